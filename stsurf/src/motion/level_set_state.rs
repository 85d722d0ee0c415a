//! A surface that moves itself, between two slabs.

use std::sync::Arc;

use super::closest_point_map::ClosestPointMap;
use super::crossings;
use super::marker_values::MarkerValues;
use super::markers::Markers;
use crate::error::{Error, Result};
use crate::geometry::{Band, End};
use crate::levelset::{Grid, SpaceTimeLevelSet};
use crate::memory;
use crate::model::Model;
use crate::numeric::{Vector, tabulate};
use crate::program::NormalVelocity;
use crate::space::{Discretization, Method, State};

/// That of the grid at order 1, in mesh sizes. Its splines are cubic, so it need not be as fine as the mesh.
const SPACING: f64 = 4.0 / 3.0;
/// In spacings, the last of Newton's steps towards a foot: on φ0, and on a distance, where its
/// error is of third order.
const LAST_STEPS: [f64; 2] = [1e-6, 0.02];
/// How far Γ_h may be from the seeds, in spacings.
const SLACK: f64 = 0.3;
/// What a slab needs for each knot.
const BYTES: f64 = 600.0;

#[derive(Clone)]
pub(crate) struct LevelSetState {
    /// That of the last slab. Its top is Γ.
    pub(crate) space_time_level_set: Arc<SpaceTimeLevelSet>,
    /// φ at its knots.
    pub(crate) values: Vec<f64>,
    /// The largest speed in the last slab, and the same with that of shapes along Γ.
    pub(crate) fastest: f64,
    pub(crate) pace: f64,
    /// That which Γ should enclose.
    pub(crate) volume: f64,
    /// None before the first slab, and if the speed holds no unknown.
    pub(crate) coupled: Option<Coupled>,
}

/// What the change of the unknowns does to the motion. Each list has a value for each knot,
/// and last its integral over Γ.
#[derive(Clone)]
pub(crate) struct Coupled {
    /// The rate at which it changes the speed.
    pub(crate) trend: Vec<f64>,
    /// How far Γ has fallen behind, because that rate was not foreseen.
    pub(crate) lagged_correction: Vec<f64>,
    /// The least time in which to make that up. A short slab would do so at a great speed.
    pub(crate) term: f64,
}

impl LevelSetState {
    /// From the stated level set, with its discretization. It is at rest. Also returns how far its
    /// spline misses that level set on average.
    pub(crate) fn new(
        method: &Method,
        (model, normal_velocity): (&Model, &NormalVelocity),
        stated: &Discretization,
    ) -> Result<(Self, f64)> {
        let band = &stated.surface().geometry.band;
        let (time, count) = (band.time(1.0), band.elements.len());
        let shortest = |element: usize| edges(band, element).fold(f64::INFINITY, f64::min);
        let mean = (0..count).map(shortest).sum::<f64>() / count as f64;
        let grid = Grid {
            dimension: band.dimension,
            origin: stated.mesh.bounds().centre(),
            spacing: SPACING * mean / method.degrees.geometry.min(3) as f64,
        };
        let middle = Vector::from_slice(&[0.25; 3][..band.dimension]);
        let points = (0..count).map(|element| band.position(element, middle));
        let crossings = crossings::around(&grid, points, |x| model.level(x, time));
        let width = reach(stated, &grid);
        check_size(stated.h(), (&grid, crossings.len(), width), time)?;
        let closest_point_map =
            ClosestPointMap::new((grid, crossings), [width, LAST_STEPS[0]], |x| {
                Some(model.two_jet(normal_velocity, x, time))
            });
        let frame = Arc::new(closest_point_map.narrow_band.coefficients(&closest_point_map.values));
        let left = |grid_point: usize| {
            closest_point_map
                .narrow_band
                .stencil(closest_point_map.closest_points[grid_point].x)
                .map_or(0.0, |own| own.value(&frame))
        };
        let miss = closest_point_map.typical(left);
        let interval = [time - method.form.duration, time];
        let space_time_level_set = SpaceTimeLevelSet::new(
            closest_point_map.narrow_band,
            interval,
            [frame.clone(), frame.clone(), frame],
            None,
        );
        let (values, volume) = (closest_point_map.values, closest_point_map.volume);
        Ok((
            Self {
                space_time_level_set: Arc::new(space_time_level_set),
                values,
                fastest: 0.0,
                pace: 0.0,
                volume,
                coupled: None,
            },
            miss,
        ))
    }

    /// With the speed that the first state gives it. Fails if the law has none, or runs backwards.
    pub(crate) fn started(
        &self,
        method: &Method,
        (model, normal_velocity): (&Model, &NormalVelocity),
        state: &State,
    ) -> Result<Self> {
        let SpaceTimeLevelSet { narrow_band, frames: [.., top], .. } = &*self.space_time_level_set;
        let (time, closest_point_map) = (state.time(), self.closest_point_map(state, 0.0)?);
        let markers = Markers::new(
            &closest_point_map,
            &closest_point_map.values,
            &vec![0.0; closest_point_map.closest_points.len()],
            normal_velocity,
        );
        let marker_values = MarkerValues::of_state(normal_velocity, state, &markers.points);
        let meter = markers.meter((model, normal_velocity), &marker_values, time);
        let speeds = meter.speeds()?;
        meter.slopes()?;
        let fastest = speeds.iter().fold(0.0, |most: f64, speed| most.max(speed.abs()));
        // So short a past keeps the earlier frames near the knots.
        let past =
            (narrow_band.grid.spacing / fastest).min(method.form.duration).max(1e-6 * time.abs());
        let earlier = |share: f64| {
            let speed = |grid_point: usize| {
                closest_point_map
                    .narrow_band
                    .find(narrow_band.grid_points[grid_point])
                    .map_or(0.0, |own| speeds[own])
            };
            Arc::new(tabulate(narrow_band.len(), |grid_point| {
                top[grid_point] + share * past * speed(grid_point)
            }))
        };
        let space_time_level_set = SpaceTimeLevelSet::new(
            narrow_band.clone(),
            [time - past, time],
            [earlier(1.0), earlier(0.5), top.clone()],
            None,
        );
        Ok(Self { space_time_level_set: Arc::new(space_time_level_set), fastest, ..self.clone() })
    }

    /// With a collar that lets Γ move by the `allowance`. Fails if nothing is left of Γ.
    pub(super) fn closest_point_map(
        &self,
        state: &State,
        allowance: f64,
    ) -> Result<ClosestPointMap> {
        let SpaceTimeLevelSet { narrow_band, frames: [.., top], .. } = &*self.space_time_level_set;
        let (grid, crossings) = (narrow_band.grid, crossings::on_narrow_band(narrow_band, top));
        let width = allowance + reach(&state.discretization, &grid);
        check_size(state.discretization.h(), (&grid, crossings.len(), width), state.time())?;
        Ok(ClosestPointMap::new(
            (grid, crossings),
            [width, LAST_STEPS[1]],
            #[inline(always)]
            |x| Some(narrow_band.stencil(x)?.two_jet(top)),
        ))
    }
}

fn edges(band: &Band, element: usize) -> impl Iterator<Item = f64> {
    let (corners, position) =
        (band.corners(element), |vertex: u32| band.vertices[vertex as usize].position);
    let pairs = (0..corners.len()).flat_map(|a| (0..a).map(move |b| [a, b]));
    pairs.map(move |[a, b]| (position(corners[a]) - position(corners[b])).length())
}

/// How far from Γ the elements that it cuts need knots.
fn reach(discretization: &Discretization, grid: &Grid) -> f64 {
    let band = &discretization.surface().geometry.band;
    let longest = band.cut_elements(End::Top).flat_map(|own| edges(band, own)).fold(0.0, f64::max);
    // In a graded mesh, Γ may be about to enter larger elements.
    let grading = if discretization.mesh.is_uniform() { 1.0 } else { 1.5 };
    grading * longest + (2.0 * (grid.dimension as f64).sqrt() + SLACK) * grid.spacing
}

/// Fails unless there are seeds, and room for a collar of this width around them.
fn check_size(h: f64, (grid, crossings, width): (&Grid, usize, f64), time: f64) -> Result<()> {
    let bytes = BYTES * crossings as f64 * 2.0 * width / grid.spacing;
    if crossings == 0 {
        return Err(Error::NoSurface { time, h });
    }
    if !memory::fits(bytes) {
        return Err(Error::out_of_memory(
            time,
            bytes,
            memory::available(),
            (h, grid.dimension),
            4.0,
        ));
    }
    Ok(())
}
