//! Surfaces that move themselves. `docs/method.md` has the scheme.
//!
//! Each slab begins with the closest points of Γ (`Footing`), and finds how high above them Γ is at
//! later times (`Rise`). That gives the `Sheet` on which the species are solved. What their change
//! then shows the motion to lack is made up in the next slab (`Skin`).

mod cargo;
mod coupling;
mod footing;
mod lapse;
mod markers;
mod nearest;
mod rise;
mod seeds;
mod skin;
mod smoother;
mod stance;
mod stride;

pub(crate) use lapse::Lapse;
pub(crate) use skin::{Coupled, Skin};
pub(crate) use stride::Stride;
