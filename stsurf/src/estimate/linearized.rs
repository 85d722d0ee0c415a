//! A group's Jacobian at some spots of Γ_h.

use nalgebra::DMatrix;

use super::spread;
use crate::assembly::Transport;
use crate::kernel::{Outputs, Slots};
use crate::measure::Statistics;
use crate::model::{Model, pack};
use crate::numeric::{LANES, Lanes};
use crate::program::{Block, Group, Input, Kernel, Restriction};

/// The Jacobian is taken at so many spots, and its eigenvalues at so many of these.
const SPOTS: usize = 512;
const ANALYSED: usize = 48;

/// A *place* is one among its spots.
pub(crate) struct Linearized<'a> {
    pub(crate) statistics: &'a Statistics,
    pub(crate) restriction: &'a Restriction,
    /// For each of the group's species.
    pub(crate) evolves: Vec<bool>,
    pub(crate) dimension: usize,
    /// That of Γ, or of the volume.
    pub(crate) directions: usize,
    pub(crate) sample_points: Vec<usize>,
    kernel: &'a Kernel,
    outputs: Vec<Lanes>,
}

/// The outputs of one of a group's kernels at some spots. `jet` takes a spot, a species, and 0 for
/// its value or 1 to 3 for its surface gradient.
pub(crate) fn evaluate(
    model: &Model,
    kernel: &Kernel,
    (statistics, sample_points, time): (&Statistics, &[usize], f64),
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
    model.evaluate_with(kernel, &Lanes::splat(time), &packed, inputs, &mut outputs);
    outputs
}

impl<'a> Linearized<'a> {
    /// None if the group has only fixed terms in the domain of the census.
    pub(crate) fn new(
        model: &Model,
        group: &'a Group,
        (statistics, time): (&'a Statistics, f64),
        is_positive: impl Fn(usize) -> bool,
    ) -> Option<Self> {
        let restriction = group.restriction(statistics.domain)?;
        let nonlinear_part = restriction.nonlinear_part.as_ref()?;
        let (kernel, sample_points) = (
            &nonlinear_part.jacobian.kernel,
            spread(statistics.sample_points.len(), SPOTS, 0).collect::<Vec<_>>(),
        );
        let jet = |sample_point: usize, species: usize, part: usize| match statistics
            .jets(sample_point)[species][part]
        {
            // As the assembly has the slope of a reaction there.
            value if part == 0 && is_positive(species) => value.abs(),
            value => value,
        };
        Some(Self {
            statistics,
            restriction,
            evolves: restriction
                .species
                .iter()
                .map(|&own| model.program.species[own].evolves)
                .collect(),
            dimension: model.dimension(),
            directions: model.dimension()
                - usize::from(!model.program.domains[statistics.domain].is_volume()),
            outputs: evaluate(model, kernel, (statistics, &sample_points, time), jet),
            sample_points,
            kernel,
        })
    }

    /// What takes an entry to units of the species' sizes. One that is 0 throughout has no error, and passes
    /// none on. What a volume gains through Γ counts as spread over it.
    pub(crate) fn factor(&self, sizes: &[f64], [row, column]: [usize; 2]) -> f64 {
        let ratio = sizes[column] / sizes[row];
        if ratio.is_normal() {
            ratio / self.statistics.depths[self.restriction.species[row]]
        } else {
            0.0
        }
    }

    pub(crate) fn weight(&self, place: usize) -> f64 {
        self.statistics.sample_points[self.sample_points[place]].weight
    }

    pub(crate) fn slots(&self, place: usize, block: &Block) -> Slots {
        block.at(self.kernel.row(&self.outputs, place / LANES), place % LANES)
    }

    /// The derivative of the reaction by the value, and the transport. What is not finite counts as 0.
    pub(crate) fn block(&self, place: usize, block: &Block) -> (f64, Transport) {
        let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
        let row = self.kernel.row(&self.outputs, place / LANES);
        let rate = -finite(block.u_v.map_or(0.0, |own| own.at(row, place % LANES)));
        if !block.has_gradients() {
            return (rate, Transport { rate: rate.abs(), ..Transport::default() });
        }
        let (slots, normal) = (
            self.slots(place, block),
            self.statistics.sample_points[self.sample_points[place]].normal,
        );
        let speed = finite((slots.grad_u_v - slots.u_grad_v).across(normal).length());
        (
            rate,
            Transport {
                diffusion: finite(slots.diffusion(normal, self.dimension)),
                speed,
                rate: rate.abs(),
            },
        )
    }

    /// Adds J at one spot and sets the fluxes' part of D, with each species in units of its size.
    pub(crate) fn matrices(
        &self,
        place: usize,
        sizes: &[f64],
        [reaction, diffusion]: &mut [DMatrix<f64>; 2],
    ) {
        for ([row, column], block) in self.restriction.couplings() {
            let ((rate, transport), factor) =
                (self.block(place, block), self.factor(sizes, [row, column]));
            reaction[(row, column)] += rate * factor;
            diffusion[(row, column)] = transport.diffusion * factor;
        }
    }

    /// An even sample of the places, and then where each species drives itself most. Also returns
    /// the size of the sample.
    pub(crate) fn analysed(&self) -> (Vec<usize>, usize) {
        let mut places: Vec<usize> = spread(self.sample_points.len(), ANALYSED, 1).collect();
        let even = places.len();
        for (_, block) in self.restriction.couplings().filter(|([row, column], _)| row == column) {
            let rates =
                (0..self.sample_points.len()).map(|place| (place, self.block(place, block).0));
            places.extend(rates.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(place, _)| place));
        }
        (places, even)
    }
}
