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
    /// Fill a field with a level set from an image, a folder of slices, triangles or a polygon; several files are frames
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
    /// Only the voxels with these values are inside [default: all that are not 0]
    #[arg(long = "label", value_name = "N[,N…]", value_delimiter = ',', allow_hyphen_values = true, value_parser = |text: &str| text.trim().parse::<i64>(), requires = "source")]
    labels: Vec<i64>,
    /// The voxels above this value are inside
    #[arg(long, value_name = "X", value_parser = number, allow_hyphen_values = true, requires = "source")]
    threshold: Option<f64>,
    /// The width of the smoothing [default: from the spacing, or from the size of the triangles]
    #[arg(long, value_name = "LENGTH", value_parser = number, requires = "source")]
    smooth: Option<f64>,
    /// See the setting of this name. It is no flag.
    #[arg(skip)]
    pub(super) smooths_polygons_as_meshes: bool,
}

impl ShapeFlags {
    /// Takes the saved value of each flag that is not given.
    pub(super) fn complete(&mut self, saved: Self) {
        // A label and a threshold exclude each other.
        if self.labels.is_empty() && self.threshold.is_none() {
            (self.labels, self.threshold) = (saved.labels, saved.threshold);
        }
        (self.axes, self.spacing) =
            (self.axes.take().or(saved.axes), self.spacing.take().or(saved.spacing));
        (self.channel, self.smooth) =
            (self.channel.or(saved.channel), self.smooth.or(saved.smooth));
        self.smooths_polygons_as_meshes |= saved.smooths_polygons_as_meshes;
    }

    pub(super) fn read(
        &self,
        files: &[PathBuf],
        times: Option<Vec<f64>>,
        interval: Option<[f64; 2]>,
    ) -> Result<Shape> {
        let Self {
            axes,
            spacing,
            channel,
            labels,
            threshold,
            smooth,
            smooths_polygons_as_meshes,
            ..
        } = self.clone();
        let settings = ShapeSettings {
            axes,
            spacing,
            times,
            interval,
            channel,
            labels,
            threshold,
            smooth,
            smooths_polygons_as_meshes,
        };
        Shape::read(files, &settings)
    }
}
