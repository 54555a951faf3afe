//! Bytes to bits and back, from the most significant bit on.

/// Its product with eight bits, a byte each, has them side by side in its top byte, and the other way round.
const SPREAD: u64 = 0x8040_2010_0804_0201;

/// Writes a byte for each bit.
pub(super) fn unpack(bytes: &[u8], bits: &mut [u8]) {
    let spread =
        |&byte: &u8| (u64::from(byte).wrapping_mul(SPREAD) >> 7 & 0x0101_0101_0101_0101).to_le_bytes();
    let (whole, rest) = bits.as_chunks_mut::<8>();
    whole.iter_mut().zip(bytes).for_each(|(bits, byte)| *bits = spread(byte));
    if let Some(byte) = bytes.get(whole.len()) {
        rest.copy_from_slice(&spread(byte)[..rest.len()]);
    }
}

/// The inverse of [`unpack`].
pub(super) fn pack<T: Copy>(values: &[T], bit: impl Fn(&T) -> u8, bytes: &mut [u8]) {
    let (whole, rest) = values.as_chunks::<8>();
    for (byte, values) in bytes.iter_mut().zip(whole) {
        *byte = (u64::from_le_bytes(values.map(|value| bit(&value))).wrapping_mul(SPREAD) >> 56) as u8;
    }
    if let Some(byte) = bytes.get_mut(whole.len()).filter(|_| !rest.is_empty()) {
        *byte = rest.iter().zip((0..8).rev()).map(|(value, place)| bit(value) << place).sum();
    }
}

/// Cuts bytes into labels of `bits` each. They must hold enough.
pub(super) fn split_labels(bytes: &[u8], bits: usize, labels: &mut [u8]) {
    for (labels, bytes) in labels.chunks_mut(8).zip(bytes.chunks(bits)) {
        let word = bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)) << (64 - 8 * bytes.len());
        labels
            .iter_mut()
            .enumerate()
            .for_each(|(at, label)| *label = (word << (at * bits) >> (64 - bits)) as u8);
    }
}

/// The inverse of [`split_labels`].
pub(super) fn join_labels(labels: &[u8], bits: usize, bytes: &mut [u8]) {
    let word = |labels: &[u8]| {
        let joined = labels.iter().fold(0, |word, &label| word << bits | u64::from(label));
        (joined << (64 - bits * labels.len())).to_be_bytes()
    };
    // While there is room, a whole word is stored, and the next one overwrites its excess.
    let quick = (labels.len() / 8).min(bytes.len().saturating_sub(8) / bits);
    for (index, labels) in labels.as_chunks::<8>().0[..quick].iter().enumerate() {
        // Neighbours join in pairs, in fours, and then all.
        let mut joined = u64::from_be_bytes(*labels);
        for (step, low) in
            [0x00ff_00ff_00ff_00ff_u64, 0x0000_ffff_0000_ffff, 0xffff_ffff].into_iter().enumerate()
        {
            joined = (joined & !low) >> ((8 - bits) << step) | joined & low;
        }
        bytes[index * bits..][..8].copy_from_slice(&(joined << (64 - 8 * bits)).to_be_bytes());
    }
    for (labels, bytes) in labels[8 * quick..].chunks(8).zip(bytes[quick * bits..].chunks_mut(bits)) {
        bytes.iter_mut().zip(word(labels)).for_each(|(byte, value)| *byte = value);
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::any;

    use super::*;
    use crate::property::check;

    #[test]
    fn labels_of_any_width_join_into_the_bytes_that_they_were_cut_from() {
        check(500, (vec(any::<u8>(), 1..60), 1..=8usize), |(bytes, bits)| {
            let (mut labels, mut joined) =
                (vec![0; (8 * bytes.len()).div_ceil(bits)], vec![0xaa; bytes.len()]);
            split_labels(&bytes, bits, &mut labels);
            join_labels(&labels, bits, &mut joined);
            assert_eq!(joined, bytes);
        });
    }
}
