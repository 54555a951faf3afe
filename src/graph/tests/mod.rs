mod antennas;
mod real_time;

use kaskad_dsp::simd::Simd;

use super::Options;
use crate::blocks::Sending;

const OPTIONS: Options = Options { simd: Simd::SCALAR, seed: Some(1), threads: 1, sending: Sending::PLAIN };
