//! Adds up the shards of one sweep.

use std::path::PathBuf;

use super::{Case, Curve, Shards, Study};
use crate::{Error, Result};

impl Curve {
    /// What keeps it from being a shard of the same sweep as `first`.
    fn difference_as_shard(&self, first: &Self) -> Option<String> {
        let places =
            |curve: &Self| curve.points.iter().map(|point| point.key(curve.axis)).collect::<Vec<_>>();
        (self.difference(first, &[]))
            .or_else(|| {
                (self.search.is_none() && places(self) != places(first)).then(|| "other points".to_owned())
            })
            .or_else(|| {
                (self.limits != first.limits).then(|| "other limits on errors, frames or time".to_owned())
            })
    }

    fn add_shard(&mut self, part: &Self) {
        self.shards.included.extend(&part.shards.included);
        if self.search.is_some() {
            // One shard has the whole search.
            if part.frames() > self.frames() {
                (self.search, self.points) = (part.search, part.points.clone());
            }
            return;
        }
        for (total, point) in self.points.iter_mut().zip(&part.points) {
            total.tally.add(&point.tally);
            total.seconds += point.seconds;
            total.finished &= point.finished;
            total.work_out_rates(self.link);
        }
    }
}

impl Study {
    fn difference_as_shard(&self, first: &Self) -> Option<String> {
        let of_case = |case: &Case| match first.case(case).filter(|_| self.cases.len() == first.cases.len()) {
            Some(other) => case.curve.difference_as_shard(&other.curve),
            None => Some("other values".to_owned()),
        };
        (self.keys != first.keys).then(|| self.varied_keys()).or_else(|| self.cases.iter().find_map(of_case))
    }

    /// The shards that it holds.
    pub fn shards(&self) -> &Shards {
        &self.cases[0].curve.shards
    }

    /// The sum, and the files whose shards had not finished. A shard that is given twice counts once.
    pub fn merge(mut parts: Vec<(&PathBuf, Self)>) -> Result<(Self, Vec<PathBuf>)> {
        let (first_path, first) = parts.first().ok_or_else(|| Error::invalid("name the files to merge"))?;
        for (path, part) in &parts {
            if let Some(difference) = part.difference_as_shard(first) {
                return Err(Error::invalid(format!(
                    "{} is not of the same sweep as {}: it has {difference}; leave it out, or run it again",
                    path.display(),
                    first_path.display()
                )));
            }
            let [release, first_release] = [part, first].map(|study| &study.cases[0].curve.release);
            if release != first_release {
                tracing::warn!(
                    "{} was made by release {release}, and the first file by {first_release}",
                    path.display()
                );
            }
        }
        // Where files overlap, the one with the most in it is kept.
        let frames =
            |study: &Self| study.cases.iter().map(|case| u128::from(case.curve.frames())).sum::<u128>();
        parts.sort_by_key(|(_, part)| std::cmp::Reverse((part.shards().included.len(), frames(part))));

        let (mut sum, mut unfinished): (Option<Self>, _) = (None, Vec::new());
        for (path, part) in parts {
            let counted = sum
                .as_ref()
                .map_or(0, |sum| sum.shards().included.intersection(&part.shards().included).count());
            if counted == part.shards().included.len() {
                tracing::warn!("{} repeats shards that are counted already, and is left out", path.display());
                continue;
            }
            if counted > 0 {
                return Err(Error::invalid(format!(
                    "{} is a merge that shares some shards with another; merge the shards' own files",
                    path.display()
                )));
            }
            if !part.is_finished() {
                unfinished.push(path.clone());
            }
            let Some(sum) = &mut sum else {
                sum = Some(part);
                continue;
            };
            for total in &mut sum.cases {
                total.curve.add_shard(&part.case(total).expect("the values are the same").curve);
            }
        }
        Ok((sum.expect("the first file is always counted"), unfinished))
    }
}
