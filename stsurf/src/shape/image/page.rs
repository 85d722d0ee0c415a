//! Decodes the values of one page of a TIFF file, from its strips or tiles.
//!
//! The `tiff` crate decodes colours: it inverts a mask that is shown as black on white, and refuses labels
//! that have a palette. A shape needs the stored numbers, so the crate reads only the directories.

use std::io::{self, Read, Seek, SeekFrom};

use tiff::decoder::Decoder;
use tiff::tags::{ByteOrder, CompressionMethod, Tag};
use tiff::{TiffError, TiffResult, TiffUnsupportedError};

use crate::files::{Scalar, Seekable, unsigned};

/// A page's values, laid out as in an uncompressed file with one strip.
pub(super) struct Page {
    bytes: Vec<u8>,
    /// `None` if each value is a single bit.
    scalar: Option<Scalar>,
    is_big_endian: bool,
    numbers_in_row: usize,
}

impl Page {
    /// Decodes the decoder's current page, whose values have `bits` bits each.
    pub(super) fn read(decoder: &mut Decoder<Box<dyn Seekable>>, bits: usize) -> TiffResult<Self> {
        let (width, height) = decoder.dimensions().map(|(x, y)| (x as usize, y as usize))?;
        let mut tag = |tag, default: usize| -> TiffResult<usize> {
            let values = decoder.find_tag_unsigned_vec::<u32>(tag)?.unwrap_or_default();
            Ok(values.first().map_or(default, |&value| value as usize))
        };
        let samples = tag(Tag::SamplesPerPixel, 1)?;
        let planes = if tag(Tag::PlanarConfiguration, 1)? == 2 { samples } else { 1 };
        let (compression, predictor) = (tag(Tag::Compression, 1)?, tag(Tag::Predictor, 1)?);
        let is_bit_reversed = tag(Tag::FillOrder, 1)? == 2;
        let is_tiled = tag(Tag::TileWidth, 0)? > 0;
        let (tile_width, strip_height) =
            (tag(Tag::TileWidth, width)?, tag(Tag::RowsPerStrip, height)?.min(height));
        let tile_height = tag(Tag::TileLength, strip_height)?;
        let scalar = [Scalar::Unsigned, Scalar::Signed, Scalar::Float]
            .get(tag(Tag::SampleFormat, 1)?.wrapping_sub(1))
            .map_or(Scalar::Unsigned(bits / 8), |kind| kind(bits / 8));
        let location_tags = if is_tiled {
            [Tag::TileOffsets, Tag::TileByteCounts]
        } else {
            [Tag::StripOffsets, Tag::StripByteCounts]
        };
        let (offsets, lengths) = (
            decoder.get_tag_u64_vec(location_tags[0])?,
            decoder.get_tag_u64_vec(location_tags[1])?,
        );

        let per_pixel = samples / planes.max(1);
        let [row_bytes, tile_row_bytes] =
            [width, tile_width].map(|pixels| (pixels * per_pixel * bits).div_ceil(8));
        let tile_bytes = tile_row_bytes.saturating_mul(tile_height);
        if tile_bytes == 0
            || !crate::memory::fits(tile_bytes as f64)
            || (bits == 8 && scalar == Scalar::Float(1))
        {
            return Err(TiffError::LimitsExceeded);
        }
        let mut page = Self {
            bytes: vec![0; planes * height * row_bytes],
            scalar: (bits > 1).then_some(scalar),
            is_big_endian: decoder.byte_order() == ByteOrder::BigEndian,
            numbers_in_row: width * per_pixel,
        };
        let mut tiles = offsets.into_iter().zip(lengths);
        for band in page
            .bytes
            .chunks_mut(height * row_bytes)
            .flat_map(|plane| plane.chunks_mut(tile_height.min(height) * row_bytes))
        {
            for first in (0..row_bytes).step_by(tile_row_bytes) {
                let (offset, length) =
                    tiles.next().ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?;
                let mut stored = Vec::new();
                decoder.inner().seek(SeekFrom::Start(offset))?;
                decoder.inner().take(length).read_to_end(&mut stored)?;
                if is_bit_reversed {
                    stored.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
                }
                let mut tile = decompress(
                    stored,
                    compression as u16,
                    band.len() / row_bytes * tile_row_bytes,
                )?;
                for (row, tile_row) in
                    band.chunks_mut(row_bytes).zip(tile.chunks_mut(tile_row_bytes))
                {
                    undo_predictor(tile_row, predictor, per_pixel, bits / 8, page.is_big_endian);
                    let count = tile_row_bytes.min(row_bytes - first);
                    row[first..first + count].copy_from_slice(&tile_row[..count]);
                }
            }
        }
        Ok(page)
    }

    pub(super) fn number(&self, index: usize) -> f64 {
        match self.scalar {
            Some(scalar) => scalar.read(&self.bytes[index * scalar.size()..], self.is_big_endian),
            None => {
                let (row, column) = (index / self.numbers_in_row, index % self.numbers_in_row);
                let byte = self.bytes[row * self.numbers_in_row.div_ceil(8) + column / 8];
                f64::from(byte >> (7 - column % 8) & 1)
            }
        }
    }
}

/// The first `length` bytes of a strip or a tile.
fn decompress(stored: Vec<u8>, compression: u16, length: usize) -> TiffResult<Vec<u8>> {
    let mut bytes = Vec::with_capacity(length);
    match CompressionMethod::from_u16_exhaustive(compression) {
        CompressionMethod::None => bytes = stored,
        CompressionMethod::Deflate | CompressionMethod::OldDeflate => {
            flate2::read::ZlibDecoder::new(&stored[..])
                .take(length as u64)
                .read_to_end(&mut bytes)?;
        }
        CompressionMethod::LZW => {
            bytes.resize(length, 0);
            let mut decoder =
                weezl::decode::Decoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8);
            let (mut read, mut written) = (0, 0);
            while written < length {
                let step = decoder.decode_bytes(&stored[read..], &mut bytes[written..]);
                (read, written) = (read + step.consumed_in, written + step.consumed_out);
                if !matches!(step.status, Ok(weezl::LzwStatus::Ok)) {
                    break;
                }
            }
            bytes.truncate(written);
        }
        CompressionMethod::PackBits => {
            let mut rest = stored.into_iter();
            while let Some(code) = rest.next().filter(|_| bytes.len() < length) {
                match usize::from(code) {
                    literal @ ..128 => bytes.extend(rest.by_ref().take(literal + 1)),
                    128 => {}
                    run => bytes.extend(rest.next().into_iter().cycle().take(257 - run)),
                }
            }
        }
        other => return Err(TiffUnsupportedError::UnsupportedCompressionMethod(other).into()),
    }
    if bytes.len() < length {
        return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
    }
    Ok(bytes)
}

/// Undoes TIFF's differencing predictor in a row whose pixels have `per_pixel` values of `size` bytes.
fn undo_predictor(
    row: &mut [u8],
    predictor: usize,
    per_pixel: usize,
    size: usize,
    is_big_endian: bool,
) {
    let significance = |byte: usize| if is_big_endian { size - 1 - byte } else { byte };
    match predictor {
        // Each number is the difference from the pixel before it.
        2 if size > 0 => {
            for start in (per_pixel * size..row.len()).step_by(size) {
                let [before, change] = [start - per_pixel * size, start]
                    .map(|at| unsigned(&row[at..at + size], is_big_endian));
                let sum = before.wrapping_add(change).to_le_bytes();
                (0..size).for_each(|byte| row[start + byte] = sum[significance(byte)]);
            }
        }
        // The bytes are sorted by significance, the highest first, and each is a difference.
        3 if size > 0 => {
            (per_pixel..row.len())
                .for_each(|at| row[at] = row[at].wrapping_add(row[at - per_pixel]));
            let (sorted, count) = (row.to_vec(), row.len() / size);
            for (at, byte) in row.iter_mut().enumerate() {
                *byte = sorted[(size - 1 - significance(at % size)) * count + at / size];
            }
        }
        _ => {}
    }
}
