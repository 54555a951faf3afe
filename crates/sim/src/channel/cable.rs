//! A stand-in for a twisted pair, fitted to no real cable: a loss in dB of 20·km·√MHz.
//!
//! That is the magnitude of exp(-k√(jω)), whose response to a step is erfc(k/2√t).

use std::f64::consts::{LN_10, PI};

use statrs::function::erf::erfc;

use super::{Fading, Path};

/// The cable's amplitude gain.
pub(super) fn gain(km: f64, hz: f64) -> f64 {
    10f64.powf(-km * (hz.abs() / 1e6).sqrt())
}

/// The response as fixed echoes, as far as they reach. Its long tail matters only next to 0 Hz.
pub(super) fn paths(km: f64, sample_rate: f64) -> Vec<Path> {
    let k = km * LN_10 / (PI * 1e6).sqrt();
    let (step, first) = (|time: f64| erfc(k / (2.0 * time.sqrt())), k * k / 40.0);
    let next = |&time: &f64| Some((1.4 * time).min(time + 0.4 / sample_rate));
    let edges: Vec<f64> = std::iter::successors(Some(first), next).take(Fading::MAX_PATHS + 1).collect();
    let path = |edges: &[f64]| Path {
        delay_s: (edges[0] + edges[1]) / 2.0 - first,
        power_db: 20.0 * (step(edges[1]) - step(edges[0])).log10(),
    };
    edges.windows(2).map(path).collect()
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;

    #[test]
    fn the_echoes_have_the_formulas_loss() {
        for hz in [100e3, 400e3, 800e3] {
            let term = |path: &Path| {
                Complex64::from_polar(10f64.powf(path.power_db / 20.0), -2.0 * PI * hz * path.delay_s)
            };
            let own = paths(1.0, 2e6).iter().map(term).sum::<Complex64>().norm();
            assert!((20.0 * (own / gain(1.0, hz)).log10()).abs() < 0.7, "{hz}: {own}");
        }
    }
}
