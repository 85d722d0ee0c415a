//! Builds the background mesh of a run.

use std::sync::Arc;

use crate::error::{Result, require};
use crate::mesh::{Background, Lattice, Unstructured};
use crate::model::Model;
use crate::numeric::Bounds;

use crate::settings::Settings;

/// The lattice, or else the user's mesh. That mesh is bisected wherever Γ passes up to the [`horizon`], and in
/// the volumes that carry species.
pub(crate) fn background(model: &Model, settings: &Settings) -> Result<Arc<dyn Background>> {
    let horizon = horizon(model, settings)?;
    let (dimension, (domain, [start, _])) = (model.dimension(), model.extent()?);
    let Some(mesh) = &settings.mesh else {
        let default_h = default_h(model, &domain, settings);
        let aspect = settings.aspect.clone().unwrap_or(vec![1.0; dimension]);
        require(aspect.len() == dimension, || {
            format!(
                "the aspect has {} numbers, but the problem is {dimension}D: give one for each axis",
                aspect.len()
            )
        })?;
        let largest = aspect.iter().copied().fold(0.0, f64::max);
        let aspect: Vec<f64> = aspect.iter().map(|ratio| ratio / largest).collect();
        return Ok(Arc::new(
            Lattice::new(domain, settings.h.unwrap_or(default_h), &aspect)?
                .periodic(model.program.extent.periodic),
        ));
    };
    require(!model.program.extent.periodic.contains(&true), || {
        "the opposite walls of a mesh from a file need not match, so it cannot be periodic: leave the mesh out, and use `aspect` for flat cells".to_owned()
    })?;
    require(mesh.dimension() == dimension, || {
        format!(
            "the mesh is {}D but the problem is {dimension}D: mesh the domain with `gmsh -{dimension}`",
            mesh.dimension()
        )
    })?;
    // Where a field or a normal velocity will move Γ is not known yet.
    let is_anywhere = model.program.moves_itself()
        || model.program.surfaces.iter().any(|surface| surface.level.fields().next().is_some());
    // Called only for a box that Γ never meets, in which φ keeps its sign.
    let is_in_volume = |bounds: &Bounds| {
        model
            .program
            .volumes()
            .iter()
            .any(|volume| model.may_meet(&volume.kind, bounds, [0.5 * (start + horizon); 2]))
    };
    Ok(Arc::new(Unstructured::new(mesh, settings.h, &|bounds| {
        is_anywhere
            || model.on_each().any(|model| may_meet(&model, bounds, [start, horizon], 0))
            || is_in_volume(bounds)
    })?))
}

/// A fraction of the domain's shortest side, adjusted for shapes read from files. In 2D it is cheap to
/// resolve all of a shape's detail. In 3D a flat shape would get too many cells, so its area bounds h below.
///
/// A mesh that adapts starts coarser, and finds that detail by itself. The grid of a surface that moves itself does not adapt.
fn default_h(model: &Model, domain: &Bounds, settings: &Settings) -> f64 {
    const MAX_CELLS: f64 = 1e4;
    let side = domain.shortest_side(model.dimension());
    if settings.accuracy.is_some() && !model.program.moves_itself() {
        let is_curve = model.dimension() == 2 && model.program.volumes().is_empty();
        return side
            / if is_curve {
                48.0
            } else if model.dimension() == 2 {
                32.0
            } else {
                16.0
            };
    }
    if model.dimension() == 3 {
        return model
            .provenances()
            .fold(side / 24.0, |h, shape| h.max((shape.area / MAX_CELLS).sqrt()));
    }
    model.provenances().fold(side / 64.0, |h, shape| h.min(0.5 * shape.smoothing))
}

/// False only if Γ stays out of the box. Bisects the time interval while that tightens the enclosure.
fn may_meet(model: &Model, bounds: &Bounds, [start, end]: [f64; 2], halvings: usize) -> bool {
    const MAX_HALVINGS: usize = 16;
    let throughout = model.enclosure([start, end])(bounds);
    if !throughout.contains(0.0) {
        return false;
    }
    let middle = 0.5 * (start + end);
    let at_middle = model.enclosure([middle; 2])(bounds);
    at_middle.contains(0.0)
        || throughout.width() < 1.2 * at_middle.width()
        || halvings == MAX_HALVINGS
        || [[start, middle], [middle, end]]
            .into_iter()
            .any(|half| may_meet(model, bounds, half, halvings + 1))
}

/// The time up to which a mesh is bisected along Γ. It is the same for every end inside the
/// problem's interval, and so is the mesh.
pub(crate) fn horizon(model: &Model, settings: &Settings) -> Result<f64> {
    let [_, end] = model.interval()?;
    Ok(settings
        .end
        .filter(|_| !model.program.is_stationary)
        .map_or(end, |requested| requested.max(end)))
}
