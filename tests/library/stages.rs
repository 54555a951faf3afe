//! A program's own stages, waveforms and models.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use kaskad::graph::Config;
use kaskad::random::Random;
use kaskad::simd::Simd;
use kaskad::stage::{Bits, FrameInfo, ReceiveChain, SoftBits, Stage, TransmitChain};
use kaskad::trial::{Outcome, SymbolLevel, Trial, register_symbol_level};
use kaskad::waveform::{AirInterface, Parameters, register};
use kaskad::{Error, Scenario};

use crate::*;

/// Inverts the coded bits of `ofdm` after its header's 480.
struct Invert;

impl Stage for Invert {
    type Input = Bits;
    type Output = Bits;

    fn name(&self) -> &'static str {
        "invert"
    }

    fn process(&mut self, input: &mut Bits, output: &mut Bits, _: &mut FrameInfo) {
        std::mem::swap(input, output);
        output[480..].iter_mut().for_each(|bit| *bit ^= 1);
    }
}

/// Undoes that, and counts its frames.
pub struct Negate(pub Arc<AtomicUsize>);

impl Stage for Negate {
    type Input = SoftBits;
    type Output = SoftBits;

    fn name(&self) -> &'static str {
        "negate"
    }

    fn process(&mut self, input: &mut SoftBits, output: &mut SoftBits, _: &mut FrameInfo) {
        self.0.fetch_add(1, Relaxed);
        output.clear();
        output.extend(input.iter().map(|llr| llr.saturating_neg()));
    }
}

#[test]
fn inserted_stages_run_at_both_ends() {
    let (plain, frames) = (Waveform::load("ofdm", &[]).unwrap(), Arc::new(AtomicUsize::new(0)));
    let counted = frames.clone();
    let own = plain.insert_after("encode", |_| Invert).unwrap();
    let own = own.insert_before("decode", move |_| Negate(counted.clone())).unwrap();
    assert_eq!(own.stage_names().join(" "), "encode invert map modulate demodulate equalise negate decode");
    let samples = send(&own, &[b"one", b"two"]);
    assert!(receive(&plain, &samples).is_empty());
    assert_eq!(payloads(&receive(&own, &samples)), [b"one", b"two"]);
    assert_eq!(frames.load(Relaxed), 2);
    assert_eq!(own.replace("invert", |_| Invert).unwrap().stage_names(), own.stage_names());
}

#[test]
fn a_wrong_connection_is_refused_by_name() {
    let ofdm = Waveform::load("ofdm", &[]).unwrap();
    let error = ofdm.insert_after("equalise", |_| Invert).unwrap_err();
    assert!(
        matches!(error, Error::Mismatch { stage: "invert", takes: "bits", given: "soft bits" }),
        "{error}"
    );
    let error = ofdm.replace("map", |_| Invert).unwrap_err();
    assert!(
        matches!(error, Error::Mismatch { stage: "modulate", takes: "symbols", given: "bits" }),
        "{error}"
    );
    let error = ofdm.insert_after("encoder", |_| Invert).unwrap_err();
    assert!(matches!(&error, Error::UnknownStage { known, .. } if known.contains(&"encode")), "{error}");
    assert!(ofdm.insert_after("encode", |_| Invert).unwrap().insert_after("encode", |_| Invert).is_err());
}

#[test]
fn a_registered_waveform_loads_by_name_and_runs_in_trials() {
    register(Registration::new("test-fsk", fsk::Fsk::read)).unwrap();
    for taken_or_odd in ["test-fsk", "ofdm", "", "FSK", "a/b"] {
        assert!(register(Registration::new(taken_or_odd, fsk::Fsk::read)).is_err(), "{taken_or_odd}");
    }
    let scenario = Config::load("test-fsk", &["waveform.frame_bytes=50"]).unwrap().scenario();
    let (mut trial, mut outcome) = (scenario.trial(Simd::detect().unwrap()).unwrap(), Outcome::default());
    for (snr_db, is_lost) in [(3.0, false), (-12.0, true)] {
        trial.run(snr_db, Random::new(1), &mut outcome);
        assert_eq!((outcome.is_lost, outcome.bits.total), (is_lost, 400));
    }
    let symbols = Config::load("test-fsk", &["level=symbols"]).unwrap().scenario();
    assert!(symbols.trial(Simd::SCALAR).err().unwrap().to_string().contains("level=samples"));
    let error = kaskad::bounds::of(&scenario).err().unwrap().to_string();
    assert!(error.ends_with("golden, hopping, noncoherent"), "{error}");
}

/// `ofdm` under another name and with the caller's parameters.
#[derive(Debug)]
struct Alias(Waveform, Parameters);

impl AirInterface for Alias {
    fn parameters(&self) -> Parameters {
        self.1
    }

    fn transmit_chain(&self, simd: Simd) -> TransmitChain {
        self.0.interface().transmit_chain(simd)
    }

    fn receive_chain(&self, simd: Simd) -> ReceiveChain {
        self.0.interface().receive_chain(simd)
    }
}

impl SymbolLevel for Alias {
    fn trial(&self, _: &Scenario, simd: Simd) -> kaskad::Result<Box<dyn Trial>> {
        Scenario::parse("level = \"symbols\"", &["waveform.frame_bytes=77"])?.trial(simd)
    }
}

#[test]
fn a_symbols_level_is_optional_and_parameters_are_checked() {
    let read = |_: &mut _, _| {
        Waveform::load("ofdm", &[]).and_then(|ofdm| Waveform::new(Alias(ofdm.clone(), ofdm.parameters())))
    };
    register(Registration::new("test-alias", read)).unwrap();
    let scenario = Config::load("test-alias", &["level=symbols"]).unwrap().scenario();
    assert!(scenario.trial(Simd::SCALAR).is_err());
    register_symbol_level::<Alias>();
    assert_eq!(scenario.trial(Simd::SCALAR).unwrap().payload_bits(), 8 * 77);

    let ofdm = Waveform::load("ofdm", &[]).unwrap();
    for (bytes, samples, power) in [(0, 100, 0.1), (1 << 16, 100, 0.1), (10, 0, 0.1), (10, 100, f64::NAN)] {
        assert!(
            Waveform::new(Alias(ofdm.clone(), Parameters::new(bytes, samples, power))).is_err(),
            "{bytes} {samples}"
        );
    }
}
