//! Γ_h as a mesh of flat cells.

use rustc_hash::FxHashMap;

use super::facets::{Site, facets};
use crate::model::{Point, point};
use crate::numeric::Vector;
use crate::space::State;

/// Γ_h as a mesh of segments or triangles, each point listed once.
///
/// At order 1 it is Γ_h itself. At order k each side of a curved piece is split into k parts, on
/// a curve into 2k. Its area is then low by at most (κh/k)²/4 of the whole, for the curvature κ.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Surface<X: Point> {
    /// The vertices, which lie on Γ_h.
    pub points: Vec<X>,
    /// Indices into `points`. Seen from where φ is positive, a triangle runs anticlockwise and a
    /// segment has that side on its right.
    pub cells: Vec<X::Cell>,
    /// The solution at each point.
    pub values: Vec<f64>,
}

/// A [`Surface`] before anything is evaluated on it.
pub(crate) struct Tessellation {
    surface: usize,
    /// Each point as an element and reference coordinates in it.
    points: Vec<(usize, Vector)>,
    /// Indices into `points`. A segment repeats its last index.
    pub(crate) cells: Vec<[usize; 3]>,
}

impl Tessellation {
    pub(crate) fn new(state: &State, surface: usize) -> Self {
        let geometry = &state.space(surface).geometry;
        let degree = geometry
            .deformation
            .iter()
            .fold(state.space(surface).nodes.basis.degree, |degree, deformation| {
                degree.max(deformation.nodes.basis.degree)
            });
        let is_curve = geometry.band.dimension == 2;
        let parts = if is_curve && degree > 1 { 2 * degree } else { degree };
        let (mut numbers, mut points, mut cells) = (FxHashMap::default(), Vec::new(), Vec::new());
        for facet in facets(&geometry.band) {
            // Neighbouring facets find the same key for a point: the keys of its corners, with its weights.
            let mut number = |[i, j]: [usize; 2]| {
                let steps = [parts - i - j, i, j];
                let mut key = [0, 1, 2].map(|c| {
                    if steps[c] > 0 { (facet.keys[c], steps[c] as u8) } else { ([0; 5], 0) }
                });
                key.sort_unstable();
                *numbers.entry(key).or_insert_with(|| {
                    points.push((
                        facet.element,
                        facet.at(steps.map(|steps| steps as f64 / parts as f64)),
                    ));
                    points.len() - 1
                })
            };
            for i in 0..parts {
                if is_curve {
                    cells.push([[i, 0], [i + 1, 0], [i + 1, 0]].map(&mut number));
                    continue;
                }
                for j in 0..parts - i {
                    cells.push([[i, j], [i + 1, j], [i, j + 1]].map(&mut number));
                    if i + j + 1 < parts {
                        cells.push([[i + 1, j], [i + 1, j + 1], [i, j + 1]].map(&mut number));
                    }
                }
            }
        }
        Self { surface, points, cells }
    }

    pub(crate) fn sites(&self, state: &State, species: usize) -> Vec<Site> {
        state.space(self.surface).sites(state.values_in(species, self.surface), &self.points)
    }

    /// The points with the function 0, for their positions and normals.
    pub(crate) fn bare_sites(&self, state: &State) -> Vec<Site> {
        let space = state.space(self.surface);
        space.sites(&vec![0.0; space.nodes.len()], &self.points)
    }
}

impl<X: Point> Surface<X> {
    pub(crate) fn append(&mut self, mesh: &Tessellation, sites: &[Site]) {
        let first = self.points.len();
        let cell = |corners: &[usize; 3]| {
            let mut cell = X::Cell::default();
            cell.as_mut().iter_mut().zip(corners).for_each(|(to, from)| *to = first + from);
            cell
        };
        self.points.extend(sites.iter().map(|site| point::<X>(site.x)));
        self.cells.extend(mesh.cells.iter().map(cell));
        self.values.extend(sites.iter().map(|site| site.u));
    }
}
