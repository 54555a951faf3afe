//! The `adaptive` waveform: multilevel-coded OFDM, loaded for the channel that each receiver reports.

mod chips;
mod forecast;
mod information;
mod interleaved;
mod layout;
mod load;
mod loading;
mod map;
mod mode;
mod model;
mod multilevel;
mod outer_loop;
mod plan;
mod predictor;
mod receive;
mod transmit;

use std::sync::Arc;

use kaskad_dsp::modem::ofdm::Grid;
use kaskad_dsp::simd::Simd;

use super::multicarrier::{self, Demodulate, Detect, Framing, MAX_FRAME_SAMPLES, Modulate};
use super::shaping::needed_snr_db;
use super::{AirInterface, Context, CsiReport, Feedback, Level, Note, Parameters};
use crate::frame::{BODY_OVERHEAD, Header, MAX_FRAME_BYTES, PAYLOAD_SLACK};
use crate::settings::{Reader, as_number, with_prefix};
use crate::stage::{Chain, ReceiveChain, TransmitChain};
use crate::{Error, Result};
pub use information::Information;
use interleaved::{Interleaved, Word};
use layout::{HEADER_CELLS, MAX_HEAD_SYMBOLS, MAX_SYMBOLS, Shape};
use loading::Loading;
pub use map::Spreading;
use map::{MAX_SLOTS, Map};
pub use mode::{BLOCK_SYMBOLS, CODED, MAX_LEVELS, Mode, Table, UNCODED};
pub use model::{Allocator, Model};
pub use multilevel::Coder;
use plan::Planner;
pub use predictor::Quantile;

pub(super) const FEEDBACK_DELAY: &str = "waveform.feedback_delay_ms";
pub(super) const FALLBACK: &str = "waveform.fallback";
const SHARES: &str = "waveform.rate_shares";
pub(super) const USUAL_DELAY_MS: f64 = 2.0;
const RATE: &str = "waveform.bits_per_cell";
/// The bits in a cell when nothing is known of the channel: as robust as QPSK at rate 1/2.
const SAFE_BITS: f64 = 1.0;
/// A frame in a deep fade is at most this many times as long as a safe one.
const MAX_LENGTHENING: usize = 3;
/// The slowest user's rate over the fastest one's.
const LEAST_SHARE: f64 = 0.01;
/// The map's coded bits for each of its own, in the best channel and in an unknown one.
const REDUNDANCY: [f64; 2] = [1.5, 5.0];

#[derive(Clone, Debug)]
pub struct Adaptive {
    grid: Arc<Grid>,
    pub table: Table,
    pub users: usize,
    /// The user that this receiver is, counted from zero.
    user: usize,
    pub spreading: Spreading,
    /// Whether it stands for that user alone, and not for the transmitter too.
    is_one_user: bool,
    /// The fastest user's payload in a full frame.
    frame_bytes: usize,
    /// Each user's rate over the fastest one's.
    pub shares: Vec<f64>,
    /// Whether it sends interleaved frames where those beat a loading by subcarriers.
    follows_mean_snr: bool,
    /// The most full frames whose bytes may go as one.
    aggregation: usize,
    /// The data bits per QAM symbol. `None` means as many as the channel carries.
    pub bits_per_cell: Option<f64>,
    margin: f64,
    outage: f64,
    pub quantile: Quantile,
    /// The expected time from the end of a frame until its report is back.
    feedback_delay_samples: f64,
    gap_samples: usize,
    power: f64,
    receive_antennas: usize,
    pub model: Option<Model>,
}

/// Reads each user's part of the total rate, and scales the largest to one.
fn read_shares(reader: &mut Reader, users: usize) -> Result<Vec<f64>> {
    let Some(value) = reader.raw(SHARES) else { return Ok(vec![1.0; users]) };
    let share =
        |item: &toml::Value| as_number(item, SHARES).filter(|share| *share > 0.0 && share.is_finite());
    let shares: Vec<f64> =
        value.as_array().and_then(|list| list.iter().map(share).collect()).unwrap_or_default();
    let most = shares.iter().copied().fold(0.0, f64::max);
    if shares.len() != users || shares.iter().any(|share| share / most < LEAST_SHARE) {
        let problem = format!(
            "must list a number above 0 for each of waveform.users = {users}, such as [1, 3] for two, and none under \
             {LEAST_SHARE} of the largest"
        );
        return Err(reader.error(SHARES, problem));
    }
    reader.note(SHARES, shares.clone());
    Ok(shares.iter().map(|share| share / most).collect())
}

impl Adaptive {
    pub(super) fn read(reader: &mut Reader, context: Context) -> Result<Self> {
        let Context { level, sample_rate } = context;
        let fft_size = reader.count_among("waveform.fft_size", &[256, 64, 128, 512, 1024, 2048, 4096])?;
        let prefix = reader.count("waveform.prefix", 2..=fft_size / 2, 20)?;
        // A real frame's blocks each span many subcarriers, whose errors average out.
        let (most_users, outage) = if level == Level::Symbols { (64, 0.01) } else { (16, 0.05) };
        let users = reader.count("waveform.users", 1..=most_users, 1)?;
        let lengths: &[usize] = if users > 1 { &[4, 1, 2, 8, 16] } else { &[1, 2, 4, 8, 16] };
        let length = reader.count_among("waveform.spreading", lengths)?;
        let subcarriers = reader
            .count_among("waveform.spread_subcarriers", &[1, 2, 4][..=length.ilog2().min(2) as usize])?;
        let outage = reader.number("waveform.outage", 1e-6..=0.5, outage)?;
        let is_signal = level == Level::Samples;
        let mut waveform = Self {
            grid: Arc::new(Grid::new(fft_size, prefix, 640)),
            table: Table::read(reader)?,
            users,
            user: reader.count("waveform.user", 1..=most_users, 1)? - 1,
            is_one_user: false,
            spreading: Spreading { length, subcarriers },
            frame_bytes: reader.count(
                "waveform.frame_bytes",
                1..=MAX_FRAME_BYTES,
                (6000 / users).max(1000),
            )?,
            shares: read_shares(reader, users)?,
            follows_mean_snr: is_signal
                && reader.choice(FALLBACK, &[("mean-snr", true), ("safe", false)], "mean-snr")?,
            aggregation: if is_signal { reader.count("waveform.aggregation", 1..=64, 1)? } else { 1 },
            bits_per_cell: reader.optional(RATE, 0.1..=1e9)?,
            margin: 10f64.powf(reader.number("waveform.margin_db", 0.0..=30.0, 0.5)? / 10.0),
            outage,
            quantile: Quantile::new(outage),
            feedback_delay_samples: match level {
                Level::Samples => {
                    reader.number(FEEDBACK_DELAY, 0.0..=10_000.0, USUAL_DELAY_MS)? * 1e-3 * sample_rate
                }
                Level::Symbols => 0.0,
            },
            gap_samples: multicarrier::read_gap_samples(reader)?,
            power: super::read_power(reader)?,
            receive_antennas: super::load::read_receive_antennas(reader, context, 1)?,
            model: (level == Level::Symbols).then(|| Model::read(reader)).transpose()?,
        };
        if users == 1 {
            reader.ignore(
                &[SHARES, "waveform.allocator"],
                "there is only one user; raise waveform.users, or remove it",
            );
        }
        let most = waveform.table.most_bits();
        if waveform.bits_per_cell.is_some_and(|bits| bits > most) {
            return Err(reader.error(
                RATE,
                format!("is more than any channel can carry with these modes; use at most {most}"),
            ));
        } else if waveform.grid.used.len() * waveform.spreading.depth() > MAX_SLOTS {
            let problem = format!(
                "makes more than {MAX_SLOTS} slots; lower it or waveform.fft_size, or raise waveform.spread_subcarriers"
            );
            return Err(reader.error("waveform.spreading", problem));
        } else if !is_signal {
            return Ok(waveform);
        }
        let flat_symbols = waveform.plan(&waveform.full(PAYLOAD_SLACK), None, None).1.symbols;
        if flat_symbols > waveform.max_symbols() {
            let problem = format!(
                "makes frames of more than {} symbols; lower it, or raise {RATE}",
                waveform.max_symbols()
            );
            return Err(reader.error("waveform.frame_bytes", problem));
        }
        // An aggregated frame must fit even if it has to go flat.
        let room = (waveform.max_symbols() / (flat_symbols + 1)).min(MAX_FRAME_BYTES / waveform.frame_bytes);
        waveform.aggregation = waveform.aggregation.min(room).max(1);
        Ok(waveform)
    }

    /// A user's payload in a full frame.
    fn bytes_of(&self, user: usize) -> usize {
        ((self.frame_bytes as f64 * self.shares[user]).round() as usize).max(1)
    }

    fn max_symbols(&self) -> usize {
        MAX_SYMBOLS.min(MAX_FRAME_SAMPLES / self.grid.symbol_samples())
    }

    /// Each user with the bytes of a full frame, and so many more.
    fn full(&self, more: usize) -> Vec<(usize, usize)> {
        (0..self.users)
            .map(|user| (user, Header::BYTES + BODY_OVERHEAD + self.bytes_of(user) + more))
            .collect()
    }

    /// About the samples from a report's measurement to the frame that relies on it: two frames at a usual rate.
    fn horizon(&self) -> f64 {
        (6 * self.users * self.frame_bytes.max(500)) as f64 + self.feedback_delay_samples
    }

    fn planner<'a>(&'a self, needs: &'a [(usize, usize)]) -> Planner<'a> {
        Planner {
            table: &self.table,
            spreading: self.spreading,
            bands: self.subcarriers() / self.spreading.subcarriers,
            needs,
        }
    }

    /// The shortest frame of at least so many rounds that these SNRs of the subcarriers allow.
    fn load(&self, needs: &[(usize, usize)], qualities: &[Vec<f64>], least: usize) -> Option<Map> {
        let (planner, width) = (self.planner(needs), self.spreading.subcarriers);
        let band = |band: &[f64]| {
            width as f64 / band.iter().map(|snr| snr.max(1e-6).recip()).sum::<f64>() / self.margin
        };
        let bands: Vec<Vec<f64>> =
            qualities.iter().map(|own| own.chunks(width).map(band).collect()).collect();
        let bits = needs.iter().map(|need| 8 * need.1 + BLOCK_SYMBOLS / 2).sum::<usize>();
        let room = self.max_symbols().saturating_sub(MAX_HEAD_SYMBOLS) * 12 / 13 / self.spreading.depth();
        let most = (MAX_LENGTHENING * bits.div_ceil(self.subcarriers() * self.spreading.depth()))
            .max(least)
            .min(room);
        planner.loaded(&bands, least.clamp(1, most.max(1))..=most.max(1))
    }

    /// The samples that so many full frames' bytes take as one frame, at so many bits in a cell.
    fn samples_at(&self, frames: usize, bits: f64) -> f64 {
        let bytes = frames * (0..self.users).map(|user| self.bytes_of(user)).sum::<usize>();
        let cells = HEADER_CELLS as f64 + 8.0 * bytes as f64 / self.within_limits(bits);
        (self.grid.frame_samples((cells / self.grid.data_cells() as f64).ceil() as usize) + self.gap_samples)
            as f64
    }

    /// The bits in a cell that are sent where the channel carries so many.
    fn within_limits(&self, bits: f64) -> f64 {
        bits.max(SAFE_BITS / MAX_LENGTHENING as f64).min(self.bits_per_cell.unwrap_or(f64::MAX))
    }

    /// The interleaved word for a user's bytes, on a channel that has at least this information.
    fn word(&self, user: usize, bytes: usize, assured: Information, more_margin: f64) -> Word {
        let (modulation, bits) = interleaved::fastest(assured, self.margin * more_margin, bytes);
        Word::new(user, bytes, modulation, self.within_limits(bits))
    }

    /// The interleaved frame of these words, unless it would be too long.
    fn interleave(&self, words: Vec<Word>) -> Option<(Loading, Shape)> {
        let slowest =
            words.iter().map(|word| 8.0 * word.bytes as f64 / word.cells as f64).fold(f64::MAX, f64::min);
        let loading = Loading::Interleaved(Interleaved::new(words, self.subcarriers()));
        let shape = Shape::new(&self.grid, &loading, (REDUNDANCY[1] / slowest).clamp(3.0, 12.0));
        (shape.symbols <= self.max_symbols()).then_some((loading, shape))
    }

    /// The frame for these users and bytes. It is loaded for each one's SNR on each subcarrier, if all are known, or it is
    /// interleaved as these words, whichever is shorter. With neither it is flat.
    fn plan(
        &self,
        needs: &[(usize, usize)],
        qualities: Option<Vec<Vec<f64>>>,
        words: Option<Vec<Word>>,
    ) -> (Loading, Shape) {
        let flat = || self.planner(needs).flat(self.bits_per_cell.unwrap_or(SAFE_BITS));
        let shaped = |map: Map, redundancy: f64| {
            let loading = Loading::Multilevel(map);
            let shape = Shape::new(&self.grid, &loading, redundancy);
            (loading, shape)
        };
        let loaded = qualities.and_then(|qualities| {
            // A little under what QPSK carries on the worst user's subcarriers, with some decibels in hand.
            let carried =
                |own: &Vec<f64>| own.iter().map(|snr| -(-snr / 4.0).exp_m1()).sum::<f64>() / own.len() as f64;
            let worst = qualities.iter().map(carried).fold(1.0, f64::min);
            let map = self.load(needs, &qualities, self.bits_per_cell.map_or(1, |_| flat().rounds))?;
            Some(shaped(map, (REDUNDANCY[0] / worst).min(REDUNDANCY[1])))
        });
        let known = [loaded, words.and_then(|words| self.interleave(words))].into_iter().flatten();
        known.min_by_key(|(_, shape)| shape.symbols).unwrap_or_else(|| shaped(flat(), REDUNDANCY[1]))
    }
}

impl Feedback for Adaptive {
    fn subcarriers(&self) -> usize {
        self.grid.used.len()
    }

    /// Refuses a rate that these channels cannot carry, with the most that they can.
    fn check_reports(&self, reports: &[CsiReport], channel: &str) -> Result<()> {
        if reports.is_empty()
            || reports.len() > self.users
            || reports.iter().any(|report| report.amplitudes.len() != self.subcarriers())
        {
            return Err(Error::invalid(format!(
                "give 1 to {} reports of {} subcarriers each",
                self.users,
                self.subcarriers()
            )));
        }
        let snrs = |report: &CsiReport| predictor::lasting(&report.amplitudes);
        let (needs, qualities): (_, Vec<_>) =
            (self.full(0)[..reports.len()].to_vec(), reports.iter().map(snrs).collect());
        let Some(map) = self.load(&needs, &qualities, 1) else {
            return Err(Error::invalid(format!(
                "{channel} is too weak to carry even a third of a bit in a cell; raise the SNR"
            )));
        };
        let most =
            needs.iter().map(|need| 8.0 * need.1 as f64).sum::<f64>() / (map.rounds * map.slots.len()) as f64;
        match self.bits_per_cell {
            Some(bits) if bits > most => Err(Error::invalid(format!(
                "{channel} cannot carry {RATE} = {bits}; use at most {:.2}, or leave it out",
                (100.0 * most).floor() / 100.0
            ))),
            _ => Ok(()),
        }
    }

    /// As [`Self::check_reports`] if a rate is set, for a flat channel of this SNR in the sampled band.
    fn check_mean_snr(&self, snr_db: f64) -> Result<()> {
        let snr = 10f64.powf(snr_db / 10.0) * self.grid.fft_size as f64 / self.subcarriers() as f64;
        let reports = vec![
            CsiReport::lasting(
                0,
                vec![CsiReport::amplitude((snr / predictor::LONE_TRUST).sqrt() as f32); self.subcarriers()]
            );
            self.users
        ];
        self.bits_per_cell
            .map_or(Ok(()), |_| self.check_reports(&reports, &format!("a channel at {snr_db} dB")))
    }
}

impl AirInterface for Adaptive {
    fn parameters(&self) -> Parameters {
        let symbols = self.plan(&self.full(0), None, None).1.symbols;
        let frame_bytes = if self.is_one_user { self.bytes_of(self.user) } else { self.frame_bytes };
        Parameters {
            users: self.users,
            ..multicarrier::parameters(self, symbols, frame_bytes, self.gap_samples, self.power)
        }
    }

    fn needed_snr_db(&self) -> Option<f64> {
        // The best subcarriers get about two bits more than the mean, under a code that takes about one.
        let bits = self.bits_per_cell.map_or(f64::MAX, |mean| mean + 2.0).min(self.table.most_bits());
        Some(needed_snr_db(bits + 1.0, bits / (bits + 1.0), true))
    }

    fn transmit_chain(&self, simd: Simd) -> TransmitChain {
        Chain::new(load::Load::new(self))
            .then(transmit::Encode::new(simd))
            .then(transmit::Place::new(self, simd))
            .then(Modulate::new(self.grids(), self.power, simd))
    }

    fn receive_chain(&self, simd: Simd) -> ReceiveChain {
        let stages = Chain::new(Demodulate::new(self, simd))
            .then(receive::Equalise::new(self, simd))
            .then(receive::Decode::new(self, simd));
        ReceiveChain::new(Detect::new(self, simd), stages)
    }

    fn feedback(&self) -> Option<&dyn Feedback> {
        Some(self)
    }

    fn for_user(&self, user: usize) -> Option<Box<dyn AirInterface>> {
        Some(Box::new(Self { user, is_one_user: true, ..self.clone() }))
    }

    fn loss_advice(&self) -> &'static str {
        "raise waveform.margin_db at the transmitter, or give it a fresh channel report"
    }

    fn notes(&self, sample_rate: f64) -> Vec<Note> {
        let flat = Self { bits_per_cell: Some(self.table.most_bits()), ..self.clone() };
        let most = flat.parameters().payload_bits_per_sample() * sample_rate;
        let whose =
            if self.shares.iter().all(|&share| share == 1.0) { "each user's" } else { "the fastest user's" };
        vec![Note {
            label: "Loading",
            text: format!(
                "those are {whose} figures with no channel report; with one, up to {}",
                with_prefix(most, "bit/s")
            ),
            fields: vec![("max_payload_bits_per_second", most.into()), ("users", (self.users as i64).into())],
        }]
    }
}
