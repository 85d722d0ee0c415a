//! The closest points, speeds and stiffness at the bottom of a slab, from which its motion is integrated.

use std::sync::Arc;

use super::closest_point_map::ClosestPointMap;
use super::level_set_state::LevelSetState;
use super::marker_values::MarkerValues;
use super::markers::Markers;
use crate::error::Result;
use crate::geometry::Span;
use crate::model::Model;
use crate::numeric::tabulate;
use crate::program::NormalVelocity;
use crate::space::State;

/// The data are evaluated this fraction of a slab inside its ends, since they may jump at the ends.
const JUST_AFTER: f64 = 1e-7;
/// φ is fully reinitialized to a distance over a motion of this many grid spacings.
const REINITIALIZATION: f64 = 0.5;

pub(super) struct InitialMotion {
    pub(super) model: Model,
    pub(super) span: Span,
    pub(super) closest_point_map: ClosestPointMap,
    /// How far Γ may move before the narrow band is too narrow.
    pub(super) max_displacement: f64,
    /// φ at the grid points.
    pub(super) values: Vec<f64>,
    /// The spline coefficients with which the previous slab ended.
    pub(super) bottom: Arc<Vec<f64>>,
    /// The unknowns at the closest points.
    pub(super) marker_values: MarkerValues,
    pub(super) speeds: Vec<f64>,
    pub(super) cosines: Vec<f64>,
    /// The rate of change of the enclosed volume: ∫ speed ds.
    pub(super) volume_rate: f64,
    /// −∂(speed)/∂κ at each closest point.
    pub(super) stiffness: Vec<f64>,
    /// The largest speed at which shapes travel along Γ.
    pub(super) drift: f64,
}

impl InitialMotion {
    pub(super) fn normal_velocity(&self) -> &NormalVelocity {
        self.model.normal_velocity()
    }

    pub(super) fn new(
        model: &Model,
        normal_velocity: &NormalVelocity,
        level_set_state: &LevelSetState,
        state: &State,
        span: Span,
        max_displacement: f64,
    ) -> Result<Self> {
        let (closest_point_map, old) = (
            level_set_state.closest_point_map(state, max_displacement)?,
            &*level_set_state.space_time_level_set,
        );
        let (count, spacing) =
            (closest_point_map.closest_points.len(), closest_point_map.spacing());
        // Each reinitialization adds an error, so a short slab does only its fraction of one.
        let fraction =
            (level_set_state.signal_speed * span.duration / (REINITIALIZATION * spacing)).min(1.0);
        let old_indices = tabulate(count, |grid_point| {
            old.narrow_band.find(closest_point_map.narrow_band.grid_points[grid_point])
        });
        let values = tabulate(count, |grid_point| match old_indices[grid_point] {
            Some(old_index) => {
                level_set_state.values[old_index]
                    + fraction
                        * (closest_point_map.values[grid_point] - level_set_state.values[old_index])
            }
            None => closest_point_map.values[grid_point],
        });
        // Keeping the old coefficients bit for bit keeps Γ_h, and so the mass, continuous between slabs.
        let fresh = closest_point_map.narrow_band.coefficients(&values);
        let bottom = Arc::new(tabulate(count, |grid_point| {
            old_indices[grid_point].map_or(fresh[grid_point], |old_index| old.frames[2][old_index])
        }));

        let markers = Markers::new(&closest_point_map, &values, &vec![0.0; count], normal_velocity);
        let marker_values = MarkerValues::of_state(model, state, &markers.points);
        let evaluator = markers.evaluator(
            model,
            normal_velocity,
            &marker_values,
            span.ends[0] + JUST_AFTER * span.duration,
        );
        let (speeds, (stiffness, drift)) = (evaluator.speeds()?, evaluator.slopes()?);
        let (volume_rate, cosines) = (
            markers.integral(|grid_point| speeds[grid_point]),
            tabulate(count, |grid_point| markers.cosine(grid_point)),
        );

        Ok(Self {
            model: model.clone(),
            span,
            closest_point_map,
            max_displacement,
            values,
            bottom,
            marker_values,
            speeds,
            cosines,
            volume_rate,
            stiffness,
            drift,
        })
    }

    /// The largest speed at which normal motion, tangential transport and curvature flow together change φ.
    pub(super) fn signal_speed(&self, max_speed: f64) -> f64 {
        max_speed + self.drift + self.max_stiffness() / self.closest_point_map.spacing()
    }

    pub(super) fn max_stiffness(&self) -> f64 {
        self.stiffness.iter().copied().fold(0.0, f64::max)
    }

    pub(super) fn markers(&self, heights: &[f64]) -> Markers<'_> {
        Markers::new(&self.closest_point_map, &self.values, heights, self.normal_velocity())
    }

    /// The normal speeds at the markers, at the time `elapsed` after the bottom.
    pub(super) fn speeds(
        &self,
        markers: &Markers,
        marker_values: &MarkerValues,
        elapsed: f64,
    ) -> Result<Vec<f64>> {
        let time = self.span.ends[0] + elapsed.min((1.0 - JUST_AFTER) * self.span.duration);
        markers.evaluator(&self.model, self.normal_velocity(), marker_values, time).speeds()
    }
}
