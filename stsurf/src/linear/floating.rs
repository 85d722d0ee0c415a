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
        let is_free = |node: usize| !stack.is_held[node];
        let leaders = self
            .layout
            .leaders(|a, b| is_free(a) && is_free(b) && stack.species_of(a) == stack.species_of(b));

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
        let own = std::mem::take(&mut sums).into_iter();
        let own = own.flat_map(|([a, b], [sum, size])| [a.into(), b.into(), sum, size]);
        for &[a, b, sum, size] in self.layout.ranks.gather(own.collect()).as_chunks().0 {
            let all = sums.entry([a as u32, b as u32]).or_default();
            *all = [all[0] + sum, all[1] + size];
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
        let diagonal = self.diagonal(0);
        let firmest = |piece: u32| {
            let nodes = (0..pattern.nodes()).filter(|&node| leaders[node] == piece);
            nodes.map(|node| (node, diagonal[node].abs())).max_by(|a, b| a.1.total_cmp(&b.1))
        };
        coupled.into_values().filter(is_singular).flatten().filter_map(firmest).collect()
    }
}
