//! Whether the matrix of a stack leaves a constant free, or a total.
//!
//! Either makes the small matrix singular that it has on the functions which are 1 on one piece of one
//! species, and 0 elsewhere.

use std::collections::BTreeMap;

use nalgebra::DMatrix;

use super::BlockMatrix;
use super::border::inverse;
use crate::numeric::Partition;

impl BlockMatrix {
    /// A node of each piece that takes part in such a matrix, with the size of its entry on the diagonal.
    pub(crate) fn floating(&self) -> Vec<(usize, f64)> {
        let (Some(stack), pattern) = (&self.layout.stack, &self.layout.pattern) else {
            return Vec::new();
        };
        let (mut pieces, block) = (Partition::new(pattern.nodes()), self.stages * self.stages);
        let entries = |node: usize| {
            let all = (pattern.starts[node]..).zip(pattern.row(node));
            all.filter(move |&(_, &other)| !stack.is_held[node] && !stack.is_held[other as usize])
        };
        for node in 0..pattern.nodes() {
            let own = stack.nodes_of(stack.species_of(node));
            let alike = entries(node).filter(|&(_, &other)| own.contains(&(other as usize)));
            alike.for_each(|(_, &other)| pieces.join(node as u32, other));
        }
        let leaders: Vec<u32> =
            (0..pattern.nodes() as u32).map(|node| pieces.leader(node)).collect();

        // Between each two pieces, the sum of the entries and that of their sizes.
        let mut sums = BTreeMap::<[u32; 2], [f64; 2]>::new();
        for node in 0..pattern.nodes() {
            for (entry, &other) in entries(node) {
                let [sum, size] = sums.entry([leaders[node], leaders[other as usize]]).or_default();
                for value in &self.couplings[0].values[entry * block..][..block] {
                    (*sum, *size) = (*sum + value, *size + value.abs());
                }
            }
        }
        sums.keys().for_each(|&[a, b]| pieces.join(a, b));
        let mut coupled = BTreeMap::<u32, Vec<u32>>::new();
        for &[piece, _] in sums.keys().filter(|[a, b]| a == b) {
            coupled.entry(pieces.leader(piece)).or_default().push(piece);
        }
        let is_singular = |own: &Vec<u32>| {
            let [small, sizes] = [0, 1].map(|part| {
                DMatrix::from_fn(own.len(), own.len(), |i, j| {
                    sums.get(&[own[i], own[j]]).map_or(0.0, |sums| sums[part])
                })
            });
            sizes.sum().is_finite() && inverse(small, sizes).is_none()
        };
        // A leader may lie outside the volume, where its row is next to nothing.
        let firmest = |piece: u32| {
            let nodes = (0..pattern.nodes()).filter(|&node| leaders[node] == piece);
            nodes.map(|node| (node, self.diagonal_at(0, node))).max_by(|a, b| a.1.total_cmp(&b.1))
        };
        coupled.into_values().filter(is_singular).flatten().filter_map(firmest).collect()
    }
}
