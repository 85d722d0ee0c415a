//! What can go wrong.

/// Why a run was refused or could not go on. The message names the cause and the remedy.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting, a parameter or an argument has no meaning.
    #[error("{message}")]
    #[non_exhaustive]
    Invalid {
        /// What is wrong, and what would be right.
        message: String,
    },

    /// φ has one sign at all the vertices of the mesh.
    #[error(
        "there is no surface at t = {}: φ has one sign at every vertex of the mesh. If Γ vanishes then, \
         end the run earlier; if it is smaller than h = {}, lower h; if it lies outside the domain, widen that",
        short(*time), short(*h)
    )]
    #[non_exhaustive]
    NoSurface {
        /// When the surface is first missing.
        time: f64,
        /// The mesh size.
        h: f64,
    },

    /// Γ touches the boundary of the mesh.
    #[error(
        "the surface leaves the mesh at t = {}, near {}: widen the domain, or end the run earlier",
        short(*time), place(point)
    )]
    #[non_exhaustive]
    SurfaceLeavesMesh {
        /// When it reaches the boundary.
        time: f64,
        /// Where.
        point: Vec<f64>,
    },

    /// A step starts on another surface than the one on which the last ended.
    #[error(
        "the surface jumped between two steps at t = {}: something that φ depends on was changed. \
         Change it back, and let φ move Γ through its dependence on time",
        short(*time)
    )]
    #[non_exhaustive]
    SurfaceJumped {
        /// The time between the two steps.
        time: f64,
    },

    /// φ_t + w·∇φ is not zero on Γ.
    #[error(
        "w does not move Γ as φ says at t = {}, at {}: the normal speed is {} by φ but {} by w. \
         Mend w, or write `w = normal_velocity + tangential(…)`",
        short(*time), place(point), short(*by_level_set), short(*by_velocity)
    )]
    #[non_exhaustive]
    VelocityMismatch {
        /// When.
        time: f64,
        /// A point of Γ.
        point: Vec<f64>,
        /// −φ_t/|∇φ| there.
        by_level_set: f64,
        /// w·n there.
        by_velocity: f64,
    },

    /// μ is below zero on Γ.
    #[error(
        "μ is {} at t = {}, at {}: diffusion backwards has no stable solution, so keep μ at 0 or above",
        short(*value), short(*time), place(point)
    )]
    #[non_exhaustive]
    NegativeDiffusion {
        /// When.
        time: f64,
        /// A point of Γ.
        point: Vec<f64>,
        /// μ there.
        value: f64,
    },

    /// A function is NaN or infinite where it is needed.
    #[error(
        "{function} is not finite at t = {}, at {}: it must be defined on Γ and within a cell of it. \
         Mend the formula, or lower h if the point is off Γ",
        short(*time), place(point)
    )]
    #[non_exhaustive]
    NotFinite {
        /// The function's name, such as `u0` or `f`.
        function: String,
        /// When.
        time: f64,
        /// Where.
        point: Vec<f64>,
    },

    /// The linear system of a step has no accurate solution.
    #[error(
        "the linear system of the step from t = {} is singular (relative residual {}): \
         bring ξ between h and 1/h, or lower Δt",
        short(*time), short(*residual)
    )]
    #[non_exhaustive]
    Singular {
        /// The start of the step.
        time: f64,
        /// The smallest ‖Ax − b‖/‖b‖ that was reached.
        residual: f64,
    },
}

impl Error {
    /// The time in the problem at which it happened, unless the input itself was refused.
    pub fn time(&self) -> Option<f64> {
        match self {
            Self::Invalid { .. } => None,
            Self::NoSurface { time, .. }
            | Self::SurfaceLeavesMesh { time, .. }
            | Self::SurfaceJumped { time }
            | Self::VelocityMismatch { time, .. }
            | Self::NegativeDiffusion { time, .. }
            | Self::NotFinite { time, .. }
            | Self::Singular { time, .. } => Some(*time),
        }
    }
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Refuses the input unless it `holds`.
pub(crate) fn require(holds: bool, message: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Invalid { message: message() }) }
}

/// A number to six digits, for people.
pub(crate) fn short(value: f64) -> String {
    let rounded = format!("{value:.5e}").parse().unwrap_or(value) + 0.0;
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

pub(crate) fn place(point: &[f64]) -> String {
    format!("({})", point.iter().map(|&x| short(x)).collect::<Vec<_>>().join(", "))
}
