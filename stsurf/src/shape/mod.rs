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
use input::{Contents, Drawing, Reel};
use motion::{Choreography, Pose};
use voxels::Raster;

pub use settings::ShapeSettings;

const MOST_SAMPLES: f64 = (1_u64 << 28) as f64;
/// For each sample: the bytes of each frame, and those that are needed while one is made.
const BYTES: [f64; 2] = [11.0, 24.0];
/// The grid reaches so many σ and so many samples beyond the shape.
const MARGIN: [f64; 2] = [3.0, 3.0];
/// Smoothing has lost a part of the shape if that is more than so many σ from Γ.
const STRAY: f64 = 1.25;

/// A failure is a message about a file that ends in its remedy.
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
    /// That of Γ, or its length.
    pub area: f64,
    /// What Γ encloses, which is the volume of the data.
    pub volume: f64,
}

impl Shape {
    /// Reads the frames of one shape, in this order. It works in the rayon pool that calls it.
    ///
    /// # Errors
    ///
    /// If a file is damaged, holds no closed shape or is too large, or if neither it nor the
    /// settings give its axes, its spacing or the times of its frames.
    pub fn read(paths: &[impl AsRef<Path>], settings: &ShapeSettings) -> Result<Self> {
        Self::from_paths(&paths.iter().map(AsRef::as_ref).collect::<Vec<_>>(), settings)
    }

    /// For the `field` that is φ. It is defined in all space, and a run repeats its warnings.
    pub fn field(&self) -> Field {
        self.field.clone()
    }

    /// One for each frame in the files.
    pub fn frames(&self) -> &[ShapeFrame] {
        &self.frames
    }

    /// Where the level set differs from the files by more than their resolution.
    pub fn warnings(&self) -> &[Warning] {
        self.field.provenance().map_or(&[], |own| &own.warnings)
    }

    fn from_paths(paths: &[&Path], settings: &ShapeSettings) -> Result<Self> {
        settings.check()?;
        require(!paths.is_empty(), || "a shape needs a file: give one or more".to_owned())?;
        Threads::new(None)?.run(|| Self::new(Reel::read(paths, settings)?, settings))
    }

    fn new(
        Reel { drawings, widths, contents, mut doubts }: Reel,
        settings: &ShapeSettings,
    ) -> Result<Self> {
        let (path, count) = (drawings[0].path, drawings.len());
        let times = frame_times(count, settings.times.as_deref(), settings.interval)
            .map_err(|fault| Error::format(path, fault))?;
        let raster = raster_around(&drawings, widths)?;
        check_size(path, &raster, count, widths)?;
        let (mut poses, mut change) = (Vec::new(), None);
        for (frame, (drawing, time)) in drawings.iter().zip(times).enumerate() {
            let (pose, own) = smooth(drawing, time, raster, widths)?;
            change = change.or(own.map(|own| (frame, own)));
            poses.push(pose);
        }
        doubts.extend(change);

        let plan = Choreography::new(&poses);
        check_size(path, &raster, count + plan.added(), widths)?;
        let leap = |frame: usize| {
            format!(
                "the shape changes so much since frame {frame} that its way is not known: give frames in between, and see that its label stays the same"
            )
        };
        doubts.extend(plan.leap.map(|frame| (frame, leap(frame))));
        let about = |frame: usize, clause: String| {
            if count > 1 { format!("in frame {}, {clause}", frame + 1) } else { clause }
        };
        let mut all = plan
            .frames()
            .map_err(|frame| Error::format(drawings[frame].path, about(frame, leap(frame))))?;
        let frames = (poses.iter().map(|Pose { time, dimensions: own, .. }| ShapeFrame {
            time: *time,
            pieces: own.pieces,
            area: own.area,
            volume: own.volume,
        }))
        .collect();
        let image = contents.arrangement().map(|own| own.raster);
        let ripples = image
            .filter(|_| matches!(contents, Contents::Image { labels: Some(_), .. }))
            .and_then(|own| {
                let curvature =
                    Vector([0, 1, 2].map(|axis| own.spacing[axis] / widths[axis].powi(2)));
                motion::ripples(&poses, path, widest(curvature), widest(own.spacing))
            });
        let area = poses.iter().map(|own| own.dimensions.area).fold(0.0, f64::max);
        all.extend(poses.into_iter().map(|pose| (pose.time, pose.voxels)));
        all.sort_by(|a, b| a.0.total_cmp(&b.0));

        let warning = |(frame, clause): (usize, String)| Warning::ShapeChanged {
            path: drawings[frame].path.to_owned(),
            message: about(frame, clause),
        };
        let provenance = Provenance {
            warnings: doubts.into_iter().map(warning).collect(),
            smoothing: narrowest(widths),
            area,
            image: image.map(|own| (own.bounds(), own.counts)),
            ripples,
        };
        let values = all.into_iter().map(|(time, voxels)| (time, voxels.values));
        let field = Field::recorded(
            raster.bounds(),
            &raster.counts[..raster.dimension],
            values,
            provenance,
        )?;
        let mut paths: Vec<PathBuf> = drawings.iter().map(|own| own.path.to_owned()).collect();
        paths.dedup();
        Ok(Self { field, frames, paths, settings: settings.clone(), contents, raster, widths })
    }
}

/// It holds all frames, and the arcs on which the shape moves between them.
fn raster_around(drawings: &[Drawing], widths: Vector) -> Result<Raster> {
    if let Some(lost) = drawings.iter().find(|own| own.contour.crossings[0].is_empty()) {
        return Err(erased(lost, widths));
    }
    let (boxes, raster): (Vec<Bounds>, _) =
        (drawings.iter().map(|own| own.contour.bounds()).collect(), drawings[0].contour.raster);
    let longest_move = boxes
        .windows(2)
        .map(|pair| (pair[1].centre() - pair[0].centre()).length())
        .fold(0.0, f64::max);
    let margin = widths * MARGIN[0] + raster.spacing * MARGIN[1] + Vector([0.25 * longest_move; 3]);
    Ok(raster
        .over(&Bounds::around(boxes.iter().flat_map(|own| [own.low - margin, own.high + margin]))))
}

/// The level set of one frame, and how it differs from the drawing if it does.
fn smooth(
    drawing: &Drawing,
    time: f64,
    raster: Raster,
    widths: Vector,
) -> Result<(Pose, Option<String>)> {
    let (mut voxels, width) =
        (distance::smoothed_distance(&drawing.contour, raster, widths), widest(widths));
    let most = width.max(widest(raster.spacing));
    let (contour, dimensions) = extent::restore(&mut voxels, drawing.volume, most)
        .ok_or_else(|| erased(drawing, widths))?;
    let reach = Vector([0, 1, 2].map(|axis| STRAY * widths[axis].max(raster.spacing[axis])));
    let stray = extent::stray_point(&drawing.contour, &contour, reach)
        .map(|x| format!(" near {}", place(&x.0[..raster.dimension])));
    let change = match (drawing.pieces, dimensions.pieces) {
        (before, after) if before != after => Some(format!(
            "changed the number of pieces from {before} to {after}{}",
            stray.map_or(String::new(), |own| format!(", and erased a part{own}"))
        )),
        _ => stray.map(|own| format!("erased a thin part or a narrow gap{own}")),
    };
    let (finer, finest) = (0.5 * narrowest(widths), input::STEPS * narrowest(raster.spacing));
    let remedy = match finer >= 0.99 * finest {
        true => format!("try `--smooth {}`", rounded(finer)),
        false => "image it more finely".to_owned(),
    };
    let doubt = change.map(|own| {
        format!("smoothing over {} {own}: if that is more than noise, {remedy}", short(width))
    });
    Ok((Pose::new(time, voxels, &contour, dimensions), doubt))
}

fn erased(Drawing { path, contour, volume, .. }: &Drawing, widths: Vector) -> Error {
    let dimension = contour.raster.dimension as f64;
    let thickness = (dimension * volume / contour.rough_area()).min(volume.powf(1.0 / dimension));
    let (width, finer) = (short(widest(widths)), rounded(0.25 * thickness.min(widest(widths))));
    let fault = format!(
        "smoothing over {width} erases the shape: try `--smooth {finer}`, unless it is only a voxel or two thick and needs a finer image"
    );
    Error::format(path, fault)
}

/// Fails unless so many frames of this grid fit.
fn check_size(path: &Path, raster: &Raster, frames: usize, widths: Vector) -> Result<()> {
    let (samples, bytes) = (raster.samples(), BYTES[0] * frames as f64 + BYTES[1]);
    if samples <= MOST_SAMPLES && memory::fits(samples * bytes) {
        return Ok(());
    }
    let coarser = (2.0 * samples / MOST_SAMPLES.min(memory::available() / bytes).max(1.0))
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

/// To two digits.
fn rounded(length: f64) -> String {
    short(two_digits(length))
}
