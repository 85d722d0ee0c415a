//! What `problem!` generates, and the mathematics that its kernels call.

mod course;
mod definition;
mod elementary;
mod field;
mod inputs;
mod inspect;
mod integrand;
mod interval;
mod kernel;
mod law;
mod math;
mod model;
mod sheet;
mod tape;
mod variation;

use std::fmt::Debug;

pub(crate) use course::Course;
pub(crate) use definition::LevelJet;
pub use definition::{
    Balance, Definition, Extent, FieldName, Group, Interaction, Jet, Numbers, SpeciesEntry, Volume,
    Walls,
};
pub(crate) use elementary::Fast;
pub use field::Field;
pub(crate) use field::FrameDigest;
#[cfg(any(feature = "cli", feature = "shapes"))]
pub(crate) use field::frame_times;
#[cfg(feature = "shapes")]
pub(crate) use field::{Provenance, Ripples, hermite};
pub use inputs::Input;
#[cfg(feature = "cli")]
pub use inspect::read_npy;
pub use inspect::{level_enclosure, level_jets_vectorized};
pub use integrand::{Block, Diffusion, Flow, Integrand, Load, Unknown};
pub(crate) use integrand::{Motion, Slots};
pub use interval::Interval;
use kernel::Call;
pub use kernel::{Column, Formula, Kernel};
pub use law::Law;
pub use math::Math;
pub(crate) use math::{Libm, scramble};
pub use model::Model;
pub(crate) use model::{TimeResolution, pack};
pub(crate) use sheet::{Brick, Collar, IN_A_BRICK, Knot, Osculation, Ruling, Sheet, rank, stepped};
pub use tape::Tape;
pub(crate) use variation::{Resolved, SAMPLE, SurfacePath, TimeVariation, Window};

use crate::numeric::Vector;

/// A PDE on a moving curve or surface. Only [`problem!`](crate::problem!) implements it.
pub trait Problem: Clone + Debug + Default + Send + Sync + 'static {
    /// `[f64; 2]` for a curve, `[f64; 3]` for a surface.
    type Point: Point;

    #[doc(hidden)]
    fn __model(&self) -> Model;

    #[doc(hidden)]
    fn __set_parameters(&mut self, values: &[f64]);

    /// The problem's functions at any point and time, as the solver sees them. They are
    /// NaN where a [`Field`] has no data. An f that holds an integral takes a mesh, and so some time.
    /// With `φ0` they belong to that level set, as if it were at rest.
    fn at(&self, x: Self::Point, t: f64) -> PointValues<Self::Point> {
        let (model, x) = (self.__model(), vector(x));
        let model = (model.definition.numbers.with_integrals)(model, t);
        let (level, motion) = (model.level_jet(x, t), model.motion(x, t));
        let mut f: Vec<f64> = model.data(x, t).iter().map(|own| own.f).collect();
        for (number, volume) in model.definition.volumes.iter().enumerate() {
            let data = model.in_volume(number).data(x, t);
            volume.members.iter().zip(data).for_each(|(&own, data)| f[own] = data.f);
        }
        PointValues {
            phi: level.value,
            grad_phi: point(level.gradient),
            phi_t: level.rate,
            w: point(motion.velocity),
            div_w: motion.dilation(level.normal()),
            f,
            missing_speed: model.definition.law.map_or(0.0, |law| {
                law.missing_speed.at(&model.evaluate_once(&law.kinematics, x, t, |_| 0.0), 0)
            }),
        }
    }

    /// The derivatives and the right side that the macro derived, as `let` statements in its
    /// own notation, and then the weak form in comments.
    fn formulas(&self) -> &'static str {
        self.__model().definition.formulas
    }
}

/// The result of [`Problem::at`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PointValues<X> {
    /// The level set φ.
    pub phi: f64,
    /// ∇φ.
    pub grad_phi: X,
    /// ∂φ/∂t.
    pub phi_t: f64,
    /// The velocity.
    pub w: X,
    /// div_Γ w, on the level surface through the point.
    pub div_w: f64,
    /// The right side of each species' equation, on Γ or in its volume.
    pub f: Vec<f64>,
    /// What is added to w·n so that a surface that moves itself follows its known φ. Otherwise 0.
    pub missing_speed: f64,
}

/// `[f64; 2]` or `[f64; 3]`.
pub trait Point:
    sealed::Sealed
    + Copy
    + Debug
    + Default
    + PartialEq
    + std::ops::Index<usize, Output = f64>
    + AsRef<[f64]>
    + AsMut<[f64]>
    + Send
    + Sync
    + 'static
{
    /// The corners of a segment or of a triangle: `[usize; 2]` or `[usize; 3]`.
    type Cell: Copy + Debug + Default + PartialEq + AsRef<[usize]> + AsMut<[usize]> + Send + Sync;
}

impl Point for [f64; 2] {
    type Cell = [usize; 2];
}

impl Point for [f64; 3] {
    type Cell = [usize; 3];
}

mod sealed {
    pub trait Sealed {}

    impl Sealed for [f64; 2] {}
    impl Sealed for [f64; 3] {}
}

pub(crate) fn vector(point: impl Point) -> Vector {
    Vector::from_slice(point.as_ref())
}

pub(crate) fn point<X: Point>(vector: Vector) -> X {
    let mut point = X::default();
    point.as_mut().iter_mut().zip(vector.0).for_each(|(to, from)| *to = from);
    point
}
