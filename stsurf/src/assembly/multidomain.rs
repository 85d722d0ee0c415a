//! Combines the matrices of a group on Γ and in the volumes into one block matrix.

use std::sync::Arc;

use super::dirichlet::{self, Dirichlet};
use super::structure::support;
use super::{Context, LinearPart};
use crate::error::Result;
use crate::geometry::Band;
use crate::linear::{BlockMatrix, Layout, Mass, NodeLocations, Segment};
use crate::numeric::Pool;
use crate::program::{Group, Restriction, Unknown};
use crate::space::{Discretization, Space};

/// A group with what the assembly needs in each of its domains.
#[derive(Clone)]
pub(crate) struct GroupSpaces<'a> {
    pub(crate) group: &'a Group,
    pub(crate) discretization: &'a Discretization,
    /// The surfaces come first.
    pub(crate) domains: Vec<Restricted<'a>>,
}

/// A group in one domain.
#[derive(Clone, Copy)]
pub(crate) struct Restricted<'a> {
    pub(crate) context: Context<'a>,
    pub(crate) restriction: &'a Restriction,
}

impl<'a> GroupSpaces<'a> {
    /// The context in the first domain in which the group has a species.
    pub(crate) fn first(&self) -> Context<'a> {
        self.with_species().next().unwrap_or(&self.domains[0]).context
    }

    /// The context in the domain in which a species lives.
    pub(crate) fn of_species(&self, species: usize) -> Context<'a> {
        let own =
            self.domains.iter().find(|domain| domain.context.domain.species.contains(&species));
        own.map_or(self.first(), |domain| domain.context)
    }

    /// The domains in which a species has values. The group only integrates over the others.
    fn with_species(&self) -> impl Iterator<Item = &Restricted<'a>> {
        self.domains.iter().filter(|domain| !domain.restriction.species.is_empty())
    }

    /// Whether all species of the group live on one surface. The matrix then has the layout of that surface, with the species
    /// interleaved.
    pub(crate) fn shares_nodes(&self) -> bool {
        self.with_species().count() == 1
    }

    /// For two species, the first of their nodes that lie in a domain.
    pub(super) fn first_nodes(&self, species: [usize; 2], domain: usize) -> [usize; 2] {
        species.map(|species| self.discretization.nodes_in(species, domain).start)
    }

    /// The position of a species in the group.
    pub(super) fn place(&self, species: usize) -> usize {
        self.group.place(Unknown::Species(species))
    }

    /// The layout of the group's matrix, with a segment for each species.
    pub(crate) fn layout(&self, pool: &Arc<Pool>) -> Layout {
        let Context { method, model, .. } = self.first();
        // The index of each vertex of each domain among the `positions`. A volume has those of its surfaces first.
        let (mut positions, mut vertices) =
            (Vec::new(), vec![Vec::new(); model.program.domains.len()]);
        for Restricted { context: Context { domain, space, .. }, .. } in self.with_species() {
            let mut own: Vec<u32> = domain
                .kind
                .sides()
                .iter()
                .flat_map(|&(surface, _)| &vertices[surface])
                .copied()
                .collect();
            for &position in &space.geometry.band.joined_positions()[own.len()..] {
                own.push(positions.len() as u32);
                positions.push(position);
            }
            vertices[domain.index] = own;
        }
        let of_species = |&species: &usize| {
            let context = self.of_species(species);
            let renumbered = |vertex: u32| vertices[context.domain.index][vertex as usize];
            Segment {
                dirichlet_nodes: dirichlet::nodes(&context, species),
                ..segment(context.space, renumbered)
            }
        };
        let links = |places: [usize; 2]| {
            let pair = places.map(|place| self.group.species[place]);
            let mut coupling: Vec<&Restricted> =
                self.domains.iter().filter(|domain| couples(domain.restriction, pair)).collect();
            // A volume's pattern contains those of its closed surfaces, unless the ranks share their elements out differently.
            if let Some(volume) =
                coupling.last().copied().filter(|last| last.context.domain.is_volume())
                && !self.discretization.bands().any(Band::is_open)
                && (!method.ranks.are_several() || volume.context.domain.kind.sides().len() == 1)
            {
                coupling = vec![volume];
            }
            let link = |Restricted { context, .. }: &Restricted<'a>| {
                Some((
                    &context.structure?.layout.pattern,
                    self.first_nodes(pair, context.domain.index),
                ))
            };
            coupling.into_iter().filter_map(link).collect()
        };
        let places =
            NodeLocations { dimension: model.dimension(), positions, supports: Vec::new() };
        let segments = self.group.species.iter().map(of_species).collect();
        Layout::of_segments(segments, links, places, method.time_dofs(), pool.clone())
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
        let (time_dofs, mut dirichlet) = (self.first().method.time_dofs(), Dirichlet::default());
        if self.shares_nodes() {
            return Ok((take(self.with_species().next().unwrap_or(&self.domains[0])), dirichlet));
        }
        let (dofs, mut values, mut mass) =
            (layout.dofs(self.group.species.len(), time_dofs), layout.zeros(time_dofs), None);
        for domain in self.with_species() {
            let (matrix, species) = (take(domain), &domain.restriction.species);
            let (pattern, place) =
                (&matrix.layout.pattern, |local: usize| self.place(species[local]));
            let first_nodes = |locals: [usize; 2]| {
                self.first_nodes(locals.map(|local| species[local]), domain.restriction.domain)
            };
            for local in 0..species.len() {
                dirichlet.add(&domain.context, species[local], dofs, place(local), || {
                    matrix.diagonal(local)
                })?;
            }
            for coupling in &matrix.couplings {
                layout.add_block(
                    &mut values,
                    [coupling.row, coupling.column].map(place),
                    (pattern, first_nodes([coupling.row, coupling.column])),
                    &coupling.values,
                );
            }
            let Some(of_domain) = &matrix.mass else { continue };
            let (sums, _) = mass.get_or_insert_with(|| (layout.zeros(1), of_domain.clone()));
            for local in (0..species.len()).filter(|&local| of_domain.factors[local] != 0.0) {
                layout.add_block(
                    sums,
                    [place(local); 2],
                    (pattern, first_nodes([local; 2])),
                    &of_domain.values,
                );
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
    let mut pairs = restriction
        .nonlinear_parts
        .iter()
        .flat_map(|part| &part.jacobian.blocks)
        .filter_map(|block| block.species());
    (a == b && restriction.species.contains(&a))
        || pairs.any(|pair| pair == [a, b] || pair == [b, a])
}

/// The segment with the nodes of a space, whose vertices are `renumbered`.
fn segment(space: &Space, renumbered: impl Fn(u32) -> u32) -> Segment {
    let of_node = |node: usize| {
        let (corners, weights) = support(space, node);
        (corners.map(&renumbered), weights.map(|weight| weight as f32))
    };
    let (band, (supports, weights)) =
        (&space.geometry.band, (0..space.nodes.len()).map(of_node).unzip());
    let cut =
        band.volume_layout.as_ref().map_or(band.elements.len(), |layout| layout.near_surfaces);
    Segment {
        supports,
        weights,
        dirichlet_nodes: Vec::new(),
        near_surface: space.nodes.introduced_by(&(0..cut)).end,
    }
}

/// Gives a matrix of one volume species at a single time the layout that multigrid needs.
pub(super) fn for_multigrid(mut matrix: BlockMatrix, space: &Space) -> BlockMatrix {
    let band = &space.geometry.band;
    let positions = band.joined_positions();
    let places = NodeLocations { dimension: band.dimension, positions, supports: Vec::new() };
    let layout = Layout::of_segments(
        vec![segment(space, |vertex| vertex)],
        |_| vec![(&matrix.layout.pattern, [0; 2])],
        places,
        1,
        Arc::default(),
    );
    matrix.layout = Arc::new(layout);
    matrix
}
