//! The ghost penalty of a volume: γ ∫∫ (c₁ − c₂)(v₁ − v₂) over each pair of neighbours of which Γ meets one.
//!
//! Each element's polynomial is continued over the other. The difference is interpolated at the nodes
//! of that other element, and is 0 on the face between them.

use std::ops::Range;

use nalgebra::DMatrix;

use super::Structure;
use crate::element::{SimplexBasis, gauss, simplex_rule};
use crate::geometry::{Band, Charts, FacetPatch, Nodes};
use crate::numeric::{LANES, Lanes, Vectors, vectorized};
use crate::space::{Method, Rows, Space};

/// The nodes of a pair: those of its first element, and then the others.
pub(super) fn nodes<'a>(
    nodes: &'a Nodes,
    pair: &FacetPatch,
) -> impl Iterator<Item = u32> + use<'a> {
    let ([first, second], apex) =
        (pair.elements.map(|own| nodes.of(own as usize)), usize::from(pair.apexes[1]));
    let beyond = second.iter().zip(&nodes.basis.nodes).filter(move |(_, steps)| steps[apex] > 0);
    first.iter().chain(beyond.map(|(node, _)| node)).copied()
}

/// The pairs whose later element is among these.
pub(super) fn pairs_of(band: &Band, elements: Range<usize>) -> Range<usize> {
    let pairs = band.filling.as_ref().map_or(&[][..], |own| &own.pairs);
    let before = |own: usize| pairs.partition_point(|pair| (pair.elements[1] as usize) < own);
    before(elements.start)..before(elements.end)
}

/// How many nodes a pair has.
pub(super) fn width(basis: &SimplexBasis) -> usize {
    basis.len() + basis.nodes.iter().filter(|steps| steps[0] > 0).count()
}

pub(super) struct Ghosts<'a> {
    method: &'a Method,
    space: &'a Space,
    /// For each corner, the nodes that are not on the face opposite, in matching orders.
    off_face: Vec<Vec<usize>>,
    /// U with UᵀU the mass matrix of those nodes on the reference simplex.
    root: DMatrix<f64>,
}

/// Eight pairs.
struct Bundle {
    pairs: [FacetPatch; LANES],
    /// The nodes of each.
    nodes: [Vec<u32>; LANES],
    /// For each of the two elements and each of its nodes, the place among those.
    places: [[Vec<usize>; 2]; LANES],
}

impl<'a> Ghosts<'a> {
    pub(super) fn new(method: &'a Method, space: &'a Space) -> Self {
        let basis = &*method.in_space;
        let for_apex = |apex: usize| {
            let swapped = |&steps: &[u8; 4]| {
                let mut swapped = steps;
                swapped.swap(0, apex);
                basis.nodes.iter().position(|own| *own == swapped)
            };
            basis.nodes.iter().filter(|steps| steps[0] > 0).filter_map(swapped).collect()
        };
        let off_face: Vec<Vec<usize>> = (0..=basis.dimension).map(for_apex).collect();
        let rule = simplex_rule(basis.dimension, basis.degree + 1);
        let shapes: Vec<_> = rule.iter().map(|(x, _)| basis.at(*x)).collect();
        let weighted = DMatrix::from_fn(rule.len(), off_face[0].len(), |point, own| {
            rule[point].1.sqrt() * shapes[point][off_face[0][own]].0
        });
        Self { method, space, off_face, root: weighted.qr().r() }
    }

    /// Adds the pairs whose later element is among these to each matrix. `weight` takes the number of
    /// a matrix and the earlier element, and gives γ.
    pub(super) fn add(
        &self,
        structure: &Structure,
        elements: Range<usize>,
        weight: impl Fn(usize, usize) -> f64,
        matrices: &mut [Rows],
    ) {
        let (band, time_dofs, size) =
            (&self.space.geometry.band, self.method.time_dofs(), width(&self.method.in_space));
        let pairs = band.filling.as_ref().map_or(&[][..], |own| &own.pairs);
        let Range { start, end } = pairs_of(band, elements);
        let (in_time, duration) =
            (gauss(time_dofs), if band.duration() > 0.0 { band.duration() } else { 1.0 });
        let (mut charts, mut products) =
            (<[Charts; 2]>::default(), vec![Lanes::ZERO; time_dofs * size * size]);
        for (first, some) in (start..).step_by(LANES).zip(pairs[start..end].chunks(LANES)) {
            let bundle = self.bundle(some);
            // The stages are the Lagrange functions of these times, so each is coupled to itself alone.
            for (&(reference_time, share), products) in
                in_time.iter().zip(products.chunks_mut(size * size))
            {
                for (own, chart) in charts.iter_mut().enumerate() {
                    chart.load(
                        &self.space.geometry,
                        bundle.pairs.map(|pair| pair.elements[own] as usize),
                        reference_time,
                    );
                }
                set_squares(&self.differences(&bundle, &charts, share * duration), size, products);
            }
            for (number, matrix) in matrices.iter_mut().enumerate() {
                for (lane, pair) in some.iter().enumerate() {
                    let (gamma, slots) = (
                        weight(number, pair.elements[0] as usize),
                        structure.slots_of_pair(first + lane),
                    );
                    for (i, &node) in bundle.nodes[lane].iter().enumerate() {
                        let row = matrix.row(node);
                        for (entry, &slot) in (i * size..).zip(&slots[i * size..][..size]) {
                            let block = &mut row[slot as usize * time_dofs * time_dofs..];
                            for time_dof in 0..time_dofs {
                                block[time_dof * (time_dofs + 1)] +=
                                    gamma * products[time_dof * size * size + entry].0[lane];
                            }
                        }
                    }
                }
            }
        }
    }

    fn bundle(&self, some: &[FacetPatch]) -> Bundle {
        let pairs: [FacetPatch; LANES] = std::array::from_fn(|lane| some[lane.min(some.len() - 1)]);
        let all = pairs.each_ref().map(|pair| nodes(&self.space.nodes, pair).collect::<Vec<u32>>());
        let places = std::array::from_fn(|lane| {
            let place = |node: &u32| all[lane].iter().position(|own| own == node);
            pairs[lane]
                .elements
                .map(|own| self.space.nodes.of(own as usize).iter().filter_map(place).collect())
        });
        Bundle { pairs, nodes: all, places }
    }

    /// Rows over the nodes of the pairs, whose squares sum to the integral of (c₁ − c₂)² times a weight.
    fn differences(&self, bundle: &Bundle, charts: &[Charts; 2], weight: f64) -> Vec<Lanes> {
        let (basis, count, band) =
            (&*self.method.in_space, self.off_face[0].len(), &self.space.geometry.band);
        let (size, mut shapes) = (basis.len() + count, vec![Lanes::ZERO; basis.len()]);
        let mut rows = vec![Lanes::ZERO; 2 * count * size];
        for (own, rows) in rows.chunks_mut(count * size).enumerate() {
            let scales = bundle
                .pairs
                .map(|pair| (weight * band.stretching(pair.elements[own] as usize)).sqrt());
            for (point, row) in rows.chunks_mut(size).enumerate() {
                let (locals, mut x) = (
                    bundle.pairs.map(|pair| self.off_face[usize::from(pair.apexes[own])][point]),
                    Vectors::default(),
                );
                (0..LANES).for_each(|lane| basis.position(locals[lane]).store(&mut x, lane));
                vectorized(
                    &mut shapes[..],
                    #[inline(always)]
                    |shapes, isa| {
                        basis.evaluate(
                            &charts[own].seen_from(&charts[1 - own], &x, isa),
                            #[inline(always)]
                            |node, value, _| shapes[node] = value,
                        )
                    },
                );
                for (lane, places) in bundle.places.iter().enumerate() {
                    row[places[own][locals[lane]]].0[lane] = scales[lane];
                    places[1 - own].iter().zip(&shapes).for_each(|(&place, shape)| {
                        row[place].0[lane] = -scales[lane] * shape.0[lane]
                    });
                }
            }
            for (i, column) in (0..count).flat_map(|i| (0..size).map(move |column| (i, column))) {
                rows[i * size + column] = (i..count)
                    .fold(Lanes::ZERO, |sum, j| sum + rows[j * size + column] * self.root[(i, j)]);
            }
        }
        rows
    }
}

/// BᵀB, for a B with rows of this size.
fn set_squares(rows: &[Lanes], size: usize, products: &mut [Lanes]) {
    vectorized(
        products,
        #[inline(always)]
        |products, isa| {
            for i in 0..size {
                for j in 0..=i {
                    let mut sum = Lanes::ZERO;
                    for row in rows.chunks_exact(size) {
                        sum = sum.add_product(&row[i], &row[j], isa);
                    }
                    (products[i * size + j], products[j * size + i]) = (sum, sum);
                }
            }
        },
    );
}
