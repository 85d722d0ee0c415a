//! What the change of the unknowns during a slab does to the motion.

use super::rise::{Push, Rise};
use super::skin::{Coupled, Skin};
use super::stance::Stance;
use crate::error::Result;
use crate::model::Model;
use crate::numeric::tabulate;
use crate::space::{Method, Space};

/// Radau's rule needs no value at the bottom, where the solution jumps.
const RADAU: [(f64, f64); 2] = [(1.0 / 3.0, 0.75), (1.0, 0.25)];

/// The part of a debt that is left for later slabs, and the rest of its term.
pub(super) type Deferred = Option<(Vec<f64>, f64)>;

/// What the last slab has shown of the unknowns, at the new feet, and the debt that this slab leaves.
pub(super) fn pushes(stance: &Stance, skin: &Skin) -> (Push, Deferred) {
    let Some(Coupled { trend, debt, term }) = &skin.coupled else { return Default::default() };
    let [trend, debt] = [trend, debt].map(|values| {
        let mut taken = stance.footing.take_over(&skin.sheet.collar, values);
        taken.extend(values.last());
        taken
    });
    let (duration, rate) = (stance.span.duration, 1.0 / stance.span.duration.max(*term));
    let left = || (debt.iter().map(|own| own * (1.0 - rate * duration)).collect(), term - duration);
    let deferred = (duration < *term).then(left);
    (Push { steady: debt.iter().map(|own| own * rate).collect(), trend }, deferred)
}

/// Compares the speed that the solution gives with that of the unknowns at the bottom.
pub(super) fn correct(
    (stance, rise, push): (&Stance, &Rise, &Push),
    method: &Method,
    (solved, space): (&Model, &Space),
    coefficients: &[&[f64]],
) -> Result<Coupled> {
    let (duration, count) = (stance.span.duration, stance.speeds.len());
    let gain = |phase: f64| {
        let [of_middle, of_top] = [4.0 * phase * (1.0 - phase), phase * (2.0 * phase - 1.0)];
        let markers = stance.markers(&tabulate(count, |knot| {
            of_middle * rise.middle[knot] + of_top * rise.top[knot]
        }));
        let mut cargo = stance.cargo.clone();
        let values: Vec<_> =
            coefficients.iter().map(|own| method.values_at_phase(phase, own)).collect();
        cargo.load(space, phase, &values, &markers.points);
        for (index, number) in
            cargo.numbers[..solved.program.numbers.balances.len()].iter_mut().enumerate()
        {
            *number =
                method.values_at_phase(phase, &solved.numbers.of(index)[..method.stages()])[0];
        }
        let frozen = stance.speeds(&markers, &stance.cargo, phase * duration)?;
        let actual = stance.speeds(&markers, &cargo, phase * duration)?;
        let total = markers.integral(|knot| actual[knot] - frozen[knot]);
        let gains =
            tabulate(count + 1, |own| if own < count { actual[own] - frozen[own] } else { total });
        let cosines =
            tabulate(count + 1, |own| if own < count { markers.cosine(own) } else { 1.0 });
        Ok::<_, crate::Error>([gains, cosines])
    };
    let (early, late) = (gain(RADAU[0].0)?, gain(RADAU[1].0)?);
    let debt = tabulate(count + 1, |own| {
        let foreseen = push.trend.get(own).map_or(0.0, |trend| trend * duration);
        let lacking = |([gains, cosines], (phase, weight)): (&[Vec<f64>; 2], (f64, f64))| {
            if cosines[own] > 0.0 {
                weight * (gains[own] - phase * foreseen) / cosines[own]
            } else {
                0.0
            }
        };
        duration * [&early, &late].into_iter().zip(RADAU).map(lacking).sum::<f64>()
    });
    let between = (RADAU[1].0 - RADAU[0].0) * duration;
    Ok(Coupled {
        trend: tabulate(count + 1, |own| (late[0][own] - early[0][own]) / between),
        debt,
        term: duration,
    })
}
