use std::f64::consts::TAU;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rand_distr::{Distribution, StandardNormal};

use super::*;

const PARTS: usize = 24_000;

fn datatypes() -> Vec<Datatype> {
    let little = [(Number::Float, 4), (Number::Float, 8), (Number::Signed, 2), (Number::Unsigned, 2)]
        .map(|(number, bytes)| Datatype::new(number, bytes));
    let narrow = [Number::Signed, Number::Unsigned].map(|number| Datatype::new(number, 1));
    [&little[..], &little.map(|little| Datatype { is_big_endian: true, ..little }), &narrow].concat()
}

fn encode(parts: &[f64], datatype: Datatype) -> Vec<u8> {
    let scale = 2f64.powi(8 * datatype.bytes as i32 - 1);
    let code = |&part: &f64| {
        let whole = |zero: f64| (part * scale - zero).round().clamp(-scale, scale - 1.0);
        let word = match (datatype.number, datatype.bytes) {
            (Number::Float, 4) => (part as f32).to_bits().into(),
            (Number::Float, _) => part.to_bits(),
            (Number::Signed, _) => whole(0.0) as i64 as u64,
            (Number::Unsigned, _) => (whole(0.5) + scale) as u64,
        };
        let skipped = if datatype.is_big_endian { 8 - datatype.bytes } else { 0 };
        let bytes = if datatype.is_big_endian { word.to_be_bytes() } else { word.to_le_bytes() };
        bytes.into_iter().skip(skipped).take(datatype.bytes)
    };
    parts.iter().flat_map(code).collect()
}

/// I and Q in turn, each with this standard deviation.
fn gaussian(deviation: f64, seed: u64) -> Vec<f64> {
    let parts = StandardNormal.sample_iter(StdRng::seed_from_u64(seed));
    parts.take(PARTS).map(|part: f64| deviation * part).collect()
}

/// The datatype that it ends with, the bytes that it gives in their first order, and the repairs.
fn mend(bytes: &[u8], declared: Datatype, piece: usize) -> (Datatype, Vec<u8>, Vec<String>) {
    let (repairs, mut given) = (Repairs::default(), Vec::new());
    let mut mender = Mender::new(declared, 1, "x".to_owned(), repairs.clone());
    let more = if piece < READ_BYTES { More::Later } else { More::Now };
    for (piece, more) in bytes.chunks(piece).map(|piece| (piece, more)).chain([(&[][..], More::Never)]) {
        mender.room()[..piece.len()].copy_from_slice(piece);
        mender.add(piece.len(), more);
        let (Datatype { bytes: width, is_big_endian, .. }, ready) = (mender.datatype(), mender.ready());
        let start = given.len();
        given.extend(mender.take(ready));
        given[start..].chunks_mut(width).filter(|_| is_big_endian).for_each(<[u8]>::reverse);
    }
    (mender.datatype(), given, repairs.sentences())
}

/// Signals whose bytes look least like those of an ordinary one.
fn awkward_signals() -> Vec<(String, Vec<f64>)> {
    let (unit, other) = (gaussian(1.0, 1), gaussian(1.0, 2));
    let mut all = Vec::new();
    let mut add =
        |name: String, part: &dyn Fn(usize) -> f64| all.push((name, (0..PARTS).map(part).collect()));
    let carrier = |n: usize, turns: f64| (TAU * (turns - 0.25 * (n % 2) as f64)).cos();
    add("silence".into(), &|_| 0.0);
    add("uniform".into(), &|n| (unit[n] * 1e6).fract());
    add("NaNs".into(), &|n| if n % 7 < 3 || n < 3000 { f64::NAN } else { 0.2 * unit[n] });
    for level in [1e-20, 3e-5, 1e-4, 1e-3, 4e-3, 0.01, 0.05, 0.3, 0.4, 0.55, 1.0, 3.0, 30.0, 1e3, 1e9] {
        add(format!("noise at {level}"), &|n| level * unit[n]);
        add(format!("bursts at {level}"), &|n| if n % 5000 < 4300 { 0.004 } else { level } * unit[n]);
        add(format!("real at {level}"), &|n| if n % 2 == 0 { level * unit[n] } else { 0.0 });
        add(format!("one weak antenna at {level}"), &|n| if n % 4 < 2 { level } else { 0.003 } * unit[n]);
        add(format!("soft limit at {level}"), &|n| (level * unit[n]).tanh());
        add(format!("offset of {level}"), &|n| level + 1e-3 * unit[n]);
    }
    for limit in [0.03, 0.47, 0.5, 0.707, 0.94, 0.977, 1.0] {
        for noise in [0.0, 0.003, 0.02] {
            let noisy = |n: usize, part: f64| limit * part + noise * other[n];
            add(format!("clipped at {limit}, {noise}"), &|n| noisy(n, (20.0 * unit[n]).clamp(-1.0, 1.0)));
            add(format!("FM at {limit}, {noise}"), &|n| noisy(n, carrier(n, unit[n / 2])));
            add(format!("BPSK at {limit}, {noise}"), &|n| {
                noisy(n, unit[n / 8].signum() * (1 - n % 2) as f64)
            });
            for step in [0.25, 0.125, 1.0 / 80.0, 1e-4] {
                add(format!("tone {step} at {limit}, {noise}"), &|n| {
                    noisy(n, carrier(n, step * (n / 2) as f64 + 0.125))
                });
            }
        }
    }
    for scale in [255.0, 255.99, 256.0, 257.0, 258.0] {
        for deviation in [2.0, 8.0, 30.0] {
            add(format!("8 bits at {deviation} times {scale}"), &|n| {
                (deviation * unit[n]).round() * scale / 32768.0
            });
        }
    }
    all
}

#[test]
fn a_right_datatype_is_never_changed() {
    let mut wrong = Vec::new();
    let wider = [Datatype::new(Number::Signed, 3), Datatype::new(Number::Signed, 4)];
    for (index, (name, parts)) in awkward_signals().into_iter().enumerate() {
        for datatype in datatypes().into_iter().chain(wider) {
            let bytes = encode(&parts[..2 * (WINDOW / datatype.bytes).max(2500)], datatype);
            let piece = [READ_BYTES, 2777][index % 2];
            let (_, given, repairs) = mend(&bytes, datatype, piece);
            if !repairs.is_empty() || given != bytes {
                wrong.push(format!("{name} in {datatype}: {repairs:?}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn a_wrong_datatype_is_found_before_the_signal_is_given_out() {
    let mut wrong = Vec::new();
    for (truth, deviation) in
        datatypes().into_iter().flat_map(|truth| [0.001, 0.03, 0.25].map(|level| (truth, level)))
    {
        let signal = encode(&gaussian(deviation, 3)[..6000], truth);
        let bytes = [encode(&[0.0; 8100], truth), signal.clone()].concat();
        for declared in datatypes().into_iter().filter(|_| truth.bytes > 1 || deviation > 0.01) {
            for piece in [READ_BYTES, 1001] {
                let (found, given, repairs) = mend(&bytes, declared, piece);
                // A pipe that pauses may let the first few numbers through.
                let late = if piece == READ_BYTES { 0 } else { 200 * truth.bytes };
                if found != truth
                    || !given.ends_with(&signal[late..])
                    || repairs.len() != usize::from(declared != truth)
                {
                    wrong.push(format!("{truth} at {deviation} as {declared} in {piece}: {repairs:?}"));
                }
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn lost_bytes_are_made_up_and_cost_only_the_numbers_near_them() {
    let mut wrong = Vec::new();
    for datatype in datatypes().into_iter().filter(|datatype| datatype.bytes > 1) {
        for (seed, deviation) in (0..).zip([0.0005, 0.004, 0.02, 0.18]) {
            let (sound, width) = (encode(&gaussian(deviation, seed), datatype), datatype.bytes);
            for (lost, piece) in (1..width).flat_map(|lost| [(lost, READ_BYTES), (lost, 3001)]) {
                let mut bytes = sound.clone();
                for at in [30_000 + 2500 * lost, 9000 + 1777 * seed as usize] {
                    bytes.drain(at..at + lost);
                }
                let (_, given, repairs) = mend(&bytes, datatype, piece);
                let spoilt = given.chunks(width).zip(sound.chunks(width)).filter(|(a, b)| a != b).count();
                let is_named =
                    repairs.len() == 1 && repairs[0].contains(&format!("2 times, first by {lost} byte"));
                if given.len() != sound.len()
                    || spoilt > if piece == READ_BYTES { 40 } else { 300 }
                    || !is_named
                {
                    wrong.push(format!(
                        "{datatype} at {deviation}, {lost} lost, in {piece}: {spoilt} {repairs:?}"
                    ));
                }
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn a_stream_that_starts_within_a_number_is_not_taken_for_the_other_byte_order() {
    for (datatype, deviation) in
        [(Datatype::new(Number::Float, 4), 0.2), (Datatype::new(Number::Signed, 2), 0.01)]
    {
        let sound = encode(&gaussian(deviation, 4), datatype);
        for lost in 1..datatype.bytes {
            let (found, given, repairs) = mend(&sound[lost..], datatype, READ_BYTES);
            assert!(
                found == datatype && given[100..] == sound[100..],
                "{datatype}, {lost} lost: {repairs:?}"
            );
        }
    }
}

#[test]
fn any_mixture_of_bytes_in_any_pieces_comes_to_an_end() {
    let (mut random, datatypes) = (StdRng::seed_from_u64(5), datatypes());
    let mut below = |limit: usize| random.next_u32() as usize % limit;
    let sounds: Vec<_> = datatypes.iter().map(|&datatype| encode(&gaussian(0.05, 6), datatype)).collect();
    for _ in 0..300 {
        let (usual, mut bytes) = (below(sounds.len()), vec![0; below(3) * below(9000)]);
        for _ in 0..below(8) {
            let sound = &sounds[if below(4) == 0 { below(sounds.len()) } else { usual }];
            bytes.extend(&sound[below(16)..][..below(9000)]);
        }
        let piece = [READ_BYTES, 100 + below(3000)][below(2)];
        let (_, given, _) = mend(&bytes, datatypes[below(datatypes.len())], piece);
        assert!(given.len().abs_diff(bytes.len()) < 200);
    }
}
