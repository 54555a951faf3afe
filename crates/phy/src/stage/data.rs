//! The forms that a frame takes between stages.

use std::any::TypeId;
use std::ops::{Deref, DerefMut};

use num_complex::Complex32;

use super::{Detail, Form, Values};
use crate::frame::Frame;
use crate::waveform::CsiReport;

/// A buffer that one stage fills and the next one reads. A waveform can define its own.
pub trait Data: Default + Send + 'static {
    /// What an error message calls it, such as `soft bits`.
    const NAME: &'static str;

    /// The received samples that it holds, if it is a detector's output.
    #[doc(hidden)]
    fn cut(&self) -> Cut<'_> {
        Cut::default()
    }

    /// Its numbers, if they are one array that a [`Tap`](super::Tap) may change.
    #[doc(hidden)]
    fn values(&mut self) -> Option<Values<'_>> {
        None
    }

    /// Adds what it holds to a frame's detail.
    #[doc(hidden)]
    fn describe(&self, _detail: &mut Detail) {}
}

/// A frame's samples as its detector cut them from the stream, for a diagnosis. There may be none.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cut<'a> {
    /// The frame and a margin at each end, or else a part of the frame, for one antenna after another.
    pub(crate) samples: &'a [Complex32],
    /// The envelope's kurtosis is at least this unless something has limited it.
    pub(crate) least_kurtosis: f64,
}

impl<'a> Cut<'a> {
    /// The sum of many subcarriers is nearly Gaussian, with a kurtosis of two.
    pub(crate) fn multicarrier(samples: &'a [Complex32]) -> Self {
        Self { samples, least_kurtosis: 1.7 }
    }

    /// Shaped pulses vary even when their constellation has a constant modulus.
    pub(crate) fn single_carrier(samples: &'a [Complex32]) -> Self {
        Self { samples, least_kurtosis: 1.08 }
    }
}

/// A type of [`Data`] as a value, for connections that are checked at run time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Port {
    id: TypeId,
    pub(crate) form: Form,
}

impl Port {
    pub(crate) fn of<T: Data>() -> Self {
        Self {
            id: TypeId::of::<T>(),
            form: Form { name: T::NAME, has_values: T::default().values().is_some() },
        }
    }
}

macro_rules! vectors {
    ($($(#[$doc:meta])* $type:ident($item:ty) = $name:literal, $values:ident $(, $cut:path)?;)+) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq)]
        pub struct $type(pub Vec<$item>);

        impl Data for $type {
            const NAME: &'static str = $name;

            $(fn cut(&self) -> Cut<'_> {
                $cut(self)
            })?

            fn values(&mut self) -> Option<Values<'_>> {
                Some(Values::$values(self))
            }
        }

        impl Deref for $type {
            type Target = Vec<$item>;

            fn deref(&self) -> &Vec<$item> {
                &self.0
            }
        }

        impl DerefMut for $type {
            fn deref_mut(&mut self) -> &mut Vec<$item> {
                &mut self.0
            }
        }
    )+};
}

vectors! {
    /// Packed bytes, whose most significant bit is sent first.
    Bytes(u8) = "bytes", Bytes;
    /// Bits, each stored as a byte that is 0 or 1.
    Bits(u8) = "bits", Bits;
    /// Indices of constellation points, codewords or tones.
    Labels(u8) = "labels", Labels;
    /// Log-likelihood ratios (LLRs), positive for a 0. Ahead of an LDPC decoder, one nat is
    /// [`LLR_SCALE`](kaskad_dsp::fec::ldpc::LLR_SCALE) steps.
    SoftBits(i8) = "soft bits", SoftBits;
    /// Constellation points. On OFDM they are whole symbols of `fft_size` subcarriers from the lowest frequency up, for
    /// one antenna after another.
    Symbols(Complex32) = "symbols", Complex;
    /// The energy of each FFT bin, for noncoherent detection.
    Energies(f32) = "bin energies", Energies;
    /// Baseband samples. A transmitter's last stage gives them with a full scale of one, and the antennas interleaved.
    Samples(Complex32) = "samples", Complex, Cut::single_carrier;
}

/// What a transmitter's first stage takes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TxFrame {
    /// The header, and a body that is already scrambled and ends in its CRC.
    pub frame: Frame,
    /// The frames of the second and later [users](crate::waveform::Parameters::users). A user whose frame has an empty
    /// body has nothing to send.
    pub other_users: Vec<Frame>,
    /// The reports that have come back since the last frame, for a waveform with [feedback](crate::waveform::Feedback).
    pub reports: Vec<CsiReport>,
    /// The transmitter's clock has reached this sample, though it may have sent fewer.
    pub not_before: u64,
}

impl Data for TxFrame {
    const NAME: &'static str = "frames to send";

    fn values(&mut self) -> Option<Values<'_>> {
        Some(Values::Sealed(&self.frame.body))
    }
}

/// What a receiver's last stage gives. The header is in [`FrameInfo::header`](super::FrameInfo::header).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RxFrame {
    /// The decoder's best guess at the body, still scrambled. Its CRC is checked afterwards.
    pub body: Vec<u8>,
    /// Whether the decoder claims success. A sweep counts a false claim as a wrong decode.
    pub is_decoded: bool,
    /// Whether the frame was read and carries nothing for this user.
    pub is_for_others: bool,
}

impl Data for RxFrame {
    const NAME: &'static str = "decoded frames";

    fn values(&mut self) -> Option<Values<'_>> {
        Some(Values::Bytes(&mut self.body))
    }
}
