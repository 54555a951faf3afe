//! A recording that the simulated channel plays as an interferer.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use kaskad_dsp::modem::level::Level;
use kaskad_dsp::simd::Simd;
use kaskad_phy::settings::Reader;
use kaskad_sim::channel::Recorded;
use num_complex::Complex32;

use crate::io::{Flow, Origin, Radio, Signal};
use crate::{Error, Result};

const FILE: &str = "channel.interferer_file";
const POWER: &str = "channel.interferer_file_db";
/// Only so many samples are read, and then played in a loop.
const MAX_SAMPLES: usize = 1 << 24;

/// The recording, and the files that it was read from. A path in a flowgraph file is relative to `folder`.
pub(super) fn read(
    reader: &mut Reader,
    folder: &Path,
    sample_rate: f64,
) -> Result<Option<(Recorded, Vec<PathBuf>)>> {
    let Some(name) = reader.text(FILE)?.filter(|name| !name.eq_ignore_ascii_case("off")) else {
        reader.raw(POWER);
        reader.ignore(&[POWER], format!("no recording is played; name one with {FILE}, or remove it"));
        return Ok(None);
    };
    let power = 10f64.powf(reader.number(POWER, -60.0..=100.0, 0.0)? / 10.0);
    let path = if reader.is_in_file(FILE) { folder.join(name) } else { name.into() };
    let (samples, files) =
        load(&path, sample_rate).map_err(|error| reader.error(FILE, format!("cannot be used: {error}")))?;
    Ok(Some((Recorded { power, samples: Arc::new(samples) }, files)))
}

/// At the flowgraph's rate, with a mean power of one.
fn load(path: &Path, sample_rate: f64) -> Result<(Vec<Complex32>, Vec<PathBuf>)> {
    let origin = Origin::new(path, None)?;
    let files = origin.files();
    let is_special =
        |file: &PathBuf| file == Path::new("-") || file.metadata().is_ok_and(|found| !found.is_file());
    if files.is_empty() || files.iter().any(is_special) {
        return Err(Error::invalid("it is not a plain file; keep the signal with `rx --record` first"));
    }
    let (simd, mut radio) = (Simd::detect()?, Radio::default());
    let signal = Signal {
        is_low_latency: false,
        switch: None,
        sample_rate,
        bandwidth_hz: 0.0,
        antennas: 1,
        most_antennas: 1,
        can_change_antennas: false,
        flowgraph: toml::Table::new(),
        simd,
    };
    let mut source = origin.source(&mut radio, &signal)?;
    let (mut tuner, mut piece, mut samples) = (radio.tuner_in(&signal), [Complex32::ZERO; 1024], Vec::new());
    while samples.len() < MAX_SAMPLES {
        match source.read(&mut piece)? {
            Flow::Got(count) => {
                Level::default().inspect(simd, &mut piece[..count]);
                match &mut tuner {
                    Some(tuner) => tuner.process(&piece[..count], &mut samples),
                    None => samples.extend(&piece[..count]),
                }
            }
            Flow::Idle => std::thread::sleep(Duration::from_millis(1)),
            Flow::End => break,
        }
    }
    let energy: f64 = samples.iter().map(|sample| f64::from(sample.norm_sqr())).sum();
    if energy == 0.0 {
        return Err(Error::invalid("it holds no signal; name a recording that does"));
    }
    let gain = (samples.len() as f64 / energy).sqrt() as f32;
    samples.iter_mut().for_each(|sample| *sample *= gain);
    Ok((samples, files))
}
