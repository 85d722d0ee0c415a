//! TIFF files, read a page at a time.

use tiff::decoder::ifd::Value;
use tiff::decoder::{Decoder, Limits};
use tiff::tags::Tag;
use tiff::{TiffError, TiffResult};

use super::metadata::{Tags, metadata};
use super::page::Page;
use super::{Image, Store};
use crate::files::Seekable;
use crate::memory;
use crate::shape::Checked;

const MAX_PAGE_BYTES: f64 = (1_u64 << 31) as f64;

struct Pages {
    decoder: Decoder<Box<dyn Seekable>>,

    /// The indices of the directories that hold full-resolution pages.
    pages: Vec<usize>,
    /// The number of values in a page.
    size: usize,
    bits: u16,
    /// The page that was read last, with its index.
    loaded: Option<(usize, Page)>,
}

pub(in crate::shape) fn read(file: Box<dyn Seekable>, length: usize) -> Checked<Image> {
    let mut limits = Limits::default();

    (limits.intermediate_buffer_size, limits.ifd_value_size) = (length, length);
    let mut decoder = Decoder::new(file).map_err(error_message)?.with_limits(limits);
    let (page, bits) = page_lengths(&mut decoder).map_err(error_message)?;
    let count = page.iter().fold(1.0, |count, &(_, length)| count * length as f64);
    let bytes = count * f64::from(bits) / 8.0;
    if bytes > MAX_PAGE_BYTES || !memory::fits(2.0 * bytes) {
        return Err(
            "one of its pages takes over 2 GiB, or does not fit in memory: crop or bin the image"
                .to_owned(),
        );
    }
    if ![1, 8, 16, 32, 64].contains(&bits) {
        return Err(format!("it has {bits} bits for each pixel: save it with 8, 16 or 32"));
    }
    let (tags, mut pages) = (tags(&mut decoder).map_err(error_message)?, vec![0]);
    for number in 1.. {
        if !decoder.more_images() {
            break;
        }
        decoder.next_image().map_err(error_message)?;
        let kind = decoder.find_tag_unsigned::<u32>(Tag::NewSubfileType).map_err(error_message)?;
        if kind.is_some_and(|kind| kind & 1 == 1) {
            continue;
        }
        if page_lengths(&mut decoder).map_err(error_message)? != (page, bits) {
            return Err(format!(
                "its page {} differs in size or type from the first: save the one stack by itself",
                number + 1
            ));
        }
        pages.push(number);
    }
    let metadata = metadata(&tags, pages.len(), page)?;
    let store = Pages { decoder, pages, size: count as usize, bits, loaded: None };
    Ok(Image { store: Box::new(store), metadata })
}

/// The axes of the current page with their lengths, and the number of bits per value.
fn page_lengths(decoder: &mut Decoder<Box<dyn Seekable>>) -> TiffResult<([(char, usize); 3], u16)> {
    let (width, height) = decoder.dimensions()?;
    let (x, y) = (('x', width as usize), ('y', height as usize));
    let c = ('c', decoder.find_tag_unsigned(Tag::SamplesPerPixel)?.unwrap_or(1));
    let is_planar = decoder.find_tag_unsigned(Tag::PlanarConfiguration)? == Some(2_u16);
    let bits = decoder.find_tag_unsigned_vec(Tag::BitsPerSample)?;
    Ok((
        if is_planar { [c, y, x] } else { [y, x, c] },
        bits.and_then(|bits| bits.first().copied()).unwrap_or(1),
    ))
}

fn tags(decoder: &mut Decoder<Box<dyn Seekable>>) -> TiffResult<Tags> {
    let mut description = Vec::new();
    if let Some(entry) = decoder.image_ifd().find_entry(Tag::ImageDescription) {
        description.resize(entry.count().min(1 << 20) as usize, 0);
        decoder.image_ifd().find_tag_bytes(Tag::ImageDescription, &mut description, 0)?;
    }
    let mut pixel = |tag| match decoder.find_tag(tag) {
        Ok(Some(Value::Rational(pixels, length))) => Some(f64::from(length) / f64::from(pixels)),
        _ => None,
    };
    Ok(Tags {
        pixel: [pixel(Tag::XResolution), pixel(Tag::YResolution)],
        description: String::from_utf8_lossy(&description).trim_end_matches('\0').to_owned(),
        is_in_centimetres: decoder.find_tag_unsigned(Tag::ResolutionUnit)? == Some(3_u16),
    })
}

fn error_message(error: TiffError) -> String {
    match error {
        TiffError::UnsupportedError(cause) => format!(
            "this kind of TIFF is not read ({cause}): save it uncompressed, or with zlib, LZW or PackBits"
        ),
        cause => format!("it is damaged or cut short ({cause}): copy or save it anew"),
    }
}

impl Store for Pages {
    fn read(&mut self, mut first: usize, stride: usize, mut row: &mut [f64]) -> Checked<()> {
        while !row.is_empty() {
            let (page, offset) = (first / self.size, first % self.size);
            let loaded = match self.loaded.take() {
                Some((index, loaded)) if index == page => loaded,
                _ => {
                    self.decoder.seek_to_image(self.pages[page]).map_err(error_message)?;
                    Page::read(&mut self.decoder, self.bits.into()).map_err(error_message)?
                }
            };
            let part;
            (part, row) = row.split_at_mut((self.size - offset).div_ceil(stride).min(row.len()));
            part.iter_mut()
                .zip((offset..).step_by(stride))
                .for_each(|(value, index)| *value = loaded.number(index));
            self.loaded = Some((page, loaded));
            first += part.len() * stride;
        }
        Ok(())
    }
}
