//! A frame: the mesh of Γ_h or of a volume at one time, with the point data for output.

use crate::error::Result;
use crate::kernel::Outputs;
use crate::measure::{Interior, Tessellation};
use crate::model::Model;
use crate::numeric::{Vector, collected};
use crate::program::{Domain, Input, NormalVelocity};
use crate::run::Run;

pub(crate) struct Frame {
    pub(super) time: f64,
    /// The number of corners of each cell: 2, 3 or 4.
    pub(super) corners: usize,
    pub(super) points: Vec<Vector>,
    /// A cell with fewer than four corners repeats its last.
    pub(super) cells: Vec<[usize; 4]>,
    /// The arrays of the species come first. All names are distinct.
    pub(super) arrays: Vec<PointData>,
}

/// A scalar or three components at each point.
pub(super) struct PointData {
    pub(super) name: String,
    pub(super) values: Vec<f64>,
}

impl Frame {
    fn empty(time: f64, corners: usize) -> Self {
        Self { time, corners, points: Vec::new(), cells: Vec::new(), arrays: Vec::new() }
    }

    /// A surface with an array for each species that reaches it, and then one for the normal.
    pub(crate) fn of_surface(run: &Run, surface: usize) -> Self {
        let (state, mesh) = (run.state(), Tessellation::new(run.state(), surface));
        let (mut frame, mut sites) = (Self::empty(state.time(), run.program().dimension), None);
        for species in run.program().species_in(surface) {
            let sites = sites.insert(run.in_pool(|| mesh.sites(state, species)));
            frame.add(
                &run.program().species[species].name,
                sites.iter().map(|site| site.u).collect(),
            );
        }
        let sites = sites.unwrap_or_else(|| run.in_pool(|| mesh.bare_sites(state)));
        frame.add("normal", sites.iter().flat_map(|site| site.normal.0).collect());
        let cells = mesh.cells.iter().map(|&[a, b, c]| [a, b, c, c]).collect();
        Self { points: sites.iter().map(|site| site.x).collect(), cells, ..frame }
    }

    /// A volume with its species.
    pub(super) fn of_volume(run: &Run, volume: &Domain) -> Self {
        let state = run.state();
        let (mesh, mut frame) = (
            Interior::new(&state.discretization.spaces[volume.index]),
            Self::empty(state.time(), run.program().dimension + 1),
        );
        for &species in &volume.species {
            let sites = run.in_pool(|| mesh.sites(state, species));
            frame.add(
                &run.program().species[species].name,
                sites.iter().map(|site| site.u).collect(),
            );
            frame.points = sites.iter().map(|site| site.x).collect();
        }
        Self { cells: mesh.cells, ..frame }
    }

    /// A frame for each of the [`shown`] domains.
    #[cfg(feature = "cli")]
    pub(super) fn all(run: &Run, model: &Model) -> Result<Vec<Self>> {
        shown(run.program()).map(|domain| Self::new(run, model, domain)).collect()
    }

    /// A domain with its species and their errors. Γ also has the normal, w, and the curvature if it moves
    /// by a normal velocity. Where a formula is singular at a point, the value is 0.
    pub(super) fn new(run: &Run, model: &Model, domain: &Domain) -> Result<Self> {
        let model = current_model(run, model)?;
        let model = &*model.in_domain(domain);
        let mut frame = if domain.is_volume() {
            Self::of_volume(run, domain)
        } else {
            Self::of_surface(run, domain.index).with_motion(run, model)
        };
        let all: Vec<usize> = model.program.species_in(domain.index).collect();
        for (array, &species) in all.iter().enumerate() {
            let entry = &model.program.species[species];
            let error = |(&x, u_h): (&Vector, &f64)| {
                finite_or_zero(model.solution(species, x, frame.time).0 - u_h)
            };
            if entry.solution.is_some() {
                let errors =
                    frame.points.iter().zip(&frame.arrays[array].values).map(error).collect();
                frame.add(
                    &if all.len() == 1 {
                        "error".to_owned()
                    } else {
                        format!("error_{}", entry.name)
                    },
                    errors,
                );
            }
        }
        Ok(frame)
    }

    fn with_motion(mut self, run: &Run, model: &Model) -> Self {
        let (time, points) = (self.time, &self.points);
        let velocity = |point: usize| [model.motion(points[point], time).velocity];
        let mut velocities = run.in_pool(|| collected(points.len(), 512, velocity));
        let mut curvatures = None;
        if let Some((normal_velocity, space_time_level_set)) =
            model.surface().normal_velocity.as_ref().zip(model.space_time_level_set())
        {
            let curvature =
                |point: usize| [finite_or_zero(space_time_level_set.curvature(points[point]))];
            curvatures = Some(run.in_pool(|| collected(points.len(), 512, curvature)));
            add_slip(run, model, normal_velocity, &mut velocities);
        }
        self.add(
            "w",
            velocities.iter().flat_map(|velocity| velocity.0.map(finite_or_zero)).collect(),
        );
        curvatures.into_iter().for_each(|values| self.add("curvature", values));
        self
    }

    fn add(&mut self, name: &str, values: Vec<f64>) {
        let mut name = name.to_owned();
        while self.arrays.iter().any(|array| array.name == name) {
            name.push('_');
        }
        self.arrays.push(PointData { name, values });
    }
}

/// The domains that have frames: all surfaces, and the volumes with species.
#[cfg(feature = "cli")]
pub(super) fn shown(program: &stsurf_compiler::program::Program) -> impl Iterator<Item = &Domain> {
    program.domains.iter().filter(|domain| !domain.is_volume() || !domain.species.is_empty())
}

/// The model with the surface, the numbers and the data of the run's present time.
fn current_model(run: &Run, model: &Model) -> Result<Model> {
    run.on_surface(model).with_numbers(&run.state().numbers).during([run.state().time(); 2], false)
}

fn finite_or_zero(value: f64) -> f64 {
    if value.is_finite() { value } else { 0.0 }
}

/// Adds to `velocities` the tangential flow that depends on the unknowns.
fn add_slip(run: &Run, model: &Model, normal_velocity: &NormalVelocity, velocities: &mut [Vector]) {
    let Some((kernel, columns)) = &normal_velocity.slip else { return };
    let (state, mesh) = (run.state(), Tessellation::new(run.state(), model.surface));
    let sites_of = |species: usize| {
        if model.program.reaches(species, model.surface) {
            mesh.sites(state, species)
        } else {
            mesh.bare_sites(state)
        }
    };
    let sites: Vec<_> = run.in_pool(|| (0..state.values.len()).map(sites_of).collect());
    for (point, velocity) in velocities.iter_mut().enumerate() {
        let site = |species: usize| &sites[species][point];
        let jet = |species, part: usize| {
            if part == 0 { site(species).u } else { site(species).grad_s[part - 1] }
        };
        let input = |input: Input| input.on_surface(jet, |axis| site(0).normal[axis]);
        let row = model.evaluate_once(kernel, site(0).x, state.time(), input);
        *velocity = *velocity + columns.at(&row, 0);
    }
}
