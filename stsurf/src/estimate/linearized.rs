//! The Jacobian of a group's nonlinear terms at some sample points of one domain.

use nalgebra::DMatrix;

use super::stratified_sample;

use crate::kernel::{FormCoefficients, Outputs};
use crate::measure::Statistics;
use crate::model::{Model, pack};
use crate::numeric::{LANES, Lanes};
use crate::program::{Block, Group, Input, Kernel, Restriction};

/// The number of sample points at which the Jacobian is evaluated.
const JACOBIAN_POINTS: usize = 512;
/// Eigenvalues cost more than the Jacobian, so they are computed at fewer points.
const EIGENVALUE_POINTS: usize = 48;

/// A `point` argument of its methods is an index into `sample_points`.
pub(crate) struct Linearized<'a> {
    pub(crate) statistics: &'a Statistics,
    pub(crate) restriction: &'a Restriction,
    /// Indexed by the species of the restriction.
    pub evolves: Vec<bool>,
    pub(crate) dimension: usize,
    /// The dimension of the domain: of Γ, or of the volume.
    pub(crate) directions: usize,
    /// Indices into the sample points of `statistics`.
    pub(crate) sample_points: Vec<usize>,
    kernel: &'a Kernel,
    outputs: Vec<Lanes>,
}

/// The outputs of one of a group's kernels at some sample points. `jet` takes a sample point, a species,
/// and 0 for the value or 1 to 3 for a component of the surface gradient.
pub(crate) fn evaluate(
    model: &Model,
    kernel: &Kernel,
    statistics: &Statistics,
    sample_points: &[usize],
    time: f64,
    jet: impl Fn(usize, usize, usize) -> f64,
) -> Vec<Lanes> {
    let (mut packed, mut outputs) = (Vec::new(), Vec::new());
    pack(
        &sample_points
            .iter()
            .map(|&sample_point| statistics.sample_points[sample_point].x)
            .collect::<Vec<_>>(),
        &mut packed,
    );
    let inputs = |input: Input, point: usize| {
        Lanes(std::array::from_fn(|lane| {
            let sample_point = sample_points[(point * LANES + lane).min(sample_points.len() - 1)];
            input.on_surface(
                |species, part| jet(sample_point, species, part),
                |axis| statistics.sample_points[sample_point].normal[axis],
            )
        }))
    };
    model.in_domain(&model.program.domains[statistics.domain]).evaluate_with(
        kernel,
        &Lanes::splat(time),
        &packed,
        inputs,
        &mut outputs,
    );
    outputs
}

impl<'a> Linearized<'a> {
    /// None if the group has only linear terms in the domain of `statistics`.
    pub(crate) fn new(
        model: &Model,
        group: &'a Group,
        statistics: &'a Statistics,
        time: f64,
        is_positive: impl Fn(usize) -> bool,
    ) -> Option<Self> {
        let restriction = group.restriction(statistics.domain)?;
        let nonlinear_part = restriction.interior()?;
        let (kernel, sample_points) = (
            &nonlinear_part.jacobian.kernel,
            stratified_sample(statistics.sample_points.len(), JACOBIAN_POINTS, 0)
                .collect::<Vec<_>>(),
        );
        let jet = |sample_point: usize, species: usize, part: usize| match statistics
            .jets(sample_point)[species][part]
        {
            // The assembly also differentiates the reaction of a positive species at |u|.
            value if part == 0 && is_positive(species) => value.abs(),
            value => value,
        };
        Some(Self {
            statistics,
            restriction,
            evolves: restriction
                .species
                .iter()
                .map(|&species| model.program.species[species].evolves)
                .collect(),
            dimension: model.dimension(),
            directions: model.dimension()
                - usize::from(!model.program.domains[statistics.domain].is_volume()),
            outputs: evaluate(model, kernel, statistics, &sample_points, time, jet),
            sample_points,
            kernel,
        })
    }

    /// The factor that scales a Jacobian entry to units of the species' sizes. A species that is 0 everywhere
    /// has no error, and passes none on. What a volume gains through Γ counts as spread over the volume.
    pub(crate) fn factor(&self, sizes: &[f64], [row, column]: [usize; 2]) -> f64 {
        let ratio = sizes[column] / sizes[row];
        if ratio.is_normal() {
            ratio / self.statistics.depths[self.restriction.species[row]]
        } else {
            0.0
        }
    }

    pub(crate) fn weight(&self, point: usize) -> f64 {
        self.statistics.sample_points[self.sample_points[point]].weight
    }

    pub(crate) fn slots(&self, point: usize, block: &Block) -> FormCoefficients {
        block.at(self.kernel.row(&self.outputs, point / LANES), point % LANES)
    }

    /// The derivative of the reaction with respect to the value, and the diffusion coefficient. Values that are not finite count as 0.
    pub(crate) fn block(&self, point: usize, block: &Block) -> (f64, f64) {
        let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
        let row = self.kernel.row(&self.outputs, point / LANES);
        let rate = -finite(block.u_v.map_or(0.0, |column| column.at(row, point % LANES)));
        if !block.has_gradients() {
            return (rate, 0.0);
        }
        let (slots, normal) = (
            self.slots(point, block),
            self.statistics.sample_points[self.sample_points[point]].normal,
        );
        (rate, finite(slots.diffusion(normal, self.dimension)))
    }

    /// Adds J at one point and sets the fluxes' part of D, with each species in units of its size.
    pub(crate) fn matrices(
        &self,
        point: usize,
        sizes: &[f64],
        [reaction, diffusion]: &mut [DMatrix<f64>; 2],
    ) {
        for ([row, column], block) in self.restriction.couplings() {
            let ((rate, mu), factor) =
                (self.block(point, block), self.factor(sizes, [row, column]));
            reaction[(row, column)] += rate * factor;
            diffusion[(row, column)] = mu * factor;
        }
    }

    /// The points at which to compute eigenvalues: an even sample, followed by the maximum of each diagonal
    /// entry of J. Also returns the size of the even sample.
    pub(crate) fn eigenvalue_points(&self) -> (Vec<usize>, usize) {
        let mut points: Vec<usize> =
            stratified_sample(self.sample_points.len(), EIGENVALUE_POINTS, 1).collect();
        let sample_size = points.len();
        for (_, block) in self.restriction.couplings().filter(|([row, column], _)| row == column) {
            let rates =
                (0..self.sample_points.len()).map(|point| (point, self.block(point, block).0));
            points.extend(rates.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(point, _)| point));
        }
        (points, sample_size)
    }
}
