//! All that the motion during a slab starts from.

use std::sync::Arc;

use super::cargo::Cargo;
use super::footing::Footing;
use super::markers::Markers;
use super::skin::Skin;
use crate::error::Result;
use crate::geometry::Span;
use crate::model::Model;
use crate::numeric::tabulate;
use crate::program::Law;
use crate::space::State;

/// The data are taken this fraction of a slab after its bottom, where they may have jumped.
const JUST_AFTER: f64 = 1e-7;
/// φ is a distance again after Γ has moved by so many spacings.
const RENEWAL: f64 = 0.5;

pub(super) struct Stance {
    pub(super) model: Model,
    pub(super) span: Span,
    pub(super) footing: Footing,
    /// How far its collar lets Γ move.
    pub(super) allowance: f64,
    /// φ at the knots, and the coefficients with which the last slab ended.
    pub(super) values: Vec<f64>,
    pub(super) bottom: Arc<Vec<f64>>,
    /// The unknowns at the feet.
    pub(super) cargo: Cargo,
    pub(super) speeds: Vec<f64>,
    pub(super) cosines: Vec<f64>,
    /// ∫ speed ds.
    pub(super) growth: f64,
    pub(super) stiffness: Vec<f64>,
    /// The largest speed of shapes along Γ.
    pub(super) drift: f64,
}

impl Stance {
    pub(super) fn law(&self) -> &Law {
        self.model.program.law.as_ref().expect("only a surface that moves itself has a stance")
    }

    pub(super) fn new(
        (model, law): (&Model, &Law),
        (skin, state): (&Skin, &State),
        (span, allowance): (Span, f64),
    ) -> Result<Self> {
        let (footing, old) = (skin.footing(state, allowance)?, &*skin.sheet);
        let (count, spacing) = (footing.feet.len(), footing.spacing());
        // Each renewal has an error of its own, so many short slabs share one.
        let share = (skin.pace * span.duration / (RENEWAL * spacing)).min(1.0);
        let places = tabulate(count, |knot| old.collar.find(footing.collar.knots[knot]));
        let values = tabulate(count, |knot| match places[knot] {
            Some(place) => skin.values[place] + share * (footing.values[knot] - skin.values[place]),
            None => footing.values[knot],
        });
        // The same bits on the same knots make Γ_h, and so the mass, go on without a jump.
        let fresh = footing.collar.coefficients(&values);
        let bottom = Arc::new(tabulate(count, |knot| {
            places[knot].map_or(fresh[knot], |own| old.frames[2][own])
        }));

        let markers = Markers::new(&footing, &values, &vec![0.0; count], law);
        let cargo = Cargo::of_state(law, state, &markers.points);
        let meter = markers.meter((model, law), &cargo, span.ends[0] + JUST_AFTER * span.duration);
        let (speeds, (stiffness, drift)) = (meter.speeds()?, meter.slopes()?);
        let (growth, cosines) =
            (markers.integral(|knot| speeds[knot]), tabulate(count, |knot| markers.cosine(knot)));

        Ok(Self {
            model: model.clone(),
            span,
            footing,
            allowance,
            values,
            bottom,
            cargo,
            speeds,
            cosines,
            growth,
            stiffness,
            drift,
        })
    }

    /// How fast anything changes the level set, if Γ moves by at most this speed.
    pub(super) fn pace(&self, fastest: f64) -> f64 {
        fastest + self.drift + self.stiffest() / self.footing.spacing()
    }

    pub(super) fn stiffest(&self) -> f64 {
        self.stiffness.iter().copied().fold(0.0, f64::max)
    }

    pub(super) fn markers(&self, heights: &[f64]) -> Markers<'_> {
        Markers::new(&self.footing, &self.values, heights, self.law())
    }

    /// At this time after the bottom.
    pub(super) fn speeds(
        &self,
        markers: &Markers,
        cargo: &Cargo,
        elapsed: f64,
    ) -> Result<Vec<f64>> {
        let time = self.span.ends[0] + elapsed.min((1.0 - JUST_AFTER) * self.span.duration);
        markers.meter((&self.model, self.law()), cargo, time).speeds()
    }
}
