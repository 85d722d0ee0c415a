//! What each axis of an image means, and how large a voxel is. Nothing is guessed.

use super::Legend;
use crate::error::short;
use crate::numeric::Vector;
use crate::shape::Checked;
use crate::shape::settings::{LENGTHS, ShapeSettings};
use crate::shape::voxels::Raster;

const MOST_VOXELS: f64 = (1_u64 << 32) as f64;
const LONGEST_AXIS: usize = 1 << 20;
const MOST_FRAMES: usize = 1 << 16;
/// Of a voxel's longest edge over its shortest.
const FLATTEST: f64 = 1000.0;

/// One axis of an array. A step along it skips `stride` numbers of the store.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub(super) length: usize,
    pub(super) stride: usize,
}

/// Where the frames lie in the store of an image, and in space.
#[derive(Clone)]
pub(in crate::shape) struct Arrangement {
    pub(in crate::shape) axes: String,
    pub(in crate::shape) lengths: Vec<usize>,
    /// In the order of `axes`.
    pub(in crate::shape) spacing: Vec<f64>,
    pub(in crate::shape) unit: Option<String>,
    pub(in crate::shape) raster: Raster,
    pub(super) space: [Axis; 3],
    pub(super) time: Axis,
    /// The first number of the chosen channel.
    pub(super) start: usize,
}

impl Arrangement {
    pub(in crate::shape) fn new(legend: &Legend, settings: &ShapeSettings) -> Checked<Self> {
        let named = named_axes(legend, settings)?;
        let axes: String = named.iter().map(|own| own.0).collect();
        let axis = |letter: char| {
            named
                .iter()
                .find(|own| own.0 == letter)
                .map_or(Axis { length: 1, stride: 1 }, |own| own.1)
        };
        let (space, time, channels) = (['x', 'y', 'z'].map(axis), axis('t'), axis('c'));
        if space[..2].iter().any(|own| own.length < 2) || named.iter().any(|own| own.1.length == 0)
        {
            return Err(format!(
                "with the axes {axes} and the shape {:?} it has no extent along x or y, or is empty: check `--axes`",
                legend.lengths
            ));
        }
        let voxels: f64 = space.iter().map(|own| own.length as f64).product();
        if voxels > MOST_VOXELS
            || space.iter().any(|own| own.length > LONGEST_AXIS)
            || time.length > MOST_FRAMES
        {
            return Err(format!(
                "it has the shape {:?}, but the limits are 2³² voxels in a frame, 2²⁰ along an axis and 2¹⁶ frames: crop or bin it",
                legend.lengths
            ));
        }
        let channel = match (settings.channel, channels.length) {
            (None, 1) => 1,
            (Some(channel), count) if (1..=count).contains(&channel) => channel,
            (_, 1) => return Err("it has only one channel: leave `--channel` out".to_owned()),
            (_, count) => {
                return Err(format!(
                    "its axes are {axes}, with {count} channels: choose one with `--channel`, from 1 to {count}. If these are slices or frames, say so with `--axes`"
                ));
            }
        };
        let dimension = if space[2].length > 1 { 3 } else { 2 };
        let order: Vec<usize> = axes.chars().filter_map(|letter| "xyz".find(letter)).collect();
        let spacing = spacing(legend, settings, &order, dimension)?;
        Ok(Self {
            lengths: named.iter().map(|own| own.1.length).collect(),
            spacing: order
                .iter()
                .filter(|&&axis| axis < dimension)
                .map(|&axis| spacing[axis])
                .collect(),
            unit: legend.unit.clone().filter(|_| settings.spacing.is_none()),
            raster: Raster {
                counts: space.map(|own| own.length),
                ..Raster::new(dimension, Vector::ZERO, spacing)
            },
            start: (channel - 1) * channels.stride,
            axes,
            space,
            time,
        })
    }

    pub(in crate::shape) fn frames(&self) -> usize {
        self.time.length
    }
}

fn named_axes(legend: &Legend, settings: &ShapeSettings) -> Checked<Vec<(char, Axis)>> {
    let lengths = &legend.lengths;
    let axis = |place: usize| {
        let faster = if legend.is_reversed { &lengths[..place] } else { &lengths[place + 1..] };
        Axis {
            length: lengths[place],
            stride: faster.iter().fold(1, |all, &own| own.saturating_mul(all)),
        }
    };
    let mut axes: Vec<Axis> = (0..lengths.len()).map(axis).collect();
    let example = match axes.iter().filter(|own| own.length > 1).count() {
        0 | 1 => {
            return Err(format!(
                "its shape is {lengths:?}, but an image has two axes or more: save the mask itself"
            ));
        }
        2 => "`--axes yx` for rows and columns, or `--axes xy`",
        3 => "`--axes zyx` for a stack, or `--axes tyx` for frames in 2D",
        4 => "`--axes tzyx` or `--axes zcyx`",
        _ => "`--axes tzcyx`",
    };
    let Some(letters) =
        settings.axes.as_ref().or(legend.axes.as_ref()).map(|own| own.to_lowercase())
    else {
        return Err(format!(
            "its shape is {lengths:?}, and the file does not say what these axes are: name them, as with {example}"
        ));
    };
    if letters.len() != axes.len() {
        axes.retain(|own| own.length > 1);
    }
    let is_single = |letter: char| "tczyx".contains(letter) && letters.matches(letter).count() == 1;
    if letters.len() != axes.len() || !letters.chars().chain(['x', 'y']).all(is_single) {
        return Err(format!(
            "the axes {letters} do not suit its shape {lengths:?}: give x, y and one of t, c and z for each other axis, as with {example}"
        ));
    }
    Ok(letters.chars().zip(axes).collect())
}

/// Along x, y and z. `order` has those axes as the image does.
fn spacing(
    legend: &Legend,
    settings: &ShapeSettings,
    order: &[usize],
    dimension: usize,
) -> Checked<Vector> {
    let used: Vec<usize> = order.iter().copied().filter(|&axis| axis < dimension).collect();
    let names = used.iter().map(|&axis| ["x", "y", "z"][axis]).collect::<Vec<_>>().join(",");
    let mut spacing = legend.spacing.map(|own| own.filter(|own| LENGTHS.contains(own)));
    if let Some(given) = &settings.spacing {
        let Some(order) = [order, &used].into_iter().find(|own| own.len() == given.len()) else {
            return Err(format!(
                "it is {dimension}D, but the spacing has {} numbers: give `--spacing` in the order {names}",
                given.len()
            ));
        };
        order.iter().zip(given).for_each(|(&axis, &length)| spacing[axis] = Some(length));
    } else if settings
        .axes
        .as_ref()
        .is_some_and(|own| !own.to_lowercase().replace('c', "").ends_with("yx"))
    {
        // The file's spacing belongs to its own axes.
        spacing = [None; 3];
    }
    let Some(lengths) = spacing[..dimension].iter().copied().collect::<Option<Vec<f64>>>() else {
        let known: Vec<_> =
            used.iter().map(|&axis| spacing[axis].map_or("?".to_owned(), short)).collect();
        return Err(format!(
            "the file does not settle the size of a voxel ({names} = {}): give `--spacing` in that order, or all 1 to measure in voxels",
            known.join(",")
        ));
    };
    if lengths.iter().any(|a| lengths.iter().any(|b| a / b > FLATTEST)) {
        return Err(format!(
            "the edges of a voxel are {lengths:?} along x, y and z, which differ by over {FLATTEST} times: give `--spacing` in one unit"
        ));
    }
    Ok(Vector([0, 1, 2].map(|axis| lengths[axis.min(dimension - 1)])))
}
