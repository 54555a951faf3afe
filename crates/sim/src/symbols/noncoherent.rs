//! `noncoherent` at the symbols level: the paper's channel, with the words' timing known.
//!
//! A frame is the interleaver's blocks, with no preamble, header or CRC. The SNR is the paper's g: a sent
//! symbol's mean energy over the noise's.

use kaskad_dsp::modem::noncoherent::WordDetector;
use kaskad_dsp::modem::pulse::SAMPLES_PER_SYMBOL;
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::single::Estimator;
use kaskad_phy::waveform::noncoherent::{Coder, Noncoherent, OUTER_LENGTH, detect};
use num_complex::Complex32;

use crate::channel::{self, Scope, Scoped, WordChannel};
use crate::trial::{ErrorCount, Outcome, SymbolLevel, Trial, wrong_bits};
use crate::{Result, Scenario};

/// More would only overflow.
const MAX_SNR_DB: f64 = 70.0;

struct SymbolTrial {
    waveform: Noncoherent,
    coder: Coder,
    words: Vec<Complex32>,
    channel: WordChannel,
    estimator: Option<Estimator>,
    detector: WordDetector,
    /// The SNR whose known statistics the detector has.
    tuned_db: Option<f64>,
    sent: Vec<u8>,
    labels: Vec<u8>,
    symbols: Vec<Complex32>,
    received: Vec<Complex32>,
    decided: Vec<u8>,
    llrs: Vec<i8>,
    got: Vec<u8>,
}

impl SymbolTrial {
    fn new(waveform: &Noncoherent, channel: &channel::Settings, sample_rate: f64, simd: Simd) -> Self {
        let (code, blocks) = (&waveform.code, waveform.depth.unwrap_or(1));
        let words = blocks * OUTER_LENGTH;
        Self {
            waveform: waveform.clone(),
            coder: Coder::new(code, waveform.chase_bits, simd),
            words: code.padded_words(1.0),
            channel: WordChannel::new(channel, sample_rate / SAMPLES_PER_SYMBOL as f64, simd),
            estimator: (!waveform.is_told_statistics)
                .then(|| Estimator::new(simd, &code.codebook, code.postfix, 0)),
            detector: WordDetector::new(simd, &code.codebook, code.postfix, waveform.form)
                .expect("the postfix was checked"),
            tuned_db: None,
            sent: vec![0; blocks * code.block_bits()],
            labels: vec![0; words],
            symbols: Vec::new(),
            received: vec![Complex32::ZERO; words * code.word_symbols()],
            decided: vec![0; words],
            llrs: vec![0; words * code.codebook.bits()],
            got: vec![0; blocks * code.block_bits()],
        }
    }
}

impl Scoped for Noncoherent {
    fn scope(&self) -> Scope {
        Scope { doppler: true, signal_keys: &["waveform.roll_off"], ..Scope::CELLS }
    }
}

impl SymbolLevel for Noncoherent {
    fn trial(&self, scenario: &Scenario, simd: Simd) -> Result<Box<dyn Trial>> {
        Ok(Box::new(SymbolTrial::new(self, &scenario.channel, scenario.sample_rate, simd)))
    }
}

impl Trial for SymbolTrial {
    fn snr_over_ebn0_db(&self) -> f64 {
        self.waveform.code.snr_over_ebn0_db()
    }

    fn payload_bits(&self) -> usize {
        self.sent.len()
    }

    fn rate_names(&self) -> &'static [&'static str] {
        &["inner_ber"]
    }

    fn run(&mut self, snr_db: f64, mut random: Random, outcome: &mut Outcome) {
        let (code, gain) = (&self.waveform.code, 10f64.powf(snr_db.min(MAX_SNR_DB) / 10.0));
        let length = code.word_symbols();
        random.fill(&mut self.sent);
        self.sent.iter_mut().for_each(|bit| *bit &= 1);
        self.coder.encode(&self.sent, &mut self.labels);
        self.symbols.clear();
        for &label in &self.labels {
            self.symbols.extend_from_slice(&self.words[usize::from(label) * length..][..length]);
        }
        let spell = if self.waveform.depth.is_some() { self.symbols.len() } else { length };
        self.channel.pass(&self.symbols, gain, spell, random.next_u64(), &mut self.received);

        if let Some(estimator) = &mut self.estimator {
            self.detector.set_estimate(&estimator.estimate(&self.received).statistics);
        } else if self.tuned_db.replace(snr_db) != Some(snr_db) {
            self.detector
                .set_statistics(&self.channel.statistics(gain, code.codebook.length(), code.postfix))
                .expect("the statistics are of this word length");
        }
        detect(
            &mut self.detector,
            self.waveform.chase_bits > 0,
            &self.received,
            None,
            &[],
            &mut self.decided,
            &mut self.llrs,
        );
        let is_decoded = self.coder.decode(&self.llrs, &mut self.got);

        outcome.rates.clear();
        outcome
            .rates
            .push(ErrorCount { total: self.llrs.len() as u64, ..wrong_bits(&self.labels, &self.decided) });
        outcome.bits = ErrorCount { total: self.sent.len() as u64, ..wrong_bits(&self.sent, &self.got) };
        outcome.is_lost = outcome.bits.errors > 0;
        outcome.is_wrong = outcome.is_lost && is_decoded;
    }
}
