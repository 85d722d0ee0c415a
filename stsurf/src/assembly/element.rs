//! The products of the basis functions over one batch of points, added to the rows of a part.

use std::ops::Range;

use super::Structure;
use super::congruent_cells::CongruentCells;
use super::form::{self, Coefficients};
use super::integral::Region;
use super::products::{Spatial, Summand, Target, contract};
use super::stiffness::{Multiplier, Spreading, combine};
use super::time_dofs::{add_in_time, add_loads, in_time};
use crate::element::{MAX_LINE_NODES, Shapes, TILE, Tile, gauss};
use crate::geometry::Batch;
use crate::numeric::{LANES, Lanes, Vectors, vectorized, with_time_dofs};
use crate::program::{Block, Diffusion};
use crate::settings::Form;
use crate::space::{Method, Rows, Space};

/// The buffers of one task. Each call works on the batch last given to `start`.
pub(super) struct Products<'a> {
    method: &'a Method,
    space: &'a Space,
    structure: Option<&'a Structure>,
    /// Those that get the matrices of the batch's elements too.
    pub(super) congruent_cells: CongruentCells,
    /// Unless the batch has them from its deformation.
    shapes: Shapes,
    multiplier: Multiplier,
    /// On the reference simplex.
    fluxes: Vec<Vectors>,
    loads: Vec<Tile>,
    stiffness: Spatial,
    mass: Spatial,
    /// Whether the mass is that with the weight R, which several terms share.
    is_weighted: bool,
    /// Each stage's value and rate in each lane.
    in_time: [[Lanes; 2]; MAX_LINE_NODES],
    /// What each of a number's values counts for in each lane. At an end only the last does.
    of_numbers: [Lanes; MAX_LINE_NODES + 1],
    /// Likewise at each point in time of the assembly of a slab in which nothing changes, with its weight.
    throughout: Vec<([[Lanes; 2]; MAX_LINE_NODES], f64)>,
    /// For each lane, a block in time: of u v, and one for other terms.
    plain: Vec<f64>,
    other: Vec<f64>,
    has_plain: bool,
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
            multiplier: Multiplier::default(),
            fluxes: Vec::new(),
            loads: Vec::new(),
            stiffness: Spatial::default(),
            mass: Spatial::default(),
            is_weighted: false,
            in_time: Default::default(),
            of_numbers: Default::default(),
            throughout: Vec::new(),
            plain: vec![0.0; LANES * method.time_dofs().pow(2)],
            other: vec![0.0; LANES * method.time_dofs().pow(2)],
            has_plain: false,
        }
    }

    /// Terms between numbers alone need no `shapes`.
    pub(super) fn start(&mut self, batch: &Batch, region: Region, needs_shapes: bool) {
        let (Self { method, space, .. }, size) = (&*self, self.method.time_dofs());
        let (method, space) = (*method, *space);
        vectorized(
            &mut self.in_time,
            #[inline(always)]
            |jets, _| in_time(method, space, batch.reference_times, jets),
        );
        self.has_plain = false;
        let is_end = matches!(region, Region::End(_));
        for time_dof in 0..size {
            self.of_numbers[time_dof] =
                if is_end { Lanes::ZERO } else { self.in_time[time_dof][0] };
        }
        (self.of_numbers[size], self.is_weighted) = (Lanes::splat(f64::from(is_end)), false);
        if needs_shapes && !batch.is_repeated && batch.shapes_of(&method.in_space).is_none() {
            self.shapes.evaluate(&method.in_space, batch.points.iter().map(|own| &own.reference));
        }
        if needs_shapes && region == Region::Band {
            let shapes = batch.shapes_of(&method.in_space).unwrap_or(&self.shapes);
            self.multiplier.normal_slopes(shapes, &batch.points, &mut self.stiffness);
        }
    }

    /// Replaces each lane's block by a product in time. If the batch stands for all times, that is its mean.
    fn in_time(
        &mut self,
        batch: &Batch,
        mut blocks: Vec<f64>,
        product: impl Fn([f64; 2], [f64; 2]) -> f64,
    ) -> Vec<f64> {
        let (method, space, time_dofs) = (self.method, self.space, self.method.time_dofs());
        if batch.is_throughout && self.throughout.is_empty() {
            for (reference_time, weight) in gauss(time_dofs) {
                let mut jets = Default::default();
                in_time(method, space, Lanes::splat(reference_time), &mut jets);
                self.throughout.push((jets, weight));
            }
        }
        blocks.fill(0.0);
        let all = self
            .throughout
            .iter()
            .filter(|_| batch.is_throughout)
            .map(|(jets, weight)| (jets, *weight));
        for (jets, weight) in all.chain((!batch.is_throughout).then_some((&self.in_time, 1.0))) {
            add_in_time(&jets[..time_dofs], &mut blocks, |u, v| weight * product(u, v));
        }
        blocks
    }

    fn set_plain(&mut self, batch: &Batch) {
        if !std::mem::replace(&mut self.has_plain, true) {
            let blocks = std::mem::take(&mut self.plain);
            self.plain = self.in_time(batch, blocks, |[u, _], [v, _]| u * v);
        }
    }

    /// A block between two species that has a gradient, or a rate in this form.
    pub(super) fn add_block(
        &mut self,
        batch: &Batch,
        (block, coefficients): (&Block, &[Coefficients]),
        form: &Form,
        matrix: &mut Rows,
    ) {
        let (basis, geometry) = (&self.method.in_space, &self.space.geometry);
        let spreading = Spreading {
            is_tangential: !geometry.band.is_volume(),
            is_symmetric: !matches!(block.grad_u_grad_v, Some(Diffusion::Matrix(_))),
            is_affine: basis.degree == 1 && geometry.deformation.is_none(),
        };
        let shapes = batch.shapes_of(basis).unwrap_or(&self.shapes);
        self.multiplier.block(
            shapes,
            (&batch.points, coefficients),
            spreading,
            &mut self.stiffness,
        );
        self.set_plain(batch);
        if !block.has_rate {
            return self.scatter([(&self.stiffness, &self.plain)], batch, matrix);
        }
        // R is the same for all species.
        if !self.is_weighted {
            self.set_weighted_mass(batch, |point| coefficients[point].time);
        }
        let blocks = std::mem::take(&mut self.other);
        self.other = self.in_time(batch, blocks, |u, v| form::in_time(form, u, v));
        self.scatter([(&self.stiffness, &self.plain), (&self.mass, &self.other)], batch, matrix);
    }

    pub(super) fn has_weighted_mass(&self) -> bool {
        self.is_weighted
    }

    pub(super) fn set_weighted_mass(&mut self, batch: &Batch, weights: impl Fn(usize) -> Lanes) {
        self.set_mass(batch, weights);
        self.is_weighted = true;
    }

    /// A share of the mass that was last set.
    pub(super) fn add_mass(&mut self, batch: &Batch, share: f64, matrix: &mut Rows) {
        self.scale_plain(batch, [share; LANES]);
        self.scatter([(&self.mass, &self.other)], batch, matrix);
    }

    /// A share of that mass for functions of space.
    pub(super) fn add_spatial_mass(&mut self, batch: &Batch, share: f64, matrix: &mut Rows) {
        self.scatter([(&self.mass, &[share; LANES])], batch, matrix);
    }

    /// With ξ in each lane. The batch must lie in the band.
    pub(super) fn add_stabilization(&mut self, batch: &Batch, xi: [f64; LANES], matrix: &mut Rows) {
        self.scale_plain(batch, xi);
        self.scatter([(&self.stiffness, &self.other)], batch, matrix);
    }

    /// Makes the other block that of u v times a factor for each lane.
    fn scale_plain(&mut self, batch: &Batch, factors: [f64; LANES]) {
        self.set_plain(batch);
        let size = self.method.time_dofs().pow(2);
        for ((to, from), factor) in
            self.other.chunks_mut(size).zip(self.plain.chunks(size)).zip(factors)
        {
            to.iter_mut().zip(from).for_each(|(to, from)| *to = factor * from);
        }
    }

    /// ∫∫ f v + q·∇v ds dt, given f and q at each point. q counts only if it `has_flux`.
    pub(super) fn add_load(
        &mut self,
        batch: &Batch,
        terms: &[(Lanes, Vectors)],
        has_flux: bool,
        load: &mut Rows,
    ) {
        self.set_loads(batch, terms, has_flux);
        let add = with_time_dofs!(self.method.time_dofs(), TIME_DOFS => add_loads::<TIME_DOFS>);
        add((self.space, batch), self.loads.as_flattened(), &self.in_time, load);
    }

    /// Such a load for each value of a number: a block between that and a species.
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
                    for (entry, of_number) in entries.iter_mut().zip(&self.of_numbers) {
                        *entry += (of_time_dof * *of_number).0[lanes.clone()].iter().sum::<f64>();
                    }
                }
            }
        }
    }

    /// A number's load, or a block between two numbers, given the integral over each lane's cut.
    pub(super) fn add_between_numbers(&self, integrals: Lanes, is_block: bool, whole: &mut [f64]) {
        let width = if is_block { self.method.time_dofs() + 1 } else { 1 };
        for (entries, test) in whole.chunks_mut(width).zip(&self.of_numbers) {
            for (entry, trial) in entries.iter_mut().zip(&self.of_numbers) {
                *entry +=
                    if is_block { integrals * *test * *trial } else { integrals * *test }.sum();
            }
        }
    }

    /// The integral in space for each function and lane.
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
            slots: structure.map_or(&[], |own| own.slots_of(element)),
        };
        if congruent_cells.is_empty() {
            return contract(terms, batch.runs().map(target), matrix);
        }
        let of_run = |(first, lanes): (usize, Range<usize>)| {
            congruent_cells.of(first).iter().map(move |&own| (own, lanes.clone()))
        };
        contract(terms, batch.runs().flat_map(of_run).map(target), matrix);
    }

    pub(super) fn set_mass(&mut self, batch: &Batch, weights: impl Fn(usize) -> Lanes) {
        self.is_weighted = false;
        let shapes = batch.shapes_of(&self.method.in_space).unwrap_or(&self.shapes);
        self.multiplier.mass(shapes, weights, &mut self.mass);
    }
}
