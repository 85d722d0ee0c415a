//! Level sets from images, triangles and polygons. Needs the feature `shapes`.

mod contour;
mod distance;
mod extent;
mod facets;
mod image;
mod input;
mod motion;
mod settings;
mod summary;
mod voxels;

use std::path::{Path, PathBuf};

use crate::error::{Error, Result, place, require, short, two_digits};
use crate::field::{Field, Provenance, frame_times};
use crate::memory;
use crate::numeric::{Bounds, Vector};
use crate::threads::Threads;
use crate::warning::Warning;
use input::{Contents, InputFrame, InputSeries};
use motion::{FrameInsertion, Keyframe};
use voxels::Raster;

pub use settings::ShapeSettings;

const MAX_SAMPLES: f64 = (1_u64 << 28) as f64;
/// Memory per sample: what each frame keeps, and the scratch space in which one frame is computed.
const BYTES_PER_FRAME: f64 = 11.0;
const SCRATCH_BYTES: f64 = 24.0;
/// The grid extends beyond the shape by this many smoothing widths σ, plus this many samples.
const MARGIN_WIDTHS: f64 = 3.0;
const MARGIN_SAMPLES: f64 = 3.0;
/// A part of the input that lies more than this many σ from Γ counts as erased by the smoothing.
const ERASED_DISTANCE: f64 = 1.25;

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

    fn from_paths(paths: &[&Path], settings: &ShapeSettings) -> Result<Self> {
        settings.check()?;
        require(!paths.is_empty(), || "a shape needs a file: give one or more".to_owned())?;
        Threads::new(None)?.run(|| Self::new(InputSeries::read(paths, settings)?, settings))
    }

    fn new(
        InputSeries { input_frames, widths, contents, mut warnings }: InputSeries,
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
        let frames = (keyframes.iter().map(|Keyframe { time, measures, .. }| ShapeFrame {
            time: *time,
            pieces: measures.pieces,
            area: measures.area,
            volume: measures.volume,
        }))
        .collect();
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
        let provenance = Provenance {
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

/// A grid that covers all frames, with a margin for the curved paths that the shape takes between them.
fn raster_around(input_frames: &[InputFrame], widths: Vector) -> Result<Raster> {
    if let Some(empty) =
        input_frames.iter().find(|input_frame| input_frame.contour.crossings[0].is_empty())
    {
        return Err(erased_error(empty, widths));
    }
    let (boxes, raster): (Vec<Bounds>, _) = (
        input_frames.iter().map(|input_frame| input_frame.contour.bounds()).collect(),
        input_frames[0].contour.raster,
    );
    let longest_move = boxes
        .windows(2)
        .map(|pair| (pair[1].centre() - pair[0].centre()).length())
        .fold(0.0, f64::max);
    let margin =
        widths * MARGIN_WIDTHS + raster.spacing * MARGIN_SAMPLES + Vector([0.25 * longest_move; 3]);
    Ok(raster.covering(&Bounds::around(
        boxes.iter().flat_map(|bounds| [bounds.low - margin, bounds.high + margin]),
    )))
}

/// The smoothed level set of one frame, with a warning if smoothing erased a part or changed the topology.
fn smooth(
    input_frame: &InputFrame,
    time: f64,
    raster: Raster,
    widths: Vector,
) -> Result<(Keyframe, Option<String>)> {
    let (mut voxels, width) =
        (distance::smoothed_distance(&input_frame.contour, raster, widths), widest(widths));
    let max_shift = width.max(widest(raster.spacing));
    let (contour, measures) = extent::restore_volume(&mut voxels, input_frame.volume, max_shift)
        .ok_or_else(|| erased_error(input_frame, widths))?;
    let tolerance =
        Vector([0, 1, 2].map(|axis| ERASED_DISTANCE * widths[axis].max(raster.spacing[axis])));
    let erased_near = extent::distant_point(&input_frame.contour, &contour, tolerance)
        .map(|x| format!(" near {}", place(&x.0[..raster.dimension])));
    let change = match (input_frame.pieces, measures.pieces) {
        (before, after) if before != after => Some(format!(
            "changed the number of pieces from {before} to {after}{}",
            erased_near.map_or(String::new(), |location| format!(", and erased a part{location}"))
        )),
        _ => erased_near.map(|location| format!("erased a thin part or a narrow gap{location}")),
    };
    let (finer, finest) =
        (0.5 * narrowest(widths), input::STAIRCASE_WIDTH * narrowest(raster.spacing));
    let remedy = match finer >= 0.99 * finest {
        true => format!("try `--smooth {}`", rounded(finer)),
        false => "image it more finely".to_owned(),
    };
    let warning = change.map(|change| {
        format!("smoothing over {} {change}: if that is more than noise, {remedy}", short(width))
    });
    Ok((Keyframe::new(time, voxels, &contour, measures), warning))
}

fn erased_error(InputFrame { path, contour, volume, .. }: &InputFrame, widths: Vector) -> Error {
    let dimension = contour.raster.dimension as f64;
    let thickness = (dimension * volume / contour.rough_area()).min(volume.powf(1.0 / dimension));
    let (width, finer) = (short(widest(widths)), rounded(0.25 * thickness.min(widest(widths))));
    let fault = format!(
        "smoothing over {width} erases the shape: try `--smooth {finer}`, unless it is only a voxel or two thick and needs a finer image"
    );
    Error::format(path, fault)
}

/// Fails unless `frames` frames on this grid fit in memory and within the limit on samples.
fn check_size(path: &Path, raster: &Raster, frames: usize, widths: Vector) -> Result<()> {
    let (samples, bytes) = (raster.samples(), BYTES_PER_FRAME * frames as f64 + SCRATCH_BYTES);
    if samples <= MAX_SAMPLES && memory::fits(samples * bytes) {
        return Ok(());
    }
    let coarser = (2.0 * samples / MAX_SAMPLES.min(memory::available() / bytes).max(1.0))
        .powf(1.0 / raster.dimension as f64);
    let width =
        widest(widths).max(input::SAMPLES_IN_WIDTH * widest(raster.spacing) * coarser.ceil());
    Err(Error::format(
        path,
        format!(
            "its level set needs {frames} × {} samples and {:.1} GB, but a frame may have 2²⁸ and {:.1} GB are free: try `--smooth {}`, or fewer frames",
            short(samples),
            samples * bytes / 1e9,
            memory::available() / 1e9,
            rounded(1.05 * width)
        ),
    ))
}

fn widest(widths: Vector) -> f64 {
    widths.0.into_iter().fold(0.0, f64::max)
}

fn narrowest(widths: Vector) -> f64 {
    widths.0.into_iter().fold(f64::INFINITY, f64::min)
}

/// Formats a length with two significant digits.
fn rounded(length: f64) -> String {
    short(two_digits(length))
}
