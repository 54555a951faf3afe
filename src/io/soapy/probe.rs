//! Asks devices what they can do. What a driver cannot answer is left empty.

use soapysdr::{ArgInfo, Device, Direction, Range};

use super::choose::{Found, find};
use super::description::{Abilities, Description, Gain, Setting, Span, Spans};
use super::ffi;
use crate::Result;

/// Every device that matches `arguments`. One that cannot be opened is listed with the reason.
pub(crate) fn describe(arguments: &str) -> Result<Vec<Description>> {
    Ok(find(arguments)?.iter().map(describe_one).collect())
}

fn describe_one(found: &Found) -> Description {
    let named = Description {
        label: found.label(),
        arguments: found.arguments(),
        is_sound_card: found.is_sound_card(),
        settings: ffi::settings(&found.args()),
        ..Description::default()
    };
    match found.open() {
        Ok(device) => {
            let [receive, transmit] = [Direction::Rx, Direction::Tx].map(|direction| {
                let count = device.num_channels(direction).unwrap_or(0);
                (0..count).map(|channel| abilities(&device, direction, channel)).collect()
            });
            Description { receive, transmit, ..named }
        }
        Err(error) => Description { error: Some(error.to_string()), ..named },
    }
}

fn spans(ranges: impl IntoIterator<Item = Range>) -> Spans {
    let span = |range: Range| Span { min: range.minimum, max: range.maximum, step: range.step };
    Spans(ranges.into_iter().map(span).collect())
}

pub(super) fn abilities(device: &Device, direction: Direction, channel: usize) -> Abilities {
    let gain = |name: String| Gain {
        range_db: spans(device.gain_element_range(direction, channel, name.as_str())),
        name,
    };
    let formats = device.stream_formats(direction, channel).unwrap_or_default();
    let stream_arg = |info: ArgInfo| Setting {
        key: info.key,
        description: info.description.unwrap_or_default(),
        options: info.options.into_iter().map(|(value, _)| value).collect(),
    };
    let stream_args = device.stream_args_info(direction, channel).unwrap_or_default();
    Abilities {
        channel,
        full_duplex: device.full_duplex(direction, channel).unwrap_or(false),
        frequency_hz: spans(device.frequency_range(direction, channel).unwrap_or_default()),
        sample_rate: spans(device.get_sample_rate_range(direction, channel).unwrap_or_default()),
        bandwidth_hz: spans(device.bandwidth_range(direction, channel).unwrap_or_default()),
        gain_db: spans(device.gain_range(direction, channel)),
        gains: device.list_gains(direction, channel).unwrap_or_default().into_iter().map(gain).collect(),
        antennas: device.antennas(direction, channel).unwrap_or_default(),
        formats: formats.iter().map(ToString::to_string).collect(),
        stream_args: stream_args.into_iter().map(stream_arg).collect(),
    }
}
