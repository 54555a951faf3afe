//! The product of two Reed-Solomon codes, with generalised minimum distance (GMD) decoding.
//!
//! The bytes are split evenly over as few arrays as hold them. Zeros fill the rest of an array's data, and neither they
//! nor rows of nothing but zeros are sent. The arrays are interleaved byte by byte.

use std::ops::Range;

use kaskad_dsp::fec::product::{Product, Strategy};
use kaskad_dsp::simd::Simd;

use super::words::{interleaved, reliability, soft_bit, split};
use super::{Check, Code, Coder, Kind, RANKING_SCALE, Size};
use crate::Result;
use crate::settings::Reader;
use crate::waveform::bits::{pack, unpack};

/// The decoders by their names in a flowgraph.
pub(in crate::waveform) const STRATEGIES: [(&str, Strategy); 4] = [
    ("it", Strategy::Iterative),
    ("ite", Strategy::ErasureInsertion),
    ("gmd-it", Strategy::Gmd),
    ("gmd-ite", Strategy::GmdErasureInsertion),
];

#[derive(Clone, Copy, Debug)]
pub(super) struct ProductCode {
    /// The length and the data of a row's code, and those of a column's.
    rows: (usize, usize),
    columns: (usize, usize),
    strategy: Strategy,
}

impl ProductCode {
    pub(super) fn read(reader: &mut Reader, prefix: &str) -> Result<Self> {
        let mut line = |name: &str, (length, data): (usize, usize)| -> Result<(usize, usize)> {
            let own = reader.count(&format!("{prefix}.{name}length"), 3..=255, length)?;
            Ok((
                own,
                reader.count(&format!("{prefix}.{name}data"), 1..=own - 1, (own * data / length).max(1))?,
            ))
        };
        let rows = line("", (32, 24))?;
        Ok(Self {
            rows,
            columns: line("column_", rows)?,
            strategy: reader.choice(&format!("{prefix}.decoder"), &STRATEGIES, "gmd-ite")?,
        })
    }

    fn arrays(&self, data_bits: usize) -> impl ExactSizeIterator<Item = Range<usize>> + use<> {
        split(data_bits.div_ceil(8), self.rows.1 * self.columns.1)
    }

    /// The places that an array with so many bytes of data sends, row by row.
    fn sent(&self, bytes: usize) -> impl Iterator<Item = usize> + use<> {
        let ((width, data_width), (height, data_height)) = (self.rows, self.columns);
        (0..width * height).filter(move |place| {
            let (row, column) = (place / width, place % width);
            row >= data_height || row * data_width + if column < data_width { column } else { 0 } < bytes
        })
    }
}

impl Code for ProductCode {
    fn kind(&self) -> Kind {
        Kind::Product
    }

    fn title(&self) -> String {
        format!("Reed-Solomon ({},{}) x ({},{})", self.rows.0, self.rows.1, self.columns.0, self.columns.1)
    }

    fn identity(&self) -> Vec<usize> {
        vec![self.rows.0, self.rows.1, self.columns.0, self.columns.1]
    }

    fn coded_bits(&self, size: Size) -> usize {
        let ((width, data_width), (height, data_height)) = (self.rows, self.columns);
        let sent = |bytes: usize| {
            bytes + bytes.div_ceil(data_width) * (width - data_width) + (height - data_height) * width
        };
        // The arrays have two sizes at most.
        let (bytes, count) = (size.data_bits.div_ceil(8), self.arrays(size.data_bits).len());
        let (small, larger) = (bytes / count, bytes % count);
        sent(small)
            .saturating_mul(count - larger)
            .saturating_add(sent(small + 1).saturating_mul(larger))
            .saturating_mul(8)
    }

    fn soft_scale(&self, _: usize) -> Option<f32> {
        matches!(self.strategy, Strategy::Gmd | Strategy::GmdErasureInsertion).then_some(RANKING_SCALE)
    }

    fn coder(&self, simd: Simd) -> Box<dyn Coder> {
        let product = Product::new(self.columns, self.rows, simd).expect("the sizes are checked");
        let data = vec![0; product.data_bytes()];
        Box::new(ProductCoder {
            code: *self,
            product,
            is_hurried: false,
            data,
            data_bits: 0,
            places: Vec::new(),
            arrays: Vec::new(),
            reliabilities: Vec::new(),
            is_decoded: Vec::new(),
            sent: Vec::new(),
        })
    }

    fn has_words(&self) -> bool {
        true
    }
}

struct ProductCoder {
    code: ProductCode,
    product: Product,
    is_hurried: bool,
    /// The data bits that `places` is for.
    data_bits: usize,
    /// For each byte that is sent, its place among all the arrays.
    places: Vec<usize>,
    arrays: Vec<u8>,
    /// Each byte's weakest soft bit, and infinity for one that is not sent.
    reliabilities: Vec<f32>,
    is_decoded: Vec<bool>,
    sent: Vec<u8>,
    /// One array's data.
    data: Vec<u8>,
}

impl ProductCoder {
    fn prepare(&mut self, size: Size) {
        let (array_bytes, arrays) = (self.product.array_bytes(), self.code.arrays(size.data_bits));
        self.arrays.clear();
        self.arrays.resize(arrays.len() * array_bytes, 0);
        if std::mem::replace(&mut self.data_bits, size.data_bits) != size.data_bits {
            let (mut places, mut words) = (Vec::new(), Vec::new());
            for (first, data) in (0..).step_by(array_bytes).zip(arrays) {
                let start = places.len();
                places.extend(self.code.sent(data.len()).map(|place| first + place));
                words.push(start..places.len());
            }
            self.places = interleaved(&words).map(|at| places[at]).collect();
        }
        self.sent.resize(self.places.len(), 0);
    }

    /// Decodes every array in place.
    fn run(&mut self, size: Size, llrs: &[i8]) {
        self.prepare(size);
        pack(llrs, |&llr| u8::from(llr < 0), &mut self.sent);
        self.reliabilities.clear();
        self.reliabilities.resize(self.arrays.len(), f32::INFINITY);
        for ((&place, &byte), llrs) in self.places.iter().zip(&self.sent).zip(llrs.chunks(8)) {
            (self.arrays[place], self.reliabilities[place]) = (byte, reliability(llrs).into());
        }
        self.is_decoded.clear();
        let array_bytes = self.product.array_bytes();
        for (array, reliabilities) in
            self.arrays.chunks_mut(array_bytes).zip(self.reliabilities.chunks(array_bytes))
        {
            self.is_decoded.push(self.product.decode(
                array,
                self.code.strategy.hurried(self.is_hurried),
                |out| out.copy_from_slice(reliabilities),
            ));
        }
    }
}

impl Coder for ProductCoder {
    fn encode(&mut self, size: Size, data: &[u8], bits: &mut [u8]) {
        self.prepare(size);
        for (array, own) in
            self.arrays.chunks_mut(self.product.array_bytes()).zip(self.code.arrays(size.data_bits))
        {
            self.data.fill(0);
            self.data[..own.len()].copy_from_slice(&data[own]);
            self.product.encode(&self.data, array);
        }
        self.sent.iter_mut().zip(&self.places).for_each(|(byte, &place)| *byte = self.arrays[place]);
        unpack(&self.sent, bits);
    }

    fn set_hurried(&mut self, is_hurried: bool) {
        self.is_hurried = is_hurried;
    }

    fn decode(&mut self, size: Size, llrs: &[i8], data: &mut [u8], _: Option<Check<'_>>) -> bool {
        self.run(size, llrs);
        for (array, own) in
            self.arrays.chunks(self.product.array_bytes()).zip(self.code.arrays(size.data_bits))
        {
            self.product.read_data(array, &mut self.data);
            data[own.clone()].copy_from_slice(&self.data[..own.len()]);
        }
        !self.is_decoded.contains(&false)
    }

    fn decode_soft(&mut self, size: Size, llrs: &[i8], soft: &mut [i8]) {
        self.run(size, llrs);
        let ((width, data_width), mut bytes) = (self.code.rows, soft.chunks_mut(8));
        for (array, own) in self.code.arrays(size.data_bits).enumerate() {
            for (at, soft) in (0..own.len()).zip(&mut bytes) {
                let place = array * self.product.array_bytes() + at / data_width * width + at % data_width;
                for (bit, soft) in (0..8).rev().zip(soft) {
                    *soft = soft_bit(
                        self.is_decoded[array],
                        self.arrays[place] >> bit & 1,
                        self.reliabilities[place] as i8,
                    );
                }
            }
        }
    }
}
