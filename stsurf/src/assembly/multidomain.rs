//! Combines the matrices of a group on Γ and in the volumes into one block matrix.

use std::sync::Arc;

use super::dirichlet::Dirichlet;
use super::structure::support;
use super::{Context, LinearPart};
use crate::error::Result;
use crate::linear::{BlockMatrix, Layout, Mass, NodeLocations, Segment};
use crate::numeric::Pool;
use crate::program::{Group, Restriction, Unknown};
use crate::space::Space;

/// A group with what the assembly needs in each of its domains.
#[derive(Clone)]
pub(crate) struct GroupSpaces<'a> {
    pub(crate) group: &'a Group,
    /// Γ comes first. A volume is left out if only the traces of its species are needed.
    pub(crate) domains: Vec<Restricted<'a>>,
}

/// A group in one domain.
#[derive(Clone, Copy)]
pub(crate) struct Restricted<'a> {
    pub(crate) context: Context<'a>,
    pub(crate) restriction: &'a Restriction,
}

impl<'a> GroupSpaces<'a> {
    pub(super) fn on_surface(&self) -> Context<'a> {
        self.domains[0].context
    }

    /// Whether all species of the group use the nodes of Γ. The matrix then has the layout of Γ, with the species
    /// interleaved.
    pub(crate) fn shares_nodes(&self) -> bool {
        self.domains.len() == 1
    }

    /// The position of a species in the group.
    pub(super) fn place(&self, species: usize) -> usize {
        self.group.place(Unknown::Species(species))
    }

    /// The layout of the group's matrix, with a segment for each species.
    pub(crate) fn layout(&self, pool: &Arc<Pool>) -> Layout {
        let Context { method, space: on_surface, .. } = self.on_surface();
        let vertices =
            |space: &'a Space| space.geometry.band.vertices.iter().map(|vertex| vertex.position);
        let (mut positions, mut offsets): (Vec<_>, _) =
            (vertices(on_surface).collect(), Vec::new());
        let shared = positions.len();
        // Each volume numbers its vertices after those of Γ, so they are shifted past the earlier volumes.
        for domain in &self.domains {
            offsets.push((positions.len() - shared) as u32);
            positions.extend(vertices(domain.context.space).skip(shared));
        }
        let of_species = |&species: &usize| {
            let domain_index = self
                .domains
                .iter()
                .rposition(|domain| domain.restriction.species.contains(&species))
                .unwrap_or(0);
            let Context { model, space, .. } = self.domains[domain_index].context;
            let dirichlet_nodes =
                model.program.species[species].wall.map_or(Vec::new(), |_| space.nodes_on_walls());
            Segment {
                dirichlet_nodes: dirichlet_nodes.into_iter().map(|(node, _)| node).collect(),
                ..segment(space, on_surface, offsets[domain_index])
            }
        };
        // A volume's pattern contains that of Γ, so the last domain that couples two species has the widest.
        let link = |places: [usize; 2]| {
            let pair = places.map(|place| self.group.species[place]);
            let domain = self.domains.iter().rfind(|domain| couples(domain.restriction, pair))?;
            Some(&domain.context.structure?.layout.pattern)
        };
        let places = NodeLocations {
            dimension: on_surface.geometry.band.dimension,
            positions,
            supports: Vec::new(),
        };
        let segments = self.group.species.iter().map(of_species).collect();
        Layout::of_segments(segments, link, places, method.time_dofs(), pool.clone())
            .among(&method.ranks)
    }

    /// Takes the group's blocks out of the linear part of each domain, and sums them into one matrix.
    pub(crate) fn take_matrix(
        &self,
        layout: &Arc<Layout>,
        linear_part: &mut [LinearPart],
    ) -> Result<(BlockMatrix, Dirichlet)> {
        let mut take = |Restricted { context, restriction }: &Restricted| {
            linear_part[restriction.domain].take_matrix(context, restriction)
        };
        let (time_dofs, mut dirichlet) =
            (self.on_surface().method.time_dofs(), Dirichlet::default());
        if self.shares_nodes() {
            return Ok((take(&self.domains[0]), dirichlet));
        }
        let (dofs, mut values, mut mass) =
            (layout.dofs(self.group.species.len(), time_dofs), layout.zeros(time_dofs), None);
        for domain in &self.domains {
            let (matrix, species) = (take(domain), &domain.restriction.species);
            let (pattern, place) =
                (&matrix.layout.pattern, |local: usize| self.place(species[local]));
            for local in 0..species.len() {
                dirichlet.add(&domain.context, species[local], dofs, place(local), || {
                    matrix.diagonal(local)
                })?;
            }
            for coupling in &matrix.couplings {
                layout.add_block(
                    &mut values,
                    [coupling.row, coupling.column].map(place),
                    pattern,
                    &coupling.values,
                );
            }
            let Some(of_domain) = &matrix.mass else { continue };
            let (sums, _) = mass.get_or_insert_with(|| (layout.zeros(1), of_domain.clone()));
            for local in (0..species.len()).filter(|&local| of_domain.factors[local] != 0.0) {
                layout.add_block(sums, [place(local); 2], pattern, &of_domain.values);
            }
        }
        let factors = vec![1.0; self.group.species.len()];
        let mass = mass.map(|(values, first)| Mass { values: Arc::new(values), factors, ..first });
        let mut matrix = BlockMatrix::single(layout.clone(), time_dofs, values).with_mass(mass);
        dirichlet.set_rows(&mut matrix);
        Ok((matrix, dirichlet))
    }
}

/// Whether either of two species occurs in the equation of the other, in one domain.
fn couples(restriction: &Restriction, [a, b]: [usize; 2]) -> bool {
    let mut pairs = restriction.couplings().filter_map(|(_, block)| block.species());
    (a == b && restriction.species.contains(&a))
        || pairs.any(|pair| pair == [a, b] || pair == [b, a])
}

/// The segment with the nodes of a space. Vertices that are not vertices of Γ's band are shifted by `offset`.
fn segment(space: &Space, on_surface: &Space, offset: u32) -> Segment {
    let shared = on_surface.geometry.band.vertices.len() as u32;
    let of_node = |node: usize| {
        let (corners, weights) = support(space, node);
        (
            corners.map(|vertex| if vertex >= shared { vertex + offset } else { vertex }),
            weights.map(|weight| weight as f32),
        )
    };
    let (supports, weights) = (0..space.nodes.len()).map(of_node).unzip();
    Segment { supports, weights, dirichlet_nodes: Vec::new(), near_surface: on_surface.nodes.len() }
}

/// Gives a matrix of one volume species at a single time the layout that multigrid needs.
pub(super) fn for_multigrid(
    mut matrix: BlockMatrix,
    space: &Space,
    on_surface: &Space,
) -> BlockMatrix {
    let band = &space.geometry.band;
    let positions = band.vertices.iter().map(|vertex| vertex.position).collect();
    let places = NodeLocations { dimension: band.dimension, positions, supports: Vec::new() };
    let layout = Layout::of_segments(
        vec![segment(space, on_surface, 0)],
        |_| Some(&matrix.layout.pattern),
        places,
        1,
        Arc::default(),
    );
    matrix.layout = Arc::new(layout);
    matrix
}
