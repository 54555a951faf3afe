//! How much of what was sent has arrived.

use std::ops::Range;
use std::path::PathBuf;

use super::DatagramCounts;

/// Streams that follow each other count as one, laid end to end.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Delivery {
    pub(crate) bytes: u64,
    /// How many of them came from repair frames, and how many from an earlier run.
    pub(crate) repaired_bytes: u64,
    pub(crate) resumed_bytes: u64,
    /// The bytes of repair frames that a partial file keeps until it has enough of them.
    pub(crate) held_repair_bytes: u64,
    /// Known once an end frame has arrived.
    pub(crate) length: Option<u64>,
    /// Where the last bytes that arrived end. `missing` leaves out what may follow them.
    pub(crate) reached: u64,
    pub(crate) missing: Vec<Range<u64>>,
    /// Whether the hash matched, once every byte is in.
    pub(crate) hash_matches: Option<bool>,
    pub(crate) is_complete: bool,
    /// The output takes no more, so a receiver on a radio may stop.
    pub(crate) is_over: bool,
    pub(crate) partial_file: Option<PathBuf>,
    /// The transmissions that a stream has passed on.
    pub(crate) streams: u64,
    /// Good frames that a file leaves out, as they are of other transfers, or of datagrams.
    pub(crate) foreign_frames: u64,
    pub(crate) datagram_frames: u64,
    /// If any were heard or expected.
    pub(crate) datagrams: Option<DatagramCounts>,
    pub(crate) folder: Option<FolderCounts>,
}

/// What has become of the files that were heard for a folder.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub(crate) struct FolderCounts {
    pub(crate) files: u64,
    /// Files that the folder already held.
    pub(crate) files_present: u64,
    /// Transfers that were given up to keep within the bounds.
    pub(crate) files_dropped: u64,
    pub(crate) unfinished: Vec<Unfinished>,
}

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub(crate) struct Unfinished {
    pub(crate) name: Option<String>,
    pub(crate) bytes: u64,
    pub(crate) held_repair_bytes: u64,
    pub(crate) length: Option<u64>,
    pub(crate) partial_file: String,
    /// Whether any of it came in this run.
    pub(crate) heard: bool,
}
