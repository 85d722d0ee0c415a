//! The section of a checkpoint that holds the species of the volumes. Each node is stored once.

use super::bytes::{Read, Reader, Writer, require};
use super::state::{at_nodes, read_band, read_shift, write_band};
use crate::geometry::{Band, Displacement, End, Geometry, Nodes, VolumeLayout};
use crate::mesh::Background;
use crate::program::{Domain, Program, Side};
use crate::run::Run;
use crate::space::{Discretization, Method, Space, State};

/// Whether a volume is the inside of its first surface, and the indices of its species.
type Placement = (bool, Vec<usize>);

fn placements(program: &Program) -> Vec<Placement> {
    program
        .volumes()
        .iter()
        .map(|volume| (volume.kind.sides()[0].1 == Side::Inside, volume.species.clone()))
        .collect()
}

pub(super) fn write(run: &Run, to: &mut Writer) {
    let volumes = run.program().volumes();
    if volumes.is_empty() {
        return;
    }
    to.section("volumes", |to| {
        to.list(placements(run.program()), |to, (is_inside, species)| {
            to.count(is_inside.into());
            to.list(species, |to, species| to.count(species));
        });
        volumes.iter().for_each(|volume| write_volume(&run.state, volume, to));
    });
}

fn write_volume(
    State { discretization, values, legendre_coefficients, .. }: &State,
    volume: &Domain,
    to: &mut Writer,
) {
    let Space { geometry: Geometry { band, deformation, .. }, nodes } =
        &*discretization.spaces[volume.index];
    let (elements, top): (Vec<usize>, _) =
        (band.elements_in_domain(End::Top).collect(), band.time_node(End::Top));
    write_band(band, &elements, to);
    if let Some(deformation) = deformation {
        distinct_nodes(&deformation.nodes, &elements)
            .into_iter()
            .for_each(|node| to.reals(&deformation.shifts_of(node)[top].0));
    }
    let nodes = distinct_nodes(nodes, &elements);
    to.count(legendre_coefficients.len());
    for functions in [values].into_iter().chain(legendre_coefficients) {
        for function in volume.species.iter().map(|&species| &functions[species]) {
            nodes.iter().for_each(|&node| to.reals(&[function[node as usize]]));
        }
    }
}

pub(super) fn read(from: &mut Reader, run: &mut Run) -> Read<()> {
    check_placements(
        run.program(),
        &from.list(|from| Ok((from.count()? != 0, from.list(Reader::count)?)))?,
    )?;
    require(run.state.discretization.spaces.len() == run.program().surfaces.len())?;
    let Run { method, state, threads, .. } = run;
    let program = state.discretization.program.clone();
    threads.run(|| {
        program.volumes().iter().try_for_each(|volume| read_volume(from, method, volume, state))
    })
}

/// Adds the space of a volume to a state, and replaces the traces of its species by their values.
fn read_volume(from: &mut Reader, method: &Method, volume: &Domain, state: &mut State) -> Read<()> {
    let Discretization { mesh, program, spaces, .. } = state.discretization.clone();
    let surfaces: Vec<&Space> = volume.kind.surfaces().map(|surface| &*spaces[surface]).collect();
    let mut band = read_band(from, &*mesh, program.dimension, 0, state.time())?;
    let elements = put_cut_elements_first(&mut band, &surfaces)?;
    restore_boundaries(&mut band, &*mesh, &program, volume, &surfaces)?;
    let mut deformation = None;
    if method.degrees.geometry > 1 {
        let nodes = Nodes::new(&band, &method.geometry_options.in_space);
        let shifts =
            at_nodes(&nodes, &distinct_nodes(&nodes, &elements), || read_shift(from, &*mesh))?;
        deformation = Some(Displacement { nodes, shifts });
    }
    let space = Space::new(method, Geometry::from_parts(band, deformation));
    let order = distinct_nodes(&space.nodes, &elements);
    let first_nodes = surfaces
        .iter()
        .scan(0, |next, surface| Some(std::mem::replace(next, *next + surface.nodes.len() as u32)));
    let traces: Vec<u32> = surfaces
        .iter()
        .zip(first_nodes)
        .flat_map(|(surface, first)| surface.nodes.table.iter().map(move |node| first + node))
        .collect();
    require(
        from.count()? == state.legendre_coefficients.len()
            && space.nodes.table.starts_with(&traces),
    )?;
    for functions in [&mut state.values].into_iter().chain(&mut state.legendre_coefficients) {
        for &species in &volume.species {
            functions[species] = at_nodes(&space.nodes, &order, || from.real())?;
        }
    }
    state.discretization.spaces.push(space);
    Ok(())
}

/// Finds the boundaries of a volume again. A checkpoint does not say which faces are walls, but no other element has those.
fn restore_boundaries(
    band: &mut Band,
    mesh: &dyn Background,
    program: &Program,
    volume: &Domain,
    surfaces: &[&Space],
) -> Read<()> {
    band.find_walls();
    let ranges: Vec<_> = surfaces
        .iter()
        .scan(0, |next, surface| {
            let first = std::mem::replace(next, *next + surface.geometry.band.elements.len());
            Some(first..*next)
        })
        .collect();
    band.find_boundaries(mesh, program, volume, &ranges).map_err(|error| error.to_string())
}

/// Turns `band` into the band of a volume, whose first elements must be those of its surfaces.
/// Returns the new index of each element.
fn put_cut_elements_first(band: &mut Band, surfaces: &[&Space]) -> Read<Vec<usize>> {
    let (count, cut) = (
        band.elements.len(),
        Vec::from_iter(surfaces.iter().flat_map(|surface| &surface.geometry.band.elements)),
    );
    band.volume_layout = Some(VolumeLayout { deformed: count, near_surfaces: cut.len() });
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by_key(|&element| !band.is_cut(element, End::Top));
    band.reorder(&order);
    let mut ids = band.elements.iter().zip(cut);
    require(band.elements_in_domain(End::Top).count() == count && ids.all(|(a, b)| a.id == b.id))?;
    let mut indices = vec![0; count];
    order.into_iter().enumerate().for_each(|(new, old)| indices[old] = new);
    Ok(indices)
}

/// The distinct nodes of `elements`, in the order of their first occurrence.
fn distinct_nodes(nodes: &Nodes, elements: &[usize]) -> Vec<u32> {
    let mut is_seen = vec![false; nodes.len()];
    let all = elements.iter().flat_map(|&element| nodes.of(element)).copied();
    all.filter(|&node| !std::mem::replace(&mut is_seen[node as usize], true)).collect()
}

/// Fails if the problem has a volume that the file lacks.
pub(super) fn check(run: &Run) -> Read<()> {
    if run.state.discretization.spaces.len() == run.program().surfaces.len() {
        check_placements(run.program(), &[])
    } else {
        Ok(())
    }
}

fn check_placements(program: &Program, saved: &[Placement]) -> Read<()> {
    let current = placements(program);
    let place = |placements: &[Placement], species: usize| match placements
        .iter()
        .find(|(_, members)| members.contains(&species))
    {
        Some((true, _)) => "in φ < 0",
        Some((false, _)) => "in φ > 0",
        None => "on Γ",
    };
    match (0..program.species.len())
        .find(|&species| place(saved, species) != place(&current, species))
    {
        Some(species) => Err(format!(
            "the checkpoint has {} {}, and the problem {}: put it back there, or start anew",
            program.species[species].name,
            place(saved, species),
            place(&current, species)
        )),
        None => require(current == saved),
    }
}
