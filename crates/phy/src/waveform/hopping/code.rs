//! The generalized concatenated code: its size, and its encoder.

use kaskad_dsp::fec::nested::{Column, MAX_ROWS, Nested};
use kaskad_dsp::field::Field;
use kaskad_dsp::modem::hopping::{Band, Tones};
use kaskad_dsp::simd::Simd;
use toml::Value;

use super::outer::Outer;
use crate::Result;
use crate::settings::{Reader, as_number};

const LAYER_DATA: &str = "waveform.layer_data";
/// A transmitter holds a few whole frames, so their length bounds its memory.
const MAX_SYMBOLS: usize = 4096;

#[derive(Clone, Debug)]
pub struct Code {
    /// Its sub-band sets the field, GF(q).
    pub band: Band,
    /// N_r: the tones in a symbol.
    pub rows: usize,
    /// n.
    pub block_symbols: usize,
    /// N_O: the length of the outer codes.
    pub frame_blocks: usize,
    /// Each layer's K, in elements of the field.
    pub layer_data: Vec<usize>,
    /// Whether the layers after the first share one inner decision. It does not change the signal.
    pub is_merged: bool,
}

impl Code {
    pub(super) fn read(reader: &mut Reader) -> Result<Self> {
        let fft_size = reader.count_among("waveform.fft_size", Band::FFT_SIZES)?;
        let bins = reader.count_among("waveform.sub_band", Band::sub_bands(fft_size))?;
        let band = Band::new(fft_size, bins).expect("the sizes were checked");
        let rows = reader.count("waveform.rows", 2..=MAX_ROWS, 4)?;
        let block_symbols = reader.count("waveform.block_symbols", 1..=32.min(bins - 1), 8)?;
        if block_symbols < rows {
            let problem = format!(
                "is too few for {rows} rows, as each row's tone code needs a shift of its own; use at least {rows}, \
                 or lower waveform.rows"
            );
            return Err(reader.error("waveform.block_symbols", problem));
        }
        let frame_blocks =
            reader.count("waveform.frame_blocks", 1..=(bins - 1).min(MAX_SYMBOLS / block_symbols), 13)?;
        let layer_data = read_layer_data(reader, rows - 1, frame_blocks)?;
        let is_merged = reader.flag("waveform.merge_layers", false)?;
        if layer_data.iter().skip(1).filter(|&&data| data > 0).count() < 2 {
            let why = format!(
                "fewer than two layers after the first hold data; add some in {LAYER_DATA}, or remove it"
            );
            reader.ignore(&["waveform.merge_layers"], why);
        }
        let code = Self { band, rows, block_symbols, frame_blocks, layer_data, is_merged };
        if code.bytes() == 0 {
            let problem = format!("gives a word only {} bits, and it needs a byte; add data", band.bits());
            return Err(reader.error(LAYER_DATA, problem));
        }
        Ok(code)
    }

    fn bits(&self) -> usize {
        self.band.bits() * self.layer_data.iter().sum::<usize>()
    }

    /// The whole bytes that a word holds.
    pub fn bytes(&self) -> usize {
        self.bits() / 8
    }

    pub fn symbols(&self) -> usize {
        self.block_symbols * self.frame_blocks
    }

    pub fn bits_per_symbol(&self) -> f64 {
        self.bits() as f64 / self.symbols() as f64
    }

    /// The layer whose inner code decides this one's symbols.
    pub(super) fn deciding_layer(&self, layer: usize) -> usize {
        (1..layer).find(|&earlier| self.is_merged && self.layer_data[earlier] > 0).unwrap_or(layer)
    }

    /// The layers that hold data.
    pub(super) fn used_layers(&self) -> impl Iterator<Item = usize> {
        (0..self.layer_data.len()).filter(|&layer| self.layer_data[layer] > 0)
    }

    /// The rounds of inner and outer decoding that must follow one another.
    pub fn decoding_steps(&self) -> usize {
        self.used_layers().filter(|&layer| self.deciding_layer(layer) == layer).count()
    }
}

fn read_layer_data(reader: &mut Reader, layers: usize, blocks: usize) -> Result<Vec<usize>> {
    let count =
        |value: &Value| as_number(value, "").filter(|n| *n >= 0.0 && n.fract() == 0.0).map(|n| n as usize);
    let sizes: Option<Vec<usize>> = match reader.raw(LAYER_DATA) {
        // The proportions of the paper's shortest code.
        None => {
            Some((0..layers).map(|layer| (blocks * if layer == 0 { 4 } else { 11 }).div_ceil(13)).collect())
        }
        Some(Value::Array(list)) => list.iter().map(count).collect(),
        Some(value) => count(&value).map(|size| vec![size]),
    };
    let problem = match sizes {
        Some(sizes) if sizes.len() == layers && sizes.iter().any(|&size| size > blocks) => format!(
            "gives a layer more bytes of data than its word has blocks; keep each within \
             waveform.frame_blocks = {blocks}"
        ),
        Some(sizes) if sizes.len() == layers && sizes.iter().any(|&size| size > 0) => {
            reader.note(LAYER_DATA, sizes.iter().map(|&size| size as i64).collect::<Vec<_>>());
            return Ok(sizes);
        }
        _ => format!(
            "must list the bytes of data in each of {layers} layers, one fewer than waveform.rows: whole numbers \
             up to {blocks}, not all 0"
        ),
    };
    Err(reader.error(LAYER_DATA, problem))
}

/// Cuts values of `from` bits into values of `to` bits, the most significant first. Zeros follow without end.
fn regroup(mut values: impl Iterator<Item = u8>, from: usize, to: usize) -> impl Iterator<Item = u8> {
    let (mut held, mut count) = (0_u32, 0);
    std::iter::repeat_with(move || {
        while count < to {
            (held, count) = (held << from | u32::from(values.next().unwrap_or(0)), count + from);
        }
        count -= to;
        (held >> count & ((1 << to) - 1)) as u8
    })
}

/// The codes of every level, with one word in each of its forms.
pub struct Coder {
    pub code: Code,
    pub tones: Tones,
    pub nested: Nested,
    pub outers: Vec<Outer>,
    /// Each layer's outer word in turn.
    pub(super) layers: Vec<u8>,
    /// For each block, the sum of the layers that are known.
    pub columns: Vec<Column>,
}

impl Coder {
    pub fn new(code: &Code, simd: Simd) -> Self {
        let field = Field::new(code.band.bits()).expect("every sub-band has a field");
        Self {
            code: code.clone(),
            tones: Tones::new(&field, code.rows, code.block_symbols).expect("the block's size was checked"),
            nested: Nested::new(&field, code.rows).expect("the number of rows was checked"),
            outers: code
                .layer_data
                .iter()
                .map(|&data| Outer::new(&field, code.frame_blocks, data, simd))
                .collect(),
            layers: vec![0; code.layer_data.len() * code.frame_blocks],
            columns: vec![0; code.frame_blocks],
        }
    }

    pub fn layer(&self, layer: usize) -> &[u8] {
        &self.layers[layer * self.code.frame_blocks..][..self.code.frame_blocks]
    }

    /// Adds a layer's word to the columns.
    pub(super) fn add_layer(&mut self, layer: usize) {
        for (column, &symbol) in self.columns.iter_mut().zip(&self.layers[layer * self.code.frame_blocks..]) {
            *column ^= self.nested.part(layer, symbol);
        }
    }

    /// Appends the bytes of data that the layers hold.
    pub(super) fn read_data(&self, data: &mut Vec<u8>) {
        let sizes = self.code.layer_data.iter().enumerate();
        let symbols = sizes.flat_map(|(layer, &size)| &self.layer(layer)[..size]).copied();
        data.extend(regroup(symbols, self.code.band.bits(), 8).take(self.code.bytes()));
    }

    /// The data fills the first layer, then the next.
    pub fn encode(&mut self, data: &[u8]) {
        let mut symbols = regroup(data.iter().copied(), 8, self.code.band.bits());
        self.columns.fill(0);
        for layer in 0..self.outers.len() {
            let (outer, word) = (
                &mut self.outers[layer],
                &mut self.layers[layer * self.columns.len()..][..self.columns.len()],
            );
            word[..outer.data].iter_mut().zip(&mut symbols).for_each(|(place, symbol)| *place = symbol);
            outer.encode(word);
            self.add_layer(layer);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_are_cut_into_symbols_from_the_most_significant_bit() {
        let symbols = Vec::from_iter(regroup([0b1011_0011, 0b1000_1111].into_iter(), 8, 5).take(4));
        assert_eq!(symbols, [0b10110, 0b01110, 0b00111, 0b10000]);
        assert!(regroup(symbols.into_iter(), 5, 8).take(2).eq([0b1011_0011, 0b1000_1111]));
    }
}
