//! Null vectors of a matrix that are constant for each species on a connected part of its pattern.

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
    /// Looks at the blocks in the rows and columns of these species.
    pub(crate) fn new(matrix: &BlockMatrix, species: &[usize]) -> Self {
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
            BlockSums { species: [*row, *column], signed: [along, down], sizes }
        };
        let is_wanted =
            |own: &&Coupling| species.contains(&own.row) || species.contains(&own.column);
        Self {
            components: pattern.components(),
            blocks: matrix.couplings.iter().filter(is_wanted).map(sums).collect(),
            species: matrix.species,
            stages: matrix.stages,
        }
    }

    /// One of these species for each null vector on a component that is made of their constants: of
    /// the bordered matrix, or else of its transpose.
    pub(crate) fn free(&self, nodes: &[usize], species: &[usize], border: &Border) -> Vec<usize> {
        let mut sides = (0..2).map(|side| self.dependent(nodes, species, border, side));
        sides.find(|found| !found.is_empty()).unwrap_or_default()
    }

    /// The node at which a species' own block is largest.
    pub(crate) fn firmest(&self, nodes: &[usize], species: usize) -> usize {
        let own = self.blocks.iter().find(|own| own.species == [species; 2]);
        let size = |node: usize| own.map_or(0.0, |own| own.sizes[node]);
        nodes.iter().copied().max_by(|&a, &b| size(a).total_cmp(&size(b))).unwrap_or(0)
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
    ) -> Vec<usize> {
        // Each species' rows have a unit of their own, so they count relative to their entries.
        let size_of =
            |own: &BlockSums| nodes.iter().map(|&node| own.sizes[node]).fold(0.0, f64::max);
        let mut units = vec![f64::MIN_POSITIVE; self.species];
        for own in self.blocks.iter().filter(|own| species.contains(&own.species[1 - side])) {
            units[own.species[side]] = units[own.species[side]].max(size_of(own));
        }
        let dense = if side == 0 { &border.rows } else { &border.columns };
        let (mut basis, mut found) = (Vec::<DVector<f64>>::new(), Vec::new());
        for &constant in species {
            let (mut image, mut size) =
                (DVector::zeros(self.species * nodes.len() + dense.len()), 0.0_f64);
            for own in self.blocks.iter().filter(|own| own.species[1 - side] == constant) {
                let (other, unit) = (own.species[side], units[own.species[side]]);
                for (place, &node) in nodes.iter().enumerate() {
                    image[other * nodes.len() + place] = own.signed[side][node] / unit;
                }
                size = size.max(size_of(own) / unit);
            }
            for (place, line) in dense.iter().enumerate().filter(|(_, line)| !line.is_empty()) {
                let entries = nodes.iter().flat_map(|node| {
                    &line[(node * self.species + constant) * self.stages..][..self.stages]
                });
                let [sum, whole] = entries.fold([0.0, f64::MIN_POSITIVE], |[sum, whole], entry| {
                    [sum + entry, whole + entry.abs()]
                });
                image[self.species * nodes.len() + place] = size * sum / whole;
            }
            for earlier in &basis {
                image -= earlier * earlier.dot(&image);
            }
            if image.amax() <= ROUNDING * size {
                found.push(constant);
            } else {
                basis.push(image.normalize());
            }
        }
        found
    }
}
