//! The finished files of a folder. A new one replaces nothing, and no link in the folder is followed.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use kaskad_phy::transfer::{Label, Whole};

use super::disk::{hash_of, rename_new, sync_folder};
use super::name;

/// Where a file belongs.
pub(super) struct Place<'a> {
    root: &'a Path,
    whole: Whole,
    /// At least one.
    parts: Vec<String>,
}

impl<'a> Place<'a> {
    pub(super) fn new(root: &'a Path, whole: Whole, label: Option<&Label>) -> Self {
        let parts = label.map(|label| name::parts(&label.name)).filter(|parts| !parts.is_empty());
        Self { root, whole, parts: parts.unwrap_or_else(|| name::unnamed(&whole.hash)) }
    }

    /// As it would be if nothing were in its way.
    pub(super) fn name(&self) -> String {
        self.parts.join("/")
    }

    /// The paths to try within `folder` for one part of the name, each with what is there now.
    fn choices(&self, folder: &Path, part: &str) -> impl Iterator<Item = (PathBuf, Option<fs::Metadata>)> {
        name::variants(part, &self.whole.hash).map(move |variant| {
            let path = folder.join(variant);
            let found = path.symlink_metadata().ok();
            (path, found)
        })
    }

    /// The folder that the file goes in, and its name there. `enter` sees each folder on the way that is missing.
    fn folder(&self, mut enter: impl FnMut(&Path) -> io::Result<()>) -> io::Result<(PathBuf, &str)> {
        let (name, folders) = self.parts.split_last().ok_or(ErrorKind::InvalidFilename)?;
        let mut folder = self.root.to_owned();
        for part in folders {
            let choice = self
                .choices(&folder, part)
                .find(|(_, found)| found.as_ref().is_none_or(fs::Metadata::is_dir));
            let (path, found) = choice.ok_or(ErrorKind::AlreadyExists)?;
            found.is_none().then(|| enter(&path)).transpose()?;
            folder = path;
        }
        Ok((folder, name))
    }

    /// The file, if the folder already has it with this content.
    pub(super) fn find(&self) -> Option<PathBuf> {
        let (folder, name) = self.folder(|_| Err(ErrorKind::NotFound.into())).ok()?;
        let has_hash = |path: &Path| {
            File::open(path)
                .and_then(|file| hash_of(&file, self.whole.length))
                .is_ok_and(|hash| hash == self.whole.hash)
        };
        // The plain name may have become free after the file took its second.
        let choices = self
            .choices(&folder, name)
            .enumerate()
            .take_while(|(index, (_, found))| *index == 0 || found.is_some());
        let mut files = choices.filter_map(|(_, (path, found))| {
            found.filter(fs::Metadata::is_file).map(|file| (path, file.len()))
        });
        files.find(|(path, length)| *length == self.whole.length && has_hash(path)).map(|(path, _)| path)
    }

    /// Moves a finished file here, and returns its path.
    pub(super) fn take(&self, from: &Path) -> io::Result<PathBuf> {
        self.take_as_named(from).or_else(|error| {
            let unnamed = Self::new(self.root, self.whole, None);
            let path = unnamed.take_as_named(from)?;
            tracing::warn!("cannot make {} ({error}), so the file is {}", self.name(), path.display());
            Ok(path)
        })
    }

    fn take_as_named(&self, from: &Path) -> io::Result<PathBuf> {
        let (folder, name) = self.folder(|folder| fs::create_dir(folder))?;
        for (path, _) in self.choices(&folder, name).filter(|(_, found)| found.is_none()) {
            match rename_new(from, &path) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                renamed => return renamed.map(|()| sync_folder(&folder)).map(|()| path),
            }
        }
        Err(ErrorKind::AlreadyExists.into())
    }
}
