//! A set of byte offsets, kept as ranges.

use std::collections::BTreeMap;
use std::ops::Range;

/// No two of its ranges touch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Ranges {
    /// The end of each range, by its start.
    ends: BTreeMap<u64, u64>,
    total: u64,
}

impl Ranges {
    pub const ALL: Range<u64> = 0..u64::MAX;

    pub fn insert(&mut self, mut range: Range<u64>) {
        if range.is_empty() {
            return;
        }
        while let Some((&start, &end)) =
            self.ends.range(..=range.end).next_back().filter(|(_, end)| **end >= range.start)
        {
            self.ends.remove(&start);
            self.total -= end - start;
            range = range.start.min(start)..range.end.max(end);
        }
        self.total += range.end - range.start;
        self.ends.insert(range.start, range.end);
    }

    pub fn remove(&mut self, range: Range<u64>) {
        while let Some((&start, &end)) = self
            .ends
            .range(..range.end)
            .next_back()
            .filter(|(_, end)| **end > range.start && !range.is_empty())
        {
            self.ends.remove(&start);
            self.total -= end - start;
            self.insert(start..range.start);
            self.insert(range.end..end);
        }
    }

    /// The parts of `within` that are in the set, in order.
    pub fn parts(&self, within: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let first = self.ends.range(..=within.start).next_back().map_or(within.start, |(&start, _)| start);
        (self.ends.range(first..within.end.max(first)))
            .map(move |(&start, &end)| start.max(within.start)..end.min(within.end))
            .filter(|part| !part.is_empty())
    }

    /// The parts of `within` that are not in the set, in order.
    pub fn gaps(&self, within: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let (mut from, last) = (within.start, within.end..within.end);
        (self.parts(within).chain([last]))
            .map(move |part| std::mem::replace(&mut from, part.end)..part.start)
            .filter(|gap| !gap.is_empty())
    }

    pub fn covers(&self, range: Range<u64>) -> bool {
        self.gaps(range).next().is_none()
    }

    /// How many offsets there are.
    pub fn total(&self) -> u64 {
        self.total
    }

    /// One past the highest offset, or zero.
    pub fn end(&self) -> u64 {
        self.ends.last_key_value().map_or(0, |(_, &end)| end)
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::property::check;

    #[test]
    fn it_agrees_with_a_flag_for_each_offset() {
        let range =
            |longest: u64| (0..80 - longest, 0..longest).prop_map(|(start, length)| start..start + length);
        check(100, vec((any::<bool>(), range(10), range(40)), 1..100), |steps| {
            let (mut ranges, mut flags) = (Ranges::default(), [false; 80]);
            for (is_set, changed, asked) in steps {
                flags[changed.start as usize..changed.end as usize].fill(is_set);
                if is_set {
                    ranges.insert(changed)
                } else {
                    ranges.remove(changed)
                }
                let (set, clear): (Vec<u64>, Vec<u64>) = asked.clone().partition(|&at| flags[at as usize]);
                assert_eq!(ranges.parts(asked.clone()).flatten().collect::<Vec<_>>(), set);
                assert_eq!(ranges.gaps(asked).flatten().collect::<Vec<_>>(), clear);
                assert_eq!(ranges.total(), flags.iter().filter(|flag| **flag).count() as u64);
                assert_eq!(ranges.ends.len(), flags.chunk_by(|a, b| a == b).filter(|run| run[0]).count());
            }
        });
    }
}
