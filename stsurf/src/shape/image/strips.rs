//! Decodes the values of one page of a TIFF file, from its strips or tiles.
//!
//! The `tiff` crate decodes colours: it inverts a mask that is shown as black on white, and refuses labels
//! that have a palette. A shape needs the stored numbers, so the crate reads only the directories.

use std::io::{self, Read, Seek, SeekFrom};

use tiff::decoder::IfdDecoder;
use tiff::tags::{ByteOrder, CompressionMethod, IfdPointer, SampleFormat, Tag};
use tiff::{TiffError, TiffFormatError, TiffResult, TiffUnsupportedError};

use super::page::Page;
use super::tiff::{File, with_tags};
use crate::files::{Scalar, unsigned};

/// How a page is stored. A strip is a tile as wide as the page.
struct Tiles {
    width: usize,
    height: usize,
    tile_width: usize,
    tile_height: usize,
    /// The samples of a pixel lie together, or each in a plane of its own.
    per_pixel: usize,
    planes: usize,
    sample_format: SampleFormat,
    compression: u16,
    predictor: usize,
    is_bit_reversed: bool,
    /// The offset and the length of each in the file.
    locations: Vec<(u64, u64)>,
}

impl Tiles {
    fn new(ifd: &mut IfdDecoder) -> TiffResult<Self> {
        let location_tags = match ifd.find_entry(Tag::TileWidth) {
            Some(_) => [Tag::TileOffsets, Tag::TileByteCounts],
            None => [Tag::StripOffsets, Tag::StripByteCounts],
        };
        let (offsets, lengths) =
            (ifd.get_tag_u64_vec(location_tags[0])?, ifd.get_tag_u64_vec(location_tags[1])?);
        let mut tag = |tag, default: usize| -> TiffResult<usize> {
            let values = ifd.find_tag_unsigned_vec::<u32>(tag)?.unwrap_or_default();
            Ok(values.first().map_or(default, |&value| value as usize))
        };
        let (width, height, samples) =
            (tag(Tag::ImageWidth, 0)?, tag(Tag::ImageLength, 0)?, tag(Tag::SamplesPerPixel, 1)?);
        let (per_pixel, planes) =
            if tag(Tag::PlanarConfiguration, 1)? == 2 { (1, samples) } else { (samples, 1) };
        let strip_height = tag(Tag::RowsPerStrip, height)?;
        Ok(Self {
            tile_width: tag(Tag::TileWidth, width)?,
            tile_height: tag(Tag::TileLength, strip_height)?.min(height),
            sample_format: SampleFormat::from_u16_exhaustive(tag(Tag::SampleFormat, 1)? as u16),
            compression: tag(Tag::Compression, 1)? as u16,
            predictor: tag(Tag::Predictor, 1)?,
            is_bit_reversed: tag(Tag::FillOrder, 1)? == 2,
            locations: offsets.into_iter().zip(lengths).collect(),
            width,
            height,
            per_pixel,
            planes,
        })
    }

    fn scalar(&self, bits: usize) -> TiffResult<Scalar> {
        match (self.sample_format, bits) {
            (SampleFormat::Uint | SampleFormat::Void, _) => Ok(Scalar::Unsigned(bits / 8)),
            (SampleFormat::Int, 8 | 16 | 24 | 32 | 64) => Ok(Scalar::Signed(bits / 8)),
            (SampleFormat::IEEEFP, 16 | 32 | 64) => Ok(Scalar::Float(bits / 8)),
            (other, _) => Err(TiffUnsupportedError::UnsupportedSampleFormat(vec![other]).into()),
        }
    }
}

/// Decodes the page of a directory, whose data lie `shift` bytes after where it says. Each value has `bits` bits.
pub(super) fn read(
    file: &mut File,
    directory: IfdPointer,
    shift: u64,
    bits: usize,
) -> TiffResult<Page> {
    let tiles @ Tiles { width, height, tile_height, per_pixel, .. } =
        &with_tags(file, directory, Tiles::new)?;
    let [row_bytes, tile_row_bytes] =
        [*width, tiles.tile_width].map(|pixels| (pixels * per_pixel * bits).div_ceil(8));
    let tile_bytes = tile_row_bytes.saturating_mul(*tile_height);
    if tile_bytes == 0 || row_bytes == 0 || !crate::memory::fits(tile_bytes as f64) {
        return Err(TiffError::LimitsExceeded);
    }
    let (scalar, is_big_endian) = (tiles.scalar(bits)?, file.byte_order() == ByteOrder::BigEndian);
    let (mut bytes, mut locations) =
        (vec![0; tiles.planes * height * row_bytes], tiles.locations.iter());
    for band in bytes
        .chunks_mut(height * row_bytes)
        .flat_map(|plane| plane.chunks_mut(tile_height * row_bytes))
    {
        for first in (0..row_bytes).step_by(tile_row_bytes) {
            let &(offset, length) =
                locations.next().ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?;
            // A sparse file leaves out the tiles that are all 0.
            if offset == 0 {
                continue;
            }
            let mut stored = Vec::new();
            file.inner().seek(SeekFrom::Start(offset.saturating_add(shift)))?;
            file.inner().take(length).read_to_end(&mut stored)?;
            if tiles.is_bit_reversed {
                stored.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
            }
            let mut tile =
                decompress(stored, tiles.compression, band.len() / row_bytes * tile_row_bytes)?;
            for (row, tile_row) in band.chunks_mut(row_bytes).zip(tile.chunks_mut(tile_row_bytes)) {
                undo_predictor(tile_row, tiles.predictor, *per_pixel, bits, is_big_endian)?;
                let count = tile_row_bytes.min(row_bytes - first);
                row[first..first + count].copy_from_slice(&tile_row[..count]);
            }
        }
    }
    Ok(Page { bytes, bits, scalar, is_big_endian, numbers_in_row: width * per_pixel })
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

/// Undoes TIFF's differencing predictor in a row whose pixels have `per_pixel` values of `bits` bits.
fn undo_predictor(
    row: &mut [u8],
    predictor: usize,
    per_pixel: usize,
    bits: usize,
    is_big_endian: bool,
) -> TiffResult<()> {
    let size = bits / 8;
    let significance = |byte: usize| if is_big_endian { size - 1 - byte } else { byte };
    match predictor {
        0 | 1 => {}
        // Each number is the difference from the pixel before it.
        2 if bits.is_multiple_of(8) => {
            for start in (per_pixel * size..row.len()).step_by(size) {
                let [before, change] = [start - per_pixel * size, start]
                    .map(|at| unsigned(&row[at..at + size], is_big_endian));
                let sum = before.wrapping_add(change).to_le_bytes();
                (0..size).for_each(|byte| row[start + byte] = sum[significance(byte)]);
            }
        }
        // The bytes are sorted by significance, the highest first, and each is a difference.
        3 if bits.is_multiple_of(8) => {
            (per_pixel..row.len())
                .for_each(|at| row[at] = row[at].wrapping_add(row[at - per_pixel]));
            let (sorted, count) = (row.to_vec(), row.len() / size);
            for (at, byte) in row.iter_mut().enumerate() {
                *byte = sorted[(size - 1 - significance(at % size)) * count + at / size];
            }
        }
        _ => return Err(TiffFormatError::UnknownPredictor(predictor as u16).into()),
    }
    Ok(())
}
