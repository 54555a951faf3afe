//! What a flowgraph is opened for, and the keys that have no effect there.

use kaskad_phy::settings::Reader;
use kaskad_phy::waveform::Level;
use kaskad_sim::channel::{ReturnPath, Settings};

const SEARCH: &str = "radio.search_hz";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// The library and `show`, which may go on to use any key.
    Any,
    /// Error rates or their bounds, at SNRs that the command gives.
    Sweep,
    /// A stream through the simulated channel, with no radio.
    Loopback,
    /// A stream through the simulated channel, between ends that `[radio]` describes.
    Relay,
    /// A real signal, with no simulated channel.
    Air,
}

impl Purpose {
    /// Warns of the settings that do nothing for this purpose.
    pub(super) fn warn_of_unused_keys(self, reader: &mut Reader, level: Level, channel: &Settings) {
        self.warn_of_link(reader, level, channel);
        self.warn_of_sections(reader);
    }

    fn warn_of_sections(self, reader: &mut Reader) {
        let is_radio = |key: &str| key.starts_with("radio.") && key != SEARCH;
        match self {
            Self::Any | Self::Relay => {}
            Self::Sweep => {
                let why = "the SNR is that of each point; give the points with --snr or --ebn0, and remove it";
                reader.ignore_overrides(|key| key == "channel.snr_db", why);
                reader.ignore_overrides(
                    |key| ["waveform.user", "waveform.aggregation"].contains(&key),
                    "a sweep counts single frames to the first user; remove it, or use `loopback`",
                );
                reader.ignore_overrides(is_radio, "no radio is simulated here; remove it, or model the fault with a key of [channel]");
            }
            Self::Loopback => reader.ignore_overrides(
                // The report gives offsets in ppm of the frequency, and emissions in the channel.
                |key| is_radio(key) && !["radio.frequency_hz", "radio.channel_hz"].contains(&key),
                "a loopback has no radio; remove it, or use `tx` and `rx`",
            ),
            Self::Air => reader.ignore_overrides(
                |key| key.starts_with("channel."),
                "this command simulates no channel; pass the signal through `kaskad channel`, or use `loopback`",
            ),
        }
        if matches!(self, Self::Loopback | Self::Relay) {
            reader.ignore_overrides(|key| key == ReturnPath::WARM_UP_KEY, "only a sweep warms up; remove it");
        }
    }

    fn warn_of_link(self, reader: &mut Reader, level: Level, channel: &Settings) {
        const OF_LOOP: [&str; 5] = [
            "waveform.margin_db",
            "waveform.outage",
            "waveform.fallback",
            "waveform.feedback_delay_ms",
            "channel.report_delay_ms",
        ];
        if level == Level::Symbols {
            let why = "the symbols level has no radio; add --set level=samples, or remove it";
            reader.ignore_overrides(|key| key.starts_with("radio."), why);
        } else if self == Self::Sweep
            && channel.return_path.is_some_and(|path| path.warm_up_frames == 0 || path.loss == 1.0)
        {
            let why = format!(
                "the transmitter gets no reports in this sweep; use --snr, with {} above 0 and channel.report_loss below 1",
                ReturnPath::WARM_UP_KEY
            );
            let is_cold = channel.return_path.is_some_and(|path| path.warm_up_frames == 0);
            reader.ignore_overrides(
                |key| OF_LOOP.contains(&key) || is_cold && key == "channel.report_loss",
                why,
            );
        }
    }
}
