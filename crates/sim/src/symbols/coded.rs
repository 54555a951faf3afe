//! `ofdm` and chains at the symbols level: their codes and constellation alone, with the channel and noise known.
//!
//! A frame is `frame_bytes` with no header, CRC, pilots or prefix, and the SNR is Es/N0 of a point.

use std::any::Any;

use kaskad_dsp::modem::{constellation, qam};
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::{LANES, Simd};
use kaskad_phy::waveform::chain::Chained;
use kaskad_phy::waveform::codes::{Algebraic, BodyDecoder, BodyEncoder};
use kaskad_phy::waveform::interleave::spread;
use kaskad_phy::waveform::ofdm::Ofdm;
use kaskad_phy::waveform::scheme::Scheme;
use num_complex::Complex32;

use crate::channel::{CellChannel, Gains, Scope, Scoped};
use crate::trial::{ErrorCount, Outcome, SymbolLevel, Theory, Trial, wrong_bits};
use crate::{Error, Result, Scenario};

struct SymbolTrial {
    scheme: Scheme,
    simd: Simd,
    encoder: BodyEncoder,
    decoder: BodyDecoder,
    /// The outer code of `ofdm`, which has a closed form.
    outer: Option<Algebraic>,
    channel: CellChannel,
    /// Each coded bit's place in the planes. Empty where all places are alike and bits go in order.
    places: Vec<usize>,
    sent: Vec<u8>,
    bits: Vec<u8>,
    planes: Vec<u8>,
    points: Vec<Complex32>,
    gains: Vec<Complex32>,
    weights: Vec<f32>,
    soft_planes: Vec<i8>,
    llrs: Vec<i8>,
    got: Vec<u8>,
}

impl SymbolTrial {
    /// Points take the subcarriers of `ofdm` in turn. Without it they all meet one gain.
    fn new(
        scheme: &Scheme,
        frame_bytes: usize,
        ofdm: Option<&Ofdm>,
        scenario: &Scenario,
        simd: Simd,
    ) -> Result<Self> {
        scheme.check(frame_bytes)?;
        let frequencies_hz = ofdm.map_or(vec![0.0], |ofdm| ofdm.frequencies_hz(scenario.sample_rate));
        let (coded_bits, per_point) =
            (scheme.coded_bits(scheme.mode, frame_bytes), scheme.alphabet(scheme.mode).bits);
        let (used, points) =
            (coded_bits.div_ceil(per_point), coded_bits.div_ceil(per_point).next_multiple_of(LANES));
        let places = spread(used * per_point).map(|at| at % per_point * points + at / per_point);
        Ok(Self {
            scheme: scheme.clone(),
            simd,
            encoder: BodyEncoder::new(scheme, simd),
            decoder: BodyDecoder::new(scheme, simd),
            outer: ofdm.and_then(|ofdm| ofdm.outer.clone()),
            channel: CellChannel::new(&scenario.channel, &frequencies_hz, simd),
            places: places.take(if per_point > 2 { coded_bits } else { 0 }).collect(),
            sent: vec![0; frame_bytes],
            bits: vec![0; coded_bits],
            planes: vec![0; points * per_point],
            points: vec![Complex32::ZERO; points],
            gains: vec![Complex32::ONE; points],
            weights: vec![0.0; points],
            soft_planes: vec![0; points * per_point],
            llrs: vec![0; coded_bits],
            got: vec![0; frame_bytes],
        })
    }
}

impl Scoped for Ofdm {
    fn scope(&self) -> Scope {
        Scope { grid_keys: &["waveform.fft_size"], signal_keys: &["waveform.prefix"], ..Scope::CELLS }
    }
}

impl SymbolLevel for Ofdm {
    fn trial(&self, scenario: &Scenario, simd: Simd) -> Result<Box<dyn Trial>> {
        Ok(Box::new(SymbolTrial::new(
            &self.payload.scheme,
            self.payload.frame_bytes,
            Some(self),
            scenario,
            simd,
        )?))
    }
}

impl Scoped for Chained {
    fn scope(&self) -> Scope {
        const SIGNAL_KEYS: [&str; 10] = [
            "waveform.fft_size",
            "waveform.prefix",
            "waveform.roll_off",
            "waveform.key",
            "waveform.hop_channels",
            "waveform.hop_symbols",
            "waveform.codes.1.max_rounds",
            "waveform.codes.2.max_rounds",
            "waveform.codes.3.max_rounds",
            "waveform.codes.4.max_rounds",
        ];
        let has_subcarriers = (self.carrier() as &dyn Any).is::<Ofdm>();
        Scope {
            delays: has_subcarriers,
            grid_keys: &["waveform.fft_size", "waveform.carrier"],
            signal_keys: &SIGNAL_KEYS[usize::from(has_subcarriers)..],
            ..Scope::CELLS
        }
    }
}

impl SymbolLevel for Chained {
    fn trial(&self, scenario: &Scenario, simd: Simd) -> Result<Box<dyn Trial>> {
        if !self.is_plain() || self.payload.scheme.has_symbol_code() {
            return Err(Error::invalid(
                "a chain has a symbols level only on a constellation, and without symbol-map; add --set level=samples",
            ));
        }
        let ofdm = (self.carrier() as &dyn Any).downcast_ref();
        Ok(Box::new(SymbolTrial::new(&self.payload.scheme, self.payload.frame_bytes, ofdm, scenario, simd)?))
    }
}

impl Trial for SymbolTrial {
    fn snr_over_ebn0_db(&self) -> f64 {
        10.0 * (self.payload_bits() as f64 * self.scheme.alphabet(self.scheme.mode).bits as f64
            / self.bits.len() as f64)
            .log10()
    }

    fn payload_bits(&self) -> usize {
        8 * self.sent.len()
    }

    fn rate_names(&self) -> &'static [&'static str] {
        &["raw_ber"]
    }

    fn run(&mut self, snr_db: f64, mut random: Random, outcome: &mut Outcome) {
        let (alphabet, count) = (self.scheme.alphabet(self.scheme.mode), self.bits.len());
        random.fill(&mut self.sent);
        self.encoder.encode(&self.sent, &mut self.bits);
        if self.places.is_empty() {
            self.planes[..count].copy_from_slice(&self.bits);
        }
        self.places.iter().zip(&self.bits).for_each(|(&place, &bit)| self.planes[place] = bit);
        alphabet.map(self.simd, &self.planes, &mut self.points);

        self.channel.pass(&mut self.points, &mut self.gains, snr_db, &mut random);

        self.weights.fill(self.scheme.soft_scale(self.scheme.mode) * 10f32.powf(snr_db as f32 / 10.0));
        if let Some(modulation) = alphabet.square {
            qam::demap(
                self.simd,
                modulation,
                &self.points,
                qam::Csi::new(&self.gains),
                &self.weights,
                &mut self.soft_planes,
            );
        } else {
            for ((point, weight), gain) in self.points.iter_mut().zip(&mut self.weights).zip(&self.gains) {
                (*point, *weight) = (*point / gain, *weight * gain.norm_sqr());
            }
            constellation::demap(
                self.simd,
                alphabet.points(),
                &self.points,
                &self.weights,
                &mut self.soft_planes,
            );
        }
        if self.places.is_empty() {
            self.llrs.copy_from_slice(&self.soft_planes[..count]);
        }
        self.places.iter().zip(&mut self.llrs).for_each(|(&place, llr)| *llr = self.soft_planes[place]);
        let is_decoded = self.decoder.decode(&self.llrs, &mut self.got);

        let raw: u32 =
            self.llrs.iter().zip(&self.bits).map(|(&llr, &bit)| u32::from(llr as u8 >> 7 ^ bit)).sum();
        outcome.rates.clear();
        outcome.rates.push(ErrorCount { errors: u64::from(raw), total: count as u64 });
        outcome.bits = wrong_bits(&self.sent, &self.got);
        outcome.is_lost = outcome.bits.errors > 0;
        outcome.is_wrong = outcome.is_lost && is_decoded;
    }

    fn theory(&self, snr_db: f64) -> Theory {
        let (gains, bytes) = (self.channel.gains(), self.sent.len());
        let outer_bits = self
            .outer
            .as_ref()
            .map_or(8 * bytes, |outer| outer.word_lengths(bytes).sum::<usize>() * outer.symbol_bits());
        let square = self.scheme.alphabet(self.scheme.mode).square;
        let Some(modulation) = square.filter(|_| self.bits.len() == outer_bits && gains != Gains::Multipath)
        else {
            return Theory::default();
        };
        let errors = modulation.error_rates(10f64.powf(snr_db / 10.0), gains == Gains::Independent);
        if let Some(outer) = &self.outer {
            let are_independent = modulation.bits() <= if gains == Gains::Unit { 2 } else { 1 };
            return Theory {
                fer: frame_error_rate(outer, self.sent.len(), errors.bit).filter(|_| are_independent),
                ber: None,
            };
        }
        // In fading, the two axes of a point share a gain, so their errors are not independent.
        let axes = (gains == Gains::Unit || modulation.bits() == 1)
            .then(|| self.bits.len() / modulation.bits().div_ceil(2));
        Theory {
            fer: axes.map(|axes| -(axes as f64 * (-errors.axis).ln_1p()).exp_m1()),
            ber: Some(errors.bit),
        }
    }
}

/// The chance that some word has more errors than half its distance, if bits fail independently.
/// There is no closed form with a list.
fn frame_error_rate(outer: &Algebraic, bytes: usize, bit_error_rate: f64) -> Option<f64> {
    let wrong = -(outer.symbol_bits() as f64 * (-bit_error_rate).ln_1p()).exp_m1();
    let loses = |length: usize| {
        let (beyond, within) = (outer.corrects + 1, length - outer.corrects);
        statrs::function::beta::checked_beta_reg(beyond as f64, within as f64, wrong).unwrap_or(f64::NAN)
    };
    (outer.list_effort == 0)
        .then(|| -outer.word_lengths(bytes).map(|length| (-loses(length)).ln_1p()).sum::<f64>().exp_m1())
}
