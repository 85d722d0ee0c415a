//! The section of a checkpoint that holds the species of the volumes. Each node stands once.

use std::sync::Arc;

use super::state::{at_nodes, read_band, read_shift, write_band};
use crate::geometry::{Displacement, End, Filling, Geometry, Nodes};
use crate::problem::{Definition, Volume};
use crate::simulation::bytes::{Read, Reader, Writer, require};
use crate::simulation::run::Run;
use crate::space::{Filled, Method, Space, State};

/// Whether a volume is the inside, and the numbers of its species.
type Home = (bool, Vec<usize>);

pub(super) fn write(run: &Run, to: &mut Writer) {
    if run.state.volumes.is_empty() {
        return;
    }
    to.section("volumes", |to| {
        to.list(run.definition.volumes, |to, volume| {
            to.count(volume.is_inside.into());
            to.list(volume.members, |to, &species| to.count(species));
        });
        run.state.volumes.iter().for_each(|own| write_state(&own.state, to));
    });
}

fn write_state(State { space, values, trends, .. }: &State, to: &mut Writer) {
    let Geometry { band, deformation, .. } = &space.geometry;
    let (elements, top): (Vec<usize>, _) =
        (band.holders(End::Top).collect(), band.time_node(End::Top));
    write_band(band, &elements, to);
    if let Some(own) = deformation {
        first_met(&own.nodes, &elements)
            .into_iter()
            .for_each(|node| to.reals(&own.shifts_of(node)[top].0));
    }
    let nodes = first_met(&space.nodes, &elements);
    to.count(usize::from(!trends.is_empty()));
    for function in values.iter().chain(trends) {
        nodes.iter().for_each(|&node| to.reals(&[function[node as usize]]));
    }
}

pub(super) fn read(from: &mut Reader, run: &mut Run) -> Read<()> {
    check_homes(
        run.definition,
        &from.list(|from| Ok((from.count()? != 0, from.list(Reader::count)?)))?,
    )?;
    let (method, time) = (&run.method, run.state.time());
    let filled = |volume| Ok(Filled { volume, state: read_state(from, method, volume, time)? });
    run.state.volumes =
        run.threads.run(|| run.definition.volumes.iter().map(filled).collect::<Read<_>>())?;
    Ok(())
}

fn read_state(from: &mut Reader, method: &Method, volume: &Volume, time: f64) -> Read<State> {
    let mut band = read_band(from, method, time)?;
    let elements: Vec<usize> = (0..band.elements.len()).collect();
    band.filling = Some(Filling { deformed: elements.len(), pairs: Vec::new() });
    require(band.holders(End::Top).count() == elements.len())?;
    let mut deformation = None;
    if method.degrees.geometry > 1 {
        let nodes = Nodes::new(&band, &method.recipe.in_space);
        let shifts = at_nodes(&nodes, &first_met(&nodes, &elements), || read_shift(from, method))?;
        deformation = Some(Displacement { nodes, shifts });
    }
    let geometry = Geometry::from_parts(band, deformation);
    let (nodes, count, has_trends) =
        (geometry.nodes(&method.in_space), volume.members.len(), from.count()? != 0);
    let order = first_met(&nodes, &elements);
    let mut functions = |count: usize| {
        (0..count).map(|_| at_nodes(&nodes, &order, || from.real())).collect::<Read<Vec<_>>>()
    };
    let (values, trends) = (functions(count)?, functions(if has_trends { count } else { 0 })?);
    Ok(State { trends, ..State::new(Arc::new(Space { geometry, nodes }), values) })
}

/// The nodes of some elements, in the order in which these meet them.
fn first_met(nodes: &Nodes, elements: &[usize]) -> Vec<u32> {
    let mut is_met = vec![false; nodes.len()];
    let all = elements.iter().flat_map(|&element| nodes.of(element)).copied();
    all.filter(|&node| !std::mem::replace(&mut is_met[node as usize], true)).collect()
}

/// Fails if the problem has a volume that the file lacks.
pub(super) fn check(run: &Run) -> Read<()> {
    if run.state.volumes.is_empty() { check_homes(run.definition, &[]) } else { Ok(()) }
}

fn check_homes(definition: &Definition, saved: &[Home]) -> Read<()> {
    let own: Vec<Home> =
        definition.volumes.iter().map(|own| (own.is_inside, own.members.to_vec())).collect();
    let place = |homes: &[Home], species: usize| match homes
        .iter()
        .find(|(_, members)| members.contains(&species))
    {
        Some((true, _)) => "in φ < 0",
        Some((false, _)) => "in φ > 0",
        None => "on Γ",
    };
    match (0..definition.species.len())
        .find(|&species| place(saved, species) != place(&own, species))
    {
        Some(species) => Err(format!(
            "the checkpoint has {} {}, and the problem {}: put it back there, or start anew",
            definition.species[species].name,
            place(saved, species),
            place(&own, species)
        )),
        None => require(own == saved),
    }
}
