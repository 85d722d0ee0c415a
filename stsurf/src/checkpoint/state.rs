//! The surface and the solution in a checkpoint: the cut elements, each with all its nodes.

use std::sync::Arc;

use super::bytes::{Read, Reader, Writer, require};
use crate::element::LineBasis;
use crate::geometry::{Band, Displacement, End, Geometry, Nodes};
use crate::mesh::{Background, Cell, Vertex};
use crate::numeric::Vector;
use crate::program::Program;
use crate::space::{Discretization, Method, Space, State};

pub(super) fn write(state: &State, to: &mut Writer) {
    for surface in 0..state.discretization.surfaces().len() {
        write_surface(state.space(surface), to);
        write_at_nodes(state, surface, &state.values, to);
    }
}

fn write_surface(space: &Space, to: &mut Writer) {
    let Geometry { band, deformation, .. } = &space.geometry;
    let (elements, top): (Vec<usize>, _) =
        (band.cut_elements(End::Top).collect(), band.time_node(End::Top));
    write_band(band, &elements, to);
    if let Some(deformation) = deformation {
        elements
            .iter()
            .flat_map(|&element| deformation.nodes.of(element))
            .for_each(|&node| to.reals(&deformation.shifts_of(node)[top].0));
    }
}

/// Writes the given elements and their vertices, with φ̂ and each ψ̂ at the top of the slab.
pub(super) fn write_band(band: &Band, elements: &[usize], to: &mut Writer) {
    let top = band.time_node(End::Top);
    let mut used: Vec<u32> =
        elements.iter().flat_map(|&element| band.corners(element)).copied().collect();
    used.sort_unstable();
    used.dedup();
    to.list(&used, |to, &vertex| {
        let Vertex { id, position: Vector([x, y, z]), h } = band.vertices[vertex as usize];
        to.word(id);
        to.reals(&[x, y, z, h]);
        band.all_levels()
            .for_each(|levels| to.reals(&[levels[vertex as usize * band.in_time.len() + top]]));
    });
    to.list(elements, |to, &element| {
        to.word(band.elements[element].id);
        band.corners(element)
            .iter()
            .for_each(|corner| to.count(used.partition_point(|vertex| vertex < corner)));
    });
}

/// Writes the function of each species that reaches a surface, at each node of each cut element.
pub(super) fn write_at_nodes(
    state: &State,
    surface: usize,
    functions: &[Vec<f64>],
    to: &mut Writer,
) {
    let space = state.space(surface);
    for species in state.discretization.program.species_in(surface) {
        let values = &functions[species][state.discretization.nodes_in(species, surface)];
        let nodes =
            space.geometry.band.cut_elements(End::Top).flat_map(|element| space.nodes.of(element));
        nodes.for_each(|&node| to.reals(&[values[node as usize]]));
    }
}

pub(super) fn read_band(
    from: &mut Reader,
    mesh: &dyn Background,
    dimension: usize,
    rims: usize,
    time: f64,
) -> Read<Band> {
    let vertex = |from: &mut Reader| {
        Ok((
            Vertex { id: from.word()?, position: Vector(from.reals()?), h: from.real()? },
            (0..=rims).map(|_| from.real()).collect::<Read<Vec<f64>>>()?,
        ))
    };
    let (vertices, levels): (Vec<Vertex>, Vec<Vec<f64>>) = from.list(vertex)?.into_iter().unzip();
    let function = |index: usize| levels.iter().map(|levels| levels[index]).collect();
    let domain = mesh.bounds().widened(1e-9);
    require(vertices.iter().all(|vertex| domain.contains(vertex.position)))?;
    let elements =
        from.list(|from| {
            let (id, mut corners) = (from.word()?, [0; 4]);
            for c in 0..4 {
                corners[c] = if c > dimension { corners[dimension] } else { from.count()? as u32 };
            }
            require(corners.iter().all(|&corner| (corner as usize) < vertices.len()))
                .map(|()| Cell { id, corners, walls: 0 })
        })?;
    require(!elements.is_empty())?;
    let band = Band::new(
        dimension,
        [time; 2],
        Arc::new(LineBasis::lobatto(0)),
        vertices,
        function(0),
        elements,
    );
    Ok(band.with_periodicity(mesh.periodicity()).with_rims((1..=rims).map(function).collect()))
}

pub(super) fn read_shift(from: &mut Reader, mesh: &dyn Background) -> Read<Vector> {
    let shift = Vector(from.reals()?);
    require(shift.length() <= mesh.bounds().sides().length()).map(|()| shift)
}

/// Reads the state on the surfaces. The section `volumes` follows later, so a volume species has only its traces.
pub(super) fn read(
    from: &mut Reader,
    method: &Method,
    mesh: Arc<dyn Background>,
    program: &Arc<Program>,
    time: f64,
) -> Read<State> {
    let (mut spaces, mut values) = (Vec::new(), vec![Vec::new(); program.species.len()]);
    for surface in 0..program.surfaces.len() {
        let space = read_surface(from, method, &*mesh, program, surface, time)?;
        append_at_nodes(from, program.species_in(surface), &space, &mut values)?;
        spaces.push(space);
    }
    Ok(State::new(
        Discretization { program: program.clone(), mesh, refinement: 0, spaces, pieces: None },
        values,
    ))
}

/// Reads what `write_at_nodes` wrote for these species, and appends it to their functions.
pub(super) fn append_at_nodes(
    from: &mut Reader,
    species: impl Iterator<Item = usize>,
    Space { nodes, .. }: &Space,
    functions: &mut [Vec<f64>],
) -> Read<()> {
    for species in species {
        functions[species].extend(at_nodes(nodes, &nodes.table, || from.real())?);
    }
    Ok(())
}

fn read_surface(
    from: &mut Reader,
    method: &Method,
    mesh: &dyn Background,
    program: &Program,
    surface: usize,
    time: f64,
) -> Read<Arc<Space>> {
    let mut band =
        read_band(from, mesh, program.dimension, program.surfaces[surface].rims.len(), time)?;
    band.find_walls();
    band.find_patches_at_ends();
    band.find_boundaries(mesh, program, &program.domains[surface], &[])
        .map_err(|error| error.to_string())?;
    require(band.cut_elements(End::Top).count() == band.elements.len())?;
    let mut deformation = None;
    if method.degrees.geometry > 1 {
        let nodes = Nodes::new(&band, &method.geometry_options.in_space);
        let shifts = at_nodes(&nodes, &nodes.table, || read_shift(from, mesh))?;
        deformation = Some(Displacement { nodes, shifts });
    }
    Ok(Space::new(method, Geometry::from_parts(band, deformation)))
}

/// Reads one value for each entry of `order`, in which a node may occur several times.
pub(super) fn at_nodes<T: Clone + Default>(
    nodes: &Nodes,
    order: &[u32],
    mut read: impl FnMut() -> Read<T>,
) -> Read<Vec<T>> {
    let mut values = vec![T::default(); nodes.len()];
    order.iter().try_for_each(|&node| read().map(|value| values[node as usize] = value))?;
    Ok(values)
}
