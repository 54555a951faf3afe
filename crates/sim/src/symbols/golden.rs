//! `golden` at the symbols level: Y = X·H + N for each inner word, with H and the noise power known.
//!
//! A frame is one block of payload with no header or CRC. The SNR is Es/N0 at each receive antenna.
//! Eb counts what both antennas send, through paths whose mean gain is one.

use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_phy::frame::BODY_OVERHEAD;
use kaskad_phy::stage::{AnyStage, Chain, Envelope, FrameInfo, RxFrame, TxFrame};
use kaskad_phy::waveform::golden::{
    BLOCK_OBSERVED, BLOCK_WORDS, Code, Codewords, Decisions, Golden, Observations, Outer,
};
use num_complex::Complex32;

use crate::channel::{self, MimoCells, Scope, Scoped};
use crate::trial::{ErrorCount, Outcome, SymbolLevel, Trial, wrong_bits};
use crate::{Result, Scenario};

/// The names of each layer's byte error rate, within the true cosets of the layers before it.
pub(crate) const LAYER_RATES: [&str; 3] = ["layer1_byte_errors", "layer2_byte_errors", "layer3_byte_errors"];

struct SymbolTrial {
    code: Code,
    simd: Simd,
    encoder: Chain<TxFrame, Codewords>,
    channel: MimoCells,
    sent_over_received: f64,
    decoders: Vec<AnyStage>,
    input: TxFrame,
    body: Vec<u8>,
    sent: Codewords,
    heard: Envelope,
}

impl SymbolTrial {
    fn new(code: &Code, channel: &channel::Settings, frequencies_hz: &[f64], simd: Simd) -> Self {
        let mut heard = Envelope::default();
        // The decoders take the body's length from the header, and here the whole body is payload.
        heard.info.header.payload_bytes = (code.block_bytes() - BODY_OVERHEAD) as u16;
        Self {
            code: code.clone(),
            simd,
            encoder: code.encoder(simd),
            channel: MimoCells::new(channel, frequencies_hz, simd),
            sent_over_received: channel.sent_over_received(),
            decoders: code.decoders(simd).into_stages(),
            input: TxFrame::default(),
            body: vec![0; code.block_bytes()],
            sent: Codewords::default(),
            heard,
        }
    }

    /// Scores the inner detector, before any outer decoder has touched its labels.
    fn count_inner_errors(&mut self, rates: &mut Vec<ErrorCount>) {
        // Under the LDPC code the detector gives soft bits, which are not scored.
        let Ok(Decisions { observed, labels: heard, .. }) = self.heard.get("the score") else { return };
        let sent = &self.sent.labels;
        let mut count = |is_wrong: &dyn Fn(usize) -> bool| {
            let errors = (0..BLOCK_WORDS).filter(|&word| is_wrong(word)).count();
            rates.push(ErrorCount { errors: errors as u64, total: BLOCK_WORDS as u64 });
        };
        if !matches!(self.code.outer, Outer::Product(_)) {
            return count(&|word| (word..sent.len()).step_by(BLOCK_WORDS).any(|at| heard[at] != sent[at]));
        }
        count(&|word| heard[word] != sent[word]);
        // Later layers are scored in the true cosets, which the receiver may not have found.
        for layer in 1..self.code.layers.len() {
            let ((known, rest), mut found) = (sent.split_at(layer * BLOCK_WORDS), [0; 2 * BLOCK_WORDS]);
            self.code.qam.detect(self.simd, observed, known, &mut found[..rest.len()]);
            count(&|word| found[word] != rest[word]);
        }
    }
}

impl Scoped for Golden {
    fn scope(&self) -> Scope {
        Scope {
            grid_keys: &["waveform.fft_size"],
            signal_keys: &["waveform.prefix", "waveform.blocks"],
            ..Scope::CELLS
        }
    }
}

impl SymbolLevel for Golden {
    fn trial(&self, scenario: &Scenario, simd: Simd) -> Result<Box<dyn Trial>> {
        Ok(Box::new(SymbolTrial::new(
            &self.code,
            &scenario.channel,
            &self.frequencies_hz(scenario.sample_rate),
            simd,
        )))
    }
}

impl Trial for SymbolTrial {
    fn snr_over_ebn0_db(&self) -> f64 {
        10.0 * (self.payload_bits() as f64 / (2 * BLOCK_WORDS) as f64 / self.sent_over_received).log10()
    }

    fn payload_bits(&self) -> usize {
        8 * self.code.block_bytes()
    }

    fn rate_names(&self) -> &'static [&'static str] {
        match self.code.outer {
            Outer::Product(_) => &LAYER_RATES[..self.code.layers.len()],
            Outer::Ldpc(_) => &[],
            Outer::ReedSolomon | Outer::Uncoded => &["word_errors"],
        }
    }

    fn run(&mut self, snr_db: f64, mut random: Random, outcome: &mut Outcome) {
        random.fill(&mut self.body);
        self.input.frame.body.clone_from(&self.body);
        self.encoder.process(&mut self.input, &mut self.sent, &mut FrameInfo::default());
        let noise_power = 2.0 / 10f64.powf(snr_db / 10.0);
        let (Observations { planes }, _) = self.heard.start();
        planes.resize(BLOCK_OBSERVED, Complex32::ZERO);
        self.channel.pass(&self.sent.planes, planes, noise_power, &mut random);

        AnyStage::run_all(&mut self.decoders[..1], &mut self.heard);
        outcome.rates.clear();
        self.count_inner_errors(&mut outcome.rates);
        // A wrong codeword in one layer is a wrong decode, though the next layer then fails.
        let mut was_misled = false;
        for (index, stage) in self.decoders[1..].chunks_mut(1).enumerate() {
            AnyStage::run_all(stage, &mut self.heard);
            // Each layer's decoder is followed by a detector.
            let decoded = ..(index / 2 + 1) * BLOCK_WORDS;
            was_misled |= self.heard.get("the score").is_ok_and(|heard: &mut Decisions| {
                heard.is_decoded && heard.labels[decoded] != self.sent.labels[decoded]
            });
        }

        let decoded: &RxFrame = self.heard.get("the score").expect("a chain's types are checked");
        outcome.bits = wrong_bits(&self.body, &decoded.body);
        outcome.is_lost = outcome.bits.errors > 0;
        outcome.is_wrong = outcome.is_lost && (decoded.is_decoded || was_misled);
    }
}
