//! The receiver's stages: energies to their order, to the frame.

use kaskad_dsp::modem::hopping::{BINS, CLASSES, classify, first_offset};
use kaskad_dsp::simd::Simd;

use super::Hopping;
use super::decode::{Decoder, Receiver};
use super::table::Table;
use crate::frame::compact::Unpacker;
use crate::waveform::{Burst, Chart, ChartStyle, Stage};

/// Leaves each bin's mark or class in `bits`.
pub(super) struct Rank {
    pub(super) receiver: Receiver,
    pub(super) simd: Simd,
}

impl Stage for Rank {
    fn name(&self) -> &'static str {
        "rank"
    }

    fn process(&mut self, burst: &mut Burst) {
        self.receiver.order(self.simd, &burst.energies, &mut burst.bits);
    }
}

pub(super) struct Decode {
    simd: Simd,
    decoder: Decoder,
    bytes: Vec<u8>,
    /// One for each key.
    unpackers: Vec<Unpacker>,
}

impl Decode {
    pub(super) fn new(hopping: &Hopping, simd: Simd) -> Self {
        let decoder = Decoder::new(&hopping.code, hopping.receiver, simd);
        Self { simd, decoder, bytes: Vec::new(), unpackers: vec![Unpacker::default(); hopping.keys.len()] }
    }

    /// Where the tones of the last word lay, whichever receiver decoded it.
    fn charts(&self, energies: &[f32]) -> Vec<Chart> {
        let (coder, mut table) = (&self.decoder.coder, Table::default());
        let mut classes = vec![0; coder.code.block_symbols * BINS];
        for (energies, column) in energies.rchunks(classes.len()).zip(coder.columns.iter().rev()) {
            classify(self.simd, energies, &mut classes);
            table.learn(&classes, coder.tones.places(&column.to_le_bytes()));
        }
        let chart = |title, y_label, values: [f32; CLASSES]| Chart {
            title,
            x_label: "Places above the edge of the noise",
            y_label,
            style: ChartStyle::Line,
            points: (0..CLASSES).rev().map(|class| (first_offset(class), values[class])).collect(),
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
    fn name(&self) -> &'static str {
        "decode"
    }

    fn process(&mut self, burst: &mut Burst) {
        self.bytes.clear();
        burst.is_decoded = true;
        for orders in burst.bits.chunks(self.decoder.coder.code.symbols() * BINS) {
            burst.is_decoded &= self.decoder.decode(orders, &mut self.bytes).is_none();
        }
        self.unpackers[burst.stream].unpack(&self.bytes, &mut burst.frame);
        if let Some(view) = &mut burst.view {
            view.charts = self.charts(&burst.energies);
        }
    }
}
