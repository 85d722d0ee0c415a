//! Draws a run as a GIF. The frames are read from disk, so the animation spans a resume.

use std::io::{self, Write};
use std::path::PathBuf;

use rustc_hash::FxHashMap;

use super::canvas::Colour;
use super::{View, legend};
use crate::numeric::collected;
use crate::output::frame::shown;
use crate::output::{Frame, vtu};

const MAX_FRAMES: usize = 48;
/// The duration of the whole animation, in hundredths of a second.
const DURATION: usize = 400;
/// How long the last frame is shown, in hundredths of a second.
const FINAL_PAUSE: u16 = 100;

/// The frames on disk. An evenly spaced subset is shown, without any frame that cannot be read.
pub(in crate::output) struct Animation {
    /// For each time, the file of each domain that has frames.
    pub(in crate::output) frames: Vec<Vec<PathBuf>>,
}

impl Animation {
    /// Reads frame `number`, reduced to what `view` shows.
    pub(in crate::output) fn read(&self, view: &View, number: usize) -> Option<Frame> {
        let read =
            |region: usize| vtu::read(&std::fs::read_to_string(&self.frames[number][region]).ok()?);
        let frame = match view.volume {
            Some(volume) => view.sliced(
                read(shown(view.program).position(|domain| domain.index == volume.index)?)?,
                &read(view.surface)?,
            ),
            None => read(view.surface)?,
        };
        (view.array < frame.arrays.len()).then_some(frame)
    }

    /// Applies `each` to at most `limit` evenly spaced frames.
    fn map_frames<T: Send>(
        &self,
        view: View,
        limit: usize,
        each: impl Fn(Frame) -> T + Sync,
    ) -> Vec<T> {
        let (count, all) = (self.frames.len().min(limit), self.frames.len());
        collected(count, 1, |i| self.read(&view, i * (all - 1) / (count - 1).max(1)).map(&each))
    }

    /// Widens a view to include the frames of the animation, or every frame if `includes_all`.
    pub(in crate::output) fn widen<'a>(&self, view: View<'a>, includes_all: bool) -> View<'a> {
        let limit = if includes_all { usize::MAX } else { MAX_FRAMES };
        self.map_frames(view, limit, |frame| view.including(&frame))
            .into_iter()
            .fold(view, View::union)
    }
}

/// The colour map at four levels of shading, and greys. All frames share it, so a value keeps its colour.
fn palette() -> Vec<Colour> {
    let scale = |count: u8, shade: f64| {
        (0..count).map(move |i| {
            legend::colour(f64::from(i) / f64::from(count - 1))
                .map(|channel| (shade * f64::from(channel)) as u8)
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
    animation: &Animation,

    file: &mut dyn Write,
) -> io::Result<()> {
    let (palette, [width, height]) = (palette(), view.picture.pixels().map(|side| side as u16));
    let nearest = |colour: Colour| {
        let squared_distance = |candidate: &Colour| {
            (0..3)
                .map(|channel| u32::from(candidate[channel].abs_diff(colour[channel])).pow(2))
                .sum::<u32>()
        };
        (0..=u8::MAX)
            .min_by_key(|&index| squared_distance(&palette[usize::from(index)]))
            .unwrap_or(0)
    };
    let draw = |frame: Frame| {
        let mut known = FxHashMap::default();
        let pixels: Vec<u8> = view
            .draw(&frame)
            .into_iter()
            .map(|colour| *known.entry(colour).or_insert_with(|| nearest(colour)))
            .collect();
        let mut image = gif::Frame::from_indexed_pixels(width, height, pixels, None);
        image.delay = (DURATION / animation.frames.len().min(MAX_FRAMES)).min(50) as u16;
        image.make_lzw_pre_encoded();
        image
    };
    let mut images: Vec<gif::Frame> = animation.map_frames(*view, MAX_FRAMES, draw);
    images.last_mut().ok_or(io::Error::other("none of its frames can be read"))?.delay =
        FINAL_PAUSE;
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
