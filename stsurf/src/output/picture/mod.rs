//! Γ coloured by the solution, as PNG and as an animated GIF.

#[cfg(feature = "cli")]
mod animation;
mod canvas;
mod scene;

use std::io::{self, Write};

#[cfg(feature = "cli")]
pub(super) use animation::write_animation;
use canvas::{HEIGHT, WIDTH};
use scene::View;

use super::Frame;

pub(super) fn write_still(
    frame: &Frame,
    species: usize,
    comment: Option<&str>,
    file: &mut dyn Write,
) -> io::Result<()> {
    let pixels = View::around(frame, species).draw(frame, species, &frame.arrays[species].name);
    let mut encoder = png::Encoder::new(file, WIDTH as u32, HEIGHT as u32);
    encoder.set_color(png::ColorType::Rgb);
    if let Some(comment) = comment {
        encoder.add_itxt_chunk("Comment".to_owned(), comment.to_owned())?;
    }
    let mut writer = encoder.write_header()?;
    writer.write_image_data(pixels.as_flattened())?;
    writer.finish().map_err(io::Error::from)
}
