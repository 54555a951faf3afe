//! Datagrams within a stream of bytes, so that frames and repair carry them like any other stream.
//!
//! Each is its number (3 bytes) and its content, under consistent overhead byte stuffing (COBS), with a zero
//! before and after. No other zero occurs, so a receiver finds the next datagram after any gap.

/// The most that UDP carries, over IPv6.
pub const MAX_DATAGRAM_BYTES: usize = 65_527;
const NUMBER_BYTES: usize = 3;
const NUMBER_MODULUS: u32 = 1 << 24;
/// Bytes that follow the code 255, which alone stands for no zero after them.
const LONGEST_RUN: usize = 254;
const MAX_STUFFED_BYTES: usize = MAX_DATAGRAM_BYTES + 300;

/// Appends a datagram to a stream. Numbers rise by one, so that a receiver can count its losses.
pub fn encode(number: u32, datagram: &[u8], stream: &mut Vec<u8>) {
    stream.push(0);
    for run in [&number.to_be_bytes()[1..], datagram].concat().split(|&byte| byte == 0) {
        let (full, rest) = run.as_chunks::<LONGEST_RUN>();
        for part in full.iter().map(|part| &part[..]).chain([rest]) {
            stream.push(part.len() as u8 + 1);
            stream.extend(part);
        }
    }
    stream.push(0);
}

fn unstuff(mut stuffed: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::with_capacity(stuffed.len());
    while let Some((&code, rest)) = stuffed.split_first() {
        let (run, rest) = rest.split_at_checked(usize::from(code) - 1)?;
        bytes.extend(run);
        bytes.extend((run.len() < LONGEST_RUN && !rest.is_empty()).then_some(0));
        stuffed = rest;
    }
    Some(bytes)
}

/// What has become of the datagrams at one end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DatagramCounts {
    /// The datagrams that were passed on, and their bytes.
    pub passed: u64,
    pub bytes: u64,
    pub lost: u64,
}

/// Finds the datagrams in one transmitter's stream.
#[derive(Default)]
pub(super) struct Decoder {
    /// The bytes since the last zero, unless a gap lies among them.
    stuffed: Option<Vec<u8>>,
    last_number: Option<u32>,
}

impl Decoder {
    /// Bytes are missing before those of the next push.
    pub(super) fn skip(&mut self) {
        self.stuffed = None;
    }

    /// Returns each datagram that these bytes complete, with how many were lost just before it.
    pub(super) fn push(&mut self, bytes: &[u8]) -> Vec<(Vec<u8>, u64)> {
        let mut found = Vec::new();
        for (index, run) in bytes.split(|&byte| byte == 0).enumerate() {
            if index > 0 {
                let record = self.stuffed.replace(Vec::new()).as_deref().and_then(unstuff);
                found.extend(record.and_then(|record| self.open(&record)));
            }
            self.stuffed.take_if(|stuffed| stuffed.len() + run.len() > MAX_STUFFED_BYTES);
            self.stuffed.iter_mut().for_each(|stuffed| stuffed.extend(run));
        }
        found
    }

    fn open(&mut self, record: &[u8]) -> Option<(Vec<u8>, u64)> {
        let (&[a, b, c], datagram) = record.split_first_chunk::<NUMBER_BYTES>()?;
        let number = u32::from_be_bytes([0, a, b, c]);
        let last = self.last_number.replace(number);
        let lost = last.map_or(0, |last| number.wrapping_sub(last + 1) % NUMBER_MODULUS);
        Some((datagram.to_vec(), lost.into()))
    }
}

#[cfg(test)]
mod tests {
    use kaskad_dsp::random::Random;
    use proptest::prelude::*;
    use proptest::sample::{Index, select};

    use super::*;
    use crate::property::check;

    #[test]
    fn the_layout_is_as_documented() {
        let mut stream = Vec::new();
        encode(0x01_0203, &[0x11, 0, 0, 0x22], &mut stream);
        assert_eq!(stream, [0, 5, 1, 2, 3, 0x11, 1, 2, 0x22, 0]);
    }

    #[test]
    fn a_gap_costs_just_the_datagrams_that_it_touches() {
        let size =
            prop_oneof![100 => select(&[0, 1, 9, 250, 251, 252, 505, 700]), 1 => Just(MAX_DATAGRAM_BYTES)];
        let inputs = (proptest::array::uniform12(size), 0..3u8, any::<Index>(), 1..=600usize);
        check(300, inputs, |(sizes, filling, gap_start, gap_length)| {
            let (mut stream, mut sent) = (Vec::new(), Vec::new());
            for (number, size) in (0..).zip(sizes) {
                let (mut datagram, start) = (vec![filling; size], stream.len());
                if filling == 2 {
                    Random::new(start as u64).fill(&mut datagram);
                }
                encode(NUMBER_MODULUS - 5 + number, &datagram, &mut stream);
                sent.push((start..stream.len(), datagram));
            }
            let start = sent[1].0.start + gap_start.index(sent[10].0.start - sent[1].0.start);
            let end = (start + gap_length).min(sent[11].0.start);
            let mut decoder = Decoder::default();
            let mut found: Vec<_> = stream[..start].chunks(97).flat_map(|part| decoder.push(part)).collect();
            decoder.skip();
            found.extend(decoder.push(&stream[end..]));
            sent.retain(|(place, _)| place.end <= start || place.start >= end);
            assert!(found.iter().map(|found| &found.0).eq(sent.iter().map(|sent| &sent.1)));
            assert_eq!(found.iter().map(|found| found.1).sum::<u64>(), 12 - sent.len() as u64);
        });
    }
}
