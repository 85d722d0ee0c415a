//! The settings in a checkpoint, which are the defaults of a resumed run.

use serde::{Deserialize, Serialize};

use super::bytes::{Read, Reader, Writer, require};
use crate::mesh::Mesh;
use crate::settings::{Alpha, Deformation, Pass, Settings, Solver, Xi};

/// A setting that the user did not give is `None`, and stays the solver's choice.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct SavedSettings {
    accuracy: Option<f64>,
    estimate: Option<bool>,
    pass: Pass,
    h: Option<f64>,
    aspect: Option<Vec<f64>>,
    dt: Option<f64>,
    tolerance: Option<f64>,
    /// `None` once the run has reached its end.
    end: Option<f64>,
    paper: Option<bool>,
    beta: Option<f64>,
    xi: Option<Xi>,
    xi1: Option<f64>,
    alpha: Option<Alpha>,
    weight: Option<bool>,
    conservative: Option<bool>,
    solver: Option<Solver>,
    reuse_jacobian: Option<bool>,
    errors: Option<bool>,
}

impl SavedSettings {
    pub(super) fn new(settings: &Settings, time: f64) -> Self {
        let Settings {
            h,
            dt,
            tolerance,
            paper,
            beta,
            xi,
            xi1,
            alpha,
            weight,
            conservative,
            solver,
            reuse_jacobian,
            errors,
            ..
        } = *settings;
        let (aspect, end) = (settings.aspect.clone(), settings.end.filter(|&end| end > time));
        Self {
            accuracy: settings.accuracy,
            estimate: settings.estimate,
            pass: settings.pass.clone(),
            h,
            aspect,
            dt,
            tolerance,
            end,
            paper,
            beta,
            xi,
            xi1,
            alpha,
            weight,
            conservative,
            solver,
            reuse_jacobian,
            errors,
        }
    }

    /// Fills in the settings that `given` lacks.
    pub(super) fn complete(&self, given: &Settings) -> Settings {
        // A variational form that is requested now replaces the saved one.
        let keeps_form = given.conservative != Some(true);
        let changes_form =
            given.has_paper_option() && given.deformation != Some(Deformation::Interpolated);
        // The command that began the run must also resume it, although later passes have a finer mesh.
        let is_first_h = self.pass.earlier.first().is_some_and(|first| first.h == given.h);
        let merged = Settings {
            accuracy: given.accuracy.or(self.accuracy),
            keeps_mesh: self.accuracy.is_none(),
            estimate: given.estimate.or(self.estimate),
            pass: self.pass.clone(),
            h: given.h.filter(|_| !is_first_h).or(self.h),
            aspect: given.aspect.clone().or(self.aspect.clone()),
            dt: given.dt.or(self.dt),
            tolerance: given.tolerance.or(self.tolerance),
            end: given.end.or(self.end),
            paper: given.paper.or(self.paper),
            beta: given.beta.or(self.beta.filter(|_| keeps_form)),
            xi: given.xi.or(self.xi),
            xi1: given.xi1.or(self.xi1.filter(|_| keeps_form)),
            alpha: given.alpha.or(self.alpha.filter(|&alpha| keeps_form || alpha == Alpha::Exact)),
            weight: given.weight.or(self.weight.filter(|&weight| keeps_form || !weight)),
            conservative: given.conservative.or(self.conservative),
            solver: given.solver.or(self.solver),
            reuse_jacobian: given.reuse_jacobian.or(self.reuse_jacobian),
            errors: given.errors.or(self.errors),
            ..given.clone()
        };
        if changes_form && merged.check().is_err() {
            Settings { conservative: given.conservative, ..merged }
        } else {
            merged
        }
    }
}

/// Writes the mesh as it was given, before any bisection. The dimension 0 stands for the default lattice.
pub(super) fn write_mesh(mesh: Option<&Mesh>, to: &mut Writer) {
    let Some(mesh) = mesh else { return to.count(0) };
    let (dimension, (points, cells)) = (mesh.dimension(), mesh.arrays());
    to.count(dimension);
    to.list(points, |to, point| to.reals(&point.0[..dimension]));
    to.list(cells, |to, cell| {
        cell[..=dimension].iter().for_each(|&corner| to.count(corner as usize))
    });
}

pub(super) fn read_mesh(from: &mut Reader) -> Read<Option<Mesh>> {
    fn read<const D: usize, const N: usize>(from: &mut Reader) -> Read<Option<Mesh>> {
        let points = from.list(Reader::reals::<D>)?;
        let cells = from.list(|from| {
            let mut corners = [0; N];
            corners
                .iter_mut()
                .try_for_each(|corner| from.count().map(|read| *corner = read))
                .map(|()| corners)
        })?;
        let mesh = Mesh::new(&points, &cells).ok();
        require(mesh.is_some()).map(|()| mesh)
    }
    match from.count()? {
        2 => read::<2, 3>(from),
        3 => read::<3, 4>(from),
        other => require(other == 0).map(|()| None),
    }
}
