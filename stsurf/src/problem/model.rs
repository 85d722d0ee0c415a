//! A problem with its type erased: all that the engine knows of it.

use super::{
    Arguments, Coefficients, Data, Definition, Field, Input, Interval, Kernel, LevelJet, Points,
};
use crate::error::{Error, Result, require, short};
use crate::numeric::{Bounds, LANES, Lanes, Vector, Vectors};
use crate::settings::Form;

/// A problem's formulas and the values of its parameters and fields.
#[derive(Clone)]
#[doc(hidden)]
pub struct Model {
    pub(crate) definition: &'static Definition,
    pub(crate) parameters: Vec<f64>,
    pub(crate) fields: Vec<Field>,
    /// The slab that is being worked on; see `during`.
    pub(super) step: Option<[f64; 2]>,
}

impl Model {
    pub fn new(definition: &'static Definition, parameters: &[f64], fields: &[&Field]) -> Self {
        let fields = fields.iter().copied().cloned().collect();
        let mut model = Self { definition, parameters: parameters.to_vec(), fields, step: None };
        model.mend_level_sets();
        model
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
        (0..species.len()).filter(|&s| species[s].has_solution)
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
        self.check_parameters()?;
        let ends = self.values(&self.definition.extent, Vector::ZERO, 0.0, |_| 0.0);
        let ranges =
            (0..self.dimension()).map(|axis| ("a side of the domain", ends[axis], ends[3 + axis]));
        for (name, low, high) in ranges.chain([("the time interval", ends[6], ends[7])]) {
            require(low < high && (high - low).is_finite(), || {
                format!(
                    "{name} is [{}, {}]: choose parameters that make it finite and not empty",
                    short(low),
                    short(high)
                )
            })?;
        }
        let domain =
            Bounds { low: Vector::from_slice(&ends[..3]), high: Vector::from_slice(&ends[3..6]) };
        Ok((domain, [ends[6], ends[7]]))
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

    /// `others` gives each point's inputs that are no fields.
    pub(crate) fn evaluate_with(
        &self,
        kernel: &Kernel,
        times: &Lanes,
        points: &[Vectors],
        others: impl Fn(Input, usize) -> Lanes,
        outputs: &mut Vec<Lanes>,
    ) {
        outputs.resize(points.len() * kernel.outputs, Lanes::ZERO);
        let inputs = &self.gather(kernel, times, points, LANES, others);
        (kernel.run)(Arguments { parameters: &self.parameters, times, points, inputs }, outputs);
    }

    /// The kernel's outputs at one point, in lane 0.
    fn evaluate_once(
        &self,
        kernel: &Kernel,
        x: Vector,
        time: f64,
        others: impl Fn(Input) -> f64,
    ) -> Vec<Lanes> {
        let (mut outputs, times, points) =
            (vec![Lanes::ZERO; kernel.outputs], &Lanes::splat(time), &[x.0.map(Lanes::splat)]);
        let inputs = &self.gather(kernel, times, points, 1, |input, _| Lanes::splat(others(input)));
        (kernel.run_once)(
            Arguments { parameters: &self.parameters, times, points, inputs },
            &mut outputs,
        );
        outputs
    }

    pub(crate) fn values(
        &self,
        kernel: &Kernel,
        x: Vector,
        time: f64,
        others: impl Fn(Input) -> f64,
    ) -> Vec<f64> {
        self.evaluate_once(kernel, x, time, others).iter().map(|output| output.0[0]).collect()
    }

    pub(crate) fn level(&self, x: Vector, time: f64) -> f64 {
        self.evaluate_once(&self.definition.level, x, time, |_| 0.0)[0].0[0]
    }

    pub(crate) fn level_jet(&self, x: Vector, time: f64) -> LevelJet {
        LevelJet::load(&self.evaluate_once(&self.definition.level_jet, x, time, |_| 0.0), 0)
    }

    pub(crate) fn data(&self, x: Vector, time: f64) -> Data<Vec<[f64; 2]>> {
        let outputs = self.evaluate_once(&self.definition.coefficients, x, time, |_| 0.0);
        let Data { velocity, velocity_gradient, speed, .. } = Data::load(&outputs, 0, 0);
        let species = (0..self.definition.species.len())
            .map(|s| Data::load(&outputs, s, 0).species)
            .collect();
        Data { velocity, velocity_gradient, speed, species }
    }

    /// A known solution and its gradient.
    pub(crate) fn solution(&self, species: usize, x: Vector, time: f64) -> (f64, Vector) {
        let outputs =
            &self.evaluate_once(&self.definition.solution, x, time, |_| 0.0)[4 * species..];
        (outputs[0].0[0], Vector::load(&outputs[1..], 0))
    }

    /// The f that a known solution requires.
    pub(crate) fn required_source(&self, species: usize, x: Vector, time: f64) -> f64 {
        if self.definition.species[species].states_source {
            self.values(&self.definition.required_source, x, time, |_| 0.0)[species]
        } else {
            self.data(x, time).species[species][1]
        }
    }

    /// Encloses the values of φ in any box during the interval.
    pub(crate) fn enclosure(&self, [start, end]: [f64; 2]) -> impl Fn(&Bounds) -> Interval + Sync {
        let shared: Vec<Interval> = std::iter::once(Interval::new(start, end))
            .chain(self.parameters.iter().map(|&parameter| Interval::point(parameter)))
            .collect();
        move |bounds| {
            let sides = [0, 1, 2].map(|axis| Interval::new(bounds.low[axis], bounds.high[axis]));
            (self.definition.enclosure)(&shared, &sides, &self.enclose_inputs(bounds, [start, end]))
        }
    }

    /// Resizes `coefficients` and fills it for each point and species. False if one is not finite.
    pub(crate) fn integrand(
        &self,
        form: &Form,
        times: &Lanes,
        points: &[Points],
        coefficients: &mut Vec<Coefficients>,
    ) -> bool {
        coefficients.resize(points.len() * self.definition.species.len(), Coefficients::default());
        let mut inputs = Vec::new();
        if !self.definition.coefficients.inputs.is_empty() {
            let positions: Vec<Vectors> = points.iter().map(|points| points.position).collect();
            inputs =
                self.gather(&self.definition.coefficients, times, &positions, LANES, |_, _| {
                    Lanes::ZERO
                });
        }
        (self.definition.integrand)(
            form,
            Arguments { parameters: &self.parameters, times, points, inputs: &inputs },
            coefficients,
        )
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
            [_] => function.to_owned(),
            all => format!("{function} of {}", all[species].name),
        }
    }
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
