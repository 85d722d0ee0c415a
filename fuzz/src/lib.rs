//! What the fuzz targets share.

use std::path::PathBuf;

use stsurf::{Shape, ShapeSettings};

/// Puts the input where the library can read it.
pub fn as_file(bytes: &[u8]) -> PathBuf {
    let path = std::env::temp_dir().join(format!("stsurf-fuzz-{}", std::process::id()));
    std::fs::write(&path, bytes).expect("the temporary folder can be written");
    path
}

/// How far an input goes. Making a level set is a hundred times slower than reading a small file.
#[derive(Clone, Copy)]
pub enum Stage {
    /// All values of an image are read, and none is above the threshold.
    Image,
    /// The cells are read and closed, and their grid is too fine.
    Cells,
    LevelSet,
}

/// Any bytes must give a shape or an error. The first chooses the settings, and the file's ending among `endings`.
pub fn read_shape(bytes: &[u8], endings: &[&str], stage: Stage) {
    let [choice, content @ ..] = bytes else { return };
    let plain = as_file(content);
    let path = plain.with_extension(endings[usize::from(choice / 8) % endings.len()]);
    std::fs::rename(plain, &path).expect("the temporary folder can be written");
    let settings = ShapeSettings::default().interval(0.0, 1.0);
    let settings = match choice % 8 {
        0 => settings,
        1 => settings.channel(1),
        2 => settings.spacing(&[1.0, 1.0]),
        3 => settings.spacing(&[1.0, 1.0]).labels(&[1, 2]),
        4 => settings.axes("tyx").spacing(&[1.0, 2.0]),
        5 => settings.axes("zyx").spacing(&[2.0, 1.0, 1.0]).threshold(0.5),
        _ => settings.smooth(0.3),
    };
    let settings = match stage {
        Stage::Image => settings.labels(&[]).threshold(f64::MAX),
        Stage::Cells => settings.smooth(1e-30),
        Stage::LevelSet => settings,
    };
    if let Ok(shape) = Shape::read(&[path], &settings) {
        let is_sound = |frame: &stsurf::ShapeFrame| {
            frame.pieces > 0 && frame.area > 0.0 && frame.volume.is_finite()
        };
        assert!(shape.frames().iter().all(is_sound) && !shape.to_string().is_empty());
    }
}
