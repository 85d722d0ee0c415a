//! Where each species' unknowns are in a group's vector.

/// The stages of one species at one node follow each other.
#[derive(Clone, Copy)]
pub(crate) struct Numbering<'a> {
    pub(crate) species: usize,
    pub(crate) stages: usize,
    /// If given, the vector goes by species and then by node, and these are the nodes before each
    /// species and in all. Otherwise it goes by node and then by species.
    pub(crate) starts: Option<&'a [usize]>,
}

impl Numbering<'_> {
    /// That of a vector, given the nodes of its pattern.
    pub(crate) fn size(&self, nodes: usize) -> usize {
        nodes * self.stages * if self.starts.is_some() { 1 } else { self.species }
    }

    /// The place of the first stage.
    pub(crate) fn place(&self, species: usize, node: usize) -> usize {
        self.stages
            * self.starts.map_or(node * self.species + species, |starts| starts[species] + node)
    }

    /// One species' part of a vector that has no numbers at its end.
    pub(crate) fn part(&self, vector: &[f64], own: usize) -> Vec<f64> {
        match self.starts {
            _ if vector.is_empty() || self.species == 1 => vector.to_vec(),
            Some(_) => vector[self.place(own, 0)..self.place(own + 1, 0)].to_vec(),
            None => {
                let mut part = Vec::with_capacity(vector.len() / self.species);
                for node in vector.chunks_exact(self.species * self.stages) {
                    part.extend(node[own * self.stages..][..self.stages].iter().copied());
                }
                part
            }
        }
    }

    /// One vector from the parts of all species.
    pub(crate) fn join(&self, mut parts: Vec<Vec<f64>>) -> Vec<f64> {
        let stages = self.stages;
        match self.starts {
            _ if parts.len() == 1 => parts.swap_remove(0),
            Some(_) => parts.concat(),
            None => (0..parts[0].len() / stages)
                .flat_map(|node| {
                    parts.iter().flat_map(move |part| &part[node * stages..][..stages])
                })
                .copied()
                .collect(),
        }
    }

    /// Multiplies each species' part by its factor. No factors change nothing.
    pub(super) fn scale(&self, vector: &mut [f64], factors: &[f64]) {
        self.for_each(vector, factors, |entry, factor| *entry *= factor);
    }

    /// Visits each entry with its species' item.
    pub(super) fn for_each(
        &self,
        vector: &mut [f64],
        items: &[f64],
        visit: impl Fn(&mut f64, f64),
    ) {
        let of_run = |entries: &mut [f64], item: f64| {
            entries.iter_mut().for_each(|entry| visit(entry, item))
        };
        if self.starts.is_none() {
            return vector
                .chunks_mut(self.stages)
                .zip(items.iter().cycle())
                .for_each(|(own, &item)| of_run(own, item));
        }
        for (own, &item) in items.iter().enumerate() {
            of_run(&mut vector[self.place(own, 0)..self.place(own + 1, 0)], item);
        }
    }
}
