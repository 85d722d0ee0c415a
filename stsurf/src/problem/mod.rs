//! The trait that `problem!` implements.

mod inspect;

use std::fmt::Debug;
use std::sync::Arc;

#[cfg(feature = "cli")]
pub use inspect::read_npy;
pub use inspect::{level_enclosure, level_jets_vectorized};

use crate::assembly::with_integrals;
use crate::error::interned;
use crate::kernel::Outputs;
use crate::model::{Model, Point, point, vector};
use crate::program::Program;

/// A PDE on a moving curve or surface. Only [`problem!`](crate::problem!) implements it.
pub trait Problem: Clone + Debug + Default + Send + Sync + 'static {
    /// `[f64; 2]` for a curve, `[f64; 3]` for a surface.
    type Point: Point;

    #[doc(hidden)]
    fn __model(&self) -> Model;

    #[doc(hidden)]
    fn __set_parameters(&mut self, values: &[f64]);

    /// The problem's functions at any point and time, as the solver sees them. They are NaN where a
    /// [`Field`](crate::Field) has no data. If f contains an integral, the call builds a mesh and so is slow.
    /// With `φ0`, the values are those of that initial level set, as if it were at rest. With several surfaces,
    /// φ and w are those of the first.
    fn at(&self, x: Self::Point, t: f64) -> PointValues<Self::Point> {
        let (model, x) = (self.__model(), vector(x));
        let model = with_integrals(model, t);
        let (level, motion) = (model.level_jet(x, t), model.motion(x, t));
        let data: Vec<_> =
            model.program.domains.iter().map(|domain| model.data(domain, x, t)).collect();
        let f = model
            .program
            .species
            .iter()
            .enumerate()
            .map(|(index, species)| data[species.domain][index].f)
            .collect();
        PointValues {
            phi: level.value,
            grad_phi: point(level.gradient),
            phi_t: level.rate,
            w: point(motion.velocity),
            div_w: motion.dilation(level.normal()),
            f,
            u: (model.program.species.iter().enumerate())
                .map(|(index, species)| species.solution.map(|_| model.solution(index, x, t).0))
                .collect(),
            missing_speed: model.surface().normal_velocity.as_ref().map_or(
                0.0,
                |normal_velocity| {
                    normal_velocity
                        .missing_speed
                        .at(&model.evaluate_once(&normal_velocity.kinematics, x, t, |_| 0.0), 0)
                },
            ),
        }
    }

    /// The derivatives and the right side that the macro derived, as `let` statements in its
    /// own notation, and then the weak form in comments.
    fn formulas(&self) -> &'static str {
        interned(&self.__model().program.formulas)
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
    /// The known solution of each species that has one.
    pub u: Vec<Option<f64>>,
    /// The term added to w·n so that a surface with a prescribed normal velocity follows its known φ.
    /// It is 0 for other problems.
    pub missing_speed: f64,
}

/// Decodes the program that `problem!` has embedded in these bytes.
#[doc(hidden)]
pub fn embedded(bytes: &[u8]) -> Arc<Program> {
    Arc::new(Program::from_bytes(bytes).expect("the macro and the library have the same version"))
}
