//! The settings of a run: the degrees, the mesh, the steps, the form and the solver.

use serde::{Deserialize, Serialize};

use crate::error::{Result, require, short};
use crate::mesh::Mesh;
use crate::program::Program;
use crate::ranks::Ranks;

/// The highest degree of the solution, in space and in time.
pub(crate) const MAX_ORDER: usize = 5;
/// The tolerance that goes with the default accuracy.
pub(crate) const DEFAULT_TOLERANCE: f64 = 3e-3;
pub(crate) const DEFAULT_ACCURACY: f64 = 0.01;
/// Below this accuracy, the difference from the companion run would be rounding.
const MIN_ACCURACY: f64 = 1e-10;
const MAX_ACCURACY: f64 = 0.5;
/// The least ratio of a lattice cell's shortest edge to its longest.
const MIN_ASPECT: f64 = 0.05;
const MAX_THREADS: usize = 1024;
/// Below this tolerance, rounding would choose the steps.
const MIN_TOLERANCE: f64 = 1e-12;
const MAX_TOLERANCE: f64 = 1.0;

/// The weight ξ of the term that stabilizes the normal derivative in the band.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Xi {
    /// The mesh size.
    H,
    /// One over the mesh size.
    InverseH,
    /// A positive number.
    Value(f64),
}

impl From<f64> for Xi {
    fn from(value: f64) -> Self {
        Self::Value(value)
    }
}

/// The approximation α_h of √(1 + (w·n)²), which weighs the form in the paper's metric.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Alpha {
    /// From the speed of the discrete surface. With β > 0 it loses an order.
    #[default]
    Discrete,
    /// From an interpolant of φ one degree higher, averaged at the nodes: the paper's remedy.
    Averaged,
    /// From φ itself.
    Exact,
}

/// The level set from which the mesh is deformed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Deformation {
    /// φ itself. Γ_h is then continuous from slab to slab.
    #[default]
    Exact,
    /// Each element's interpolant of φ, with the results averaged at the nodes, as in the paper.
    Interpolated,
}

/// How the linear system of a step is solved. Each checks the true residual, and falls back on
/// a slower and safer one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Solver {
    /// Whichever is expected to be faster and to fit in memory.
    #[default]
    Automatic,
    /// A sparse LU factorization of the whole slab.
    Direct,
    /// GMRES, with a factorization for each point in time. It needs less memory, and few
    /// iterations if Γ moves less than a cell in a step. For species in a volume, one rank uses multigrid.
    Iterative,
}

/// How to solve a problem. The calls may come in any order; a run checks the values.
///
/// ```
/// use stsurf::{Settings, Xi};
///
/// let settings = Settings::default().order(3).h(1.0 / 16.0).dt(1.0 / 16.0).xi(Xi::InverseH);
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[must_use]
pub struct Settings {
    pub(crate) accuracy: Option<f64>,
    pub(crate) estimate: Option<bool>,
    pub(crate) pass: Pass,
    /// Whether the run is only the companion of another, and so checks nothing.
    pub(crate) is_companion: bool,
    /// Whether the mesh stays as it is even if no h is given.
    pub(crate) keeps_mesh: bool,
    pub(crate) order: Option<usize>,
    pub(crate) time_order: Option<usize>,
    pub(crate) geometry_order: Option<usize>,
    pub(crate) geometry_time_order: Option<usize>,
    pub(crate) h: Option<f64>,
    pub(crate) aspect: Option<Vec<f64>>,
    pub(crate) dt: Option<f64>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) end: Option<f64>,
    pub(crate) paper: Option<bool>,
    pub(crate) beta: Option<f64>,
    pub(crate) xi: Option<Xi>,
    pub(crate) xi1: Option<f64>,
    pub(crate) alpha: Option<Alpha>,
    pub(crate) weight: Option<bool>,
    pub(crate) deformation: Option<Deformation>,
    pub(crate) conservative: Option<bool>,
    pub(crate) mesh: Option<Mesh>,
    pub(crate) solver: Option<Solver>,
    pub(crate) reuse_jacobian: Option<bool>,
    pub(crate) threads: Option<usize>,
    pub(crate) ranks: Ranks,
    pub(crate) errors: Option<bool>,
}

/// What the earlier passes of a run have left for this one.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Pass {
    /// How often the run has begun before, and those passes whose thresholds have led to this one's.
    pub(crate) restarts: usize,
    pub(crate) earlier: Vec<EarlierPass>,

    /// The error of a later pass, because of which this one is repeated as the last.
    pub(crate) failure: Option<String>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct EarlierPass {
    /// Whether the pass stopped before the end.
    #[serde(default)]
    pub(crate) has_failed: bool,
    pub(crate) estimate: f64,
    /// The unknowns of all its slabs.
    pub(crate) unknowns: f64,
    pub(crate) h: Option<f64>,
    /// The time at which it parted from its companion, if it did.
    pub(crate) parted: Option<f64>,
    /// The factor on the thresholds of the pass that followed it.
    pub(crate) factor: f64,
}

impl Settings {
    /// The relative error to reach in every species and every number, over the whole run. The run then chooses its
    /// order, and adapts its mesh and its steps, as far as they are not given. With [`h`](Self::h), it starts from that mesh.
    /// Default: 0.01.
    ///
    /// [`solve`](crate::solve) begins again with finer ones if it has missed. A [`Simulation`](crate::Simulation)
    /// cannot, and warns.
    pub fn accuracy(self, accuracy: f64) -> Self {
        Self { accuracy: Some(accuracy), ..self }
    }

    /// Whether the run estimates its error. Without that it has no companion run, and never begins again. Default: true.
    pub fn estimate(self, estimate: bool) -> Self {
        Self { estimate: Some(estimate), ..self }
    }

    /// The degree in space, 1 to 5, which the other three degrees follow. Default: what suits the accuracy, or 1 on the
    /// uniform mesh of [`h`](Self::h).
    pub fn order(self, order: usize) -> Self {
        Self { order: Some(order), ..self }
    }

    /// The degree of the solution in time, 1 to 5. Default: the order.
    pub fn time_order(self, order: usize) -> Self {
        Self { time_order: Some(order), ..self }
    }

    /// The degree of the geometry in space, 1 to 6. Default: the order.
    pub fn geometry_order(self, order: usize) -> Self {
        Self { geometry_order: Some(order), ..self }
    }

    /// The degree of the geometry in time, 1 to 6. Default: the geometry's degree in space.
    pub fn geometry_time_order(self, order: usize) -> Self {
        Self { geometry_time_order: Some(order), ..self }
    }

    /// The longest edge of a lattice cell; each side of the domain gets equal cells.
    /// Without an [`accuracy`](Self::accuracy) the mesh then stays uniform, and the run warns if it misses 1%.
    /// Default: a mesh that adapts.
    ///
    /// With a [`mesh`](Self::mesh), the size down to which it is bisected near Γ, and in a volume with species.
    pub fn h(self, h: f64) -> Self {
        Self { h: Some(h), ..self }
    }

    /// The proportions of a lattice cell, one for each axis. The longest edge is h. A surface that is
    /// thin along an axis needs far fewer cells if they are as flat as it is. Default: all equal.
    pub fn aspect(self, aspect: &[f64]) -> Self {
        Self { aspect: Some(aspect.to_vec()), ..self }
    }

    /// The longest regular step; they are equal. Without a [`tolerance`](Self::tolerance) the run
    /// takes exactly these, and warns if they are too long.
    ///
    /// The default follows from the time interval and may change between releases. Each of its
    /// steps is split as the accuracy demands.
    pub fn dt(self, dt: f64) -> Self {
        Self { dt: Some(dt), ..self }
    }

    /// The error in time to aim for, relative to the size of the solution. Every step is split as
    /// that demands: the regular ones, and those of `step_by` and `step_to`.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// The paper's own choices: β = 0, ξ = h, its metric in space-time, and an interpolated u0. They
    /// presume lengths and times of about 1. Other settings still apply. Default: false.
    pub fn paper(self, paper: bool) -> Self {
        Self { paper: Some(paper), ..self }
    }

    /// The final time. Default: the end of the problem's interval.
    pub fn end(self, end: f64) -> Self {
        Self { end: Some(end), ..self }
    }

    /// The share β, from 0 to 1, of the material derivative that acts on the test function.
    /// Default: 1 in the [`conservative`](Self::conservative) form, and 0 in the paper's.
    pub fn beta(self, beta: f64) -> Self {
        Self { beta: Some(beta), ..self }
    }

    /// The weight of the stabilization: a [`Xi`] or a number.
    ///
    /// By default each element has its own, from the diffusion and the transport in it.
    pub fn xi(self, xi: impl Into<Xi>) -> Self {
        Self { xi: Some(xi.into()), ..self }
    }

    /// Whether the terms at a slab's ends carry the weight R, or else 1. R belongs to the paper's
    /// metric, so this call selects that metric. Default there: true.
    pub fn weight(self, weight: bool) -> Self {
        Self { weight: Some(weight), ..self }
    }

    /// The weight ξ₁ of the paper's optional term ∫ (∫u ds)(∫v ds) dt, which is consistent only
    /// if the mass is zero. Default: 0.
    pub fn xi1(self, xi1: f64) -> Self {
        Self { xi1: Some(xi1), ..self }
    }

    /// α_h belongs to the paper's metric, so this call selects that metric.
    /// Default there: [`Alpha::Discrete`].
    pub fn alpha(self, alpha: Alpha) -> Self {
        Self { alpha: Some(alpha), ..self }
    }

    /// Default: [`Deformation::Exact`].
    pub fn deformation(self, deformation: Deformation) -> Self {
        Self { deformation: Some(deformation), ..self }
    }

    /// Whether the mass of each density is kept to rounding, at every order and through changes of
    /// topology. That takes β = 1 and the exact deformation, and in the paper's metric R = 1 and
    /// the exact α_h. A setting that contradicts these is refused.
    ///
    /// Default: true, unless `paper`, `beta`, `alpha`, `weight`, `xi1` or the interpolated
    /// deformation has chosen the paper's form.
    pub fn conservative(self, conservative: bool) -> Self {
        Self { conservative: Some(conservative), ..self }
    }

    /// Solves on this mesh, in place of the lattice over the problem's domain.
    pub fn mesh(self, mesh: Mesh) -> Self {
        Self { mesh: Some(mesh), ..self }
    }

    /// Default: [`Solver::Automatic`].
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver: Some(solver), ..self }
    }

    /// Whether Newton's method keeps a factorization while it converges well with it. If not, it
    /// converges quadratically, in fewer but dearer steps. Default: true.
    pub fn reuse_jacobian(self, reuse: bool) -> Self {
        Self { reuse_jacobian: Some(reuse), ..self }
    }

    /// Runs on a pool of its own with this many threads. Default: the caller's rayon pool.
    /// The results are the same bits on any number.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Shares each run among the ranks of a communicator. Needs the feature `mpi`; see `docs/clusters.md`.
    ///
    /// All ranks call this together, as they do whatever starts, resumes or steps a run, and as they drop the
    /// last copy of these settings and of its runs. Runs that share these settings take turns, and never step
    /// on two threads at once. Each rank has the whole solution, whose last bits vary.
    #[cfg(feature = "mpi")]
    pub fn communicator(self, communicator: &impl mpi::traits::Communicator) -> Self {
        Self { ranks: Ranks::new(communicator), ..self }
    }

    /// Whether to measure the errors against a known solution. Default: true.
    pub fn errors(self, errors: bool) -> Self {
        Self { errors: Some(errors), ..self }
    }

    /// These settings, with an accuracy exactly if the mesh adapts, and with the order that suits it. The error of a surface that moves itself is of order 3 at most.
    pub(crate) fn for_program(&self, program: &Program) -> Self {
        let order = |accuracy: f64| {
            // An order more costs least on a curve, and most in 3D.
            let limits = match (program.dimension, program.volumes().is_empty()) {
                (2, true) => [1e-3, 1e-5, 1e-7],
                (2, false) => [1e-3, 1e-6, 0.0],
                _ => [1e-4, 1e-6, 0.0],
            };
            let higher = limits.iter().filter(|&&limit| accuracy < 0.99 * limit).count();
            if program.moves_itself() { 2 } else { 2 + higher }
        };
        let accuracy =
            self.accuracy.or((self.h.is_none() && !self.keeps_mesh).then_some(DEFAULT_ACCURACY));
        Self { accuracy, order: self.order.or(accuracy.map(order)), ..self.clone() }
    }

    /// The relative error above which the run begins again or warns.
    pub(crate) fn required_accuracy(&self) -> f64 {
        self.accuracy.unwrap_or(DEFAULT_ACCURACY)
    }

    /// The required accuracy times the factors of the earlier passes.
    pub(crate) fn tightened_accuracy(&self) -> f64 {
        self.pass
            .earlier
            .iter()
            .fold(self.required_accuracy(), |accuracy, pass| accuracy * pass.factor)
    }

    /// The tolerance by which steps are split, or None if they are fixed.
    pub(crate) fn step_tolerance(&self) -> Option<f64> {
        let of_accuracy =
            (DEFAULT_TOLERANCE * self.tightened_accuracy() / DEFAULT_ACCURACY).max(MIN_TOLERANCE);
        self.tolerance.or(self.dt.is_none().then_some(of_accuracy))
    }

    /// Whether the user has chosen the steps, by their length or by their tolerance.
    pub(crate) fn has_given_steps(&self) -> bool {
        self.dt.is_some() || self.tolerance.is_some()
    }

    pub(crate) fn estimates(&self) -> bool {
        self.estimate != Some(false)
    }

    pub(crate) fn follows_paper(&self) -> bool {
        self.paper == Some(true)
    }

    pub(crate) fn measures_errors(&self) -> bool {
        self.errors != Some(false)
    }

    /// Whether an option is given that belongs to the paper's form.
    pub(crate) fn has_paper_option(&self) -> bool {
        self.follows_paper()
            || self.beta.is_some()
            || self.alpha.is_some()
            || self.weight.is_some()
            || self.xi1.is_some()
            || self.deformation == Some(Deformation::Interpolated)
    }

    fn is_conservative(&self) -> bool {
        self.conservative.unwrap_or(!self.has_paper_option())
    }

    pub(crate) fn degrees(&self) -> Degrees {
        let space = self.order.unwrap_or(1);
        let geometry = self.geometry_order.unwrap_or(space);
        Degrees {
            space,
            time: self.time_order.unwrap_or(space),
            geometry,
            geometry_time: self.geometry_time_order.unwrap_or(geometry),
        }
    }

    /// `duration` is the length of the problem's interval.
    pub(crate) fn form(&self, duration: f64) -> Form {
        let conserves = self.is_conservative();
        let has_metric = self.follows_paper() || self.alpha.is_some() || self.weight.is_some();
        let default_alpha = if conserves && has_metric { Alpha::Exact } else { Alpha::Discrete };
        Form {
            beta: self.beta.unwrap_or(f64::from(conserves)),
            xi: self.xi.or(self.follows_paper().then_some(Xi::H)),
            xi1: self.xi1.unwrap_or(0.0),
            metric: f64::from(has_metric),
            alpha: self.alpha.unwrap_or(default_alpha),
            weight: self.weight.unwrap_or(has_metric && !conserves),
            duration,
            degree: self.degrees().space as f64,
            most_diffusion: f64::INFINITY,
        }
    }

    /// These settings, adapted to a surface that moves itself. That needs the conservative form, the only one
    /// without div_Γ w, which the discrete level set gives only roughly.
    pub(crate) fn for_normal_velocity(&self) -> Result<Self> {
        let conserving = Self { conservative: Some(true), ..self.clone() };
        require(conserving.check().is_ok() && self.form(1.0).metric == 0.0, || {
            "a surface that moves itself is solved in the conservative form, without the paper's metric: \
             leave out `paper`, β (beta), α (alpha), `weight`, ξ₁ (xi1) and `deformation`"
                .to_owned()
        })?;
        Ok(conserving)
    }

    /// Checks all that can be checked without the problem.
    pub(crate) fn check(&self) -> Result<()> {
        for (name, count, highest) in [
            ("the order", self.order, MAX_ORDER),
            ("the time order", self.time_order, MAX_ORDER),
            ("the geometry order", self.geometry_order, MAX_ORDER + 1),
            ("the geometry time order", self.geometry_time_order, MAX_ORDER + 1),
            ("the number of threads", self.threads, MAX_THREADS),
        ] {
            let count = count.unwrap_or(1);
            require((1..=highest).contains(&count), || {
                format!("{name} is {count}: choose one from 1 to {highest}")
            })?;
        }
        for (name, value) in [("h", self.h), ("dt", self.dt)] {
            let value = value.unwrap_or(1.0);
            require(value > 0.0 && value.is_finite(), || {
                format!("{name} is {}: choose a finite number above 0", short(value))
            })?;
        }
        if let Some(aspect) = &self.aspect {
            let largest = aspect.iter().copied().fold(0.0, f64::max);
            require(aspect.iter().all(|edge| edge / largest >= MIN_ASPECT), || {
                format!(
                    "the aspect is {aspect:?}: choose finite numbers that are each at least {MIN_ASPECT} of the largest"
                )
            })?;
            require(self.mesh.is_none(), || {
                "an aspect shapes the lattice, and a mesh replaces that: leave one of the two out"
                    .to_owned()
            })?;
        }
        let accuracy = self.required_accuracy();
        require((MIN_ACCURACY..=MAX_ACCURACY).contains(&accuracy), || {
            format!(
                "the accuracy is {}: choose a relative error from {} to {MAX_ACCURACY}, such as 0.01 for 1%",
                short(accuracy),
                short(MIN_ACCURACY)
            )
        })?;
        let (least, most) = (MIN_TOLERANCE, MAX_TOLERANCE);
        let tolerance = self.tolerance.unwrap_or(MIN_TOLERANCE);
        require((least..=most).contains(&tolerance), || {
            let [tolerance, least] = [tolerance, least].map(short);
            format!("the tolerance is {tolerance}: choose a relative error from {least} to {most}")
        })?;
        let Form { beta, xi, xi1, weight, .. } = self.form(1.0);
        require(xi1 >= 0.0 && xi1.is_finite(), || {
            format!("ξ₁ (xi1) is {}: choose a finite number from 0 up", short(xi1))
        })?;
        for (name, fits) in [
            ("β (beta) other than 1", beta == 1.0),
            ("ξ₁ (xi1) above 0", xi1 == 0.0),
            ("an α (alpha) that is not exact", self.alpha.is_none_or(|a| a == Alpha::Exact)),
            ("the weight R", !weight),
            ("the interpolated deformation", self.deformation != Some(Deformation::Interpolated)),
        ] {
            require(fits || !self.is_conservative(), || {
                format!("the conservative form does not go with {name}: leave one of the two out")
            })?;
        }
        require((0.0..=1.0).contains(&beta), || {
            format!("β (beta) is {}: choose a number from 0 to 1", short(beta))
        })?;
        let xi = if let Some(Xi::Value(value)) = xi { value } else { 1.0 };
        require(xi > 0.0 && xi.is_finite(), || {
            format!(
                "ξ (xi) is {}, but without stabilization the system is singular: choose h, 1/h or a finite number above 0",
                short(xi)
            )
        })
    }
}

/// The four polynomial degrees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Degrees {
    pub(crate) space: usize,
    pub(crate) time: usize,
    pub(crate) geometry: usize,
    pub(crate) geometry_time: usize,
}

/// The options of the bilinear form, with defaults filled in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Form {
    pub(crate) beta: f64,
    /// None if each element chooses its own ξ.
    pub(crate) xi: Option<Xi>,
    pub(crate) xi1: f64,
    /// What multiplies V² in the metric √(1 + V²): 1 in the paper, and otherwise 0.
    pub(crate) metric: f64,
    pub(crate) alpha: Alpha,
    pub(crate) weight: bool,
    /// The length of the problem's own interval.
    pub(crate) duration: f64,
    /// The degree of the solution in space.
    pub(crate) degree: f64,
    /// A larger μ is lowered to this.
    pub(crate) most_diffusion: f64,
}

impl Xi {
    /// The value of ξ in an element of size `h`.
    pub(crate) fn at(self, h: f64) -> f64 {
        match self {
            Self::H => h,
            Self::InverseH => 1.0 / h,
            Self::Value(value) => value,
        }
    }
}
