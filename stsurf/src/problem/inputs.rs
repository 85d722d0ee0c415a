//! What a kernel takes at each point beside the coordinates, and the fields that supply it.

use super::{Call, FrameDigest, Interval, Kernel, Law, Model, field};
use crate::error::{Error, Result};
use crate::numeric::{Bounds, Lanes, Vector, Vectors};
use crate::warning::Warning;

const PROBES: usize = 12;

#[derive(Clone, Copy)]
#[doc(hidden)]
pub enum Input {
    /// Differentiated so often by each coordinate and by time.
    Field {
        field: usize,
        component: usize,
        orders: [u8; 4],
    },
    /// The level set of a surface that moves itself, differentiated in the same way.
    Level([u8; 4]),
    Value {
        species: usize,
    },
    /// A component of a species' surface gradient.
    Slope {
        species: usize,
        axis: usize,
    },
    /// A component of the normal of Γ_h.
    Normal(usize),
    /// An entry of the surface gradient of that normal.
    Bend([usize; 2]),
    Number(usize),
    /// A coordinate of a point amid Γ.
    Centre(usize),
    /// Tells a node from all others, for `noise`.
    NodeKey,
}

impl Input {
    /// What it is at a point with this normal. `jet` takes a species, and 0 for its value or 1 to 3
    /// for its surface gradient.
    #[inline(always)]
    pub(crate) fn on_surface<T: Default>(
        self,
        jet: impl Fn(usize, usize) -> T,
        normal: impl Fn(usize) -> T,
    ) -> T {
        match self {
            Self::Value { species } => jet(species, 0),
            Self::Slope { species, axis } => jet(species, 1 + axis),
            Self::Normal(axis) => normal(axis),
            _ => T::default(),
        }
    }
}

impl Kernel {
    pub(crate) fn takes_numbers(&self) -> bool {
        self.inputs.iter().any(|input| matches!(input, Input::Number(_)))
    }

    pub(crate) fn takes_species(&self) -> bool {
        self.inputs.iter().any(|input| matches!(input, Input::Value { .. } | Input::Slope { .. }))
    }

    pub(crate) fn takes_level(&self) -> bool {
        self.inputs.iter().any(|input| matches!(input, Input::Level(_)))
    }

    pub(crate) fn takes_bend(&self) -> bool {
        self.inputs.iter().any(|input| matches!(input, Input::Bend(_)))
    }

    pub(crate) fn takes_noise(&self) -> bool {
        self.inputs.iter().any(|input| matches!(input, Input::NodeKey))
    }

    /// The fields that it reads, perhaps with repeats.
    pub(crate) fn fields(&self) -> impl Iterator<Item = usize> {
        self.inputs.iter().filter_map(|input| {
            if let Input::Field { field, .. } = input { Some(*field) } else { None }
        })
    }
}

impl Model {
    /// The model for one slab, or for the initial instant. Fails unless the fields cover it.
    pub(crate) fn during(&self, interval: [f64; 2], is_initial: bool) -> Result<Self> {
        self.check_parameters()?;
        let (definition, kernels) = (self.definition, self.kernels(is_initial));
        for (number, (field, name)) in self.fields.iter().zip(definition.fields).enumerate() {
            let reads = |kernel: &Kernel| kernel.fields().any(|field| field == number);
            if kernels.iter().any(|kernel| reads(kernel)) {
                field.check(name, self.dimension(), interval, reads(&definition.level))?;
            }
        }
        Ok(Self { step: Some(interval), ..self.clone() })
    }

    fn kernels(&self, is_initial: bool) -> Vec<&'static Kernel> {
        let (definition, numbers) = (self.definition, &self.definition.numbers);
        let mut kernels = Vec::from_iter(definition.law.into_iter().flat_map(Law::kernels));
        if is_initial || definition.law.is_none_or(|law| law.is_known) {
            kernels.push(&definition.level);
        }
        kernels.extend(numbers.all_given.iter().chain(numbers.measured).map(|own| &own.kernel));
        let tables = || definition.volumes.iter().map(|own| own.definition).chain([definition]);
        kernels.extend(tables().filter(|_| is_initial).map(|own| &own.initial));
        if !is_initial || definition.groups.iter().any(|group| definition.has_constraints(group)) {
            for table in tables() {
                let terms = table.groups.iter().flat_map(|group| &group.interaction);
                kernels.extend(terms.map(|own| &own.residual.kernel));
                kernels.extend([&table.fixed.kernel, &table.solution]);
                kernels.extend(table.walls.as_ref().map(|own| &own.kernel));
            }
        }
        kernels
    }

    /// The fields that a step reads, with their names.
    fn fields_in_use(&self) -> impl Iterator<Item = (&'static str, &field::Field)> {
        let read: Vec<usize> = if self.fields.is_empty() {
            Vec::new()
        } else {
            self.kernels(false).into_iter().flat_map(Kernel::fields).collect()
        };
        let names = self.definition.fields;
        self.fields
            .iter()
            .enumerate()
            .filter(move |(number, _)| read.contains(number))
            .map(|(number, field)| (names[number].name, field))
    }

    /// Whether a resumed run needs a field.
    #[cfg(feature = "cli")]
    pub(crate) fn needs_field(&self, name: &str) -> bool {
        let is_domain = self
            .definition
            .extent
            .around
            .is_some_and(|own| self.definition.fields[own].name == name);
        is_domain
            || self.definition.is_stationary
            || self.fields_in_use().any(|(own, _)| own == name)
    }

    /// Each field that a step reads, with how many of its frames up to this time bear on later ones.
    pub(crate) fn frames_behind(&self, time: f64) -> impl Iterator<Item = (&'static str, usize)> {
        self.fields_in_use().map(move |(name, field)| (name, field.frames_behind(time)))
    }

    /// Each field that a step reads, with its frames.
    pub(crate) fn digests(&self) -> impl Iterator<Item = (&'static str, Vec<FrameDigest>)> {
        self.fields_in_use().map(|(name, field)| (name, field.digests()))
    }

    /// What is taken as 0 where the problem is silent, if that changes the result.
    pub(crate) fn assumptions(&self) -> Vec<String> {
        let (definition, mut notes) = (self.definition, Vec::new());
        let sampled: Vec<&field::Field> =
            definition.level.fields().map(|own| &self.fields[own]).collect();
        let has_frames = sampled.iter().any(|own| own.changes());
        if has_frames && !definition.states_velocity {
            notes.push("the frames show only how Γ moves along its normal, so its motion along itself is taken as 0. If it drifts, write `w = normal_velocity + tangential(…)`".to_owned());
        }
        let is_at_rest = |own: &usize| {
            definition.home(*own).is_some() && !definition.species[*own].states_velocity
        };
        let names: Vec<&str> = (0..definition.species.len())
            .filter(is_at_rest)
            .map(|own| definition.species[own].name)
            .collect();
        if !names.is_empty()
            && definition.has_velocity
            && (definition.states_velocity || has_frames || sampled.is_empty())
        {
            notes.push(format!("the velocity w in the volume is taken as 0 for {}, although Γ moves. If a flow carries it, state `w` in its block", names.join(" and ")));
        }
        notes
    }

    /// The times of the frames in a step at which a slab must end.
    pub(crate) fn breakpoints_of_fields(&self, step: [f64; 2], tolerance: f64) -> Vec<f64> {
        self.fields_in_use().flat_map(|(_, field)| field.breakpoints(step, tolerance)).collect()
    }

    /// Whether a field rises and falls within a slab, by more than this fraction of its range.
    pub(crate) fn hides_flash(&self, slab: [f64; 2], fraction: f64) -> bool {
        self.fields_in_use().any(|(_, field)| field.hides_flash(slab, fraction))
    }

    /// Of the fields that were read from shapes.
    pub(crate) fn provenances(&self) -> impl Iterator<Item = &field::Provenance> {
        self.fields.iter().filter_map(field::Field::provenance)
    }

    /// How the shapes differ from their files, as far as that matters to this problem.
    pub(crate) fn warnings_of_shapes(&self) -> Vec<Warning> {
        let least_diffusion = |x: Vector, time: f64| {
            let (normal, all) = (
                self.level_jet(x, time).normal(),
                self.definition.species.iter().zip(self.data(x, time)),
            );
            let each = all
                .enumerate()
                .filter(|(number, (own, _))| own.evolves && self.definition.home(*number).is_none())
                .map(|(_, (_, data))| data.slots.diffusion(normal, self.dimension()).max(0.0));
            each.fold(f64::INFINITY, f64::min)
        };
        self.provenances().flat_map(|own| own.warnings_for(least_diffusion)).collect()
    }

    /// Mends each field that is a level set where it has fill values far from Γ.
    pub(crate) fn mend_level_sets(&mut self) {
        for number in 0..self.fields.len() {
            if self.fields[number].is_steep()
                && let Some(level) = self.level_of(number)
            {
                self.fields[number] = self.fields[number].as_level_set(level);
            }
        }
    }

    /// The value of a field on Γ, if φ makes Γ one of its level sets. A field that only perturbs
    /// a formula has none.
    fn level_of(&self, number: usize) -> Option<f64> {
        let (kernel, (domain, [start, end])) = (&self.definition.level, self.extent().ok()?);
        let is_value = |input: &Input| matches!(*input, Input::Field { field, orders: [0, 0, 0, 0], .. } if field == number);
        let place = kernel.inputs.iter().position(is_value)?;
        // φ at one of some scattered points, if the field has this value and other inputs do not.
        let level = |probe: usize, value: f64| {
            let phase =
                |axis: usize| (0.5 + probe as f64 * [0.819, 0.671, 0.549, 0.382][axis]).fract();
            let x = [0, 1, 2]
                .map(|axis| Lanes::splat(domain.low[axis] + phase(axis) * domain.sides()[axis]));
            let other = |slot: usize| (2.0 * phase(slot % 4) - 0.9) * domain.sides().length();
            let input = |slot: usize| Lanes::splat(if slot == place { value } else { other(slot) });
            let (inputs, mut output) =
                ((0..kernel.inputs.len()).map(input).collect::<Vec<_>>(), [Lanes::ZERO]);
            let times = &Lanes::splat(start + phase(3) * (end - start));
            kernel.run_once(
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
        // As `min` and `max` do, φ may follow the field in some places only.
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

    /// A kernel's inputs at each point, in the first `lanes`. `others` gives those that the model lacks.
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
                    Input::Field { .. } | Input::Level(_) => Lanes::ZERO,
                    Input::Number(_) if point > 0 => values[slot],
                    Input::Number(index) => self.numbers.at(index, times),
                    Input::Centre(axis) => Lanes::splat(self.numbers.centre[axis]),
                    _ => others(input, point),
                });
            }
        }
        for (number, data) in self.fields.iter().enumerate() {
            let is_level_set = self.definition.level.fields().any(|own| own == number);
            field::fill(
                data,
                (number, is_level_set),
                kernel.inputs,
                (self.step, &times.0[..lanes]),
                points,
                &mut values,
            );
        }
        if let Some(law) = self.definition.law.filter(|_| kernel.takes_level()) {
            for lane in 0..lanes {
                self.fill_level(law, kernel.inputs, (times.0[lane], lane), points, &mut values);
            }
        }
        values
    }

    /// Encloses the inputs of φ.
    pub(super) fn enclose_inputs(&self, bounds: &Bounds, interval: [f64; 2]) -> Vec<Interval> {
        let enclose = |input: &Input| match *input {
            Input::Field { field, component, orders: [0, 0, 0, 0] } => {
                self.fields[field].enclosure(component, bounds, interval)
            }
            _ => Interval::ALL,
        };
        self.definition.level.inputs.iter().map(enclose).collect()
    }

    /// The error for a point that lies off the grid of a field that the kernel reads.
    pub(super) fn missed_field(&self, kernel: &Kernel, x: Vector, time: f64) -> Option<Error> {
        kernel.fields().find_map(|field| {
            Some(Error::Field {
                name: self.definition.fields[field].name.to_owned(),
                time,
                fault: self.fields[field].miss(x)?,
            })
        })
    }

    /// A time near this one at which φ_t is at its most accurate.
    pub(crate) fn sharpest_time(&self, time: f64) -> f64 {
        self.level_kernel()
            .fields()
            .find_map(|field| self.fields[field].between_frames(time))
            .unwrap_or(time)
    }
}
