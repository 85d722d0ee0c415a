//! The contributions of one batch of points to the matrix and the right side.

use super::Structure;
use super::form;
use super::products::{Factor, Spatial, Target, contract};
use crate::element::MAX_LINE_NODES;
use crate::geometry::{Batch, End};
use crate::numeric::{LANES, Lanes, vectorized};
use crate::problem::Coefficients;
use crate::space::{Method, Rows, Shapes, Space, TILE, Tile};

/// The buffers of one task. Each call works on the batch last given to `start`.
pub(super) struct Assembler<'a> {
    method: &'a Method,
    space: &'a Space,
    structure: &'a Structure,
    shapes: Shapes,
    /// What is made of the shapes for a product. Each has a buffer, so that none is resized.
    images: Vec<Tile>,
    slopes: Vec<Tile>,
    weighted: Vec<Tile>,
    loads: Vec<Tile>,
    stiffness: Spatial,
    mass: Spatial,
    /// Each time basis function's value and rate in each lane.
    in_time: [[Lanes; 2]; MAX_LINE_NODES],
    /// For each lane, the block in time of the stiffness and of the mass.
    blocks: [Vec<f64>; 2],
}

impl<'a> Assembler<'a> {
    pub(super) fn new(method: &'a Method, space: &'a Space, structure: &'a Structure) -> Self {
        let blocks = vec![0.0; LANES * method.in_time.len().pow(2)];
        Self {
            method,
            space,
            structure,
            shapes: Shapes::default(),
            images: Vec::new(),
            slopes: Vec::new(),
            weighted: Vec::new(),
            loads: Vec::new(),
            stiffness: Spatial::default(),
            mass: Spatial::default(),
            in_time: Default::default(),
            blocks: [blocks.clone(), blocks],
        }
    }

    pub(super) fn start(&mut self, batch: &Batch) {
        let Method { in_space, in_time: basis, form, .. } = self.method;
        self.shapes.evaluate(in_space, &batch.points);
        let (size, per_time) = (basis.len(), 1.0 / self.space.geometry.band.duration());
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
        let [plain, with_rates] = &mut self.blocks;
        for test in 0..size {
            for trial in 0..size {
                let ([v, v_t], [u, u_t]) = (&self.in_time[test], &self.in_time[trial]);
                for lane in 0..LANES {
                    let entry = (lane * size + test) * size + trial;
                    plain[entry] = u.0[lane] * v.0[lane];
                    with_rates[entry] =
                        form::in_time(form, [u.0[lane], u_t.0[lane]], [v.0[lane], v_t.0[lane]]);
                }
            }
        }
    }

    /// All the terms of the left side on the surface.
    pub(super) fn add_surface<'c>(
        &mut self,
        batch: &Batch,
        coefficients: impl Fn(usize) -> &'c Coefficients,
        matrix: &mut Rows,
    ) {
        self.set_stiffness(&coefficients);
        self.set_mass(|point| coefficients(point).time);
        let [plain, with_rates] = &self.blocks;
        contract([(&self.stiffness, plain), (&self.mass, with_rates)], self.targets(batch), matrix);
    }

    /// The terms on the surface that have no derivative in time.
    pub(super) fn add_stiffness<'c>(
        &mut self,
        batch: &Batch,
        coefficients: impl Fn(usize) -> &'c Coefficients,
        matrix: &mut Rows,
    ) {
        self.set_stiffness(coefficients);
        contract([(&self.stiffness, &self.blocks[0])], self.targets(batch), matrix);
    }

    /// The same if they have no gradient either.
    pub(super) fn add_mass(
        &mut self,
        batch: &Batch,
        weights: impl Fn(usize) -> Lanes,
        matrix: &mut Rows,
    ) {
        self.set_mass(weights);
        contract([(&self.mass, &self.blocks[0])], self.targets(batch), matrix);
    }

    /// ∫ R u v ds at an end. At the bottom it also goes, without the time basis, to `inflow`.
    pub(super) fn add_end(
        &mut self,
        batch: &Batch,
        end: End,
        weights: impl Fn(usize) -> Lanes,
        matrices: &mut [Rows],
        inflow: &mut Rows,
    ) {
        self.set_mass(weights);
        let share = form::at_ends(&self.method.form, end);
        self.blocks[0].iter_mut().for_each(|entry| *entry *= share);
        for matrix in matrices {
            contract([(&self.mass, &self.blocks[0])], self.targets(batch), matrix);
        }
        if end == End::Bottom {
            contract([(&self.mass, &[1.0; LANES])], self.targets(batch), inflow);
        }
    }

    /// The stabilization of some species, each given by its matrix and its ξ in each lane.
    pub(super) fn add_volume<'m, 'r: 'm>(
        &mut self,
        batch: &Batch,
        species: impl Iterator<Item = (&'m mut Rows<'r>, [f64; LANES])>,
    ) {
        self.set_normal_slopes(batch);
        let block = self.method.in_time.len().pow(2);
        for (matrix, xi) in species {
            let [plain, scaled] = &mut self.blocks;
            for ((to, from), xi) in scaled.chunks_mut(block).zip(plain.chunks(block)).zip(xi) {
                to.iter_mut().zip(from).for_each(|(to, from)| *to = xi * from);
            }
            contract([(&self.stiffness, &self.blocks[1])], self.targets(batch), matrix);
        }
    }

    /// ∫ u v ds for functions of space. It needs no `start`.
    pub(super) fn add_spatial_mass(&mut self, batch: &Batch, matrix: &mut Rows) {
        self.shapes.evaluate(&self.method.in_space, &batch.points);
        self.set_mass(|point| batch.points[point].weight);
        contract([(&self.mass, &[1.0; LANES])], self.targets(batch), matrix);
    }

    /// The stabilization likewise, with a weight for each lane.
    pub(super) fn add_spatial_stabilization(
        &mut self,
        batch: &Batch,
        weights: [f64; LANES],
        matrix: &mut Rows,
    ) {
        self.shapes.evaluate(&self.method.in_space, &batch.points);
        self.set_normal_slopes(batch);
        contract([(&self.stiffness, &weights)], self.targets(batch), matrix);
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

    /// ∫∫ f v + q·∇v ds dt, for the species at this place in a row. `terms` has f and the first
    /// `components` − 1 entries of q at each point.
    pub(super) fn add_load<'c>(
        &mut self,
        batch: &Batch,
        terms: impl Fn(usize, usize) -> &'c Lanes,
        components: usize,
        place: usize,
        load: &mut Rows,
    ) {
        let shapes = &self.shapes;
        self.loads.resize(shapes.tiles.len() / shapes.rows(), Tile::default());
        vectorized(
            &mut self.loads[..],
            #[inline(always)]
            |sums, isa| {
                for (sum, shapes) in sums.iter_mut().zip(shapes.tiles.chunks_exact(shapes.rows())) {
                    let mut total = Tile::default();
                    for (component, shapes) in
                        shapes.chunks_exact(batch.points.len()).take(components).enumerate()
                    {
                        for (point, shapes) in shapes.iter().enumerate() {
                            for i in 0..TILE {
                                total[i] =
                                    total[i].add_product(&shapes[i], terms(component, point), isa);
                            }
                        }
                    }
                    *sum = total;
                }
            },
        );
        let times = self.method.in_time.len();
        for (element, lanes) in batch.runs() {
            for (&node, sums) in self.space.nodes.of(element).iter().zip(self.loads.as_flattened())
            {
                for (entry, [in_time, _]) in
                    load.row(node)[place * times..][..times].iter_mut().zip(&self.in_time)
                {
                    for lane in lanes.clone() {
                        *entry += sums.0[lane] * in_time.0[lane];
                    }
                }
            }
        }
    }

    fn targets(&self, batch: &Batch) -> impl Iterator<Item = Target<'a>> {
        let (space, structure) = (self.space, self.structure);
        batch.runs().map(move |(element, lanes)| Target {
            lanes,
            nodes: space.nodes.of(element),
            slots: structure.slots_of(element),
        })
    }

    fn set_mass(&mut self, weights: impl Fn(usize) -> Lanes) {
        let shapes = Factor { tiles: &self.shapes.tiles, stride: self.shapes.rows() };
        weigh(shapes, self.shapes.points, weights, &mut self.weighted);
        self.mass.set_product(shapes, Factor { tiles: &self.weighted, stride: self.shapes.points });
    }

    /// Pairs each function's value and gradient with what the coefficients make of the other's.
    fn set_stiffness<'c>(&mut self, coefficients: impl Fn(usize) -> &'c Coefficients) {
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
                        let of = coefficients(point);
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
