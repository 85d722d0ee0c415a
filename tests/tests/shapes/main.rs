//! Level sets from images, triangles and polygons. `.ci/shapes.py` has the files that others write.

mod cells;
mod command_line;
mod formats;
mod images;
mod pictures;
mod solutions;
mod tables;
mod writers;

use std::path::Path;

use stsurf::{Shape, ShapeSettings};

stsurf::problem! {
    struct OnCurve;
    field level;
    domain (x, y) around level;
    time t in [0, 1];
    param μ = 1;
    φ = level;
    u0 = 1 + x;
    number enclosed = volume;
}

/// A file in `tests/data/shapes`.
fn stored(name: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("data/shapes").join(name)
}

/// The file's ending tells its format.
fn read(ending: &str, bytes: impl AsRef<[u8]>, settings: &ShapeSettings) -> Result<Shape, String> {
    let folder = tempfile::tempdir().unwrap();
    Shape::read(&[saved(folder.path(), &format!("shape.{ending}"), bytes)], settings)
        .map_err(|error| error.to_string())
}

fn saved(folder: &Path, name: &str, bytes: impl AsRef<[u8]>) -> std::path::PathBuf {
    std::fs::write(folder.join(name), bytes).unwrap();
    folder.join(name)
}

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!(
        (value / expected - 1.0).abs() <= tolerance,
        "{value} is not within {tolerance} of {expected}"
    );
}

/// Of its first frame, and without a warning. The volume is kept to 0.1%.
#[track_caller]
fn assert_is(shape: &Shape, pieces: usize, [area, volume]: [f64; 2], tolerance: f64) {
    assert_eq!((shape.frames()[0].pieces, shape.warnings()), (pieces, &[][..]), "{shape}");
    assert_near(shape.frames()[0].area, area, tolerance);
    assert_near(shape.frames()[0].volume, volume, 1e-3);
}

#[track_caller]
fn assert_refused(outcome: Result<Shape, String>, part: &str) {
    assert!(
        outcome.as_ref().is_err_and(|message| message.contains(part)),
        "no `{part}` in {outcome:?}"
    );
}

#[track_caller]
fn assert_warns(shape: &Shape, part: &str) {
    assert!(
        matches!(shape.warnings(), [only] if only.to_string().contains(part)),
        "no `{part}` in {:?}",
        shape.warnings()
    );
}

/// The length after the last `--smooth` in a message.
fn advised(message: impl ToString) -> f64 {
    message
        .to_string()
        .rsplit_once("--smooth ")
        .unwrap()
        .1
        .split('`')
        .next()
        .unwrap()
        .parse()
        .unwrap()
}
