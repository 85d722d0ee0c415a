//! Extracts the contour of one frame of an image. Only two slices are in memory at a time.

use rustc_hash::FxHashSet;

use super::Image;
use super::axes::Layout;
use super::runs::Runs;
use crate::error::{place, short};
use crate::memory;
use crate::numeric::Vector;
use crate::shape::contour::{Contour, EdgeCrossing};
use crate::shape::voxels::across;
use crate::shape::{Checked, ShapeSettings};

const MAX_CROSSINGS: usize = 1 << 25;
/// Counting distinct values stops here, which bounds the memory for a grey-value image.
const MAX_LABELS: usize = 1 << 16;

pub(in crate::shape) struct Scan {
    pub(in crate::shape) contour: Contour,
    /// A point at which the edge of the image cuts the shape.
    pub(in crate::shape) cut: Option<Vector>,
    /// Whether the values vary from voxel to voxel near the surface, and so locate it with subvoxel accuracy.
    pub(in crate::shape) is_grey: bool,
    /// The bits of the distinct values inside the shape. Meaningless for grey values.
    pub(in crate::shape) labels: FxHashSet<u64>,
}

/// What is gathered while a frame is read.
struct Scanner<'a> {
    layout: &'a Layout,
    crossings: [Vec<EdgeCrossing>; 3],
    cut: Option<Vector>,
    /// How many of the voxels at which a row enters the shape equal the next voxel inside, and how many differ.
    flat_entries: usize,
    graded_entries: usize,
    labels: FxHashSet<u64>,
    /// Gathered only if the settings do not say what is inside.
    runs: Runs,
    /// The least and the greatest value.
    range: [f64; 2],
    is_all_inside: bool,
}

impl Scan {
    pub(in crate::shape) fn new(
        image: &mut Image,
        layout: &Layout,
        frame: usize,
        settings: &ShapeSettings,
    ) -> Checked<Self> {
        let Layout { space, raster, .. } = layout;
        // The axes by decreasing stride. In 2D a slice is one row.
        let mut order = [0, 1, 2];
        order[..raster.dimension].sort_by_key(|&axis| std::cmp::Reverse(space[axis].stride));
        let [slow, middle, fast] =
            if raster.dimension == 2 { [order[0], 2, order[1]] } else { order };
        let (rows, width) = (space[middle].length, space[fast].length);
        if !memory::fits(16.0 * (rows * width) as f64) {
            return Err("two of its slices do not fit in memory: crop or bin it".to_owned());
        }
        let mut scanner = Scanner {
            layout,
            crossings: Default::default(),
            cut: None,
            flat_entries: 0,
            graded_entries: 0,
            labels: FxHashSet::default(),
            runs: Runs::default(),
            range: [f64::INFINITY, f64::NEG_INFINITY],
            is_all_inside: true,
        };
        // How far each voxel is above the threshold. Beyond the image that is NaN.
        let [mut last, mut slice] = [(); 2].map(|()| vec![f64::NAN; rows * width]);
        let (outside, mut index) = (vec![f64::NAN; width], [0; 3]);
        for i in 0..=space[slow].length {
            index[slow] = i;
            slice.fill(f64::NAN);
            for (j, row) in slice.chunks_mut(width).enumerate().filter(|_| i < space[slow].length) {
                index[middle] = j;
                let first = layout.start
                    + frame * layout.time.stride
                    + i * space[slow].stride
                    + j * space[middle].stride;
                image.store.read(first, space[fast].stride, row)?;
                scanner.classify(row, settings, index, fast)?;
                scanner.add_crossings(&outside[..1], &row[..1], index, fast, fast);
                scanner.add_crossings(
                    &row[..width - 1],
                    &row[1..],
                    moved(index, fast, 1),
                    fast,
                    fast,
                );
                scanner.add_crossings(
                    &row[width - 1..],
                    &outside[..1],
                    moved(index, fast, width),
                    fast,
                    fast,
                );
            }
            let row = |values, j: usize| <[f64]>::chunks(values, width).nth(j).unwrap_or(&outside);
            for j in 0..=rows {
                index[middle] = j;
                scanner.add_crossings(row(&last, j), row(&slice, j), index, slow, fast);
                if raster.dimension == 3 {
                    scanner.add_crossings(
                        row(&slice, j.wrapping_sub(1)),
                        row(&slice, j),
                        index,
                        middle,
                        fast,
                    );
                }
            }
            let count: usize = scanner.crossings.iter().map(Vec::len).sum();
            if count > MAX_CROSSINGS
                || !memory::fits(2.0 * (count * size_of::<EdgeCrossing>()) as f64)
            {
                return Err(format!(
                    "its surface has over {count} faces of voxels, which is too many. If that is noise, choose a `--threshold` above it; else crop or bin the image"
                ));
            }
            std::mem::swap(&mut last, &mut slice);
        }
        scanner.finish(settings)
    }
}

impl Scanner<'_> {
    /// Replaces a row of values by their excess over the threshold. The row starts at `index` and runs along `axis`.
    fn classify(
        &mut self,
        row: &mut [f64],
        settings: &ShapeSettings,
        index: [usize; 3],
        axis: usize,
    ) -> Checked<()> {
        let excess = |value: f64| match (&settings.labels[..], settings.threshold) {
            (_, Some(threshold)) => value - threshold,
            ([], _) => f64::from(value != 0.0) - 0.5,
            (labels, _) => f64::from(labels.iter().any(|&label| value == label as f64)) - 0.5,
        };
        if settings.labels.is_empty() && settings.threshold.is_none() {
            self.runs.add_row(row);
        }
        let (mut before, mut is_inside) = (f64::NAN, false);
        for k in 0..row.len() {
            let value = row[k];
            if value == before {
                row[k] = row[k - 1];
                continue;
            }
            row[k] = excess(value);
            if value.is_nan() {
                let x =
                    self.layout.raster.position(Vector(moved(index, axis, k).map(|i| i as f64)));
                return Err(format!(
                    "it has NaN at {}: fill every gap, as with `numpy.nan_to_num`",
                    place(&x.0[..self.layout.raster.dimension])
                ));
            }
            let was_inside = std::mem::replace(&mut is_inside, row[k] > 0.0);
            if let Some(&next) =
                row.get(k + 1).filter(|&&next| is_inside && !was_inside && excess(next) > 0.0)
            {
                if next == value {
                    self.flat_entries += 1;
                } else {
                    self.graded_entries += 1;
                }
            }
            if is_inside && self.labels.len() < MAX_LABELS {
                self.labels.insert(value.to_bits());
            }
            self.is_all_inside &= is_inside;
            (self.range, before) = ([self.range[0].min(value), self.range[1].max(value)], value);
        }
        Ok(())
    }

    /// Records a crossing wherever two rows that are neighbours along `axis` lie on different sides of the
    /// surface. `after` starts at `index`, and both rows run along the axis `fast`.
    fn add_crossings(
        &mut self,
        before: &[f64],
        after: &[f64],
        index: [usize; 3],
        axis: usize,
        fast: usize,
    ) {
        for (k, (&a, &b)) in
            before.iter().zip(after).enumerate().filter(|(_, (a, b))| (**a > 0.0) != (**b > 0.0))
        {
            let index = moved(index, fast, k);
            // Crossings are kept off the voxel centres, so that each voxel lies strictly on one side.
            let fraction = Some(a / (a - b))
                .filter(|fraction| fraction.is_finite())
                .map_or(0.5, |fraction| fraction.clamp(1e-3, 0.999));
            let (line, coordinate) = (
                across(axis).map(|other| index[other] as i32),
                index[axis] as f64 - 1.0 + fraction,
            );
            let crossing = EdgeCrossing { line, coordinate, gradient: [0.0; 3] };
            if a.is_nan() || b.is_nan() {
                self.cut = self.cut.or(Some(self.layout.raster.position(crossing.indices(axis))));
            }
            self.crossings[axis].push(crossing);
        }
    }

    fn finish(mut self, settings: &ShapeSettings) -> Checked<Scan> {
        let [least, most] = self.range.map(short);
        if self.runs.are_grey(self.labels.len()) {
            let middle = short(0.5 * self.range[0] + 0.5 * self.range[1]);
            return Err(format!(
                "it has grey values from {least} to {most}, so the surface is not settled: give the value at which it lies, such as `--threshold {middle}` for half the height. If they are labels, list those inside with `--label`, or join all by a threshold of 0.5"
            ));
        }
        if self.labels.is_empty() || self.is_all_inside {
            if self.range[0] == self.range[1] {
                return Err(format!(
                    "all voxels are {least}, so there is no surface: leave an empty frame out, and give the others their `--times`"
                ));
            }
            let count = if self.is_all_inside { "every" } else { "no" };
            let (rule, remedy) = match (&settings.labels[..], settings.threshold) {
                ([_, ..], _) => (
                    format!("has {}", settings.named_labels("or")),
                    "choose a `--label` that it has",
                ),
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
        let is_grey = settings.threshold.is_some() && self.graded_entries > self.flat_entries;
        if !is_grey {
            // Labels carry no subvoxel information, so each crossing goes midway between its voxels.
            self.crossings
                .iter_mut()
                .flatten()
                .for_each(|crossing| crossing.coordinate = crossing.coordinate.floor() + 0.5);
        }
        let contour = Contour::new(self.layout.raster, self.crossings);
        Ok(Scan { contour, cut: self.cut, is_grey, labels: self.labels })
    }
}

fn moved(mut index: [usize; 3], axis: usize, by: usize) -> [usize; 3] {
    index[axis] += by;
    index
}
