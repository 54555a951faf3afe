//! Adds up the shards of one sweep.

use std::path::PathBuf;

use super::{Curve, Point};
use crate::{Error, Result};

/// The sum, and the files whose shards had not finished. A shard that is given twice counts once.
pub fn merge(mut parts: Vec<(&PathBuf, Curve)>) -> Result<(Curve, Vec<PathBuf>)> {
    let (first_path, first) = parts.first().ok_or_else(|| Error::invalid("name the files to merge"))?;
    let places = |curve: &Curve| curve.points.iter().map(|point| point.key(curve.axis)).collect::<Vec<_>>();
    for (path, part) in &parts {
        let difference = (part.difference(first))
            .or_else(|| (places(part) != places(first)).then(|| "other points".to_owned()))
            .or_else(|| {
                (part.limits != first.limits).then(|| "other limits on errors, frames or time".to_owned())
            });
        if let Some(difference) = difference {
            return Err(Error::invalid(format!(
                "{} is not of the same sweep as {}: it has {difference}; leave it out, or run it again",
                path.display(),
                first_path.display()
            )));
        }
        if part.release != first.release {
            tracing::warn!(
                "{} was made by release {}, and the first file by {}",
                path.display(),
                part.release,
                first.release
            );
        }
    }
    // Where files overlap, the one with the most in it is kept.
    let frames =
        |curve: &Curve| curve.points.iter().map(|point| u128::from(point.tally.frames)).sum::<u128>();
    parts.sort_by_key(|(_, part)| std::cmp::Reverse((part.shards.included.len(), frames(part))));

    let (mut sum, mut unfinished): (Option<Curve>, _) = (None, Vec::new());
    for (path, part) in parts {
        let counted =
            sum.as_ref().map_or(0, |sum| sum.shards.included.intersection(&part.shards.included).count());
        if counted == part.shards.included.len() {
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
        sum.shards.included.extend(&part.shards.included);
        for (total, point) in sum.points.iter_mut().zip(&part.points) {
            total.tally.add(&point.tally);
            total.seconds += point.seconds;
            total.finished &= point.finished;
        }
    }
    let mut sum = sum.expect("the first file is always counted");
    sum.points.iter_mut().for_each(Point::work_out_rates);
    Ok((sum, unfinished))
}
