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
    for (labels, bytes) in labels.chunks(8).zip(bytes.chunks_mut(bits)) {
        let word = labels.iter().fold(0, |word, &label| word << bits | u64::from(label))
            << (64 - bits * labels.len());
        bytes.iter_mut().zip(word.to_be_bytes()).for_each(|(byte, value)| *byte = value);
    }
}
