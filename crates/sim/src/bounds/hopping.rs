//! The chance that a layer's Reed-Solomon word fails, over independent blocks (Osipov, 2026).
//!
//! With N blocks, distance d, and each block wrong with probability p_e or erased with p_x,
//! FER = Σ over 2e + x ≥ d of N! / (e! x! (N - e - x)!) · p_e^e · p_x^x · (1 - p_e - p_x)^(N - e - x).

use kaskad_phy::waveform::hopping::{Code, Hopping};
use statrs::function::factorial::ln_factorial;

use super::{Bounded, Bounds, Formula, ln_sum};
use crate::symbols::hopping::RATE_NAMES;
use crate::{Result, Scenario};

/// What a layer's inner decoder makes of a block.
#[derive(Clone, Copy, Debug)]
pub struct Inner {
    pub erasure_rate: f64,
    pub error_rate: f64,
}

impl Inner {
    /// The chances that a block costs 0, 1 and 2 of the distance. The ends of two intervals can add up
    /// to more than one.
    pub fn costs(self) -> [f64; 3] {
        let erasure_rate = self.erasure_rate.min(1.0 - self.error_rate);
        [(1.0 - erasure_rate - self.error_rate).max(0.0), erasure_rate, self.error_rate]
    }

    /// A layer with no data never fails.
    pub(crate) fn ln_fer(self, blocks: usize, data: usize) -> f64 {
        if data == 0 {
            return f64::NEG_INFINITY;
        }
        let [right, erased, wrong] = self.costs().map(|rate| {
            let term = |count| count as f64 * rate.ln() - ln_factorial(count as u64);
            [0.0].into_iter().chain((1..=blocks).map(term)).collect::<Vec<f64>>()
        });
        let mut terms = Vec::new();
        for errors in 0..=blocks {
            let erasures = (blocks - data + 1).saturating_sub(2 * errors)..=blocks - errors;
            terms
                .extend(erasures.map(|count| wrong[errors] + erased[count] + right[blocks - errors - count]));
        }
        (ln_factorial(blocks as u64) + ln_sum(&terms)).min(0.0)
    }
}

struct Layers(Code);

impl Bounded for Hopping {
    fn bounds(&self, _: &Scenario) -> Result<Box<dyn Bounds>> {
        Ok(Box::new(Layers(self.code.clone())))
    }
}

impl Layers {
    fn ln_at(&self, layers: impl Iterator<Item = Inner>) -> Vec<f64> {
        let mut values: Vec<f64> = layers
            .zip(&self.0.layer_data)
            .map(|(inner, &data)| inner.ln_fer(self.0.frame_blocks, data))
            .collect();
        values.push(ln_sum(&values).min(0.0));
        values
    }
}

impl Bounds for Layers {
    fn title(&self) -> &'static str {
        "Frame error rates of the outer codes"
    }

    fn meaning(&self) -> &'static str {
        "Each layer's failure rate once the earlier layers are known, for independent blocks (Osipov, 2026).\n\
         Their sum bounds the frame error rate from above."
    }

    fn formulas(&self) -> Vec<Formula> {
        let layers =
            (0..self.0.layer_data.len()).map(|layer| (format!("layer{layer}_fer"), format!("Layer {layer}")));
        let all = layers.chain([("sum_fer".to_owned(), "Sum".to_owned())]);
        all.map(|(name, label)| Formula { name, label, is_of_bits: false }).collect()
    }

    fn rate_names(&self) -> &'static [&'static str] {
        &RATE_NAMES[..2 * self.0.layer_data.len()]
    }

    fn ln_at_snr(&self, _snr_db: f64, rates: &[f64]) -> Vec<f64> {
        self.ln_at(rates.chunks(2).map(|pair| Inner { erasure_rate: pair[0], error_rate: pair[1] }))
    }

    fn has_erasures(&self) -> bool {
        true
    }

    fn ln_at_rates(&self, error_rate: f64, erasure_rate: f64) -> Option<Vec<f64>> {
        Some(self.ln_at(std::iter::repeat(Inner { erasure_rate, error_rate })))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_formula_has_the_reference_values() {
        for (blocks, data, expected) in [(13, 4, 1.643e-4), (255, 159, 4.767e-6)] {
            let fer = Inner { erasure_rate: 0.25, error_rate: 0.001 }.ln_fer(blocks, data).exp();
            assert!((fer / expected - 1.0).abs() < 4e-4, "{fer}");
        }
    }

    #[test]
    fn extreme_rates_neither_underflow_nor_give_nan() {
        let ln_fer = |erasure_rate, error_rate| Inner { erasure_rate, error_rate }.ln_fer(255, 1);
        assert!((ln_fer(1e-9, 0.0) - 255.0 * 1e-9f64.ln()).abs() < 1e-6);
        assert_eq!(ln_fer(0.0, 0.0), f64::NEG_INFINITY);
        assert!(
            [ln_fer(1.0, 0.0), ln_fer(0.0, 1.0), ln_fer(0.9, 0.9)].iter().all(|value| value.abs() < 1e-9)
        );
    }
}
