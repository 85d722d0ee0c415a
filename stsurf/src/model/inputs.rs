//! Supplies the inputs that a kernel takes at each point besides the coordinates: fields, numbers, noise and the
//! computed level set.

use super::Model;
use crate::error::{Error, Result};
use crate::field;
use crate::field::FrameDigest;
use crate::kernel::{Call, Interval};
use crate::numeric::{Bounds, Lanes, Vector, Vectors};
use crate::program::{Input, Kernel, NormalVelocity, Surface};
use crate::warning::Warning;

/// The number of scattered points at which `level_of` tests φ.
const PROBES: usize = 12;

impl Model {
    /// The model for one slab, or for the initial instant. Fails unless the fields cover it.
    pub(crate) fn during(&self, interval: [f64; 2], is_initial: bool) -> Result<Self> {
        self.check_parameters()?;
        let (program, kernels) = (&self.program, self.kernels(is_initial));
        for (number, (field, name)) in self.fields.iter().zip(&program.fields).enumerate() {
            let reads = |kernel: &Kernel| kernel.fields().any(|field| field == number);
            if kernels.iter().any(|kernel| reads(kernel)) {
                field.check(name, self.dimension(), interval, self.is_level_set(number))?;
            }
        }
        for index in (0..program.noises.parameters.len()).filter(|_| is_initial) {
            self.noise(index)?;
        }
        Ok(Self { step: Some(interval), ..self.clone() })
    }

    fn kernels(&self, is_initial: bool) -> Vec<&Kernel> {
        let (program, numbers) = (&*self.program, &self.program.numbers);
        let mut kernels = Vec::new();
        for Surface { level, normal_velocity, rims, .. } in &program.surfaces {
            kernels.extend(rims.iter().map(|rim| &rim.level.kernel));
            kernels.extend(normal_velocity.iter().flat_map(NormalVelocity::kernels));
            kernels.extend(
                (is_initial || normal_velocity.as_ref().is_none_or(|motion| motion.is_known))
                    .then_some(level),
            );
        }
        kernels.extend(
            numbers.all_given.iter().chain(&numbers.measured).map(|round| &round.integrand.kernel),
        );
        kernels.extend(program.domains.iter().filter(|_| is_initial).map(|domain| &domain.initial));
        if !is_initial || program.groups.iter().any(|group| program.has_constraints(group)) {
            let restrictions = program.groups.iter().flat_map(|group| &group.restrictions);
            kernels.extend(
                restrictions
                    .flat_map(|restriction| &restriction.nonlinear_parts)
                    .map(|terms| &terms.residual.kernel),
            );
            for domain in &program.domains {
                kernels.extend([&domain.linear_part.kernel, &domain.solution]);
                kernels.extend(
                    domain
                        .boundaries
                        .iter()
                        .flat_map(|boundary| [&boundary.data, &boundary.inflow.kernel]),
                );
            }
        }
        kernels
    }

    /// Whether the φ of some surface reads this field.
    fn is_level_set(&self, field: usize) -> bool {
        self.program
            .surfaces
            .iter()
            .any(|surface| surface.level.fields().any(|other| other == field))
    }

    /// The fields that a step reads, with their names.
    fn fields_in_use(&self) -> impl Iterator<Item = (&str, &field::Field)> {
        let read: Vec<usize> = if self.fields.is_empty() {
            Vec::new()
        } else {
            self.kernels(false).into_iter().flat_map(Kernel::fields).collect()
        };
        let names = &self.program.fields;
        self.fields
            .iter()
            .enumerate()
            .filter(move |(number, _)| read.contains(number))
            .map(|(number, field)| (names[number].name.as_str(), field))
    }

    /// Whether a resumed run needs a field.
    #[cfg(feature = "cli")]
    pub(crate) fn needs_field(&self, name: &str) -> bool {
        let is_domain =
            self.program.extent.around.is_some_and(|field| self.program.fields[field].name == name);
        is_domain
            || self.program.is_stationary
            || self.fields_in_use().any(|(used, _)| used == name)
    }

    /// Each field that a step reads, with how many of its frames up to this time affect later times.
    pub(crate) fn frames_behind(&self, time: f64) -> impl Iterator<Item = (&str, usize)> {
        self.fields_in_use().map(move |(name, field)| (name, field.frames_behind(time)))
    }

    /// Each field that a step reads, with the digests of its frames.
    pub(crate) fn digests(&self) -> impl Iterator<Item = (&str, Vec<FrameDigest>)> {
        self.fields_in_use().map(|(name, field)| (name, field.digests()))
    }

    /// Notes on the velocities that are taken as 0 because the problem omits them, where that changes the result,
    /// and on what was mended in the shapes.
    pub(crate) fn assumptions(&self) -> Vec<String> {
        let (program, mut notes) = (&self.program, Vec::new());
        let sampled = |surface: &Surface| {
            surface.level.fields().map(|field| &self.fields[field]).collect::<Vec<_>>()
        };
        let has_frames = |surface: &Surface| sampled(surface).iter().any(|field| field.changes());
        for surface in program
            .surfaces
            .iter()
            .filter(|surface| has_frames(surface) && !surface.states_velocity)
        {
            let name = surface.name.as_deref().unwrap_or("Γ");
            notes.push(format!("the frames show only how {name} moves along its normal, so its motion along itself is taken as 0. If it drifts, write `w = normal_velocity + tangential(…)`"));
        }
        let moves = |&(index, _): &(usize, _)| {
            let surface = &program.surfaces[index];
            surface.has_velocity
                && (surface.states_velocity || has_frames(surface) || sampled(surface).is_empty())
        };
        let at_rest = program.species.iter().filter(|species| {
            !species.states_velocity
                && (species.evolves || program.is_stationary)
                && program.domains[species.domain].kind.sides().iter().any(moves)
        });
        let names: Vec<&str> = at_rest.map(|species| species.name.as_str()).collect();
        if !names.is_empty() {
            notes.push(format!("the velocity w in the volume is taken as 0 for {}, although Γ moves. If a flow carries it, state `w` in its block", names.join(" and ")));
        }
        notes.extend(self.provenances().flat_map(|provenance| provenance.notes.clone()));
        notes
    }

    /// The times of the frames in a step at which a slab must end.
    pub(crate) fn breakpoints_of_fields(&self, step: [f64; 2], tolerance: f64) -> Vec<f64> {
        self.fields_in_use().flat_map(|(_, field)| field.breakpoints(step, tolerance)).collect()
    }

    /// Whether a field has a pulse inside a slab that exceeds this fraction of its range.
    pub(crate) fn hides_pulse(&self, slab: [f64; 2], fraction: f64) -> bool {
        self.fields_in_use().any(|(_, field)| field.hides_pulse(slab, fraction))
    }

    /// The provenance of each field that was read from a shape.
    pub(crate) fn provenances(&self) -> impl Iterator<Item = &field::Provenance> {
        self.fields.iter().filter_map(field::Field::provenance)
    }

    /// The unit of length, if the files of all shapes state the same.
    #[cfg(feature = "pictures")]
    pub(crate) fn unit_of_length(&self) -> Option<&str> {
        let first = self.provenances().next()?.unit.as_deref();
        first.filter(|_| self.provenances().all(|provenance| provenance.unit.as_deref() == first))
    }

    /// How the shapes differ from their files, as far as that matters to this problem.
    pub(crate) fn warnings_of_shapes(&self) -> Vec<Warning> {
        let least_diffusion = |field: usize, x: Vector, time: f64| {
            let of_field = self
                .on_each()
                .filter(|model| model.surface().level.fields().any(|other| other == field));
            let on_surface = |model: std::borrow::Cow<Self>| {
                let (normal, data) = (
                    model.level_jet(x, time).normal(),
                    model.data(model.surface_domain(), x, time),
                );
                let evolving = model
                    .surface_domain()
                    .species
                    .iter()
                    .filter(|&&species| self.program.species[species].evolves);
                evolving
                    .map(|&species| {
                        data[species].slots.diffusion(normal, self.dimension()).max(0.0)
                    })
                    .fold(f64::INFINITY, f64::min)
            };
            of_field.map(on_surface).fold(f64::INFINITY, f64::min)
        };
        let shapes = self
            .fields
            .iter()
            .enumerate()
            .filter_map(|(field, data)| Some((field, data.provenance()?)));
        shapes
            .flat_map(|(field, provenance)| {
                provenance.warnings_for(move |x, time| least_diffusion(field, x, time))
            })
            .collect()
    }

    /// Repairs each field that serves as a level set but has fill values far from Γ.
    pub(crate) fn mend_level_sets(&mut self) {
        for number in 0..self.fields.len() {
            if self.fields[number].may_have_fill_values()
                && let Some(level) = self
                    .program
                    .surfaces
                    .iter()
                    .find_map(|surface| self.level_of(&surface.level, number))
            {
                self.fields[number] = self.fields[number].as_level_set(level);
            }
        }
    }

    /// The value of a field on Γ, if the `kernel` of φ makes Γ one of its level sets. A field that only perturbs
    /// a formula has none.
    fn level_of(&self, kernel: &Kernel, number: usize) -> Option<f64> {
        let (domain, [start, end]) = self.extent().ok()?;
        let is_value = |input: &Input| matches!(*input, Input::Field { field, orders: [0, 0, 0, 0], .. } if field == number);
        let value_slot = kernel.inputs.iter().position(is_value)?;
        // φ at the scattered point `probe`, with this value of the field and arbitrary other inputs.
        let level = |probe: usize, value: f64| {
            let fraction =
                |axis: usize| (0.5 + probe as f64 * [0.819, 0.671, 0.549, 0.382][axis]).fract();
            let x = [0, 1, 2]
                .map(|axis| Lanes::splat(domain.low[axis] + fraction(axis) * domain.sides()[axis]));
            let other = |slot: usize| (2.0 * fraction(slot % 4) - 0.9) * domain.sides().length();
            let input =
                |slot: usize| Lanes::splat(if slot == value_slot { value } else { other(slot) });
            let (inputs, mut output) =
                ((0..kernel.inputs.len()).map(input).collect::<Vec<_>>(), [Lanes::ZERO]);
            let times = &Lanes::splat(start + fraction(3) * (end - start));
            self.run_once(
                kernel,
                Call { parameters: &self.parameters, times, points: &[x], inputs: &inputs },
                &mut output,
            );
            output[0].0[0]
        };
        let size = domain.sides().length();
        let is_zero_at = |probe: usize, value: f64| {
            let [below, at, above] =
                [-1e-6, 0.0, 1e-6].map(|shift| level(probe, value + shift * (value.abs() + size)));
            below * above < 0.0 && at.abs() <= 1e-6 * (above - below).abs()
        };
        // With `min` or `max`, φ may equal the field only in some places.
        if (0..PROBES).filter(|&probe| is_zero_at(probe, 0.0)).count() > 1 {
            return Some(0.0);
        }
        let root = level(0, 0.0) / (level(0, 0.0) - level(0, 1.0));
        (0..PROBES).all(|probe| is_zero_at(probe, root)).then_some(root)
    }

    /// Undoes `during`. The fields are NaN where they have no frames.
    pub(crate) fn at_any_time(&self) -> Self {
        Self { step: None, ..self.clone() }
    }

    /// A kernel's inputs at each point, valid in the first `lanes` lanes. `others` supplies those that the
    /// model does not know.
    pub(super) fn gather(
        &self,
        kernel: &Kernel,
        times: &Lanes,
        points: &[Vectors],
        lanes: usize,
        others: impl Fn(Input, usize) -> Lanes,
    ) -> Vec<Lanes> {
        let mut values = Vec::with_capacity(points.len() * kernel.inputs.len());
        for point in 0..if kernel.inputs.is_empty() { 0 } else { points.len() } {
            for (slot, &input) in kernel.inputs.iter().enumerate() {
                values.push(match input {
                    Input::Field { .. } | Input::Level(_) | Input::Noise(_) => Lanes::ZERO,
                    Input::Number(_) if point > 0 => values[slot],
                    Input::Number(index) => {
                        self.numbers.at(self.program.numbers.copy(index, self.piece), times)
                    }
                    Input::Centre(axis) => Lanes::splat(self.numbers.centre[axis]),
                    _ => others(input, point),
                });
            }
        }
        for (slot, input) in kernel.inputs.iter().enumerate() {
            if let Input::Noise(index) = *input
                && let Ok(noise) = self.noise(index)
            {
                let in_slot = values[slot..].iter_mut().step_by(kernel.inputs.len());
                in_slot.zip(points).for_each(|(value, point)| *value = noise.at(point, lanes));
            }
        }
        for (number, data) in self.fields.iter().enumerate() {
            field::fill(
                data,
                number,
                self.is_level_set(number),
                &kernel.inputs,
                (self.step, &times.0[..lanes]),
                points,
                &mut values,
            );
        }
        if let Some(normal_velocity) =
            self.surface().normal_velocity.as_ref().filter(|_| kernel.takes_level())
        {
            for lane in 0..lanes {
                self.fill_level(
                    normal_velocity,
                    &kernel.inputs,
                    times.0[lane],
                    lane,
                    points,
                    &mut values,
                );
            }
        }
        values
    }

    /// Interval enclosures of the inputs of φ over a box and a time interval.
    pub(super) fn enclose_inputs(&self, bounds: &Bounds, interval: [f64; 2]) -> Vec<Interval> {
        let enclose = |input: &Input| match *input {
            Input::Field { field, component, orders: [0, 0, 0, 0] } => {
                self.fields[field].enclosure(component, bounds, interval)
            }
            _ => Interval::ALL,
        };
        self.surface().level.inputs.iter().map(enclose).collect()
    }

    /// The error for a point that lies off the grid of a field that the kernel reads.
    pub(super) fn off_grid_error(&self, kernel: &Kernel, x: Vector, time: f64) -> Option<Error> {
        kernel.fields().find_map(|field| {
            Some(Error::Field {
                name: self.program.fields[field].name.to_owned(),
                time,
                fault: self.fields[field].outside_grid_message(x)?,
            })
        })
    }

    /// A time near this one at which φ_t is at its most accurate.
    pub(crate) fn most_accurate_time(&self, time: f64) -> f64 {
        self.level_kernel()
            .fields()
            .find_map(|field| self.fields[field].between_frames(time))
            .unwrap_or(time)
    }
}
