//! A locked output folder. Its manifest tells the files that stsurf wrote from those of the user.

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
    /// Prints a note for the user.
    note: fn(&str),
    /// The files that could not be replaced, as when another program has them open.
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

    /// The manifest's entries for the files of `self.owner`.
    pub(super) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.manifest.entries.values().filter(|entry| entry.owner == self.owner)
    }

    /// Moves the files of an earlier study or sweep into a subfolder.
    pub(crate) fn start_anew(&mut self) -> Result<()> {
        let names: Vec<String> = self.entries().map(|entry| entry.name.clone()).collect();
        self.archive()?;
        self.remove(&names)
    }

    /// Puts all files of the owner into a new subfolder `earlier.N`, as hard links where possible, to save space.
    pub(super) fn archive(&self) -> Result<()> {
        if self.entries().next().is_none() {
            return Ok(());
        }
        let folder = files::free_name(&self.path.join("earlier"));
        files::make_folder(&folder)?;
        for Entry { name, .. } in self.entries() {
            let [from, to] = [&self.path, &folder].map(|parent| parent.join(name));
            let from = files::resolve(&from).unwrap_or(from);
            fs::hard_link(&from, &to)
                .or_else(|_| fs::copy(&from, &to).map(drop))
                .map_err(|cause| Error::io("write", &to, cause))?;
        }
        Manifest::with(&folder, self.entries().cloned()).write()?;
        (self.note)(&format!("the earlier results are kept in {}", folder.display()));
        Ok(())
    }

    /// Removes the files that are still as stsurf wrote them. One that is held open stays, and is overwritten later.
    pub(super) fn remove(&mut self, names: &[String]) -> Result<()> {
        for name in names {
            let (path, recorded) =
                (self.path.join(name), self.manifest.entries.get(name).map(|entry| entry.content));
            if !path.is_symlink()
                && files::Fingerprint::of(&path) == recorded
                && fs::remove_file(path).is_ok()
            {
                self.manifest.entries.remove(name);
            }
        }
        if names.is_empty() { Ok(()) } else { self.manifest.write() }
    }

    pub(super) fn has_held_files(&self) -> bool {
        !self.held.is_empty()
    }

    /// Writes a file and lists it in the manifest; see [`Entry`] for `checksum_of_run`. A file that cannot be
    /// replaced gives only a note, since it is no reason to end a run.
    pub(super) fn write(
        &mut self,
        name: &str,
        checksum_of_run: Option<u32>,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let earlier_failures = self.held.extract_if(.., |held| held == name).count();
        let recorded = self.manifest.entries.get(name).map(|entry| entry.content);
        let path = self.path.join(name);
        let entry =
            |content| Entry { name: name.to_owned(), owner: self.owner, content, checksum_of_run };
        // The manifest lists the new content before the rename, so after a crash the file is still known as ours.
        let announce = |content| {
            files::back_up_if_foreign(&path, recorded, content)?.inspect(|note| (self.note)(note));
            self.manifest.announce(&entry(content))
        };
        match files::write(&path, Durability::Cached, content, announce) {
            Ok(content) => {
                self.manifest.record(entry(content));
                Ok(())
            }
            Err(held @ Error::Io { action: "replace", .. }) => {
                if earlier_failures == 0 {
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
