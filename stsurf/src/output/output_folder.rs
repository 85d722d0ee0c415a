//! A folder that one run has to itself, and may share with the user's own files.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::manifest::{Entry, Manifest, Owner};
use crate::error::{Error, Result};
use crate::files::{self, Durability, Lock};

pub(crate) struct OutputFolder {
    path: PathBuf,
    owner: Owner,
    pub(super) manifest: Manifest,
    /// Tells the user.
    note: fn(&str),
    /// The files that another program has open.
    held: Vec<String>,
    _lock: Lock,
}

impl OutputFolder {
    pub(crate) fn new(path: &Path, owner: Owner, note: fn(&str)) -> Result<Self> {
        files::make_folder(path)?;
        let lock = Lock::new(path)?;
        files::remove_leftovers(path);
        Ok(Self {
            path: path.to_owned(),
            owner,
            manifest: Manifest::read(path),
            note,
            held: Vec::new(),
            _lock: lock,
        })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// The files of its owner.
    pub(super) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.manifest.entries.values().filter(|own| own.owner == self.owner)
    }

    /// Moves the files that an earlier study or sweep has left into a folder of their own.
    pub(crate) fn start_anew(&mut self) -> Result<()> {
        let names: Vec<String> = self.entries().map(|own| own.name.clone()).collect();
        self.archive()?;
        self.remove(&names)
    }

    /// Makes a new folder inside this one that has all files of its owner. They are linked, and so take no room.
    pub(super) fn archive(&self) -> Result<()> {
        if self.entries().next().is_none() {
            return Ok(());
        }
        let folder = files::free_name(&self.path.join("earlier"));
        files::make_folder(&folder)?;
        for Entry { name, .. } in self.entries() {
            let [from, to] = [&self.path, &folder].map(|place| place.join(name));
            let from = files::resolve(&from).unwrap_or(from);
            fs::hard_link(&from, &to)
                .or_else(|_| fs::copy(&from, &to).map(drop))
                .map_err(|cause| Error::io("write", &to, cause))?;
        }
        Manifest::with(&folder, self.entries().cloned()).write()?;
        (self.note)(&format!("the earlier results are kept in {}", folder.display()));
        Ok(())
    }

    /// Only a file that is still as stsurf wrote it goes. One that is held open stays, and is written over later.
    pub(super) fn remove(&mut self, names: &[String]) -> Result<()> {
        for name in names {
            let (path, own) =
                (self.path.join(name), self.manifest.entries.get(name).map(|own| own.content));
            if !path.is_symlink()
                && files::Fingerprint::of(&path) == own
                && fs::remove_file(path).is_ok()
            {
                self.manifest.entries.remove(name);
            }
        }
        if names.is_empty() { Ok(()) } else { self.manifest.write() }
    }

    pub(super) fn is_held(&self) -> bool {
        !self.held.is_empty()
    }

    /// `run` is as an [`Entry`] has it. A file that cannot be replaced is no reason to end a run.
    pub(super) fn write(
        &mut self,
        name: &str,
        run: Option<u32>,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let known = self.held.extract_if(.., |held| held == name).count();
        let own = self.manifest.entries.get(name).map(|own| own.content);
        let path = self.path.join(name);
        let entry = |content| Entry { name: name.to_owned(), owner: self.owner, content, run };
        // The manifest has the new content before the file does, so a crash in between leaves the file ours.
        let enter = |content| {
            files::make_way(&path, own, content)?.inspect(|note| (self.note)(note));
            self.manifest.announce(&entry(content))
        };
        match files::write(&path, Durability::Cached, content, enter) {
            Ok(content) => {
                self.manifest.enter(entry(content));
                Ok(())
            }
            Err(held @ Error::Io { action: "replace", .. }) => {
                if known == 0 {
                    (self.note)(&held.to_string());
                }
                self.held.push(name.to_owned());
                Ok(())
            }
            Err(error) => Err(error),
        }
    }

    pub(crate) fn write_text(&mut self, name: &str, text: &str) -> Result<()> {
        self.write(name, None, |file| file.write_all(text.as_bytes()))
    }
}
