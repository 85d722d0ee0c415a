//! The map from a species and a node to its degrees of freedom in a group's vector.

/// The ordering of a vector of unknowns: by segment, then by node, then by species, then by time DOF.
///
/// If all species of a group share their nodes, there is one segment and they are interleaved. That gives the
/// factorization large dense blocks. Otherwise each species is a segment of its own.
#[derive(Clone, Copy)]
pub(crate) struct DofMap<'a> {
    /// The first matrix node of each segment, followed by the total number of nodes.
    pub(crate) starts: &'a [usize],
    /// The number of species in a segment.
    pub(crate) interleaved: usize,
    pub(crate) time_dofs: usize,
}

impl DofMap<'_> {
    /// The number of species.
    pub(crate) fn species(&self) -> usize {
        (self.starts.len() - 1) * self.interleaved
    }

    /// The number of degrees of freedom.
    pub(crate) fn size(&self) -> usize {
        self.starts[self.starts.len() - 1] * self.interleaved * self.time_dofs
    }

    /// The species at position `slot` among those interleaved in a segment.
    pub(super) fn species_in(&self, segment: usize, slot: usize) -> usize {
        segment * self.interleaved + slot
    }

    /// The matrix node for a node of a species, and the species' slot among those interleaved there.
    pub(crate) fn locate(&self, species: usize, node: usize) -> (usize, usize) {
        (self.starts[species / self.interleaved] + node, species % self.interleaved)
    }

    /// The number of nodes of a species.
    pub(super) fn nodes(&self, species: usize) -> usize {
        self.starts[species / self.interleaved + 1] - self.starts[species / self.interleaved]
    }

    /// The index of the first time DOF of a species at one of its nodes.
    pub(crate) fn place(&self, species: usize, node: usize) -> usize {
        let (node, slot) = self.locate(species, node);
        (node * self.interleaved + slot) * self.time_dofs
    }

    /// One species' part of a vector, by node and then by time DOF. An empty vector has empty parts.
    pub(crate) fn part(&self, vector: &[f64], species: usize) -> Vec<f64> {
        let (length, rest) = (
            self.nodes(species) * self.time_dofs,
            vector.get(self.place(species, 0)..).unwrap_or_default(),
        );
        if self.interleaved == 1 {
            return rest[..length.min(rest.len())].to_vec();
        }
        let mut part = Vec::with_capacity(length);
        for node in rest.chunks(self.interleaved * self.time_dofs).take(self.nodes(species)) {
            part.extend(node[..self.time_dofs].iter().copied());
        }
        part
    }

    /// One vector from the parts of all species.
    pub(crate) fn join(&self, mut parts: Vec<Vec<f64>>) -> Vec<f64> {
        if parts.len() == 1 {
            return parts.swap_remove(0);
        }
        let mut vector = vec![0.0; self.size()];
        for (species, part) in parts.iter().enumerate() {
            let nodes =
                vector[self.place(species, 0)..].chunks_mut(self.interleaved * self.time_dofs);
            for (to, from) in nodes.zip(part.chunks_exact(self.time_dofs)) {
                to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
            }
        }
        vector
    }

    /// Multiplies each species' part by its factor. An empty `factors` leaves the vector unchanged.
    pub(super) fn scale(&self, vector: &mut [f64], factors: &[f64]) {
        self.for_each(vector, factors, |entry, factor| *entry *= factor);
    }

    /// Visits each entry of a vector with its species' value in `per_species`.
    pub(super) fn for_each(
        &self,
        vector: &mut [f64],
        per_species: &[f64],
        visit: impl Fn(&mut f64, f64),
    ) {
        let width = self.interleaved * self.time_dofs;
        for (ends, per_species) in self.starts.windows(2).zip(per_species.chunks(self.interleaved))
        {
            for node in vector[ends[0] * width..ends[1] * width].chunks_exact_mut(width) {
                for (entries, &value) in node.chunks_exact_mut(self.time_dofs).zip(per_species) {
                    entries.iter_mut().for_each(|entry| visit(entry, value));
                }
            }
        }
    }
}
