//! `golden` at the symbols level: Y = X·H + N for each inner word, with H and the noise power known.
//!
//! A frame is one block of payload with no header or CRC. Each antenna sends unit energy a slot, so
//! the SNR, which is Es/N0 at each receive antenna, is 2/N0. Eb counts what both antennas send.

use kaskad_dsp::modem::golden;
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::code::{BLOCK_OBSERVED, BLOCK_WORDS, Code};
use crate::channel::{self, MimoCells};
use crate::frame::BODY_OVERHEAD;
use crate::waveform::trial::{Outcome, Share, Trial, wrong_bits};
use crate::waveform::{Burst, Stage};

pub(super) struct SymbolTrial {
    code: Code,
    simd: Simd,
    encoder: Box<dyn Stage>,
    channel: MimoCells,
    decoders: Vec<Box<dyn Stage>>,
    sent: Burst,
    heard: Burst,
}

impl SymbolTrial {
    pub(super) fn new(code: &Code, channel: &channel::Settings, frequencies_hz: &[f64], simd: Simd) -> Self {
        let (mut sent, mut heard) = (Burst::default(), Burst::default());
        sent.frame.body.resize(code.block_bytes(), 0);
        // The decoders take the body's length from the header, and here the whole body is payload.
        heard.frame.header.payload_bytes = (code.block_bytes() - BODY_OVERHEAD) as u16;
        heard.cells.resize(BLOCK_OBSERVED, Complex32::ZERO);
        Self {
            code: code.clone(),
            simd,
            encoder: code.encoder(simd),
            channel: MimoCells::new(channel, frequencies_hz, simd),
            decoders: code.decoders(simd),
            sent,
            heard,
        }
    }

    /// Scores the inner detector, before any outer decoder has touched its labels.
    fn count_inner_errors(&self, rates: &mut Vec<Share>) {
        let (sent, heard) = (&self.sent.bits, &self.heard.bits);
        let mut count = |is_wrong: &dyn Fn(usize) -> bool| {
            let errors = (0..BLOCK_WORDS).filter(|&word| is_wrong(word)).count();
            rates.push(Share { errors: errors as u64, total: BLOCK_WORDS as u64 });
        };
        match self.code {
            Code::Product(_) => {
                // The second layer is scored in the true cosets, which the receiver may not have found.
                let ((first, second), mut in_coset) = (sent.split_at(BLOCK_WORDS), [0; BLOCK_WORDS]);
                golden::detect_in_coset(self.simd, &self.heard.cells, first, &mut in_coset);
                count(&|word| heard[word] != first[word]);
                count(&|word| in_coset[word] != second[word]);
            }
            Code::Ldpc(_) => {}
            Code::ReedSolomon | Code::Uncoded => {
                count(&|word| [word, BLOCK_WORDS + word].iter().any(|&at| heard[at] != sent[at]));
            }
        }
    }
}

impl Trial for SymbolTrial {
    fn snr_over_ebn0_db(&self) -> f64 {
        10.0 * (self.payload_bits() as f64 / (2 * BLOCK_WORDS) as f64).log10()
    }

    fn payload_bits(&self) -> usize {
        8 * self.code.block_bytes()
    }

    fn rate_names(&self) -> &'static [&'static str] {
        match self.code {
            Code::Product(_) => &["layer1_byte_errors", "layer2_byte_errors"],
            Code::Ldpc(_) => &[],
            Code::ReedSolomon | Code::Uncoded => &["word_errors"],
        }
    }

    fn run(&mut self, snr_db: f64, mut random: Random, outcome: &mut Outcome) {
        random.fill(&mut self.sent.frame.body);
        self.encoder.process(&mut self.sent);
        let noise_power = 2.0 / 10f64.powf(snr_db / 10.0);
        self.channel.pass(&self.sent.cells, &mut self.heard.cells, noise_power, &mut random);

        self.decoders[0].process(&mut self.heard);
        outcome.rates.clear();
        self.count_inner_errors(&mut outcome.rates);
        // A wrong codeword in the first layer is a wrong decode, though the second layer then fails.
        let mut was_misled = false;
        for stage in &mut self.decoders[1..] {
            stage.process(&mut self.heard);
            was_misled |= matches!(self.code, Code::Product(_))
                && self.heard.is_decoded
                && self.heard.bits[..BLOCK_WORDS] != self.sent.bits[..BLOCK_WORDS];
        }

        outcome.bits = wrong_bits(&self.sent.frame.body, &self.heard.frame.body);
        outcome.is_lost = outcome.bits.errors > 0;
        outcome.is_wrong = outcome.is_lost && (self.heard.is_decoded || was_misled);
    }
}
