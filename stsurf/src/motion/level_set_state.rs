//! The state of a self-moving surface between two slabs, and its construction from the initial level set.

use std::sync::Arc;

use super::closest_point_map::ClosestPointMap;
use super::crossings;
use super::marker_values::MarkerValues;
use super::markers::Markers;
use crate::error::{Error, Result};
use crate::geometry::{Band, End};
use crate::levelset::{Grid, SpaceTimeLevelSet};
use crate::memory;
use crate::mesh::Background;
use crate::model::Model;
use crate::numeric::{Vector, tabulate};
use crate::program::NormalVelocity;
use crate::space::{Method, State};

/// The grid spacing at order 1, in mesh sizes. The splines are cubic, so the grid may be coarser than the mesh.
const SPACING: f64 = 4.0 / 3.0;
/// Newton's method for a closest point on the initial level set stops at steps of this many grid spacings.
const INITIAL_LAST_STEP: f64 = 1e-6;
/// On a distance function Newton's method may stop at this longer step, since its error is of third order.
const LAST_STEP: f64 = 0.02;
/// How far Γ_h may be from the edge crossings, in grid spacings.
const SURFACE_MARGIN: f64 = 0.3;
/// The memory that a slab needs for each grid point.
const BYTES_PER_POINT: f64 = 600.0;

#[derive(Clone)]
pub(crate) struct LevelSetState {
    /// The index of the surface.
    pub(crate) surface: usize,
    /// The level set of the previous slab. Γ is the zero level of its top.
    pub(crate) space_time_level_set: Arc<SpaceTimeLevelSet>,
    /// φ at the grid points of the narrow band.
    pub(crate) values: Vec<f64>,
    /// The largest normal speed in the previous slab.
    pub(crate) max_speed: f64,
    /// `max_speed` plus the speeds of tangential transport and curvature flow.
    pub(crate) signal_speed: f64,
    /// The volume that Γ should enclose.
    pub(crate) volume: f64,
    /// None before the first slab, and if the speed depends on no unknown.
    pub(crate) coupled: Option<CouplingCorrection>,
}

/// The effect on the motion of the unknowns' change during a slab. Each vector has one entry for each
/// grid point, and a last one for the integral over Γ.
#[derive(Clone)]
pub(crate) struct CouplingCorrection {
    /// The rate at which the unknowns change the normal speed.
    pub(crate) acceleration: Vec<f64>,
    /// How far Γ has fallen behind because the predictor missed the true acceleration.
    pub(crate) lagged_correction: Vec<f64>,
    /// The least time over which to apply the correction. A short slab alone would need a large speed.
    pub(crate) catch_up_time: f64,
}

impl LevelSetState {
    /// The index of the surface with its level set, for [`Model::with_level_sets`].
    pub(crate) fn level_set(&self) -> (usize, Arc<SpaceTimeLevelSet>) {
        (self.surface, self.space_time_level_set.clone())
    }

    /// A surface at rest, from the problem's level set and its discretization. Also returns the mean distance
    /// of the spline from that level set.
    pub(crate) fn new(
        method: &Method,
        model: &Model,
        normal_velocity: &NormalVelocity,
        band: &Band,
        mesh: &dyn Background,
    ) -> Result<(Self, f64)> {
        let (time, count) = (band.time(1.0), band.elements.len());
        let shortest = |element: usize| edge_lengths(band, element).fold(f64::INFINITY, f64::min);
        let mean = (0..count).map(shortest).sum::<f64>() / count as f64;
        let grid = Grid {
            dimension: band.dimension,
            origin: mesh.bounds().centre(),
            spacing: SPACING * mean / method.degrees.geometry.min(3) as f64,
        };
        let middle = Vector::from_slice(&[0.25; 3][..band.dimension]);
        let points = (0..count).map(|element| band.position(element, middle));
        let crossings = crossings::around(&grid, points, |x| model.level(x, time));
        let width = band_width(band, mesh, 0, &grid);
        check_size(mesh.h(), &grid, crossings.len(), width, time)?;
        let closest_point_map =
            ClosestPointMap::new(grid, crossings, width, INITIAL_LAST_STEP, |x| {
                Some(model.two_jet(normal_velocity, x, time))
            });
        let frame = Arc::new(closest_point_map.narrow_band.coefficients(&closest_point_map.values));
        let residual = |grid_point: usize| {
            closest_point_map
                .narrow_band
                .stencil(closest_point_map.closest_points[grid_point].x)
                .map_or(0.0, |stencil| stencil.value(&frame))
        };
        let mean_residual = closest_point_map.mean_abs(residual);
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
                surface: model.surface,
                space_time_level_set: Arc::new(space_time_level_set),
                values,
                max_speed: 0.0,
                signal_speed: 0.0,
                volume,
                coupled: None,
            },
            mean_residual,
        ))
    }

    /// Gives the surface the velocity of the initial state. Fails if the normal velocity is not finite, or
    /// is a backward curvature flow.
    pub(crate) fn with_initial_velocity(
        &self,
        method: &Method,
        model: &Model,
        normal_velocity: &NormalVelocity,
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
        let marker_values = MarkerValues::of_state(model, state, &markers.points);
        let evaluator = markers.evaluator(model, normal_velocity, &marker_values, time);
        let speeds = evaluator.speeds()?;
        evaluator.slopes()?;
        let max_speed = speeds.iter().fold(0.0, |largest: f64, speed| largest.max(speed.abs()));
        // The frames are extrapolated back by at most one grid spacing, so they stay inside the band.
        let past =
            (narrow_band.grid.spacing / max_speed).min(method.form.duration).max(1e-6 * time.abs());
        let earlier = |fraction: f64| {
            let speed = |grid_point: usize| {
                closest_point_map
                    .narrow_band
                    .find(narrow_band.grid_points[grid_point])
                    .map_or(0.0, |index| speeds[index])
            };
            Arc::new(tabulate(narrow_band.len(), |grid_point| {
                top[grid_point] + fraction * past * speed(grid_point)
            }))
        };
        let space_time_level_set = SpaceTimeLevelSet::new(
            narrow_band.clone(),
            [time - past, time],
            [earlier(1.0), earlier(0.5), top.clone()],
            None,
        );
        Ok(Self { space_time_level_set: Arc::new(space_time_level_set), max_speed, ..self.clone() })
    }

    /// The closest points, on a band wide enough for Γ to move by `max_displacement`. Fails if Γ has vanished.
    pub(super) fn closest_point_map(
        &self,
        state: &State,
        max_displacement: f64,
    ) -> Result<ClosestPointMap> {
        let SpaceTimeLevelSet { narrow_band, frames: [.., top], .. } = &*self.space_time_level_set;
        let (grid, crossings) = (narrow_band.grid, crossings::on_narrow_band(narrow_band, top));
        let width = max_displacement
            + band_width(
                &state.space(self.surface).geometry.band,
                &*state.discretization.mesh,
                state.discretization.refinement,
                &grid,
            );
        check_size(state.discretization.h(), &grid, crossings.len(), width, state.time())?;
        Ok(ClosestPointMap::new(
            grid,
            crossings,
            width,
            LAST_STEP,
            #[inline(always)]
            |x| Some(narrow_band.stencil(x)?.two_jet(top)),
        ))
    }
}

fn edge_lengths(band: &Band, element: usize) -> impl Iterator<Item = f64> {
    let (corners, position) =
        (band.corners(element), |vertex: u32| band.vertices[vertex as usize].position);
    let pairs = (0..corners.len()).flat_map(|a| (0..a).map(move |b| [a, b]));
    pairs.map(move |[a, b]| (position(corners[a]) - position(corners[b])).length())
}

/// How far from Γ the band must reach for φ to be defined on every cut element.
fn band_width(band: &Band, mesh: &dyn Background, refinement: u64, grid: &Grid) -> f64 {
    let longest = band
        .cut_elements(End::Top)
        .flat_map(|element| edge_lengths(band, element))
        .fold(0.0, f64::max);
    // In a graded mesh, Γ may be about to enter larger elements.
    let grading = if mesh.is_uniform() { 1.0 } else { 1.5 };
    // Local refinement may be undone before the next slab.
    let unrefined = if refinement == 0 { 0.0 } else { (grid.dimension as f64).sqrt() * mesh.h() };
    (if unrefined > 0.0 { unrefined.max(longest) } else { grading * longest })
        + (2.0 * (grid.dimension as f64).sqrt() + SURFACE_MARGIN) * grid.spacing
}

/// Fails if there is no edge crossing, or too little memory for a narrow band of this width.
fn check_size(h: f64, grid: &Grid, crossings: usize, width: f64, time: f64) -> Result<()> {
    let bytes = BYTES_PER_POINT * crossings as f64 * 2.0 * width / grid.spacing;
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
