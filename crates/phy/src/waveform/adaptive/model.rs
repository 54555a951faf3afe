//! The keys that `adaptive` has only at the symbols level.

use kaskad_dsp::modem::loading::Loader;

use super::BLOCK_SYMBOLS;
use crate::Result;
use crate::settings::Reader;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Allocator {
    Sharing,
    Wong,
    Interleaved,
}

#[derive(Clone, Copy, Debug)]
pub struct Model {
    pub subchannels: usize,
    pub block_symbols: usize,
    pub loader: Loader,
    pub allocator: Allocator,
    /// The SNR counts from the least power that ideal codes would need on each frame's channel.
    pub counts_gap: bool,
}

impl Model {
    pub(super) fn read(reader: &mut Reader) -> Result<Self> {
        let loaders = [
            ("hughes-hartogs", Loader::HughesHartogs),
            ("krongold", Loader::Krongold),
            ("fischer-huber", Loader::FischerHuber),
            ("chow", Loader::Chow),
            ("thresholds", Loader::Thresholds(1)),
            ("best-subchannels", Loader::BestSubchannels),
        ];
        let allocators = [
            ("sharing", Allocator::Sharing),
            ("wong", Allocator::Wong),
            ("interleaved", Allocator::Interleaved),
        ];
        Ok(Self {
            subchannels: reader
                .count_among("waveform.subchannels", &[64, 4, 8, 16, 32, 128, 256, 512, 1024])?,
            block_symbols: reader
                .count_among("waveform.block_symbols", &[BLOCK_SYMBOLS, 6400, 8800, 12_800, 25_600])?,
            loader: match reader.choice("waveform.loader", &loaders, "hughes-hartogs")? {
                Loader::Thresholds(_) => {
                    Loader::Thresholds(reader.count("waveform.threshold_neighbours", 1..=64, 1)?)
                }
                loader => loader,
            },
            allocator: reader.choice("waveform.allocator", &allocators, "sharing")?,
            counts_gap: reader.choice("waveform.snr_axis", &[("mean", false), ("gap", true)], "mean")?,
        })
    }
}
