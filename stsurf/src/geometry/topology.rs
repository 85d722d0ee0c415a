//! The connected components and the Euler characteristic of Γ_h, and the components of its band.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Band, End};
use crate::numeric::Partition;

/// A component of Γ_h is negligible if all its cuts are narrower than this fraction of their elements.
const NEGLIGIBLE_WIDTH: f64 = 0.02;

/// The connected components of Γ_h, or of a volume, at the top of the slab.
pub(crate) struct Pieces {
    pub(crate) count: usize,
    /// The component that each element contains, if any.
    pub(crate) of_elements: Vec<Option<u32>>,
}

impl Band {
    /// A component of Γ_h is identified by the two regions that it separates, the negative and the positive.
    /// Two components may share one region, but not both.
    pub(crate) fn pieces(&self) -> Pieces {
        if self.is_volume() {
            return self.volume_components();
        }
        let (mut sets, mut sides) = (self.vertex_sets(), Vec::new());
        for element in self.cut_elements(End::Top) {
            let mut pair = [None; 2];
            for (&vertex, level) in
                self.corners(element).iter().zip(self.corner_levels(element, End::Top))
            {
                sets.join(vertex, *pair[usize::from(level < 0.0)].get_or_insert(vertex));
            }
            if self.has_measure(element) {
                sides.push((element, pair.map(|vertex| vertex.unwrap_or(0))));
            }
        }
        let (mut numbers, mut of_elements) =
            (FxHashMap::default(), vec![None; self.elements.len()]);
        for (element, pair) in sides {
            let next = numbers.len() as u32;
            let leaders = pair.map(|vertex| sets.leader(vertex));
            of_elements[element] = Some(*numbers.entry(leaders).or_insert(next));
        }
        Pieces { count: numbers.len(), of_elements }
    }

    /// Each vertex in a set of its own, but for its images.
    pub(super) fn vertex_sets(&self) -> Partition {
        let mut sets = Partition::new(self.vertices.len());
        self.images().into_iter().for_each(|[first, image]| sets.join(first, image));
        sets
    }

    /// The components of a volume, which are connected through its negative vertices.
    fn volume_components(&self) -> Pieces {
        let (mut sets, mut numbers) = (self.vertex_sets(), FxHashMap::default());
        let negatives = |element: usize| {
            let corners = self.corners(element).iter().zip(self.corner_levels(element, End::Top));
            corners.filter(|(_, level)| *level < 0.0).map(|(&vertex, _)| vertex)
        };
        for element in self.elements_in_domain(End::Top) {
            negatives(element).zip(negatives(element).skip(1)).for_each(|(a, b)| sets.join(a, b));
        }
        let of_element = |element: usize| {
            let (leader, next) = (sets.leader(negatives(element).next()?), numbers.len() as u32);
            Some(*numbers.entry(leader).or_insert(next))
        };
        let of_elements = (0..self.elements.len()).map(of_element).collect();
        Pieces { count: numbers.len(), of_elements }
    }

    /// The elements of those components of the band that contain no surface at the top, or only a negligible
    /// one that is shrinking. Conserving the mass on such a remnant would make the solution unbounded.
    pub(crate) fn vanishing_elements(&self, pieces: &Pieces) -> Vec<usize> {
        let mut sets = self.vertex_sets();
        for cell in &self.elements {
            cell.corners[1..].iter().for_each(|&corner| sets.join(cell.corners[0], corner));
        }
        let parts: Vec<u32> =
            self.elements.iter().map(|cell| sets.leader(cell.corners[0])).collect();
        let mut survives = vec![false; self.vertices.len()];
        for (element, piece) in pieces.of_elements.iter().enumerate() {
            let width = |end: End| self.cut_width(element, end);
            let survives = &mut survives[parts[element] as usize];
            *survives = *survives
                || (piece.is_some() && width(End::Top) >= width(End::Bottom).min(NEGLIGIBLE_WIDTH));
        }
        (0..parts.len()).filter(|&element| !survives[parts[element] as usize]).collect()
    }

    /// Vertices − edges + faces of a surface Γ_h at the top. Unlike the number of components, it changes when
    /// a handle forms or breaks.
    pub(crate) fn euler_characteristic(&self) -> i64 {
        let (mut cut_edges, mut sides, mut faces) = (FxHashSet::default(), 0, 0);
        for element in self.cut_elements(End::Top) {
            let (corners, levels) =
                (self.elements[element].corners, self.corner_levels(element, End::Top));
            for [a, b] in [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]] {
                if (levels[a] < 0.0) != (levels[b] < 0.0) {
                    cut_edges.insert(u64::from(corners[a]) << 32 | u64::from(corners[b]));
                    sides += 1;
                }
            }
            faces += 1;
        }
        cut_edges.len() as i64 - sides / 2 + faces
    }
}
