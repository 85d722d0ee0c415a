//! A run as a GIF, drawn from its frames on disk so that it spans a resume.

use std::io::{self, Write};
use std::path::PathBuf;

use rayon::prelude::*;

use super::{HEIGHT, View, WIDTH};
use crate::output::vtu;

const MOST_FRAMES: usize = 48;
/// In hundredths of a second: the whole run, and the rest on its last frame.
const DURATION: usize = 400;
const REST: u16 = 100;
/// The colours are chosen from one pixel in so many.
const SAMPLING: i32 = 19;

/// All frames have one view and one colour bar. One that cannot be read is left out.
pub(in crate::output) fn write_animation(
    frames: &[PathBuf],
    (species, name): (usize, &str),
    comment: &str,
    file: &mut dyn Write,
) -> io::Result<()> {
    let count = frames.len().min(MOST_FRAMES);
    let shown = || {
        (0..count).into_par_iter().filter_map(|i| {
            let text =
                std::fs::read_to_string(&frames[i * (frames.len() - 1) / (count - 1).max(1)])
                    .ok()?;
            vtu::read(&text).filter(|frame| species < frame.arrays.len())
        })
    };
    let Some(scene) = shown().map(|frame| View::around(&frame, species)).reduce_with(View::with)
    else {
        return Err(io::Error::other("none of its frames can be read"));
    };
    let draw = |frame| {
        let pixels = scene.draw(&frame, species, name);
        let mut image = gif::Frame::from_rgb_speed(
            WIDTH as u16,
            HEIGHT as u16,
            pixels.as_flattened(),
            SAMPLING,
        );
        image.delay = (DURATION / count).min(50) as u16;
        image.make_lzw_pre_encoded();
        image
    };
    let mut images: Vec<gif::Frame> = shown().map(draw).collect();
    images.iter_mut().rev().take(1).for_each(|last| last.delay = REST);
    let mut encode = || {
        let mut encoder = gif::Encoder::new(&mut *file, WIDTH as u16, HEIGHT as u16, &[])?;
        encoder.set_repeat(gif::Repeat::Infinite)?;
        encoder.write_raw_extension(gif::Extension::Comment.into(), &[comment.as_bytes()])?;
        images.iter().try_for_each(|image| encoder.write_lzw_pre_encoded_frame(image))?;
        encoder.into_inner().map(drop)
    };
    encode().map_err(|error| {
        if let gif::EncodingError::Io(cause) = error { cause } else { io::Error::other(error) }
    })
}
