//! The files that some paths stand for, with the names that they are sent under.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use kaskad_phy::frame::Fields;
use kaskad_phy::transfer::MAX_NAME_BYTES;

use super::dataset::unreadable;
use super::output::RESERVED;
use crate::{Error, Result};

pub(crate) const MAX_FILES: usize = 100_000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Entry {
    pub(crate) path: PathBuf,
    pub(crate) name: Vec<u8>,
    pub(crate) length: u64,
}

/// The plain files in the order of the paths, and by name within a folder.
#[derive(Default)]
pub(crate) struct Listing {
    pub(crate) entries: Vec<Entry>,
    /// What cannot be sent, and why.
    pub(crate) faults: Vec<(PathBuf, Error)>,
    /// What lies in a folder but is no file: pipes, devices, and links that lead to no file.
    pub(crate) skipped: Vec<PathBuf>,
}

impl Listing {
    /// A folder's files are named from the folder on, so `photos` gives `photos/a.jpg`, and `.` gives `a.jpg`.
    pub(crate) fn of(paths: &[PathBuf], fields: Fields) -> Self {
        let mut listing = Self::default();
        let own_name = |path: &Path| path.file_name().map(|name| name.as_encoded_bytes().to_vec());
        let mut left: Vec<_> =
            paths.iter().rev().map(|path| (path.clone(), own_name(path).unwrap_or_default(), true)).collect();
        while let Some((path, name, is_given)) = left.pop() {
            let added = match path.metadata() {
                Ok(found) if found.is_file() => {
                    listing.add(Entry { path: path.clone(), name, length: found.len() }, fields)
                }
                // A link within a folder could lead round in a circle.
                Ok(found) if found.is_dir() && (is_given || !path.is_symlink()) => children(&path, &name)
                    .map(|children| {
                        left.extend(children.into_iter().rev().map(|(path, name)| (path, name, false)))
                    })
                    .map_err(|error| unreadable(&path, error)),
                Ok(_) if is_given => Err(Error::invalid(format!(
                    "{} is neither a file nor a folder; send a pipe or a device with -i",
                    path.display()
                ))),
                Err(error) if is_given || error.kind() == io::ErrorKind::PermissionDenied => {
                    Err(unreadable(&path, error))
                }
                _ => {
                    listing.skipped.push(path);
                    continue;
                }
            };
            listing.faults.extend(added.err().map(|error| (path, error)));
            if listing.entries.len() == MAX_FILES && !listing.faults.is_empty() {
                break;
            }
        }
        listing
    }

    fn add(&mut self, entry: Entry, fields: Fields) -> Result<()> {
        let path = entry.path.display().to_string();
        fields.check_length(&path, entry.length)?;
        File::open(&entry.path).map_err(|error| unreadable(&entry.path, error))?;
        if entry.name.len() > MAX_NAME_BYTES {
            return Err(Error::invalid(format!(
                "the name of {path} is over the limit of {MAX_NAME_BYTES} bytes; send it from a folder nearer to it"
            )));
        } else if self.entries.len() == MAX_FILES {
            return Err(Error::invalid(format!(
                "there are more than the limit of {MAX_FILES} files; send an archive"
            )));
        }
        self.entries.push(entry);
        Ok(())
    }
}

/// Leaves out our own locks and unfinished transfers.
fn children(folder: &Path, name: &[u8]) -> io::Result<Vec<(PathBuf, Vec<u8>)>> {
    let mut names =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>()?;
    names.retain(|child| !child.as_encoded_bytes().starts_with(RESERVED.as_bytes()));
    names.sort();
    let lead = if name.is_empty() { Vec::new() } else { [name, b"/"].concat() };
    Ok(names.iter().map(|child| (folder.join(child), [&lead, child.as_encoded_bytes()].concat())).collect())
}
