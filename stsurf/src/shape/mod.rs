//! Level sets from images, triangles and polygons. Needs the feature `shapes`.

mod contour;
mod distance;
mod extent;
mod facets;
mod image;
mod input;
mod motion;
mod settings;
mod smoothing;
mod summary;
mod units;
mod voxels;

use std::path::{Path, PathBuf};

use crate::error::{Error, Result, require};
use crate::field::{Field, Provenance, frame_times};

use crate::numeric::Vector;
use crate::threads::Threads;
use crate::warning::Warning;
use input::{Contents, InputFrame, InputSeries};
use motion::{FrameInsertion, Keyframe};
use smoothing::{check_size, narrowest, raster_around, smooth, widest};
use voxels::Raster;

pub use settings::ShapeSettings;

/// The error is a message about a file, and ends with how to fix the problem.
pub(super) type Checked<T> = std::result::Result<T, String>;

/// A smooth level set, negative inside, from masks, labels, grey values, triangles or polygons.
/// `docs/shapes.md` has the formats. Needs the feature `shapes`. `Display` says what was read.
///
/// ```
/// stsurf::problem! {
///     struct OnShape;
///     field level;
///     domain (x, y) around level;
///     time t in [0, 1];
///     φ = level;
///     u0 = x;
/// }
///
/// let path = std::env::temp_dir().join("rectangle.csv");
/// std::fs::write(&path, "x,y\n0,0\n3,0\n3,2\n0,2").unwrap();
/// let shape = stsurf::Shape::read(&[path], &stsurf::ShapeSettings::default().smooth(0.2))?;
/// assert!((shape.frames()[0].volume - 6.0).abs() < 1e-3);
///
/// let report = stsurf::solve(OnShape { level: shape.field() }, &stsurf::Settings::default())?;
/// assert!((report.history[0].area / shape.frames()[0].area - 1.0).abs() < 0.01);
/// # Ok::<(), stsurf::Error>(())
/// ```
#[derive(Clone)]
pub struct Shape {
    field: Field,
    frames: Vec<ShapeFrame>,
    paths: Vec<PathBuf>,
    settings: ShapeSettings,
    contents: Contents,
    raster: Raster,
    widths: Vector,
}

/// The level set of a [`Shape`] at the time of one of its frames.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ShapeFrame {
    /// 0 for a single frame, which holds for all times.
    pub time: f64,
    /// The connected pieces of Γ.
    pub pieces: usize,
    /// The area of Γ, or its length in 2D.
    pub area: f64,
    /// The volume that Γ encloses, which equals the volume of the input data.
    pub volume: f64,
    /// The area of the file's triangles, or the length of its polygons, before smoothing. An image has none.
    pub data_area: Option<f64>,
    /// The number of an image's voxels that are inside.
    pub voxels: Option<usize>,
}

impl Shape {
    /// Reads the frames of one shape, in the order of `paths`. Runs in the caller's rayon pool.
    ///
    /// # Errors
    ///
    /// If a file is damaged, holds no closed shape or is too large, or if neither it nor the
    /// settings give its axes, its spacing or the times of its frames.
    pub fn read(paths: &[impl AsRef<Path>], settings: &ShapeSettings) -> Result<Self> {
        Self::from_paths(&paths.iter().map(AsRef::as_ref).collect::<Vec<_>>(), settings)
    }

    /// The level set, to fill the `field` that defines φ. It is defined in all of space, and a run that
    /// uses it repeats the shape's warnings.
    pub fn field(&self) -> Field {
        self.field.clone()
    }

    /// The measures of the level set at each frame in the files.
    pub fn frames(&self) -> &[ShapeFrame] {
        &self.frames
    }

    /// Reports where the level set differs from the files by more than their resolution.
    pub fn warnings(&self) -> &[Warning] {
        self.field.provenance().map_or(&[], |provenance| &provenance.warnings)
    }

    /// What was mended in the files, such as a fin that was dropped. A run repeats these in its notes.
    pub fn notes(&self) -> &[String] {
        self.field.provenance().map_or(&[], |provenance| &provenance.notes)
    }

    /// The unit of length that the file states, such as `µm`. None if the settings give the spacing.
    pub fn unit(&self) -> Option<&str> {
        self.field.provenance()?.unit.as_deref()
    }

    /// The width σ of the smoothing along each axis.
    pub fn smoothing(&self) -> &[f64] {
        &self.widths.0[..self.raster.dimension]
    }

    fn from_paths(paths: &[&Path], settings: &ShapeSettings) -> Result<Self> {
        settings.check()?;
        require(!paths.is_empty(), || "a shape needs a file: give one or more".to_owned())?;
        Threads::new(None)?.run(|| Self::new(InputSeries::read(paths, settings)?, settings))
    }

    fn new(
        InputSeries { input_frames, widths, unit, contents, mut warnings, notes }: InputSeries,
        settings: &ShapeSettings,
    ) -> Result<Self> {
        let (path, count) = (input_frames[0].path, input_frames.len());
        let times = frame_times(count, settings.times.as_deref(), settings.interval)
            .map_err(|fault| Error::format(path, fault))?;
        let raster = raster_around(&input_frames, widths)?;
        check_size(path, &raster, count, widths)?;
        let (mut keyframes, mut change) = (Vec::new(), None);
        for (frame, (input_frame, time)) in input_frames.iter().zip(times).enumerate() {
            let (keyframe, warning) = smooth(input_frame, time, raster, widths)?;
            change = change.or(warning.map(|clause| (frame, clause)));
            keyframes.push(keyframe);
        }
        warnings.extend(change);

        let plan = FrameInsertion::new(&keyframes);
        check_size(path, &raster, count + plan.added(), widths)?;
        let large_change_message = |frame: usize| {
            format!(
                "the shape changes so much since frame {frame} that its way is not known: give frames in between, and see that its label stays the same"
            )
        };
        warnings.extend(plan.large_change.map(|frame| (frame, large_change_message(frame))));
        let in_frame = |frame: usize, clause: String| {
            if count > 1 { format!("in frame {}, {clause}", frame + 1) } else { clause }
        };
        let mut all_frames = plan.frames().map_err(|frame| {
            Error::format(input_frames[frame].path, in_frame(frame, large_change_message(frame)))
        })?;
        let frame =
            |(Keyframe { time, measures, .. }, input): (&Keyframe, &InputFrame)| ShapeFrame {
                time: *time,
                pieces: measures.pieces,
                area: measures.area,
                volume: measures.volume,
                data_area: input.measures.area,
                voxels: input.measures.voxels,
            };
        let frames = keyframes.iter().zip(&input_frames).map(frame).collect();
        let image = contents.layout().map(|layout| layout.raster);
        let ripples = image
            .filter(|_| matches!(contents, Contents::Image { labels: Some(_), .. }))
            .and_then(|image| {
                let curvature =
                    Vector([0, 1, 2].map(|axis| image.spacing[axis] / widths[axis].powi(2)));
                motion::ripples(&keyframes, path, widest(curvature), widest(image.spacing))
            });
        let area = keyframes.iter().map(|keyframe| keyframe.measures.area).fold(0.0, f64::max);
        all_frames.extend(keyframes.into_iter().map(|keyframe| (keyframe.time, keyframe.voxels)));
        all_frames.sort_by(|a, b| a.0.total_cmp(&b.0));

        let warning = |(frame, clause): (usize, String)| Warning::ShapeChanged {
            path: input_frames[frame].path.to_owned(),
            message: in_frame(frame, clause),
        };
        let note = |(frame, clause): (usize, String)| {
            format!("{}: {}", input_frames[frame].path.display(), in_frame(frame, clause))
        };
        let provenance = Provenance {
            notes: notes.into_iter().map(note).collect(),
            unit: unit.map(|unit| unit.symbol),
            warnings: warnings.into_iter().map(warning).collect(),
            smoothing: narrowest(widths),
            area,
            image: image.map(|image| (image.bounds(), image.counts)),
            ripples,
        };
        let values = all_frames.into_iter().map(|(time, voxels)| (time, voxels.values));
        let field = Field::from_shape(
            raster.bounds(),
            &raster.counts[..raster.dimension],
            values,
            provenance,
        )?;
        let mut paths: Vec<PathBuf> =
            input_frames.iter().map(|input_frame| input_frame.path.to_owned()).collect();
        paths.dedup();
        Ok(Self { field, frames, paths, settings: settings.clone(), contents, raster, widths })
    }
}
