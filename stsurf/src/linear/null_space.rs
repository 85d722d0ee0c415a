//! Tests which combinations of some declared vectors are in the null space of a matrix.
//!
//! Each declared vector is 1 for one species on one connected piece of its domain, and 0 elsewhere. The row sums and
//! the column sums of the blocks give the products of the matrix and of its transpose with all of them.

use std::collections::BTreeMap;

use nalgebra::DVector;

use super::{BlockMatrix, Border, DofMap};

/// A sum of entries is rounding below this fraction of the sum of their sizes.
const ROUNDING: f64 = 1e-12;

/// The function that is 1 for one species at some of its nodes.
pub(crate) struct Constant {
    pub(crate) species: usize,
    pub(crate) nodes: Vec<usize>,
}

/// A connected component of the matrix.
pub(crate) struct Component {
    /// The declared constants in it.
    pub(crate) constants: Vec<Constant>,
    /// Its nodes of the matrix, in rising order.
    nodes: Vec<usize>,
}

/// A combination of the constants of a component.
pub(crate) struct NullVector {
    /// The index of the constant that depends on the others.
    pub(crate) constant: usize,
    /// The index of each constant that takes part, with its factor.
    pub(crate) factors: Vec<(usize, f64)>,
}

pub(crate) struct NullSpaces {
    pub(crate) components: Vec<Component>,
    /// By the species of the rows and of the columns.
    blocks: BTreeMap<[usize; 2], BlockSums>,
    segments: Vec<usize>,
    interleaved: usize,
    time_dofs: usize,
}

/// Sums over all stages of the block between two species.
struct BlockSums {
    /// Along the rows of each node of the first species, and down the columns of each node of the second.
    signed: [Vec<f64>; 2],
    /// The sums of the absolute values along the rows.
    sizes: Vec<f64>,
}

impl NullSpaces {
    /// `declared` has the species whose constants may be in the null space.
    pub(crate) fn new(matrix: &BlockMatrix, declared: &[usize]) -> Self {
        let (layout, dofs) = (&*matrix.layout, matrix.dofs());
        let whole = layout.leaders(|_, _| true);
        let pieces = match layout.segments.len() {
            2 => whole.clone(),
            _ => layout.leaders(|a, b| layout.segment_of(a) == layout.segment_of(b)),
        };
        let mut components = BTreeMap::<u32, Component>::new();
        for (node, &leader) in whole.iter().enumerate() {
            components
                .entry(leader)
                .or_insert(Component { constants: Vec::new(), nodes: Vec::new() })
                .nodes
                .push(node);
        }
        for &species in declared {
            let mut by_piece = BTreeMap::<u32, Vec<usize>>::new();
            (0..dofs.nodes(species)).for_each(|node| {
                by_piece.entry(pieces[dofs.locate(species, node).0]).or_default().push(node)
            });
            for (leader, nodes) in by_piece {
                components
                    .entry(whole[leader as usize])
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

    /// The node of a constant at which its equation is largest, and a size for an entry on the diagonal there.
    /// A species without a diagonal block takes the size of its coupling to itself through another.
    pub(crate) fn firmest(&self, &Constant { species, ref nodes }: &Constant) -> (usize, f64) {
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

    /// For each species in the equation of this one, the row sums of its block.
    pub(crate) fn row_sums(&self, row: usize) -> impl Iterator<Item = (usize, &[f64])> {
        self.blocks
            .range([row, 0]..[row + 1, 0])
            .map(|(&[_, column], sums)| (column, &sums.signed[0][..]))
    }

    /// The constants whose image is a combination of the images of earlier ones, by Gram–Schmidt. The image is under the
    /// matrix for the `side` 0, and under its transpose for 1.
    fn dependent(&self, component: &Component, border: &Border, side: usize) -> Vec<NullVector> {
        let (dofs, Component { constants, nodes }) = (self.dofs(), component);
        let size_of = |&[row, _]: &[usize; 2], sums: &BlockSums| {
            let first = dofs.locate(row, 0).0;
            nodes
                .iter()
                .filter_map(|node| sums.sizes.get(node.checked_sub(first)?))
                .fold(0.0, |most: f64, size| most.max(*size))
        };
        // Each species' rows have a unit of their own, so they count relative to their entries.
        let mut units = vec![f64::MIN_POSITIVE; dofs.species()];
        for (pair, sums) in &self.blocks {
            units[pair[side]] = units[pair[side]].max(size_of(pair, sums));
        }
        // A null vector is put down to a constant that the diagonal block of its species annihilates, so those come last.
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
                // Two species meet only at nodes that they number alike.
                for &node in constant.nodes.iter().filter(|&&node| node < sums.signed[side].len()) {
                    let (row, slot) = dofs.locate(pair[side], node);
                    if let Ok(place) = nodes.binary_search(&row) {
                        image[place * self.interleaved + slot] =
                            sums.signed[side][node] / units[pair[side]];
                    }
                }
                size = size.max(size_of(pair, sums) / units[pair[side]]);
            }
            self.add_border(&mut image, (component, constant, size), (border, side), &units);
            // The combination of constants whose image this is.
            let mut factors =
                DVector::from_fn(constants.len(), |other, _| f64::from(other == index));
            for [earlier, its_factors] in &basis {
                let share = earlier.dot(&image);
                image -= earlier * share;
                factors -= its_factors * share;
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

    /// The border's unknowns follow a constant if their own rows determine them, and then act back.
    /// If not, those rows are part of the image, at its `size`.
    fn add_border(
        &self,
        image: &mut DVector<f64>,
        (component, constant, size): (&Component, &Constant, f64),
        (border, side): (&Border, usize),
        units: &[f64],
    ) {
        let (dofs, in_sparse) = (self.dofs(), self.interleaved * component.nodes.len());
        let [across, back] = if side == 0 {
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
        let sums = DVector::from_fn(border.len(), |place, _| total(&across[place], |entry| entry));
        let corner = if side == 0 { border.corner.clone() } else { border.corner.transpose() };
        let Some(inverse) = corner.lu().try_inverse().filter(|_| border.len() > 0) else {
            for (place, line) in across.iter().enumerate() {
                image[in_sparse + place] =
                    size * sums[place] / total(line, f64::abs).max(f64::MIN_POSITIVE);
            }
            return;
        };
        for (line, value) in back
            .iter()
            .zip(&(inverse * sums))
            .filter(|(line, value)| !line.is_empty() && **value != 0.0)
        {
            for place in 0..in_sparse {
                let (node, slot) =
                    (component.nodes[place / self.interleaved], place % self.interleaved);
                let species = dofs
                    .species_in(self.segments.partition_point(|&start| start <= node) - 1, slot);
                let sum: f64 = line[(node * self.interleaved + slot) * self.time_dofs..]
                    [..self.time_dofs]
                    .iter()
                    .sum();
                image[place] -= value * sum / units[species];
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
        let [mut along, mut down, mut sizes] =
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
                along[local] += sum;
                down[other as usize - columns.start] += sum;
                sizes[local] += block.iter().map(|entry| entry.abs()).sum::<f64>();
            }
        }
        [&mut along, &mut down, &mut sizes].into_iter().for_each(|sums| layout.ranks.sum(sums));
        blocks.insert(pair, BlockSums { signed: [along, down], sizes });
    }
    blocks
}
