//! The rims of a surface in one slab: Γ_h is the part of {φ̂ = 0} on which each linear function ψ̂ is negative.
//!
//! ψ̂ interpolates ψ at the vertices' projections onto Γ. So its zero level is orthogonal to Γ, even where that of ψ
//! meets Γ at a small angle, as at a narrow hole in a sphere.

use super::band::{Band, End, time_at};
use super::periodic::TOLERANCE;
use super::polygon::Polygon;
use super::timeline::{self, BOTH, POSITIVE};
use crate::error::Result;
use crate::error::place;
use crate::error::require;
use crate::kernel::Outputs;
use crate::mesh::Cell;
use crate::model::Model;
use crate::numeric::{LANES, Vector, collected};

/// A fixed number of Newton's steps is a smooth map, whether it has converged or not.
const PROJECTION_STEPS: usize = 2;
/// The structure of a clipped cut is compared at this many times, and each change is found by bisection.
const SAMPLES: usize = 8;
const BISECTIONS: usize = 30;

#[derive(Default)]
pub(crate) struct Rims {
    /// Each ψ̂ at each vertex and time node.
    pub(crate) levels: Vec<Vec<f64>>,
    /// For each element, the rims that may pass through it. Empty if there are no rims.
    passing: Vec<Vec<usize>>,
    /// For each element with such rims, the intervals of reference time in which its part of Γ_h moves smoothly.
    subintervals: Vec<Vec<[f64; 2]>>,
}

/// ψ at the projection of each point onto Γ, with its gradient along Γ there.
pub(crate) fn rim_levels(
    model: &Model,
    rim: usize,
    time: f64,
    points: &[Vector],
) -> Vec<(f64, Vector)> {
    let jets = |jet: &crate::program::Jet, points: &[Vector]| {
        let outputs = model.evaluate_at(&jet.kernel, time, points.iter().copied());
        Vec::from_iter(
            (0..points.len()).map(|i| jet.at(jet.kernel.row(&outputs, i / LANES), i % LANES)),
        )
    };
    let (mut points, mut normals) = (points.to_vec(), vec![Vector::ZERO; points.len()]);
    for _ in 0..PROJECTION_STEPS {
        for (index, level) in jets(model.jet_kernel(), &points).into_iter().enumerate() {
            let step = level.normal() * (level.value / level.gradient.length());
            if step.is_finite() {
                (points[index], normals[index]) = (points[index] - step, level.normal());
            }
        }
    }
    let levels = jets(&model.surface().rims[rim].level, &points).into_iter();
    levels
        .zip(normals)
        .map(|(level, normal)| (level.value, level.gradient.across(normal)))
        .collect()
}

/// Whether the projection of a point onto {φ = 0} lies within each rim.
pub(super) fn is_within_rims(model: &Model, x: Vector, time: f64) -> bool {
    !(0..model.surface().rims.len()).any(|rim| rim_levels(model, rim, time, &[x])[0].0 >= 0.0)
}

impl Band {
    /// The part of this band in which Γ lies within the rims of the model's surface.
    pub(super) fn within_rims(self, model: &Model) -> Result<Self> {
        let (positions, nodes) = (
            Vec::from_iter(self.vertices.iter().map(|vertex| vertex.position)),
            self.in_time.len(),
        );
        let mut all = vec![vec![0.0; self.levels.len()]; model.surface().rims.len()];
        for (rim, levels) in all.iter_mut().enumerate() {
            for (node, &reference_time) in self.in_time.nodes.iter().enumerate() {
                let time = time_at(self.interval, reference_time);
                for (vertex, (level, _)) in
                    rim_levels(model, rim, time, &positions).into_iter().enumerate()
                {
                    if !level.is_finite() {
                        let entry = &model.surface().rims[rim];
                        return Err(model.not_finite(
                            &entry.level.kernel,
                            format!("the inequality of the rim {}", entry.name),
                            positions[vertex],
                            time,
                        ));
                    }
                    levels[vertex * nodes + node] = level;
                }
            }
            self.match_images(model, rim, levels)?;
        }
        let whole = self.with_rims(all);
        Ok(whole.restricted(|element| {
            whole.rims.passing[element].is_empty() || !whole.rims.subintervals[element].is_empty()
        }))
    }

    /// Gives the images of a vertex in the periodic walls one value of ψ̂. Away from its rim ψ need not be periodic,
    /// but its sign must be.
    fn match_images(&self, model: &Model, rim: usize, levels: &mut [f64]) -> Result<()> {
        let nodes = self.in_time.len();
        for pair in self.images() {
            let vertex = &self.vertices[pair[0] as usize];
            for (node, &reference_time) in self.in_time.nodes.iter().enumerate() {
                let [first, image] = pair.map(|vertex| vertex as usize * nodes + node);
                let (level, time) = (levels[first], time_at(self.interval, reference_time));
                let slope = rim_levels(model, rim, time, &[vertex.position])[0].1.length();
                if (level - levels[image]).abs() <= TOLERANCE * slope * vertex.h {
                    levels[image] = level;
                }
                require((level < 0.0) == (levels[image] < 0.0), || {
                    format!(
                        "{}the rim {} is not periodic: its inequality holds on only one of the two walls near {}. Write it with periodic functions",
                        model.first_when(time),
                        model.surface().rims[rim].name,
                        place(&model.coordinates(vertex.position))
                    )
                })?;
            }
        }
        Ok(())
    }

    /// Clips the band by these functions ψ̂. It keeps all its elements.
    pub(crate) fn with_rims(mut self, levels: Vec<Vec<f64>>) -> Self {
        if levels.is_empty() {
            return self;
        }
        let mut roots = Vec::new();
        let mut marks_of = |values: &[f64]| {
            roots.clear();
            timeline::roots(&self.in_time, values, &mut roots);
            if roots.is_empty() { timeline::marks(values) } else { BOTH }
        };
        let marks: Vec<Vec<u8>> = levels
            .iter()
            .map(|levels| levels.chunks(self.in_time.len()).map(&mut marks_of).collect())
            .collect();
        let passing = |cell: &Cell| {
            let may_pass = |&rim: &usize| {
                cell.corners.iter().any(|&vertex| marks[rim][vertex as usize] & POSITIVE != 0)
            };
            (0..levels.len()).filter(may_pass).collect()
        };
        self.rims = Rims {
            passing: self.elements.iter().map(passing).collect(),
            levels,
            subintervals: Vec::new(),
        };
        let is_beyond = |element: usize| {
            marks.iter().any(|marks| {
                self.corners(element).iter().all(|&vertex| marks[vertex as usize] == POSITIVE)
            })
        };
        self.rims.subintervals = collected(self.elements.len(), 256, |element| {
            [if self.is_at_rim(element) && !is_beyond(element) {
                self.smooth_subintervals(element)
            } else {
                Vec::new()
            }]
        });
        for (element, end) in (0..self.elements.len())
            .flat_map(|element| [(element, End::Bottom), (element, End::Top)])
        {
            if self.is_at_rim(element) && self.polygon(element, end.reference_time()).is_empty() {
                self.marks[element][end as usize] = POSITIVE;
            }
        }
        self
    }

    /// The band of some of the elements.
    fn restricted(&self, is_kept: impl Fn(usize) -> bool) -> Self {
        let (mut numbers, mut kept) = (vec![None; self.vertices.len()], Vec::new());
        let mut renumbered = |vertex: u32| {
            *numbers[vertex as usize].get_or_insert_with(|| {
                kept.push(vertex as usize);
                kept.len() as u32 - 1
            })
        };
        let cells = (0..self.elements.len())
            .filter(|&element| is_kept(element))
            .map(|element| self.elements[element]);
        let elements =
            cells.map(|cell| Cell { corners: cell.corners.map(&mut renumbered), ..cell }).collect();
        let nodes = self.in_time.len();
        let at_kept = |levels: &Vec<f64>| {
            kept.iter().flat_map(|&vertex| &levels[vertex * nodes..][..nodes]).copied().collect()
        };
        let vertices = kept.iter().map(|&vertex| self.vertices[vertex]).collect();
        Self::new(
            self.dimension,
            self.interval,
            self.in_time.clone(),
            vertices,
            at_kept(&self.levels),
            elements,
        )
        .with_periodicity(self.periodicity)
        .with_rims(self.rims.levels.iter().map(at_kept).collect())
    }

    /// The rims that may pass through an element during the slab.
    pub(crate) fn rims_in(&self, element: usize) -> impl Iterator<Item = usize> {
        self.rims.passing.get(element).into_iter().flatten().copied()
    }

    #[inline]
    pub(crate) fn is_at_rim(&self, element: usize) -> bool {
        self.rims.passing.get(element).is_some_and(|rims| !rims.is_empty())
    }

    /// The combination of one ψ̂ at the time nodes with these factors, at an element's corners.
    pub(super) fn combine_rim_levels(
        &self,
        rim: usize,
        element: usize,
        factors: &[f64],
    ) -> [f64; 4] {
        let nodes = self.in_time.len();
        let at = |vertex: u32| {
            self.rims.levels[rim][vertex as usize * nodes..][..nodes]
                .iter()
                .zip(factors)
                .map(|(level, factor)| level * factor)
                .sum()
        };
        self.elements[element].corners.map(at)
    }

    pub(super) fn rim_levels_at(
        &self,
        rim: usize,
        element: usize,
        reference_time: f64,
    ) -> [f64; 4] {
        self.combine_rim_levels(rim, element, &self.in_time.values(reference_time))
    }

    /// The part of a polygon within all rims of an element but one.
    pub(super) fn clip(
        &self,
        polygon: Polygon,
        element: usize,
        reference_time: f64,
        except: Option<usize>,
    ) -> Polygon {
        let rims = self.rims_in(element).filter(|&rim| Some(rim) != except);
        rims.fold(polygon, |polygon, rim| {
            polygon.clipped(self.rim_levels_at(rim, element, reference_time), rim)
        })
    }

    /// An element's part of Γ_h, before the deformation.
    pub(crate) fn polygon(&self, element: usize, reference_time: f64) -> Polygon {
        self.clip(
            Polygon::of_cut(self.levels_at(element, reference_time), self.dimension),
            element,
            reference_time,
            None,
        )
    }

    /// The intervals in which an element has a part of Γ_h that moves smoothly.
    pub(super) fn times_in(&self, element: usize) -> Vec<[f64; 2]> {
        if self.is_at_rim(element) {
            return self.rims.subintervals[element].clone();
        }
        let mut subintervals = Vec::new();
        self.cut_subintervals(self.corners(element), &mut subintervals);
        subintervals
    }

    /// Splits the times at which an element is cut wherever a rim passes one of its edges or another rim.
    fn smooth_subintervals(&self, element: usize) -> Vec<[f64; 2]> {
        let (mut cut, mut all) = (Vec::new(), Vec::new());
        self.cut_subintervals(self.corners(element), &mut cut);
        let structure = |time: f64| self.polygon(element, time).structure();
        let samples = if self.is_at_rest_in(element) { 0 } else { SAMPLES };
        for [mut from, to] in cut {
            let margin = (to - from) * 0.5_f64.powi(BISECTIONS as i32);
            let (first, mut low) = (from + margin, from + margin);
            let mut known = structure(low);
            for high in (1..=samples)
                .map(|sample| first + (to - margin - first) * sample as f64 / samples as f64)
            {
                // Rounding could change the structure without end where a rim runs along an edge.
                for _ in 0..SAMPLES {
                    if structure(high) == known {
                        break;
                    }
                    let bisect = |[low, high]: [f64; 2], _| {
                        let middle = 0.5 * (low + high);
                        if structure(middle) == known { [middle, high] } else { [low, middle] }
                    };
                    low = (0..BISECTIONS).fold([low, high], bisect)[1];
                    all.extend((!known.is_empty()).then_some([from, low]));
                    (from, known) = (low, structure(low));
                }
                low = high;
            }
            all.extend((!known.is_empty()).then_some([from, to]));
        }
        // An element that has a part of Γ_h only at an end must stay, since the neighbouring slab has it too.
        let ends = [0.0, 1.0]
            .into_iter()
            .filter(|&end| all.is_empty() && !self.polygon(element, end).is_empty());
        let instants: Vec<[f64; 2]> = ends.map(|end| [end; 2]).collect();
        [all, instants].concat()
    }

    fn is_at_rest_in(&self, element: usize) -> bool {
        let nodes = self.in_time.len();
        let is_constant = |levels: &[f64]| levels.iter().all(|&level| level == levels[0]);
        self.all_levels().all(|levels| {
            self.corners(element)
                .iter()
                .all(|&vertex| is_constant(&levels[vertex as usize * nodes..][..nodes]))
        })
    }

    /// The part of a wall's face that bounds the domain: where φ̂ < 0 for a volume, and where Γ_h ends for a surface.
    pub(super) fn on_face(&self, element: usize, apex: usize, reference_time: f64) -> Polygon {
        let (face, levels) =
            (Polygon::of_face(apex, self.dimension), self.levels_at(element, reference_time));
        if self.is_volume() {
            face.clipped(levels, 0)
        } else {
            self.clip(face.section(levels, 0), element, reference_time, None)
        }
    }

    /// The intervals in which that part is not empty and moves smoothly.
    pub(super) fn times_on_face(&self, element: usize, apex: usize) -> Vec<[f64; 2]> {
        let mut times = Vec::new();
        if self.is_volume() {
            self.subintervals(
                &self.face_vertices(element, apex),
                1..self.dimension as i32 + 1,
                &mut times,
            );
        } else {
            times = self.times_in(element);
            times.retain(|[from, to]| !self.on_face(element, apex, 0.5 * (from + to)).is_empty());
        }
        times
    }
}
