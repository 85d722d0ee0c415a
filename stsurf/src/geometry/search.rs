//! Finds a slab's band at a cost in proportion to the surface.
//!
//! Interval enclosures of φ rule out most patches of the mesh. φ is sampled at every vertex of the
//! remaining patches, so a new component of Γ is found like any other.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::band::{Band, End, time_at};
use super::poles::{LevelSample, are_poles};
use super::rims::is_within_rims;
use super::timeline::{self, BOTH, UNDEFINED};
use super::{GeometryOptions, periodic, walls};
use crate::element::LineBasis;
use crate::error::{Error, Result};
use crate::mesh::{Background, Cell, Vertex};
use crate::model::{Model, pack};
use crate::numeric::{Bounds, LANES, Lanes, Vector, Vectors, map_tasks};

/// Keeps the vertex numbers within the 29 bits that `Nodes` packs them into.
const MAX_ELEMENTS: f64 = 4e8;
/// The number of patches sampled to estimate whether a large band would fit in memory.
const SAMPLED_PATCHES: usize = 100;
/// Replaces an infinite φ. It is far enough below `f64::MAX` that sums do not overflow.
const HUGE: f64 = 1e300;

pub(super) fn band(
    model: &Model,
    mesh: &dyn Background,
    interval: [f64; 2],
    in_time: &Arc<LineBasis>,
    options: &GeometryOptions,
) -> Result<Band> {
    let search = Search { model, mesh, interval, in_time };
    let enclosure = model.enclosure(interval);
    let too_many = |elements: f64| {
        Error::out_of_memory(
            interval[0],
            elements * options.bytes_per_element,
            options.memory,
            (mesh.h(), model.dimension()),
            16.0,
        )
    };
    let (max_elements, elements_per_patch) = (
        (options.memory / options.bytes_per_element).min(MAX_ELEMENTS),
        if model.dimension() == 2 { 4.0 } else { 32.0 },
    );
    // On a periodic wall, φ has the value of the opposite one, which may differ by rounding.
    let is_periodic = mesh.periodicity().is_periodic();
    let mut patches = mesh
        .patches(
            &|bounds| {
                enclosure(&if is_periodic { bounds.widened(1e-6) } else { *bounds }).contains(0.0)
            },
            (max_elements / elements_per_patch) as usize + SAMPLED_PATCHES,
        )
        .map_err(|patches| too_many(elements_per_patch * patches))?;
    if patches.len() > 10 * SAMPLED_PATCHES {
        let sample: Vec<u64> =
            patches.iter().step_by(patches.len() / SAMPLED_PATCHES).copied().collect();
        let found: usize = search.examine_all(&sample)?.iter().map(|part| part.cells.len()).sum();
        let elements = found as f64 * patches.len() as f64 / sample.len() as f64;
        if elements > max_elements {
            return Err(too_many(elements));
        }
    }
    let mut parts = search.examine_all(&patches)?;

    // Between time nodes φ̂ can change sign where φ does not, so patches that were ruled out may be cut.
    let mut seen: Option<FxHashSet<u64>> = None;
    let mut done = 0;
    while done < parts.len() {
        let grazed: Vec<Vector> =
            parts[done..].iter().flat_map(|part| part.grazed.clone()).collect();
        done = parts.len();
        if !grazed.is_empty() {
            let seen = seen.get_or_insert_with(|| patches.iter().copied().collect());
            let around =
                |&point: &Vector| mesh.patches(&|bounds| bounds.contains(point), usize::MAX).ok();
            patches = grazed
                .iter()
                .filter_map(around)
                .flatten()
                .filter(|&patch| seen.insert(patch))
                .collect();
            parts.extend(search.examine_all(&patches)?);
        }
    }

    let mut band = search.join(&parts).with_periodicity(mesh.periodicity());
    periodic::check_level_set(model, &band)?;
    if !model.surface().rims.is_empty() {
        band = band.within_rims(model)?;
    }
    walls::check_contact(model, mesh, &band)?;
    search.check_surface_exists(&band)?;
    Ok(band)
}

struct Search<'a> {
    model: &'a Model,
    mesh: &'a dyn Background,
    interval: [f64; 2],
    in_time: &'a Arc<LineBasis>,
}

/// The part of the band in one patch, with the vertices numbered locally.
#[derive(Default)]
struct BandPart {
    vertices: Vec<Vertex>,
    levels: Vec<f64>,
    cells: Vec<Cell>,
    /// The vertices that change sign only between time nodes.
    grazed: Vec<Vector>,
}

#[derive(Default)]
struct Scratch {
    vertices: Vec<Vertex>,
    positions: Vec<Vector>,
    packed: Vec<Vectors>,
    outputs: Vec<Lanes>,
    levels: Vec<f64>,
    marks: Vec<u8>,
    roots: Vec<f64>,
    cells: Vec<Cell>,
}

impl Search<'_> {
    fn examine_all(&self, patches: &[u64]) -> Result<Vec<BandPart>> {
        let parts = map_tasks(patches.chunks(32), |patches| {
            let mut scratch = Scratch::default();
            patches.iter().map(|&patch| self.examine(patch, &mut scratch)).collect::<Vec<_>>()
        });
        parts.into_iter().flatten().collect()
    }

    fn examine(&self, patch: u64, scratch: &mut Scratch) -> Result<BandPart> {
        self.mesh.vertices(patch, &mut scratch.vertices);
        self.sample(scratch);
        periodic::match_opposite_walls(
            self.model,
            self.mesh.periodicity(),
            &scratch.vertices,
            |node| self.node_time(node),
            &mut scratch.levels,
        );
        let Scratch { vertices, levels, marks, roots, cells, .. } = scratch;
        let nodes = self.in_time.len();
        let mut part = BandPart::default();
        marks.clear();
        for (vertex, values) in vertices.iter().zip(levels.chunks_mut(nodes)) {
            let mut mark = timeline::marks(values);
            if nodes > 2 && mark < BOTH && self.changes_sign_between_nodes(vertex, values, roots) {
                part.grazed.push(vertex.position);
                mark = BOTH;
            }
            marks.push(mark);
        }
        if marks.iter().fold(0, |all, mark| all | mark) & BOTH != BOTH {
            return Ok(part);
        }

        self.mesh.cells(patch, marks, BOTH, cells);
        self.drop_poles(vertices, levels, cells);
        // φ need not be defined beyond a rim.
        let is_beyond = |&corner: &u32| {
            self.interval
                .iter()
                .all(|&time| !is_within_rims(self.model, vertices[corner as usize].position, time))
        };
        cells.retain(|cell| {
            cell.corners.iter().all(|&corner| marks[corner as usize] & UNDEFINED == 0)
                || !cell.corners.iter().all(is_beyond)
        });
        let mut numbers = vec![u32::MAX; vertices.len()];
        let capacity = vertices.len().min(cells.len() + 8);
        (part.vertices, part.levels) =
            (Vec::with_capacity(capacity), Vec::with_capacity(capacity * nodes));
        for corner in cells.iter_mut().flat_map(|cell| &mut cell.corners) {
            let old = *corner as usize;
            if numbers[old] == u32::MAX {
                let values = &levels[old * nodes..][..nodes];
                if marks[old] & UNDEFINED != 0 {
                    let node = values.iter().position(|value| value.is_nan()).unwrap_or(0);
                    return Err(self.undefined_at(vertices[old].position, self.node_time(node)));
                }
                numbers[old] = part.vertices.len() as u32;
                part.vertices.push(vertices[old]);
                part.levels.extend_from_slice(values);
            }
            *corner = numbers[old];
        }
        part.cells.clone_from(cells);
        Ok(part)
    }

    /// The error for a corner of a cut element at which φ is not defined.
    fn undefined_at(&self, x: Vector, time: f64) -> Error {
        match self.model.space_time_level_set() {
            // A computed level set is defined around all that its grid resolves, so this cut is spurious.
            Some(_) => Error::SurfaceTooThin { time, point: self.model.coordinates(x) },
            None => self.model.not_finite(self.model.level_kernel(), "φ", x, time),
        }
    }

    fn drop_poles(&self, vertices: &[Vertex], levels: &[f64], cells: &mut Vec<Cell>) {
        let (enclosure, nodes) = (self.model.enclosure(self.interval), self.in_time.len());
        if enclosure(&Bounds::around(vertices.iter().map(|vertex| vertex.position)))
            .width()
            .is_finite()
        {
            return;
        }
        cells.retain(|cell| {
            let sample = |corner: usize, node: usize| LevelSample {
                x: vertices[corner].position,
                time: self.node_time(node),
                level: levels[corner * nodes + node],
            };
            let samples: Vec<_> = cell
                .corners
                .iter()
                .flat_map(|&corner| (0..nodes).map(move |node| sample(corner as usize, node)))
                .collect();
            samples.iter().any(|sample| sample.level.is_nan())
                || enclosure(&Bounds::around(samples.iter().map(|sample| sample.x)))
                    .width()
                    .is_finite()
                || !are_poles(self.model, &samples)
        });
    }

    fn node_time(&self, node: usize) -> f64 {
        time_at(self.interval, self.in_time.nodes[node])
    }

    /// Sets `levels` to φ at each vertex and time node.
    fn sample(&self, Scratch { vertices, positions, packed, outputs, levels, .. }: &mut Scratch) {
        let nodes = self.in_time.len();
        positions.clear();
        positions.extend(vertices.iter().map(|vertex| vertex.position));
        pack(positions, packed);
        levels.resize(vertices.len() * nodes, 0.0);
        for node in 0..nodes {
            let time = self.node_time(node);
            self.model.evaluate(self.model.level_kernel(), &Lanes::splat(time), packed, outputs);
            for (i, vertex) in vertices.iter().enumerate() {
                let value = outputs[i / LANES].0[i % LANES];
                // A computed level set has no poles, and is undefined far from Γ.
                let is_final = value.abs() <= HUGE || self.model.space_time_level_set().is_some();
                levels[i * nodes + node] =
                    if is_final { value } else { self.level_beside(vertex, time) };
            }
        }
    }

    /// φ just beside a vertex that sits on a pole or on a 0/0.
    fn level_beside(&self, vertex: &Vertex, time: f64) -> f64 {
        let offset =
            Vector::from_slice(&[0.7, 0.5, 0.3][..self.model.dimension()]) * (1e-6 * vertex.h);
        self.model.level(vertex.position + offset, time).clamp(-HUGE, HUGE)
    }

    /// Whether the interpolant in time of nodal values of one sign has a root. Near a pole it can oscillate
    /// through zero although φ does not; the values are then replaced by the line from the first to the last.
    fn changes_sign_between_nodes(
        &self,
        vertex: &Vertex,
        values: &mut [f64],
        roots: &mut Vec<f64>,
    ) -> bool {
        roots.clear();
        timeline::roots(self.in_time, values, roots);
        if roots.is_empty() {
            return false;
        }
        let (first, last) = (values[0], values[values.len() - 1]);
        let largest = values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
        let is_artefact = roots.chunks_exact(2).any(|pair| {
            let reference_time = 0.5 * (pair[0] + pair[1]);
            let exact = self.model.level(vertex.position, time_at(self.interval, reference_time));
            let error = exact - timeline::value(self.in_time, values, reference_time);
            (exact < 0.0) == (first < 0.0) && error.abs() > 0.01 * largest
        });
        if is_artefact {
            for (value, reference_time) in values.iter_mut().zip(&self.in_time.nodes) {
                *value = (1.0 - reference_time) * first + reference_time * last;
            }
        }
        !is_artefact
    }

    fn join(&self, parts: &[BandPart]) -> Band {
        let capacity = parts.iter().map(|part| part.vertices.len()).sum();
        let mut numbers = FxHashMap::with_capacity_and_hasher(capacity, Default::default());
        let mut elements = Vec::with_capacity(parts.iter().map(|part| part.cells.len()).sum());
        let (mut vertices, mut levels, mut renumbered) = (Vec::new(), Vec::new(), Vec::new());
        for part in parts {
            renumbered.clear();
            for (vertex, values) in part.vertices.iter().zip(part.levels.chunks(self.in_time.len()))
            {
                renumbered.push(*numbers.entry(vertex.id).or_insert_with(|| {
                    vertices.push(*vertex);
                    levels.extend_from_slice(values);
                    vertices.len() as u32 - 1
                }));
            }
            let renumber = |cell: &Cell| Cell {
                corners: cell.corners.map(|corner| renumbered[corner as usize]),
                ..*cell
            };
            elements.extend(part.cells.iter().map(renumber));
        }
        Band::new(
            self.model.dimension(),
            self.interval,
            self.in_time.clone(),
            vertices,
            levels,
            elements,
        )
    }

    /// Fails unless Γ_h has positive measure at the top of the slab. An isolated zero of φ does not count.
    fn check_surface_exists(&self, band: &Band) -> Result<()> {
        if band.cut_elements(End::Top).any(|element| band.has_measure(element)) {
            return Ok(());
        }
        let (mut subintervals, mut last_reference_time) = (Vec::new(), 0.0_f64);
        for element in 0..band.elements.len() {
            band.cut_subintervals(band.corners(element), &mut subintervals);
            last_reference_time =
                subintervals.iter().fold(last_reference_time, |last, [_, to]| last.max(*to));
        }
        let (bounds, top) = (self.mesh.bounds(), band.time(1.0));
        if self.model.space_time_level_set().is_none()
            && [0.0, 0.3, 0.5, 1.0]
                .iter()
                .all(|&s| self.model.level(bounds.low.towards(bounds.high, s), top).is_nan())
        {
            return Err(self.model.not_finite(
                self.model.level_kernel(),
                "φ",
                bounds.centre(),
                top,
            ));
        }
        Err(Error::NoSurface { time: band.time(last_reference_time), h: self.mesh.h() })
    }
}
