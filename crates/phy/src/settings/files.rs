//! Keys that name a file. This crate does no I/O, so the program lends the function that reads one.

use std::path::{Path, PathBuf};

use super::Reader;
use crate::Result;

/// A file that a key names.
#[derive(Clone, Debug)]
pub struct NamedFile {
    /// The full path.
    pub path: PathBuf,
    /// What the file holds.
    pub bytes: Vec<u8>,
    /// The same, decoded as text.
    pub text: String,
}

/// Reads a file. It takes the path, what messages call the file, and its most bytes.
type Load = fn(&Path, &str, u64) -> Result<NamedFile>;

#[derive(Clone, Debug, Default)]
pub(super) struct Files {
    load: Option<Load>,
    folder: PathBuf,
    read: Vec<PathBuf>,
}

impl Reader {
    /// Lets keys name files. A path within the flowgraph file is relative to `folder`.
    #[doc(hidden)]
    pub fn allow_files(&mut self, folder: &Path, load: Load) {
        self.files = Files { load: Some(load), folder: folder.to_owned(), read: Vec::new() };
    }

    /// The files that keys have named.
    #[doc(hidden)]
    pub fn files(&self) -> &[PathBuf] {
        &self.files.read
    }

    /// The file `name`, which is the value of `key`.
    #[doc(hidden)]
    pub fn file(&mut self, key: &str, name: &str, what: &str, limit: u64) -> Result<NamedFile> {
        let Some(load) = self.files.load else {
            return Err(
                self.error(key, "names a file, and none is read here; give the file's text as the value")
            );
        };
        let path = if self.is_in_file(key) { self.files.folder.join(name) } else { name.into() };
        let file =
            load(&path, what, limit).map_err(|error| self.error(key, format!("cannot be used: {error}")))?;
        self.files.read.push(file.path.clone());
        Ok(file)
    }
}
