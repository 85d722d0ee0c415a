//! PNG files. Their stored numbers are read, so a palette's indices are labels.

use png::{ColorType, Decoder, Limits};

use super::page::Page;
use super::{Image, Metadata, check_page_size, damaged};
use crate::files::{Scalar, Seekable};
use crate::shape::Checked;

/// Programs save grey images in colour too. Such an image gets one channel, unless it `keeps_channels`.
pub(in crate::shape) fn read(file: Box<dyn Seekable>, keeps_channels: bool) -> Checked<Image> {
    let mut reader =
        Decoder::new_with_limits(file, Limits::default()).read_info().map_err(damaged)?;
    if reader.info().animation_control().is_some_and(|animation| animation.num_frames > 1) {
        return Err("it is an animation: save each frame as a file, or all as one TIFF".to_owned());
    }
    let length = reader.output_buffer_size().unwrap_or(usize::MAX);
    check_page_size(length as f64)?;
    let mut bytes = vec![0; length];
    let frame = reader.next_frame(&mut bytes).map_err(damaged)?;
    let (bits, mut channels) = (frame.bit_depth as usize, frame.color_type.samples());
    let size = bits.div_ceil(8);
    if channels > 1 && !keeps_channels && is_grey(&bytes, frame.color_type, size) {
        bytes = bytes.chunks(channels * size).flat_map(|pixel| &pixel[..size]).copied().collect();
        channels = 1;
    }
    let (width, height) = (frame.width as usize, frame.height as usize);
    let page = Page {
        bytes,
        bits,
        scalar: Scalar::Unsigned(size),
        is_big_endian: true,
        numbers_in_row: width * channels,
    };
    let metadata = Metadata::with_axes(vec![('y', height), ('x', width), ('c', channels)]);
    let palette = reader.info().palette.as_deref().unwrap_or_default().to_vec();
    Ok(Image {
        store: Box::new(page),
        metadata: Metadata { encoding: (bits, palette), ..metadata },
    })
}

/// Whether red, green and blue are equal in each pixel, and the opacity is the same in all. A sample has `size` bytes.
fn is_grey(bytes: &[u8], kind: ColorType, size: usize) -> bool {
    let (pixel_bytes, colour_bytes) =
        (kind.samples() * size, if kind == ColorType::GrayscaleAlpha { size } else { 3 * size });
    bytes.chunks(pixel_bytes).all(|pixel| {
        let (colours, opacity) = pixel.split_at(colour_bytes);
        colours.chunks(size).all(|sample| *sample == colours[..size])
            && *opacity == bytes[colour_bytes..pixel_bytes]
    })
}
