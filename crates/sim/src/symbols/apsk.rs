//! `apsk` at the symbols level: its code and constellation alone, with the gain and the noise known.
//!
//! A frame is the words that hold `frame_bytes`, with no header, CRC or pilots. The SNR is Es/N0 of a point.

use kaskad_dsp::random::Random;
use kaskad_dsp::simd::{LANES, Simd};
use kaskad_phy::waveform::apsk::{Apsk, Code, WordDecoder};
use num_complex::Complex32;

use crate::channel::{self, CellChannel, Gains, Scope, Scoped};
use crate::trial::{ErrorCount, Outcome, SymbolLevel, Theory, Trial};
use crate::{Result, Scenario};

/// The error rates of words, and then of each bit of a label from the most significant on.
const RATE_NAMES: [&str; 9] = [
    "word_errors",
    "bit0_ber",
    "bit1_ber",
    "bit2_ber",
    "bit3_ber",
    "bit4_ber",
    "bit5_ber",
    "bit6_ber",
    "bit7_ber",
];

struct SymbolTrial {
    code: Code,
    decides_bits: bool,
    decoder: WordDecoder,
    channel: CellChannel,
    sent: Vec<u8>,
    syndromes: Vec<u16>,
    labels: Vec<u8>,
    cells: Vec<Complex32>,
    gains: Vec<Complex32>,
    weights: Vec<f32>,
    got: Vec<u8>,
    is_wrong: Vec<bool>,
}

impl SymbolTrial {
    fn new(waveform: &Apsk, channel: &channel::Settings, simd: Simd) -> Self {
        let code = &waveform.settings.code;
        let words = code.words(waveform.frame_bytes);
        let cells = words * code.outer.length();
        Self {
            code: code.clone(),
            decides_bits: waveform.settings.decides_bits,
            decoder: WordDecoder::new(&waveform.settings, simd),
            channel: CellChannel::new(channel, &[0.0], simd),
            sent: vec![0; words * code.outer.data_places().len()],
            syndromes: Vec::new(),
            labels: Vec::new(),
            cells: vec![Complex32::ZERO; cells],
            gains: vec![Complex32::ONE; cells],
            weights: vec![0.0; cells.next_multiple_of(LANES)],
            got: Vec::new(),
            is_wrong: vec![false; words],
        }
    }
}

impl Scoped for Apsk {
    fn scope(&self) -> Scope {
        Scope { delays: false, signal_keys: &["waveform.roll_off"], ..Scope::CELLS }
    }
}

impl SymbolLevel for Apsk {
    fn trial(&self, scenario: &Scenario, simd: Simd) -> Result<Box<dyn Trial>> {
        Ok(Box::new(SymbolTrial::new(self, &scenario.channel, simd)))
    }
}

impl Trial for SymbolTrial {
    fn snr_over_ebn0_db(&self) -> f64 {
        10.0 * self.code.bits_per_symbol().log10()
    }

    fn payload_bits(&self) -> usize {
        self.sent.len() * self.code.outer.bits()
    }

    fn rate_names(&self) -> &'static [&'static str] {
        &RATE_NAMES[..=self.code.outer.bits()]
    }

    fn run(&mut self, snr_db: f64, mut random: Random, outcome: &mut Outcome) {
        let (points, bits, words) =
            (self.code.alphabet.points(), self.code.outer.bits(), self.is_wrong.len());
        random.fill(&mut self.sent);
        self.sent.iter_mut().for_each(|label| *label &= (points.len() - 1) as u8);
        self.code.encode(&self.sent, &mut self.labels, &mut self.syndromes);
        self.cells.iter_mut().zip(&self.labels).for_each(|(cell, &label)| *cell = points[usize::from(label)]);
        self.channel.pass(&mut self.cells, &mut self.gains, snr_db, &mut random);
        self.weights.fill(10f32.powf(snr_db as f32 / 10.0));
        if self.channel.gains() != Gains::Unit {
            for ((cell, weight), gain) in self.cells.iter_mut().zip(&mut self.weights).zip(&self.gains) {
                (*cell, *weight) = (*cell / gain, *weight * gain.norm_sqr());
            }
        }
        self.decoder.decode(points, &self.cells, &self.weights, &mut self.got);

        outcome.rates.clear();
        outcome.rates.resize(1 + bits, ErrorCount { errors: 0, total: self.sent.len() as u64 });
        self.is_wrong.fill(false);
        (outcome.is_lost, outcome.is_wrong) = (self.sent != self.got, false);
        if outcome.is_lost {
            for (at, (sent, got)) in
                self.sent.iter().zip(&self.got).enumerate().filter(|(_, (sent, got))| sent != got)
            {
                self.is_wrong[at % words] = true;
                (0..bits)
                    .for_each(|bit| outcome.rates[bits - bit].errors += u64::from((sent ^ got) >> bit & 1));
            }
        }
        outcome.rates[0] = ErrorCount {
            errors: self.is_wrong.iter().map(|&is_wrong| u64::from(is_wrong)).sum(),
            total: words as u64,
        };
        outcome.bits = ErrorCount {
            errors: outcome.rates[1..].iter().map(|rate| rate.errors).sum(),
            total: self.payload_bits() as u64,
        };
    }

    fn theory(&self, snr_db: f64) -> Theory {
        let gains = self.channel.gains();
        let is_plain =
            self.code.outer.check_places().is_empty() && gains != Gains::Multipath && !self.decides_bits;
        let square = self.code.alphabet.square.filter(|_| is_plain);
        Theory {
            fer: None,
            ber: square
                .map(|square| square.error_rates(10f64.powf(snr_db / 10.0), gains == Gains::Independent).bit),
        }
    }
}
