//! The receiver's stages: energies to their order, to the frame.

use kaskad_dsp::modem::hopping::{Band, CLASSES, class_offset};
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::hopping::tone_energy;

use super::Hopping;
use super::decode::Decoder;
use super::metric::Metric;
use super::table::Table;
use crate::frame::Frame;
use crate::frame::compact::Unpacker;
use crate::stage::{Chart, ChartStyle, Data, Energies, FrameInfo, Quality, RxFrame, Stage};

/// The order statistics of each symbol's bins.
#[derive(Default)]
pub(super) struct Ranks {
    /// Each bin's mark, or its class of ranks.
    orders: Vec<u8>,
    /// What they were taken from.
    energies: Vec<f32>,
}

impl Data for Ranks {
    const NAME: &'static str = "bin ranks";
}

pub(super) struct Rank {
    pub(super) band: Band,
    pub(super) metric: Metric,
    pub(super) simd: Simd,
}

impl Stage for Rank {
    type Input = Energies;
    type Output = Ranks;

    fn name(&self) -> &'static str {
        "rank"
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, energies: &mut Energies, output: &mut Ranks, _: &mut FrameInfo) {
        self.metric.order(self.simd, self.band, energies, 0.0, &mut output.orders);
        std::mem::swap(&mut output.energies, energies);
    }
}

pub(super) struct Decode {
    simd: Simd,
    metric: Metric,
    antennas: usize,
    decoder: Decoder,
    orders: Vec<u8>,
    bytes: Vec<u8>,
    frame: Frame,
    /// Each key's transmitter has its own sequence numbers to restore.
    unpackers: Vec<Unpacker>,
}

impl Decode {
    pub(super) fn new(hopping: &Hopping, simd: Simd) -> Self {
        let decoder = Decoder::new(&hopping.code, hopping.metric, simd);
        Self {
            simd,
            metric: hopping.metric,
            antennas: hopping.receive_antennas,
            decoder,
            orders: Vec::new(),
            bytes: Vec::new(),
            frame: Frame::default(),
            unpackers: vec![Unpacker::default(); hopping.keys.len()],
        }
    }

    /// Appends a word's data, and returns whether it was decoded. A word that fails is ordered again, with the users who are
    /// far weaker than the preamble taken for noise. That cannot come first, since our own tones may have faded as far.
    fn decode_word(&mut self, orders: &[u8], energies: &[f32], info: &FrameInfo) -> bool {
        let (start, Quality { power, snr, .. }) = (self.bytes.len(), info.quality);
        if self.decoder.decode(orders, &mut self.bytes).is_none() {
            return true;
        } else if info.is_hurried {
            return false;
        }
        let (code, noise) = (&self.decoder.coder.code, power / (1.0 + snr));
        let tone = tone_energy(code.band, self.antennas, (power - noise) / code.rows as f64, noise);
        self.metric.order(self.simd, code.band, energies, tone as f32, &mut self.orders);
        self.orders != orders && {
            self.bytes.truncate(start);
            self.decoder.decode(&self.orders, &mut self.bytes).is_none()
        }
    }

    /// Where the tones of the last word lay, whichever receiver decoded it.
    fn charts(&self, energies: &[f32]) -> Vec<Chart> {
        let (coder, mut table) = (&self.decoder.coder, Table::default());
        let mut classes = vec![0; coder.code.block_symbols * coder.code.band.bins()];
        for (energies, column) in energies.rchunks(classes.len()).zip(coder.columns.iter().rev()) {
            coder.code.band.classify_ranks(self.simd, energies, 0.0, &mut classes);
            table.learn(&classes, coder.tones.places(&column.to_le_bytes()));
        }
        let chart = |title, y_label, values: [f32; CLASSES]| Chart {
            title,
            x_label: "Places above the edge of the noise",
            y_label,
            style: ChartStyle::Line,
            points: (0..CLASSES).rev().map(|class| (class_offset(class), values[class])).collect(),
        };
        let mut below = table.shares();
        (1..CLASSES).rev().for_each(|class| below[class - 1] += below[class]);
        vec![
            chart("Ranks of the decoded tones", "Share up to this rank", below),
            chart("Likelihood of a wanted tone", "Log-likelihood ratio (nats)", table.nats()),
        ]
    }
}

impl Stage for Decode {
    type Input = Ranks;
    type Output = RxFrame;

    fn name(&self) -> &'static str {
        "decode"
    }

    fn process(&mut self, input: &mut Ranks, output: &mut RxFrame, info: &mut FrameInfo) {
        self.bytes.clear();
        output.is_decoded = true;
        let code = &self.decoder.coder.code;
        let word = code.symbols() * code.band.bins();
        for (orders, energies) in input.orders.chunks(word).zip(input.energies.chunks(word)) {
            output.is_decoded &= self.decode_word(orders, energies, info);
        }
        self.unpackers[info.stream].unpack(&self.bytes, &mut self.frame);
        info.header = self.frame.header;
        std::mem::swap(&mut output.body, &mut self.frame.body);
        if let Some(view) = &mut info.view {
            view.charts = self.charts(&input.energies);
        }
    }
}
