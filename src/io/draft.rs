//! The files of a recording while it is written.
//!
//! A new recording grows in place. Where there is an old one, the new one grows beside it as `NAME.draft.EXT`, and
//! takes its place only when it is finished, holds samples and is on the disk. Only in a folder that takes no new
//! file is the old one rewritten in place.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::claim::{Claim, follow_links, shortened};
use super::dataset::{require_file, unwritable};
use super::replace::{inherit_permissions, is_fixed};
use crate::Result;

/// Dropped without [`commit`](Self::commit), it replaces nothing, and leaves its files only if they hold samples.
pub(crate) struct Draft {
    /// The file with the samples comes first.
    parts: Vec<Part>,
    /// The writer sets this.
    pub(super) has_samples: Arc<AtomicBool>,
    claims: Vec<Claim>,
}

struct Part {
    /// Where it is written, and where it belongs.
    path: PathBuf,
    target: PathBuf,
    /// Whether `path` was made for this run, and was not an empty file before.
    is_new: bool,
}

impl Draft {
    /// Claims the files of one recording, and makes an empty file for each.
    pub(super) fn new(names: &[PathBuf]) -> Result<Self> {
        names.iter().try_for_each(|name| require_file(name))?;
        let mut draft = Self { parts: Vec::new(), has_samples: Arc::default(), claims: Claim::all(names)? };
        let mut has_old = false;
        for name in names {
            // Renaming would pass over a file's write protection.
            match File::options().write(true).open(name).and_then(|old| old.metadata()) {
                Ok(old) => has_old |= old.len() > 0 && !is_fixed(name),
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) => return Err(unwritable(name, error)),
            }
        }
        let paths =
            if has_old { free_paths(names) } else { names.iter().map(|name| follow_links(name)).collect() };
        if has_old {
            draft.claims.extend(Claim::all(&paths)?);
        }
        for (name, path) in names.iter().zip(paths) {
            let is_new = has_old || !path.exists();
            if is_new {
                inherit_permissions(&File::create_new(&path).map_err(|error| unwritable(name, error))?, name);
            }
            draft.parts.push(Part { path, target: follow_links(name), is_new });
        }
        Ok(draft)
    }

    /// Where to write the file at this place among the names.
    pub(super) fn path(&self, index: usize) -> &Path {
        &self.parts[index].path
    }

    /// Says of a finished recording that it holds only padding, which counts as no samples.
    pub(crate) fn mark_empty(&self) {
        self.has_samples.store(false, Relaxed);
    }

    /// Puts the finished recording in the place of any old one, unless it has no samples.
    pub(crate) fn commit(mut self) -> Result<()> {
        if self.parts.iter().any(|part| part.path != part.target) {
            if !self.has_samples.load(Relaxed) {
                tracing::warn!(
                    "there were no samples, so {} is left as it was",
                    self.parts[0].target.display()
                );
                return Ok(());
            }
            for Part { path, .. } in &self.parts {
                let synced = File::options().write(true).open(path).and_then(|file| file.sync_all());
                synced.map_err(|error| unwritable(path, error))?;
            }
            while let Some(Part { path, target, .. }) = self.parts.first() {
                fs::rename(path, target).map_err(|error| unwritable(target, error))?;
                self.parts.remove(0);
            }
        }
        self.parts.clear();
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.has_samples.load(Relaxed) {
            for Part { path, is_new, .. } in &self.parts {
                // A file that stays behind holds nothing, and the run has its own error to tell.
                if *is_new { fs::remove_file(path) } else { File::create(path).map(drop) }.ok();
            }
        } else if let Some(Part { path, target, .. }) =
            self.parts.first().filter(|part| part.path != part.target)
        {
            tracing::warn!(
                "{} is left as it was; what this run wrote is in {}",
                target.display(),
                path.display()
            );
        }
    }
}

/// The first draft names that no earlier run has left. Each lies beside the file that it is to replace, and keeps
/// the extension that tells how to read it.
fn free_paths(names: &[PathBuf]) -> Vec<PathBuf> {
    let beside = |name: &PathBuf, number: u64| {
        let stem = shortened(name.file_stem().unwrap_or_default());
        let number = if number == 1 { String::new() } else { format!("-{number}") };
        let extension =
            name.extension().map(|extension| format!(".{}", extension.display())).unwrap_or_default();
        follow_links(name).with_file_name(format!("{stem}.draft{number}{extension}"))
    };
    (1..)
        .map(|number| names.iter().map(|name| beside(name, number)).collect::<Vec<_>>())
        .find(|paths| paths.iter().all(|path| path.symlink_metadata().is_err()))
        .unwrap_or_default()
}
