//! The 5G NR code at any rate. At rate 1 there is no code.

use kaskad_dsp::fec::ldpc::{self, LLR_SCALE, SoftBuffer};
use kaskad_dsp::simd::Simd;

use super::layers::saturate;
use super::{Check, Code, Coder, Kind, RATE_STEPS, Size, read};
use crate::Result;
use crate::settings::Reader;
use crate::waveform::bits::{pack, unpack};

#[derive(Clone, Copy, Debug)]
pub(super) struct Ldpc {
    rate_steps: usize,
    max_iterations: usize,
    max_rounds: usize,
}

impl Ldpc {
    pub(super) const NONE: Self = Self { rate_steps: RATE_STEPS, max_iterations: 30, max_rounds: 1 };

    pub(super) fn read(reader: &mut Reader, rate_key: &str, iterations_key: &str) -> Result<Self> {
        let rate_steps = read::rate_steps(reader.number(rate_key, 0.1..=1.0, 0.5)?);
        if !Self::NONE.has_rate(rate_steps) {
            return Err(reader.error(rate_key, "is not allowed; use 0.1 to 0.95, or 1 for no LDPC code"));
        }
        let max_iterations = reader.count(iterations_key, 1..=200, Self::NONE.max_iterations)?;
        if rate_steps == RATE_STEPS {
            reader.ignore(
                &[iterations_key],
                format!("at rate 1 there is no LDPC code; lower {rate_key}, or remove it"),
            );
        }
        Ok(Self { rate_steps, max_iterations, max_rounds: 1 })
    }

    /// Reads an item of a chain's list.
    pub(super) fn read_item(reader: &mut Reader, prefix: &str) -> Result<Self> {
        let code = Self::read(reader, &format!("{prefix}.rate"), &format!("{prefix}.max_iterations"))?;
        Ok(Self { max_rounds: reader.count(&format!("{prefix}.max_rounds"), 1..=50, 8)?, ..code })
    }
}

fn coded_bits(Size { data_bits, rate_steps, version }: Size) -> usize {
    let bits = (data_bits as u64 * RATE_STEPS as u64).div_ceil(rate_steps as u64) as usize;
    version.map_or(bits, |_| ldpc::Code::repeatable(data_bits, bits).coded_bits())
}

fn code(size: Size) -> Result<Option<ldpc::Code>> {
    if size.version.is_some() {
        return Ok(Some(ldpc::Code::repeatable(size.data_bits, coded_bits(size))));
    }
    (size.rate_steps < RATE_STEPS).then(|| ldpc::Code::new(size.data_bits, coded_bits(size))).transpose()
}

fn checked_code(size: Size) -> Option<ldpc::Code> {
    code(size).expect("every checked size has a code")
}

impl Code for Ldpc {
    fn kind(&self) -> Kind {
        Kind::Ldpc
    }

    fn title(&self) -> String {
        if self.rate_steps < RATE_STEPS { "LDPC, 5G NR" } else { "no code" }.to_owned()
    }

    fn identity(&self) -> Vec<usize> {
        Vec::new()
    }

    fn coded_bits(&self, size: Size) -> usize {
        coded_bits(size)
    }

    fn soft_scale(&self, rate_steps: usize) -> Option<f32> {
        (rate_steps < RATE_STEPS).then_some(LLR_SCALE)
    }

    fn coder(&self, simd: Simd) -> Box<dyn Coder> {
        Box::new(LdpcCoder {
            encoder: ldpc::Encoder::new(simd),
            decoder: ldpc::Decoder::new(simd, self.max_iterations).giving_up(),
            is_done: Vec::new(),
        })
    }

    fn rate_steps(&self) -> usize {
        self.rate_steps
    }

    fn has_rate(&self, rate_steps: usize) -> bool {
        rate_steps == RATE_STEPS || (RATE_STEPS / 10..=RATE_STEPS / 20 * 19).contains(&rate_steps)
    }

    fn max_rounds(&self) -> usize {
        if self.rate_steps < RATE_STEPS { self.max_rounds } else { 1 }
    }

    fn check(&self, size: Size) -> Result<()> {
        code(size).map(drop)
    }
}

struct LdpcCoder {
    encoder: ldpc::Encoder,
    decoder: ldpc::Decoder,
    /// The code blocks that an earlier round has decoded.
    is_done: Vec<bool>,
}

impl Coder for LdpcCoder {
    fn encode(&mut self, size: Size, data: &[u8], bits: &mut [u8]) {
        match checked_code(size) {
            Some(code) => self.encoder.encode_version(code, size.version.unwrap_or(0), data, bits),
            None => unpack(data, bits),
        }
    }

    fn decode(&mut self, size: Size, llrs: &[i8], data: &mut [u8], _: Option<Check<'_>>) -> bool {
        let Some(code) = checked_code(size) else {
            pack(llrs, |&llr| u8::from(llr < 0), data);
            return false;
        };
        self.decoder.decode(code, llrs, data).converged
    }

    fn combine(&mut self, size: Size, llrs: &[i8], held: &mut SoftBuffer, data: &mut [u8]) -> bool {
        let (code, version) = checked_code(size).zip(size.version).expect("a station's frame has both");
        held.add(code, version, llrs);
        self.decoder.decode_combined(code, held, data).converged
    }

    fn set_hurried(&mut self, is_hurried: bool) {
        self.decoder.set_hurried(is_hurried);
    }

    fn decode_soft(&mut self, size: Size, llrs: &[i8], soft: &mut [i8]) {
        let Some(code) = checked_code(size) else { return soft.copy_from_slice(llrs) };
        self.decoder.decode_soft(code, llrs, soft);
    }

    fn feed_back(&mut self, size: Size, round: usize, llrs: &mut [i8], data: &mut [u8]) -> bool {
        let Some(code) = checked_code(size).filter(|code| code.parts().all(|(part, ..)| part.is_plain()))
        else {
            llrs.fill(0);
            return false;
        };
        if round == 0 {
            self.is_done.clear();
            self.is_done.resize(code.parts().count(), false);
        }
        for ((part, first_byte, first_bit), is_done) in code.parts().zip(&mut self.is_done) {
            let data = &mut data[first_byte..][..part.data_bits().div_ceil(8)];
            *is_done = *is_done
                || self.decoder.decode_to_extrinsics(part, &mut llrs[first_bit..][..part.coded_bits()], data);
        }
        if !self.is_done.contains(&false) {
            return true;
        }
        for ((part, first_byte, first_bit), _) in
            code.parts().zip(&self.is_done).filter(|(_, is_done)| **is_done)
        {
            let llrs = &mut llrs[first_bit..][..part.coded_bits()];
            self.encoder.encode(
                part,
                &data[first_byte..][..part.data_bits().div_ceil(8)],
                bytemuck::cast_slice_mut(llrs),
            );
            saturate(llrs);
        }
        false
    }
}
