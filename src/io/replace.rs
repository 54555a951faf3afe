//! Small files that are written whole or not at all. A link stays a link, and the file that it leads to is replaced.
//!
//! `what` names the file in errors, such as "the plot ". It may be empty.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use super::claim::follow_links;
use crate::{Error, Result};

/// The folder that `path` lies in, which for a bare name is the working directory.
pub(super) fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The system's answer alone, without the name of a temporary file.
fn unwritable(path: &Path, what: &str, error: io::Error) -> Error {
    let error = if error.get_ref().is_some() { error.kind().into() } else { error };
    Error::io(format!("cannot write {what}{}", path.display()), error)
}

/// Whether `path` is a file in a folder that takes no new ones, so that it can only be rewritten in place.
pub(crate) fn is_fixed(path: &Path) -> bool {
    let is_shut = |error: io::Error| {
        matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem)
    };
    path.is_file() && tempfile::tempfile_in(folder(&follow_links(path))).is_err_and(is_shut)
}

/// Finds what would fail at the end of a long run. Leaves nothing behind.
pub(crate) fn check_replaceable(path: &Path, what: &str) -> Result<()> {
    let cause = match path.metadata() {
        _ if path.to_string_lossy().ends_with(std::path::is_separator) => ErrorKind::IsADirectory.into(),
        Ok(old) if old.is_dir() => ErrorKind::IsADirectory.into(),
        Ok(old) if !old.is_file() => {
            return Err(Error::invalid(format!(
                "{what}{} is not a plain file; name another",
                path.display()
            )));
        }
        Ok(old) if old.permissions().readonly() => ErrorKind::PermissionDenied.into(),
        Err(error) if error.kind() != ErrorKind::NotFound => error,
        _ => {
            return tempfile::tempfile_in(folder(&follow_links(path)))
                .map(drop)
                .map_err(|error| unwritable(path, what, error));
        }
    };
    Err(unwritable(path, what, cause))
}

/// Gives `file` the permissions of the one at `old`, and its owner and group as far as the system allows.
pub(super) fn inherit_permissions(file: &File, old: &Path) {
    let Ok(old) = old.metadata() else { return };
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        fchown(file, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(file, None, Some(old.gid()))).ok();
    }
    // Some file systems, such as a memory card's, have no permissions to set.
    file.set_permissions(old.permissions()).ok();
}

/// A reader, or a kill, finds either the old file or the new. Unless it `may_replace`, it fails if there is an old one.
pub(crate) fn write_whole(path: &Path, what: &str, bytes: &[u8], may_replace: bool) -> Result<()> {
    let write = || -> io::Result<()> {
        let (path, create) = (follow_links(path), |name: &Path| File::create_new(name));
        let mut file = tempfile::Builder::new().prefix(".kaskad").make_in(folder(&path), create)?;
        inherit_permissions(file.as_file(), &path);
        file.as_file_mut().write_all(bytes)?;
        file.as_file().sync_data()?;
        if may_replace { file.persist(&path) } else { file.persist_noclobber(&path) }?;
        Ok(())
    };
    write().map_err(|error| unwritable(path, what, error))
}
