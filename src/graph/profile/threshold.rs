//! A quick search for an SNR at which a link loses some of its frames.

use std::ops::RangeInclusive;

/// The share of the frames that is lost at a threshold.
const LOSSES: RangeInclusive<f64> = 0.1..=0.5;
pub(super) const SNRS_DB: RangeInclusive<f64> = -60.0..=80.0;

/// What a search has settled on.
#[derive(Debug, PartialEq)]
pub(super) enum Found<T> {
    /// A probe whose loss is in range, or else the strongest that lost more while a stronger one lost less.
    At(f64, T),
    /// Too many frames are lost at every SNR.
    Floor,
    /// Too few are.
    NoLoss,
}

/// Whether so many losses already put a probe of `frames` out of range.
pub(super) fn is_too_many(lost: usize, frames: usize) -> bool {
    lost as f64 > LOSSES.end() * frames as f64
}

/// Steps from `snr_db` by a doubling `step_db` until the threshold is enclosed, and then bisects until `is_enough`
/// holds for the interval's width. `probe` gives the loss at an SNR, and what is to be kept of it.
pub(super) fn search<T, E>(
    (mut snr_db, mut step_db): (f64, f64),
    is_enough: impl Fn(f64) -> bool,
    mut probe: impl FnMut(f64) -> Result<(f64, T), E>,
) -> Result<Found<T>, E> {
    let (mut low, mut high): (Option<(f64, T)>, Option<f64>) = (None, None);
    loop {
        snr_db = snr_db.clamp(*SNRS_DB.start(), *SNRS_DB.end());
        match probe(snr_db)? {
            (loss, kept) if LOSSES.contains(&loss) => return Ok(Found::At(snr_db, kept)),
            (loss, kept) if loss > *LOSSES.end() => low = Some((snr_db, kept)),
            _ => high = Some(snr_db),
        }
        if let Some((snr_db, kept)) = low.take_if(|low| high.is_some_and(|high| is_enough(high - low.0))) {
            return Ok(Found::At(snr_db, kept));
        }
        snr_db = match (&low, high) {
            (Some(low), Some(high)) => low.0.midpoint(high),
            (Some(_), None) if snr_db >= *SNRS_DB.end() => return Ok(Found::Floor),
            (Some(_), None) => snr_db + step_db,
            (None, _) if snr_db <= *SNRS_DB.start() => return Ok(Found::NoLoss),
            (None, _) => snr_db - step_db,
        };
        step_db *= 2.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn search_on(start_db: f64, loss: impl Fn(f64) -> f64) -> Found<f64> {
        search((start_db, 1.0), |width| width < 0.05, |db| Ok::<_, ()>((loss(db), loss(db)))).unwrap()
    }

    #[test]
    fn a_waterfall_is_found_from_either_side() {
        for start_db in [-100.0, 0.0, 7.0, 25.0, 300.0] {
            let found = search_on(start_db, |db| 1.0 / (1.0 + (10.0 * (db - 7.3)).exp()));
            assert!(matches!(found, Found::At(7.3..7.52, 0.1..=0.5)), "{found:?}");
        }
    }

    #[test]
    fn a_cliff_gives_its_losing_side_and_a_flat_curve_no_threshold() {
        let found = search_on(25.0, |db| f64::from(db < -4.2));
        assert!(matches!(found, Found::At(-4.25..-4.2, 1.0)), "{found:?}");
        assert_eq!(search_on(25.0, |_| 0.6), Found::Floor);
        assert_eq!(search_on(25.0, |_| 0.0), Found::NoLoss);
    }
}
