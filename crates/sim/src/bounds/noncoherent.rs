//! Union bounds on the inner code's bit error rate, and the outer code's bound on top of them: (12) to (14)
//! and (20) of Taubin and Trofimov (2025).

use kaskad_dsp::bisect::bisect;
use kaskad_dsp::modem::noncoherent::{Matrix, Statistics};
use kaskad_dsp::modem::pulse::SAMPLES_PER_SYMBOL;
use kaskad_dsp::simd::Simd;
use kaskad_phy::waveform::Level;
use kaskad_phy::waveform::noncoherent::{Code, Noncoherent, OUTER_LENGTH};
use statrs::function::factorial::ln_binomial;

use super::pairwise::Pairing;
use super::{Bounded, Bounds, Formula, ln_sum};
use crate::Scenario;
use crate::channel::WordChannel;
use crate::{Error, Result};

/// Thresholds are looked for up to this Eb/N0.
const MAX_EBN0_DB: f64 = 60.0;

#[derive(Clone, Copy, Debug)]
pub enum Method {
    Exact,
    Chernoff,
}

#[derive(Clone)]
pub struct TwoStage {
    pub code: Code,
    channel: WordChannel,
    /// The number of errors that the outer code corrects.
    errors: usize,
}

impl TwoStage {
    pub fn new(scenario: &Scenario) -> Result<Self> {
        let Some(waveform) = scenario.waveform.downcast_ref::<Noncoherent>() else {
            return Err(Error::invalid("these bounds are for waveform.kind = \"noncoherent\""));
        };
        let code = waveform.code.clone();
        let channel = WordChannel::new(
            &scenario.channel,
            scenario.sample_rate / SAMPLES_PER_SYMBOL as f64,
            Simd::SCALAR,
        );
        if scenario.level == Level::Samples {
            return Err(Error::invalid("these bounds are for the paper's channel; add --set level=symbols"));
        } else if !channel.is_the_model(code.postfix) {
            return Err(Error::invalid(
                "these bounds need Rayleigh paths whose echoes end within the postfix; set a fading \
                 channel.profile, with no line of sight, and leave waveform.postfix to it",
            ));
        }
        Ok(Self { errors: code.outer(Simd::SCALAR).errors(), code, channel })
    }

    pub(crate) fn statistics(&self, snr_db: f64) -> Statistics {
        self.channel.statistics(10f64.powf(snr_db / 10.0), self.code.codebook.length(), self.code.postfix)
    }

    /// For each pair of words, the chances of taking either for the other, added.
    pub(crate) fn confusions(&self, snr_db: f64, method: Method) -> Vec<(usize, usize, f64)> {
        let (statistics, mut pairs) = (self.statistics(snr_db), Vec::new());
        let covariances: Vec<Matrix> =
            self.code.codebook.words().iter().map(|word| statistics.covariance(word)).collect();
        for (other, covariance) in covariances.iter().enumerate() {
            let mut whitener = Matrix::identity(covariance.nrows(), covariance.nrows());
            let factor = covariance.clone().cholesky().expect("noise makes a covariance positive");
            factor.l_dirty().solve_lower_triangular_mut(&mut whitener);
            for (sent, covariance) in covariances[..other].iter().enumerate() {
                let pairing = Pairing::new(covariance, &whitener);
                let chance = match method {
                    Method::Exact => pairing.exact() + pairing.reversed().exact(),
                    Method::Chernoff => 2.0 * pairing.chernoff(),
                };
                pairs.push((sent, other, chance));
            }
        }
        pairs
    }

    pub fn inner_ber(&self, snr_db: f64, method: Method) -> f64 {
        let (pairs, codebook) = (self.confusions(snr_db, method), &self.code.codebook);
        let wrong_bits: f64 =
            pairs.iter().map(|(a, b, chance)| f64::from((a ^ b).count_ones()) * chance).sum();
        wrong_bits / (codebook.bits() * codebook.words().len()) as f64
    }

    /// The logarithm of the outer BER, for independent inner errors and a decoder that adds all the errors it can when it fails.
    pub(crate) fn ln_outer_ber(&self, inner_ber: f64) -> f64 {
        let (rate, length) = (inner_ber.min(0.5), OUTER_LENGTH as f64);
        let term = |wrong: usize| {
            let chance = wrong as f64 * rate.ln() + (length - wrong as f64) * (-rate).ln_1p();
            ((wrong + self.errors) as f64 / length).ln()
                + ln_binomial(OUTER_LENGTH as u64, wrong as u64)
                + chance
        };
        ln_sum(&(self.errors + 1..=OUTER_LENGTH).map(term).collect::<Vec<_>>())
    }

    /// The Eb/N0 at which the outer bound falls to `ber`, unless a floor keeps it from that.
    pub fn threshold_db(&self, ber: f64, method: Method) -> Option<f64> {
        let is_met = |ebn0_db: f64| {
            self.ln_outer_ber(self.inner_ber(ebn0_db + self.code.snr_over_ebn0_db(), method)) <= ber.ln()
        };
        is_met(MAX_EBN0_DB).then(|| {
            let (low, high) = bisect((0.0, MAX_EBN0_DB), (MAX_EBN0_DB / 0.01).log2().ceil() as usize, is_met);
            (low + high) / 2.0
        })
    }
}

impl Bounded for Noncoherent {
    fn bounds(&self, scenario: &Scenario) -> Result<Box<dyn Bounds>> {
        Ok(Box::new(TwoStage::new(scenario)?))
    }
}

impl Bounds for TwoStage {
    fn title(&self) -> &'static str {
        "Upper bounds on the bit error rate"
    }

    fn meaning(&self) -> &'static str {
        "Union bounds on the inner code from exact pairwise errors and from Chernoff's bound on them, and the\n\
         outer code's bound on each (Taubin and Trofimov, 2025). They take known statistics, fresh fading for\n\
         each word, and hard decisions."
    }

    fn formulas(&self) -> Vec<Formula> {
        let all = [
            ("inner_exact", "Inner, exact"),
            ("inner_chernoff", "Inner, Chernoff"),
            ("outer_exact", "Outer, exact"),
            ("outer_chernoff", "Outer, Chernoff"),
        ];
        all.map(|(name, label)| Formula { name: name.to_owned(), label: label.to_owned(), is_of_bits: true })
            .into()
    }

    fn rate_names(&self) -> &'static [&'static str] {
        &[]
    }

    fn ln_at_snr(&self, snr_db: f64, _: &[f64]) -> Vec<f64> {
        let [exact, chernoff] =
            [Method::Exact, Method::Chernoff].map(|method| self.inner_ber(snr_db, method));
        vec![exact.ln(), chernoff.ln(), self.ln_outer_ber(exact), self.ln_outer_ber(chernoff)]
    }
}
