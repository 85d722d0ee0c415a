//! The products of the basis functions over one batch of points, added to the rows of a part.

use std::ops::Range;

use super::Structure;
use super::form::{self, Coefficients};
use super::integral::Region;
use super::products::{Factor, Spatial, Summand, Target, contract};
use super::twins::Twins;
use crate::element::MAX_LINE_NODES;
use crate::geometry::Batch;
use crate::numeric::{LANES, Lanes, Vectors, vectorized};
use crate::settings::Form;
use crate::space::{Method, Rows, Shapes, Space, TILE, Tile};

/// The buffers of one task. Each call works on the batch last given to `start`.
pub(super) struct Products<'a> {
    method: &'a Method,
    space: &'a Space,
    structure: Option<&'a Structure>,
    /// Those that get the matrices of the batch's elements too.
    pub(super) twins: Twins,
    shapes: Shapes,
    /// What is made of the shapes for a product. Each has a buffer, so that none is resized.
    images: Vec<Tile>,
    slopes: Vec<Tile>,
    weighted: Vec<Tile>,
    loads: Vec<Tile>,
    stiffness: Spatial,
    mass: Spatial,
    /// Whether the mass is that with the weight R, which several terms share.
    is_weighted: bool,
    /// Each stage's value and rate in each lane.
    in_time: [[Lanes; 2]; MAX_LINE_NODES],
    /// What each of a number's values counts for in each lane. At an end only the last does.
    of_numbers: [Lanes; MAX_LINE_NODES + 1],
    /// For each lane, a block in time: of u v, of the rates, and one to spare.
    blocks: [Vec<f64>; 3],
}

/// Sets each lane's block to a product of each trial and each test function, given their values and rates.
#[inline(always)]
fn set_in_time(
    stages: &[[Lanes; 2]],
    block: &mut [f64],
    product: impl Fn([f64; 2], [f64; 2]) -> f64,
) {
    let size = stages.len();
    for (test, [v, v_t]) in stages.iter().enumerate() {
        for (trial, [u, u_t]) in stages.iter().enumerate() {
            for lane in 0..LANES {
                block[(lane * size + test) * size + trial] =
                    product([u.0[lane], u_t.0[lane]], [v.0[lane], v_t.0[lane]]);
            }
        }
    }
}

impl<'a> Products<'a> {
    pub(super) fn new(
        method: &'a Method,
        space: &'a Space,
        structure: Option<&'a Structure>,
    ) -> Self {
        Self {
            method,
            space,
            structure,
            twins: Twins::default(),
            shapes: Shapes::default(),
            images: Vec::new(),
            slopes: Vec::new(),
            weighted: Vec::new(),
            loads: Vec::new(),
            stiffness: Spatial::default(),
            mass: Spatial::default(),
            is_weighted: false,
            in_time: Default::default(),
            of_numbers: Default::default(),
            blocks: std::array::from_fn(|_| vec![0.0; LANES * method.stages().pow(2)]),
        }
    }

    /// Terms between numbers alone need no `shapes`.
    pub(super) fn start(&mut self, batch: &Batch, region: Region, needs_shapes: bool) {
        let Method { in_space, in_time: basis, form, .. } = self.method;
        let (size, duration) = (basis.len(), self.space.geometry.band.duration());
        let per_time = if duration > 0.0 { 1.0 / duration } else { 0.0 };
        vectorized(
            &mut self.in_time,
            #[inline(always)]
            |in_time, _| {
                for a in 0..size {
                    let (value, slope) = basis.jet(a, batch.phases);
                    in_time[a] = [value, slope * per_time];
                }
            },
        );
        let is_end = matches!(region, Region::End(_));
        for stage in 0..size {
            self.of_numbers[stage] = if is_end { Lanes::ZERO } else { self.in_time[stage][0] };
        }
        (self.of_numbers[size], self.is_weighted) = (Lanes::splat(f64::from(is_end)), false);
        if !needs_shapes {
            return;
        }
        self.shapes.evaluate(in_space, &batch.points);
        let [plain, with_rates, _] = &mut self.blocks;
        set_in_time(&self.in_time[..size], plain, |[u, _], [v, _]| u * v);
        set_in_time(&self.in_time[..size], with_rates, |u, v| form::in_time(form, u, v));
        if region == Region::Band {
            self.set_normal_slopes(batch);
        }
    }

    /// A block between two species that has a gradient, or a rate in this form.
    pub(super) fn add_block(
        &mut self,
        batch: &Batch,
        coefficients: &[Coefficients],
        of_rate: Option<&Form>,
        matrix: &mut Rows,
    ) {
        self.set_stiffness(coefficients);
        let Some(form) = of_rate else {
            return self.scatter([(&self.stiffness, &self.blocks[0])], batch, matrix);
        };
        // R is the same for all species.
        if !self.is_weighted {
            self.set_weighted_mass(|point| coefficients[point].time);
        }
        let place = if form.beta == self.method.form.beta { 1 } else { 2 };
        if place == 2 {
            set_in_time(&self.in_time[..self.method.stages()], &mut self.blocks[2], |u, v| {
                form::in_time(form, u, v)
            });
        }
        let (plain, with_rates) = (&self.blocks[0], &self.blocks[place]);
        self.scatter([(&self.stiffness, plain), (&self.mass, with_rates)], batch, matrix);
    }

    pub(super) fn has_weighted_mass(&self) -> bool {
        self.is_weighted
    }

    pub(super) fn set_weighted_mass(&mut self, weights: impl Fn(usize) -> Lanes) {
        self.set_mass(weights);
        self.is_weighted = true;
    }

    /// A share of the mass that was last set.
    pub(super) fn add_mass(&mut self, batch: &Batch, share: f64, matrix: &mut Rows) {
        let block = if share == 1.0 { 0 } else { self.scale_block([share; LANES]) };
        self.scatter([(&self.mass, &self.blocks[block])], batch, matrix);
    }

    /// A share of that mass for functions of space.
    pub(super) fn add_spatial_mass(&mut self, batch: &Batch, share: f64, matrix: &mut Rows) {
        self.scatter([(&self.mass, &[share; LANES])], batch, matrix);
    }

    /// With ξ in each lane. The batch must lie in the band.
    pub(super) fn add_stabilization(&mut self, batch: &Batch, xi: [f64; LANES], matrix: &mut Rows) {
        let block = self.scale_block(xi);
        self.scatter([(&self.stiffness, &self.blocks[block])], batch, matrix);
    }

    /// Multiplies the block of u v by a factor for each lane, and returns the place of the result.
    fn scale_block(&mut self, factors: [f64; LANES]) -> usize {
        let (size, [plain, _, scaled]) = (self.method.stages().pow(2), &mut self.blocks);
        for ((to, from), factor) in scaled.chunks_mut(size).zip(plain.chunks(size)).zip(factors) {
            to.iter_mut().zip(from).for_each(|(to, from)| *to = factor * from);
        }
        2
    }

    /// Makes the stiffness ∫ (n_h·∇u)(n_h·∇v) dy.
    fn set_normal_slopes(&mut self, batch: &Batch) {
        let (shapes, count) = (&self.shapes, self.shapes.points);
        self.slopes.resize(shapes.tiles.len() / shapes.components, Tile::default());
        vectorized(
            &mut self.slopes[..],
            #[inline(always)]
            |slopes, isa| {
                for (slopes, shapes) in
                    slopes.chunks_exact_mut(count).zip(shapes.tiles.chunks_exact(shapes.rows()))
                {
                    for (point, points) in batch.points.iter().enumerate() {
                        let mut slope = Tile::default();
                        for (axis, row) in shapes[count..].chunks_exact(count).enumerate() {
                            for i in 0..TILE {
                                slope[i] =
                                    slope[i].add_product(&row[point][i], &points.normal[axis], isa);
                            }
                        }
                        slopes[point] = slope;
                    }
                }
            },
        );
        let test = Factor { tiles: &self.slopes, stride: count };
        weigh(test, count, |point| batch.points[point].weight, &mut self.weighted);
        self.stiffness.set_product(test, Factor { tiles: &self.weighted, stride: count });
    }

    /// ∫∫ f v + q·∇v ds dt, given f and q at each point. q counts only if it `has_flux`.
    pub(super) fn add_load(
        &mut self,
        batch: &Batch,
        terms: &[(Lanes, Vectors)],
        has_flux: bool,
        load: &mut Rows,
    ) {
        self.set_loads(terms, has_flux);
        for (element, lanes) in batch.runs() {
            for (&node, sums) in self.space.nodes.of(element).iter().zip(self.loads.as_flattened())
            {
                for (entry, [in_time, _]) in load.row(node).iter_mut().zip(&self.in_time) {
                    for lane in lanes.clone() {
                        *entry += sums.0[lane] * in_time.0[lane];
                    }
                }
            }
        }
    }

    /// Such a load for each value of a number: a block between that and a species.
    pub(super) fn add_border(
        &mut self,
        batch: &Batch,
        terms: &[(Lanes, Vectors)],
        has_flux: bool,
        block: &mut Rows,
    ) {
        self.set_loads(terms, has_flux);
        let width = self.method.stages() + 1;
        for (element, lanes) in batch.runs() {
            for (&node, sums) in self.space.nodes.of(element).iter().zip(self.loads.as_flattened())
            {
                for (entries, [in_time, _]) in block.row(node).chunks_mut(width).zip(&self.in_time)
                {
                    let of_stage = *sums * *in_time;
                    for (entry, of_number) in entries.iter_mut().zip(&self.of_numbers) {
                        *entry += (of_stage * *of_number).0[lanes.clone()].iter().sum::<f64>();
                    }
                }
            }
        }
    }

    /// A number's load, or a block between two numbers, given the integral over each lane's cut.
    pub(super) fn add_between_numbers(&self, integrals: Lanes, is_block: bool, whole: &mut [f64]) {
        let width = if is_block { self.method.stages() + 1 } else { 1 };
        for (entries, test) in whole.chunks_mut(width).zip(&self.of_numbers) {
            for (entry, trial) in entries.iter_mut().zip(&self.of_numbers) {
                *entry +=
                    if is_block { integrals * *test * *trial } else { integrals * *test }.sum();
            }
        }
    }

    /// The integral in space for each function and lane.
    fn set_loads(&mut self, terms: &[(Lanes, Vectors)], has_flux: bool) {
        let shapes = &self.shapes;
        let components = if has_flux { shapes.components } else { 1 };
        self.loads.resize(shapes.tiles.len() / shapes.rows(), Tile::default());
        vectorized(
            &mut self.loads[..],
            #[inline(always)]
            |sums, isa| {
                for (sum, shapes) in sums.iter_mut().zip(shapes.tiles.chunks_exact(shapes.rows())) {
                    let mut total = Tile::default();
                    for (component, shapes) in
                        shapes.chunks_exact(terms.len()).take(components).enumerate()
                    {
                        for ((value, flux), shapes) in terms.iter().zip(shapes) {
                            let term = if component == 0 { value } else { &flux[component - 1] };
                            for i in 0..TILE {
                                total[i] = total[i].add_product(&shapes[i], term, isa);
                            }
                        }
                    }
                    *sum = total;
                }
            },
        );
    }

    #[inline(always)]
    fn scatter<const TERMS: usize>(
        &self,
        terms: [Summand; TERMS],
        batch: &Batch,
        matrix: &mut Rows,
    ) {
        let Self { space, structure, twins, .. } = self;
        let target = |(element, lanes)| Target {
            lanes,
            nodes: space.nodes.of(element),
            slots: structure.map_or(&[], |own| own.slots_of(element)),
        };
        if twins.is_empty() {
            return contract(terms, batch.runs().map(target), matrix);
        }
        let of_run = |(first, lanes): (usize, Range<usize>)| {
            twins.of(first).iter().map(move |&own| (own, lanes.clone()))
        };
        contract(terms, batch.runs().flat_map(of_run).map(target), matrix);
    }

    pub(super) fn set_mass(&mut self, weights: impl Fn(usize) -> Lanes) {
        self.is_weighted = false;
        let shapes = Factor { tiles: &self.shapes.tiles, stride: self.shapes.rows() };
        weigh(shapes, self.shapes.points, weights, &mut self.weighted);
        self.mass.set_product(shapes, Factor { tiles: &self.weighted, stride: self.shapes.points });
    }

    /// Pairs each function's value and gradient with what the coefficients make of the other's.
    fn set_stiffness(&mut self, coefficients: &[Coefficients]) {
        let (shapes, count, rows) = (&self.shapes, self.shapes.points, self.shapes.rows());
        let axes = shapes.components - 1;
        self.images.resize(shapes.tiles.len(), Tile::default());
        vectorized(
            &mut self.images[..],
            #[inline(always)]
            |images, isa| {
                for (images, shapes) in
                    images.chunks_exact_mut(rows).zip(shapes.tiles.chunks_exact(rows))
                {
                    for point in 0..count {
                        let of = &coefficients[point];
                        let jet =
                            [0, 1, 2, axes].map(|component| &shapes[component * count + point]);
                        for i in 0..TILE {
                            // In 2D the third derivative repeats the second; its coefficients are 0.
                            let (u, grad_u) = (&jet[0][i], [jet[1][i], jet[2][i], jet[3][i]]);
                            images[point][i] =
                                Lanes::dot(&of.grad_u_v, &grad_u, isa).add_product(&of.u_v, u, isa);
                            for axis in 0..axes {
                                images[(axis + 1) * count + point][i] = Lanes::dot(
                                    &of.grad_u_grad_v[axis],
                                    &grad_u,
                                    isa,
                                )
                                .add_product(&of.u_grad_v[axis], u, isa);
                            }
                        }
                    }
                }
            },
        );
        self.stiffness.set_product(
            Factor { tiles: &shapes.tiles, stride: rows },
            Factor { tiles: &self.images, stride: rows },
        );
    }
}

/// The first `count` rows of each tile, each times its weight.
fn weigh(
    functions: Factor,
    count: usize,
    weights: impl Fn(usize) -> Lanes,
    weighted: &mut Vec<Tile>,
) {
    weighted.resize(functions.tiles.len() / functions.stride * count, Tile::default());
    vectorized(
        &mut weighted[..],
        #[inline(always)]
        |weighted, _| {
            for (to, from) in
                weighted.chunks_exact_mut(count).zip(functions.tiles.chunks_exact(functions.stride))
            {
                for point in 0..count {
                    let (weight, [a, b, c, d]) = (weights(point), &from[point]);
                    to[point] = [*a * weight, *b * weight, *c * weight, *d * weight];
                }
            }
        },
    );
}
