//! SigMF recordings: a pair of `NAME.sigmf-meta` and `NAME.sigmf-data`, or both in a tar file `NAME.sigmf`.

mod annotations;
mod archive;
mod collection;
mod meta;
mod names;
mod ration;
mod read;
mod write;

pub(crate) use annotations::{Annotation, Annotations};
pub(super) use collection::Collection;
pub(crate) use names::find;
pub(super) use names::{
    files, is_archive, is_collection, is_half_of_pair, is_named, refuse_compressed, sibling,
};
pub(crate) use read::flowgraph;
pub(super) use read::{open_archive, open_pair};
pub(super) use write::Sink;

/// The name of our extension, and its version. A reader takes any with the same first number.
const EXTENSION: &str = "kaskad";
const EXTENSION_VERSION: &str = "1.1.0";
