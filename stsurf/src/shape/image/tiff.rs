//! TIFF files, read a page at a time.

use crate::shape::Checked;
use std::io::{self, Read, Seek, SeekFrom};

use super::metadata::{Tags, legend};
use super::{Image, Store};
use crate::files::{Seekable, unsigned};
use crate::memory;
use tiff::decoder::ifd::Value;
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::{ByteOrder, Tag};
use tiff::{TiffError, TiffResult};

/// The photometric interpretation that leaves the numbers as they are.
const BLACK_IS_ZERO: u16 = 1;
const MOST_BYTES_IN_PAGE: f64 = (1_u64 << 31) as f64;

/// A file of which two bytes read as others.
///
/// The decoder inverts a mask that is shown as black on white, and refuses labels with a palette.
/// We want their numbers, so it is told that each page is plain grey.
struct Patched {
    file: Box<dyn Seekable>,
    position: u64,
    patch: Option<(u64, [u8; 2])>,
}

struct Pages {
    decoder: Decoder<Patched>,
    is_big: bool,
    /// Those at full size, and the numbers in each.
    pages: Vec<usize>,
    size: usize,
    /// The numbers in a row, if each takes one bit.
    packed_row: Option<usize>,
    loaded: Option<usize>,
    numbers: DecodingResult,
}

pub(in crate::shape) fn read(
    file: Box<dyn Seekable>,
    head: &[u8],
    length: usize,
) -> Checked<Image> {
    let mut limits = Limits::default();
    limits.decoding_buffer_size = MOST_BYTES_IN_PAGE as usize;
    (limits.intermediate_buffer_size, limits.ifd_value_size) = (length, length);
    let patched = Patched { file, position: 0, patch: None };
    let mut decoder = Decoder::new(patched).map_err(explained)?.with_limits(limits);
    let (page, bits) = page_lengths(&mut decoder).map_err(explained)?;
    let count = page.iter().fold(1.0, |count, &(_, length)| count * length as f64);
    let bytes = count * f64::from(bits) / 8.0;
    if bytes > MOST_BYTES_IN_PAGE || !memory::fits(2.0 * bytes) {
        return Err(
            "one of its pages takes over 2 GiB, or does not fit in memory: crop or bin the image"
                .to_owned(),
        );
    }
    if ![1, 8, 16, 32, 64].contains(&bits) {
        return Err(format!("it has {bits} bits for each pixel: save it with 8, 16 or 32"));
    }
    let (tags, mut pages) = (tags(&mut decoder).map_err(explained)?, vec![0]);
    for number in 1.. {
        if !decoder.more_images() {
            break;
        }
        decoder.next_image().map_err(explained)?;
        let kind = decoder.find_tag_unsigned::<u32>(Tag::NewSubfileType).map_err(explained)?;
        if kind.is_some_and(|kind| kind & 1 == 1) {
            continue;
        }
        if page_lengths(&mut decoder).map_err(explained)? != (page, bits) {
            return Err(format!(
                "its page {} differs in size or type from the first: save the one stack by itself",
                number + 1
            ));
        }
        pages.push(number);
    }
    let legend = legend(&tags, pages.len(), page)?;
    let is_big = head.get(2..4).is_some_and(|version| version.contains(&43));
    let packed_row =
        (bits == 1).then(|| if page[2].0 == 'c' { page[1].1 * page[2].1 } else { page[2].1 });
    let numbers = DecodingResult::U8(Vec::new());
    let store =
        Pages { decoder, is_big, pages, size: count as usize, packed_row, loaded: None, numbers };
    Ok(Image { store: Box::new(store), legend })
}

/// The axes of the present page with their lengths, and the bits of a number.
fn page_lengths(decoder: &mut Decoder<Patched>) -> TiffResult<([(char, usize); 3], u16)> {
    let (width, height) = decoder.dimensions()?;
    let (x, y) = (('x', width as usize), ('y', height as usize));
    let c = ('c', decoder.find_tag_unsigned(Tag::SamplesPerPixel)?.unwrap_or(1));
    let is_planar = decoder.find_tag_unsigned(Tag::PlanarConfiguration)? == Some(2_u16);
    let bits = decoder.find_tag_unsigned_vec(Tag::BitsPerSample)?;
    Ok((
        if is_planar { [c, y, x] } else { [y, x, c] },
        bits.and_then(|own| own.first().copied()).unwrap_or(1),
    ))
}

fn tags(decoder: &mut Decoder<Patched>) -> TiffResult<Tags> {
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

fn explained(error: TiffError) -> String {
    match error {
        TiffError::UnsupportedError(cause) => format!(
            "this kind of TIFF is not read ({cause}): save it uncompressed, or with zlib, LZW or PackBits"
        ),
        cause => format!("it is damaged or cut short ({cause}): copy or save it anew"),
    }
}

impl Pages {
    fn load(&mut self, page: usize) -> TiffResult<()> {
        self.decoder.seek_to_image(self.pages[page])?;
        if self
            .decoder
            .find_tag_unsigned(Tag::PhotometricInterpretation)?
            .is_some_and(|own: u16| own == 0 || own == 3)
        {
            self.relabel()?;
            self.decoder.seek_to_image(self.pages[page])?;
        }
        self.decoder.read_image_to_buffer(&mut self.numbers)?;
        self.loaded = Some(page);
        Ok(())
    }

    /// Patches the present page. An entry of its directory has a tag, a type, a count and a value.
    fn relabel(&mut self) -> io::Result<()> {
        let is_big_endian = self.decoder.byte_order() == ByteOrder::BigEndian;
        let (start, word) =
            (self.decoder.ifd_pointer().map_or(0, |own| own.0), if self.is_big { 8 } else { 4 });
        let (file, mut entry) = (self.decoder.inner(), vec![0; 4 + 2 * word]);
        file.seek(SeekFrom::Start(start + if self.is_big { 8 } else { 2 }))?;
        while unsigned(&entry[..2], is_big_endian)
            != u64::from(Tag::PhotometricInterpretation.to_u16())
        {
            file.read_exact(&mut entry)?;
        }
        let value =
            if is_big_endian { BLACK_IS_ZERO.to_be_bytes() } else { BLACK_IS_ZERO.to_le_bytes() };
        file.patch = Some((file.position - word as u64, value));
        Ok(())
    }

    /// From the loaded page. None if that has too few numbers.
    fn copy(&self, first: usize, stride: usize, row: &mut [f64]) -> Option<()> {
        fn each<T: Copy>(
            numbers: &[T],
            (first, stride): (usize, usize),
            row: &mut [f64],
            real: impl Fn(T) -> f64,
        ) -> Option<()> {
            let numbers = numbers.get(first..=first + (row.len() - 1) * stride)?;
            row.iter_mut()
                .zip(numbers.iter().step_by(stride))
                .for_each(|(to, &from)| *to = real(from));
            Some(())
        }
        let places = (first, stride);
        match (&self.numbers, self.packed_row) {
            (DecodingResult::U8(bytes), Some(width)) => {
                (first..).step_by(stride).zip(row).try_for_each(|(place, to)| {
                    let byte = bytes.get(place / width * width.div_ceil(8) + place % width / 8)?;
                    *to = f64::from(byte >> (7 - place % width % 8) & 1);
                    Some(())
                })
            }
            (DecodingResult::U8(own), _) => each(own, places, row, f64::from),
            (DecodingResult::U16(own), _) => each(own, places, row, f64::from),
            (DecodingResult::U32(own), _) => each(own, places, row, f64::from),
            (DecodingResult::U64(own), _) => each(own, places, row, |own| own as f64),
            (DecodingResult::I8(own), _) => each(own, places, row, f64::from),
            (DecodingResult::I16(own), _) => each(own, places, row, f64::from),
            (DecodingResult::I32(own), _) => each(own, places, row, f64::from),
            (DecodingResult::I64(own), _) => each(own, places, row, |own| own as f64),
            (DecodingResult::F16(own), _) => each(own, places, row, f64::from),
            (DecodingResult::F32(own), _) => each(own, places, row, f64::from),
            (DecodingResult::F64(own), _) => each(own, places, row, f64::from),
        }
    }
}

impl Store for Pages {
    fn read(&mut self, mut first: usize, stride: usize, mut row: &mut [f64]) -> Checked<()> {
        while !row.is_empty() {
            let (page, place) = (first / self.size, first % self.size);
            if self.loaded != Some(page) {
                self.load(page).map_err(explained)?;
            }
            let part;
            (part, row) = row.split_at_mut((self.size - place).div_ceil(stride).min(row.len()));
            self.copy(place, stride, part)
                .ok_or("it has channels that are not read: save the one channel by itself")?;
            first += part.len() * stride;
        }
        Ok(())
    }
}

impl Read for Patched {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(bytes)?;
        for (place, value) in
            self.patch.into_iter().flat_map(|(start, values)| (start..).zip(values))
        {
            if (self.position..self.position + count as u64).contains(&place) {
                bytes[(place - self.position) as usize] = value;
            }
        }
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Patched {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = self.file.seek(to)?;
        Ok(self.position)
    }
}
