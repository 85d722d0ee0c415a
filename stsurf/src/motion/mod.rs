//! Surfaces that move themselves. `docs/method.md` has the scheme.
//!
//! Each slab begins with the closest points of Γ (`ClosestPointMap`), and finds how high above them Γ is at
//! later times (`NormalDisplacement`). That gives the `SpaceTimeLevelSet` on which the species are solved. What their change
//! then shows the motion to lack is made up in the next slab (`LevelSetState`).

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

pub(crate) use level_set_state::{Coupled, LevelSetState};
pub(crate) use motion_error::MotionError;
pub(crate) use predicted_motion::PredictedMotion;
