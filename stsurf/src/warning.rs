//! Warnings: signs of a wrong result that do not end the run.

use crate::error::{STEADY, in_time, place, short, two_digits, when, when_and_comma};

/// A sign that the results may be less accurate than was asked for. The run goes on.
///
/// In a stationary problem each `time` is infinite.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// The run has not reached the accuracy that was asked for.
    #[error(
    "the error of {quantity} is about {}{}, where {} was asked for: {reason}",
    percent(*estimate), when("at", *time), percent(*accuracy)
)]
    #[non_exhaustive]
    Inaccurate {
        /// The species or the number with the largest error, or the position of Γ.
        quantity: &'static str,
        /// When the error is largest.
        time: f64,
        /// Its relative error.
        estimate: f64,
        /// The relative error that was asked for.
        accuracy: f64,
        /// Why the run has not done better, with the remedy.
        reason: String,
    },

    /// The mesh does not resolve a piece of Γ.
    #[error(
        "the mesh is too coarse to follow Γ{} near {}: try h = {}",
        when_and_comma(*time), place(point), short(*h_to_try)
    )]
    #[non_exhaustive]
    TooCoarse {
        /// When it is first seen.
        time: f64,
        /// Where.
        point: Vec<f64>,
        /// A mesh size that should do there.
        h_to_try: f64,
    },

    /// Γ has gone past the part of a mesh that was bisected for it.
    #[error(
        "the mesh is not bisected where Γ is{} near {}: start the run anew, with its final end and parameters",
        when_and_comma(*time), place(point)
    )]
    #[non_exhaustive]
    NotBisected {
        /// When it is first seen.
        time: f64,
        /// Where.
        point: Vec<f64>,
    },

    /// A piece of Γ lies between the vertices, so the solver does not see it.
    #[error(
        "the mesh is too coarse to see a piece of Γ{} near {}, so it is lost: try h = {}",
        when_and_comma(*time), place(point), short(*h_to_try)
    )]
    #[non_exhaustive]
    LostPiece {
        /// When it is first seen.
        time: f64,
        /// A point inside it.
        point: Vec<f64>,
        /// A mesh size that should do there.
        h_to_try: f64,
    },

    /// Steps that were given, or that a host has taken, have left too large an error.
    #[error(
        "the steps are too long: at t = {} the error is about {}. Shorten them with `--tolerance {}`, or lower Δt",
        short(*time), percent(*estimate), short(*tolerance_to_try)
    )]
    #[non_exhaustive]
    StepTooLong {
        /// When the error is largest.
        time: f64,
        /// Relative to the size of the solution.
        estimate: f64,
        /// A tolerance that should do.
        tolerance_to_try: f64,
    },

    /// A uniform mesh has left an error above 1%.
    #[error(
        "the mesh does not resolve {species}:{} its error is about {}, and it is roughest near {}. Leave h out, or try h = {} or a higher order",
        when("at", *time), percent(*estimate), place(point), short(*h_to_try)
    )]
    #[non_exhaustive]
    Unresolved {
        /// The species or the number with the largest error.
        species: &'static str,
        /// When the error is largest.
        time: f64,
        /// Where the solution is roughest then.
        point: Vec<f64>,
        /// Relative to the size of the species.
        estimate: f64,
        /// A mesh size that should do.
        h_to_try: f64,
    },

    /// The data have a feature that is far narrower than the elements of a uniform mesh.
    #[error(
        "the data vary within one element{} near {}, so the run may miss them: leave h out, or try h = {}",
        when_and_comma(*time), place(point), short(*h_to_try)
    )]
    #[non_exhaustive]
    NarrowData {
        /// When it is first seen.
        time: f64,
        /// Where.
        point: Vec<f64>,
        /// A mesh size that should do there.
        h_to_try: f64,
    },

    /// Two parts of Γ that do not touch lie in neighbouring elements.
    #[error(
        "two separate sheets of Γ share unknowns{}{} near {}, so what is on them mixes: try h = {}",
        when("from", *time), in_time(*time, ","), place(point), short(*h_to_try)
    )]
    #[non_exhaustive]
    SharedUnknowns {
        /// When it is first seen.
        time: f64,
        /// A point between them.
        point: Vec<f64>,
        /// A mesh size that should do there.
        h_to_try: f64,
    },

    /// A piece of Γ has shrunk to nothing, and what was on it is gone.
    #[error(
        "a piece of Γ vanished by t = {}, near {}, with the mass {} of {species} on it. That mass is gone: if it should not be, end the run earlier, or let a reaction take it off the piece. If the piece only moved far in that step, lower Δt",
        short(*time), place(point), short(*mass)
    )]
    #[non_exhaustive]
    PieceVanished {
        /// The first species that had mass on the piece.
        species: &'static str,
        /// The end of the step.
        time: f64,
        /// Where.
        point: Vec<f64>,
        /// The mass that was lost.
        mass: f64,
    },

    /// The last piece of a surface that moves itself has shrunk to nothing, and so the run has ended.
    #[error(
        "Γ vanished at t = {}, so the run ends there. Its last values, on a few cells, are rough: for better ones, end it earlier",
        short(*time)
    )]
    #[non_exhaustive]
    SurfaceVanished {
        /// When the mesh last saw it.
        time: f64,
    },

    /// The estimated error in the position of a surface that moves itself is large.
    #[error(
        "the mesh is too coarse to move Γ: at t = {} its position is off by about {} of its size, most of all near {}. Leave h out, or try h = {}",
        short(*time), percent(*estimate), place(point), short(*h_to_try)
    )]
    #[non_exhaustive]
    MotionUnresolved {
        /// When the error is largest.
        time: f64,
        /// Where the error grew most.
        point: Vec<f64>,
        /// Relative to the radius of Γ.
        estimate: f64,
        /// A mesh size that should do.
        h_to_try: f64,
    },

    /// Γ has a corner or an edge, and the mass is not kept.
    #[error(
        "Γ has a corner at t = {}, near {}, and mass is gained or lost there at every h: leave out `--no-conservative` and the options of the paper's form, or round the corner",
        short(*time), place(point)
    )]
    #[non_exhaustive]
    Corner {
        /// When the error in the mass began to matter.
        time: f64,
        /// The corner.
        point: Vec<f64>,
    },

    /// A species is clearly below zero, although its equation keeps it at zero or above.
    #[error(
        "{species} falls to {} at t = {}, near {}, although its equation keeps it positive: lower h if it has a steep front there, and Δt otherwise",
        short(*value), short(*time), place(point)
    )]
    #[non_exhaustive]
    Negative {
        /// The species that goes furthest below zero.
        species: &'static str,
        /// When the species has its minimum.
        time: f64,
        /// Where.
        point: Vec<f64>,
        /// The minimum.
        value: f64,
    },

    /// The term with ξ₁ acts on a mass that is not zero.
    #[error(
        "ξ₁ (xi1) pulls the mass of {species} to 0, but at t = {} it should be {}: leave ξ₁ out",
        short(*time), short(*mass)
    )]
    #[non_exhaustive]
    MassNotZero {
        /// The first species with a mass other than zero.
        species: &'static str,
        /// When it is first seen.
        time: f64,
        /// The initial mass, plus what f and the reaction have added.
        mass: f64,
    },

    /// The run was resumed with other formulas than it was saved with.
    #[error(
        "the checkpoint{} was saved with other formulas: {difference}. The run mixes two problems: unless you mean that, put them back or start anew",
        when("at", *time)
    )]
    #[non_exhaustive]
    OtherFormulas {
        /// The time of the checkpoint.
        time: f64,
        /// The first statement that differs.
        difference: String,
    },

    /// A resumed run lacks earlier frames of a field, so the field has a lower degree in time.
    #[error(
        "the field `{field}` has fewer frames up to t = {} than when the checkpoint was saved, so the next steps differ from those of an unbroken run: \
         push it from three frames before that time on",
        short(*time)
    )]
    #[non_exhaustive]
    FewFrames {
        /// The spelt name of the field.
        field: String,
        /// The time of the checkpoint.
        time: f64,
    },

    /// The level set that was made of a file differs from the shape in it.
    #[error("{}: {message}", path.display())]
    #[non_exhaustive]
    ShapeChanged {
        /// The file.
        path: std::path::PathBuf,
        /// How and where, with the remedy.
        message: String,
    },
}

impl Warning {
    /// Marks the warning as one of a stationary problem, which gives only the kinds listed here.
    pub(crate) fn drop_time(&mut self) {
        if let Self::Inaccurate { time, .. }
        | Self::TooCoarse { time, .. }
        | Self::NotBisected { time, .. }
        | Self::LostPiece { time, .. }
        | Self::Unresolved { time, .. }
        | Self::NarrowData { time, .. }
        | Self::SharedUnknowns { time, .. }
        | Self::OtherFormulas { time, .. } = self
        {
            *time = STEADY;
        }
    }
}

/// h divided by the smallest round number that is at least `factor`, but by no more than 16.
pub(crate) fn finer(h: f64, factor: f64) -> f64 {
    h / [1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0]
        .into_iter()
        .find(|&round| round >= factor)
        .unwrap_or(16.0)
}

/// A fraction as a percentage with two digits, which is more than an estimate can claim.
pub(crate) fn percent(fraction: f64) -> String {
    let rounded = two_digits(100.0 * fraction);
    if fraction < 1.0 { format!("{}%", short(rounded)) } else { "100% or more".to_owned() }
}
