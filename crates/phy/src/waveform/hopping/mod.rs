//! The `hopping` waveform: a few keyed tones in each OFDM symbol, among many stronger users.
//!
//! A frame is a preamble of known tones and one or more words of the code. Every frame and every silence
//! is a whole number of symbols, so a transmitter never leaves its symbol timing.

mod chance;
mod code;
mod decode;
mod detect;
mod gather;
mod metric;
mod outer;
mod receive;
mod table;
#[cfg(test)]
mod tests;
mod transmit;

use kaskad_dsp::modem::hopping::{Band, PREAMBLE_SYMBOLS};
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::hopping::{LATENCY_SYMBOLS, Layout, max_carrier_offset};
use toml::Value;

use super::Hoppers;
use super::{AirInterface, Context, Note, Parameters};
use crate::Result;
use crate::frame::{Fields, PAYLOAD_SLACK, compact};
use crate::settings::{Reader, as_number};
use crate::stage::{Chain, ReceiveChain, TransmitChain};
use crate::waveform::parameters::NONCOHERENT_MARGIN_DB;
pub use code::{Code, Coder};
pub use decode::Decoder;
pub use metric::Metric;

const MORE_KEYS: &str = "waveform.more_keys";
const MAX_KEYS: usize = 64;
const MAX_KEY: usize = u32::MAX as usize;
/// Smaller words go several to a frame.
const MIN_FRAME_BYTES: usize = 24;

#[derive(Clone, Debug)]
pub struct Hopping {
    pub code: Code,
    pub metric: Metric,
    /// The first is sent with. All are listened for.
    keys: Vec<u64>,
    prefix: usize,
    gap_symbols: usize,
    power: f64,
    receive_antennas: usize,
}

impl Hopping {
    pub(super) fn read(reader: &mut Reader, context: Context) -> Result<Self> {
        let code = Code::read(reader)?;
        Ok(Self {
            metric: Metric::read(reader, &code)?,
            keys: read_keys(reader)?,
            prefix: read_prefix(reader, code.band)?,
            gap_symbols: reader.count("waveform.gap_symbols", 0..=200, 0)?,
            power: super::read_power(reader)?,
            receive_antennas: super::load::read_receive_antennas(reader, context, 1)?,
            code,
        })
    }

    pub fn hoppers(&self) -> Hoppers {
        let Code { band, rows, block_symbols, .. } = self.code;
        Hoppers { band, rows, block_symbols, prefix: self.prefix }
    }

    fn layout(&self) -> Layout {
        Layout::new(self.code.band, self.prefix)
    }

    fn symbol_samples(&self) -> usize {
        self.layout().period()
    }

    /// A long frame has room for a hash or repair fields besides a full payload.
    fn words(&self, is_long: bool) -> usize {
        let bytes = MIN_FRAME_BYTES.next_multiple_of(self.code.bytes());
        (bytes + if is_long { PAYLOAD_SLACK } else { 0 }).div_ceil(self.code.bytes())
    }

    fn frame_samples(&self, is_long: bool) -> usize {
        (PREAMBLE_SYMBOLS + self.words(is_long) * self.code.symbols()) * self.symbol_samples()
    }

    fn frame_bytes(&self) -> usize {
        self.words(false) * self.code.bytes() - compact::OVERHEAD
    }
}

fn read_prefix(reader: &mut Reader, band: Band) -> Result<usize> {
    let usual = (band.fft_size() / 4).min(256);
    let others =
        [64, 128, 256, 512, 1024].into_iter().filter(|&other| other != usual && 2 * other <= band.fft_size());
    reader.count_among("waveform.prefix", &Vec::from_iter([usual].into_iter().chain(others)))
}

fn read_keys(reader: &mut Reader) -> Result<Vec<u64>> {
    let mut keys = vec![reader.count("waveform.key", 0..=MAX_KEY, 1)? as u64];
    let more = match reader.raw(MORE_KEYS) {
        None => Vec::new(),
        Some(Value::Array(list)) => list,
        Some(value) => vec![value],
    };
    for value in &more {
        let key =
            as_number(value, "").filter(|key| (0.0..=MAX_KEY as f64).contains(key) && key.fract() == 0.0);
        let Some(key) = key.filter(|&key| more.len() < MAX_KEYS && !keys.contains(&(key as u64))) else {
            let problem = format!(
                "must list fewer than {MAX_KEYS} whole numbers up to {MAX_KEY}, each once and none equal to \
                 waveform.key, such as [2, 3]"
            );
            return Err(reader.error(MORE_KEYS, problem));
        };
        keys.push(key as u64);
    }
    reader.note(MORE_KEYS, keys[1..].iter().map(|&key| key as i64).collect::<Vec<_>>());
    Ok(keys)
}

impl AirInterface for Hopping {
    fn parameters(&self) -> Parameters {
        let (frame_bytes, band) = (self.frame_bytes(), self.code.band);
        Parameters {
            antennas: 1,
            receive_antennas: Some(self.receive_antennas),
            frame_bytes,
            repaired_frame_bytes: if frame_bytes < 2 * PAYLOAD_SLACK {
                frame_bytes
            } else {
                frame_bytes - PAYLOAD_SLACK
            },
            frame_samples: self.frame_samples(false),
            gap_samples: self.gap_symbols * self.symbol_samples(),
            tail_samples: LATENCY_SYMBOLS * self.symbol_samples(),
            power: self.power,
            bandwidth: (band.subcarriers() + 1) as f64 / band.fft_size() as f64,
            max_carrier_offset: max_carrier_offset(band),
            max_clock_offset_ppm: 50.0,
            max_delay_samples: self.layout().echo_samples(),
            users: 1,
            hoppers: Some(self.hoppers()),
            ramp_samples: 0,
            occupancy: self.code.rows as f64 / band.subcarriers() as f64,
            ample_margin_db: NONCOHERENT_MARGIN_DB,
        }
    }

    fn transmit_chain(&self, simd: Simd) -> TransmitChain {
        Chain::new(transmit::Encode::new(self, simd)).then(transmit::Modulate::new(self, simd))
    }

    fn receive_chain(&self, simd: Simd) -> ReceiveChain {
        let stages = Chain::new(receive::Rank { band: self.code.band, metric: self.metric, simd })
            .then(receive::Decode::new(self, simd));
        ReceiveChain::new(detect::Detect::new(self, simd), stages)
    }

    fn loss_advice(&self) -> &'static str {
        "find a code for this channel with `kaskad design hopping`, or add --repair at the transmitter"
    }

    fn caution(&self) -> Option<String> {
        chance::caution(&self.code, self.metric)
    }

    fn fields(&self) -> Fields {
        compact::FIELDS
    }

    fn streams(&self) -> Vec<String> {
        self.keys.iter().map(u64::to_string).collect()
    }

    fn notes(&self, sample_rate: f64) -> Vec<Note> {
        let (bits, bytes, symbols) = (self.code.bits_per_symbol(), self.code.bytes(), self.code.symbols());
        let (band, steps) = (self.code.band, self.code.decoding_steps());
        let (subcarriers, spacing_hz) = (band.subcarriers(), sample_rate / band.fft_size() as f64);
        let band_note = Note {
            label: "Band",
            text: format!(
                "a sub-band of {} bins hops over {subcarriers} subcarriers, {spacing_hz:.1} Hz apart. The key is not \
                 encryption",
                band.bins()
            ),
            fields: vec![
                ("subcarriers", (subcarriers as i64).into()),
                ("subcarrier_spacing_hz", spacing_hz.into()),
            ],
        };
        let code_note = Note {
            label: "Code",
            text: format!(
                "{bytes} bytes in {symbols} OFDM symbols, {bits:.3} bits a symbol, decoded in {steps} step{}",
                if steps == 1 { "" } else { "s" }
            ),
            fields: vec![
                ("bits_per_symbol", bits.into()),
                ("word_symbols", (symbols as i64).into()),
                ("decoding_steps", (steps as i64).into()),
            ],
        };
        vec![band_note, code_note]
    }
}
