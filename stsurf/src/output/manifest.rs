//! The list of the files that stsurf has written into a folder. Any other file there is the user's.
//!
//! Each line is a JSON object for one version of one file. A write appends its line before the file is
//! replaced, so after a crash one of the lines still describes the file.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::files::{self, Durability, Fingerprint};

const NAME: &str = ".stsurf-manifest";

/// The kind of command that wrote a file. Files of different owners may share a folder.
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
    /// For a frame, a checksum of the run's history up to it. For a list of frames, a checksum of the
    /// settings that decide the rest of the run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) checksum_of_run: Option<u32>,
}

pub(super) struct Manifest {
    path: PathBuf,
    pub(super) entries: BTreeMap<String, Entry>,
    /// How many lines of the file are superseded by later ones.
    outdated: usize,
}

impl Manifest {
    /// Keeps only the entries whose files are still as they were written.
    pub(super) fn read(folder: &Path) -> Self {
        let path = folder.join(NAME);
        let text = std::fs::read_to_string(&path).unwrap_or_default();
        let lines = text.lines().filter_map(|line| serde_json::from_str::<Entry>(line).ok());
        let mut present = BTreeMap::new();
        let entries = lines
            .filter(|entry| Path::new(&entry.name).file_name() == Some(entry.name.as_ref()))
            .filter(|entry| {
                let content = present
                    .entry(entry.name.clone())
                    .or_insert_with(|| Fingerprint::of(&folder.join(&entry.name)));
                *content == Some(entry.content)
            });
        Self::with(folder, entries)
    }

    pub(super) fn with(folder: &Path, entries: impl Iterator<Item = Entry>) -> Self {
        Self {
            path: folder.join(NAME),
            entries: entries.map(|entry| (entry.name.clone(), entry)).collect(),
            // A crash may have truncated the last line, so the first write rewrites the file.
            outdated: usize::MAX,
        }
    }

    pub(super) fn exists(&self) -> bool {
        self.path.exists()
    }

    /// Appends the line for the content that a file is about to get.
    pub(super) fn announce(&mut self, entry: &Entry) -> Result<()> {
        if self.outdated > self.entries.len() + 100 {
            self.write()?;
        }
        let file = File::options().append(true).create(true).open(&self.path);
        file.and_then(|mut file| file.write_all(line(entry).as_bytes()))
            .map_err(|cause| Error::io("write", &self.path, cause))
    }

    /// Records that a file now has the content that was announced.
    pub(super) fn record(&mut self, entry: Entry) {
        let replaces = self.entries.insert(entry.name.clone(), entry).is_some();
        self.outdated = self.outdated.saturating_add(replaces.into());
    }

    /// Rewrites the manifest, with one line for each file.
    pub(super) fn write(&mut self) -> Result<()> {
        let lines: String = self.entries.values().map(line).collect();
        files::write(
            &self.path,
            Durability::Cached,
            |file| file.write_all(lines.as_bytes()),
            |_| Ok(()),
        )?;
        self.outdated = 0;
        Ok(())
    }
}

fn line(entry: &Entry) -> String {
    format!("{}\n", serde_json::json!(entry))
}
