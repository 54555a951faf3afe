//! The library of release 0.1: the channel's models, the Golden code and bit loading.
//!
//! Each constant compiles only while its item keeps its path and its exact type.

use std::fmt::Debug;

use kaskad::modem::{golden, loading};
use kaskad::simd::Simd;
use kaskad::{Complex32, Result, channel};

use crate::traits::AutoTraits;

implements!(channel::Fading: AutoTraits + Clone + Debug);
const _: usize = channel::Fading::MAX_PATHS;
const _: f64 = channel::Fading::MAX_DELAY_SAMPLES;
const _: f64 = channel::Fading::MAX_DOPPLER_RATIO;
const _: fn(&[channel::Path], f64, f64, u64, Simd) -> Result<channel::Fading> = channel::Fading::rayleigh;
const _: fn(&mut channel::Fading, u64) = channel::Fading::reset;
const _: fn(&mut channel::Fading, &[Complex32], &mut Vec<Complex32>) = channel::Fading::process;
const _: fn(&mut channel::Fading, &mut Vec<Complex32>) = channel::Fading::flush;

implements!(channel::Noise: AutoTraits + Clone + Debug);
const _: fn(Simd, u64) -> channel::Noise = channel::Noise::new;
const _: fn(&mut channel::Noise, u64) = channel::Noise::reset;
const _: fn(&mut channel::Noise, &mut [Complex32], f32) = channel::Noise::add;
const _: fn(&mut channel::Noise, &mut [f32], f32) = channel::Noise::add_real;

implements!(channel::Path: AutoTraits + Clone + Copy + Debug + PartialEq);
const _: fn(channel::Path) -> f64 = |it| it.delay_s;
const _: fn(channel::Path) -> f64 = |it| it.power_db;

implements!(channel::Channel: Send + Sync + Unpin + Clone + Debug);
const _: fn(&mut channel::Channel, u64) = channel::Channel::reset;
const _: fn(&mut channel::Channel, Option<f64>) = channel::Channel::set_snr_db;
const _: fn(&mut channel::Channel, &[Complex32], &mut Vec<Complex32>) = channel::Channel::process;
const _: fn(&mut channel::Channel, &mut Vec<Complex32>) = channel::Channel::flush;

const _: fn(Simd, &[Complex32], &mut [u8], &mut [u8]) = golden::detect;

const _: fn(Simd, &[u8], &[u8], &mut [Complex32]) = golden::encode;

const _: fn(&loading::Ladder, &[f64], f64) -> Vec<usize> = loading::most_bits;

implements!(loading::Loader: AutoTraits + Clone + Copy + Debug + PartialEq + Eq);
const _: loading::Loader = loading::Loader::BestSubchannels;
const _: fn(usize) -> loading::Loader = loading::Loader::Thresholds;
const _: loading::Loader = loading::Loader::HughesHartogs;
const _: loading::Loader = loading::Loader::Chow;
const _: loading::Loader = loading::Loader::FischerHuber;
const _: loading::Loader = loading::Loader::Krongold;
const _: fn(loading::Loader, &loading::Ladder, &[f64], f64) -> Result<Vec<usize>> = loading::Loader::load;

implements!(loading::Water: AutoTraits + Clone + Copy + Debug + PartialEq);
const _: fn(loading::Water) -> f64 = |it| it.level;
const _: fn(loading::Water) -> f64 = |it| it.power;
const _: fn(loading::Water) -> f64 = |it| it.bits;
const _: fn(loading::Water) -> usize = |it| it.used;
const _: fn(&[f64], f64) -> loading::Water = loading::Water::for_bits;
const _: fn(&[f64], f64) -> loading::Water = loading::Water::for_power;

implements!(loading::Ladder: AutoTraits + Clone + Debug);
const _: fn(f64, f64, usize) -> loading::Ladder = loading::Ladder::with_gap;
const _: fn(&loading::Ladder) -> &[f64] = loading::Ladder::bits;
const _: fn(&loading::Ladder, &[f64], &[usize]) -> f64 = loading::Ladder::power;

const _: channel::Path = channel::Path { delay_s: 0.0, power_db: 0.0 };
const _: () = assert!(channel::Fading::MAX_PATHS >= 64 && channel::Fading::MAX_DELAY_SAMPLES >= 4096.0);
const _: () = assert!(channel::Fading::MAX_DOPPLER_RATIO >= 0.05);

// This takes any type within the bound that was released, so a narrower bound does not compile.
fn hull(modes: impl IntoIterator<Item = (f64, f64)>) -> loading::Ladder {
    loading::Ladder::hull(modes)
}

#[test]
fn a_ladder_takes_its_modes_from_any_iterator() {
    assert!(hull([(1.0, 1.0), (2.0, 3.0)]).bits().ends_with(&[1.0, 2.0]));
}
