//! Γ or a volume coloured by the solution, as PNG and as an animated GIF.

#[cfg(feature = "cli")]
mod animation;
mod canvas;
mod legend;
mod scene;
mod slice;

use std::io::{self, Write};

#[cfg(feature = "cli")]
pub(super) use animation::{Animation, write_animation};
pub(super) use scene::View;

use super::Frame;
use crate::error::{Result, require, short};

const DEFAULT_SIZE: [usize; 2] = [640, 440];
const SIDES: std::ops::RangeInclusive<usize> = 100..=4096;

/// How to draw Γ. Each method is also a flag of the command line. Needs the feature `pictures`.
///
/// ```
/// let picture = stsurf::Picture::default().range(0.0, 1.0).view(30.0, 20.0).size(1600, 1200);
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Picture {
    pub(crate) range: Option<[f64; 2]>,
    pub(crate) view: Option<[f64; 2]>,
    pub(crate) size: Option<[usize; 2]>,
}

impl Picture {
    /// The values at the two ends of the colour bar. Default: the least and the greatest.
    pub fn range(self, low: f64, high: f64) -> Self {
        Self { range: Some([low, high]), ..self }
    }

    /// The camera's angles in degrees, for a surface. At 0 and 0 it looks along y, with x to the right
    /// and z up. The azimuth takes it round towards x, and at the elevation 90 it looks down. A slice
    /// through a volume faces the camera, which by default looks down.
    pub fn view(self, azimuth: f64, elevation: f64) -> Self {
        Self { view: Some([azimuth, elevation]), ..self }
    }

    /// The size in pixels, each side from 100 to 4,096. Text and lines grow with it. Default: 640 by 440.
    pub fn size(self, width: usize, height: usize) -> Self {
        Self { size: Some([width, height]), ..self }
    }

    pub(crate) fn check(&self, dimension: usize) -> Result<()> {
        let ([low, high], [width, height]) = (self.range.unwrap_or([0.0, 1.0]), self.pixels());
        require(low < high && (high - low).is_normal(), || {
            format!(
                "the range is {} to {}: give two finite values, the lower first",
                short(low),
                short(high)
            )
        })?;
        require(SIDES.contains(&width) && SIDES.contains(&height), || {
            format!(
                "the size is {width}x{height}: choose sides from {} to {} pixels",
                SIDES.start(),
                SIDES.end()
            )
        })?;
        require(self.view.is_none() || dimension == 3, || {
            "a curve is drawn from above, with x to the right: leave the view out".to_owned()
        })?;
        require(self.view.iter().flatten().all(|angle| angle.is_finite()), || {
            "the view is not finite: give two angles in degrees".to_owned()
        })
    }

    fn pixels(&self) -> [usize; 2] {
        self.size.unwrap_or(DEFAULT_SIZE)
    }
}

pub(super) fn write_still(view: &View, frame: &Frame, file: &mut dyn Write) -> io::Result<()> {
    let [width, height] = view.picture.pixels();
    let mut encoder = png::Encoder::new(file, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);

    let mut writer = encoder.write_header()?;
    writer.write_image_data(view.draw(frame).as_flattened())?;
    writer.finish().map_err(io::Error::from)
}
