//! `--surface`, and the flags that say how to read its files.

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::{ArgGroup, Args};
use serde::{Deserialize, Deserializer, Serialize};

use super::values::{Named, Source, labels, named, number, numbers, sources, whole_number};
use crate::error::{Result, require};
use crate::shape::{Shape, ShapeSettings};

#[derive(Args, Clone)]
#[command(next_help_heading = "Shapes (with NAME= before its value, a flag holds for that field alone)", group = ArgGroup::new("source").args(["surface", "resume"]).multiple(true))]
pub(super) struct ShapeFlags {
    /// Fill a field with a level set from an image, a folder of slices, triangles or a polygon; several files are frames
    #[arg(long, value_name = "NAME=FILE[,FILE…]", value_parser = sources)]
    pub(super) surface: Vec<Source>,
    /// The order of an image's axes, from t, c, z, y and x [default: a TIFF's own]
    #[arg(long, value_name = "tzyx", value_parser = named(|text| Ok(text.to_owned())), requires = "source")]
    axes: Vec<Named<String>>,
    /// The size of a voxel, in the order of the axes in space [default: a TIFF's own]
    #[arg(long, value_name = "4,2,2", value_parser = named(numbers), requires = "source")]
    spacing: Vec<Named<Vec<f64>>>,
    /// The channel of an image that has several, counted from 1
    #[arg(long, value_name = "N", value_parser = named(whole_number), requires = "source")]
    channel: Vec<Named<usize>>,
    /// Only the voxels with these values are inside [default: all that are not 0]
    #[arg(long, value_name = "N[,N…]", allow_hyphen_values = true, value_parser = named(labels), requires = "source")]
    label: Vec<Named<Vec<i64>>>,
    /// The voxels above this value are inside
    #[arg(long, value_name = "X", value_parser = named(number), allow_hyphen_values = true, requires = "source")]
    threshold: Vec<Named<f64>>,
    /// The width of the smoothing [default: from the spacing, or from the size of the triangles]
    #[arg(long, value_name = "LENGTH", value_parser = named(number), requires = "source")]
    smooth: Vec<Named<f64>>,
    /// What a checkpoint says, which holds where no flag is given.
    #[arg(skip)]
    pub(super) saved: ShapeOptions,
}

/// The flags sorted by field, as a checkpoint stores them.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct ShapeOptions {
    #[serde(flatten)]
    common: FieldOptions,
    by_name: BTreeMap<String, FieldOptions>,
    /// See the setting of this name. It is no flag.
    pub(super) smooths_polygons_as_meshes: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct FieldOptions {
    axes: Option<String>,
    spacing: Option<Vec<f64>>,
    channel: Option<usize>,
    #[serde(rename = "label", deserialize_with = "saved_labels")]
    labels: Vec<i64>,
    threshold: Option<f64>,
    smooth: Option<f64>,
}

/// A checkpoint of version 2 has one label or null, where later ones have a list.
fn saved_labels<'de, D: Deserializer<'de>>(saved: D) -> std::result::Result<Vec<i64>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Labels {
        List(Vec<i64>),
        One(Option<i64>),
    }
    Ok(match Labels::deserialize(saved)? {
        Labels::List(labels) => labels,
        Labels::One(label) => label.into_iter().collect(),
    })
}

impl FieldOptions {
    fn or(self, other: Self) -> Self {
        // A label and a threshold exclude each other, so they come from the same side.
        let (labels, threshold) = match self.labels.is_empty() && self.threshold.is_none() {
            true => (other.labels, other.threshold),
            false => (self.labels, self.threshold),
        };
        Self {
            axes: self.axes.or(other.axes),
            spacing: self.spacing.or(other.spacing),
            channel: self.channel.or(other.channel),
            labels,
            threshold,
            smooth: self.smooth.or(other.smooth),
        }
    }
}

impl ShapeOptions {
    fn of(&mut self, name: Option<String>) -> &mut FieldOptions {
        match name {
            Some(name) => self.by_name.entry(name).or_default(),
            None => &mut self.common,
        }
    }
}

impl ShapeFlags {
    fn given(&self) -> ShapeOptions {
        let Self { axes, spacing, channel, label, threshold, smooth, .. } = self.clone();
        let mut all = ShapeOptions::default();
        axes.into_iter().for_each(|(name, value)| all.of(name).axes = Some(value));
        spacing.into_iter().for_each(|(name, value)| all.of(name).spacing = Some(value));
        channel.into_iter().for_each(|(name, value)| all.of(name).channel = Some(value));
        label.into_iter().for_each(|(name, values)| all.of(name).labels.extend(values));
        threshold.into_iter().for_each(|(name, value)| all.of(name).threshold = Some(value));
        smooth.into_iter().for_each(|(name, value)| all.of(name).smooth = Some(value));
        all
    }

    /// The given flags, and the saved value of each that is not given.
    pub(super) fn options(&self) -> ShapeOptions {
        let (given, mut all) = (self.given(), self.saved.clone());
        all.common = given.common.or(all.common);
        for (name, own) in given.by_name {
            let saved = all.of(Some(name));
            *saved = own.or(saved.clone());
        }
        all
    }

    /// Refuses a flag for a field that no `--surface` fills, since it would have no effect.
    pub(super) fn check_names(&self) -> Result<()> {
        let filled: Vec<&str> = self.surface.iter().map(|source| source.name.as_str()).collect();
        self.given().by_name.keys().try_for_each(|name| {
            require(filled.contains(&name.as_str()), || {
                format!(
                    "a flag says how to read `{name}`, but `--surface` fills only {}: correct the name, or add `--surface {name}=FILE`",
                    filled.join(", ")
                )
            })
        })
    }

    pub(super) fn read(
        &self,
        name: &str,
        files: &[PathBuf],
        times: Option<Vec<f64>>,
        interval: Option<[f64; 2]>,
    ) -> Result<Shape> {
        let ShapeOptions { common, mut by_name, smooths_polygons_as_meshes } = self.options();
        let FieldOptions { axes, spacing, channel, labels, threshold, smooth } =
            by_name.remove(name).unwrap_or_default().or(common);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_label_of_version_2_is_read() {
        for (saved, labels) in [("3", vec![3]), ("null", vec![]), ("[1, 2]", vec![1, 2])] {
            let text = format!(r#"{{"axes": null, "label": {saved}, "smooth": 0.5}}"#);
            let ShapeOptions { common, .. } = serde_json::from_str(&text).unwrap();
            assert_eq!((common.labels, common.smooth), (labels, Some(0.5)));
        }
    }
}
