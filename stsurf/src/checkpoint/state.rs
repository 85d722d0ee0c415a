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
    let (space, values) = (state.surface(), &state.values);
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
    write_at_nodes(space, values, to);
}

/// Writes the given elements and their vertices, with φ̂ at the top of the slab.
pub(super) fn write_band(band: &Band, elements: &[usize], to: &mut Writer) {
    let top = band.time_node(End::Top);
    let mut used: Vec<u32> =
        elements.iter().flat_map(|&element| band.corners(element)).copied().collect();
    used.sort_unstable();
    used.dedup();
    to.list(&used, |to, &vertex| {
        let Vertex { id, position: Vector([x, y, z]), h } = band.vertices[vertex as usize];
        to.word(id);
        to.reals(&[x, y, z, h, band.levels_of(vertex)[top]]);
    });
    to.list(elements, |to, &element| {
        to.word(band.elements[element].id);
        band.corners(element)
            .iter()
            .for_each(|corner| to.count(used.partition_point(|vertex| vertex < corner)));
    });
}

/// Writes the value of each function at each node of each cut element.
pub(super) fn write_at_nodes(space: &Space, functions: &[Vec<f64>], to: &mut Writer) {
    for values in functions {
        let nodes =
            space.geometry.band.cut_elements(End::Top).flat_map(|element| space.nodes.of(element));
        nodes.for_each(|&node| to.reals(&[values[node as usize]]));
    }
}

pub(super) fn read_band(
    from: &mut Reader,
    mesh: &dyn Background,
    dimension: usize,
    time: f64,
) -> Read<Band> {
    let vertex = |from: &mut Reader| {
        Ok((
            Vertex { id: from.word()?, position: Vector(from.reals()?), h: from.real()? },
            from.real()?,
        ))
    };
    let (vertices, levels): (Vec<Vertex>, Vec<f64>) = from.list(vertex)?.into_iter().unzip();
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
    Ok(Band::new(dimension, [time; 2], Arc::new(LineBasis::lobatto(0)), vertices, levels, elements))
}

pub(super) fn read_shift(from: &mut Reader, mesh: &dyn Background) -> Read<Vector> {
    let shift = Vector(from.reals()?);
    require(shift.length() <= mesh.bounds().sides().length()).map(|()| shift)
}

/// Reads the state on Γ. The section `volumes` follows later, so a volume species has only its trace.
pub(super) fn read(
    from: &mut Reader,
    method: &Method,
    mesh: Arc<dyn Background>,
    program: &Arc<Program>,
    time: f64,
) -> Read<State> {
    let band = read_band(from, &*mesh, program.dimension, time)?;
    require(band.cut_elements(End::Top).count() == band.elements.len())?;
    let mut deformation = None;
    if method.degrees.geometry > 1 {
        let nodes = Nodes::new(&band, &method.geometry_options.in_space);
        let shifts = at_nodes(&nodes, &nodes.table, || read_shift(from, &*mesh))?;
        deformation = Some(Displacement { nodes, shifts });
    }
    let space = Space::new(method, Geometry::from_parts(band, deformation));
    let values = program
        .species
        .iter()
        .map(|_| at_nodes(&space.nodes, &space.nodes.table, || from.real()))
        .collect::<Read<_>>()?;
    Ok(State::new(
        Discretization { program: program.clone(), mesh, refinement: 0, spaces: vec![space] },
        values,
    ))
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
