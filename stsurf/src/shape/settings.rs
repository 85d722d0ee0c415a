//! The settings with which a shape is read.

use crate::error::{Result, require, short};

/// The supported lengths, limited because the level set is computed in single precision.
pub(super) const LENGTHS: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

/// Supplies what the files of a [`Shape`](super::Shape) leave open. Each method but `interval` is also a flag
/// of the command line. [`read`](super::Shape::read) checks the values.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct ShapeSettings {
    pub(crate) axes: Option<String>,
    pub(crate) spacing: Option<Vec<f64>>,
    pub(crate) times: Option<Vec<f64>>,
    pub(crate) interval: Option<[f64; 2]>,
    pub(crate) channel: Option<usize>,
    pub(crate) labels: Vec<i64>,
    pub(crate) threshold: Option<f64>,
    pub(crate) smooth: Option<f64>,
    /// Whether a polygon's default σ is that of a mesh, whatever it does to the length. The runs in checkpoints of the
    /// versions 1 and 2 were made so, and can go on only on the same Γ.
    pub(crate) smooths_polygons_as_meshes: bool,
}

impl ShapeSettings {
    /// The order of an image's axes, from `t`, `c`, `z`, `y` and `x`, such as `"zyx"`. Default: a
    /// TIFF's metadata. For a list of points it is the order of the columns, by default `"xy"`.
    pub fn axes(self, axes: &str) -> Self {
        Self { axes: Some(axes.to_owned()), ..self }
    }

    /// The size of a voxel, in the order of the image's spatial axes. Default: a TIFF's metadata.
    /// The centre of the first voxel is the origin. For a list of points it scales the two columns.
    pub fn spacing(self, spacing: &[f64]) -> Self {
        Self { spacing: Some(spacing.to_vec()), ..self }
    }

    /// The times of the frames, increasing. Several frames need this or an [`interval`](Self::interval).
    pub fn times(self, times: &[f64]) -> Self {
        Self { times: Some(times.to_vec()), ..self }
    }

    /// Without [`times`](Self::times), the frames span this interval evenly.
    pub fn interval(self, start: f64, end: f64) -> Self {
        Self { interval: Some([start, end]), ..self }
    }

    /// Which of an image's channels to take, counted from 1 as in ImageJ.
    pub fn channel(self, channel: usize) -> Self {
        Self { channel: Some(channel), ..self }
    }

    /// Only the voxels with this value are inside. Default: all that are not 0.
    pub fn label(self, label: i64) -> Self {
        self.labels(&[label])
    }

    /// The voxels with any of these values are inside, such as a cell's and its nucleus's. In Cellpose's outlines
    /// a label is the number of a line.
    pub fn labels(self, labels: &[i64]) -> Self {
        Self { labels: labels.to_vec(), ..self }
    }

    /// The voxels above this value are inside.
    pub fn threshold(self, threshold: f64) -> Self {
        Self { threshold: Some(threshold), ..self }
    }

    /// The width σ of the smoothing, which erases features of about this size. The default follows
    /// from the spacing or from the size of the triangles, and may change between releases.
    pub fn smooth(self, length: f64) -> Self {
        Self { smooth: Some(length), ..self }
    }

    pub(super) fn check(&self) -> Result<()> {
        let spacing = self.spacing.iter().flatten().map(|length| ("a spacing", length));
        for (name, length) in
            spacing.chain(self.smooth.iter().map(|width| ("the smoothing", width)))
        {
            require(LENGTHS.contains(length), || {
                format!("{name} is {}: choose a length above 0, from 1e-30 to 1e30", short(*length))
            })?;
        }
        require(self.labels.iter().all(|label| label.unsigned_abs() < 1 << 53), || {
            "labels from 2⁵³ on cannot be told apart: save the mask of the ones that you want, as with `numpy.isin`".to_owned()
        })?;
        require(self.threshold.is_none_or(f64::is_finite), || {
            "the threshold is not finite: choose a grey value".to_owned()
        })?;
        require(self.labels.is_empty() || self.threshold.is_none(), || {
            "a label and a threshold both say what is inside: leave one of the two out".to_owned()
        })
    }

    /// Such as "the labels 1, 2 and 5", where `conjunction` is "and".
    pub(super) fn named_labels(&self, conjunction: &str) -> String {
        let labels: Vec<String> = self.labels.iter().map(i64::to_string).collect();
        match labels.split_last() {
            Some((last, others @ [_, ..])) => {
                format!("the labels {} {conjunction} {last}", others.join(", "))
            }
            _ => format!("the label {}", labels.concat()),
        }
    }

    /// Fails if a setting for images is given with a mesh, unless it is among the `used` ones.
    pub(super) fn check_unused(&self, used: &[&str]) -> std::result::Result<(), String> {
        let given = [
            ("axes", self.axes.is_some()),
            ("spacing", self.spacing.is_some()),
            ("channel", self.channel.is_some()),
            ("label", !self.labels.is_empty()),
            ("threshold", self.threshold.is_some()),
        ];
        given.into_iter().find(|(name, is_given)| *is_given && !used.contains(name)).map_or(Ok(()), |(name, _)| {
            Err(format!("this holds points with their own coordinates, and `--{name}` is for images: leave it out"))
        })
    }
}
