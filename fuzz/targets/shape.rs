//! Any bytes must give a shape or an error. The first chooses the file's ending and the settings.
#![no_main]

use stsurf::{Shape, ShapeSettings};

const ENDINGS: [&str; 6] = ["tif", "npy", "stl", "obj", "ply", "csv"];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [choice, content @ ..] = bytes else { return };
    let (ending, plain) = (ENDINGS[usize::from(choice % 8) % 6], stsurf_fuzz::as_file(content));
    let path = plain.with_extension(ending);
    std::fs::rename(plain, &path).expect("the temporary folder can be written");
    let settings = ShapeSettings::default().interval(0.0, 1.0);
    let settings = match choice / 8 % 4 {
        0 => settings,
        1 => settings.axes("tyx").spacing(&[1.0, 2.0]),
        2 => settings.axes("zyx").spacing(&[2.0, 1.0, 1.0]).threshold(0.5),
        _ => settings.smooth(0.3),
    };
    if let Ok(shape) = Shape::read(&[path], &settings) {
        assert!(
            shape
                .frames()
                .iter()
                .all(|frame| frame.pieces > 0 && frame.area > 0.0 && frame.volume.is_finite())
        );
    }
});
