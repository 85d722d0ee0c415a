//! Gives a problem the parameters and the fields that the flags name.

use serde_json::Value;

use super::arguments::{Arguments, parameters};
use super::values::Source;
use crate::checkpoint::Checkpoint;
use crate::error::{Error, Result, require, short};
use crate::field::{Field, frame_times};
use crate::model::Model;

/// The field of one `--surface`, with a description of its shape as text and as JSON.
pub(super) struct LoadedShape {
    pub(super) name: String,
    pub(super) text: String,
    pub(super) json: Value,
    field: Field,
}

pub(super) struct Inputs<'a> {
    pub(super) arguments: &'a Arguments,
    /// The file of `--resume`.
    pub(super) resumed: Option<Checkpoint>,
    /// The swept parameters of the current run.
    pub(super) swept: Vec<(String, f64)>,
    pub(super) shapes: Vec<LoadedShape>,
    /// The time interval for which the shapes were read.
    interval: Option<[f64; 2]>,
}

impl<'a> Inputs<'a> {
    pub(super) fn new(arguments: &'a Arguments, resumed: Option<Checkpoint>) -> Self {
        Self { arguments, resumed, swept: Vec::new(), shapes: Vec::new(), interval: None }
    }

    pub(super) fn complete(&mut self, model: &mut Model) -> Result<()> {
        self.set_parameters(model)?;
        self.set_shapes(model)?;
        self.set_arrays(model)?;
        model.mend_level_sets();
        self.check_times(model)
    }

    pub(super) fn set_parameters(&self, model: &mut Model) -> Result<()> {
        for (name, value) in self.arguments.set.iter().chain(&self.swept) {
            let Some(index) = model.program.parameters.iter().position(|known| known.name == *name)
            else {
                let (problem, known) = (&model.program.name, parameters(model));
                return Err(Error::invalid(format!(
                    "{problem} has no parameter `{name}`. Its parameters, with Greek letters spelt out: {known}"
                )));
            };
            model.parameters[index] = *value;
        }
        Ok(())
    }

    /// Fills the fields of `--surface`. Their files are read again only if the time interval has changed.
    pub(super) fn set_shapes(&mut self, model: &mut Model) -> Result<()> {
        let interval = Some(model.interval()?);
        if self.interval != interval {
            (self.shapes, self.interval) = (self.read_shapes(model, interval)?, interval);
        }
        for LoadedShape { name, field, .. } in &self.shapes {
            let index = field_index(model, name)?;
            model.fields[index] = field.clone();
        }
        Ok(())
    }

    #[cfg(feature = "shapes")]
    fn read_shapes(&self, model: &Model, interval: Option<[f64; 2]>) -> Result<Vec<LoadedShape>> {
        let Arguments { shapes, times, field, .. } = self.arguments;
        let read = |Source { name, files }: &Source| {
            field_index(model, name)?;
            require(field.iter().all(|array| array.name != *name), || {
                format!("`--field` and `--surface` both fill `{name}`: leave one of the two out")
            })?;
            let shape = shapes.read(
                name,
                files,
                times.clone(),
                interval.filter(|_| !model.program.is_stationary),
            )?;
            Ok(LoadedShape {
                name: name.clone(),
                text: shape.to_string(),
                json: shape.json(),
                field: shape.field(),
            })
        };
        shapes.check_names()?;
        shapes.surface.iter().map(read).collect()
    }

    #[cfg(not(feature = "shapes"))]
    fn read_shapes(&self, _: &Model, _: Option<[f64; 2]>) -> Result<Vec<LoadedShape>> {
        Ok(Vec::new())
    }

    /// Fills the fields of `--field`. If the domain is `around` an image, the arrays span that image.
    fn set_arrays(&self, model: &mut Model) -> Result<()> {
        let around = model.program.extent.around;
        for Source { name, files } in &self.arguments.field {
            let (index, path) = (field_index(model, name)?, &files[0]);
            require(around != Some(index), || {
                format!(
                    "the domain is around `{name}`, but an array of `--field` has no box of its own: give a mask or triangles to `--surface {name}={}`, or state the box with `domain … in`",
                    path.display()
                )
            })?;
            let (domain, interval) = model.extent()?;
            let image = around.and_then(|shape| model.fields[shape].provenance()?.image);
            let times = |count| {
                frame_times(count, self.arguments.times.as_deref(), Some(interval))
                    .map_err(Error::invalid)
            };
            let is_vector = model.program.fields[index].is_vector;
            model.fields[index] = Field::read_npy(
                path,
                model.dimension(),
                is_vector,
                image.map_or(domain, |(bounds, _)| bounds),
                times,
            )?;
            if let Some((_, voxels)) = image {
                let [points, voxels] = [&model.fields[index].points(), &voxels]
                    .map(|counts| counts[..model.dimension()].to_vec());
                let is_transposed =
                    points != voxels && points.iter().all(|count| voxels.contains(count));
                require(!is_transposed, || {
                    format!(
                        "{} has {points:?} samples along x, y and z, but the image has {voxels:?}: put its axes in that order, as with `a.T[None]` for an array in the order zyx",
                        path.display()
                    )
                })?;
            }
        }
        Ok(())
    }

    /// Refuses a run that would outlast the frames of its data, before it starts.
    fn check_times(&self, model: &Model) -> Result<()> {
        let Some(times) = &self.arguments.times else { return Ok(()) };
        require(model.fields.iter().any(Field::changes), || {
            "`--times` is for a field or a shape with several frames, and there is none: leave it out".to_owned()
        })?;
        let [start, end] = model.interval()?;
        let end =
            if model.program.is_stationary { start } else { self.arguments.end.unwrap_or(end) };
        let (first, last) = (times[0], times[times.len() - 1]);
        let rounding = 1e-9 * (end - start);
        require(
            (first <= start + rounding || self.arguments.resume.is_some())
                && end - rounding <= last,
            || {
                let [first, last, start, end] = [first, last, start, end].map(short);
                format!(
                    "the frames reach from t = {first} to {last}, but the run from {start} to {end}: change `--times`, or the interval, or `--end`"
                )
            },
        )
    }
}

fn field_index(model: &Model, name: &str) -> Result<usize> {
    let known: Vec<_> = model.program.fields.iter().map(|field| field.name.as_str()).collect();
    known.iter().position(|field| *field == name).ok_or_else(|| {
        let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
        Error::invalid(format!(
            "{} has no field `{name}`. Its fields, with Greek letters spelt out: {known}",
            model.program.name
        ))
    })
}
