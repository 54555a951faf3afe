use super::*;
use crate::random::Random;

kernel! {
    fn every_operation<L: Lanes>(l: L, a: &[f32], b: &[f32]) -> Vec<[u32; LANES]> {
        let (a, b) = (l.load(a), l.load(b));
        let ((even, odd), (low, high)) = (a.unzip(b), a.zip(b));
        let (x, y) = (a.to_bits(), b.to_bits());
        let floats = [
            a + b, a - b, a * b, a / b, a.min(b), a.max(b), a.abs().sqrt(), a.if_less(b, even, odd),
            even, odd, low, high, l.splat(a.sum()), a.round_to_int().to_float(),
            // Products by two are exact, so fusing does not change them.
            a.mul_add(l.splat(2.0), b), a.neg_mul_add(l.splat(2.0), b),
            a.unzip_mixed(b).0.unmix(), even.mix().zip_mixed(odd.mix()).1,
            a.greatest(), a.unzip_twos(b).0, a.unzip_twos(b).1, a.zip_fours(b).0, a.zip_fours(b).1,
            Floats::sum_halves(&[a, b, even, odd, low, high, a + b, a - b]),
        ];
        let words = [x + y, x & y, x | y, x ^ y, x.shl(7), x.shr(9)];
        let mut out: Vec<_> = floats.iter().map(|f| f.to_bits().to_array()).collect();
        out.extend(words.iter().map(|w| w.to_array()));
        out.push(bytemuck::cast([a.add_halves(), b.add_halves()]));
        out.push(a.round_to_int().to_bytes().map(|byte| byte as u32));
        out.push(a.mix().round_to_int().to_unmixed_bytes().map(|byte| byte as u32));
        out
    }

    fn choices<L: Lanes>(l: L, a: f32, b: f32) -> [[u32; LANES]; 3] {
        let (a, b) = (l.splat(a), l.splat(b));
        bytemuck::cast([a.min(b).to_array(), a.max(b).to_array(), a.if_less(b, a, b).to_array()])
    }

    fn cos_sin<L: Lanes>(l: L, turns: &[f32]) -> [num_complex::Complex32; LANES] {
        Pair::turn(l, l.load(turns)).to_array()
    }
}

fn draw(random: &mut Random, span: f64) -> Vec<f32> {
    (0..LANES).map(|_| (span * (2.0 * random.uniform() - 1.0)) as f32).collect()
}

#[test]
fn every_path_equals_the_plain_one() {
    let mut random = Random::new(1);
    for _ in 0..200 {
        let (a, b) = (draw(&mut random, 127.0), draw(&mut random, 127.0));
        for simd in Simd::available() {
            assert_eq!(every_operation(simd, &a, &b), every_operation(Simd::SCALAR, &a, &b), "{simd}");
        }
    }
}

#[test]
fn a_choice_that_meets_nan_takes_the_second_value() {
    let signalling = f32::from_bits(0x7f80_0001);
    for (a, b) in [(f32::NAN, 1.0), (signalling, -1.0), (1.0, f32::NAN)] {
        for simd in Simd::available() {
            assert_eq!(choices(simd, a, b), [[b.to_bits(); LANES]; 3], "{simd}");
        }
    }
}

#[cfg(target_arch = "aarch64")]
#[test]
fn arm_has_the_neon_path() {
    assert_eq!(Simd::available().last().map(|simd| simd.name()), Some("neon"));
}

#[test]
fn cosine_and_sine_match_the_standard_library() {
    let mut random = Random::new(2);
    for _ in 0..1000 {
        let turns = draw(&mut random, 4.0);
        for simd in Simd::available() {
            for (got, &turn) in cos_sin(simd, &turns).iter().zip(&turns) {
                let (sin, cos) = (f64::from(turn) * std::f64::consts::TAU).sin_cos();
                assert!((f64::from(got.re) - cos).hypot(f64::from(got.im) - sin) < 1e-6, "{simd} {turn}");
            }
        }
    }
}

kernel! {
    fn exp_and_ln<L: Lanes>(l: L, values: &[f32]) -> [[f32; LANES]; 2] {
        let powers = l.exp(l.load(values));
        [powers.to_array(), l.ln(powers).to_array()]
    }
}

#[test]
fn exp_and_ln_match_the_standard_library() {
    let mut random = Random::new(3);
    for span in [0.5, 4.0, 79.0].repeat(50) {
        let values = draw(&mut random, span);
        for simd in Simd::available() {
            let [powers, logs] = exp_and_ln(simd, &values);
            for ((x, power), log) in values.iter().zip(powers).zip(logs) {
                let tolerance = 5e-7 + 2e-7 * x.abs();
                assert!(
                    (power / x.exp() - 1.0).abs() < tolerance && (log - power.ln()).abs() < tolerance,
                    "{simd}: {x}"
                );
            }
        }
    }
}

kernel! {
    fn on_shorts<L: ShortLanes>(l: L, a: [i16; SHORT_LANES], b: [i16; SHORT_LANES]) -> (Vec<i16>, u32) {
        let (a, b) = (l.shorts(a), l.shorts(b));
        let ([low, high], [even, odd]) = (l.zip_shorts([a, b]), l.unzip_shorts([a, b]));
        let lanewise = [l.add_shorts(a, b), l.sub_shorts(a, b), l.mul_shorts(a, b), l.max_shorts(a, b)];
        (bytemuck::cast_slice(&[lanewise, [low, high, even, odd]]).to_vec(), l.greater_shorts(a, b))
    }
}

#[test]
fn every_path_equals_the_plain_one_on_shorts() {
    let mut random = Random::new(4);
    for span in [3, 1 << 16].repeat(100) {
        let [a, b] = [(); 2].map(|()| std::array::from_fn(|_| random.below(span) as i16));
        for simd in Simd::available() {
            assert_eq!(on_shorts(simd, a, b), on_shorts(Simd::SCALAR, a, b), "{simd}");
        }
    }
}

const STAIRS: Staircase = Staircase::new([2, 5, 15]);

kernel! {
    /// Each operation's result for every lane of `a` and `b`.
    fn on_bytes<L: ByteLanes>(l: L, a: &[i8], b: &[i8]) -> [Vec<i8>; 14] {
        let mut out: [Vec<i8>; 14] = Default::default();
        for (a, b) in a.chunks(L::WIDTH).zip(b.chunks(L::WIDTH)) {
            let (a, b) = (l.load_bytes(a), l.load_bytes(b));
            let results = [
                l.xor(a, b), l.wrapping_add(a, b), l.wrapping_sub(a, b), l.saturating_add(a, b),
                l.saturating_sub(a, b), l.unsigned_saturating_add(a, b), l.unsigned_saturating_sub(a, b),
                l.unsigned_min(a, b), l.unsigned_max(a, b), l.unsigned_abs(a), l.staircase(&STAIRS, a),
                l.select_equal(a, b, [l.splat_byte(7), b]), l.flip_sign(a, b),
            ];
            for (out, result) in out.iter_mut().zip(results) {
                out.extend_from_slice(bytemuck::cast_slice(&[result]));
            }
            let signs = l.negative_lanes(a);
            out[13].extend((0..L::WIDTH).map(|lane| (signs >> lane & 1) as i8));
        }
        out
    }
}

#[test]
fn every_path_equals_the_plain_one_on_every_pair_of_bytes() {
    // A step of 37 mixes the signs within a vector.
    let (a, b): (Vec<i8>, Vec<i8>) =
        (0..=u16::MAX).map(|i| ((i as i8).wrapping_mul(37), (i >> 8) as i8)).unzip();
    let expected = on_bytes(Simd::SCALAR, &a, &b);
    for simd in Simd::available() {
        for (operation, (got, expected)) in on_bytes(simd, &a, &b).iter().zip(&expected).enumerate() {
            assert!(got == expected, "{simd}: operation {operation}");
        }
    }
}
