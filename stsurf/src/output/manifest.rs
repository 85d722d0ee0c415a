//! The list of the files that stsurf has written into a folder. No other file there is its own.
//!
//! Each line is a JSON object, and a later one replaces an earlier one for the same file. So a write adds one line. If a
//! crash loses that line, the file only counts as the user's.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::files::{self, Durability, Fingerprint};

const NAME: &str = ".stsurf-manifest";

/// What has written a file. The files of each may share a folder.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Owner {
    Run,
    Study,
    Sweep,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Entry {
    pub(super) name: String,
    pub(super) owner: Owner,
    #[serde(flatten)]
    pub(super) content: Fingerprint,
    /// For a frame, a checksum of the run's history up to it. For a list of frames, one of the run's further course.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) run: Option<u32>,
}

pub(super) struct Manifest {
    path: PathBuf,
    pub(super) entries: BTreeMap<String, Entry>,
    /// The lines that later ones have replaced.
    outdated: usize,
}

impl Manifest {
    /// It has only the files that are still as they were written.
    pub(super) fn read(folder: &Path) -> Self {
        let path = folder.join(NAME);
        let text = std::fs::read_to_string(&path).unwrap_or_default();
        let lines = text.lines().filter_map(|line| serde_json::from_str::<Entry>(line).ok());
        let mut entries: BTreeMap<_, _> = lines.map(|entry| (entry.name.clone(), entry)).collect();
        entries.retain(|name, entry| {
            Path::new(name).file_name() == Some(name.as_ref())
                && Fingerprint::of(&folder.join(name)) == Some(entry.content)
        });
        // A crash may have cut the last line, so the first write starts the file anew.
        Self { path, entries, outdated: usize::MAX }
    }

    pub(super) fn with(folder: &Path, entries: impl Iterator<Item = Entry>) -> Self {
        Self {
            path: folder.join(NAME),
            entries: entries.map(|own| (own.name.clone(), own)).collect(),
            outdated: usize::MAX,
        }
    }

    pub(super) fn exists(&self) -> bool {
        self.path.exists()
    }

    pub(super) fn enter(&mut self, entry: Entry) -> Result<()> {
        let line = line(&entry);
        let replaces = self.entries.insert(entry.name.clone(), entry).is_some();
        self.outdated = self.outdated.saturating_add(replaces.into());
        if self.outdated > self.entries.len() + 100 {
            return self.write();
        }
        let file = File::options().append(true).create(true).open(&self.path);
        file.and_then(|mut file| file.write_all(line.as_bytes()))
            .map_err(|cause| Error::io("write", &self.path, cause))
    }

    /// Writes it anew, with one line for each file.
    pub(super) fn write(&mut self) -> Result<()> {
        let lines: String = self.entries.values().map(line).collect();
        let own = (Fingerprint::of(&self.path), Durability::Cached);
        files::write(&self.path, own, |file| file.write_all(lines.as_bytes()), |_| {})?;
        self.outdated = 0;
        Ok(())
    }
}

fn line(entry: &Entry) -> String {
    format!("{}\n", serde_json::json!(entry))
}
