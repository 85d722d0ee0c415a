//! The flags that a checkpoint stores beside the settings, so that `--resume` need not repeat them.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::arguments::Arguments;
use super::note;
use super::values::Source;
use crate::error::{Error, Result};
use crate::files::Fingerprint;
use crate::model::Model;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct SavedFlags {
    field: Vec<SavedSource>,
    times: Option<Vec<f64>>,
    every: Option<NonZeroUsize>,
    frames: Vec<f64>,
    /// Used only for a note: a resumed run writes only where its own flags say.
    out: Option<String>,
    #[cfg(feature = "shapes")]
    surface: Vec<SavedSource>,
    #[cfg(feature = "shapes")]
    shapes: super::shapes::ShapeOptions,
    #[cfg(feature = "pictures")]
    pictures: super::arguments::PictureFlags,
}

/// The files of one field.
#[derive(Serialize, Deserialize)]
struct SavedSource {
    name: String,
    files: Vec<SavedFile>,
}

#[derive(Serialize, Deserialize)]
struct SavedFile {
    /// The path as given, which stays valid if the run moves with its files, and then the absolute path.
    paths: [String; 2],
    /// `None` for a pipe.
    content: Option<Fingerprint>,
}

impl SavedFlags {
    pub(super) fn new(arguments: &Arguments) -> Self {
        let file = |path: &PathBuf| SavedFile {
            paths: [path, &std::path::absolute(path).unwrap_or_default()]
                .map(|path| path.to_string_lossy().into_owned()),
            content: Fingerprint::of_input(path),
        };
        let saved = |all: &[Source]| {
            all.iter()
                .map(|source| SavedSource {
                    name: source.name.clone(),
                    files: source.files.iter().map(file).collect(),
                })
                .collect()
        };
        Self {
            field: saved(&arguments.field),
            times: arguments.times.clone(),
            every: arguments.every,
            frames: arguments.frames.clone(),
            out: arguments.out.as_ref().map(|path| path.to_string_lossy().into_owned()),
            #[cfg(feature = "shapes")]
            surface: saved(&arguments.shapes.surface),
            #[cfg(feature = "shapes")]
            shapes: arguments.shapes.options(),
            #[cfg(feature = "pictures")]
            pictures: arguments.pictures.clone(),
        }
    }

    /// Fills in the flags that are not given. Fails if a file that the run needs is gone or has changed.
    /// Only the first rank prints the note about the saved output folder.
    pub(super) fn complete(
        self,
        arguments: &mut Arguments,
        model: &Model,
        checkpoint: &Path,
        is_first_rank: bool,
    ) -> Result<()> {
        #[allow(unused_mut)]
        let mut given = arguments.field.clone();
        #[cfg(feature = "shapes")]
        given.extend(arguments.shapes.surface.iter().cloned());
        let missing = |flag: &str, saved: &[SavedSource]| {
            let needed = saved.iter().filter(|source| {
                model.needs_field(&source.name)
                    && given.iter().all(|other| other.name != source.name)
            });
            needed.map(|source| source.locate(flag, checkpoint)).collect::<Result<Vec<_>>>()
        };
        let mut found = missing("--field", &self.field)?;
        let has_data = !(given.is_empty() && found.is_empty());
        arguments.field.append(&mut found);
        #[cfg(feature = "shapes")]
        let has_data = {
            arguments.shapes.surface.extend(missing("--surface", &self.surface)?);
            arguments.shapes.saved = self.shapes;
            has_data || !arguments.shapes.surface.is_empty()
        };
        #[cfg(feature = "pictures")]
        arguments.pictures.complete(self.pictures);
        arguments.times = arguments.times.take().or(self.times.filter(|_| has_data));
        if arguments.every.is_none() && arguments.frames.is_empty() {
            let is_reached = |time: &f64| arguments.end.is_none_or(|end| *time <= end);
            (arguments.every, arguments.frames) =
                (self.every, self.frames.into_iter().filter(is_reached).collect());
        }
        if let Some(out) = self.out.filter(|_| is_first_rank && arguments.out.is_none()) {
            note(&format!(
                "the saved run wrote its frames into {}; add `--out` to go on with them",
                out.escape_debug()
            ));
        }
        Ok(())
    }
}

impl SavedSource {
    /// Finds each file by its fingerprint: at its absolute path, as given, or beside the checkpoint.
    fn locate(&self, flag: &str, checkpoint: &Path) -> Result<Source> {
        let find = |SavedFile { paths: [given, absolute], content }: &SavedFile| {
            let candidates =
                [PathBuf::from(absolute), given.into(), checkpoint.with_file_name(given)];
            let fault =
                if candidates.iter().any(|path| path.exists()) { "has changed" } else { "is gone" };
            candidates.into_iter().find(|path| content.is_some() && Fingerprint::of_input(path) == *content).ok_or_else(|| {
                Error::invalid(format!(
                    "{} was saved with `{flag} {name}={file}`, and that file {fault}: give `{flag} {name}=FILE` with the same data, or start anew",
                    checkpoint.display(), name = self.name.escape_debug(), file = given.escape_debug()
                ))
            })
        };
        Ok(Source {
            name: self.name.clone(),
            files: self.files.iter().map(find).collect::<Result<_>>()?,
        })
    }
}
