//! From any name of a recording to its files. Extensions match in any letter case.

use std::path::{Path, PathBuf};

use crate::io::dataset::{plain_or_packed, unpacked_name};
use crate::io::replace::folder;
use crate::{Error, Result};

pub(super) const META: &str = "sigmf-meta";
pub(super) const DATA: &str = "sigmf-data";
pub(super) const ARCHIVE: &str = "sigmf";
pub(super) const COLLECTION: &str = "sigmf-collection";

pub(super) fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

pub(in crate::io) fn is_named(path: &Path) -> bool {
    [META, DATA, ARCHIVE].iter().any(|extension| has_extension(path, extension))
}

/// This and the next two are for reading, so the name may end in that of a compression.
pub(in crate::io) fn is_half_of_pair(path: &Path) -> bool {
    [META, DATA].iter().any(|extension| has_extension(&unpacked_name(path), extension))
}

pub(in crate::io) fn is_archive(path: &Path) -> bool {
    has_extension(&unpacked_name(path), ARCHIVE)
}

pub(in crate::io) fn is_collection(path: &Path) -> bool {
    has_extension(&unpacked_name(path), COLLECTION)
}

/// For writing.
pub(in crate::io) fn refuse_compressed(path: &Path) -> Result<()> {
    if ["gz", "xz", "zip", "bz2", "zst"].iter().any(|packer| has_extension(path, packer))
        && is_named(&path.with_extension(""))
    {
        return Err(Error::invalid(format!(
            "{} names a compressed recording; Kaskad writes plain ones, so pack it afterwards",
            path.display()
        )));
    }
    Ok(())
}

/// The file beside `path` with another extension: one that exists, or else the name in lower case.
pub(in crate::io) fn sibling(path: &Path, extension: &str) -> PathBuf {
    if has_extension(path, extension) {
        return path.to_owned();
    }
    let plain = path.with_extension(extension);
    if plain.exists() {
        return plain;
    }
    let entries = folder(path).read_dir().into_iter().flatten().flatten();
    let names = entries.map(|entry| path.with_file_name(entry.file_name()));
    names
        .filter(|other| other.file_stem() == path.file_stem() && has_extension(other, extension))
        .min()
        .unwrap_or(plain)
}

/// The file to read that has `extension` in place of that of `path`. Either may be compressed.
pub(super) fn part(path: &Path, extension: &str) -> PathBuf {
    let plain = unpacked_name(path);
    if plain != path && has_extension(&plain, extension) {
        return path.to_owned();
    }
    plain_or_packed(sibling(&plain, extension))
}

/// The name of a recording, if `path` is one or is the stem of one.
pub(crate) fn find(path: &Path) -> Option<PathBuf> {
    if is_named(&unpacked_name(path)) {
        return Some(path.to_owned());
    }
    if path == Path::new("-") || path.metadata().is_ok_and(|metadata| !metadata.is_dir()) {
        return None;
    }
    // A stem may have dots of its own, and the shell's completion stops after the last one.
    let mut name = path.as_os_str().to_owned();
    name.push(if name.as_encoded_bytes().ends_with(b".") { "x" } else { ".x" });
    [META, ARCHIVE, DATA].iter().map(|extension| part(Path::new(&name), extension)).find(|file| file.exists())
}

/// The archive, or the metadata and the data.
pub(in crate::io) fn files(path: &Path) -> Vec<PathBuf> {
    if has_extension(path, ARCHIVE) {
        vec![path.to_owned()]
    } else {
        vec![sibling(path, META), sibling(path, DATA)]
    }
}
