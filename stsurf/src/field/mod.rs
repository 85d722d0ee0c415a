//! Functions of space and time that are given as samples on a grid, one frame at a time.

mod breakpoints;
mod digest;
mod frame;
mod limiter;
mod narrow;
#[cfg(feature = "cli")]
mod npy;
mod sampler;
mod shape_field;
mod spline;

use std::collections::VecDeque;
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

pub(crate) use digest::FrameDigest;
use frame::Snapshot;
pub(crate) use sampler::fill;
pub(crate) use shape_field::Provenance;
#[cfg(feature = "shapes")]
pub(crate) use shape_field::{Ripples, hermite};
use spline::Grid;

use crate::error::{Error, Result, place, require, short};
use crate::kernel::Interval;
use crate::numeric::{Bounds, Vector};
use crate::program::FieldName;

/// The interpolant between two frames passes through the later one and up to this many frames before it.
const MAX_TIME_DEGREE: usize = 3;

/// The data of a `field` statement: samples on a regular grid, at increasing times.
///
/// In space it is the cubic spline through the samples. In time it is the polynomial through a
/// frame and up to three before it, so that a later [`push`](Self::push) changes no earlier value.
/// Unless it is a level set, it is linear wherever its samples jump, and so does not ring.
/// A single frame holds for all times. Cloning is cheap, and the default is unfilled.
///
/// ```
/// stsurf::problem! {
///     struct Imaged;
///     domain (x, y) in [-1, 1]^2;
///     time t in [0, 1];
///     field level;
///     φ = level;
///     u0 = 1;
/// }
///
/// let mut level = stsurf::Field::on_grid([-1.0, -1.0], [1.0, 1.0], [65, 65])?;
/// let coordinate = |i: i32| f64::from(i) / 32.0 - 1.0;
/// for time in [0.0, 1.0] {
///     let distance = |i| coordinate(i / 65).hypot(coordinate(i % 65)) - 0.4 - 0.4 * time;
///     level.push(time, &(0..65 * 65).map(distance).collect::<Vec<f64>>())?;
/// }
/// let report = stsurf::solve(Imaged { level }, &stsurf::Settings::default())?;
/// assert!((report.history[report.slabs].area / report.history[0].area - 2.0).abs() < 0.01);
/// # Ok::<(), stsurf::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Field(Option<Arc<Samples>>);

#[derive(Clone)]
struct Samples {
    grid: Grid,
    frames: VecDeque<Arc<Snapshot>>,
    /// Earlier times are forgotten.
    start: f64,
    /// Present only in a *shape field*: the distance from a `Shape`, whose frames are all known at once.
    provenance: Option<Arc<Provenance>>,
}

impl Field {
    /// A scalar field without frames, on the grid from the corner `low` to the corner `high`
    /// with this many points along each axis.
    ///
    /// # Errors
    ///
    /// Unless there are 2 or 3 axes, each with finite ends in order and at least 4 points.
    pub fn on_grid<const D: usize>(
        low: [f64; D],
        high: [f64; D],
        points: [usize; D],
    ) -> Result<Self> {
        Self::new(&low, &high, &points, 1)
    }

    /// Like [`on_grid`](Self::on_grid), with one component for each axis.
    ///
    /// # Errors
    ///
    /// As for [`on_grid`](Self::on_grid).
    pub fn vector_on_grid<const D: usize>(
        low: [f64; D],
        high: [f64; D],
        points: [usize; D],
    ) -> Result<Self> {
        Self::new(&low, &high, &points, D)
    }

    fn new(low: &[f64], high: &[f64], points: &[usize], components: usize) -> Result<Self> {
        let grid = Grid::new(low, high, points, components)?;
        Ok(Self(Some(Arc::new(Samples {
            grid,
            frames: VecDeque::new(),
            start: f64::NEG_INFINITY,
            provenance: None,
        }))))
    }

    /// Adds a frame. The values are in NumPy's order for the shape `(x, y, z, component)`: a
    /// vector's components lie together, and of the axes the last runs fastest.
    ///
    /// # Errors
    ///
    /// If the time is not after the last frame's, a value is NaN, or their number is wrong. The
    /// field is then unchanged. Only a level set may be infinite, far from Γ.
    pub fn push(&mut self, time: f64, values: &[f64]) -> Result<()> {
        let Some(samples) = &mut self.0 else {
            return Err(Error::invalid(
                "this field has no grid: make it with `Field::on_grid` or `Field::vector_on_grid`",
            ));
        };
        require(samples.provenance.is_none(), || {
            "the field of a `Shape` takes no further frames: read them all at once".to_owned()
        })?;
        require(time.is_finite(), || format!("the frame's time is {time}: give a finite one"))?;
        if let Some(last) = samples.frames.back() {
            require(time > last.time, || {
                format!(
                    "the frame at t = {} comes after one at t = {}: push them at rising times",
                    short(time),
                    short(last.time)
                )
            })?;
        }
        samples.grid.check(time, values)?;
        let frame = Arc::new(Snapshot::new(&samples.grid, time, values, &samples.frames));
        Arc::make_mut(samples).frames.push_back(frame);
        Ok(())
    }

    /// Frees the frames that only earlier times need. Values from `time` on stay as they are.
    /// A field that was read from a shape keeps all.
    pub fn forget_before(&mut self, time: f64) {
        let can_forget =
            |samples: &Samples| samples.frames.len() > 1 && samples.provenance.is_none();
        if let Some(samples) =
            self.0.as_mut().filter(|samples| can_forget(samples) && !time.is_nan())
        {
            let samples = Arc::make_mut(samples);
            samples.start = samples.start.max(time.min(*samples.times().end()));
            let needed = samples.segment_at(samples.start).saturating_sub(MAX_TIME_DEGREE);
            samples.frames.drain(..needed);
        }
    }

    fn filled(&self) -> Option<&Samples> {
        self.0.as_deref().filter(|samples| !samples.frames.is_empty())
    }

    /// A few thousand spline coefficients, spread evenly over the last frame.
    pub(crate) fn some_coefficients(&self) -> impl Iterator<Item = f64> {
        let last = self
            .filled()
            .and_then(|samples| samples.frames.back())
            .map_or(&[][..], |frame| &frame.coefficients);
        last.iter().step_by(last.len() / 4099 + 1).copied()
    }

    /// How many frames up to `time` take part in the interpolation at later times.
    pub(crate) fn frames_behind(&self, time: f64) -> usize {
        let Some(Samples { frames, .. }) = self.filled() else { return 0 };
        let tolerance =
            1e-9 * (frames[frames.len() - 1].time - frames[0].time) + 1e-11 * time.abs();
        frames.partition_point(|frame| frame.time <= time + tolerance).clamp(1, MAX_TIME_DEGREE)
    }

    /// The digests of the frames that were pushed. A shape field has none.
    pub(crate) fn digests(&self) -> Vec<FrameDigest> {
        self.0.iter().flat_map(|samples| &samples.frames).filter_map(|frame| frame.digest).collect()
    }

    /// The number of samples along each axis.
    #[cfg(feature = "cli")]
    pub(crate) fn points(&self) -> [usize; 3] {
        self.filled().map_or([0; 3], |samples| samples.grid.points)
    }

    /// Whether the field has several frames, and so depends on time.
    pub(crate) fn changes(&self) -> bool {
        self.filled().is_some_and(|samples| samples.frames.len() > 1)
    }

    /// Whether some frame may have fill values, which stand in for the samples outside a narrow band.
    pub(crate) fn may_have_fill_values(&self) -> bool {
        self.0
            .iter()
            .filter(|samples| samples.grid.components == 1)
            .flat_map(|samples| &samples.frames)
            .any(|frame| frame.steep_values.is_some())
    }

    /// A copy with the fill values replaced by an extension of the narrow band, for Γ at this level.
    pub(crate) fn as_level_set(&self, level: f64) -> Self {
        Self(self.0.as_deref().map(|Samples { grid, frames, start, .. }| {
            let mut repaired = VecDeque::new();
            frames
                .iter()
                .for_each(|frame| repaired.push_back(frame.as_level_set(grid, level, &repaired)));
            Arc::new(Samples {
                grid: grid.clone(),
                frames: repaired,
                start: *start,
                provenance: None,
            })
        }))
    }

    /// The samples, if they match the `field` statement. The error is a clause that ends with the remedy.
    fn matching_samples(
        &self,
        &FieldName { ref name, is_vector }: &FieldName,
        dimension: usize,
    ) -> std::result::Result<&Samples, String> {
        let constructor = if is_vector { "Field::vector_on_grid" } else { "Field::on_grid" };
        let Some(samples) = self.filled() else {
            let shape =
                format!(". A mask or triangles need `--surface {name}=FILE`, or `Shape::read`");
            let shape = if is_vector { "" } else { &shape };
            return Err(format!(
                "has no frame: fill it with `{constructor}` and `push`, or with `--field {name}=FILE.npy`{shape}"
            ));
        };
        if samples.grid.dimension != dimension || (samples.grid.components > 1) != is_vector {
            let kind = if is_vector { "vector" } else { "scalar" };
            let remedy = match &samples.provenance {
                Some(_) if is_vector => "a shape gives only a level set".to_owned(),
                Some(_) => format!(
                    "its shape is {}D. Give `domain` as many coordinates, or say with `--axes` that one axis is `{}`",
                    samples.grid.dimension,
                    if dimension == 2 { 't' } else { 'z' }
                ),
                None => format!("make it with `{constructor}` and {dimension} axes"),
            };
            return Err(format!("must be a {kind} in {dimension}D: {remedy}"));
        }
        Ok(samples)
    }

    /// The bounding box of the field's grid.
    pub(crate) fn domain(&self, name: &FieldName, dimension: usize, time: f64) -> Result<Bounds> {
        (self.matching_samples(name, dimension).map(|samples| samples.grid.bounds))
            .map_err(|fault| Error::Field { name: name.name.to_owned(), time, fault })
    }

    /// Fails unless the field matches its `field` statement and has usable frames throughout the interval.
    pub(crate) fn check(
        &self,
        statement @ FieldName { name, .. }: &FieldName,
        dimension: usize,
        interval: [f64; 2],
        is_level_set: bool,
    ) -> Result<()> {
        let fail =
            |time: f64, fault: String| Err(Error::Field { name: name.to_owned(), time, fault });
        let samples = match self.matching_samples(statement, dimension) {
            Ok(samples) => samples,
            Err(fault) => return fail(interval[0], fault),
        };
        if let Some(&time) = interval.iter().find(|&&time| !samples.covers(time)) {
            let [from, to] = <[f64; 2]>::from(samples.times().into_inner()).map(short);
            let remedy = match samples.provenance {
                Some(_) => "give its frames `--times` that cover the run, or end the run earlier",
                None => "push frames that cover each step, and forget none before it is taken",
            };
            return fail(time, format!("is known only from t = {from} to t = {to}: {remedy}"));
        }
        match samples.segments(interval).find_map(|segment| samples.frames[segment].only_values) {
            Some([a, b]) if is_level_set => fail(
                interval[0],
                format!(
                    "takes only the values {} and {}, like a mask. A level set must pass smoothly through zero, negative on one side of Γ and \
                     positive on the other: give the mask to `--surface {name}=FILE` or to `Shape::read`, which make one",
                    short(a),
                    short(b)
                ),
            ),
            _ => {
                let (first, last) = samples.segments(interval).into_inner();
                let mut used = samples
                    .frames
                    .range(first.saturating_sub(samples.frames[first].time_degree)..=last);
                used.try_for_each(|frame| {
                    frame.fault.clone().map_or(Ok(()), |fault| fail(frame.time, fault))
                })
            }
        }
    }

    /// Why the field has no value at a point, if that lies off its grid.
    pub(crate) fn outside_grid_message(&self, x: Vector) -> Option<String> {
        let grid = &self.filled().filter(|samples| samples.provenance.is_none())?.grid;
        let [point, low, high] =
            [x, grid.bounds.low, grid.bounds.high].map(|point| place(&point.0[..grid.dimension]));
        grid.locate(x).is_none().then(|| format!("is needed at {point}, but its grid reaches only from {low} to {high}: widen the grid"))
    }

    /// An interval that contains all values of a component in a box during a time interval.
    pub(crate) fn enclosure(
        &self,
        component: usize,
        bounds: &Bounds,
        interval: [f64; 2],
    ) -> Interval {
        let Some(samples) = self.filled() else { return Interval::ALL };
        let on_grid = (samples.segments(interval))
            .map(|segment| {
                samples.frames[segment].ranges(samples, segment)[component]
                    .over(&samples.grid, bounds)
            })
            .fold(Interval::EMPTY, Interval::hull);
        samples.with_extrapolation(on_grid, bounds)
    }

    /// The midpoint of the two frames around `time`, where the time derivative is most accurate.
    pub(crate) fn between_frames(&self, time: f64) -> Option<f64> {
        let samples = self.filled().filter(|samples| samples.frames.len() > 1)?;
        let segment = samples.segment_at(time);
        Some(0.5 * (samples.frames[segment - 1].time + samples.frames[segment].time))
    }
}

/// The times of `count` frames: the `given` ones, or else equally spaced ones over `interval`.
/// The error is a message that ends with the remedy.
#[cfg(any(feature = "cli", feature = "shapes"))]
pub(crate) fn frame_times(
    count: usize,
    given: Option<&[f64]>,
    interval: Option<[f64; 2]>,
) -> std::result::Result<Vec<f64>, String> {
    let times: Vec<f64> = match (given, interval) {
        _ if count == 1 => return Ok(vec![0.0]),
        (Some(times), _) => times.to_vec(),
        (None, Some([start, end])) => {
            let fractions = (0..count).map(|frame| frame as f64 / (count - 1) as f64);
            fractions.map(|fraction| (1.0 - fraction) * start + fraction * end).collect()
        }
        (None, None) => {
            return Err(format!(
                "there are {count} frames, but no times for them: give one frame, or their `times`"
            ));
        }
    };
    if times.len() != count {
        return Err(format!(
            "there are {count} frames but {} times: give `--times` one for each",
            times.len()
        ));
    }
    match times.windows(2).find(|pair| !(pair[1] - pair[0]).is_normal() || pair[1] < pair[0]) {
        Some(pair) => Err(format!(
            "the time {} follows {}: give finite `--times` that rise",
            short(pair[1]),
            short(pair[0])
        )),
        None => Ok(times),
    }
}

impl Samples {
    fn times(&self) -> RangeInclusive<f64> {
        self.start.max(self.frames[0].time)..=self.frames[self.frames.len() - 1].time
    }

    /// Whether the field is known at `time`, allowing for the rounding of times that were summed step by step.
    fn covers(&self, time: f64) -> bool {
        let (last, (from, to)) = (self.frames.len() - 1, self.times().into_inner());
        last == 0 || {
            let tolerance = 1e-7 * (to - self.frames[last - 1].time) + 1e-11 * time.abs();
            (from - tolerance..=to + tolerance).contains(&time)
        }
    }

    /// The time segment that contains `time`. Segment i runs from frame i − 1, exclusive, to frame i, inclusive.
    fn segment_at(&self, time: f64) -> usize {
        let lacks_frames =
            |&i: &usize| self.frames.get(i).is_some_and(|frame| frame.time_degree > i);
        let first = (1..MAX_TIME_DEGREE)
            .rfind(lacks_frames)
            .map_or(1, |i| i + 1)
            .min(self.frames.len() - 1);
        self.frames.partition_point(|frame| frame.time < time).clamp(first, self.frames.len() - 1)
    }

    /// The segments that overlap the interior of a time step, so that derivatives at its ends are taken from inside.
    fn segments(&self, [start, end]: [f64; 2]) -> RangeInclusive<usize> {
        let margin = (1e-9 * (end - start) + 1e-13 * end.abs()).min(0.5 * (end - start));
        self.segment_at(start + margin)..=self.segment_at(end - margin)
    }
}

impl fmt::Debug for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut field = f.debug_struct("Field");
        if let Some(samples) = &self.0 {
            field.field("shape", &samples.grid.shape()).field("frames", &samples.frames.len());
        }
        field.finish()
    }
}
