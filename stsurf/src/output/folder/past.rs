//! Decides which frames in a folder belong to the past of a resumed run.

use super::names::{HISTORY, SURFACE, is_series, list_name, slab_of};
use crate::files::Fingerprint;
use crate::output::OutputFolder;
use crate::output::manifest::{Entry, Owner};
use crate::run::{Record, Run};

/// A checksum of a run's history up to each slab. It tells apart two branches from one checkpoint.
#[derive(Default)]
pub(super) struct Checksums(Vec<u32>);

impl Checksums {
    /// `None` if the run has not reached `slab`.
    pub(super) fn up_to(&mut self, run: &Run, slab: usize) -> Option<u32> {
        for next in self.0.len()..=slab.min(run.slabs()) {
            let mut hasher =
                crc32fast::Hasher::new_with_initial(self.0.last().copied().unwrap_or(0));
            for species in 0..run.program().species.len() {
                let Record { time, area, mass, min, max, .. } = run.history(species)[next];
                hasher.update([time, area, mass, min, max].map(f64::to_le_bytes).as_flattened());
            }
            self.0.push(hasher.finalize());
        }
        self.0.get(slab).copied()
    }
}

/// Adds to the manifest the results of a release that wrote none, recognized by their names. They may have
/// been edited, so the caller must archive them before replacing any. Returns whether there are any.
pub(super) fn register_unlisted(
    output_folder: &mut OutputFolder,
    run: &Run,
    checksums: &mut Checksums,
) -> bool {
    let listing = std::fs::read_dir(output_folder.path()).into_iter().flatten().flatten();
    let names: Vec<String> =
        listing.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    if output_folder.manifest.exists()
        || !names.contains(&list_name(SURFACE))
        || names.iter().all(|name| slab_of(name).is_none())
    {
        return false;
    }
    let is_picture = |name: &str| {
        let stem = name.strip_suffix(".png").or(name.strip_suffix(".gif"));
        stem.is_some_and(|stem| {
            run.program()
                .species
                .iter()
                .any(|species| stem.split('-').next() == Some(&species.name))
        })
    };
    let is_result = |name: &String| {
        slab_of(name).is_some()
            || is_picture(name)
            || name.strip_suffix(".pvd").is_some_and(is_series)
            || [HISTORY, "history.svg"].contains(&name.as_str())
    };
    let agreeing = agreeing_slabs(
        &std::fs::read_to_string(output_folder.path().join(HISTORY)).unwrap_or_default(),
        run,
    );
    for name in names.into_iter().filter(is_result) {
        let Some(content) = Fingerprint::of(&output_folder.path().join(&name)) else { continue };
        let checksum_of_run = slab_of(&name)
            .filter(|&slab| slab < agreeing)
            .and_then(|slab| checksums.up_to(run, slab));
        output_folder
            .manifest
            .entries
            .insert(name.clone(), Entry { name, owner: Owner::Run, content, checksum_of_run });
    }
    true
}

/// The first slab at which a `history.csv` differs from the run in time, area or mass. The tolerance
/// allows for the rounding of a spreadsheet.
fn agreeing_slabs(table: &str, run: &Run) -> usize {
    let differs = |(row, record): (csv::StringRecord, &Record)| {
        let cells = row.iter().map(str::parse::<f64>).zip([record.time, record.area, record.mass]);
        cells
            .into_iter()
            .any(|(cell, value)| cell.is_ok_and(|cell| (cell - value).abs() > 1e-9 * value.abs()))
    };
    let rows =
        csv::Reader::from_reader(table.as_bytes()).into_records().map(Result::unwrap_or_default);
    rows.zip(run.history(0)).position(differs).unwrap_or(usize::MAX)
}
