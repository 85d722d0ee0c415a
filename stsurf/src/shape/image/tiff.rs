//! TIFF files, read a page at a time.

use rustc_hash::FxHashSet;
use tiff::decoder::ifd::Value;
use tiff::decoder::{Decoder, IfdDecoder, Limits};
use tiff::tags::{IfdPointer, Tag};
use tiff::{TiffError, TiffResult};

use super::description::{Description, Tags};
use super::page::Page;
use super::{Image, Stack, check_page_size, damaged, strips};
use crate::files::Seekable;
use crate::shape::Checked;

pub(super) type File = Decoder<Box<dyn Seekable>>;

/// The bits of `NewSubfileType` for a preview and for a mask of transparency.
const REDUCED: u32 = 1;
const TRANSPARENCY: u32 = 4;
/// MetaMorph's tag, which has a value for each plane of a stack.
const METAMORPH_PLANES: Tag = Tag::Unknown(33629);

/// Where the file's pages are.
struct Pages {
    directories: Vec<IfdPointer>,
    count: usize,
    /// If one directory serves all pages, each lies this many bytes after the one before it. Else 0.
    stride: u64,
}

/// `is_slice` says that the file is one of a folder's, whose description may be that of the whole stack.
pub(in crate::shape) fn read(
    file: Box<dyn Seekable>,
    length: usize,
    name: &str,
    is_slice: bool,
) -> Checked<Image> {
    let mut limits = Limits::default();
    (limits.intermediate_buffer_size, limits.ifd_value_size) = (length, length);
    let mut file = Decoder::new(file).map_err(error_message)?.with_limits(limits);
    let directories = directories(&mut file).map_err(error_message)?;
    let mut format =
        |&pointer: &IfdPointer| with_tags(&mut file, pointer, page_format).map_err(error_message);
    let (page, bits) = format(&directories[0])?;
    for (number, pointer) in (1..).zip(&directories) {
        if format(pointer)? != (page, bits) {
            return Err(format!(
                "its page {number} differs in size or type from the first: save the one stack by itself"
            ));
        }
    }
    let size = page.iter().fold(1.0, |count, &(_, length)| count * length as f64);
    check_page_size(size * f64::from(bits) / 8.0)?;
    if !matches!(bits, 1..=16 | 24 | 32 | 64) {
        return Err(format!("it has {bits} bits for each pixel: save it with 8, 16 or 32"));
    }

    let tags =
        with_tags(&mut file, directories[0], |ifd| tags(ifd, page)).map_err(error_message)?;
    let mut description = Description::new(&tags, directories.len(), name);

    let described = if description.pages.is_empty() { description.planes(&tags) } else { 1.0 };
    let pages = Pages::new(&mut file, directories, described, length).map_err(error_message)?;
    if is_slice && pages.count == 1 && description.planes(&tags) > 1.0 {
        (description.axes, description.pages) = Default::default();
    }
    if description.set_axis == Some('z') && !is_slice {
        return Err("it is one slice of a set: give the folder".to_owned());
    }
    let (mut metadata, order) = description.metadata(&tags, pages.count)?;
    metadata.encoding.0 = bits.into();
    let load = move |plane: usize| {
        Ok(Box::new(pages.read(&mut file, order[plane], bits).map_err(error_message)?) as _)
    };
    Ok(Image { store: Box::new(Stack::new(size as usize, load)), metadata })
}

impl Pages {
    /// ImageJ writes only one directory for a stack of over 4 GB, and MetaMorph for any. The planes are then
    /// uncompressed and contiguous. `described` is the number that the description states.
    fn new(
        file: &mut File,
        directories: Vec<IfdPointer>,
        described: f64,
        length: usize,
    ) -> TiffResult<Self> {
        let contiguous = |ifd: &mut IfdDecoder| {
            let stated = ifd.find_entry(METAMORPH_PLANES).map(|entry| entry.count() as f64);
            let count = stated.unwrap_or(described);
            let mut all =
                |tag| ifd.find_tag_unsigned_vec::<u64>(tag).map(Option::unwrap_or_default);
            let bytes: f64 = all(Tag::StripByteCounts)?.iter().map(|&bytes| bytes as f64).sum();
            let is_plain = matches!(all(Tag::Compression)?[..], [] | [1]);
            let are_present = is_plain && bytes > 0.0 && count * bytes < length as f64;
            if !are_present && stated > Some(1.0) {
                return Err(std::io::Error::other(
                    "its stack from MetaMorph is compressed, or lacks planes",
                )
                .into());
            }
            Ok((are_present && count > 1.0).then_some((count as usize, bytes as u64)))
        };
        let found =
            if let [only] = directories[..] { with_tags(file, only, contiguous)? } else { None };
        let (count, stride) = found.unwrap_or((directories.len(), 0));
        Ok(Self { directories, count, stride })
    }

    fn read(&self, file: &mut File, index: usize, bits: u16) -> TiffResult<Page> {
        let pointer = self.directories[index.min(self.directories.len() - 1)];
        strips::read(file, pointer, index as u64 * self.stride, bits.into())
    }
}

pub(super) fn with_tags<T>(
    file: &mut File,
    pointer: IfdPointer,
    read: impl FnOnce(&mut IfdDecoder) -> TiffResult<T>,
) -> TiffResult<T> {
    let directory = file.read_directory(pointer)?;
    read(&mut file.read_directory_tags(&directory))
}

/// The directories of the pages at full resolution, or of all pages if none is.
///
/// They are read without the crate's checks of an image, which a preview in an old kind of JPEG would fail.
fn directories(file: &mut File) -> TiffResult<Vec<IfdPointer>> {
    let is_whole = |ifd: &mut IfdDecoder| {
        Ok(ifd.find_tag_unsigned::<u32>(Tag::NewSubfileType)?.unwrap_or(0)
            & (REDUCED | TRANSPARENCY)
            == 0)
    };
    let (mut all, mut whole, mut seen) = (Vec::new(), Vec::new(), FxHashSet::default());
    let mut next = file.ifd_pointer();
    while let Some(pointer) = next {
        if !seen.insert(pointer) {
            return Err(tiff::TiffFormatError::CycleInOffsets.into());
        }
        let directory = file.read_directory(pointer)?;
        let mut ifd = file.read_directory_tags(&directory);
        if is_whole(&mut ifd)? {
            whole.push(pointer);
        } else if let Some(children) = ifd.find_tag(Tag::SubIfd)? {
            // A preview may have the image itself as a child.
            for child in children.into_ifd_vec()? {
                whole.extend(with_tags(file, child, is_whole)?.then_some(child));
            }
        }
        all.push(pointer);
        next = directory.next();
    }
    Some(if whole.is_empty() { all } else { whole })
        .filter(|pages| !pages.is_empty())
        .ok_or(tiff::TiffFormatError::ImageFileDirectoryNotFound.into())
}

/// The axes of a page with their lengths, and the number of bits per value.
fn page_format(ifd: &mut IfdDecoder) -> TiffResult<([(char, usize); 3], u16)> {
    let (x, y) = (
        ('x', ifd.get_tag_u32(Tag::ImageWidth)? as usize),
        ('y', ifd.get_tag_u32(Tag::ImageLength)? as usize),
    );
    let c = ('c', ifd.find_tag_unsigned::<u16>(Tag::SamplesPerPixel)?.unwrap_or(1).into());
    let is_planar = ifd.find_tag_unsigned(Tag::PlanarConfiguration)? == Some(2_u16);
    let bits = ifd.find_tag_unsigned_vec(Tag::BitsPerSample)?;
    Ok((
        if is_planar { [c, y, x] } else { [y, x, c] },
        bits.and_then(|bits| bits.first().copied()).unwrap_or(1),
    ))
}

fn tags(ifd: &mut IfdDecoder, page: [(char, usize); 3]) -> TiffResult<Tags> {
    let mut description = Vec::new();
    if let Some(entry) = ifd.find_entry(Tag::ImageDescription) {
        description.resize(entry.count().min(1 << 26) as usize, 0);
        ifd.find_tag_bytes(Tag::ImageDescription, &mut description, 0)?;
    }
    let mut pixel = |tag| match ifd.find_tag(tag) {
        Ok(Some(Value::Rational(pixels, length))) => Some(f64::from(length) / f64::from(pixels)),
        _ => None,
    };
    Ok(Tags {
        pixel: [pixel(Tag::XResolution), pixel(Tag::YResolution)],
        description: String::from_utf8_lossy(&description).trim_end_matches('\0').to_owned(),
        is_in_centimetres: ifd.find_tag_unsigned(Tag::ResolutionUnit)? == Some(3_u16),
        page,
    })
}

fn error_message(error: TiffError) -> String {
    match error {
        TiffError::UnsupportedError(cause) => format!(
            "this kind of TIFF is not read ({cause}): save it uncompressed, or with zlib, LZW or PackBits, as grey values or labels"
        ),
        cause => damaged(cause),
    }
}
