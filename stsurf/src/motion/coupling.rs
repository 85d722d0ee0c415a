//! What the change of the unknowns during a slab does to the motion.

use super::displacement::{NormalDisplacement, Predictor};
use super::initial_motion::InitialMotion;
use super::level_set_state::{Coupled, LevelSetState};
use crate::error::Result;
use crate::model::Model;
use crate::numeric::tabulate;
use crate::space::{Method, Space};

/// Radau's rule needs no value at the bottom, where the solution jumps.
const RADAU: [(f64, f64); 2] = [(1.0 / 3.0, 0.75), (1.0, 0.25)];

/// The part of a debt that is left for later slabs, and the rest of its term.
pub(super) type Deferred = Option<(Vec<f64>, f64)>;

/// What the last slab has shown of the unknowns, at the new feet, and the debt that this slab leaves.
pub(super) fn pushes(
    initial_motion: &InitialMotion,
    level_set_state: &LevelSetState,
) -> (Predictor, Deferred) {
    let Some(Coupled { trend, lagged_correction, term }) = &level_set_state.coupled else {
        return Default::default();
    };
    let [trend, lagged_correction] = [trend, lagged_correction].map(|values| {
        let mut taken = initial_motion
            .closest_point_map
            .take_over(&level_set_state.space_time_level_set.narrow_band, values);
        taken.extend(values.last());
        taken
    });
    let (duration, rate) =
        (initial_motion.span.duration, 1.0 / initial_motion.span.duration.max(*term));
    let left = || {
        (
            lagged_correction.iter().map(|own| own * (1.0 - rate * duration)).collect(),
            term - duration,
        )
    };
    let deferred = (duration < *term).then(left);
    (
        Predictor { steady: lagged_correction.iter().map(|own| own * rate).collect(), trend },
        deferred,
    )
}

/// Compares the speed that the solution gives with that of the unknowns at the bottom.
pub(super) fn correct(
    (initial_motion, displacement, push): (&InitialMotion, &NormalDisplacement, &Predictor),
    method: &Method,
    (solved, space): (&Model, &Space),
    coefficients: &[&[f64]],
) -> Result<Coupled> {
    let (duration, count) = (initial_motion.span.duration, initial_motion.speeds.len());
    let gain = |reference_time: f64| {
        let [of_middle, of_top] = [
            4.0 * reference_time * (1.0 - reference_time),
            reference_time * (2.0 * reference_time - 1.0),
        ];
        let markers = initial_motion.markers(&tabulate(count, |grid_point| {
            of_middle * displacement.middle[grid_point] + of_top * displacement.top[grid_point]
        }));
        let mut marker_values = initial_motion.marker_values.clone();
        let values: Vec<_> = coefficients
            .iter()
            .map(|own| method.values_at_reference_time(reference_time, own))
            .collect();
        marker_values.load(space, reference_time, &values, &markers.points);
        for (index, number) in
            marker_values.numbers[..solved.program.numbers.balances.len()].iter_mut().enumerate()
        {
            *number = method.values_at_reference_time(
                reference_time,
                &solved.numbers.of(index)[..method.time_dofs()],
            )[0];
        }
        let frozen = initial_motion.speeds(
            &markers,
            &initial_motion.marker_values,
            reference_time * duration,
        )?;
        let actual = initial_motion.speeds(&markers, &marker_values, reference_time * duration)?;
        let total = markers.integral(|grid_point| actual[grid_point] - frozen[grid_point]);
        let gains =
            tabulate(count + 1, |own| if own < count { actual[own] - frozen[own] } else { total });
        let cosines =
            tabulate(count + 1, |own| if own < count { markers.cosine(own) } else { 1.0 });
        Ok::<_, crate::Error>([gains, cosines])
    };
    let (early, late) = (gain(RADAU[0].0)?, gain(RADAU[1].0)?);
    let lagged_correction = tabulate(count + 1, |own| {
        let foreseen = push.trend.get(own).map_or(0.0, |trend| trend * duration);
        let lacking =
            |([gains, cosines], (reference_time, weight)): (&[Vec<f64>; 2], (f64, f64))| {
                if cosines[own] > 0.0 {
                    weight * (gains[own] - reference_time * foreseen) / cosines[own]
                } else {
                    0.0
                }
            };
        duration * [&early, &late].into_iter().zip(RADAU).map(lacking).sum::<f64>()
    });
    let between = (RADAU[1].0 - RADAU[0].0) * duration;
    Ok(Coupled {
        trend: tabulate(count + 1, |own| (late[0][own] - early[0][own]) / between),
        lagged_correction,
        term: duration,
    })
}
