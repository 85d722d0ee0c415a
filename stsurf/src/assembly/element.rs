//! Computes the element matrices and loads of one batch, and adds them to the global rows.

use std::ops::Range;

use super::Structure;
use super::congruent_cells::CongruentCells;
use super::form::{self, Coefficients};
use super::integral::Region;
use super::products::{SpatialMatrix, Summand, Target, contract};
use super::stiffness::{DiffusionProperties, MatrixBuilder, combine};
use super::time_dofs::{add_in_time, add_loads, in_time};
use crate::element::{MAX_LINE_NODES, Shapes, TILE, Tile, gauss};
use crate::geometry::Batch;
use crate::numeric::{LANES, Lanes, Vectors, vectorized, with_time_dofs};
use crate::program::{Block, Diffusion};
use crate::settings::Form;
use crate::space::{Method, Rows, Space};

/// One task's buffers for element matrices. Each call works on the batch last given to `start`.
pub(super) struct Products<'a> {
    method: &'a Method,
    space: &'a Space,
    structure: Option<&'a Structure>,
    /// If not empty, the matrix of each element of the batch is added for its whole class.
    pub(super) congruent_cells: CongruentCells,
    /// The basis functions at the points, unless the batch already has them from its deformation.
    shapes: Shapes,
    builder: MatrixBuilder,
    /// The fluxes at the points, pulled back to the reference simplex.
    fluxes: Vec<Vectors>,
    loads: Vec<Tile>,
    stiffness: SpatialMatrix,
    mass: SpatialMatrix,
    /// Whether `mass` currently has the weight R, so that several terms can share it.
    is_weighted: bool,
    /// The value and the time derivative of each basis function in time, in each lane.
    in_time: [[Lanes; 2]; MAX_LINE_NODES],
    /// The basis function of each of a number's values, in each lane. At an end only the last is not 0.
    number_shapes: [Lanes; MAX_LINE_NODES + 1],
    /// The basis in time at each Gauss point, with the weight, for a batch that stands for the whole slab.
    time_rule: Vec<([[Lanes; 2]; MAX_LINE_NODES], f64)>,
    /// For each lane, the block in time of u v.
    time_mass: Vec<f64>,
    /// For each lane, the block in time of the current term.
    time_blocks: Vec<f64>,
    has_time_mass: bool,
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
            congruent_cells: CongruentCells::default(),
            shapes: Shapes::default(),
            builder: MatrixBuilder::default(),
            fluxes: Vec::new(),
            loads: Vec::new(),
            stiffness: SpatialMatrix::default(),
            mass: SpatialMatrix::default(),
            is_weighted: false,
            in_time: Default::default(),
            number_shapes: Default::default(),
            time_rule: Vec::new(),
            time_mass: vec![0.0; LANES * method.time_dofs().pow(2)],
            time_blocks: vec![0.0; LANES * method.time_dofs().pow(2)],
            has_time_mass: false,
        }
    }

    /// Prepares for a new batch. Terms between numbers alone do not need the basis functions in space.
    pub(super) fn start(&mut self, batch: &Batch, region: Region, needs_shapes: bool) {
        let (Self { method, space, .. }, size) = (&*self, self.method.time_dofs());
        let (method, space) = (*method, *space);
        vectorized(
            &mut self.in_time,
            #[inline(always)]
            |jets, _| in_time(method, space, batch.reference_times, jets),
        );
        self.has_time_mass = false;
        let is_end = matches!(region, Region::End(_));
        for time_dof in 0..size {
            self.number_shapes[time_dof] =
                if is_end { Lanes::ZERO } else { self.in_time[time_dof][0] };
        }
        (self.number_shapes[size], self.is_weighted) = (Lanes::splat(f64::from(is_end)), false);
        if needs_shapes && !batch.is_repeated && batch.shapes_of(&method.in_space).is_none() {
            self.shapes
                .evaluate(&method.in_space, batch.points.iter().map(|points| &points.reference));
        }
        if needs_shapes && region == Region::Band {
            let shapes = batch.shapes_of(&method.in_space).unwrap_or(&self.shapes);
            self.builder.normal_derivatives(shapes, &batch.points, &mut self.stiffness);
            let mut weights = Lanes::ZERO;
            for (element, lanes) in batch.runs().filter(|_| method.may_have_kinks) {
                weights.0[lanes].fill(form::full_gradient_weight(
                    &method.form,
                    &space.geometry.band,
                    element,
                ));
            }
            if weights.sum() > 0.0 {
                self.builder.add_gradients(shapes, &batch.points, weights, &mut self.stiffness);
            }
        }
    }

    /// Fills each lane's block with a product of basis functions in time. If the batch stands for the whole
    /// slab, the block is the mean of the product over time.
    fn in_time(
        &mut self,
        batch: &Batch,
        mut blocks: Vec<f64>,
        product: impl Fn([f64; 2], [f64; 2]) -> f64,
    ) -> Vec<f64> {
        let (method, space, time_dofs) = (self.method, self.space, self.method.time_dofs());
        if batch.is_time_independent && self.time_rule.is_empty() {
            for (reference_time, weight) in gauss(time_dofs) {
                let mut jets = Default::default();
                in_time(method, space, Lanes::splat(reference_time), &mut jets);
                self.time_rule.push((jets, weight));
            }
        }
        blocks.fill(0.0);
        let all = self
            .time_rule
            .iter()
            .filter(|_| batch.is_time_independent)
            .map(|(jets, weight)| (jets, *weight));
        for (jets, weight) in
            all.chain((!batch.is_time_independent).then_some((&self.in_time, 1.0)))
        {
            add_in_time(&jets[..time_dofs], &mut blocks, |u, v| weight * product(u, v));
        }
        blocks
    }

    fn set_time_mass(&mut self, batch: &Batch) {
        if !std::mem::replace(&mut self.has_time_mass, true) {
            let blocks = std::mem::take(&mut self.time_mass);
            self.time_mass = self.in_time(batch, blocks, |[u, _], [v, _]| u * v);
        }
    }

    /// Adds a block between two species that has a gradient or a time derivative.
    pub(super) fn add_block(
        &mut self,
        batch: &Batch,
        block: &Block,
        coefficients: &[Coefficients],
        form: &Form,
        matrix: &mut Rows,
    ) {
        let (basis, geometry) = (&self.method.in_space, &self.space.geometry);
        let properties = DiffusionProperties {
            is_tangential: !geometry.band.is_volume(),
            is_symmetric: !matches!(block.grad_u_grad_v, Some(Diffusion::Matrix(_))),
            is_affine: basis.degree == 1 && geometry.deformation.is_none(),
        };
        let shapes = batch.shapes_of(basis).unwrap_or(&self.shapes);
        self.builder.block(shapes, &batch.points, coefficients, properties, &mut self.stiffness);
        self.set_time_mass(batch);
        if !block.has_rate {
            return self.scatter([(&self.stiffness, &self.time_mass)], batch, matrix);
        }
        // R is the same for all species.
        if !self.is_weighted {
            self.set_weighted_mass(batch, |point| coefficients[point].time);
        }
        let blocks = std::mem::take(&mut self.time_blocks);
        self.time_blocks = self.in_time(batch, blocks, |u, v| form::in_time(form, u, v));
        self.scatter(
            [(&self.stiffness, &self.time_mass), (&self.mass, &self.time_blocks)],
            batch,
            matrix,
        );
    }

    pub(super) fn has_weighted_mass(&self) -> bool {
        self.is_weighted
    }

    pub(super) fn set_weighted_mass(&mut self, batch: &Batch, weights: impl Fn(usize) -> Lanes) {
        self.set_mass(batch, weights);
        self.is_weighted = true;
    }

    /// Adds `factor` times the mass matrix that was last set, as a space-time block.
    pub(super) fn add_mass(&mut self, batch: &Batch, factor: f64, matrix: &mut Rows) {
        self.scale_time_mass(batch, [factor; LANES]);
        self.scatter([(&self.mass, &self.time_blocks)], batch, matrix);
    }

    /// Adds `factor` times the mass matrix that was last set, for functions of space alone.
    pub(super) fn add_spatial_mass(&mut self, batch: &Batch, factor: f64, matrix: &mut Rows) {
        self.scatter([(&self.mass, &[factor; LANES])], batch, matrix);
    }

    /// Adds ξ (n_h·∇u)(n_h·∇v), given ξ in each lane. The batch must have been started with `Region::Band`.
    pub(super) fn add_stabilization(&mut self, batch: &Batch, xi: [f64; LANES], matrix: &mut Rows) {
        self.scale_time_mass(batch, xi);
        self.scatter([(&self.stiffness, &self.time_blocks)], batch, matrix);
    }

    /// Sets `time_blocks` to `time_mass` times a factor for each lane.
    fn scale_time_mass(&mut self, batch: &Batch, factors: [f64; LANES]) {
        self.set_time_mass(batch);
        let size = self.method.time_dofs().pow(2);
        for ((to, from), factor) in
            self.time_blocks.chunks_mut(size).zip(self.time_mass.chunks(size)).zip(factors)
        {
            to.iter_mut().zip(from).for_each(|(to, from)| *to = factor * from);
        }
    }

    /// Adds ∫∫ f v + q·∇v ds dt, given f and q at each point. q is ignored unless `has_flux`.
    pub(super) fn add_load(
        &mut self,
        batch: &Batch,
        terms: &[(Lanes, Vectors)],
        has_flux: bool,
        load: &mut Rows,
    ) {
        self.set_loads(batch, terms, has_flux);
        let add = with_time_dofs!(self.method.time_dofs(), TIME_DOFS => add_loads::<TIME_DOFS>);
        add(self.space, batch, self.loads.as_flattened(), &self.in_time, load);
    }

    /// Adds a block between a species and a number, which is one load for each of the number's values.
    pub(super) fn add_border(
        &mut self,
        batch: &Batch,
        terms: &[(Lanes, Vectors)],
        has_flux: bool,
        block: &mut Rows,
    ) {
        self.set_loads(batch, terms, has_flux);
        let width = self.method.time_dofs() + 1;
        for (element, lanes) in batch.runs() {
            for (&node, sums) in self.space.nodes.of(element).iter().zip(self.loads.as_flattened())
            {
                for (entries, [in_time, _]) in block.row(node).chunks_mut(width).zip(&self.in_time)
                {
                    let of_time_dof = *sums * *in_time;
                    for (entry, number_shape) in entries.iter_mut().zip(&self.number_shapes) {
                        *entry +=
                            (of_time_dof * *number_shape).0[lanes.clone()].iter().sum::<f64>();
                    }
                }
            }
        }
    }

    /// Adds a number's load, or a block between two numbers, given the integral over each lane's cut.
    pub(super) fn add_between_numbers(&self, integrals: Lanes, is_block: bool, dense: &mut [f64]) {
        let width = if is_block { self.method.time_dofs() + 1 } else { 1 };
        for (entries, test) in dense.chunks_mut(width).zip(&self.number_shapes) {
            for (entry, trial) in entries.iter_mut().zip(&self.number_shapes) {
                *entry +=
                    if is_block { integrals * *test * *trial } else { integrals * *test }.sum();
            }
        }
    }

    /// Sets `loads` to the integral in space for each basis function and lane.
    fn set_loads(&mut self, batch: &Batch, terms: &[(Lanes, Vectors)], has_flux: bool) {
        let shapes = batch.shapes_of(&self.method.in_space).unwrap_or(&self.shapes);
        let components = if has_flux { shapes.components } else { 1 };
        self.loads.resize(shapes.functions.div_ceil(TILE), Tile::default());
        if has_flux {
            self.fluxes.resize(terms.len(), Vectors::default());
            vectorized(
                &mut self.fluxes[..],
                #[inline(always)]
                |fluxes, isa| {
                    for ((to, (_, flux)), at) in fluxes.iter_mut().zip(terms).zip(&batch.points) {
                        *to = combine(flux, &at.to_physical, isa);
                    }
                },
            );
        }
        let fluxes = &self.fluxes;
        vectorized(
            &mut self.loads[..],
            #[inline(always)]
            |sums, isa| {
                for (sum, shapes) in sums.iter_mut().zip(shapes.tiles().chunks_exact(shapes.rows()))
                {
                    let mut total = Tile::default();
                    for (component, shapes) in
                        shapes.chunks_exact(terms.len()).take(components).enumerate()
                    {
                        for (point, ((value, _), shapes)) in terms.iter().zip(shapes).enumerate() {
                            let term =
                                if component == 0 { value } else { &fluxes[point][component - 1] };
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
        let Self { space, structure, congruent_cells, .. } = self;
        let target = |(element, lanes)| Target {
            lanes,
            nodes: space.nodes.of(element),
            slots: structure.map_or(&[], |structure| structure.slots_of(element)),
        };
        if congruent_cells.is_empty() {
            return contract(terms, batch.runs().map(target), matrix);
        }
        let of_run = |(first, lanes): (usize, Range<usize>)| {
            congruent_cells.of(first).iter().map(move |&element| (element, lanes.clone()))
        };
        contract(terms, batch.runs().flat_map(of_run).map(target), matrix);
    }

    pub(super) fn set_mass(&mut self, batch: &Batch, weights: impl Fn(usize) -> Lanes) {
        self.is_weighted = false;
        let shapes = batch.shapes_of(&self.method.in_space).unwrap_or(&self.shapes);
        self.builder.mass(shapes, weights, &mut self.mass);
    }
}
