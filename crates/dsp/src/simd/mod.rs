//! The run-time choice of instruction set: scalar, AVX2, AVX-512 or NEON.
//!
//! Pass [`Simd::detect`]'s result to whatever takes a [`Simd`]. A kernel is written once and compiled for
//! each path. Every path works on sixteen lanes (one AVX-512 register, two AVX2 registers, four NEON registers,
//! or a plain array), so they differ only in rounding: that of fused multiply-adds, and of sums over mixed loads.
//!
//! ```
//! use kaskad_dsp::simd::Simd;
//!
//! let simd = Simd::detect()?;
//! assert!(Simd::available().iter().any(|path| path.name() == simd.name()));
//! # Ok::<(), kaskad_dsp::Error>(())
//! ```

mod bytes;
#[doc(hidden)]
mod complex;
#[doc(hidden)]
mod lanes;
#[cfg(target_arch = "aarch64")]
#[doc(hidden)]
mod neon;
#[doc(hidden)]
mod plain;
mod shorts;
#[cfg(target_arch = "x86_64")]
#[doc(hidden)]
mod x86;

use std::fmt;

use crate::{Error, Result};
pub(crate) use bytes::{ByteLanes, MAX_BYTE_LANES, Staircase};
#[doc(hidden)]
pub use complex::Pair;
pub(crate) use complex::{Parts, as_samples, butterfly};
#[doc(hidden)]
pub use lanes::{Floats, LANES, Lanes, Words};
#[doc(hidden)]
pub use plain::Plain;
pub(crate) use shorts::{SHORT_LANES, ShortLanes};

/// An instruction set that this processor is known to have.
#[derive(Clone, Copy, Debug)]
pub struct Simd(#[doc(hidden)] pub Path);

/// The tokens prove that the instructions exist, which makes their use safe.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub enum Path {
    Scalar,
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
}

impl Simd {
    /// Plain Rust, which runs everywhere.
    pub const SCALAR: Self = Self(Path::Scalar);

    /// Every path that this processor can run, slowest first.
    pub fn available() -> Vec<Self> {
        let paths = [
            Some(Path::Scalar),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Path::Avx2),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Path::Avx512),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Path::Neon),
        ];
        paths.into_iter().flatten().map(Self).collect()
    }

    /// The path that the environment variable `KASKAD_SIMD` names, or else the fastest.
    pub fn detect() -> Result<Self> {
        let wanted = std::env::var_os("KASKAD_SIMD").unwrap_or_default();
        let wanted = wanted.to_string_lossy();
        let available = Self::available();
        let found = match wanted.trim() {
            "" => available.last(),
            name => available.iter().find(|simd| simd.name().eq_ignore_ascii_case(name)),
        };
        found.copied().ok_or_else(|| {
            let names: Vec<&str> = available.iter().map(|simd| simd.name()).collect();
            Error::invalid(format!(
                "KASKAD_SIMD is {wanted:?}, which this processor cannot run; unset it or use one of: {}",
                names.join(", ")
            ))
        })
    }

    /// `scalar`, `avx2`, `avx512` or `neon`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Path::Scalar => "scalar",
            #[cfg(target_arch = "x86_64")]
            Path::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Path::Avx512(_) => "avx512",
            #[cfg(target_arch = "aarch64")]
            Path::Neon(_) => "neon",
        }
    }

    pub(crate) fn is_scalar(self) -> bool {
        matches!(self.0, Path::Scalar)
    }
}

impl fmt::Display for Simd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Turns `fn name<L: Lanes>(l: L, arguments)` into `fn name(simd: Simd, arguments)`, compiled for
/// every path.
///
/// Whatever the body calls with lanes, closures too, must be `#[inline(always)]`: code that is
/// left out of line is compiled without the path's instructions and runs many times slower.
#[doc(hidden)]
#[macro_export]
macro_rules! kernel {
    ($(
        $(#[$meta:meta])*
        $vis:vis fn $name:ident<$L:ident: $bound:path>($l:ident: $_L:ty $(, $arg:ident: $ty:ty)* $(,)?)
            $(-> $ret:ty)? $body:block
    )+) => {$(
        $(#[$meta])*
        $vis fn $name(simd: $crate::simd::Simd $(, $arg: $ty)*) $(-> $ret)? {
            #[inline(always)]
            fn body<$L: $bound>($l: $L $(, $arg: $ty)*) $(-> $ret)? $body
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2,bmi1,bmi2,fma,lzcnt,popcnt")]
            fn avx2(token: $crate::simd::pulp::x86::V3 $(, $arg: $ty)*) $(-> $ret)? {
                body(token $(, $arg)*)
            }
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx512f,avx512bw,avx512cd,avx512dq,avx512vl,bmi1,bmi2,lzcnt,popcnt")]
            fn avx512(token: $crate::simd::pulp::x86::V4 $(, $arg: $ty)*) $(-> $ret)? {
                body(token $(, $arg)*)
            }
            #[cfg(target_arch = "aarch64")]
            #[inline(never)]
            fn neon(token: $crate::simd::pulp::aarch64::Neon $(, $arg: $ty)*) $(-> $ret)? {
                body(token $(, $arg)*)
            }
            // SAFETY: a token exists only if the processor has the features that are enabled above.
            // These are functions, not the token's own `vectorize`, so that a profiler can name them.
            #[allow(unsafe_code)]
            match simd.0 {
                $crate::simd::Path::Scalar => body($crate::simd::Plain $(, $arg)*),
                #[cfg(target_arch = "x86_64")]
                $crate::simd::Path::Avx2(token) => unsafe { avx2(token $(, $arg)*) },
                #[cfg(target_arch = "x86_64")]
                $crate::simd::Path::Avx512(token) => unsafe { avx512(token $(, $arg)*) },
                #[cfg(target_arch = "aarch64")]
                $crate::simd::Path::Neon(token) => neon(token $(, $arg)*),
            }
        }
    )+};
}
#[doc(hidden)]
pub use {kernel, pulp};

#[cfg(test)]
mod tests;
