//! Which elements of a band share a vertex or a face, also across the joined walls of a periodic box.

use rustc_hash::FxHashMap;

use super::band::{Band, FacetPatch};
use crate::mesh::Periodicity;
use crate::numeric::Vector;

impl Band {
    /// Finds the vertices that are images of each other.
    pub(crate) fn with_periodicity(mut self, periodicity: Periodicity) -> Self {
        let mut numbers = FxHashMap::default();
        for vertex in self.vertices.iter().filter(|_| periodicity.is_periodic()) {
            let next = numbers.len() as u32;
            self.joined_numbers.push(*numbers.entry(periodicity.id(vertex)).or_insert(next));
        }
        if numbers.len() == self.vertices.len() {
            self.joined_numbers.clear();
        }
        self.periodicity = periodicity;
        self
    }

    /// Whether the band reaches across the walls of a periodic box.
    pub(crate) fn wraps(&self) -> bool {
        !self.joined_numbers.is_empty()
    }

    /// The number that a vertex has in common with its images. The numbers are in the order of the vertices.
    #[inline]
    pub(crate) fn joined(&self, vertex: u32) -> u32 {
        self.joined_numbers.get(vertex as usize).copied().unwrap_or(vertex)
    }

    /// A position for each [`joined`](Self::joined) number.
    pub(crate) fn joined_positions(&self) -> Vec<Vector> {
        let mut positions = Vec::with_capacity(self.vertices.len());
        for (vertex, entry) in (0..).zip(&self.vertices) {
            positions.extend(
                (self.joined(vertex) as usize == positions.len()).then_some(entry.position),
            );
        }
        positions
    }

    /// Each vertex that is the image of an earlier one, after that one.
    pub(crate) fn images(&self) -> Vec<[u32; 2]> {
        let (mut firsts, mut pairs) = (Vec::new(), Vec::new());
        for (vertex, &number) in (0..).zip(&self.joined_numbers) {
            match firsts.get(number as usize) {
                Some(&first) => pairs.push([first, vertex]),
                None => firsts.push(vertex),
            }
        }
        pairs
    }

    /// The vertices of an element's face that is opposite `apex`.
    pub(super) fn face_vertices(&self, element: usize, apex: usize) -> Vec<u32> {
        let corners = self.corners(element);
        [&corners[..apex], &corners[apex + 1..]].concat()
    }

    /// Matches the faces of these elements, which must be in ascending order. Returns the pairs whose first element
    /// `may_be_first`, and the faces of such elements that have no partner.
    pub(super) fn match_faces(
        &self,
        elements: impl Iterator<Item = usize>,
        may_be_first: impl Fn(usize) -> bool,
    ) -> (Vec<FacetPatch>, Vec<(usize, usize)>) {
        let (mut unmatched, mut pairs) = (FxHashMap::default(), Vec::new());
        for (element, apex) in
            elements.flat_map(|element| (0..=self.dimension).map(move |apex| (element, apex)))
        {
            let mut face = self.elements[element].corners.map(|vertex| self.joined(vertex));
            face[apex] = u32::MAX;
            face[self.dimension + 1..].fill(u32::MAX);
            face.sort_unstable();
            if let Some((first, first_apex)) = unmatched.remove(&face) {
                pairs.push(FacetPatch {
                    elements: [first as u32, element as u32],
                    apexes: [first_apex as u8, apex as u8],
                });
            } else if may_be_first(element) {
                unmatched.insert(face, (element, apex));
            }
        }
        let mut unmatched: Vec<_> = unmatched.into_values().collect();
        unmatched.sort_unstable();
        (pairs, unmatched)
    }

    /// Marks as walls the faces that only one element has. `walls` then leaves out those that the domain does not reach.
    pub(crate) fn find_walls(&mut self) {
        for (element, apex) in self.match_faces(0..self.elements.len(), |_| true).1 {
            self.elements[element].walls |= 1 << apex;
        }
    }
}
