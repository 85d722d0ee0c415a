//! `--surface`, and the flags that say how to read its files.

use std::path::PathBuf;

use clap::{ArgAction, ArgGroup, Args};
use serde::{Deserialize, Serialize};

use super::values::{Source, number, sources};
use crate::error::Result;
use crate::shape::{Shape, ShapeSettings};

#[derive(Args, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[command(next_help_heading = "Shapes", group = ArgGroup::new("source").args(["surface", "resume"]).multiple(true))]
pub(super) struct ShapeFlags {
    /// Fill a field with a level set from .tif, .npy, .stl, .obj, .ply or .csv; several files are frames
    #[arg(long, value_name = "NAME=FILE[,FILE…]", value_parser = sources)]
    #[serde(skip)]
    pub(super) surface: Vec<Source>,
    /// The order of an image's axes, from t, c, z, y and x [default: a TIFF's own]
    #[arg(long, value_name = "tzyx", requires = "source")]
    axes: Option<String>,
    /// The size of a voxel, in the order of the axes in space [default: a TIFF's own]
    #[arg(long, value_name = "4,2,2", value_parser = number, value_delimiter = ',', action = ArgAction::Set, requires = "source")]
    spacing: Option<Vec<f64>>,
    /// The channel of an image that has several, counted from 1
    #[arg(long, value_name = "N", requires = "source")]
    channel: Option<usize>,
    /// Only the voxels with this value are inside [default: all that are not 0]
    #[arg(long, value_name = "N", requires = "source")]
    label: Option<i64>,
    /// The voxels above this value are inside
    #[arg(long, value_name = "X", value_parser = number, allow_hyphen_values = true, requires = "source")]
    threshold: Option<f64>,
    /// The width of the smoothing [default: from the spacing, or from the size of the triangles]
    #[arg(long, value_name = "LENGTH", value_parser = number, requires = "source")]
    smooth: Option<f64>,
}

impl ShapeFlags {
    /// Takes the saved value of each flag that is not given.
    pub(super) fn complete(&mut self, saved: Self) {
        // A label and a threshold exclude each other.
        if self.label.is_none() && self.threshold.is_none() {
            (self.label, self.threshold) = (saved.label, saved.threshold);
        }
        (self.axes, self.spacing) =
            (self.axes.take().or(saved.axes), self.spacing.take().or(saved.spacing));
        (self.channel, self.smooth) =
            (self.channel.or(saved.channel), self.smooth.or(saved.smooth));
    }

    pub(super) fn read(
        &self,
        files: &[PathBuf],
        times: Option<Vec<f64>>,
        interval: Option<[f64; 2]>,
    ) -> Result<Shape> {
        let Self { channel, label, threshold, smooth, .. } = *self;
        let (axes, spacing) = (self.axes.clone(), self.spacing.clone());
        let settings =
            ShapeSettings { axes, spacing, times, interval, channel, label, threshold, smooth };
        Shape::read(files, &settings)
    }
}
