//! A group with species in a volume: its share of each region, and one matrix over all of them.

use std::sync::Arc;

use super::Context;
use super::structure::support;
use crate::element::gauss;
use crate::error::{Result, require};
use crate::linear::{BlockMatrix, Layout, Mass, Places, Stack, Tier};
use crate::numeric::{LANES, Pool};
use crate::problem::{Group, Unknown};
use crate::space::Space;

/// A group's part of Γ or of one volume.
#[derive(Clone, Copy)]
pub(crate) struct Share<'a> {
    pub(crate) context: Context<'a>,
    /// With the region's own numbers of the species.
    pub(crate) group: &'a Group,
    /// The number of the volume, and those of its species among all. None on Γ.
    pub(crate) volume: Option<(usize, &'a [usize])>,
}

/// The equations that give the nodes on the walls their values: each place in the vector, and its right side.
#[derive(Default)]
pub(crate) struct Walled(pub(crate) Vec<(usize, f64)>);

impl Share<'_> {
    /// The place in the whole group of one of the region's species.
    pub(super) fn place(&self, whole: &Group, species: usize) -> usize {
        whole.place(Unknown::Species(self.volume.map_or(species, |(_, members)| members[species])))
    }

    fn layout(&self) -> Option<&Layout> {
        self.context.structure.map(|own| &*own.layout)
    }

    /// Whether one's equation holds the other's unknown here, either way, given their places in the whole.
    fn couples(&self, whole: &Group, [a, b]: [usize; 2]) -> bool {
        let place = |own: usize| self.place(whole, self.group.species[own]);
        let own = (0..self.group.species.len()).map(|own| [own; 2]);
        let mut all =
            own.chain(self.group.couplings().map(|(places, _)| places)).map(|pair| pair.map(place));
        all.any(|pair| pair == [a, b] || pair == [b, a])
    }

    fn is_walled(&self, species: usize) -> bool {
        self.context
            .model
            .definition
            .walls
            .as_ref()
            .is_some_and(|walls| walls.values[species].is_some())
    }
}

/// The share in which the species in this place lives, and its number there. The first share is that of Γ.
fn home<'s, 'a>(shares: &'s [Share<'a>], place: usize) -> (&'s Share<'a>, usize) {
    let whole = shares[0].group;
    let own = |share: &'s Share<'a>| {
        Some((share, *share.group.species.iter().find(|&&own| share.place(whole, own) == place)?))
    };
    shares[1..].iter().find_map(own).unwrap_or((&shares[0], whole.species[place]))
}

/// The first share is that of Γ.
pub(crate) fn stacked_layout(shares: &[Share], pool: &Arc<Pool>) -> Layout {
    let (whole, on_surface) = (shares[0].group, shares[0].context.space);
    let shared = on_surface.geometry.band.vertices.len();
    // The two sides number their own vertices alike, so those of the second are moved up.
    let (mut positions, mut offsets) = (Vec::new(), [0; 2]);
    for share in shares {
        let skipped = if share.volume.is_some() { shared } else { 0 };
        share.volume.inspect(|(volume, _)| offsets[*volume] = (positions.len() - shared) as u32);
        positions.extend(
            share.context.space.geometry.band.vertices[skipped..]
                .iter()
                .map(|vertex| vertex.position),
        );
    }
    let of_species = |place: usize| {
        let (share, species) = home(shares, place);
        let (space, offset) =
            (share.context.space, share.volume.map_or(0, |(volume, _)| offsets[volume]));

        let held = if share.is_walled(species) { space.nodes_on_walls() } else { Vec::new() };
        Tier {
            held: held.into_iter().map(|(node, _)| node).collect(),
            ..tier([space, on_surface], offset)
        }
    };
    // The pattern of a volume holds that of the band.
    let link = |places| {
        shares
            .iter()
            .rev()
            .find(|share| share.couples(whole, places))?
            .layout()
            .map(|own| &own.pattern)
    };
    let places =
        Places { dimension: on_surface.geometry.band.dimension, positions, supports: Vec::new() };
    Stack::layout(
        (0..whole.species.len()).map(of_species).collect(),
        link,
        places,
        (shares[0].context.method.stages(), pool.clone()),
    )
    .among(&shares[0].context.method.ranks)
}

/// The nodes of a space, given that on Γ. Its own vertices are moved up by the offset.
fn tier([space, on_surface]: [&Space; 2], offset: u32) -> Tier {
    let shared = on_surface.geometry.band.vertices.len() as u32;
    let of_node = |node: usize| {
        let (corners, weights) = support(space, node);
        (
            corners.map(|own| if own >= shared { own + offset } else { own }),
            weights.map(|own| own as f32),
        )
    };
    let (supports, weights) = (0..space.nodes.len()).map(of_node).unzip();
    Tier { supports, weights, held: Vec::new(), in_shell: on_surface.nodes.len() }
}

/// A matrix of one stage on a volume's space, as multigrid needs it. The second space is that on Γ.
pub(super) fn alone_in_a_stack(mut matrix: BlockMatrix, spaces: [&Space; 2]) -> BlockMatrix {
    let band = &spaces[0].geometry.band;
    let positions = band.vertices.iter().map(|vertex| vertex.position).collect();
    let places = Places { dimension: band.dimension, positions, supports: Vec::new() };
    let layout = Stack::layout(
        vec![tier(spaces, 0)],
        |_| Some(&matrix.layout.pattern),
        places,
        (1, Arc::default()),
    );
    matrix.layout = Arc::new(layout);
    matrix
}

/// The sum of each share's matrix, with the rows of the walls.
pub(crate) fn stacked_matrix(
    layout: &Arc<Layout>,
    shares: &[Share],
    matrices: Vec<BlockMatrix>,
) -> Result<(BlockMatrix, Walled)> {
    let (whole, stages) = (shares[0].group, shares[0].context.method.stages());
    let mut held = Vec::new();
    for (share, matrix) in shares.iter().zip(&matrices) {
        for (own, &species) in
            share.group.species.iter().enumerate().filter(|(_, own)| share.is_walled(**own))
        {
            let first = layout.numbering(1, 1).place(share.place(whole, species), 0);
            // A row of the size of the others leaves the residual without a unit.
            let diagonal = matrix.diagonal(own);
            let size = |node: usize| {
                Some(diagonal[node].abs()).filter(|own| own.is_normal()).unwrap_or(1.0)
            };
            held.extend(
                on_walls(&share.context, species)?
                    .into_iter()
                    .map(|(node, values)| (first + node, size(node), values)),
            );
        }
    }
    let (mut values, mut mass) = (layout.zeros(stages), None);
    for (share, matrix) in shares.iter().zip(matrices) {
        let (pattern, place) =
            (&matrix.layout.pattern, |own: usize| share.place(whole, share.group.species[own]));
        for coupling in &matrix.couplings {
            layout.add_block(
                &mut values,
                [coupling.row, coupling.column].map(place),
                (pattern, &coupling.values),
            );
        }
        let Some(own) = &matrix.mass else { continue };
        let (sums, _) = mass.get_or_insert_with(|| (layout.zeros(1), own.clone()));
        for species in (0..own.factors.len()).filter(|&species| own.factors[species] != 0.0) {
            layout.add_block(sums, [place(species); 2], (pattern, &own.values));
        }
    }
    let factors = vec![1.0; whole.species.len()];
    let mass = mass.map(|(values, own)| Mass { values: Arc::new(values), factors, ..own });
    let (mut matrix, mut walled) =
        (BlockMatrix::single(layout.clone(), stages, values).with_mass(mass), Walled::default());
    for (node, size, values) in held {
        matrix.hold(node, size);
        walled.0.extend((node * stages..).zip(values.into_iter().map(|value| size * value)));
    }
    Ok((matrix, walled))
}

/// Each node on the walls, with a species' value there at each stage.
fn on_walls(
    Context { method, model, space, .. }: &Context,
    species: usize,
) -> Result<Vec<(usize, Vec<f64>)>> {
    let Some((kernel, column)) =
        model.definition.walls.as_ref().and_then(|own| Some((&own.kernel, own.values[species]?)))
    else {
        return Ok(Vec::new());
    };
    let nodes = space.nodes_on_walls();
    require(!nodes.is_empty(), || {
        format!(
            "{} has a `wall`, but does not reach the walls of the box: leave that out. For a value g on Γ, write `outflow = K*({0} - g);` with K about 1000 μ/h",
            model.definition.species[species].name
        )
    })?;
    let mut all: Vec<_> = nodes.iter().map(|(node, _)| (*node as usize, Vec::new())).collect();
    for (phase, _) in gauss(method.stages()) {
        let time = space.geometry.band.time(phase);
        let outputs = model.evaluate_at(kernel, time, nodes.iter().map(|(_, x)| *x));
        for (i, (_, values)) in all.iter_mut().enumerate() {
            let value = column.at(kernel.row(&outputs, i / LANES), i % LANES);
            if !value.is_finite() {
                return Err(model.not_finite(
                    kernel,
                    model.name_of("wall", species),
                    nodes[i].1,
                    time,
                ));
            }
            values.push(value);
        }
    }
    Ok(all)
}
