//! What a kernel takes at each point beside the coordinates, and the fields that supply it.

use super::{Interval, Kernel, Model, field};
use crate::error::{Error, Result};
use crate::numeric::{Bounds, Lanes, Vector, Vectors};

#[derive(Clone, Copy)]
#[doc(hidden)]
pub enum Input {
    /// Differentiated so often by each coordinate and by time.
    Field { field: usize, component: usize, orders: [u8; 4] },
    /// A species' value (part 0) or a component of its surface gradient (parts 1 to 3).
    Unknown { species: usize, part: usize },
    /// Tells a node from all others, for `noise`.
    NodeKey,
}

impl Kernel {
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
        let definition = self.definition;
        let mut kernels = vec![&definition.level];
        if is_initial {
            kernels.push(&definition.initial);
        } else {
            kernels.extend([&definition.coefficients, &definition.solution]);
            kernels.extend(
                definition
                    .groups
                    .iter()
                    .filter_map(|group| Some(&group.interaction.as_ref()?.terms)),
            );
        }
        for (number, (field, name)) in self.fields.iter().zip(definition.fields).enumerate() {
            let reads = |kernel: &Kernel| kernel.fields().any(|field| field == number);
            if kernels.iter().any(|kernel| reads(kernel)) {
                field.check(name, self.dimension(), interval, reads(&definition.level))?;
            }
        }
        Ok(Self { step: Some(interval), ..self.clone() })
    }

    /// Undoes `during`. The fields are NaN where they have no frames.
    pub(crate) fn at_any_time(&self) -> Self {
        Self { step: None, ..self.clone() }
    }

    /// A kernel's inputs at each point, in the first `lanes`. `others` gives those that are no fields.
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
            values.extend(kernel.inputs.iter().map(|&input| {
                if let Input::Field { .. } = input { Lanes::ZERO } else { others(input, point) }
            }));
        }
        for (number, data) in self.fields.iter().enumerate() {
            (0..lanes).for_each(|lane| {
                field::fill(
                    data,
                    number,
                    kernel.inputs,
                    (self.step, times.0[lane]),
                    points,
                    lane,
                    &mut values,
                )
            });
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
        self.definition
            .level
            .fields()
            .find_map(|field| self.fields[field].between_frames(time))
            .unwrap_or(time)
    }
}
