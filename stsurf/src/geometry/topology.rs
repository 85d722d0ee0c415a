//! How Γ_h and its band hang together.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Band, End};
use crate::numeric::Partition;

/// A piece whose cuts are all narrower than this fraction of their elements is a speck.
const SPECK: f64 = 0.02;

/// The connected pieces of Γ_h at the top, or of a volume.
pub(crate) struct Pieces {
    pub(crate) count: usize,
    /// The piece in each element, if it holds one.
    pub(crate) of_elements: Vec<Option<u32>>,
}

impl Band {
    /// A piece has the negative corners of its elements on one side and the positive ones on
    /// the other. Two pieces may share one side, but not both.
    pub(crate) fn pieces(&self) -> Pieces {
        if self.is_volume() {
            return self.chambers();
        }
        let (mut sets, mut sides) = (Partition::new(self.vertices.len()), Vec::new());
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

    /// Those of a volume, which its negative vertices connect.
    fn chambers(&self) -> Pieces {
        let (mut sets, mut numbers) = (Partition::new(self.vertices.len()), FxHashMap::default());
        let negatives = |element: usize| {
            let corners = self.corners(element).iter().zip(self.corner_levels(element, End::Top));
            corners.filter(|(_, level)| *level < 0.0).map(|(&vertex, _)| vertex)
        };
        for element in self.holders(End::Top) {
            negatives(element).zip(negatives(element).skip(1)).for_each(|(a, b)| sets.join(a, b));
        }
        let of_element = |element: usize| {
            let (leader, next) = (sets.leader(negatives(element).next()?), numbers.len() as u32);
            Some(*numbers.entry(leader).or_insert(next))
        };
        let of_elements = (0..self.elements.len()).map(of_element).collect();
        Pieces { count: numbers.len(), of_elements }
    }

    /// The elements of those connected parts of the band in which no surface is left at the top,
    /// or only a speck that is shrinking. The mass on that would make its values unbounded.
    pub(crate) fn dying_elements(&self, pieces: &Pieces) -> Vec<usize> {
        let mut sets = Partition::new(self.vertices.len());
        for cell in &self.elements {
            cell.corners[1..].iter().for_each(|&corner| sets.join(cell.corners[0], corner));
        }
        let parts: Vec<u32> =
            self.elements.iter().map(|cell| sets.leader(cell.corners[0])).collect();
        let mut lives = vec![false; self.vertices.len()];
        for (element, piece) in pieces.of_elements.iter().enumerate() {
            let width = |end: End| self.cut_width(element, end);
            let lives = &mut lives[parts[element] as usize];
            *lives =
                *lives || (piece.is_some() && width(End::Top) >= width(End::Bottom).min(SPECK));
        }
        (0..parts.len()).filter(|&element| !lives[parts[element] as usize]).collect()
    }

    /// Corners less edges plus faces of a surface Γ_h at the top. It changes when a handle forms or
    /// breaks, which the number of pieces does not.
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
