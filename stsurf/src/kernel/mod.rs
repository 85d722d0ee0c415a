//! Evaluates the kernels of a program: as compiled code or by interpreting their tapes, over lanes or over intervals.

mod compiled;
mod elementary;
mod interval;
mod math;
mod outputs;
mod tape;

pub use compiled::{Body, Code, Formula};
pub(crate) use elementary::Fast;
pub use interval::Interval;
pub(crate) use math::Libm;
pub use math::Math;
pub(crate) use outputs::{FormCoefficients, LevelSetJet, Motion, Outputs, vectors};
pub(crate) use tape::Call;
