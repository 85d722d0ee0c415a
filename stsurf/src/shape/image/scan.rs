//! The contour of one frame of an image. Only two of its slices are in memory at a time.

use rustc_hash::FxHashSet;

use super::Image;
use super::axes::Arrangement;
use crate::error::{place, short};
use crate::memory;
use crate::numeric::Vector;
use crate::shape::contour::{Contour, EdgeCrossing};
use crate::shape::voxels::across;
use crate::shape::{Checked, ShapeSettings};

const MOST_CROSSINGS: usize = 1 << 25;
/// Values are counted up to this many.
const MOST_LABELS: usize = 1 << 16;

pub(in crate::shape) struct Scan {
    pub(in crate::shape) contour: Contour,
    /// A point at which the edge of the image cuts the shape.
    pub(in crate::shape) cut: Option<Vector>,
    /// Whether values change from voxel to voxel beside the surface, so that they place it between voxels.
    pub(in crate::shape) is_grey: bool,
    /// The number of different values inside, unless it is grey.
    pub(in crate::shape) labels: usize,
}

/// What is gathered while a frame is read.
struct Gleanings<'a> {
    arrangement: &'a Arrangement,
    crossings: [Vec<EdgeCrossing>; 3],
    cut: Option<Vector>,
    /// Of the voxels just inside along a row: how many equal the next one further in, and how many do not.
    beside: [usize; 2],
    labels: FxHashSet<u64>,
    range: [f64; 2],
    is_all_inside: bool,
}

impl Scan {
    pub(in crate::shape) fn new(
        image: &mut Image,
        arrangement: &Arrangement,
        frame: usize,
        settings: &ShapeSettings,
    ) -> Checked<Self> {
        let Arrangement { space, raster, .. } = arrangement;
        // By falling stride. In 2D a slice is one row.
        let mut order = [0, 1, 2];
        order[..raster.dimension].sort_by_key(|&axis| std::cmp::Reverse(space[axis].stride));
        let [slow, middle, fast] =
            if raster.dimension == 2 { [order[0], 2, order[1]] } else { order };
        let (rows, width) = (space[middle].length, space[fast].length);
        if !memory::fits(16.0 * (rows * width) as f64) {
            return Err("two of its slices do not fit in memory: crop or bin it".to_owned());
        }
        let mut found = Gleanings {
            arrangement,
            crossings: Default::default(),
            cut: None,
            beside: [0; 2],
            labels: FxHashSet::default(),
            range: [f64::INFINITY, f64::NEG_INFINITY],
            is_all_inside: true,
        };
        // How far each voxel is above the threshold. Beyond the image that is NaN.
        let [mut last, mut slice] = [(); 2].map(|()| vec![f64::NAN; rows * width]);
        let (beyond, mut index) = (vec![f64::NAN; width], [0; 3]);
        for i in 0..=space[slow].length {
            index[slow] = i;
            slice.fill(f64::NAN);
            for (j, row) in slice.chunks_mut(width).enumerate().filter(|_| i < space[slow].length) {
                index[middle] = j;
                let first = arrangement.start
                    + frame * arrangement.time.stride
                    + i * space[slow].stride
                    + j * space[middle].stride;
                image.store.read(first, space[fast].stride, row)?;
                found.classify(row, settings, (index, fast))?;
                found.compare([&beyond[..1], &row[..1]], index, [fast; 2]);
                found.compare([&row[..width - 1], &row[1..]], moved(index, fast, 1), [fast; 2]);
                found.compare(
                    [&row[width - 1..], &beyond[..1]],
                    moved(index, fast, width),
                    [fast; 2],
                );
            }
            let row = |of, j: usize| <[f64]>::chunks(of, width).nth(j).unwrap_or(&beyond);
            for j in 0..=rows {
                index[middle] = j;
                found.compare([row(&last, j), row(&slice, j)], index, [slow, fast]);
                if raster.dimension == 3 {
                    found.compare(
                        [row(&slice, j.wrapping_sub(1)), row(&slice, j)],
                        index,
                        [middle, fast],
                    );
                }
            }
            let count: usize = found.crossings.iter().map(Vec::len).sum();
            if count > MOST_CROSSINGS
                || !memory::fits(2.0 * (count * size_of::<EdgeCrossing>()) as f64)
            {
                return Err(format!(
                    "its surface has over {count} faces of voxels, which is too many. If that is noise, choose a `--threshold` above it; else crop or bin the image"
                ));
            }
            std::mem::swap(&mut last, &mut slice);
        }
        found.finish(settings)
    }
}

impl Gleanings<'_> {
    /// Turns a row of values into their excess over the threshold.
    fn classify(
        &mut self,
        row: &mut [f64],
        settings: &ShapeSettings,
        (index, axis): ([usize; 3], usize),
    ) -> Checked<()> {
        let excess = |value: f64| match (settings.label, settings.threshold) {
            (_, Some(threshold)) => value - threshold,
            (Some(label), _) => f64::from(value == label as f64) - 0.5,
            _ => f64::from(value != 0.0) - 0.5,
        };
        let (mut before, mut is_inside) = (f64::NAN, false);
        for k in 0..row.len() {
            let value = row[k];
            row[k] = excess(value);
            if value == before {
                continue;
            }
            if value.is_nan() {
                let x = self
                    .arrangement
                    .raster
                    .position(Vector(moved(index, axis, k).map(|own| own as f64)));
                return Err(format!(
                    "it has NaN at {}: fill every gap, as with `numpy.nan_to_num`",
                    place(&x.0[..self.arrangement.raster.dimension])
                ));
            }
            let was_inside = std::mem::replace(&mut is_inside, row[k] > 0.0);
            if let Some(&next) =
                row.get(k + 1).filter(|&&next| is_inside && !was_inside && excess(next) > 0.0)
            {
                self.beside[usize::from(next != value)] += 1;
            }
            if is_inside && self.labels.len() < MOST_LABELS {
                self.labels.insert(value.to_bits());
            }
            self.is_all_inside &= is_inside;
            (self.range, before) = ([self.range[0].min(value), self.range[1].max(value)], value);
        }
        Ok(())
    }

    /// Finds where two rows that are neighbours along an axis lie on different sides. The second
    /// starts at this index, and both run along `fast`.
    fn compare(
        &mut self,
        [before, after]: [&[f64]; 2],
        index: [usize; 3],
        [axis, fast]: [usize; 2],
    ) {
        for (k, (&a, &b)) in
            before.iter().zip(after).enumerate().filter(|(_, (a, b))| (**a > 0.0) != (**b > 0.0))
        {
            let index = moved(index, fast, k);
            // No piercing lies on a voxel, so that each voxel is on one side.
            let fraction = Some(a / (a - b))
                .filter(|own| own.is_finite())
                .map_or(0.5, |own| own.clamp(1e-3, 0.999));
            let (line, place) =
                (across(axis).map(|own| index[own] as i32), index[axis] as f64 - 1.0 + fraction);
            let crossing = EdgeCrossing { line, place, gradient: [0.0; 3] };
            if a.is_nan() || b.is_nan() {
                self.cut =
                    self.cut.or(Some(self.arrangement.raster.position(crossing.indices(axis))));
            }
            self.crossings[axis].push(crossing);
        }
    }

    fn finish(mut self, settings: &ShapeSettings) -> Checked<Scan> {
        let [least, most] = self.range.map(short);
        if self.labels.is_empty() || self.is_all_inside {
            if self.range[0] == self.range[1] {
                return Err(format!(
                    "all voxels are {least}, so there is no surface: leave an empty frame out, and give the others their `--times`"
                ));
            }
            let count = if self.is_all_inside { "every" } else { "no" };
            let (rule, remedy) = match (settings.label, settings.threshold) {
                (Some(label), _) => {
                    (format!("has the label {label}"), "choose a `--label` that it has")
                }
                (_, Some(threshold)) => (
                    format!("is above {}", short(threshold)),
                    "choose a `--threshold` between these",
                ),
                _ => (
                    "differs from 0".to_owned(),
                    "say what is inside with `--threshold` or `--label`",
                ),
            };
            return Err(format!(
                "{count} voxel {rule}, so there is no surface. The values reach from {least} to {most}: {remedy}"
            ));
        }
        let is_grey = self.beside[1] > self.beside[0];
        if !is_grey {
            // Where the threshold lies between two labels means nothing.
            self.crossings.iter_mut().flatten().for_each(|own| own.place = own.place.floor() + 0.5);
        }
        let (contour, labels) =
            (Contour::new(self.arrangement.raster, self.crossings), self.labels.len());
        Ok(Scan { contour, cut: self.cut, is_grey, labels })
    }
}

fn moved(mut index: [usize; 3], axis: usize, by: usize) -> [usize; 3] {
    index[axis] += by;
    index
}
