//! Surfaces that move themselves. `docs/method.md` has the scheme.
//!
//! Each slab first finds the closest points on Γ (`ClosestPointMap`), and then integrates the displacement
//! of Γ along their normals (`NormalDisplacement`). This gives the `SpaceTimeLevelSet` on which the species
//! are solved. Their solution corrects the motion, and the next slab applies the correction (`LevelSetState`).

mod closest_point_map;
mod coupling;
mod crossings;
mod displacement;
mod initial_motion;
mod level_set_state;
mod marker_values;
mod markers;
mod motion_error;
mod nearest;
mod predicted_motion;
mod smoother;

pub(crate) use level_set_state::{CouplingCorrection, LevelSetState};
pub(crate) use motion_error::MotionError;
pub(crate) use predicted_motion::PredictedMotion;
