//! A run as a GIF, drawn from its frames on disk so that it spans a resume.

use std::io::{self, Write};
use std::path::PathBuf;

use rustc_hash::FxHashMap;

use super::canvas::Colour;
use super::{View, key};
use crate::numeric::collected;
use crate::output::{Frame, vtu};

const MOST_FRAMES: usize = 48;
/// In hundredths of a second: the whole run, and the rest on its last frame.
const DURATION: usize = 400;
const REST: u16 = 100;

/// Frames on disk, of which some that are evenly spread are shown. One that cannot be read is left out.
pub(in crate::output) struct Film {
    /// For each time, the file of Γ and then those of the volumes.
    pub(in crate::output) frames: Vec<Vec<PathBuf>>,
}

impl Film {
    /// What a view shows of the frame with this number.
    pub(in crate::output) fn read(&self, view: &View, number: usize) -> Option<Frame> {
        let read =
            |region: usize| vtu::read(&std::fs::read_to_string(&self.frames[number][region]).ok()?);
        let frame = match view.volume {
            Some(volume) => view.flattened(read(volume.index)?, &read(0)?),
            None => read(0)?,
        };
        (view.array < frame.arrays.len()).then_some(frame)
    }

    /// What `each` makes of at most so many frames.
    fn shown<T: Send>(&self, view: View, most: usize, each: impl Fn(Frame) -> T + Sync) -> Vec<T> {
        let (count, all) = (self.frames.len().min(most), self.frames.len());
        collected(count, 1, |i| self.read(&view, i * (all - 1) / (count - 1).max(1)).map(&each))
    }

    /// Widens a view until it holds the frames that are shown, or all.
    pub(in crate::output) fn widen<'a>(&self, view: View<'a>, holds_all: bool) -> View<'a> {
        let most = if holds_all { usize::MAX } else { MOST_FRAMES };
        self.shown(view, most, |frame| view.holding(&frame)).into_iter().fold(view, View::with)
    }
}

/// One for all frames, so that a value keeps its colour: the scale, shaded, and greys.
fn palette() -> Vec<Colour> {
    let scale = |count: u8, shade: f64| {
        (0..count).map(move |i| {
            key::colour(f64::from(i) / f64::from(count - 1))
                .map(|own| (shade * f64::from(own)) as u8)
        })
    };
    scale(128, 1.0)
        .chain(scale(64, 0.92))
        .chain(scale(32, 0.8))
        .chain(scale(16, 0.45))
        .chain((0..16).map(|i| [17 * i; 3]))
        .collect()
}

pub(in crate::output) fn write_animation(
    view: &View,
    film: &Film,

    file: &mut dyn Write,
) -> io::Result<()> {
    let (palette, [width, height]) = (palette(), view.picture.pixels().map(|side| side as u16));
    let nearest = |colour: Colour| {
        let gap = |own: &Colour| {
            (0..3)
                .map(|channel| u32::from(own[channel].abs_diff(colour[channel])).pow(2))
                .sum::<u32>()
        };
        (0..=u8::MAX).min_by_key(|&own| gap(&palette[usize::from(own)])).unwrap_or(0)
    };
    let draw = |frame: Frame| {
        let mut known = FxHashMap::default();
        let pixels: Vec<u8> = view
            .draw(&frame)
            .into_iter()
            .map(|own| *known.entry(own).or_insert_with(|| nearest(own)))
            .collect();
        let mut image = gif::Frame::from_indexed_pixels(width, height, pixels, None);
        image.delay = (DURATION / film.frames.len().min(MOST_FRAMES)).min(50) as u16;
        image.make_lzw_pre_encoded();
        image
    };
    let mut images: Vec<gif::Frame> = film.shown(*view, MOST_FRAMES, draw);
    images.last_mut().ok_or(io::Error::other("none of its frames can be read"))?.delay = REST;
    let mut encode = || {
        let mut encoder = gif::Encoder::new(&mut *file, width, height, palette.as_flattened())?;
        encoder.set_repeat(gif::Repeat::Infinite)?;

        images.iter().try_for_each(|image| encoder.write_lzw_pre_encoded_frame(image))?;
        encoder.into_inner().map(drop)
    };
    encode().map_err(|error| {
        if let gif::EncodingError::Io(cause) = error { cause } else { io::Error::other(error) }
    })
}
