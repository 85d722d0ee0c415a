//! Hidden entry points for the tests of generated code and for the fuzzer, which live outside this crate.

use super::Problem;
use crate::kernel::{Interval, LevelSetJet, Outputs};
use crate::numeric::{Bounds, Vector};

/// φ, ∇φ and φ_t as the vectorized kernel computes them.
#[doc(hidden)]
pub fn level_jets_vectorized(problem: &impl Problem, x: &[f64], time: f64) -> [f64; 5] {
    let model = problem.__model();
    let jet = &model.surface().level_jet;
    let outputs = model.evaluate_at(&jet.kernel, time, [Vector::from_slice(x)].into_iter());
    let LevelSetJet { value, gradient: Vector([a, b, c]), rate } = jet.at(&outputs, 3);
    [value, a, b, c, rate]
}

/// Reads a scalar or vector field on the unit square, as `--field` does.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub fn read_npy(path: &std::path::Path, is_vector: bool) -> Result<crate::Field, crate::Error> {
    crate::Field::read_npy(
        path,
        2,
        is_vector,
        Bounds { low: Vector::ZERO, high: Vector([1.0; 3]) },
        |count| Ok((0..count).map(|frame| frame as f64).collect()),
    )
}

/// The enclosure of φ over a box and an interval of time.
#[doc(hidden)]
pub fn level_enclosure(problem: &impl Problem, sides: &[[f64; 2]], interval: [f64; 2]) -> Interval {
    let corner =
        |end: usize| Vector::from_slice(&sides.iter().map(|side| side[end]).collect::<Vec<_>>());
    problem.__model().enclosure(interval)(&Bounds { low: corner(0), high: corner(1) })
}
