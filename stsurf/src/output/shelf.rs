//! A folder that one run has to itself, and may share with the user's own files.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::files::{self, Lock, Stamp};

pub(crate) struct Shelf {
    path: PathBuf,
    /// Tells the user.
    note: fn(&str),
    /// The files that another program has open.
    held: Vec<String>,
    _lock: Lock,
}

impl Shelf {
    pub(crate) fn new(path: &Path, note: fn(&str)) -> Result<Self> {
        files::make_folder(path)?;
        let lock = Lock::new(path)?;
        files::remove_leftovers(path);
        Ok(Self { path: path.to_owned(), note, held: Vec::new(), _lock: lock })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(&self.path).into_iter().flatten().flatten();
        entries.filter_map(|entry| entry.file_name().into_string().ok()).collect()
    }

    pub(crate) fn head(&self, name: &str) -> String {
        files::head(&self.path.join(name))
    }

    /// Keeps the user's file of this name, if there is one, under another.
    pub(crate) fn spare(&self, name: &str) -> Result<()> {
        let path = self.path.join(name);
        if Stamp::of(&path).is_some() {
            (self.note)(&files::set_aside(&path)?);
        }
        Ok(())
    }

    /// Moves files into a new folder inside this one.
    pub(super) fn put_away(&self, names: &[String]) -> Result<()> {
        let folder = files::free_name(&self.path.join("earlier"));
        files::make_folder(&folder)?;
        (self.note)(&format!("the frames of the earlier run are kept in {}", folder.display()));
        names.iter().try_for_each(|name| {
            let [from, to] = [&self.path, &folder].map(|place| place.join(name));
            // One that is held open can still be read.
            let moved =
                std::fs::rename(&from, &to).or_else(|_| std::fs::copy(&from, &to).map(drop));
            moved.map_err(|cause| Error::io("write", &to, cause))
        })
    }

    /// One that is held open stays, and is written over or left out of the list.
    pub(super) fn remove(&self, name: &str) {
        let _ = std::fs::remove_file(self.path.join(name));
    }

    pub(super) fn is_held(&self) -> bool {
        !self.held.is_empty()
    }

    /// A file that cannot be replaced is no reason to end a run.
    pub(super) fn write(
        &mut self,
        name: &str,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let known = self.held.extract_if(.., |held| held == name).count();
        match files::write(&self.path.join(name), content) {
            Err(held @ Error::Io { action: "replace", .. }) => {
                if known == 0 {
                    (self.note)(&held.to_string());
                }
                self.held.push(name.to_owned());
                Ok(())
            }
            outcome => outcome,
        }
    }

    pub(crate) fn write_text(&mut self, name: &str, text: &str) -> Result<()> {
        self.write(name, |file| file.write_all(text.as_bytes()))
    }
}
