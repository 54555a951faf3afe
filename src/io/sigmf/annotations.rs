//! One annotation for each frame. They wait in a nameless file, so that memory stays flat.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use kaskad_phy::frame::Header;
use serde_json::json;

use crate::Result;
use crate::io::dataset::unwritable;
use crate::io::recording::centre_hz;
use crate::io::replace::folder;
use crate::io::{Radio, Signal};

/// SigMF wants them in order, and a bad header is known before the frames ahead of it are decoded.
/// This many are held back to be sorted: far more than can be on their way through a receiver.
const HELD: usize = 4096;

/// A frame, placed in samples of one antenna at the flowgraph's rate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Annotation {
    pub(crate) start: u64,
    pub(crate) samples: usize,
    /// None if it could not be read.
    pub(crate) header: Option<Header>,
    /// For a received frame, whether it was good, and its SNR as a ratio.
    pub(crate) reception: Option<(bool, f64)>,
}

/// Clones add to one list.
#[derive(Clone, Debug)]
pub(crate) struct Annotations(Arc<Mutex<Spool>>);

#[derive(Debug)]
struct Spool {
    path: PathBuf,
    /// A line each: the start, the end, and the other fields as JSON.
    file: BufWriter<File>,
    held: VecDeque<Annotation>,
    last_start: u64,
    /// The recording's samples for each of the flowgraph's.
    ratio: f64,
    edges_hz: [f64; 2],
}

impl Annotations {
    /// For the recording at `path`.
    pub(super) fn new(path: &Path, radio: &Radio, signal: &Signal) -> Result<Self> {
        let file =
            tempfile::tempfile_in(folder(path)).map_err(|error| unwritable(path, error.kind().into()))?;
        let true_rate = radio.sample_rate.unwrap_or(signal.sample_rate) * (1.0 + 1e-6 * radio.ppm);
        let middle = centre_hz(radio).unwrap_or(0.0) + radio.tuning_offset_hz;
        Ok(Self(Arc::new(Mutex::new(Spool {
            path: path.to_owned(),
            file: BufWriter::new(file),
            held: VecDeque::new(),
            last_start: 0,
            ratio: true_rate / signal.sample_rate,
            edges_hz: [middle - signal.bandwidth_hz / 2.0, middle + signal.bandwidth_hz / 2.0],
        }))))
    }

    pub(crate) fn add(&self, annotation: Annotation) -> Result<()> {
        let mut spool = self.spool();
        let place = spool.held.partition_point(|held| held.start <= annotation.start);
        spool.held.insert(place, annotation);
        spool.release(HELD).map_err(|error| unwritable(&spool.path, error))
    }

    /// Writes the members of the JSON array, cut to a recording of `length` samples.
    pub(super) fn write(&self, length: u64, out: &mut impl Write) -> io::Result<()> {
        let mut spool = self.spool();
        spool.release(0)?;
        spool.file.rewind()?;
        let mut separator = "";
        for line in BufReader::new(spool.file.get_ref()).lines() {
            let line = line?;
            let parse = || {
                let ((start, end), fields) = line
                    .split_once('{')
                    .and_then(|(place, fields)| Some((place.split_once(' ')?, fields)))?;
                Some((start.parse::<u64>().ok()?, end.parse::<u64>().ok()?.min(length), fields))
            };
            if let Some((start, end, fields)) = parse().filter(|(start, end, _)| start < end) {
                let count = end - start;
                write!(
                    out,
                    "{separator}\n    {{\"core:sample_start\":{start},\"core:sample_count\":{count},{fields}"
                )?;
                separator = ",";
            }
        }
        Ok(())
    }

    fn spool(&self) -> MutexGuard<'_, Spool> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Spool {
    /// Moves all but the last `keep` to the file.
    fn release(&mut self, keep: usize) -> io::Result<()> {
        while self.held.len() > keep
            && let Some(Annotation { start, samples, header, reception }) = self.held.pop_front()
        {
            let mut fields = json!({
                "core:label": "unreadable header",
                "core:freq_lower_edge": self.edges_hz[0],
                "core:freq_upper_edge": self.edges_hz[1],
            });
            if let Some(Header { kind, sequence, .. }) = header {
                let kind = format!("{kind:?}").to_lowercase();
                let verdict = if matches!(reception, Some((false, _))) { " bad" } else { "" };
                fields["core:label"] = format!("{kind} {sequence}{verdict}").into();
                fields["kaskad:kind"] = kind.into();
                fields["kaskad:sequence"] = sequence.into();
            }
            if let Some((is_good, snr)) = reception {
                fields["kaskad:good"] = is_good.into();
                fields["kaskad:snr_db"] = ((100.0 * snr.log10()).round() / 10.0).into();
            }
            let [start, end] =
                [start, start + samples as u64].map(|at| (at as f64 * self.ratio).round() as u64);
            self.last_start = self.last_start.max(start);
            writeln!(self.file, "{} {end}{fields}", self.last_start)?;
        }
        Ok(())
    }
}
