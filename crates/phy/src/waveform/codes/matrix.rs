//! The LDPC code of a user's parity-check matrix. Words are sent one after another, without their shortened bits.

use kaskad_dsp::fec::ldpc::{LLR_SCALE, Matrix, MatrixDecoder, MatrixEncoder, wimax_576};
use kaskad_dsp::simd::Simd;

use super::words::split;
use super::{Check, Code, Coder, Kind, Size};
use crate::Result;
use crate::settings::{NamedFile, Reader};
use crate::waveform::bits::{pack, unpack};

const WIMAX: &str = "wimax-576";
/// A matrix up to this size goes into the resolved settings as text, so that recordings and sweeps need no other file.
const MAX_KEPT_BYTES: usize = 1 << 19;

#[derive(Clone, Debug)]
pub(super) struct UserLdpc {
    matrix: Matrix,
    max_iterations: usize,
}

impl UserLdpc {
    pub(super) fn read(reader: &mut Reader, prefix: &str) -> Result<Self> {
        let (key, rate) = (format!("{prefix}.matrix"), format!("{prefix}.rate"));
        if reader.raw(&rate).is_some() && !reader.overrides(&key, &rate) {
            return Err(
                reader.error(&rate, "would be ignored, as the matrix sets the rate; remove one of the two")
            );
        }
        let Some(value) = reader.raw(&key).and_then(|value| value.as_str().map(str::to_owned)) else {
            return Err(
                reader.error(&key, format!("must be the path of an alist file, its text, or \"{WIMAX}\""))
            );
        };
        let (matrix, resolved) = if value.trim().eq_ignore_ascii_case(WIMAX) {
            (wimax_576(), WIMAX.to_owned())
        } else {
            let (path, text) = match value.trim().contains('\n') {
                true => (None, value),
                false => {
                    let NamedFile { path, text, .. } =
                        reader.file(&key, value.trim(), "matrix file", Matrix::MAX_ALIST_BYTES as u64)?;
                    (Some(path), text)
                }
            };
            let matrix = Matrix::from_alist(&text)
                .map_err(|error| reader.error(&key, format!("cannot be used: {error}")))?;
            let text = matrix.to_alist();
            (
                matrix,
                path.filter(|_| text.len() > MAX_KEPT_BYTES).map_or(text, |path| path.display().to_string()),
            )
        };
        reader.note(&key, resolved);
        Ok(Self { matrix, max_iterations: reader.count(&format!("{prefix}.max_iterations"), 1..=1000, 100)? })
    }
}

impl Code for UserLdpc {
    fn kind(&self) -> Kind {
        Kind::Ldpc
    }

    fn title(&self) -> String {
        format!("LDPC ({},{})", self.matrix.length(), self.matrix.data_bits())
    }

    fn identity(&self) -> Vec<usize> {
        vec![self.matrix.fingerprint() as usize]
    }

    fn coded_bits(&self, Size { data_bits, .. }: Size) -> usize {
        let (length, data) = (self.matrix.length(), self.matrix.data_bits());
        data_bits.saturating_add(data_bits.div_ceil(data).saturating_mul(length - data))
    }

    fn soft_scale(&self, _: usize) -> Option<f32> {
        Some(LLR_SCALE)
    }

    fn coder(&self, simd: Simd) -> Box<dyn Coder> {
        let (matrix, mut numbers) = (self.matrix.clone(), vec![0; self.matrix.length()]);
        (1..).zip(matrix.data_places()).for_each(|(number, &place)| numbers[place as usize] = number);
        Box::new(MatrixCoder {
            encoder: MatrixEncoder::new(&matrix),
            decoder: MatrixDecoder::new(&matrix, simd, self.max_iterations).giving_up(),
            numbers,
            bits: Vec::new(),
            data: vec![0; matrix.data_bits()],
            word: vec![0; matrix.length()],
            llrs: Vec::new(),
            posteriors: Vec::new(),
            converged: Vec::new(),
            needs_all: false,
        })
    }
}

struct MatrixCoder {
    encoder: MatrixEncoder,
    decoder: MatrixDecoder,
    /// For each place of a word, the number of its data bit from 1, or 0 for parity.
    numbers: Vec<usize>,
    bits: Vec<u8>,
    data: Vec<u8>,
    word: Vec<u8>,
    llrs: Vec<i8>,
    posteriors: Vec<i8>,
    converged: Vec<bool>,
    needs_all: bool,
}

impl MatrixCoder {
    /// Leaves the data's posteriors at the start of `posteriors`, and returns whether every word converged.
    fn run(&mut self, size: Size, llrs: &[i8]) -> bool {
        let (words, mut sent) =
            (split(size.data_bits, self.data.len()), llrs.iter().map(|&llr| llr.min(i8::MAX - 1)));
        // The decoder takes the largest soft bit for a known zero.
        self.llrs.clear();
        for word in words.clone() {
            let llr = |&number: &usize| if number <= word.len() { sent.next().unwrap_or(0) } else { i8::MAX };
            self.llrs.extend(self.numbers.iter().map(llr));
        }
        self.posteriors.resize(words.len() * self.data.len(), 0);
        self.converged.resize(words.len(), false);
        let decode = if self.needs_all { MatrixDecoder::decode_all_or_none } else { MatrixDecoder::decode };
        decode(&mut self.decoder, &self.llrs, &mut self.posteriors, &mut self.converged);
        for (first, word) in (0..).step_by(self.data.len()).zip(words) {
            self.posteriors.copy_within(first..first + word.len(), word.start);
        }
        !self.converged.contains(&false)
    }
}

impl Coder for MatrixCoder {
    fn encode(&mut self, size: Size, data: &[u8], bits: &mut [u8]) {
        self.bits.resize(size.data_bits, 0);
        unpack(data, &mut self.bits);
        let mut sent = bits.iter_mut();
        for word in split(size.data_bits, self.data.len()) {
            self.data.fill(0);
            self.data[..word.len()].copy_from_slice(&self.bits[word.clone()]);
            self.encoder.encode(&self.data, &mut self.word);
            let kept = self.word.iter().zip(&self.numbers).filter(|(_, number)| **number <= word.len());
            kept.zip(&mut sent).for_each(|((&bit, _), sent)| *sent = bit);
        }
    }

    fn decode(&mut self, size: Size, llrs: &[i8], data: &mut [u8], _: Option<Check<'_>>) -> bool {
        let is_decoded = self.run(size, llrs);
        pack(&self.posteriors[..size.data_bits], |&llr| u8::from(llr < 0), data);
        is_decoded
    }

    fn set_hurried(&mut self, is_hurried: bool) {
        self.decoder.set_hurried(is_hurried);
    }

    fn set_all_or_none(&mut self, needs_all: bool) {
        self.needs_all = needs_all;
    }

    fn decode_soft(&mut self, size: Size, llrs: &[i8], soft: &mut [i8]) {
        self.run(size, llrs);
        soft.copy_from_slice(&self.posteriors[..size.data_bits]);
    }
}
