//! Determines what each axis of an image means and how large a voxel is, from the settings and the metadata.
//! Nothing is guessed.

use super::Metadata;
use crate::error::short;
use crate::numeric::Vector;
use crate::shape::Checked;
use crate::shape::settings::{LENGTHS, ShapeSettings};
use crate::shape::units::Unit;
use crate::shape::voxels::Raster;

const MAX_VOXELS: f64 = (1_u64 << 32) as f64;
const MAX_AXIS_LENGTH: usize = 1 << 20;
const MAX_FRAMES: usize = 1 << 16;
/// The largest accepted ratio of a voxel's longest edge to its shortest.
const MAX_ASPECT_RATIO: f64 = 1000.0;

/// One axis of an array. A step along it skips `stride` numbers of the store.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub(super) length: usize,
    pub(super) stride: usize,
}

/// Where the frames lie in the store of an image, and in space.
#[derive(Clone)]
pub(in crate::shape) struct Layout {
    pub(in crate::shape) axes: String,
    pub(in crate::shape) lengths: Vec<usize>,
    /// The size of a voxel along each spatial axis, in the order of `axes`.
    pub(in crate::shape) spacing: Vec<f64>,
    pub(in crate::shape) unit: Option<Unit>,
    pub(in crate::shape) raster: Raster,
    pub(super) space: [Axis; 3],
    pub(super) time: Axis,
    /// The index in the store of the first value of the chosen channel.
    pub(super) start: usize,
}

impl Layout {
    pub(in crate::shape) fn new(metadata: &Metadata, settings: &ShapeSettings) -> Checked<Self> {
        let named = named_axes(metadata, settings)?;
        let axes: String = named.iter().map(|&(letter, _)| letter).collect();
        let axis = |letter: char| {
            named
                .iter()
                .find(|&&(name, _)| name == letter)
                .map_or(Axis { length: 1, stride: 1 }, |&(_, axis)| axis)
        };
        let (space, time, channels) = (['x', 'y', 'z'].map(axis), axis('t'), axis('c'));
        if space[..2].iter().any(|axis| axis.length < 2)
            || named.iter().any(|(_, axis)| axis.length == 0)
        {
            return Err(format!(
                "with the axes {axes} and the shape {:?} it has no extent along x or y, or is empty: check `--axes`",
                metadata.lengths
            ));
        }
        let voxels: f64 = space.iter().map(|axis| axis.length as f64).product();
        if voxels > MAX_VOXELS
            || space.iter().any(|axis| axis.length > MAX_AXIS_LENGTH)
            || time.length > MAX_FRAMES
        {
            return Err(format!(
                "it has the shape {:?}, but the limits are 2³² voxels in a frame, 2²⁰ along an axis and 2¹⁶ frames: crop or bin it",
                metadata.lengths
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
        let spacing = spacing(metadata, settings, &order, dimension)?;
        Ok(Self {
            lengths: named.iter().map(|(_, axis)| axis.length).collect(),
            spacing: order
                .iter()
                .filter(|&&axis| axis < dimension)
                .map(|&axis| spacing[axis])
                .collect(),
            unit: metadata.unit.clone().filter(|_| settings.spacing.is_none()),
            raster: Raster {
                counts: space.map(|axis| axis.length),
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

fn named_axes(metadata: &Metadata, settings: &ShapeSettings) -> Checked<Vec<(char, Axis)>> {
    let lengths = &metadata.lengths;
    let axis = |number: usize| {
        let faster =
            if metadata.is_column_major { &lengths[..number] } else { &lengths[number + 1..] };
        Axis {
            length: lengths[number],
            stride: faster.iter().fold(1, |product, &length| length.saturating_mul(product)),
        }
    };
    let mut axes: Vec<Axis> = (0..lengths.len()).map(axis).collect();
    let example = match axes.iter().filter(|axis| axis.length > 1).count() {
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
        settings.axes.as_ref().or(metadata.axes.as_ref()).map(|letters| letters.to_lowercase())
    else {
        return Err(format!(
            "its shape is {lengths:?}, and the file does not say what these axes are: name them, as with {example}"
        ));
    };
    if letters.len() != axes.len() {
        axes.retain(|axis| axis.length > 1);
    }
    let is_single = |letter: char| "tczyx".contains(letter) && letters.matches(letter).count() == 1;
    if letters.len() != axes.len() || !letters.chars().chain(['x', 'y']).all(is_single) {
        return Err(format!(
            "the axes {letters} do not suit its shape {lengths:?}: give x, y and one of t, c and z for each other axis, as with {example}"
        ));
    }
    Ok(letters.chars().zip(axes).collect())
}

/// The size of a voxel along x, y and z. `order` lists the spatial axes in the order of the image.
fn spacing(
    metadata: &Metadata,
    settings: &ShapeSettings,
    order: &[usize],
    dimension: usize,
) -> Checked<Vector> {
    let used: Vec<usize> = order.iter().copied().filter(|&axis| axis < dimension).collect();
    let names = used.iter().map(|&axis| ["x", "y", "z"][axis]).collect::<Vec<_>>().join(",");
    let frames = if dimension == 3 { ". If z is the time, give `--axes tyx`" } else { "" };
    let mut spacing = metadata.spacing.map(|edge| edge.filter(|length| LENGTHS.contains(length)));
    if let Some(given) = &settings.spacing {
        let Some(order) = [order, &used].into_iter().find(|axes| axes.len() == given.len()) else {
            return Err(format!(
                "it is {dimension}D, but the spacing has {} numbers: give `--spacing` in the order {names}{frames}",
                given.len()
            ));
        };
        order.iter().zip(given).for_each(|(&axis, &length)| spacing[axis] = Some(length));
    } else if settings
        .axes
        .as_ref()
        .is_some_and(|letters| !letters.to_lowercase().replace('c', "").ends_with("yx"))
    {
        // The file's spacing refers to the file's axes, which the settings have reordered.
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
    if lengths.iter().any(|a| lengths.iter().any(|b| a / b > MAX_ASPECT_RATIO)) {
        return Err(format!(
            "the edges of a voxel are {lengths:?} along x, y and z, which differ by over {MAX_ASPECT_RATIO} times: give `--spacing` in one unit"
        ));
    }
    Ok(Vector([0, 1, 2].map(|axis| lengths[axis.min(dimension - 1)])))
}
