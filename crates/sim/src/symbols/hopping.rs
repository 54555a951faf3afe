//! `hopping` at the symbols level: the sub-band's bins, with the symbols' timing known.
//!
//! A frame is one word of payload, with no preamble or CRC. The SNR is the paper's: one tone's energy
//! over the noise in all of the FFT's bins, and over the bits that a tone stands for.

use kaskad_dsp::fec::nested::{Column, MAX_ROWS};
use kaskad_dsp::modem::hopping::Band;
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_phy::waveform::hopping::{Coder, Decoder, Hopping, Metric};
use num_complex::Complex32;

use crate::channel::{self, HopCells, Scope, Scoped};
use crate::trial::{ErrorCount, Outcome, SymbolLevel, Trial, wrong_bits};
use crate::{Result, Scenario};

/// One tone's energy over the noise in one bin, at an SNR of 0 dB.
fn tone_energy(band: Band) -> f64 {
    (band.bits() * band.fft_size()) as f64
}

macro_rules! rate_names {
    ($($layer:literal)+) => { [$(concat!("layer", $layer, "_erasures"), concat!("layer", $layer, "_errors")),+] };
}
/// A sweep's own rates: two for each layer.
pub(crate) static RATE_NAMES: [&str; 2 * (MAX_ROWS - 1)] = rate_names!(0 1 2 3 4 5 6);

struct SymbolTrial {
    simd: Simd,
    metric: Metric,
    encoder: Coder,
    channel: HopCells,
    decoder: Decoder,
    sent: Vec<u8>,
    bins: Vec<Complex32>,
    energies: Vec<f32>,
    orders: Vec<u8>,
    got: Vec<u8>,
    known: Vec<Column>,
}

impl SymbolTrial {
    fn new(hopping: &Hopping, channel: &channel::Settings, simd: Simd) -> Self {
        let code = &hopping.code;
        Self {
            simd,
            metric: hopping.metric,
            encoder: Coder::new(code, simd),
            channel: HopCells::new(channel, hopping.hoppers(), simd),
            decoder: Decoder::new(code, hopping.metric, simd),
            sent: vec![0; code.bytes()],
            bins: vec![Complex32::ZERO; code.block_symbols * code.band.bins()],
            energies: Vec::new(),
            orders: Vec::new(),
            got: Vec::new(),
            known: vec![0; code.frame_blocks],
        }
    }

    /// Scores each layer's inner decisions as they are with the earlier layers right.
    fn count_inner_errors(&mut self, failed: Option<usize>, rates: &mut Vec<ErrorCount>) {
        let (blocks, mut was_right) = (self.known.len(), true);
        self.known.fill(0);
        rates.clear();
        for layer in 0..self.encoder.outers.len() {
            let is_made = was_right && self.encoder.outers[layer].data > 0;
            let (mut erasures, mut errors) = (0, 0);
            for (block, (known, &sent)) in self.known.iter_mut().zip(self.encoder.layer(layer)).enumerate() {
                let decision = match is_made {
                    true => self.decoder.decisions[layer * blocks + block],
                    false => self.decoder.decide(layer, block, *known),
                };
                erasures += u64::from(decision.is_none());
                errors += u64::from(decision.is_some_and(|byte| byte != sent));
                *known ^= self.encoder.nested.part(layer, sent);
            }
            rates.extend([erasures, errors].map(|errors| ErrorCount { errors, total: blocks as u64 }));
            was_right &=
                failed != Some(layer) && self.decoder.coder.layer(layer) == self.encoder.layer(layer);
        }
    }
}

impl Scoped for Hopping {
    fn scope(&self) -> Scope {
        Scope {
            paths: false,
            delays: false,
            signal_keys: &["waveform.key", "waveform.more_keys", "waveform.gap_symbols"],
            ..Scope::CELLS
        }
    }
}

impl SymbolLevel for Hopping {
    fn trial(&self, scenario: &Scenario, simd: Simd) -> Result<Box<dyn Trial>> {
        Ok(Box::new(SymbolTrial::new(self, &scenario.channel, simd)))
    }
}

impl Trial for SymbolTrial {
    fn snr_over_ebn0_db(&self) -> f64 {
        let code = &self.encoder.code;
        10.0 * (self.payload_bits() as f64 / ((code.symbols() * code.rows) as f64 * tone_energy(code.band)))
            .log10()
    }

    fn payload_bits(&self) -> usize {
        8 * self.sent.len()
    }

    fn work_bits(&self) -> usize {
        self.encoder.code.band.bins() * self.encoder.code.symbols() / 8
    }

    fn rate_names(&self) -> &'static [&'static str] {
        &RATE_NAMES[..2 * self.encoder.outers.len()]
    }

    fn run(&mut self, snr_db: f64, mut random: Random, outcome: &mut Outcome) {
        random.fill(&mut self.sent);
        self.encoder.encode(&self.sent);
        self.channel.restart(&mut random);
        let band = self.encoder.code.band;
        let tone_energy = tone_energy(band) * 10f64.powf(snr_db / 10.0);
        self.energies.clear();
        for column in &self.encoder.columns {
            self.bins.fill(Complex32::ZERO);
            for place in self.encoder.tones.places(&column.to_le_bytes()) {
                self.bins[place] += tone_energy.sqrt() as f32;
            }
            self.channel.pass(&mut self.bins, tone_energy, &mut random);
            self.energies.extend(self.bins.iter().map(Complex32::norm_sqr));
        }

        self.metric.order(self.simd, band, &self.energies, 0.0, &mut self.orders);
        self.got.clear();
        let failed = self.decoder.decode(&self.orders, &mut self.got);

        self.count_inner_errors(failed, &mut outcome.rates);
        outcome.bits = wrong_bits(&self.sent, &self.got);
        outcome.is_lost = failed.is_some() || outcome.bits.errors > 0;
        outcome.is_wrong = outcome.is_lost && failed.is_none();
    }
}
