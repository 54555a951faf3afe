//! One owner for every output path.
//!
//! The owner holds a lock on a hidden file beside the path, so the path itself can be replaced, or not exist yet.
//! The system ends a lock with its process, so a file that a killed run left behind is simply taken over.

use std::ffi::OsStr;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use same_file::Handle;

use super::dataset::unwritable;
use super::replace::is_fixed;
use super::stream::is_stream;
use crate::{Error, Result};

/// The part of an output's name that fits into the name of a file beside it.
const NAME_BYTES: usize = 200;
const MAX_LINKS: usize = 40;

/// The right to write a path, until this is dropped.
#[derive(Debug)]
pub(crate) struct Claim {
    lock: File,
    /// None if the lock is on the owned file itself.
    path: Option<PathBuf>,
}

impl Claim {
    /// Fails if another run owns `path`, or if its folder cannot be written.
    pub(crate) fn new(path: &Path) -> Result<Self> {
        let target = follow_links(path);
        let fail = |error| unwritable(path, error);
        let name = target.file_name().ok_or_else(|| fail(ErrorKind::IsADirectory.into()))?;
        Self::by_lock(&target.with_file_name(format!(".kaskad-{}.lock", shortened(name))), path)
    }

    /// Claims each path that is not a pipe, a device or standard output.
    pub(crate) fn all<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> Result<Vec<Self>> {
        let claim = |path: &PathBuf| if is_fixed(path) { Self::in_place(path) } else { Self::new(path) };
        paths.into_iter().filter(|path| !is_stream(path)).map(claim).collect()
    }

    /// A file that cannot be replaced can carry the lock itself.
    fn in_place(path: &Path) -> Result<Self> {
        let lock = File::options().write(true).open(path);
        let mut lock = lock.map_err(|error| unwritable(path, error))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => Err(taken(path, &mut lock)),
            _ => Ok(Self { lock, path: None }),
        }
    }

    /// The same with the lock in a given place.
    pub(super) fn by_lock(lock_path: &Path, owned: &Path) -> Result<Self> {
        let fail = |error| unwritable(owned, error);
        let path = std::path::absolute(lock_path).map_err(fail)?;
        loop {
            let mut lock = open_lock(&path).map_err(fail)?;
            match lock.try_lock() {
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => return Err(taken(owned, &mut lock)),
                Err(TryLockError::Error(error)) => tracing::warn!(
                    "{} cannot be locked ({error}); make sure that no other run writes it",
                    owned.display()
                ),
            }
            // The last owner may have removed the file between our opening and our locking it.
            if is_at(&lock, &path) {
                // The number only serves another run's message, so a full disk is no reason to fail here.
                lock.set_len(0).and_then(|()| write!(lock, "{}", std::process::id())).ok();
                return Ok(Self { lock, path: Some(path) });
            }
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if let Some(path) = self.path.as_ref().filter(|path| is_at(&self.lock, path)) {
            // A lock file that stays behind stops nobody.
            fs::remove_file(path).ok();
        }
    }
}

/// A name with room for additions. Where some of it is lost, a checksum keeps it apart from others.
pub(super) fn shortened(name: &OsStr) -> String {
    let text = name.to_string_lossy();
    let start = &text[..text.floor_char_boundary(NAME_BYTES)];
    if name == start {
        start.to_owned()
    } else {
        format!("{start}-{:08x}", crc32fast::hash(name.as_encoded_bytes()))
    }
}

fn open_lock(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    // In a shared folder, a link planted under the lock's name must not lead us to empty another file.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::custom_flags(&mut options, libc::O_NOFOLLOW);
    options.read(true).write(true).create(true).truncate(false).open(path)
}

fn taken(owned: &Path, lock: &mut File) -> Error {
    let mut text = String::new();
    let owner = lock.take(20).read_to_string(&mut text).ok().and_then(|_| text.parse::<u32>().ok());
    Error::invalid(match owner {
        Some(id) if id == std::process::id() => {
            format!("{} is named twice; give each output its own file", owned.display())
        }
        _ => format!(
            "{} is being written by another run of kaskad{}; stop that run, or choose another path",
            owned.display(),
            owner.map(|id| format!(" (process {id})")).unwrap_or_default()
        ),
    })
}

/// Whether `path` still names this open file.
pub(super) fn is_at(file: &File, path: &Path) -> bool {
    let open = file.try_clone().and_then(Handle::from_file);
    open.is_ok_and(|open| Handle::from_path(path).is_ok_and(|named| named == open))
}

/// The file that a symbolic link leads to, which need not exist yet. Renaming onto the link would replace the link.
pub(super) fn follow_links(path: &Path) -> PathBuf {
    let step = |path: &PathBuf| Some(path.with_file_name("").join(path.read_link().ok()?));
    let chain = std::iter::successors(Some(path.to_owned()), step);
    chain.take(MAX_LINKS).last().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_has_one_owner_under_any_name_and_leaves_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        let claim = Claim::new(&path("out")).unwrap();
        assert!(Claim::new(&path("./out")).is_err());
        Claim::all(&["a", "b"].map(|end| path(&("long".repeat(63) + end)))).unwrap();
        #[cfg(unix)]
        {
            std::os::unix::fs::symlink("out", path("link")).unwrap();
            assert!(Claim::new(&path("link")).is_err());
            fs::remove_file(path("link")).unwrap();
        }
        drop(claim);
        drop(Claim::new(&path("out")).unwrap());
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
}
