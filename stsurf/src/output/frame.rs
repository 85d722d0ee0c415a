//! Γ_h at one time, with all that is shown on it.

use rayon::prelude::*;

use crate::error::Result;
use crate::measure::Tessellation;
use crate::numeric::Vector;
use crate::problem::{Column, Input, Law, Model};
use crate::simulation::Run;

pub(super) struct Frame {
    pub(super) time: f64,
    /// The corners of a cell: 2 or 3.
    pub(super) corners: usize,
    pub(super) points: Vec<Vector>,
    /// A segment repeats its last.
    pub(super) cells: Vec<[usize; 3]>,
    /// One for each species comes first. No two have one name.
    pub(super) arrays: Vec<PointData>,
}

/// A scalar or three components at each point.
pub(super) struct PointData {
    pub(super) name: String,
    pub(super) values: Vec<f64>,
}

impl Frame {
    /// With the species, and then the normal.
    pub(super) fn of_solution(run: &Run) -> Self {
        let (state, mesh) = (run.state(), Tessellation::new(run.state()));
        let mut frame = Self {
            time: state.time(),
            corners: run.definition().dimension,
            points: Vec::new(),
            cells: Vec::new(),
            arrays: Vec::new(),
        };
        let mut sites = Vec::new();
        for (number, species) in run.definition().species.iter().enumerate() {
            sites = run.in_pool(|| mesh.sites(state, number));
            frame.add(species.name, sites.iter().map(|site| site.u).collect());
        }
        frame.add("normal", sites.iter().flat_map(|site| site.normal.0).collect());
        Self { points: sites.iter().map(|site| site.x).collect(), cells: mesh.cells, ..frame }
    }

    /// With the species, the normal, w, the curvature of a surface that moves itself, and the errors.
    /// Where a formula is singular at a point, it shows 0.
    pub(super) fn new(run: &Run, model: &Model) -> Result<Self> {
        let mut frame = Self::of_solution(run);
        let (time, finite) = (frame.time, |value: f64| if value.is_finite() { value } else { 0.0 });
        let model =
            &run.on_surface(model).with_numbers(&run.state().numbers).during([time; 2], false)?;
        let points = || frame.points.par_iter().with_min_len(512);
        let mut velocities: Vec<Vector> =
            run.in_pool(|| points().map(|&x| model.motion(x, time).velocity).collect());
        let mut curvatures = None;
        if let Some((law, sheet)) = model.definition.law.zip(model.sheet.as_ref()) {
            curvatures =
                Some(run.in_pool(|| points().map(|&x| finite(sheet.curvature(x))).collect()));
            add_slip(run, (model, law), &mut velocities);
        }
        frame.add("w", velocities.iter().flat_map(|own| own.0.map(finite)).collect());
        curvatures.into_iter().for_each(|own| frame.add("curvature", own));
        for species in model.known_species() {
            let error =
                |(&x, u_h): (&Vector, &f64)| finite(model.solution(species, x, time).0 - u_h);
            let errors =
                frame.points.iter().zip(&frame.arrays[species].values).map(error).collect();
            match model.definition.species {
                [_] => frame.add("error", errors),
                all => frame.add(&format!("error_{}", all[species].name), errors),
            }
        }
        Ok(frame)
    }

    fn add(&mut self, name: &str, values: Vec<f64>) {
        let mut name = name.to_owned();
        while self.arrays.iter().any(|array| array.name == name) {
            name.push('_');
        }
        self.arrays.push(PointData { name, values });
    }
}

/// Adds the flow along Γ that depends on the unknowns.
fn add_slip(run: &Run, (model, law): (&Model, &Law), velocities: &mut [Vector]) {
    let Some((kernel, columns)) = &law.slip else { return };
    let (state, mesh) = (run.state(), Tessellation::new(run.state()));
    let sites: Vec<_> =
        (0..state.values.len()).map(|own| run.in_pool(|| mesh.sites(state, own))).collect();
    for (point, velocity) in velocities.iter_mut().enumerate() {
        let site = |species: usize| &sites[species][point];
        let jet = |species, part: usize| {
            if part == 0 { site(species).u } else { site(species).grad_s[part - 1] }
        };
        let input = |input: Input| input.on_surface(jet, |axis| site(0).normal[axis]);
        let row = model.evaluate_once(kernel, site(0).x, state.time(), input);
        *velocity = *velocity + Column::vector(*columns, &row, 0);
    }
}
