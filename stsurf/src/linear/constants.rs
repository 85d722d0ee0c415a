//! Null vectors of a matrix that are constant for each species on a connected part of its pattern.

use std::collections::BTreeMap;

use nalgebra::DVector;

use super::{BlockMatrix, Border, Coupling};

/// A sum of entries is rounding below this fraction of the sum of their sizes.
const ROUNDING: f64 = 1e-12;

/// What each block of a matrix makes of a constant.
pub(crate) struct Constants {
    pub(crate) components: Vec<Vec<usize>>,
    blocks: Vec<BlockSums>,
    species: usize,
    stages: usize,
}

/// A null vector that is constant for each species.
pub(crate) struct NullVector {
    /// The species that it is put down to.
    pub(crate) species: usize,
    /// Its value for each species that takes part.
    pub(crate) factors: Vec<(usize, f64)>,
}

/// For each node, over all stages.
struct BlockSums {
    /// The species of the block's rows and of its columns.
    species: [usize; 2],
    /// Along the node's rows, and down its columns.
    signed: [Vec<f64>; 2],
    /// Of the sizes along its rows.
    sizes: Vec<f64>,
}

impl Constants {
    pub(crate) fn new(matrix: &BlockMatrix) -> Self {
        let (pattern, block) = (&matrix.layout.pattern, matrix.stages.pow(2));
        let sums = |Coupling { row, column, values }: &Coupling| {
            let [mut along, mut down, mut sizes] = [(); 3].map(|()| vec![0.0; pattern.nodes()]);
            let mut blocks = values.chunks_exact(block);
            for node in 0..pattern.nodes() {
                for (&other, block) in pattern.row(node).iter().zip(&mut blocks) {
                    let sum: f64 = block.iter().sum();
                    along[node] += sum;
                    down[other as usize] += sum;
                    sizes[node] += block.iter().map(|entry| entry.abs()).sum::<f64>();
                }
            }
            [&mut along, &mut down, &mut sizes]
                .into_iter()
                .for_each(|own| matrix.layout.ranks.sum(own));
            BlockSums { species: [*row, *column], signed: [along, down], sizes }
        };

        let mut components = BTreeMap::<u32, Vec<usize>>::new();
        for (node, leader) in matrix.layout.leaders(|_, _| true).into_iter().enumerate() {
            components.entry(leader).or_default().push(node);
        }
        Self {
            components: components.into_values().collect(),
            blocks: matrix.couplings.iter().map(sums).collect(),
            species: matrix.species,
            stages: matrix.stages,
        }
    }

    /// The null vectors on a component that are made of the constants of these species: those of the
    /// bordered matrix, and those of its transpose.
    pub(crate) fn free(
        &self,
        nodes: &[usize],
        species: &[usize],
        border: &Border,
    ) -> [Vec<NullVector>; 2] {
        [0, 1].map(|side| self.dependent(nodes, species, border, side))
    }

    /// The node at which the equation of a species is largest, and a size for an entry on the
    /// diagonal there. Without a block of its own, that is what another species leads back to it.
    pub(crate) fn firmest(&self, nodes: &[usize], species: usize) -> (usize, f64) {
        let size = |pair: [usize; 2], node: usize| {
            self.blocks.iter().find(|own| own.species == pair).map_or(0.0, |own| own.sizes[node])
        };
        let at = |node: usize| {
            let through = |other| {
                size([species, other], node) * size([other, species], node) / size([other; 2], node)
            };
            let own = size([species; 2], node);
            if own > 0.0 {
                own
            } else {
                (0..self.species).map(through).filter(|own| own.is_finite()).fold(0.0, f64::max)
            }
        };
        let sizes = nodes.iter().map(|&node| (node, at(node) / self.stages as f64));
        sizes.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }

    /// For each species that the equation of one holds without a gradient, the weight of each node.
    pub(crate) fn weights(&self, row: usize) -> impl Iterator<Item = (usize, &[f64])> {
        let blocks = self.blocks.iter().filter(move |own| own.species[0] == row);
        blocks.map(|own| (own.species[1], &own.signed[0][..]))
    }

    /// Those whose image, on the right `side` (0) or the left (1), is a combination of earlier ones'.
    fn dependent(
        &self,
        nodes: &[usize],
        species: &[usize],
        border: &Border,
        side: usize,
    ) -> Vec<NullVector> {
        // Each species' rows have a unit of their own, so they count relative to their entries.
        let size_of =
            |own: &BlockSums| nodes.iter().map(|&node| own.sizes[node]).fold(0.0, f64::max);
        let mut units = vec![f64::MIN_POSITIVE; self.species];
        for own in &self.blocks {
            units[own.species[side]] = units[own.species[side]].max(size_of(own));
        }
        // A null vector is put down to a species whose own block has it, so those come last.
        let is_flat = |&constant: &usize| {
            let own = self.blocks.iter().find(|own| own.species == [constant; 2]);
            own.is_none_or(|own| {
                let rounding = ROUNDING * size_of(own);
                nodes.iter().all(|&node| own.signed[side][node].abs() <= rounding)
            })
        };
        let mut ordered = species.to_vec();
        ordered.sort_by_key(is_flat);
        let (mut basis, mut found) = (Vec::<[DVector<f64>; 2]>::new(), Vec::new());
        let mut sizes = vec![0.0; self.species];
        for constant in ordered {
            let (mut image, mut size) =
                (DVector::zeros(self.species * nodes.len() + border.len()), 0.0_f64);
            for own in self.blocks.iter().filter(|own| own.species[1 - side] == constant) {
                let (other, unit) = (own.species[side], units[own.species[side]]);
                for (place, &node) in nodes.iter().enumerate() {
                    image[other * nodes.len() + place] = own.signed[side][node] / unit;
                }
                size = size.max(size_of(own) / unit);
            }
            self.add_border(&mut image, (nodes, constant, size), (border, side), &units);
            // The constants whose image this is.
            let mut factors = DVector::from_fn(self.species, |own, _| f64::from(own == constant));
            for [earlier, its_factors] in &basis {
                let share = earlier.dot(&image);
                image -= earlier * share;
                factors -= its_factors * share;
            }
            sizes[constant] = image.amax();
            if image.amax() <= ROUNDING * size {
                let takes_part = |&(own, factor): &(usize, f64)| {
                    own == constant || factor.abs() * sizes[own] > 1e3 * ROUNDING * size
                };
                found.push(NullVector {
                    species: constant,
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
        (nodes, constant, size): (&[usize], usize, f64),
        (border, side): (&Border, usize),
        units: &[f64],
    ) {
        let [across, back] = if side == 0 {
            [&border.rows, &border.columns]
        } else {
            [&border.columns, &border.rows]
        };
        let entries = |line: &'_ [f64], node: usize, species: usize| {
            let own =
                line.iter().skip((node * self.species + species) * self.stages).take(self.stages);
            own.fold([0.0; 2], |[sum, whole], entry| [sum + entry, whole + entry.abs()])
        };
        let total = |line: &[f64], part: usize| {
            nodes.iter().map(|&node| entries(line, node, constant)[part]).sum::<f64>()
        };
        let sums = DVector::from_fn(border.len(), |place, _| total(&across[place], 0));
        let corner = if side == 0 { border.corner.clone() } else { border.corner.transpose() };
        let Some(inverse) = corner.lu().try_inverse().filter(|_| border.len() > 0) else {
            for (place, line) in across.iter().enumerate() {
                image[self.species * nodes.len() + place] =
                    size * sums[place] / total(line, 1).max(f64::MIN_POSITIVE);
            }
            return;
        };
        for (line, value) in back
            .iter()
            .zip(&(inverse * sums))
            .filter(|(line, value)| !line.is_empty() && **value != 0.0)
        {
            for (place, &node) in nodes.iter().enumerate() {
                for (other, unit) in units.iter().enumerate() {
                    image[other * nodes.len() + place] -=
                        value * entries(line, node, other)[0] / unit;
                }
            }
        }
    }
}
