//! The coupling of the motion to the unknowns. A slab's motion uses their values at its bottom and a
//! predictor from the previous slab; the error of that prediction is corrected in the next slab.

use super::displacement::{NormalDisplacement, Predictor};
use super::initial_motion::InitialMotion;
use super::level_set_state::{CouplingCorrection, LevelSetState};
use crate::error::Result;
use crate::model::Model;
use crate::numeric::tabulate;
use crate::space::{Method, Space};

/// Nodes and weights of the two-point Radau rule. It needs no value at the bottom, where the solution jumps.
const RADAU: [(f64, f64); 2] = [(1.0 / 3.0, 0.75), (1.0, 0.25)];

/// The part of a lagged correction that is left for later slabs, and the time left to apply it in.
pub(super) type Deferred = Option<(Vec<f64>, f64)>;

/// The predictor from the previous slab, moved to the new closest points, and the correction it defers.
pub(super) fn predictor_from(
    initial_motion: &InitialMotion,
    level_set_state: &LevelSetState,
) -> (Predictor, Deferred) {
    let Some(CouplingCorrection { acceleration, lagged_correction, catch_up_time }) =
        &level_set_state.coupled
    else {
        return Default::default();
    };
    let [acceleration, lagged_correction] = [acceleration, lagged_correction].map(|values| {
        let mut taken = initial_motion
            .closest_point_map
            .sample(&level_set_state.space_time_level_set.narrow_band, values);
        taken.extend(values.last());
        taken
    });
    let (duration, rate) =
        (initial_motion.span.duration, 1.0 / initial_motion.span.duration.max(*catch_up_time));
    let remainder = || {
        (
            lagged_correction
                .iter()
                .map(|correction| correction * (1.0 - rate * duration))
                .collect(),
            catch_up_time - duration,
        )
    };
    let deferred = (duration < *catch_up_time).then(remainder);
    (
        Predictor {
            constant: lagged_correction.iter().map(|correction| correction * rate).collect(),
            acceleration,
        },
        deferred,
    )
}

/// Compares the normal speed of the slab's solution with the speed of the unknowns frozen at the bottom.
pub(super) fn correct(
    initial_motion: &InitialMotion,
    displacement: &NormalDisplacement,
    predictor: &Predictor,
    method: &Method,
    solved: &Model,
    space: &Space,
    coefficients: &[&[f64]],
) -> Result<CouplingCorrection> {
    let (duration, count) = (initial_motion.span.duration, initial_motion.speeds.len());
    let speed_change = |reference_time: f64| {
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
            .map(|species| method.values_at_reference_time(reference_time, species))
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
        let changes =
            tabulate(count + 1, |i| if i < count { actual[i] - frozen[i] } else { total });
        let cosines = tabulate(count + 1, |i| if i < count { markers.cosine(i) } else { 1.0 });
        Ok::<_, crate::Error>([changes, cosines])
    };
    let (early, late) = (speed_change(RADAU[0].0)?, speed_change(RADAU[1].0)?);
    let lagged_correction = tabulate(count + 1, |i| {
        let predicted =
            predictor.acceleration.get(i).map_or(0.0, |acceleration| acceleration * duration);
        let missed =
            |([changes, cosines], (reference_time, weight)): (&[Vec<f64>; 2], (f64, f64))| {
                if cosines[i] > 0.0 {
                    weight * (changes[i] - reference_time * predicted) / cosines[i]
                } else {
                    0.0
                }
            };
        duration * [&early, &late].into_iter().zip(RADAU).map(missed).sum::<f64>()
    });
    let interval = (RADAU[1].0 - RADAU[0].0) * duration;
    Ok(CouplingCorrection {
        acceleration: tabulate(count + 1, |i| (late[0][i] - early[0][i]) / interval),
        lagged_correction,
        catch_up_time: duration,
    })
}
