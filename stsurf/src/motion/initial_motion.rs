//! All that the motion during a slab starts from.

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

/// The data are taken this fraction of a slab after its bottom, where they may have jumped.
const JUST_AFTER: f64 = 1e-7;
/// φ is a distance again after Γ has moved by so many spacings.
const RENEWAL: f64 = 0.5;

pub(super) struct InitialMotion {
    pub(super) model: Model,
    pub(super) span: Span,
    pub(super) closest_point_map: ClosestPointMap,
    /// How far its collar lets Γ move.
    pub(super) allowance: f64,
    /// φ at the knots, and the coefficients with which the last slab ended.
    pub(super) values: Vec<f64>,
    pub(super) bottom: Arc<Vec<f64>>,
    /// The unknowns at the feet.
    pub(super) marker_values: MarkerValues,
    pub(super) speeds: Vec<f64>,
    pub(super) cosines: Vec<f64>,
    /// ∫ speed ds.
    pub(super) growth: f64,
    pub(super) stiffness: Vec<f64>,
    /// The largest speed of shapes along Γ.
    pub(super) drift: f64,
}

impl InitialMotion {
    pub(super) fn normal_velocity(&self) -> &NormalVelocity {
        self.model
            .program
            .normal_velocity
            .as_ref()
            .expect("only a surface that moves itself has a stance")
    }

    pub(super) fn new(
        (model, normal_velocity): (&Model, &NormalVelocity),
        (level_set_state, state): (&LevelSetState, &State),
        (span, allowance): (Span, f64),
    ) -> Result<Self> {
        let (closest_point_map, old) = (
            level_set_state.closest_point_map(state, allowance)?,
            &*level_set_state.space_time_level_set,
        );
        let (count, spacing) =
            (closest_point_map.closest_points.len(), closest_point_map.spacing());
        // Each renewal has an error of its own, so many short slabs share one.
        let share = (level_set_state.pace * span.duration / (RENEWAL * spacing)).min(1.0);
        let places = tabulate(count, |grid_point| {
            old.narrow_band.find(closest_point_map.narrow_band.grid_points[grid_point])
        });
        let values = tabulate(count, |grid_point| match places[grid_point] {
            Some(place) => {
                level_set_state.values[place]
                    + share * (closest_point_map.values[grid_point] - level_set_state.values[place])
            }
            None => closest_point_map.values[grid_point],
        });
        // The same bits on the same knots make Γ_h, and so the mass, go on without a jump.
        let fresh = closest_point_map.narrow_band.coefficients(&values);
        let bottom = Arc::new(tabulate(count, |grid_point| {
            places[grid_point].map_or(fresh[grid_point], |own| old.frames[2][own])
        }));

        let markers = Markers::new(&closest_point_map, &values, &vec![0.0; count], normal_velocity);
        let marker_values = MarkerValues::of_state(normal_velocity, state, &markers.points);
        let meter = markers.meter(
            (model, normal_velocity),
            &marker_values,
            span.ends[0] + JUST_AFTER * span.duration,
        );
        let (speeds, (stiffness, drift)) = (meter.speeds()?, meter.slopes()?);
        let (growth, cosines) = (
            markers.integral(|grid_point| speeds[grid_point]),
            tabulate(count, |grid_point| markers.cosine(grid_point)),
        );

        Ok(Self {
            model: model.clone(),
            span,
            closest_point_map,
            allowance,
            values,
            bottom,
            marker_values,
            speeds,
            cosines,
            growth,
            stiffness,
            drift,
        })
    }

    /// How fast anything changes the level set, if Γ moves by at most this speed.
    pub(super) fn pace(&self, fastest: f64) -> f64 {
        fastest + self.drift + self.stiffest() / self.closest_point_map.spacing()
    }

    pub(super) fn stiffest(&self) -> f64 {
        self.stiffness.iter().copied().fold(0.0, f64::max)
    }

    pub(super) fn markers(&self, heights: &[f64]) -> Markers<'_> {
        Markers::new(&self.closest_point_map, &self.values, heights, self.normal_velocity())
    }

    /// At this time after the bottom.
    pub(super) fn speeds(
        &self,
        markers: &Markers,
        marker_values: &MarkerValues,
        elapsed: f64,
    ) -> Result<Vec<f64>> {
        let time = self.span.ends[0] + elapsed.min((1.0 - JUST_AFTER) * self.span.duration);
        markers.meter((&self.model, self.normal_velocity()), marker_values, time).speeds()
    }
}
