//! LDPC speed on one word at a time: BPSK in white Gaussian noise, at most 50 iterations.

mod common;

use std::hint::black_box;

use common::{passes_per_second, report};
use kaskad::fec::ldpc::{Code, Decoder, Encoder, LLR_SCALE};
use kaskad::simd::Simd;
use rand::prelude::*;
use rand_distr::StandardNormal;

const WORDS: usize = 100;

/// Random data words, and the soft bits received for each.
fn transmit(simd: Simd, code: Code, ebn0_db: f32) -> Vec<(Vec<u8>, Vec<i8>)> {
    let mut random = StdRng::seed_from_u64(1);
    let mut encoder = Encoder::new(simd);
    let mut coded = vec![0; code.coded_bits()];
    let mean_llr = 4.0 * code.data_bits() as f32 / code.coded_bits() as f32 * 10_f32.powf(ebn0_db / 10.0);
    let word = |_| {
        let mut data = vec![0; code.data_bits() / 8];
        random.fill_bytes(&mut data);
        encoder.encode(code, &data, &mut coded);
        let llrs = coded.iter().map(|&bit| {
            let noise: f32 = random.sample(StandardNormal);
            let llr = mean_llr * (1.0 - 2.0 * f32::from(bit)) + (2.0 * mean_llr).sqrt() * noise;
            (LLR_SCALE * llr).round().clamp(-127.0, 127.0) as i8
        });
        (data, llrs.collect())
    };
    (0..WORDS).map(word).collect()
}

fn report_speed(case: &str, code: Code, passes: f64) {
    report(case, passes * (WORDS * code.data_bits()) as f64 / 1e6, "Mbit/s");
}

fn decode(case: &str, simd: Simd, code: Code, ebn0_db: f32) {
    let words = transmit(simd, code, ebn0_db);
    let mut decoder = Decoder::new(simd, 50);
    let mut decoded = vec![0; code.data_bits() / 8];
    let (mut right, mut iterations) = (0, 0);
    let passes = passes_per_second(|| {
        (right, iterations) = (0, 0);
        for (data, llrs) in &words {
            iterations += decoder.decode(code, black_box(llrs), &mut decoded).iterations;
            right += usize::from(decoded == *data);
        }
    });
    report_speed(case, code, passes);
    report(&format!("{case}.right"), right as f64 / WORDS as f64, "fraction");
    report(&format!("{case}.iterations"), iterations as f64 / WORDS as f64, "mean");
}

fn encode(case: &str, simd: Simd, code: Code) {
    let words = transmit(simd, code, 30.0);
    let mut encoder = Encoder::new(simd);
    let mut coded = vec![0; code.coded_bits()];
    let passes = passes_per_second(|| {
        for (data, _) in &words {
            encoder.encode(code, black_box(data), black_box(&mut coded));
        }
    });
    report_speed(case, code, passes);

    let mut decoder = Decoder::new(simd, 0);
    let mut decoded = vec![0; code.data_bits() / 8];
    let right = words
        .iter()
        .filter(|(data, llrs)| decoder.decode(code, llrs, &mut decoded).converged && decoded == *data);
    report(&format!("{case}.right"), right.count() as f64 / WORDS as f64, "fraction");
}

fn main() -> kaskad::Result<()> {
    let simd = Simd::detect()?;
    let frame = Code::new(8096, 16192)?;
    decode("ldpc3200", simd, Code::new(1600, 3200)?, 2.5);
    decode("ldpc16192_clean", simd, frame, 20.0);
    decode("ldpc16192_threshold", simd, frame, 1.2);
    decode("ldpc480_header", simd, Code::new(80, 480)?, 4.0);
    encode("ldpc16192_encode", simd, frame);
    Ok(())
}
