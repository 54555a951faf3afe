//! The flowgraph of a sweep, and its file.

use std::path::Path;

use kaskad_phy::settings::Override;
use kaskad_sim::channel::ReturnPath;
use kaskad_sim::sweep::Study;

use crate::Result;
use crate::graph::{self, Config, Purpose};
use crate::io::Claim;

/// Where a flowgraph is.
#[derive(Clone, Copy, Debug)]
pub enum Source<'a> {
    /// A built-in name or a file.
    Named(&'a Path),
    Text(&'a str),
}

/// Reads a flowgraph for a sweep, and gives the warnings that apply there.
///
/// In a closed loop the transmitter chooses its rate, so an Eb/N0 cannot be set beforehand. Such points open the loop.
pub fn open_for_sweep(
    source: Source<'_>,
    overrides: &[Override],
    is_ebn0: bool,
) -> Result<(Config, Vec<String>)> {
    let open = |overrides: &[Override]| match source {
        Source::Named(path) => Config::open_for(path, overrides, Purpose::Sweep),
        Source::Text(text) => Config::parse_for(text, overrides, Purpose::Sweep),
    };
    let (mut config, mut warnings) = (open(overrides)?, Vec::new());
    if is_ebn0 && config.channel.return_path.is_some_and(|path| path.warm_up_frames > 0) {
        let cold = Override { assignment: format!("{}=0", ReturnPath::WARM_UP_KEY), flag: "--ebn0" };
        config = open(&[overrides, &[cold]].concat())?;
        warnings.push(
            "with --ebn0 the transmitter gets no reports, since they would change its rate; use --snr"
                .to_owned(),
        );
    }
    warnings.extend_from_slice(config.warnings());
    Ok((config, warnings))
}

pub fn read_sweep(path: &Path) -> Result<Study> {
    graph::read_sweep(path)
}

/// Refuses a file that a running sweep is writing.
pub fn save_sweep(path: &Path, study: &Study) -> Result<()> {
    let _claim = Claim::new(path)?;
    graph::save_sweep(path, study)
}
