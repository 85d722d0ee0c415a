//! Γ_h at one time, with all that is shown on it.

use rayon::prelude::*;

use crate::error::Result;
use crate::measure::Tessellation;
use crate::numeric::Vector;
use crate::problem::Model;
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

    /// With the species, the normal, w and the errors. Where a formula is singular at a point, it shows 0.
    pub(super) fn new(run: &Run, model: &Model) -> Result<Self> {
        let mut frame = Self::of_solution(run);
        let (time, finite) = (frame.time, |value: f64| if value.is_finite() { value } else { 0.0 });
        let model = &model.during([time; 2], false)?;
        let velocities = run.in_pool(|| {
            frame
                .points
                .par_iter()
                .with_min_len(512)
                .flat_map_iter(|&x| model.motion(x, time).velocity.0.map(finite))
                .collect()
        });
        frame.add("w", velocities);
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
