//! What `tx` and `loopback` send, and with how much repair.

use std::path::{Path, PathBuf};
use std::time::Duration;

use kaskad_phy::settings::parse_number;
use kaskad_phy::transfer::MAX_DEADLINE;

use super::flags::parse_percent;
use crate::blocks::Sending;
use crate::graph::Config;
use crate::io::{Input, UdpAddress};
use crate::{Error, Result};

/// A datagram waits for the air this long unless the user says, or else for the time of this many frames.
const USUAL_WAIT: Duration = Duration::from_millis(500);
const USUAL_WAIT_FRAMES: u32 = 4;
/// Repair needs the time of a data frame and two repair frames.
const FEWEST_DEADLINE_FRAMES: u32 = 3;

#[derive(clap::Args)]
pub(super) struct Flags {
    /// Add this many repair frames for each hundred data frames, so that the data survives losses.
    #[arg(long, value_name = "PERCENT", default_value = "0", value_parser = parse_percent, help_heading = None)]
    repair: f64,
    /// Keep the delay of repair within this many milliseconds, for a live stream [default: 100 for datagrams]
    #[arg(long, alias = "deadline", value_name = "MS", value_parser = parse_time, help_heading = None)]
    repair_deadline: Option<Duration>,
    /// Drop a datagram that has waited this many milliseconds to be sent [default: 500]
    #[arg(long, value_name = "MS", value_parser = parse_time, help_heading = None)]
    max_wait: Option<Duration>,
}

fn parse_time(text: &str) -> std::result::Result<Duration, &'static str> {
    let text = text.trim().to_lowercase();
    let milliseconds = parse_number(text.strip_suffix("ms").unwrap_or(&text), "");
    (milliseconds.map(|count| count / 1e3).or_else(|| parse_number(&text, "seconds")))
        .filter(|seconds| (1e-3..=MAX_DEADLINE.as_secs_f64()).contains(seconds))
        .map(Duration::from_secs_f64)
        .ok_or("use milliseconds from 1 to 60000, such as 100, 100ms or 0.1s")
}

impl Flags {
    pub(super) fn sending(&self, config: &Config, passes: u64) -> Result<Sending> {
        if let Some(deadline) = self.repair_deadline {
            let least = FEWEST_DEADLINE_FRAMES * config.frame_time();
            if self.repair == 0.0 {
                return Err(Error::invalid("--repair-deadline needs repair frames; add --repair 20"));
            } else if deadline < least {
                tracing::warn!(
                    "a full frame and its repair take {} ms, which is past the deadline, and triple its time on the \
                     air; lengthen --repair-deadline, or shorten the frames",
                    least.as_millis()
                );
            }
        }
        Ok(Sending { repair_percent: self.repair, deadline: self.repair_deadline, passes })
    }

    pub(super) fn open_inputs(&self, paths: &[PathBuf], config: &Config) -> Result<Vec<Input>> {
        let max_wait = self.max_wait.unwrap_or(USUAL_WAIT.max(USUAL_WAIT_FRAMES * config.frame_time()));
        let open = |path: &Path| match UdpAddress::parse(path)? {
            Some(address) => Input::listen(address, max_wait),
            None => Input::open(path),
        };
        let inputs = paths.iter().map(|path| open(path)).collect::<Result<Vec<_>>>()?;
        if self.max_wait.is_some() && inputs.iter().all(|input| input.datagrams().is_none()) {
            return Err(Error::invalid("--max-wait is for datagrams; give -i udp://PORT, or leave it out"));
        }
        Ok(inputs)
    }
}
