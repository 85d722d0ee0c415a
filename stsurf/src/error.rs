//! The errors that refuse or end a run, and the helpers that word their messages.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

/// The time in the errors and warnings of a stationary problem. Their messages leave it out.
pub(crate) const STEADY: f64 = f64::INFINITY;

/// Why a run was refused or could not go on. The message names the cause and the remedy.
///
/// In a stationary problem each `time` is infinite.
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

    /// A file could not be read or written.
    #[error("cannot {action} {}: {cause}. {}", path.display(), remedy(action, path, cause))]
    #[non_exhaustive]
    Io {
        /// `read` or `write`; or `replace`, if the new content is whole and waits under another name.
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: Arc<io::Error>,
    },

    /// A file is damaged, or holds something else than it should.
    #[error("{}: {message}", path.display())]
    #[non_exhaustive]
    Format {
        /// The file.
        path: PathBuf,
        /// Where in it and what, with the remedy.
        message: String,
    },

    /// MUMPS, which factors on several ranks, has failed. A singular matrix and factors that do not fit in memory have errors of their own.
    #[error("MUMPS has failed with INFOG(1) = {} and INFOG(2) = {}, which its manual explains: try another number of ranks, or one process, which needs no MUMPS", infog[0], infog[1])]
    #[non_exhaustive]
    Mumps {
        /// The error's code and its detail.
        infog: [i32; 2],
    },

    /// Another rank of a run on several has failed, or does not compute the same.
    #[error("on rank {rank}: {message}")]
    #[non_exhaustive]
    Rank {
        /// The index of the failed rank in the communicator.
        rank: usize,
        /// The message of that rank's error.
        message: String,
    },

    /// A field is unfilled, has no data where it is needed, or does not suit its statement.
    #[error("{}the field `{name}` {fault}", first_when(*time))]
    #[non_exhaustive]
    Field {
        /// The spelt name of the field.
        name: String,
        /// When it was needed.
        time: f64,
        /// What is wrong, with the remedy.
        fault: String,
    },

    /// A step would need more memory than there is.
    #[error(
        "{} needs about {} of memory, but {} are free: raise h to {}, or lower the order",
        the_step(*time), bytes(*needed), bytes(*available), short(*h_to_try)
    )]
    #[non_exhaustive]
    OutOfMemory {
        /// The start of the step.
        time: f64,
        /// An estimate, in bytes.
        needed: f64,
        /// In bytes.
        available: f64,
        /// A mesh size that should fit.
        h_to_try: f64,
    },

    /// The solution has grown past the range of `f64`.
    #[error("the solution is not finite{}, because it outgrows the range of f64: {}rescale it", when("after", *time), in_time(*time, "end the run earlier, or "))]
    #[non_exhaustive]
    Overflow {
        /// The start of the step.
        time: f64,
    },

    /// No solution is found for a step, however short it may be made.
    #[error(
        "{}", newton_failure(*time, *dt, *largest)
)]
    #[non_exhaustive]
    NewtonFailed {
        /// The start of the step.
        time: f64,
        /// The length of the step, or 0 for a stationary problem and for the constraints at the start.
        dt: f64,
        /// The largest magnitude of the solution at the start of the step.
        largest: f64,
    },

    /// φ has one sign at all the vertices of the mesh.
    #[error(
        "there is no surface{}: φ has one sign at every vertex of the mesh. If Γ {}is smaller than h = {}, \
         lower h; if it lies outside the domain, widen that",
        when("at", *time), in_time(*time, "vanishes then, end the run earlier; if it "), short(*h)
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
        "the surface leaves the mesh{} near {}: widen the domain{}",
        when_and_comma(*time), place(point), in_time(*time, ", or end the run earlier")
    )]
    #[non_exhaustive]
    SurfaceLeavesMesh {
        /// When it reaches the boundary.
        time: f64,
        /// Where.
        point: Vec<f64>,
    },

    /// φ jumps in time, or a step starts on another surface than the one on which the last ended.
    #[error(
        "the surface jumped at t = {}: φ is not continuous in time there, or something that it depends on \
         was changed between two steps. Let φ move Γ through a continuous dependence on time",
        short(*time)
    )]
    #[non_exhaustive]
    SurfaceJumped {
        /// When.
        time: f64,
    },

    /// φ_t + w·∇φ is not zero on Γ.
    #[error(
        "w does not move Γ as φ says{} at {}: the normal speed is {} by φ but {} by w. \
         Mend w, or write `w = normal_velocity + tangential(…)`. For w to move Γ, write `φ0` in place of `φ`",
        when_and_comma(*time), place(point), short(*by_level_set), short(*by_velocity)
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

    /// The normal speed of a surface that moves itself rises with its curvature.
    #[error(
        "at t = {}, near {}, w·n rises with the curvature, so every ripple of Γ would grow without bound: \
         give the curvature a negative factor, as in `w = -curvature*n`",
        short(*time), place(point)
    )]
    #[non_exhaustive]
    BackwardFlow {
        /// When.
        time: f64,
        /// A point of Γ.
        point: Vec<f64>,
    },

    /// No step is short enough to follow a surface that moves itself.
    #[error(
        "at t = {}, near {}, Γ moves too fast for any step: w may blow up there. Bound it, or end the run earlier",
        short(*time), place(point)
    )]
    #[non_exhaustive]
    SurfaceTooFast {
        /// The start of the step.
        time: f64,
        /// Where it moves furthest.
        point: Vec<f64>,
    },

    /// A surface that moves itself has become thinner than the grid of its level set.
    #[error(
"at t = {}, near {}, Γ has become too thin for its level set to follow: ask for a smaller error, lower h, or end the run earlier",
short(*time), place(point)
)]
    #[non_exhaustive]
    SurfaceTooThin {
        /// When the level set was lost.
        time: f64,
        /// Where that happened.
        point: Vec<f64>,
    },

    /// Two surfaces cross, so that the volumes between them are not defined.
    #[error("{}the surfaces {} and {} cross near {}: keep them apart, or end the run before they meet", first_when(*time), names[0], names[1], place(point))]
    #[non_exhaustive]
    SurfacesCross {
        /// The names of their blocks.
        names: [&'static str; 2],
        /// When they were first seen to cross.
        time: f64,
        /// A point near both.
        point: Vec<f64>,
    },

    /// Two surfaces come so close that the mesh cannot part them.
    #[error("{}the surfaces {} and {} come closer near {} than a mesh with h = {} can tell apart: keep them apart, or end the run before they meet. If h or Δt is given, leave it out", first_when(*time), names[0], names[1], place(point), short(*h))]
    #[non_exhaustive]
    SurfacesTooClose {
        /// The names of their blocks.
        names: [&'static str; 2],
        /// When they came too close.
        time: f64,
        /// A point near both.
        point: Vec<f64>,
        /// The mesh size there.
        h: f64,
    },

    /// A stationary equation has no solution, since it is at a resonance.
    #[error(
        "the equation is at a resonance, and has no solution: the result grows without limit on finer meshes. Move the coefficient of the unknown away from the eigenvalue, or take that mode out of the data"
    )]
    Resonance,

    /// The data switch or oscillate too often for any steps to follow.
    #[error("near t = {}, the data switch or oscillate so fast that one step would take over {most} slabs: put their mean over time in their place. If so many are meant, lower Δt and give a tolerance", short(*time))]
    #[non_exhaustive]
    DataTooFast {
        /// A time at which they do.
        time: f64,
        /// The limit on the slabs of one step.
        most: usize,
    },

    /// μ is below zero on Γ.
    #[error(
        "μ is {}{} at {}: diffusion backwards has no stable solution, so keep μ at 0 or above. \
         In an `equation`, check the sign of its highest derivative, and in a `flux` or in `w` that of `grad_s`",
        short(*value), when_and_comma(*time), place(point)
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
        "{function} is not finite{}", where_not_finite(*time, point)
)]
    #[non_exhaustive]
    NotFinite {
        /// The function's name, such as `u0` or `f`.
        function: String,
        /// When.
        time: f64,
        /// Where. It is empty for a number.
        point: Vec<f64>,
    },

    /// An equation fixes its unknown only up to a constant, and its data leave it no solution.
    #[error(
        "the equation of {species} has no solution{}: its derivatives integrate to 0 over Γ, or over a piece of it, \
         but its other terms have the mean {} there. Subtract that mean, as in `g - integral(g)/area`. \
         If a nonlinear term should fix the constant, give a first guess `u0` at which its slope is not 0",
        when("at", *time), short(*mean)
    )]
    #[non_exhaustive]
    Incompatible {
        /// The unknown.
        species: &'static str,
        /// When.
        time: f64,
        /// The mean of the right side minus the left.
        mean: f64,
    },

    /// The equations of a stationary problem leave the level of a species in a volume free, and its steady state is not found.
    #[error(
        "the equations leave the level of {species} free, at least in one piece, and no steady state follows from u0: \
         give each piece a `wall`, or a reaction or an outflow that takes some away, or follow the total in time with `time t in […];`"
    )]
    #[non_exhaustive]
    Undetermined {
        /// The names of the species that are solved together.
        species: String,
    },

    /// The linear system of a step has no accurate solution.
    #[error(
        "the linear system of {} is singular (relative residual {}): \
         {}leave ξ to its default, or lower a μ or an exchange that outweighs all else by 1e10. \
         Without `Dt`, see that the equations fix every unknown, also with these parameters",
        the_step(*time), short(*residual), in_time(*time, "lower Δt, ")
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
    /// The time in the problem at which it happened, if it has one.
    pub fn time(&self) -> Option<f64> {
        self.clone().time_mut().copied().filter(|time| time.is_finite())
    }

    /// Sets the time to [`STEADY`], for an error of a stationary problem.
    pub(crate) fn without_time(mut self) -> Self {
        self.time_mut().into_iter().for_each(|time| *time = STEADY);
        self
    }

    fn time_mut(&mut self) -> Option<&mut f64> {
        match self {
            Self::Resonance
            | Self::Invalid { .. }
            | Self::Io { .. }
            | Self::Format { .. }
            | Self::Mumps { .. }
            | Self::Rank { .. }
            | Self::Undetermined { .. } => None,
            Self::Field { time, .. }
            | Self::OutOfMemory { time, .. }
            | Self::NewtonFailed { time, .. }
            | Self::Overflow { time }
            | Self::NoSurface { time, .. }
            | Self::SurfaceLeavesMesh { time, .. }
            | Self::SurfaceJumped { time }
            | Self::VelocityMismatch { time, .. }
            | Self::BackwardFlow { time, .. }
            | Self::SurfaceTooFast { time, .. }
            | Self::SurfaceTooThin { time, .. }
            | Self::SurfacesCross { time, .. }
            | Self::SurfacesTooClose { time, .. }
            | Self::DataTooFast { time, .. }
            | Self::NegativeDiffusion { time, .. }
            | Self::NotFinite { time, .. }
            | Self::Incompatible { time, .. }
            | Self::Singular { time, .. } => Some(time),
        }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::Invalid { message: message.into() }
    }

    /// `needed` grows with the number of elements on Γ, and the LU factors somewhat faster. So the h to
    /// try is chosen for `margin` times the estimate to fit.
    pub(crate) fn out_of_memory(
        time: f64,
        needed: f64,
        available: f64,
        (h, dimension): (f64, usize),
        margin: f64,
    ) -> Self {
        let coarser = h * (margin * needed / available.max(1e6)).powf(1.0 / (dimension - 1) as f64);
        let unit = 10_f64.powf(coarser.log10().floor() - 1.0);
        Self::OutOfMemory { time, needed, available, h_to_try: (coarser / unit).ceil() * unit }
    }

    pub(crate) fn io(action: &'static str, path: &Path, cause: io::Error) -> Self {
        Self::Io { action, path: path.to_owned(), cause: Arc::new(cause) }
    }

    pub(crate) fn format(path: &Path, message: impl Into<String>) -> Self {
        Self::Format { path: path.to_owned(), message: message.into() }
    }
}

/// A phrase such as " at t = 0.5", or nothing for a stationary problem.
pub(crate) fn when(preposition: &str, time: f64) -> String {
    if time == STEADY { String::new() } else { format!(" {preposition} t = {}", short(time)) }
}

/// A phrase such as " at t = 0.5," to go before a place.
pub(crate) fn when_and_comma(time: f64) -> String {
    when("at", time) + in_time(time, ",")
}

/// A phrase such as "at t = 0.5, " to go before a clause.
pub(crate) fn first_when(time: f64) -> String {
    if time == STEADY { String::new() } else { format!("at t = {}, ", short(time)) }
}

/// `words`, or nothing for a stationary problem.
pub(crate) fn in_time(time: f64, words: &str) -> &str {
    if time == STEADY { "" } else { words }
}

fn the_step(time: f64) -> String {
    if time == STEADY {
        "the problem".to_owned()
    } else {
        format!("the step from t = {}", short(time))
    }
}

fn newton_failure(time: f64, dt: f64, largest: f64) -> String {
    let (at, [time, largest]) = (when("at", time), [time, largest].map(short));
    if dt == 0.0 {
        return format!(
            "Newton's method finds no solution of the equations without `Dt`{at}, from a first guess of size {largest}: \
             give a closer one as `u0`. Else there may be none for these parameters, \
             or a symmetry makes a whole family of them: break that, or add a number that picks one"
        );
    }
    format!(
        "Newton's method fails in the step from t = {time} with Δt = {}, where the solution has reached {largest}: \
         if you gave that Δt, lower it. Else the solution may blow up, and the run must end earlier. \
         Or a reaction has an infinite slope, as sqrt(u) has at 0: write u/sqrt(u + ε) with a small ε. \
         Or a condition on an unknown switches back and forth: write a steep tanh",
        short(dt)
    )
}

fn where_not_finite(time: f64, point: &[f64]) -> String {
    if point.is_empty() {
        return format!(
            "{}: mend the formula, or give a `u0` at which it has a value",
            when("at", time)
        );
    }
    format!(
        "{} at {}: it must be defined on Γ and within a cell of it, and in all the volume if it belongs to a species there. Mend the formula, or lower h if the point is just outside",
        when_and_comma(time),
        place(point)
    )
}

/// Where the new content of a file waits while the file cannot be replaced.
pub(crate) fn waiting_name(path: &Path) -> PathBuf {
    path.with_added_extension("stsurf-new")
}

fn remedy(action: &str, path: &Path, cause: &io::Error) -> String {
    use io::ErrorKind as Kind;
    if action == "replace" {
        return format!(
            "Close the program that has it open. Until it is written again, its new content is in {}",
            waiting_name(path).display()
        );
    }
    match (action, cause.kind()) {
        (_, Kind::StorageFull | Kind::QuotaExceeded) => "Free some space, or choose another disk",
        ("read", Kind::PermissionDenied) => "Change the permissions",
        (_, Kind::PermissionDenied | Kind::ReadOnlyFilesystem) => {
            "Change the permissions, or choose another place"
        }
        ("write", Kind::FileTooLarge) => {
            "Raise `ulimit -f`, or choose a disk that takes larger files"
        }
        (_, Kind::FileTooLarge | Kind::OutOfMemory) => "Use a coarser mesh or grid",
        ("write", Kind::NotFound) => "Make its folder first",
        (_, Kind::IsADirectory) => "Name a file, not a folder",
        ("write", Kind::AlreadyExists | Kind::NotADirectory) => {
            "A file is in the way: choose another name"
        }
        _ => "Check the path",
    }
    .to_owned()
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Refuses the input unless it `holds`.
pub(crate) fn require(holds: bool, message: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Invalid { message: message() }) }
}

pub(crate) fn two_digits(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap_or(value)
}

/// A number rounded to six digits, for messages.
pub(crate) fn short(value: f64) -> String {
    with_digits(value, 6)
}

/// A value rounded to this many significant digits, with an exponent only if it is very large or small.
pub(crate) fn with_digits(value: f64, digits: usize) -> String {
    let rounded = format!("{value:.*e}", digits - 1).parse().unwrap_or(value) + 0.0;
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

pub(crate) fn place(point: &[f64]) -> String {
    format!("({})", point.iter().map(|&x| short(x)).collect::<Vec<_>>().join(", "))
}

fn bytes(count: f64) -> String {
    if count < 1e9 { format!("{:.0} MB", count / 1e6) } else { format!("{:.1} GB", count / 1e9) }
}

/// A name from a program, as reports, warnings and errors hold it. They may outlive the program, so each distinct text
/// is stored once for the life of the process.
pub(crate) fn interned(text: &str) -> &'static str {
    static TEXTS: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut texts = TEXTS.lock().unwrap_or_else(PoisonError::into_inner);
    texts.get(text).copied().unwrap_or_else(|| {
        let stored = &*String::leak(text.to_owned());
        texts.insert(stored);
        stored
    })
}
