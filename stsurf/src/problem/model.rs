//! A problem with its type erased: all that the engine knows of it.

use std::sync::Arc;

use super::{
    Call, Column, Course, Definition, Field, Input, Interval, Kernel, LevelJet, Motion, Sheet,
    Slots, Unknown,
};
use crate::error::{Error, Result, STEADY, first_when, require, short};
use crate::numeric::{Bounds, LANES, Lanes, Vector, Vectors};

/// A problem's formulas and the values of its parameters, fields and numbers.
#[derive(Clone)]
#[doc(hidden)]
pub struct Model {
    pub(crate) definition: &'static Definition,
    pub(crate) parameters: Vec<f64>,
    pub(crate) fields: Vec<Field>,
    pub(crate) numbers: Course,

    /// The slab that is being worked on; see `during`.
    pub(super) step: Option<[f64; 2]>,
    /// The computed level set, if the surface moves itself.
    pub(crate) sheet: Option<Arc<Sheet>>,
}

/// How finely a run over this interval tells times apart.
#[derive(Clone, Copy)]
pub(crate) struct TimeResolution(pub(crate) [f64; 2]);

impl TimeResolution {
    /// The least time that can be told from no time: a thousand units in the last place.
    pub(crate) fn instant_at(self, time: f64) -> f64 {
        1e3 * f64::EPSILON * time.abs().max(1e-4 * (self.0[1] - self.0[0]))
    }

    /// Where the data have the values with which a slab ends at this time, even if a condition switches then.
    pub(crate) fn just_before(self, time: f64) -> f64 {
        (time - 6.0 * self.instant_at(time)).max(self.0[0])
    }
}

/// One species' part of the fixed terms at one point.
pub(crate) struct Data {
    /// As its equation was written, and what that was divided by.
    pub(crate) f: f64,
    pub(crate) factor: f64,
    pub(crate) source: f64,
    pub(crate) slots: Slots,
}

impl Model {
    pub fn new(definition: &'static Definition, parameters: &[f64], fields: &[&Field]) -> Self {
        let fields = fields.iter().copied().cloned().collect();
        let mut model = Self {
            definition,
            parameters: parameters.to_vec(),
            fields,
            numbers: Course::default(),
            step: None,
            sheet: None,
        };
        model.mend_level_sets();
        model
    }

    /// With these numbers at all times.
    pub(crate) fn with_numbers(&self, values: &[f64]) -> Self {
        self.with_course(Course::constant(values, self.numbers.centre))
    }

    pub(crate) fn with_course(&self, numbers: Course) -> Self {
        Self { numbers, ..self.clone() }
    }

    pub(crate) fn with_sheet(&self, sheet: Option<&Arc<Sheet>>) -> Self {
        Self { sheet: sheet.cloned(), ..self.clone() }
    }

    /// That of the species in the volume with this number.
    pub(crate) fn in_volume(&self, volume: usize) -> Self {
        Self { definition: self.definition.volumes[volume].definition, ..self.clone() }
    }

    /// This one for Γ, and then those of the volumes.
    pub(crate) fn regions(&self) -> impl Iterator<Item = Self> {
        std::iter::once(self.clone())
            .chain((0..self.definition.volumes.len()).map(|own| self.in_volume(own)))
    }

    /// That of the region in which a species lives, and its number there.
    pub(crate) fn at_home(&self, species: usize) -> (Self, usize) {
        self.definition
            .home(species)
            .map_or((self.clone(), species), |(volume, own)| (self.in_volume(volume), own))
    }

    pub(crate) fn dimension(&self) -> usize {
        self.definition.dimension
    }

    pub(crate) fn has_solution(&self) -> bool {
        self.known_species().next().is_some()
    }

    pub(crate) fn is_linear(&self) -> bool {
        self.definition
            .groups
            .iter()
            .all(|group| group.interaction.as_ref().is_none_or(|terms| terms.is_linear))
    }

    /// Those with a known solution.
    pub(crate) fn known_species(&self) -> impl Iterator<Item = usize> + use<> {
        let species = self.definition.species;
        (0..species.len()).filter(|&s| species[s].solution.is_some())
    }

    pub(crate) fn check_parameters(&self) -> Result<()> {
        self.definition.parameters.iter().zip(&self.parameters).try_for_each(|(name, value)| {
            require(value.is_finite(), || {
                format!("the parameter {name} is {value}: give it a finite value")
            })
        })
    }

    /// The domain and the time interval, which may depend on parameters.
    pub(crate) fn extent(&self) -> Result<(Bounds, [f64; 2])> {
        let (extent, interval) = (&self.definition.extent, self.interval()?);
        if let Some(number) = extent.around {
            let name = &self.definition.fields[number];
            return Ok((
                self.fields[number].domain(name, self.dimension(), interval[0])?,
                interval,
            ));
        }
        let row = self.evaluate_once(&extent.kernel, Vector::ZERO, 0.0, |_| 0.0);
        let [low, high] = [extent.low, extent.high].map(|own| Column::vector(own, &row, 0));
        for axis in 0..self.dimension() {
            check_range("a side of the domain", [low[axis], high[axis]])?;
        }
        Ok((Bounds { low, high }, interval))
    }

    pub(crate) fn interval(&self) -> Result<[f64; 2]> {
        self.check_parameters()?;
        let extent = &self.definition.extent;
        let row = self.evaluate_once(&extent.kernel, Vector::ZERO, 0.0, |_| 0.0);
        let interval = extent.interval.map(|own| own.at(&row, 0));
        check_range("the time interval", interval).map(|()| interval)
    }

    /// The resolution in time of a run.
    pub(crate) fn resolution(&self) -> TimeResolution {
        TimeResolution(self.interval().unwrap_or([0.0, 1.0]))
    }

    /// Resizes `outputs` and fills it with the kernel's outputs, point by point.
    pub(crate) fn evaluate(
        &self,
        kernel: &Kernel,
        times: &Lanes,
        points: &[Vectors],
        outputs: &mut Vec<Lanes>,
    ) {
        self.evaluate_with(kernel, times, points, |_, _| Lanes::ZERO, outputs);
    }

    /// `others` gives each point's inputs that the model lacks. True if all outputs are finite.
    pub(crate) fn evaluate_with(
        &self,
        kernel: &Kernel,
        times: &Lanes,
        points: &[Vectors],
        others: impl Fn(Input, usize) -> Lanes,
        outputs: &mut Vec<Lanes>,
    ) -> bool {
        outputs.resize(points.len() * kernel.width(), Lanes::ZERO);
        let inputs = &self.gather(kernel, times, points, LANES, others);
        kernel.run(Call { parameters: &self.parameters, times, points, inputs }, outputs)
    }

    /// The kernel's outputs at scattered points of one time: point i is in row i/8 and lane i%8.
    pub(crate) fn evaluate_at(
        &self,
        kernel: &Kernel,
        time: f64,
        points: impl Iterator<Item = Vector>,
    ) -> Vec<Lanes> {
        let (mut packed, mut outputs) = (Vec::new(), Vec::new());
        pack(&points.collect::<Vec<_>>(), &mut packed);
        self.evaluate(kernel, &Lanes::splat(time), &packed, &mut outputs);
        outputs
    }

    /// The kernel's outputs at one point, in lane 0.
    pub(crate) fn evaluate_once(
        &self,
        kernel: &Kernel,
        x: Vector,
        time: f64,
        others: impl Fn(Input) -> f64,
    ) -> Vec<Lanes> {
        let (mut outputs, times, points) =
            (vec![Lanes::ZERO; kernel.width()], &Lanes::splat(time), &[x.0.map(Lanes::splat)]);
        let inputs = &self.gather(kernel, times, points, 1, |input, _| Lanes::splat(others(input)));
        kernel.run_once(Call { parameters: &self.parameters, times, points, inputs }, &mut outputs);
        outputs
    }

    pub(crate) fn level(&self, x: Vector, time: f64) -> f64 {
        self.evaluate_once(self.level_kernel(), x, time, |_| 0.0)[0].0[0]
    }

    pub(crate) fn level_jet(&self, x: Vector, time: f64) -> LevelJet {
        let jet = self.jet_kernel();
        jet.at(&self.evaluate_once(&jet.kernel, x, time, |_| 0.0), 0, 0)
    }

    pub(crate) fn motion(&self, x: Vector, time: f64) -> Motion {
        let Some(law) = self.definition.law else { return self.motion_in_form(x, time) };
        law.flow.at(&self.evaluate_once(&law.kinematics, x, time, |_| 0.0), 0)
    }

    pub(crate) fn motion_in_form(&self, x: Vector, time: f64) -> Motion {
        self.definition
            .flow
            .at(&self.evaluate_once(&self.definition.fixed.kernel, x, time, |_| 0.0), 0)
    }

    /// For each species.
    pub(crate) fn data(&self, x: Vector, time: f64) -> Vec<Data> {
        let Definition { fixed, species, .. } = self.definition;
        let row = &self.evaluate_once(&fixed.kernel, x, time, |_| 0.0);
        let of_species = |number: usize| Data {
            f: species[number].f.at(row, 0),
            factor: species[number].factor.at(row, 0),
            source: fixed.load_at(Unknown::Species(number), row, 0).0,
            slots: fixed.blocks[number].at(row, 0),
        };
        (0..species.len()).map(of_species).collect()
    }

    /// Each species' u0. `key` tells the node, for noise.
    pub(crate) fn initial(&self, x: Vector, time: f64, key: f64) -> Vec<f64> {
        let row = self.evaluate_once(&self.definition.initial, x, time, |_| key);
        self.definition.species.iter().map(|own| own.initial.at(&row, 0)).collect()
    }

    /// A known solution and its gradient, or zeros.
    pub(crate) fn solution(&self, species: usize, x: Vector, time: f64) -> (f64, Vector) {
        let row = &self.evaluate_once(&self.definition.solution, x, time, |_| 0.0);
        let of =
            |(value, gradient): (Column, _)| (value.at(row, 0), Column::vector(gradient, row, 0));
        self.definition.species[species].solution.map_or((0.0, Vector::ZERO), of)
    }

    /// The f that a known solution requires.
    pub(crate) fn required_source(&self, species: usize, x: Vector, time: f64) -> f64 {
        match self.definition.species[species].claim {
            Some(claim) => {
                claim.at(&self.evaluate_once(&self.definition.required, x, time, |_| 0.0), 0)
            }
            None => self.data(x, time)[species].f,
        }
    }

    /// The outputs of the numbers' kernel.
    pub(crate) fn values(&self, time: f64) -> Vec<Lanes> {
        self.evaluate_once(&self.definition.numbers.values, Vector::ZERO, time, |_| 0.0)
    }

    /// Encloses the values of φ in any box during the interval.
    pub(crate) fn enclosure(&self, [start, end]: [f64; 2]) -> impl Fn(&Bounds) -> Interval + Sync {
        let shared: Vec<Interval> = std::iter::once(Interval::new(start, end))
            .chain(self.parameters.iter().map(|&parameter| Interval::point(parameter)))
            .collect();
        move |bounds| {
            if let Some(sheet) = &self.sheet {
                return sheet.enclosure(bounds);
            }
            let sides = [0, 1, 2].map(|axis| Interval::new(bounds.low[axis], bounds.high[axis]));
            (self.definition.enclosure)(&shared, &sides, &self.enclose_inputs(bounds, [start, end]))
        }
    }

    /// The words that open a message about this time.
    pub(crate) fn first_when(&self, time: f64) -> String {
        first_when(if self.definition.is_stationary { STEADY } else { time })
    }

    /// A point's own coordinates, for an error.
    pub(crate) fn coordinates(&self, x: Vector) -> Vec<f64> {
        x.0[..self.dimension()].to_vec()
    }

    /// For one of the outputs of a kernel.
    pub(crate) fn not_finite(
        &self,
        kernel: &Kernel,
        function: impl Into<String>,
        x: Vector,
        time: f64,
    ) -> Error {
        self.missed_field(kernel, x, time).unwrap_or_else(|| Error::NotFinite {
            function: function.into(),
            time,
            point: self.coordinates(x),
        })
    }

    /// The name of one species' function, for an error.
    pub(crate) fn name_of(&self, function: &str, species: usize) -> String {
        match self.definition.species {
            [_] if !self.definition.is_volume() => function.to_owned(),
            all => format!("{function} of {}", all[species].name),
        }
    }
}

fn check_range(name: &str, [low, high]: [f64; 2]) -> Result<()> {
    require(low < high && (high - low).is_finite(), || {
        format!(
            "{name} is [{}, {}]: choose parameters that make it finite and not empty",
            short(low),
            short(high)
        )
    })
}

/// Lays points out for a kernel. The last one also fills the lanes that are left over.
pub(crate) fn pack(points: &[Vector], packed: &mut Vec<Vectors>) {
    packed.clear();
    packed.extend(points.chunks(LANES).map(|chunk| {
        let mut vectors = Vectors::default();
        for lane in 0..LANES {
            chunk[lane.min(chunk.len() - 1)].store(&mut vectors, lane);
        }
        vectors
    }));
}
