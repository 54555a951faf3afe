//! The sample format between us and the driver: CF32 where it is offered, or else integers at the
//! full scale that the driver reports. An 8-bit transmitter gets integers in any case, since its driver
//! would cut floats off where we round them, and so add about 3 dB of quantisation noise.

use num_complex::{Complex, Complex32};
use soapysdr::{Direction, Format, StreamSample};

use super::port::Port;
use crate::{Error, Result};

pub(super) trait Wire: StreamSample + Copy + Default + Send + 'static {
    fn decode(self, full_scale: f32) -> Complex32;
    fn encode(sample: Complex32, full_scale: f32) -> Self;
}

impl Wire for Complex32 {
    fn decode(self, _: f32) -> Complex32 {
        self
    }

    fn encode(sample: Complex32, _: f32) -> Self {
        sample
    }
}

macro_rules! integer_wire {
    ($integer:ty) => {
        impl Wire for Complex<$integer> {
            fn decode(self, full_scale: f32) -> Complex32 {
                Complex32::new(self.re.into(), self.im.into()) / full_scale
            }

            /// Saturates one step short of full scale, which itself would wrap to the other sign.
            fn encode(sample: Complex32, full_scale: f32) -> Self {
                let top = full_scale - 1.0;
                let part =
                    |value: f32| (value * full_scale + 0.5f32.copysign(value)).clamp(-top, top) as $integer;
                Self::new(part(sample.re), part(sample.im))
            }
        }
    };
}

integer_wire!(i16);
integer_wire!(i8);

/// The format to stream in, and for integers the value that stands for 1.0.
pub(super) enum Encoding {
    Cf32,
    Cs16(f32),
    Cs8(f32),
}

impl Encoding {
    pub(super) fn of(port: &Port) -> Result<Self> {
        let (device, direction, channel) = (&port.device, port.direction, port.channels[0]);
        let formats = port.check("list its formats", device.stream_formats(direction, channel))?;
        let native = device.native_stream_format(direction, channel).ok();
        let full_scale = |format, widest: f32| match native {
            Some((native, scale)) if native == format && scale >= 2.0 => widest.min(scale as f32),
            _ => widest,
        };
        let rounds = direction == Direction::Tx && matches!(native, Some((Format::CS8, _)));
        if rounds && formats.contains(&Format::CS8) {
            Ok(Self::Cs8(full_scale(Format::CS8, 128.0)))
        } else if formats.is_empty() || formats.contains(&Format::CF32) {
            Ok(Self::Cf32)
        } else if formats.contains(&Format::CS16) {
            Ok(Self::Cs16(full_scale(Format::CS16, 32768.0)))
        } else if formats.contains(&Format::CS8) {
            Ok(Self::Cs8(full_scale(Format::CS8, 128.0)))
        } else {
            Err(Error::invalid(format!(
                "{} streams only {formats:?}; use a driver that offers CF32, CS16 or CS8",
                port.label
            )))
        }
    }
}
