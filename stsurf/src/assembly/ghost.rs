//! The ghost penalty: γ ∫∫ (c₁ − c₂)(v₁ − v₂) over each facet patch, which is a pair of neighbouring elements.
//! In a volume Γ cuts at least one of them, and on a surface they are near a rim.
//!
//! Each element's polynomial is extended over the other. The difference is interpolated at the nodes
//! of that other element, and is 0 on the face between them.

use std::ops::Range;

use nalgebra::DMatrix;

use super::Structure;
use crate::element::{SimplexBasis, gauss, simplex_rule};
use crate::geometry::{Band, Charts, FacetPatch, Nodes};
use crate::numeric::{LANES, Lanes, Vectors, vectorized};
use crate::space::{Method, Rows, Space};

/// The nodes of a facet patch: those of its first element, then the remaining nodes of the second.
pub(super) fn nodes<'a>(
    nodes: &'a Nodes,
    patch: &FacetPatch,
) -> impl Iterator<Item = u32> + use<'a> {
    let ([first, second], apex) =
        (patch.elements.map(|element| nodes.of(element as usize)), usize::from(patch.apexes[1]));
    let beyond = second.iter().zip(&nodes.basis.nodes).filter(move |(_, steps)| steps[apex] > 0);
    first.iter().chain(beyond.map(|(node, _)| node)).copied()
}

/// The facet patches whose second element, which has the larger index, is in `elements`.
pub(super) fn patches_of(band: &Band, elements: Range<usize>) -> Range<usize> {
    let patches = &band.patches;
    let before =
        |element: usize| patches.partition_point(|patch| (patch.elements[1] as usize) < element);
    before(elements.start)..before(elements.end)
}

/// The number of nodes of a facet patch.
pub(super) fn width(basis: &SimplexBasis) -> usize {
    basis.len() + basis.nodes.iter().filter(|steps| steps[0] > 0).count()
}

pub(super) struct GhostPenalty<'a> {
    method: &'a Method,
    space: &'a Space,
    /// For each corner, the nodes that are not on the opposite face, ordered alike for all corners.
    off_face: Vec<Vec<usize>>,
    /// The upper triangular U for which UᵀU is the reference mass matrix of the nodes in `off_face`.
    mass_factor: DMatrix<f64>,
}

/// Eight facet patches, one in each lane.
struct PatchBatch {
    patches: [FacetPatch; LANES],
    /// The global nodes of each patch.
    nodes: [Vec<u32>; LANES],
    /// For each patch, each of its two elements and each node of that element, the index into `nodes`.
    local_indices: [[Vec<usize>; 2]; LANES],
}

impl<'a> GhostPenalty<'a> {
    pub(super) fn new(method: &'a Method, space: &'a Space) -> Self {
        let basis = &*method.in_space;
        let for_apex = |apex: usize| {
            let swapped = |&steps: &[u8; 4]| {
                let mut swapped = steps;
                swapped.swap(0, apex);
                basis.nodes.iter().position(|other| *other == swapped)
            };
            basis.nodes.iter().filter(|steps| steps[0] > 0).filter_map(swapped).collect()
        };
        let off_face: Vec<Vec<usize>> = (0..=basis.dimension).map(for_apex).collect();
        let rule = simplex_rule(basis.dimension, basis.degree + 1);
        let shapes: Vec<_> = rule.iter().map(|(x, _)| basis.at(*x)).collect();
        let weighted = DMatrix::from_fn(rule.len(), off_face[0].len(), |point, node| {
            rule[point].1.sqrt() * shapes[point][off_face[0][node]].0
        });
        Self { method, space, off_face, mass_factor: weighted.qr().r() }
    }

    /// Adds to each matrix the patches whose second element is in `elements`. `weight` takes the index of
    /// a matrix and a patch's first element, and gives γ.
    pub(super) fn add(
        &self,
        structure: &Structure,
        elements: Range<usize>,
        weight: impl Fn(usize, usize) -> f64,
        matrices: &mut [Rows],
    ) {
        let (band, time_dofs, size) =
            (&self.space.geometry.band, self.method.time_dofs(), width(&self.method.in_space));
        let patches = &band.patches;
        let Range { start, end } = patches_of(band, elements);
        let (in_time, duration) =
            (gauss(time_dofs), if band.duration() > 0.0 { band.duration() } else { 1.0 });
        let (mut charts, mut products) =
            (<[Charts; 2]>::default(), vec![Lanes::ZERO; time_dofs * size * size]);
        for (first, chunk) in (start..).step_by(LANES).zip(patches[start..end].chunks(LANES)) {
            let batch = self.batch(chunk);
            // The basis in time is the Lagrange basis of these Gauss points, so the block in time is diagonal.
            for (&(reference_time, time_weight), products) in
                in_time.iter().zip(products.chunks_mut(size * size))
            {
                for (side, chart) in charts.iter_mut().enumerate() {
                    chart.load(
                        &self.space.geometry,
                        batch.patches.map(|patch| patch.elements[side] as usize),
                        reference_time,
                    );
                }
                if band.wraps() {
                    let [first, second] = &mut charts;
                    second.move_beside(first, band.periodicity);
                }
                set_gram_matrix(
                    &self.differences(&batch, &charts, time_weight * duration),
                    size,
                    products,
                );
            }
            for (index, matrix) in matrices.iter_mut().enumerate() {
                for (lane, patch) in chunk.iter().enumerate() {
                    let (gamma, slots) = (
                        weight(index, patch.elements[0] as usize),
                        structure.slots_of_patch(first + lane),
                    );
                    for (i, &node) in batch.nodes[lane].iter().enumerate() {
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

    fn batch(&self, chunk: &[FacetPatch]) -> PatchBatch {
        let patches: [FacetPatch; LANES] =
            std::array::from_fn(|lane| chunk[lane.min(chunk.len() - 1)]);
        let all =
            patches.each_ref().map(|patch| nodes(&self.space.nodes, patch).collect::<Vec<u32>>());
        let local_indices = std::array::from_fn(|lane| {
            let index = |node: &u32| all[lane].iter().position(|other| other == node);
            patches[lane].elements.map(|element| {
                self.space.nodes.of(element as usize).iter().filter_map(index).collect()
            })
        });
        PatchBatch { patches, nodes: all, local_indices }
    }

    /// A matrix B, with a column for each node of a patch, for which |Bc|² is `weight` times ∫ (c₁ − c₂)².
    fn differences(&self, batch: &PatchBatch, charts: &[Charts; 2], weight: f64) -> Vec<Lanes> {
        let (basis, count, band) =
            (&*self.method.in_space, self.off_face[0].len(), &self.space.geometry.band);
        let (size, mut shapes) = (basis.len() + count, vec![Lanes::ZERO; basis.len()]);
        let mut rows = vec![Lanes::ZERO; 2 * count * size];
        for (side, rows) in rows.chunks_mut(count * size).enumerate() {
            let scales = batch.patches.map(|patch| {
                (weight * band.jacobian_determinant(patch.elements[side] as usize)).sqrt()
            });
            for (point, row) in rows.chunks_mut(size).enumerate() {
                let (locals, mut x) = (
                    batch
                        .patches
                        .map(|patch| self.off_face[usize::from(patch.apexes[side])][point]),
                    Vectors::default(),
                );
                (0..LANES).for_each(|lane| basis.position(locals[lane]).store(&mut x, lane));
                vectorized(
                    &mut shapes[..],
                    #[inline(always)]
                    |shapes, isa| {
                        basis.evaluate(
                            &charts[side].seen_from(&charts[1 - side], &x, isa),
                            #[inline(always)]
                            |node, value, _| shapes[node] = value,
                        )
                    },
                );
                for (lane, local_indices) in batch.local_indices.iter().enumerate() {
                    row[local_indices[side][locals[lane]]].0[lane] = scales[lane];
                    local_indices[1 - side].iter().zip(&shapes).for_each(|(&index, shape)| {
                        row[index].0[lane] = -scales[lane] * shape.0[lane]
                    });
                }
            }
            for (i, column) in (0..count).flat_map(|i| (0..size).map(move |column| (i, column))) {
                rows[i * size + column] = (i..count).fold(Lanes::ZERO, |sum, j| {
                    sum + rows[j * size + column] * self.mass_factor[(i, j)]
                });
            }
        }
        rows
    }
}

/// Sets `products` to BᵀB, for a matrix B whose `rows` have the length `size`.
fn set_gram_matrix(rows: &[Lanes], size: usize, products: &mut [Lanes]) {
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
