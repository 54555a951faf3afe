//! The receiver's stages after demodulation: cells to the map and the slots' values, to one user's frame.

use kaskad_dsp::fec::ldpc::{Decoder, LLR_SCALE};
use kaskad_dsp::modem::ofdm::PILOT_PERIOD;
use kaskad_dsp::modem::sharing::{despread_weights, spread};
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::Adaptive;
use super::chips::Chips;
use super::information::{self, Information};
use super::interleaved::WordCoder;
use super::layout::{HEADER_CELLS, Shape};
use super::load::SOUNDED_AT;
use super::loading::Loading;
use super::map::{Map, blocks};
use super::multilevel::Coder;
use super::transmit::WHITENING_SEED;
use crate::frame::{Header, SEQUENCE_MODULUS};
use crate::stage::{Chart, ChartStyle, Data, Detail, FrameInfo, RxFrame, Stage, Values};
use crate::waveform::CsiReport;
use crate::waveform::OfdmSymbols;
use crate::waveform::alphabet::Alphabet;
use crate::waveform::multicarrier::Demapper;

const MAP_ITERATIONS: usize = 30;
/// A report has a sounding for each period of the pilots, up to so many.
const MAX_SOUNDINGS: usize = 128;

/// A frame's loading, and the values of its slots.
#[derive(Default)]
pub(super) struct Slots {
    loading: Loading,
    points: Vec<Complex32>,
    /// One over each point's noise power.
    weights: Vec<f32>,
}

impl Data for Slots {
    const NAME: &'static str = "despread slots";

    fn values(&mut self) -> Option<Values<'_>> {
        Some(Values::Complex(&mut self.points))
    }

    /// Each slot has a constellation and a power of its own.
    fn describe(&self, detail: &mut Detail) {
        let slots = self.points.iter().copied().zip(self.weights.iter().copied());
        detail.set_points(slots.take(self.loading.chips()), &[]);
    }
}

/// Decodes the map, equalises and despreads the body, and reports on the channel.
pub(super) struct Equalise {
    waveform: Adaptive,
    head: Demapper,
    decoder: Decoder,
    llrs: Vec<i8>,
    bytes: Vec<u8>,
    chips: Chips,
    row: Vec<Complex32>,
    row_weights: Vec<f32>,
}

impl Equalise {
    pub(super) fn new(waveform: &Adaptive, simd: Simd) -> Self {
        Self {
            waveform: waveform.clone(),
            head: Demapper::new(simd, &waveform.grid, waveform.receive_antennas),
            decoder: Decoder::new(simd, MAP_ITERATIONS).giving_up(),
            llrs: Vec::new(),
            bytes: Vec::new(),
            chips: Chips::new(&waveform.grid, simd),
            row: vec![Complex32::ZERO; waveform.grid.fft_size],
            row_weights: vec![0.0; waveform.grid.fft_size],
        }
    }

    /// Fills `row` and `row_weights`.
    fn equalise(&mut self, cells: &[Complex32], symbol: usize) {
        self.head.combiner.equalise(cells, symbol, &mut self.row, &mut self.row_weights);
        self.row_weights.iter_mut().for_each(|weight| *weight *= 1.0 / LLR_SCALE);
    }

    /// The SNR of each used subcarrier during a symbol, as far as later frames can count on it. The interference from
    /// echoes that fill the prefix comes and goes with the clock, so its worst is reported.
    fn snrs(&mut self, frame: &OfdmSymbols, symbol: usize) -> impl ExactSizeIterator<Item = f32> {
        self.equalise(&frame.cells, symbol);
        let snrs = self.waveform.grid.used.iter().map(|&k| self.row_weights[k]);
        let excess = (frame.sync.leakage * snrs.clone().sum::<f32>() / snrs.len() as f32).max(1.0).recip();
        snrs.map(move |snr| snr * excess)
    }

    /// The band's information at even steps through the frame, the last at its end.
    fn sound(&mut self, frame: &OfdmSymbols, symbols: usize) -> Vec<Information> {
        let count = symbols.div_ceil(PILOT_PERIOD).min(MAX_SOUNDINGS);
        (1..=count)
            .map(|step| information::mean(self.snrs(frame, step * symbols / count - 1).step_by(2)))
            .collect()
    }

    /// The user's data bits in a cell of one subcarrier, and its power there over a pilot's.
    fn load_on(&self, loading: &Loading, column: usize) -> [f32; 2] {
        let user = self.waveform.user;
        match loading {
            Loading::Multilevel(map @ Map { spreading, .. }) => {
                let band =
                    &map.slots[column / spreading.subcarriers * spreading.length..][..spreading.length];
                let groups =
                    band.iter().filter_map(|&index| map.groups.get(usize::from(index).checked_sub(1)?));
                let own = groups.filter(|group| group.user == user);
                let bits: f32 = own.clone().map(|group| group.mode.bits() as f32).sum();
                [bits, own.map(|group| group.amplitude().powi(2)).sum()].map(|sum| sum / band.len() as f32)
            }
            Loading::Interleaved(frame) => {
                let sums = frame.word_of(user).map_or([0; 2], |(word, _)| [8 * word.bytes, word.cells]);
                sums.map(|sum| sum as f32 / frame.cells as f32)
            }
        }
    }

    fn charts(&self, loading: &Loading, amplitudes: &[f32]) -> Vec<Chart> {
        let grid = &self.waveform.grid;
        let chart = |title, y_label, style, of: &dyn Fn(usize) -> f32| {
            let point = |(column, &k): (usize, &usize)| (k as f32 - (grid.fft_size / 2) as f32, of(column));
            Chart {
                title,
                x_label: "Subcarrier",
                y_label,
                style,
                points: grid.used.iter().enumerate().map(point).collect(),
            }
        };
        vec![
            chart("Gain", "SNR at a pilot's power (dB)", ChartStyle::Line, &|column| {
                20.0 * amplitudes[column].log10()
            }),
            chart("Bits", "Data bits a cell", ChartStyle::Bars, &|column| self.load_on(loading, column)[0]),
            chart("Power", "Power over a pilot's", ChartStyle::Bars, &|column| {
                self.load_on(loading, column)[1]
            }),
        ]
    }
}

impl Stage for Equalise {
    type Input = OfdmSymbols;
    type Output = Slots;

    fn name(&self) -> &'static str {
        "equalise"
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut OfdmSymbols, output: &mut Slots, info: &mut FrameInfo) {
        let (grid, shape) = (self.waveform.grid.clone(), Shape::of(&info.header));
        let code = shape.map_code(&grid).expect("the detector has checked the header");
        self.llrs.resize(code.coded_bits(), 0);
        self.head.combiner.fit(&input.cells, &input.sync, LLR_SCALE);
        self.head.read(&input.cells, Alphabet::qpsk(), HEADER_CELLS, &mut self.llrs);
        self.bytes.resize(shape.map_bytes, 0);
        self.decoder.set_hurried(info.is_hurried);
        self.decoder.decode(code, &self.llrs, &mut self.bytes);
        Random::new(WHITENING_SEED).scramble(&mut self.bytes);
        output.loading =
            Loading::from_bytes(&self.bytes, grid.used.len(), shape.symbols - shape.head_symbols)
                .unwrap_or_default();

        let sounded = self.snrs(input, (SOUNDED_AT * shape.symbols as f64) as usize);
        let amplitudes: Vec<f32> = sounded.map(|snr| CsiReport::amplitude(snr.sqrt())).collect();
        let (Slots { loading, points, weights }, cells) = (output, &input.cells);
        let bytes = loading.bytes_of(self.waveform.user);
        if let Some(view) = &mut info.view {
            // The body's points blur into each other by design, so the picture has those of the map.
            self.head.show(cells, HEADER_CELLS, code.coded_bits() / 2, view);
            if bytes > 0 {
                (view.charts, view.charted_bytes) = (self.charts(loading, &amplitudes), bytes);
            }
        }
        if bytes > 0 {
            let (chips, spreading) = (loading.chips(), loading.spreading());
            points.resize(chips, Complex32::ZERO);
            weights.resize(chips, 0.0);
            self.chips.collect(
                &grid,
                (shape.head_symbols, spreading.depth(), 1.0 / LLR_SCALE),
                |symbol, points, weights| self.head.combiner.equalise(cells, symbol, points, weights),
                (points, weights),
            );
            spread(points, spreading.length);
            despread_weights(weights, spreading.length);
        }
        let (sequence, information) = (Some(info.header.sequence), self.sound(input, shape.symbols));
        info.report = Some(CsiReport {
            user: self.waveform.user,
            sequence,
            delay_samples: 0.0,
            amplitudes,
            information,
            is_decoded: None,
        });
    }
}

pub(super) struct Decode {
    user: usize,
    coder: Coder,
    words: WordCoder,
    slots: Vec<usize>,
    cells: Vec<Complex32>,
    weights: Vec<f32>,
    data: Vec<u8>,
    /// With one user, a frame's opening has the same sequence number as its body.
    is_alone: bool,
    /// What a frame whose own header is lost is taken for.
    expected: Header,
}

impl Decode {
    pub(super) fn new(waveform: &Adaptive, simd: Simd) -> Self {
        Self {
            user: waveform.user,
            coder: Coder::new(simd),
            words: WordCoder::new(simd),
            slots: Vec::new(),
            cells: Vec::new(),
            weights: Vec::new(),
            data: Vec::new(),
            is_alone: (waveform.users, waveform.user) == (1, 0),
            expected: Header { payload_bytes: waveform.frame_bytes as u16, ..Header::default() },
        }
    }

    /// Decodes the user's slots into `data`, and returns whether every block's checks are met. In a hurry, a block
    /// that fails is the last.
    fn decode_groups(&mut self, map: &Map, points: &[Complex32], weights: &[f32], is_hurried: bool) -> bool {
        let (mut data, mut is_whole) = (&mut self.data[..], true);
        for (index, group, cells) in map.groups_of(self.user) {
            let (amplitude, power) = (group.amplitude(), group.amplitude().powi(2));
            self.slots.clear();
            self.slots.extend(map.slots_of(index));
            self.cells.resize(cells, Complex32::ZERO);
            self.weights.resize(cells, 0.0);
            let (inverse, all, own) = (amplitude.recip(), map.slots.len(), self.slots.len());
            let rounds = points.chunks_exact(all).zip(weights.chunks_exact(all));
            let gathered = self.cells.chunks_exact_mut(own).zip(self.weights.chunks_exact_mut(own));
            for ((points, weights), (own_cells, own_weights)) in rounds.zip(gathered) {
                for ((cell, weight), &slot) in own_cells.iter_mut().zip(own_weights).zip(&self.slots) {
                    (*cell, *weight) = (points[slot] * inverse, weights[slot] * power);
                }
            }
            let mut first = 0;
            for length in blocks(cells) {
                let own =
                    data.split_off_mut(..group.mode.bytes(2 * length)).expect("the groups' bytes add up");
                is_whole &= self.coder.decode(
                    &group.mode,
                    &self.cells[first..][..length],
                    &self.weights[first..],
                    own,
                );
                if is_hurried && !is_whole {
                    data.fill(0);
                    return false;
                }
                first += length;
            }
        }
        is_whole
    }
}

impl Stage for Decode {
    type Input = Slots;
    type Output = RxFrame;

    fn name(&self) -> &'static str {
        "decode"
    }

    fn is_memoryless(&self) -> bool {
        self.is_alone
    }

    fn process(&mut self, input: &mut Slots, output: &mut RxFrame, info: &mut FrameInfo) {
        let (Slots { loading, points, weights }, RxFrame { is_decoded, is_for_others, .. }) =
            (input, &mut *output);
        self.coder.set_hurried(info.is_hurried);
        self.words.set_hurried(info.is_hurried);
        if self.is_alone {
            self.expected.sequence = info.header.sequence;
        }
        self.data.resize(loading.bytes_of(self.user), 0);
        *is_for_others = self.data.is_empty() && loading.chips() > 0;
        *is_decoded = !self.data.is_empty()
            && match loading {
                Loading::Multilevel(map) => self.decode_groups(map, points, weights, info.is_hurried),
                Loading::Interleaved(frame) => {
                    self.words.decode(frame, self.user, (points, weights), &mut self.data)
                }
            };
        if *is_for_others {
            return;
        }
        if let Some(report) = &mut info.report {
            report.is_decoded = Some(*is_decoded);
        }
        Random::new(WHITENING_SEED + self.user as u64).scramble(&mut self.data);
        let (header, body) = self.data.split_first_chunk().unwrap_or((&[0; Header::BYTES], &[]));
        info.header = Header::from_bytes(*header)
            .ok()
            .filter(|header| header.body_bytes() <= body.len())
            .unwrap_or(self.expected);
        self.expected.sequence = (info.header.sequence + 1) % SEQUENCE_MODULUS;
        body.clone_into(&mut output.body);
        output.body.resize(info.header.body_bytes(), 0);
    }
}
