//! The generalized concatenated code: its size, and its encoder.

use kaskad_dsp::fec::nested::{Column, MAX_ROWS, Nested};
use kaskad_dsp::field::Field;
use kaskad_dsp::modem::hopping::Tones;
use kaskad_dsp::simd::Simd;
use toml::Value;

use super::outer::{Outer, WHOLE};
use crate::Result;
use crate::settings::{Reader, as_number};

const LAYER_DATA: &str = "waveform.layer_data";
/// A transmitter holds a few whole frames, so their length bounds its memory.
const MAX_SYMBOLS: usize = 4096;

#[derive(Clone, Debug)]
pub struct Code {
    /// N_r: the tones in a symbol.
    pub rows: usize,
    /// n.
    pub block_symbols: usize,
    /// N_O: the length of the outer codes.
    pub frame_blocks: usize,
    /// Each layer's K.
    pub layer_data: Vec<usize>,
}

impl Code {
    pub(super) fn read(reader: &mut Reader) -> Result<Self> {
        let rows = reader.count("waveform.rows", 2..=MAX_ROWS, 4)?;
        let block_symbols = reader.count("waveform.block_symbols", 1..=32, 8)?;
        if block_symbols < rows {
            let problem = format!(
                "is too few for {rows} rows, as each row's tone code needs a shift of its own; use at least {rows}, \
                 or lower waveform.rows"
            );
            return Err(reader.error("waveform.block_symbols", problem));
        }
        let frame_blocks =
            reader.count("waveform.frame_blocks", 1..=WHOLE.min(MAX_SYMBOLS / block_symbols), 13)?;
        let layer_data = read_layer_data(reader, rows - 1, frame_blocks)?;
        Ok(Self { rows, block_symbols, frame_blocks, layer_data })
    }

    pub fn bytes(&self) -> usize {
        self.layer_data.iter().sum()
    }

    pub fn symbols(&self) -> usize {
        self.block_symbols * self.frame_blocks
    }

    pub fn bits_per_symbol(&self) -> f64 {
        8.0 * self.bytes() as f64 / self.symbols() as f64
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
        let field = Field::new(8).expect("bytes have a field");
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

    /// The data fills the first layer, then the next.
    pub fn encode(&mut self, mut data: &[u8]) {
        self.columns.fill(0);
        for layer in 0..self.outers.len() {
            let (outer, word) = (
                &mut self.outers[layer],
                &mut self.layers[layer * self.columns.len()..][..self.columns.len()],
            );
            word[..outer.data].copy_from_slice(&data[..outer.data]);
            data = &data[outer.data..];
            outer.encode(word);
            self.add_layer(layer);
        }
    }
}
