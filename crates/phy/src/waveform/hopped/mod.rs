//! The `hopped-ofdm` carrier: coherent OFDM in one channel at a time, in an order that a key picks.
//!
//! A frame is the preamble and at least one cycle of hops. Each hop of the first cycle holds a share of the header, and
//! the body's labels are spread evenly over all other data cells.

mod receive;
mod transmit;

use kaskad_dsp::modem::hopped::Plan;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::hopped::{MAX_CARRIER_OFFSET, MAX_CLOCK_OFFSET};

use super::carrier::{Carrier, Payload};
use super::codes::{self, EncodeLabels};
use super::multicarrier::{MAX_FRAME_SAMPLES, read_gap_samples};
use super::scheme::Mode;
use super::{AirInterface, Note, Parameters};
use crate::Result;
use crate::settings::{Reader, with_prefix};
use crate::stage::{Chain, ReceiveChain, TransmitChain};

/// The header's cells, which are QPSK.
const HEADER_CELLS: usize = 256;

#[derive(Clone, Debug)]
pub(super) struct Hopped {
    plan: Plan,
    payload: Payload,
    gap_samples: usize,
    power: f64,
}

/// Samples that the receiver wants after a frame of this length, for a slow clock and late echoes.
fn margin(frame_samples: usize) -> usize {
    (frame_samples as f64 * MAX_CLOCK_OFFSET) as usize + 64
}

impl Hopped {
    pub(super) fn carrying(reader: &mut Reader, payload: Payload) -> Result<Self> {
        let fft_size = reader.count_among("waveform.fft_size", &[512, 256, 1024])?;
        let plan = Plan {
            fft_size,
            prefix: reader.count("waveform.prefix", 32..=fft_size / 4, fft_size / 4)?,
            channels: reader.count_among("waveform.hop_channels", &[8, 4, 16])?,
            hop_symbols: reader.count("waveform.hop_symbols", 3..=16, 6)?,
            key: reader.count("waveform.key", 0..=u32::MAX as usize, 1)? as u64,
        };
        Ok(Self { plan, payload, gap_samples: read_gap_samples(reader)?, power: super::read_power(reader)? })
    }

    /// The hops of a frame whose body has so many labels.
    fn hops(&self, cells: usize) -> usize {
        (HEADER_CELLS + cells).div_ceil(self.plan.data_cells()).max(self.plan.channels)
    }

    /// The header's cells among a frame's data cells. They go to the hops in turn.
    fn header_places(&self) -> impl Iterator<Item = usize> + use<> {
        let (channels, cells) = (self.plan.channels, self.plan.data_cells());
        (0..HEADER_CELLS)
            .map(move |cell| cell % channels * cells + cell / channels * cells / (HEADER_CELLS / channels))
    }

    /// Makes `places` the data cells of a body of so many labels, unless it already is.
    fn body_places(&self, cells: usize, places: &mut Vec<usize>) {
        if places.len() != cells {
            let mut is_free = vec![true; self.hops(cells) * self.plan.data_cells()];
            self.header_places().for_each(|place| is_free[place] = false);
            let free = Vec::from_iter((0..is_free.len()).filter(|&place| is_free[place]));
            places.clear();
            places.extend(
                (0..cells as u64).map(|cell| free[(cell * free.len() as u64 / cells as u64) as usize]),
            );
        }
    }
}

impl Carrier for Hopped {
    const MAX_SAMPLES: usize = MAX_FRAME_SAMPLES;

    fn payload(&self) -> &Payload {
        &self.payload
    }

    fn frame_samples(&self, _: Mode, cells: usize) -> usize {
        self.plan.frame_samples(self.hops(cells))
    }
}

impl AirInterface for Hopped {
    fn parameters(&self) -> Parameters {
        let (plan, frame_samples) = (&self.plan, self.frame_samples(self.scheme().mode, self.full_cells()));
        Parameters {
            receive_antennas: Some(self.payload.receive_antennas),
            gap_samples: self.gap_samples,
            tail_samples: 4 * plan.fft_size + 2 * margin(frame_samples) + 512,
            bandwidth: (plan.used() + 1) as f64 / plan.fft_size as f64,
            max_carrier_offset: MAX_CARRIER_OFFSET,
            max_clock_offset_ppm: 50.0,
            max_delay_samples: plan.echo_samples(),
            occupancy: 1.0 / plan.channels as f64,
            ..Parameters::new(self.payload.frame_bytes, frame_samples, self.power)
        }
    }

    fn transmit_chain(&self, simd: Simd) -> TransmitChain {
        Chain::new(EncodeLabels::new(self.scheme(), simd))
            .then(transmit::Map::new(self, simd))
            .then(transmit::Modulate::new(self, simd))
    }

    fn receive_chain(&self, simd: Simd) -> ReceiveChain {
        let stages =
            codes::decode_symbols(Chain::new(receive::Equalise::new(self, simd)), self.scheme(), simd);
        ReceiveChain::new(receive::Detect::new(self, simd), stages)
    }

    fn notes(&self, sample_rate: f64) -> Vec<Note> {
        let (plan, hops) = (&self.plan, self.hops(self.full_cells()));
        let (rate, width_hz) = (
            sample_rate / plan.hop_samples() as f64,
            sample_rate * plan.width() as f64 / plan.fft_size as f64,
        );
        vec![Note {
            label: "Hops",
            text: format!(
                "{hops} a frame and {rate:.1} a second, among {} channels of {}. The key is not encryption",
                plan.channels,
                with_prefix(width_hz, "Hz")
            ),
            fields: vec![("hops_per_frame", (hops as i64).into()), ("hops_per_second", rate.into())],
        }]
    }
}
