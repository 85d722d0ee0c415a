//! What the mesh must resolve of Γ: its curvature, and the gaps between its sheets.

use crate::estimate::{clamp_magnitude, tangents_of};
use crate::geometry::Band;
use crate::kernel::{LevelSetJet, Outputs};
use crate::measure::SamplePoint;
use crate::mesh::SizeBox;
use crate::model::Model;
use crate::numeric::{Bounds, LANES, Vector, map_tasks};

const POINTS_PER_TASK: usize = 256;
/// The step of the differences that give the curvature, as a fraction of h. It is too short to meet a kink.
const DIFFERENCE_STEP: f64 = 1e-4;
/// The search for another sheet goes this many h along the normal, in both directions.
const REACH: f64 = 12.0;
/// Its points lie at distances that fall by this factor, down to about h/2.
const DISTANCE_RATIO: f64 = 0.75;
const DISTANCES: usize = 12;
/// Two sheets face each other if the cosine between their normals is below this. At a wider angle they form an edge.
const FACING_COSINE: f64 = -0.7;

/// Γ near one sample point of Γ_h.
#[derive(Clone, Copy)]
pub(super) struct LocalShape {
    /// The larger rate of change of the normal along two tangents, which is within √2 of the largest principal curvature.
    pub(super) curvature: f64,
    /// The distance to the next sheet along the normal, if one is near.
    pub(super) gap: f64,
    /// The relative error of the measure of Γ_h.
    pub(super) measure_error: f64,
    pub(super) speed: f64,
}

pub(super) fn local_shapes(
    model: &Model,
    band: &Band,
    sample_points: &[SamplePoint],
    domain: Bounds,
) -> Vec<LocalShape> {
    let of_task = |sample_points: &[SamplePoint]| {
        let h = |place: usize| band.h(sample_points[place].element);
        let on_mesh = jets(model, band, sample_points.iter().map(|sample_point| sample_point.x));
        let distance = |place: usize| {
            clamp_magnitude(on_mesh[place].value / on_mesh[place].gradient.length(), h(place))
        };
        let shifted = sample_points.iter().enumerate().flat_map(|(place, sample_point)| {
            tangents_of(on_mesh[place].normal(), band.dimension)
                .into_iter()
                .take(band.dimension - 1)
                .map(move |tangent| sample_point.x + tangent * (DIFFERENCE_STEP * h(place)))
        });
        let beside = jets(model, band, shifted);
        let rays: Vec<_> = (0..sample_points.len())
            .map(|place| {
                (
                    sample_points[place].x - on_mesh[place].normal() * distance(place),
                    on_mesh[place].normal(),
                    h(place),
                )
            })
            .collect();
        let gaps = gaps(model, band, &rays, domain);
        let shape = |(place, (sample_point, beside)): (usize, (&SamplePoint, &[LevelSetJet]))| {
            let LevelSetJet { gradient, rate, .. } = on_mesh[place];
            let turn = |other: &LevelSetJet| (other.normal() - on_mesh[place].normal()).length();
            let curvature =
                beside.iter().map(turn).fold(0.0, f64::max) / (DIFFERENCE_STEP * h(place));
            let of_normal = 1.0 - on_mesh[place].normal().dot(sample_point.normal).abs();
            LocalShape {
                curvature,
                gap: gaps[place],
                measure_error: clamp_magnitude(distance(place).abs() * curvature + of_normal, 1.0),
                speed: Some((rate / gradient.length()).abs())
                    .filter(|speed| speed.is_finite())
                    .unwrap_or(0.0),
            }
        };
        sample_points
            .iter()
            .zip(beside.chunks(band.dimension - 1))
            .enumerate()
            .map(shape)
            .collect::<Vec<_>>()
    };
    map_tasks(sample_points.chunks(POINTS_PER_TASK), of_task).concat()
}

/// The jets of φ at the top of the slab.
fn jets(model: &Model, band: &Band, points: impl Iterator<Item = Vector>) -> Vec<LevelSetJet> {
    let (jet, points): (_, Vec<Vector>) = (model.jet_kernel(), points.collect());
    let outputs = model.evaluate_at(
        &jet.kernel,
        model.resolution().just_before(band.time(1.0)),
        points.iter().copied(),
    );
    (0..points.len()).map(|i| jet.at(jet.kernel.row(&outputs, i / LANES), i % LANES)).collect()
}

/// For each point of Γ, with its normal and h, the distance to a sheet that faces it. Infinite if there is none.
fn gaps(model: &Model, band: &Band, rays: &[(Vector, Vector, f64)], domain: Bounds) -> Vec<f64> {
    let offsets: Vec<f64> = (0..DISTANCES as i32)
        .rev()
        .flat_map(|power| [1.0, -1.0].map(|side| side * REACH * DISTANCE_RATIO.powi(power)))
        .collect();
    let along = |&(x, normal, h): &(Vector, Vector, f64), offset: f64| {
        domain.nearest(band.periodicity.wrapped(x + normal * (offset * h)))
    };
    let points = rays.iter().flat_map(|ray| offsets.iter().map(move |&offset| along(ray, offset)));
    let levels = model.evaluate_at(model.level_kernel(), band.time(1.0), points);
    let crossing = |(place, ray): (usize, &(Vector, Vector, f64))| {
        let level = |step: usize| {
            levels[(place * offsets.len() + step) / LANES].0[(place * offsets.len() + step) % LANES]
        };
        let step = (0..offsets.len()).find(|&step| level(step) * offsets[step] < 0.0)?;
        // The sheet lies between this point and the one before it on the same side.
        let offset = offsets[step] * DISTANCE_RATIO.sqrt();
        Some((place, along(ray, offset), offset.abs() * ray.2))
    };
    let crossings: Vec<_> = rays.iter().enumerate().filter_map(crossing).collect();
    let mut gaps = vec![f64::INFINITY; rays.len()];
    for (&(place, _, gap), other) in
        crossings.iter().zip(jets(model, band, crossings.iter().map(|crossing| crossing.1)))
    {
        if other.normal().dot(rays[place].1) < FACING_COSINE {
            gaps[place] = gap;
        }
    }
    gaps
}

/// Sizes at which a mesh sees a surface that is too small to cut any of its elements. Empty if φ has no zero.
pub(crate) fn around_surface(model: &Model, domain: Bounds, time: f64) -> Vec<SizeBox> {
    const MAX_HALVINGS: usize = 20;
    let (dimension, enclosure, mut boxes) =
        (model.dimension(), model.enclosure([time; 2]), vec![domain]);
    let enough = 16_usize.pow(dimension as u32 - 1) * 2;
    for _ in 0..MAX_HALVINGS {
        if boxes.len() >= enough {
            return boxes
                .into_iter()
                .map(|bounds| SizeBox { bounds, h: bounds.shortest_side(dimension) })
                .collect();
        }
        boxes = boxes
            .iter()
            .flat_map(|bounds| bounds.halves(dimension))
            .filter(|half| enclosure(half).contains(0.0))
            .collect();
    }
    Vec::new()
}
