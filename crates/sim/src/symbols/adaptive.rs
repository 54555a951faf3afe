//! `adaptive` at the symbols level: the thesis's parallel subchannels, known at both ends.
//!
//! A frame is one draw of each user's channel, with one block in each slot that is used. Each slot gets the power
//! that its mode needs, and all are then scaled together to the SNR.

use kaskad_dsp::modem::loading::Water;
use kaskad_dsp::modem::sharing::{Downlink, Shares, despread_weights, spread};
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_phy::waveform::adaptive::{Adaptive, Allocator, Coder, Mode, Model};
use num_complex::Complex32;

use crate::channel::{self, CellChannel, Noise, Scope, Scoped};
use crate::trial::{ErrorCount, Outcome, SymbolLevel, Trial, wrong_bits};
use crate::{Error, Result, Scenario};

/// What one slot carries.
#[derive(Clone, Copy)]
struct Slot {
    user: usize,
    mode: Mode,
    power: f64,
}

/// A frame's channels and loading, before any data is sent.
pub(crate) struct Loading {
    /// The gain of each user on each subchannel.
    gains: Vec<Vec<Complex32>>,
    slots: Vec<Option<Slot>>,
    /// For each subchannel: the power that the modes need, and the least that ideal codes would.
    pub(crate) power: f64,
    pub(crate) bound: f64,
}

pub(crate) struct SymbolTrial {
    waveform: Adaptive,
    model: Model,
    channel: CellChannel,
    /// The part of a gain that is as it was when it was measured.
    kept: f64,
    noise: Noise,
    coder: Coder,
    sent: Vec<Vec<u8>>,
    got: Vec<u8>,
    cells: Vec<Complex32>,
    chips: Vec<Complex32>,
    heard: Vec<Complex32>,
    weights: Vec<f32>,
}

impl SymbolTrial {
    pub(crate) fn new(
        waveform: &Adaptive,
        channel: &channel::Settings,
        sample_rate: f64,
        simd: Simd,
    ) -> Result<Self> {
        let model = waveform.model.ok_or_else(|| Error::invalid("this needs the symbols level"))?;
        let (count, spreading) = (model.subchannels, waveform.spreading);
        let slots = if model.allocator == Allocator::Wong {
            count / spreading.subcarriers
        } else {
            count * spreading.depth()
        };
        if waveform.users > slots {
            return Err(Error::invalid(format!(
                "{slots} slots cannot serve {} users; raise waveform.subchannels",
                waveform.users
            )));
        }
        let frequencies: Vec<f64> =
            (0..count).map(|at| ((at as f64 + 0.5) / count as f64 - 0.5) * sample_rate).collect();
        let delay_samples = channel.return_path.map_or(0.0, |path| path.delay_samples);
        let doppler_hz = if channel.is_scattered() { channel.doppler_hz } else { 0.0 };
        Ok(Self {
            waveform: waveform.clone(),
            model,
            channel: CellChannel::new(channel, &frequencies, simd),
            kept: channel.doppler_spectrum.correlation(doppler_hz * delay_samples / sample_rate)
                * (1.0 - channel.estimate_error).sqrt(),
            noise: Noise::new(simd, 0),
            coder: Coder::new(simd),
            sent: vec![Vec::new(); spreading.length],
            got: Vec::new(),
            cells: vec![Complex32::ZERO; model.block_symbols / 2],
            chips: Vec::new(),
            heard: Vec::new(),
            weights: Vec::new(),
        })
    }

    fn bits_per_cell(&self) -> f64 {
        self.waveform.bits_per_cell.unwrap_or(4.0)
    }

    /// A user's gains, and the quality that the transmitter relies on for each band.
    fn draw(&mut self, random: &mut Random) -> (Vec<Complex32>, Vec<f64>) {
        let (mut gains, width) = (self.channel.realise(random).to_vec(), self.waveform.spreading.subcarriers);
        let kept = self.kept;
        let doubt = 1.0 - kept * kept;
        let floor = |gain: &Complex32| {
            self.waveform
                .quantile
                .of(kept.abs() * f64::from(gain.norm()), (doubt / 2.0).sqrt())
                .max(1e-9)
                .powi(-2)
        };
        let qualities =
            gains.chunks(width).map(|band| width as f64 / band.iter().map(floor).sum::<f64>()).collect();
        if doubt > 1e-12 {
            for (gain, fresh) in gains.iter_mut().zip(self.channel.realise(random)) {
                *gain = *gain * kept as f32 + fresh * doubt.sqrt() as f32;
            }
        }
        (gains, qualities)
    }

    pub(crate) fn load(&mut self, random: &mut Random) -> Loading {
        let (gains, qualities): (Vec<_>, Vec<_>) =
            (0..self.waveform.users).map(|_| self.draw(random)).unzip();
        let (users, bands, length) = (gains.len(), qualities[0].len(), self.waveform.spreading.length);
        let each = self.bits_per_cell() * bands as f64 / self.waveform.shares.iter().sum::<f64>();
        let mut bits: Vec<f64> = self.waveform.shares.iter().map(|share| share * each).collect();
        let downlink = Downlink::unchecked(&qualities, &bits);
        let shares: Shares = match self.model.allocator {
            _ if users == 1 => vec![vec![length; bands]],
            Allocator::Sharing => downlink.share(&downlink.relax(), length),
            Allocator::Wong => {
                downlink.wong().iter().map(|own| own.iter().map(|count| count * length).collect()).collect()
            }
            Allocator::Interleaved => downlink.interleave(length),
        };
        let (mut slots, mut next, ladder) =
            (vec![None; bands * length], vec![0; bands], &self.waveform.table.ladder);
        for (user, own) in shares.iter().enumerate() {
            let places: Vec<usize> =
                own.iter().enumerate().flat_map(|(band, &count)| std::iter::repeat_n(band, count)).collect();
            let own: Vec<f64> = places.iter().map(|&band| qualities[user][band]).collect();
            // A user with too few slots for its rate gets the most that they carry.
            let rungs = self
                .model
                .loader
                .load(ladder, &own, bits[user] * length as f64)
                .unwrap_or_else(|_| vec![ladder.bits().len() - 1; own.len()]);
            bits[user] = rungs.iter().map(|&rung| ladder.bits()[rung] / length as f64).sum::<f64>().max(1e-6);
            for ((band, quality), rung) in places.into_iter().zip(own).zip(rungs) {
                let mode = self.waveform.table.carrying(ladder.bits()[rung]).filter(|_| rung > 0);
                slots[band * length + next[band]] =
                    mode.map(|(mode, snr)| Slot { user, mode, power: snr / quality });
                next[band] += 1;
            }
        }
        let truth =
            |gains: &Vec<Complex32>| gains.iter().map(|gain| f64::from(gain.norm_sqr()).max(1e-18)).collect();
        let truth: Vec<Vec<f64>> = gains.iter().map(truth).collect();
        bits.iter_mut().for_each(|bits| *bits *= self.waveform.spreading.subcarriers as f64);
        let bound = match users {
            1 => Water::for_bits(&truth[0], bits[0]).power,
            _ => Downlink::unchecked(&truth, &bits).relax().bound,
        };
        let power = slots.iter().flatten().map(|slot| slot.power).sum::<f64>() / slots.len() as f64;
        Loading { gains, slots, power, bound: bound / self.model.subchannels as f64 }
    }

    /// Sends one band's slots, and has each user despread and decode its own.
    fn send(
        &mut self,
        slots: &[Option<Slot>],
        gains: &[&[Complex32]],
        scale: f64,
        random: &mut Random,
        outcome: &mut Outcome,
    ) {
        let (length, depth, cells) = (slots.len(), self.waveform.spreading.depth(), self.cells.len());
        self.chips.clear();
        self.chips.resize(length * cells, Complex32::ZERO);
        let used = || {
            slots.iter().enumerate().filter_map(|(index, slot)| {
                slot.map(|slot| (index, slot, (slot.power * scale).sqrt() as f32))
            })
        };
        for (index, slot, amplitude) in used() {
            self.sent[index].resize(slot.mode.bytes(2 * cells), 0);
            random.fill(&mut self.sent[index]);
            self.coder.encode(&slot.mode, &self.sent[index], &mut self.cells);
            self.chips[index..]
                .iter_mut()
                .step_by(length)
                .zip(&self.cells)
                .for_each(|(chip, cell)| *chip = cell * amplitude);
        }
        spread(&mut self.chips, length);
        let (mut listener, mut weight) = (usize::MAX, 0.0);
        for (index, slot, amplitude) in used() {
            if std::mem::replace(&mut listener, slot.user) != slot.user {
                let gains: Vec<Complex32> = (0..length).map(|chip| gains[listener][chip / depth]).collect();
                let inverses: Vec<Complex32> = gains.iter().map(Complex32::inv).collect();
                self.heard.clear();
                self.heard
                    .extend(self.chips.iter().zip(gains.iter().cycle()).map(|(chip, gain)| chip * gain));
                self.noise.add(&mut self.heard, 1.0);
                self.heard
                    .iter_mut()
                    .zip(inverses.iter().cycle())
                    .for_each(|(chip, inverse)| *chip *= inverse);
                spread(&mut self.heard, length);
                let mut weights: Vec<f32> = gains.iter().map(Complex32::norm_sqr).collect();
                despread_weights(&mut weights, length);
                weight = weights[0];
            }
            self.cells
                .iter_mut()
                .zip(self.heard[index..].iter().step_by(length))
                .for_each(|(cell, value)| *cell = value * amplitude.recip());
            self.weights.clear();
            self.weights.resize(cells, weight * amplitude * amplitude);
            self.got.resize(self.sent[index].len(), 0);
            let is_decoded = self.coder.decode(&slot.mode, &self.cells, &self.weights, &mut self.got);
            let ErrorCount { errors, total } = wrong_bits(&self.sent[index], &self.got);
            outcome.bits =
                ErrorCount { errors: outcome.bits.errors + errors, total: outcome.bits.total + total };
            outcome.rates[0] = ErrorCount {
                errors: outcome.rates[0].errors + errors.min(1),
                total: outcome.rates[0].total + 1,
            };
            outcome.is_wrong &= is_decoded;
        }
    }
}

impl Scoped for Adaptive {
    fn scope(&self) -> Scope {
        let signal_keys = &[
            "waveform.fft_size",
            "waveform.prefix",
            "waveform.user",
            "waveform.frame_bytes",
            "waveform.margin_db",
            "channel.report_loss",
        ];
        Scope { doppler: true, signal_keys, ..Scope::CELLS }
    }
}

impl SymbolLevel for Adaptive {
    fn trial(&self, scenario: &Scenario, simd: Simd) -> Result<Box<dyn Trial>> {
        Ok(Box::new(SymbolTrial::new(self, &scenario.channel, scenario.sample_rate, simd)?))
    }
}

impl Trial for SymbolTrial {
    fn snr_over_ebn0_db(&self) -> f64 {
        if self.model.counts_gap { 0.0 } else { 10.0 * self.bits_per_cell().log10() }
    }

    fn payload_bits(&self) -> usize {
        (self.bits_per_cell()
            * (self.model.subchannels * self.waveform.spreading.depth() * self.cells.len()) as f64)
            as usize
    }

    fn rate_names(&self) -> &'static [&'static str] {
        &["block_errors"]
    }

    fn run(&mut self, snr_db: f64, mut random: Random, outcome: &mut Outcome) {
        let (loading, spreading) = (self.load(&mut random), self.waveform.spreading);
        let scale = 10f64.powf(snr_db / 10.0) * if self.model.counts_gap { loading.bound } else { 1.0 }
            / loading.power;
        self.noise.reset(random.next_u64());
        *outcome = Outcome { is_wrong: true, rates: vec![ErrorCount::default()], ..Outcome::default() };
        for (band, slots) in loading.slots.chunks(spreading.length).enumerate() {
            let gains: Vec<&[Complex32]> =
                loading.gains.iter().map(|gains| &gains[band * spreading.subcarriers..]).collect();
            self.send(slots, &gains, scale, &mut random, outcome);
        }
        outcome.is_lost = outcome.bits.errors > 0;
        outcome.is_wrong &= outcome.is_lost;
    }
}
