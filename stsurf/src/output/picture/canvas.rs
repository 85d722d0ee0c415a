//! Pixels: triangles behind one another, discs and text.

use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster};

use crate::numeric::Vector;

pub(super) const WIDTH: usize = 640;
pub(super) const HEIGHT: usize = 440;
/// Shapes are drawn this much finer, and then averaged.
const FINE: usize = 2;

pub(super) type Colour = [u8; 3];
pub(super) const WHITE: Colour = [255; 3];

/// Places are in pixels from the top left; a larger third coordinate is nearer.
pub(super) struct Canvas {
    colours: Vec<Colour>,
    depths: Vec<f32>,
}

impl Canvas {
    pub(super) fn new() -> Self {
        Self {
            colours: vec![WHITE; FINE * FINE * WIDTH * HEIGHT],
            depths: vec![f32::NEG_INFINITY; FINE * FINE * WIDTH * HEIGHT],
        }
    }

    /// `paint` gives the depth and the colour at a place in the box, if the shape covers it.
    fn fill(
        &mut self,
        [left, top, right, bottom]: [f64; 4],
        paint: impl Fn(f64, f64) -> Option<(f64, Colour)>,
    ) {
        let range = |from: f64, to: f64, size: usize| {
            (from * FINE as f64 - 0.5).ceil() as usize
                ..((to * FINE as f64 + 0.5) as usize).min(FINE * size)
        };
        for (row, column) in range(top, bottom, HEIGHT)
            .flat_map(|row| range(left, right, WIDTH).map(move |column| (row, column)))
        {
            let pixel = row * FINE * WIDTH + column;
            if let Some((depth, colour)) =
                paint((column as f64 + 0.5) / FINE as f64, (row as f64 + 0.5) / FINE as f64)
                && depth as f32 >= self.depths[pixel]
            {
                (self.colours[pixel], self.depths[pixel]) = (colour, depth as f32);
            }
        }
    }

    /// `colour` takes the weights of the corners.
    pub(super) fn triangle(&mut self, [a, b, c]: [Vector; 3], colour: impl Fn([f64; 3]) -> Colour) {
        let area = (b - a).cross(c - a)[2];
        let extent = [
            a[0].min(b[0]).min(c[0]),
            a[1].min(b[1]).min(c[1]),
            a[0].max(b[0]).max(c[0]),
            a[1].max(b[1]).max(c[1]),
        ];
        self.fill(extent, |x, y| {
            let p = Vector([x, y, 0.0]);
            let weights =
                [(b, c), (c, a), (a, b)].map(|(from, to)| (from - p).cross(to - p)[2] / area);
            weights
                .iter()
                .all(|&weight| weight >= -1e-9)
                .then(|| (Vector(weights).dot(Vector([a[2], b[2], c[2]])), colour(weights)))
        });
    }

    /// With round ends. `colour` takes the weights of the ends, and a zero.
    pub(super) fn stroke(
        &mut self,
        [a, b]: [Vector; 2],
        radius: f64,
        colour: impl Fn([f64; 3]) -> Colour,
    ) {
        self.fill(
            [
                a[0].min(b[0]) - radius,
                a[1].min(b[1]) - radius,
                a[0].max(b[0]) + radius,
                a[1].max(b[1]) + radius,
            ],
            |x, y| {
                let p = Vector([x, y, 0.0]);
                let along = ((p - a).dot(b - a) / (b - a).dot(b - a).max(1e-30)).clamp(0.0, 1.0);
                let distance = (a.towards(b, along) - p).length();
                (distance <= radius).then(|| (-distance, colour([1.0 - along, along, 0.0])))
            },
        );
    }

    /// In front of all else. `colour` takes the height in the box, from 0 at its bottom to 1.
    pub(super) fn bar(
        &mut self,
        extent @ [_, top, _, bottom]: [f64; 4],
        colour: impl Fn(f64) -> Colour,
    ) {
        self.fill(extent, |_, y| Some((f64::INFINITY, colour((bottom - y) / (bottom - top)))));
    }

    /// Black on what is there, from its top left corner.
    pub(super) fn text(&mut self, [mut left, top]: [usize; 2], text: &str) {
        let glyph = |letter| get_raster(letter, FontWeight::Regular, RasterHeight::Size20);
        for glyph in text.chars().filter_map(|letter| glyph(letter).or(glyph('?'))) {
            for row in 0..FINE * glyph.height().min(HEIGHT - top) {
                for column in 0..FINE * glyph.width().min(WIDTH.saturating_sub(left)) {
                    let (pixel, ink) = (
                        &mut self.colours[(FINE * top + row) * FINE * WIDTH + FINE * left + column],
                        glyph.raster()[row / FINE][column / FINE],
                    );
                    *pixel = pixel.map(|channel| channel.min(255 - ink));
                }
            }
            left += glyph.width();
        }
    }

    pub(super) fn finish(self) -> Vec<Colour> {
        let mean = |pixel: usize, channel: usize| {
            let corner = (pixel / WIDTH * FINE * WIDTH + pixel % WIDTH) * FINE;
            let sum: usize = (0..FINE * FINE)
                .map(|i| {
                    usize::from(self.colours[corner + i / FINE * FINE * WIDTH + i % FINE][channel])
                })
                .sum();
            (sum / (FINE * FINE)) as u8
        };
        (0..WIDTH * HEIGHT).map(|pixel| [0, 1, 2].map(|channel| mean(pixel, channel))).collect()
    }
}
