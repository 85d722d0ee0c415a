//! Pictures from which values and lengths can be read.

use std::path::Path;

use stsurf::{Picture, Settings, Simulation};

stsurf::problem! {
    struct Painted;
    domain (x, y, z) in [-2, 2]^3;
    time t in [0, 1];
    param value = 0.5;
    param slope = 0;
    φ = |(x, y, z)| - 1.25;
    u0 = value + slope*x;
}

/// The width, and the pixels row by row.
pub(crate) fn pixels(path: &Path) -> (usize, Vec<[u8; 3]>) {
    let mut reader =
        png::Decoder::new(std::io::Cursor::new(std::fs::read(path).unwrap())).read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    (reader.next_frame(&mut bytes).unwrap().width as usize, bytes.as_chunks().0.to_vec())
}

fn drawn(problem: Painted, picture: Picture) -> (usize, Vec<[u8; 3]>) {
    let folder = tempfile::tempdir().unwrap();
    let simulation = Simulation::new(problem, &Settings::default().order(2).h(0.25)).unwrap();
    simulation.write_picture(folder.path().join("a.png"), &picture).unwrap();
    pixels(&folder.path().join("a.png"))
}

fn is_grey([red, green, blue]: [u8; 3]) -> bool {
    red == green && green == blue
}

/// What a reader finds on the colour bar, as a fraction of it, for each coloured pixel of the drawing
/// with its column.
fn readings((width, pixels): &(usize, Vec<[u8; 3]>)) -> Vec<(usize, f64)> {
    let bar: Vec<[u8; 3]> = pixels
        .chunks(*width)
        .rev()
        .map(|row| row[width * 518 / 640])
        .filter(|&pixel| !is_grey(pixel))
        .collect();
    let gap = |a: [u8; 3], b: [u8; 3]| {
        (0..3).map(|channel| u32::from(a[channel].abs_diff(b[channel])).pow(2)).sum::<u32>()
    };
    let drawing = pixels
        .iter()
        .enumerate()
        .step_by(7)
        .filter(|(place, pixel)| place % width < width * 3 / 4 && !is_grey(**pixel));
    drawing
        .map(|(place, &pixel)| {
            (
                place % width,
                (0..bar.len()).min_by_key(|&i| gap(bar[i], pixel)).unwrap() as f64
                    / bar.len() as f64,
            )
        })
        .collect()
}

#[test]
fn shading_does_not_pass_for_data() {
    for value in [0.1, 0.3, 0.5, 0.7, 0.9] {
        let readings =
            readings(&drawn(Painted { value, slope: 0.0 }, Picture::default().range(0.0, 1.0)));
        let right = readings.iter().filter(|reading| (reading.1 - value).abs() < 0.03).count();
        assert!(
            readings.len() > 10_000 && right > readings.len() * 9 / 10,
            "{right} of {} for {value}",
            readings.len()
        );
    }
}

#[test]
fn the_view_and_the_size_are_as_chosen_and_the_scale_bar_is_true() {
    for (azimuth, sign) in [(0.0, 1.0), (180.0, -1.0)] {
        let picture = Picture::default().range(-1.25, 1.25).view(azimuth, 0.0).size(1280, 880);
        let image @ (width, pixels) = &drawn(Painted { value: 0.0, slope: 1.0 }, picture);
        assert_eq!((*width, pixels.len()), (1280, 1280 * 880));
        let readings = readings(image);
        let [left, right] = [
            readings.iter().map(|reading| reading.0).min(),
            readings.iter().map(|reading| reading.0).max(),
        ]
        .map(|column| column.unwrap() as f64);
        let misses = readings.iter().map(|&(column, value)| {
            (value - 0.5 - sign * ((column as f64 - left) / (right - left) - 0.5)).abs()
        });
        assert!(misses.sum::<f64>() < 0.02 * readings.len() as f64);
        // It stands for 1, and the ball is 2.5 wide.
        let bar = pixels[840 * width + 32..].iter().take_while(|pixel| pixel[0] < 128).count();
        super::assert_near((right - left) / bar as f64, 2.5, 0.02);
    }
}

#[test]
fn a_picture_without_meaning_is_refused() {
    let simulation = Simulation::new(Painted::default(), &Settings::default().h(0.5)).unwrap();
    let folder = tempfile::tempdir().unwrap();
    for (picture, part) in [
        (Picture::default().range(1.0, 1.0), "the lower first"),
        (Picture::default().view(f64::NAN, 0.0), "not finite"),
        (Picture::default().size(0, 100_000), "from 100 to 4096"),
    ] {
        let error = simulation.write_picture(folder.path().join("a.png"), &picture).unwrap_err();
        assert!(
            error.to_string().contains(part) && !folder.path().join("a.png").exists(),
            "{error}"
        );
    }
}
