//! The sections of a checkpoint that hold the locally refined mesh, the record of the errors and the companion run.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Checkpoint;
use super::bytes::{Read, Reader, Writer, require};
use crate::adapt::MeshControl;
use crate::error::Result;
use crate::model::Model;
use crate::run::{AccuracyRecord, Companion, Run, refined};
use crate::settings::Settings;

#[derive(Serialize, Deserialize)]
struct Adaptation {
    /// The refinement of the mesh of the saved state, which need not be that of the next slab.
    refinement: u64,
    /// None on a uniform mesh, and in a companion, whose mesh follows that of its run.
    mesh_control: Option<MeshControl>,
    accuracy: AccuracyRecord,
    is_steered: bool,
}

pub(super) fn write(run: &Run, model: &Model, to: &mut Writer) -> Result<()> {
    let adaptation = Adaptation {
        refinement: run.state.discretization.refinement,
        mesh_control: run.mesh_control.clone(),
        accuracy: run.history.accuracy.clone(),
        is_steered: run.provenance.is_steered,
    };
    to.section("adaptation", |to| to.json(&adaptation));
    // A companion that was started from a resumed run's solution is on that run's mesh until its first slab. It is not
    // saved until then, and the next resume starts another.
    let has_own_mesh = |companion: &&Companion| {
        companion.run.state.discretization.mesh.h() == companion.run.base_mesh.h()
    };
    if let Some(Companion { run, parameters, .. }) = run.companion.as_ref().filter(has_own_mesh) {
        let mut model = model.clone();
        model.parameters.clone_from(parameters);
        let bytes = run.checkpoint(&model, 0)?;
        to.section("companion", |to| to.bytes(&bytes));
    }
    Ok(())
}

pub(super) fn read(from: &mut Reader, run: &mut Run) -> Read<()> {
    let Adaptation { refinement, mesh_control, accuracy, is_steered } = from.json()?;
    require(accuracy.fits(run.program()))?;
    if let Some(control) = &mesh_control {
        require(control.sizes.iter().all(|size| size.h > 1e-9 * run.h()))?;
        run.mesh = (run.in_pool(|| refined(&run.method, &run.base_mesh, &control.sizes)))
            .ok_or("the checkpoint's mesh does not fit in the memory that is free: free some, or resume it on a larger machine")?;
    }
    (
        run.state.discretization.refinement,
        run.mesh_control,
        run.history.accuracy,
        run.provenance.is_steered,
    ) = (refinement, mesh_control, accuracy, is_steered);
    Ok(())
}

/// `model` has the fields of the run.
pub(super) fn read_companion(from: &mut Reader, run: &mut Run, model: &Model) -> Read<()> {
    let settings = &run.provenance.settings;
    require(!settings.is_companion)?;
    let (checkpoint, mut model) =
        (Checkpoint::parse(Path::new("its companion run"), from.take_rest())?, model.clone());
    let given = Settings {
        is_companion: true,
        ranks: settings.ranks.clone(),
        solver: settings.solver,
        reuse_jacobian: settings.reuse_jacobian,
        ..Settings::default()
    };
    let companion = run
        .in_pool(|| Run::from_checkpoint(&mut model, &checkpoint.complete(&given), &checkpoint))
        .map_err(|error| error.to_string())?;
    require(companion.mesh_control.is_none() && companion.state.time() <= run.state.time())?;
    if settings.estimates() {
        run.companion =
            Some(Companion { run: Box::new(companion), parameters: model.parameters, changes: 0 });
        run.threads.clone().run(|| run.remesh_companion());
    }
    Ok(())
}
