//! Tests which combinations of some declared vectors are in the null space of a matrix.
//!
//! Each declared vector is 1 for one species on one connected piece of its domain, and 0 elsewhere. The row sums and
//! the column sums of the blocks give the products of the matrix and of its transpose with all of them.

use std::collections::BTreeMap;

use nalgebra::DVector;

use super::{BlockMatrix, Border, DofMap};

/// A sum of entries counts as zero below this fraction of the sum of their absolute values.
const ROUNDING: f64 = 1e-12;

/// The function that is 1 for one species at some of its nodes.
pub(crate) struct Constant {
    pub(crate) species: usize,
    pub(crate) nodes: Vec<usize>,
}

/// A connected component of the matrix.
pub(crate) struct Component {
    /// The declared constants that are supported in the component.
    pub(crate) constants: Vec<Constant>,
    /// The component's matrix nodes, in ascending order.
    nodes: Vec<usize>,
}

/// A combination of the constants of a component.
pub(crate) struct NullVector {
    /// The index of the constant that depends on the others.
    pub(crate) constant: usize,
    /// The index and the coefficient of each constant in the combination.
    pub(crate) factors: Vec<(usize, f64)>,
}

pub(crate) struct NullSpaces {
    pub(crate) components: Vec<Component>,
    /// Keyed by the species of the rows and the species of the columns.
    blocks: BTreeMap<[usize; 2], BlockSums>,
    segments: Vec<usize>,
    interleaved: usize,
    time_dofs: usize,
}

/// Row and column sums of the block between two species, summed over the time DOFs too.
struct BlockSums {
    /// The row sum at each node of the first species, and the column sum at each node of the second.
    signed: [Vec<f64>; 2],
    /// The sums of the absolute values along the rows.
    sizes: Vec<f64>,
}

impl NullSpaces {
    /// `declared` lists the species whose constants may be in the null space.
    pub(crate) fn new(matrix: &BlockMatrix, declared: &[usize]) -> Self {
        let (layout, dofs) = (&*matrix.layout, matrix.dofs());
        let labels = layout.component_labels(|_, _| true);
        let pieces = match layout.segments.len() {
            2 => labels.clone(),
            _ => layout.component_labels(|a, b| layout.segment_of(a) == layout.segment_of(b)),
        };
        let mut components = BTreeMap::<u32, Component>::new();
        for (node, &label) in labels.iter().enumerate() {
            components
                .entry(label)
                .or_insert(Component { constants: Vec::new(), nodes: Vec::new() })
                .nodes
                .push(node);
        }
        for &species in declared {
            let mut by_piece = BTreeMap::<u32, Vec<usize>>::new();
            (0..dofs.nodes(species)).for_each(|node| {
                by_piece.entry(pieces[dofs.locate(species, node).0]).or_default().push(node)
            });
            for (label, nodes) in by_piece {
                components
                    .entry(labels[label as usize])
                    .and_modify(|component| component.constants.push(Constant { species, nodes }));
            }
        }
        Self {
            components: components.into_values().collect(),
            blocks: block_sums(matrix),
            segments: layout.segments.clone(),
            interleaved: dofs.interleaved,
            time_dofs: dofs.time_dofs,
        }
    }

    fn dofs(&self) -> DofMap<'_> {
        DofMap { starts: &self.segments, interleaved: self.interleaved, time_dofs: self.time_dofs }
    }

    /// The null vectors in a component: those of the bordered matrix, and those of its transpose.
    pub(crate) fn null_vectors(
        &self,
        component: &Component,
        border: &Border,
    ) -> [Vec<NullVector>; 2] {
        [0, 1].map(|side| self.dependent(component, border, side))
    }

    /// The node of a constant with the largest equation, and a size for a regularizing diagonal entry there.
    /// A species without a diagonal block takes the size of its coupling to itself through another species.
    pub(crate) fn regularization_node(
        &self,
        &Constant { species, ref nodes }: &Constant,
    ) -> (usize, f64) {
        let size = |pair: [usize; 2], node: usize| {
            self.blocks.get(&pair).and_then(|sums| sums.sizes.get(node)).copied().unwrap_or(0.0)
        };
        let at = |node: usize| {
            let through = |other| {
                size([species, other], node) * size([other, species], node) / size([other; 2], node)
            };
            Some(size([species; 2], node)).filter(|diagonal| *diagonal > 0.0).unwrap_or_else(|| {
                (0..self.dofs().species())
                    .map(through)
                    .filter(|size| size.is_finite())
                    .fold(0.0, f64::max)
            })
        };
        let sizes = nodes.iter().map(|&node| (node, at(node) / self.time_dofs as f64));
        sizes.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }

    /// For each species that occurs in the equation of the species `row`, the row sums of its block.
    pub(crate) fn row_sums(&self, row: usize) -> impl Iterator<Item = (usize, &[f64])> {
        self.blocks
            .range([row, 0]..[row + 1, 0])
            .map(|(&[_, column], sums)| (column, &sums.signed[0][..]))
    }

    /// Finds by Gram–Schmidt the constants whose image is a combination of the images of earlier ones.
    /// The image is under the matrix if `side` is 0, and under its transpose if it is 1.
    fn dependent(&self, component: &Component, border: &Border, side: usize) -> Vec<NullVector> {
        let (dofs, Component { constants, nodes }) = (self.dofs(), component);
        let size_of = |&[row, _]: &[usize; 2], sums: &BlockSums| {
            let first = dofs.locate(row, 0).0;
            nodes
                .iter()
                .filter_map(|node| sums.sizes.get(node.checked_sub(first)?))
                .fold(0.0, |most: f64, size| most.max(*size))
        };
        // Each species' rows have their own unit, so they are scaled by their largest entries.
        let mut units = vec![f64::MIN_POSITIVE; dofs.species()];
        for (pair, sums) in &self.blocks {
            units[pair[side]] = units[pair[side]].max(size_of(pair, sums));
        }
        // A null vector is attributed to a constant that its species' diagonal block annihilates, so such
        // constants come last.
        let is_annihilated = |&index: &usize| {
            let Constant { species, nodes } = &constants[index];
            self.blocks.get(&[*species; 2]).is_none_or(|sums| {
                let rounding = ROUNDING * size_of(&[*species; 2], sums);
                nodes.iter().all(|&node| sums.signed[side][node].abs() <= rounding)
            })
        };
        let mut ordered: Vec<usize> = (0..constants.len()).collect();
        ordered.sort_by_cached_key(is_annihilated);
        let (mut basis, mut found) = (Vec::<[DVector<f64>; 2]>::new(), Vec::new());
        let mut sizes = vec![0.0; constants.len()];
        for index in ordered {
            let constant = &constants[index];
            let (mut image, mut size) =
                (DVector::zeros(self.interleaved * nodes.len() + border.len()), 0.0_f64);
            for (pair, sums) in
                self.blocks.iter().filter(|(pair, _)| pair[1 - side] == constant.species)
            {
                // Two species are coupled only at nodes that have the same number in both.
                for &node in constant.nodes.iter().filter(|&&node| node < sums.signed[side].len()) {
                    let (row, slot) = dofs.locate(pair[side], node);
                    if let Ok(position) = nodes.binary_search(&row) {
                        image[position * self.interleaved + slot] =
                            sums.signed[side][node] / units[pair[side]];
                    }
                }
                size = size.max(size_of(pair, sums) / units[pair[side]]);
            }
            self.add_border(&mut image, component, constant, size, border, side, &units);
            // The combination of constants whose image this is.
            let mut factors =
                DVector::from_fn(constants.len(), |other, _| f64::from(other == index));
            for [earlier, earlier_factors] in &basis {
                let projection = earlier.dot(&image);
                image -= earlier * projection;
                factors -= earlier_factors * projection;
            }
            sizes[index] = image.amax();
            if image.amax() <= ROUNDING * size {
                let takes_part = |&(other, factor): &(usize, f64)| {
                    other == index || factor.abs() * sizes[other] > 1e3 * ROUNDING * size
                };
                found.push(NullVector {
                    constant: index,
                    factors: factors.iter().copied().enumerate().filter(takes_part).collect(),
                });
            } else {
                let length = image.norm();
                basis.push([image / length, factors / length]);
            }
        }
        found
    }

    /// Adds the border's contribution to the image of a constant. If the corner D is invertible, the border's
    /// unknowns are eliminated; otherwise the border's rows extend the image, scaled to `size`.
    #[allow(clippy::too_many_arguments)]
    fn add_border(
        &self,
        image: &mut DVector<f64>,
        component: &Component,
        constant: &Constant,
        size: f64,
        border: &Border,
        side: usize,
        units: &[f64],
    ) {
        let (dofs, sparse_size) = (self.dofs(), self.interleaved * component.nodes.len());
        let [to_border, from_border] = if side == 0 {
            [&border.rows, &border.columns]
        } else {
            [&border.columns, &border.rows]
        };
        let total = |line: &[f64], of: fn(f64) -> f64| {
            let entries = constant.nodes.iter().flat_map(|&node| {
                line.iter().skip(dofs.place(constant.species, node)).take(self.time_dofs)
            });
            entries.copied().map(of).sum::<f64>()
        };
        let sums =
            DVector::from_fn(border.len(), |index, _| total(&to_border[index], |entry| entry));
        let corner = if side == 0 { border.corner.clone() } else { border.corner.transpose() };
        let Some(inverse) = corner.lu().try_inverse().filter(|_| border.len() > 0) else {
            for (index, line) in to_border.iter().enumerate() {
                image[sparse_size + index] =
                    size * sums[index] / total(line, f64::abs).max(f64::MIN_POSITIVE);
            }
            return;
        };
        for (line, value) in from_border
            .iter()
            .zip(&(inverse * sums))
            .filter(|(line, value)| !line.is_empty() && **value != 0.0)
        {
            for index in 0..sparse_size {
                let (node, slot) =
                    (component.nodes[index / self.interleaved], index % self.interleaved);
                let species = dofs
                    .species_in(self.segments.partition_point(|&start| start <= node) - 1, slot);
                let sum: f64 = line[(node * self.interleaved + slot) * self.time_dofs..]
                    [..self.time_dofs]
                    .iter()
                    .sum();
                image[index] -= value * sum / units[species];
            }
        }
    }
}

fn block_sums(matrix: &BlockMatrix) -> BTreeMap<[usize; 2], BlockSums> {
    let (layout, dofs, width) = (&*matrix.layout, matrix.dofs(), matrix.time_dofs.pow(2));
    let mut blocks = BTreeMap::new();
    // All ranks must sum the same blocks, so every pair of segments has one.
    let segments = || 0..layout.segments.len() - 1;
    for (coupling, [row, column]) in matrix.couplings.iter().flat_map(|coupling| {
        segments().flat_map(move |row| segments().map(move |column| (coupling, [row, column])))
    }) {
        let pair = [dofs.species_in(row, coupling.row), dofs.species_in(column, coupling.column)];
        let [mut row_sums, mut column_sums, mut sizes] =
            [pair[0], pair[1], pair[0]].map(|species| vec![0.0; dofs.nodes(species)]);
        let columns = layout.segments[column]..layout.segments[column + 1];
        for (local, node) in (layout.segments[row]..layout.segments[row + 1]).enumerate() {
            let entries =
                layout.pattern.row(node).iter().zip(
                    coupling.values[layout.pattern.starts[node] * width..].chunks_exact(width),
                );
            for (&other, block) in
                entries.filter(|(other, _)| columns.contains(&(**other as usize)))
            {
                let sum: f64 = block.iter().sum();
                row_sums[local] += sum;
                column_sums[other as usize - columns.start] += sum;
                sizes[local] += block.iter().map(|entry| entry.abs()).sum::<f64>();
            }
        }
        [&mut row_sums, &mut column_sums, &mut sizes]
            .into_iter()
            .for_each(|sums| layout.ranks.sum(sums));
        blocks.insert(pair, BlockSums { signed: [row_sums, column_sums], sizes });
    }
    blocks
}
