//! Solves a problem, either in one call or step by step under the caller's control.

use std::fmt;
use std::path::Path;

use crate::checkpoint::Checkpoint;
use crate::error::{Error, Result, require, short};
use crate::files::{Durability, WrittenFiles};
use crate::measure::{Sample, Surface, Tessellation, integrate};
use crate::model::vector;
use crate::problem::Problem;
use crate::run::{Report, Run, SpeciesReport, solve_model};
use crate::settings::{Pass, Settings};

/// Solves a problem from its start to its end, or a stationary one once.
///
/// Steps are chosen by the error estimate, unless [`Settings::dt`] is given without a tolerance. A fixed
/// step on which Newton's method fails is halved, up to ten times. Check [`Report::warnings`].
///
/// # Errors
///
/// If a setting is invalid, or a step cannot be taken; see [`Error`].
///
/// ```
/// stsurf::problem! {
///     struct Cooling;
///     domain (x, y) in [-1, 1]^2;
///     time t in [0, 0.25];
///     φ = x^2 + y^2 - 1/4;
///     u = x*exp(-4*t);
/// }
///
/// let settings = stsurf::Settings::default().order(3).h(1.0 / 8.0).dt(1.0 / 16.0);
/// let report = stsurf::solve(Cooling::default(), &settings)?;
/// assert!(report.errors.unwrap().linf_l2 < 1e-4);
/// # Ok::<(), stsurf::Error>(())
/// ```
pub fn solve<P: Problem>(problem: P, settings: &Settings) -> Result<Report> {
    solve_model(&problem.__model(), settings)
}

/// A problem being solved one step at a time, for a program that owns the time loop.
///
/// It is `Send`, shares nothing with other simulations, prints nothing, and works in the rayon
/// pool that it is called from. After an error it is as it was before the call, so a failed step
/// can be tried again with a shorter one. With several species its methods refer to the first; see
/// [`species`](Self::species). A clone is independent, and gives bit for bit the results of the original.
///
/// ```
/// use stsurf::prelude::*;
///
/// stsurf::problem! {
///     struct Cooling;
///     domain (x, y) in [-1, 1]^2;
///     time t in [0, 0.25];
///     param μ = 1;
///     φ = x^2 + y^2 - 1/4;
///     u0 = 1 + x;
/// }
///
/// let mut simulation = Simulation::new(Cooling::default(), &Settings::default().order(2))?;
/// while !simulation.is_finished() {
///     simulation.step()?;
///     simulation.problem_mut().mu *= 0.99;
/// }
/// assert!((simulation.mass() - std::f64::consts::PI).abs() < 1e-5);
/// assert!(simulation.value_at([0.5, 0.0]).unwrap() > 1.2);
/// # Ok::<(), stsurf::Error>(())
/// ```
#[derive(Clone)]
pub struct Simulation<P> {
    pub(crate) problem: P,
    pub(crate) run: Run,
    pub(crate) files: WrittenFiles,
}

/// One species of a [`Simulation`], at its present time.
///
/// For a species of a volume, `mass`, `value_at` and `integrate` refer to that volume, and `sample` and
/// `surface` to its trace on the surfaces that bound it.
#[derive(Debug)]
pub struct Species<'a, P: Problem> {
    pub(crate) simulation: &'a Simulation<P>,
    pub(crate) number: usize,
}

impl<P: Problem> Simulation<P> {
    /// Finds Γ at the start and the initial values on it. For a stationary problem this is the solve.
    ///
    /// # Errors
    ///
    /// If a setting is invalid, there is no surface, or u0 is not finite on it.
    pub fn new(problem: P, settings: &Settings) -> Result<Self> {
        Ok(Self {
            run: Run::new(&problem.__model(), settings)?,
            problem,
            files: WrittenFiles::default(),
        })
    }

    /// Continues from a file that [`save`](Self::save) wrote, bit for bit like an uninterrupted run.
    ///
    /// The parameters are the saved ones, and so is every setting that is not given; `problem` supplies the
    /// fields. The mesh, the degrees and the deformation cannot change. Others, such as `end` and `dt`, may.
    ///
    /// # Errors
    ///
    /// If the file is damaged, or belongs to another problem, mesh or degree, or to other data in a field.
    pub fn resume(mut problem: P, settings: &Settings, path: impl AsRef<Path>) -> Result<Self> {
        let mut model = problem.__model();
        let checkpoint =
            settings.ranks.together(Error::clone, || Checkpoint::read(path.as_ref()))?;
        let (run, files) =
            (Run::resume(&mut model, settings, &checkpoint)?, WrittenFiles::default());
        if !run.provenance.has_changed {
            files.adopt(path.as_ref());
        }
        problem.__set_parameters(&model.parameters);
        Ok(Self { problem, run, files })
    }

    /// Writes a checkpoint: the solution, the parameters, the settings and the history, but no field.
    ///
    /// Like every method that writes, it replaces only a file that this simulation wrote or was resumed
    /// from. Any other file is kept as `NAME.1`, `NAME.2` and so on, and [`Report::notes`] says so.
    ///
    /// # Errors
    ///
    /// If the file cannot be written. An earlier checkpoint is then left intact.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let bytes = self.run.checkpoint(&self.problem.__model(), self.run.provenance.last_frame)?;
        self.files.write(path.as_ref(), Durability::Synced, |file| file.write_all(&bytes))
    }

    /// Takes one of the equal steps that lead to the end. The step is split as the error demands, unless
    /// [`Settings::dt`] is given without a tolerance. A stationary problem is solved again, with its present
    /// parameters and fields.
    ///
    /// # Errors
    ///
    /// If the end is reached, or the step fails. Unlike [`solve`](crate::solve), it never halves a
    /// fixed step.
    pub fn step(&mut self) -> Result<()> {
        if self.run.program().is_stationary {
            let settings =
                Settings { pass: Pass::default(), ..self.run.provenance.settings.clone() };
            self.run = Run::new(&self.problem.__model(), &settings)?;
            return Ok(());
        }
        require(self.time() < self.run.clock.end, || {
            format!(
                "the run has reached its end, t = {}: go on with `step_by`, or set a later `end`",
                short(self.run.clock.end)
            )
        })?;
        self.run.step(&self.problem.__model(), None)
    }

    /// Takes one step of length `dt`, even past the end. It is split as the error and the data demand, unless
    /// [`Settings::dt`] is given without a [`Settings::tolerance`].
    ///
    /// # Errors
    ///
    /// If `dt` is not positive, or the step fails.
    pub fn step_by(&mut self, dt: f64) -> Result<()> {
        self.step_to(self.time() + dt)
    }

    /// Takes one step that ends at `time`, or at the run's end if they differ only by rounding.
    /// The step is split as in [`step_by`](Self::step_by).
    ///
    /// # Errors
    ///
    /// If `time` is not later than the present time, or the step fails.
    pub fn step_to(&mut self, time: f64) -> Result<()> {
        require(!self.run.program().is_stationary, || {
            "a stationary problem has no time to step through: call `step` to solve it again, or add `time t in […];`".to_owned()
        })?;
        let (now, end) = (self.time(), self.run.clock.end);
        let rounding = (1e-11 * end.abs().max(self.run.clock.start.abs())).min(1e-3 * (time - now));
        let time = if (time - end).abs() <= rounding { end } else { time };
        require((time - now).is_normal() && time - now > 1e-14 * now.abs(), || {
            format!(
                "a step from t = {} cannot end at t = {}: choose a finite time that is later by more than rounding",
                short(now),
                short(time)
            )
        })?;
        self.run.step(&self.problem.__model(), Some(time))
    }

    /// Whether the end is reached, or a surface that moves itself has vanished.
    pub fn is_finished(&self) -> bool {
        self.run.is_finished()
    }

    /// The present time, at which the last step ended.
    pub fn time(&self) -> f64 {
        self.run.state.time()
    }

    /// The problem, with its present parameters and fields.
    pub fn problem(&self) -> &P {
        &self.problem
    }

    /// Gives access to change parameters and to push frames. A change must not move Γ at the present time.
    pub fn problem_mut(&mut self) -> &mut P {
        &mut self.problem
    }

    /// The species with this name, Greek letters spelt out. Without species the one unknown is `u`.
    ///
    /// # Errors
    ///
    /// If there is no such species.
    pub fn species(&self, name: &str) -> Result<Species<'_, P>> {
        let names = || self.run.program().species.iter().map(|species| species.name.as_str());
        match names().position(|known| known == name) {
            Some(number) => Ok(Species { simulation: self, number }),
            None => Err(Error::invalid(format!(
                "there is no species `{name}`: choose from {}",
                names().collect::<Vec<_>>().join(", ")
            ))),
        }
    }

    /// The present value of what a `number` statement names, Greek letters spelt out.
    ///
    /// # Errors
    ///
    /// If there is no such number.
    pub fn number(&self, name: &str) -> Result<f64> {
        let names = || self.run.program().numbers.named.iter().map(|(name, _)| name.as_str());
        let index = names().position(|known| known == name).ok_or_else(|| {
            let remedy = match names().collect::<Vec<_>>().join(", ") {
                _ if self.run.history.piece_numbers.iter().any(|number| number.name == name) => {
                    "it has a value on each piece, which `report().piece_numbers` lists".to_owned()
                }
                known if known.is_empty() => format!("name one with `number {name} = …;`"),
                known => format!("choose from {known}"),
            };
            Error::invalid(format!("there is no number `{name}`: {remedy}"))
        })?;
        Ok(self.run.numbers(self.run.slabs())[index])
    }

    pub(crate) fn first(&self) -> Species<'_, P> {
        Species { simulation: self, number: 0 }
    }

    /// The length or the area of Γ_h.
    pub fn area(&self) -> f64 {
        self.first().area()
    }

    /// ∫ u_h over Γ_h, or over the volume in which the species lives.
    pub fn mass(&self) -> f64 {
        self.first().mass()
    }

    /// u_h at the closest point of Γ_h, if that lies within h of `x`. For a species of a volume it is
    /// u_h at `x` itself, if `x` lies in the volume or within h/10 of it.
    pub fn value_at(&self, x: P::Point) -> Option<f64> {
        self.first().value_at(x)
    }

    /// The closest point of Γ_h with the solution there, if it lies within the radius.
    ///
    /// The first call after a step builds a search tree; later calls take logarithmic time.
    pub fn sample(&self, x: P::Point, radius: f64) -> Option<Sample<P::Point>> {
        self.first().sample(x, radius)
    }

    /// The integral over Γ_h, or over the volume in which the species lives.
    pub fn integrate(&self, integrand: impl FnMut(&Sample<P::Point>) -> f64) -> f64 {
        self.first().integrate(integrand)
    }

    /// Γ_h as a mesh, with the solution at its points.
    pub fn surface(&self) -> Surface<P::Point> {
        self.first().surface()
    }

    /// The results so far.
    pub fn report(&self) -> Report {
        self.report_on(0)
    }

    fn report_on(&self, species: usize) -> Report {
        let mut report = self.run.report_on(species);
        report.notes.extend(self.files.notes());
        report
    }
}

impl<P: Problem> Species<'_, P> {
    /// As [`Simulation::area`].
    pub fn area(&self) -> f64 {
        self.simulation.run.history.latest(self.number).area
    }

    /// As [`Simulation::mass`].
    pub fn mass(&self) -> f64 {
        self.simulation.run.history.latest(self.number).mass
    }

    /// As [`Simulation::value_at`].
    pub fn value_at(&self, x: P::Point) -> Option<f64> {
        self.simulation.run.value_at(self.number, vector(x))
    }

    /// As [`Simulation::sample`].
    pub fn sample(&self, x: P::Point, radius: f64) -> Option<Sample<P::Point>> {
        self.simulation.run.sample(self.number, vector(x), radius).as_ref().map(Sample::new)
    }

    /// As [`Simulation::integrate`].
    pub fn integrate(&self, mut integrand: impl FnMut(&Sample<P::Point>) -> f64) -> f64 {
        let run = &self.simulation.run;
        integrate(&run.method, &run.state, self.number, &mut |site| integrand(&Sample::new(site)))
    }

    /// As [`Simulation::surface`].
    pub fn surface(&self) -> Surface<P::Point> {
        let (run, number) = (&self.simulation.run, self.number);
        let mut whole = Surface { points: Vec::new(), cells: Vec::new(), values: Vec::new() };
        for surface in run.program().domain_of(number).kind.surfaces() {
            let mesh = Tessellation::new(&run.state, surface);
            whole.append(&mesh, &run.in_pool(|| mesh.sites(&run.state, number)));
        }
        whole
    }

    /// The results so far, with this species' errors, estimate, history and mass error.
    pub fn report(&self) -> Report {
        let report = self.simulation.report_on(self.number);
        let SpeciesReport { errors, estimated_error, .. } = report.species[self.number];
        Report { errors, estimated_error, ..report }
    }
}

impl<P: Problem> fmt::Debug for Simulation<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation")
            .field("problem", &self.problem)
            .field("time", &self.time())
            .finish_non_exhaustive()
    }
}
