//! The values and gradients of the unknowns at the markers.
//!
//! The deformation Θ moves points along the normal, and a species hardly changes in that direction. So
//! its polynomial at the undeformed point gives its value on Γ, to third order.

use rustc_hash::FxHashMap;

use crate::geometry::{Band, End};
use crate::levelset::{Grid, GridPoint, sort_key};
use crate::model::Model;
use crate::numeric::{
    Bounds, LANES, Lanes, Matrix, Vector, Vectors, collected, map_chunks, sort_by, vectorized,
};
use crate::program::Kernel;
use crate::space::{Space, State};

/// The width of a bucket of the spatial hash, in mesh sizes.
const BUCKET_WIDTH: f64 = 0.6;
/// How far Γ may be from the planar cut of an element, in mesh sizes.
const CUT_MARGIN: f64 = 0.1;
/// A polynomial is extrapolated beyond its element by at most this much, in barycentric coordinates.
const MAX_EXTRAPOLATION: f64 = 0.25;

#[derive(Clone, Default)]
pub(super) struct MarkerValues {
    /// The value and the gradient of each species, for each batch of `LANES` markers.
    pub(super) jets: Vec<[Lanes; 4]>,
    pub(super) numbers: Vec<f64>,
}

/// A spatial hash of the elements that Γ cuts at one time.
struct CutFinder {
    grid: Grid,
    /// Each element's index, its first corner, and the map to its reference simplex.
    elements: Vec<(usize, Vector, Matrix)>,
    entries: Vec<(GridPoint, u32)>,
    buckets: FxHashMap<GridPoint, [usize; 2]>,
}

impl CutFinder {
    fn new(band: &Band, reference_time: f64) -> Self {
        let is_cut = |&element: &usize| band.is_cut_at(element, reference_time);
        let framed = |element: usize| {
            let (origin, edges) = band.frame(element);
            let (determinant, adjugate) = Matrix(edges).transposed().adjugate();
            (element, origin, adjugate * (1.0 / determinant))
        };
        let elements =
            collected(band.elements.len(), 512, |element| Some(element).filter(is_cut).map(framed));
        let h = elements.iter().map(|element| band.h(element.0)).sum::<f64>()
            / elements.len().max(1) as f64;
        let origin = elements.first().map_or(Vector::ZERO, |element| element.1);
        let grid = Grid { dimension: band.dimension, origin, spacing: BUCKET_WIDTH * h };
        let buckets_of = |index: usize| {
            let (element, ..) = elements[index];
            let Bounds { low, high } = cut_bounds(band, element, reference_time);
            let margin = Vector::from_slice(&[CUT_MARGIN * band.h(element); 3][..band.dimension]);
            let [low, high] = [low - margin, high + margin].map(|x| grid.cell(x).0);
            between(low, high).map(move |key| (key, index as u32))
        };
        let mut entries = collected(elements.len(), 512, buckets_of);
        sort_by(&mut entries, |a, b| sort_key(a.0).cmp(&sort_key(b.0)));
        let (mut buckets, mut first) = (FxHashMap::default(), 0);
        for bucket in entries.chunk_by(|a, b| a.0 == b.0) {
            buckets.insert(bucket[0].0, [first, bucket.len()]);
            first += bucket.len();
        }
        Self { grid, elements, entries, buckets }
    }

    /// The index in `elements` of the element that contains `x`, or nearly, and the reference coordinates of `x`.
    fn locate(&self, x: Vector) -> Option<(usize, Vector)> {
        let (key, dimension) = (self.grid.cell(x).0, self.grid.dimension);
        let mut best: Option<(f64, usize, Vector)> = None;
        for reach in [0, 2] {
            let moved = |sign: i32| {
                [0, 1, 2].map(|axis| {
                    key[axis].saturating_add(sign * reach * i32::from(axis < dimension))
                })
            };
            for &[first, count] in
                between(moved(-1), moved(1)).filter_map(|key| self.buckets.get(&key))
            {
                for &(_, index) in &self.entries[first..][..count] {
                    let (_, origin, inverse) = self.elements[index as usize];
                    let at @ Vector([a, b, c]) = inverse * (x - origin);
                    let outside = -(1.0 - a - b - c).min(a).min(b).min(c);
                    if outside <= 0.0 {
                        return Some((index as usize, at));
                    }
                    if best.is_none_or(|best| outside < best.0) {
                        best = Some((outside, index as usize, at));
                    }
                }
            }
            if best.is_some() {
                break;
            }
        }
        let (outside, index, at) = best?;
        let centroid = 1.0 / (dimension + 1) as f64;
        let middle = Vector::from_slice(&[centroid; 3][..dimension]);
        Some((
            index,
            middle.towards(at, ((centroid + MAX_EXTRAPOLATION) / (centroid + outside)).min(1.0)),
        ))
    }
}

fn between(low: GridPoint, high: GridPoint) -> impl Iterator<Item = GridPoint> {
    (low[2]..=high[2]).flat_map(move |k| {
        (low[1]..=high[1]).flat_map(move |j| (low[0]..=high[0]).map(move |i| [i, j, k]))
    })
}

fn cut_bounds(band: &Band, element: usize, reference_time: f64) -> Bounds {
    let (levels, corners) =
        (band.levels_at(element, reference_time), band.elements[element].corners);
    let position = |corner: usize| band.vertices[corners[corner] as usize].position;
    let edges = [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]].into_iter();
    let crossed = edges.filter(|&[a, b]| (levels[a] < 0.0) != (levels[b] < 0.0));
    Bounds::around(
        crossed.map(|[a, b]| position(a).towards(position(b), levels[a] / (levels[a] - levels[b]))),
    )
}

impl MarkerValues {
    pub(super) fn of_state(model: &Model, state: &State, points: &[Vectors]) -> Self {
        let mut marker_values = Self { jets: Vec::new(), numbers: state.numbers.clone() };
        if model.normal_velocity().kernels().any(Kernel::takes_species) {
            let (space, values) = (
                state.space(model.surface),
                state.discretization.restrict(model.surface, &state.values, 1),
            );
            // A piece of Γ that is too small for the mesh takes the values at an arbitrary cut element.
            let band = &space.geometry.band;
            let node =
                band.cut_elements(End::Top).next().map_or(0, |element| space.nodes.of(element)[0]);
            let jet = |values: &Vec<f64>| [values[node as usize], 0.0, 0.0, 0.0].map(Lanes::splat);
            marker_values.jets = values.iter().map(jet).collect::<Vec<_>>().repeat(points.len());
            marker_values.load(space, End::Top.reference_time(), &values, points);
        }
        marker_values
    }

    /// Evaluates the species with these nodal `values` at the points, at one reference time of the slab. A
    /// point with no cut element near it keeps its old values.
    pub(super) fn load(
        &mut self,
        space: &Space,
        reference_time: f64,
        values: &[Vec<f64>],
        points: &[Vectors],
    ) {
        if self.jets.is_empty() {
            return;
        }
        let (finder, basis) =
            (CutFinder::new(&space.geometry.band, reference_time), &*space.nodes.basis);
        map_chunks(&mut self.jets, 32 * values.len(), |first, rows| {
            let mut nodal = vec![Lanes::ZERO; basis.len()];
            rows.chunks_mut(values.len()).zip(&points[first / values.len()..]).for_each(
                |(jets, points)| {
                    let found: [_; LANES] =
                        std::array::from_fn(|lane| finder.locate(Vector::load(points, lane)));
                    let lanes = || (0..LANES).filter_map(|lane| Some((lane, found[lane]?)));
                    let mut reference = Vectors::default();
                    lanes().for_each(|(lane, (_, at))| at.store(&mut reference, lane));
                    for (jet, values) in jets.iter_mut().zip(values) {
                        for (lane, (index, _)) in lanes() {
                            let nodes = space.nodes.of(finder.elements[index].0);
                            nodal
                                .iter_mut()
                                .zip(nodes)
                                .for_each(|(to, &node)| to.0[lane] = values[node as usize]);
                        }
                        let mut sums = [Lanes::ZERO; 4];
                        vectorized(
                            &mut sums,
                            #[inline(always)]
                            |sums, isa| {
                                basis.evaluate(
                                    &reference,
                                    #[inline(always)]
                                    |i, value, [a, b, c]| {
                                        for (sum, shape) in sums.iter_mut().zip([value, a, b, c]) {
                                            *sum = sum.add_product(&nodal[i], &shape, isa);
                                        }
                                    },
                                )
                            },
                        );
                        for (lane, (index, _)) in lanes() {
                            let Vector([a, b, c]) = finder.elements[index].2.transposed()
                                * Vector::load(&sums[1..], lane);
                            jet.iter_mut()
                                .zip([sums[0].0[lane], a, b, c])
                                .for_each(|(to, from)| to.0[lane] = from);
                        }
                    }
                },
            );
        });
    }
}
