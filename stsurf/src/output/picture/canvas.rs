//! A rasterizer with a depth buffer, for triangles, lines and text.

use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster};

use crate::numeric::Vector;

/// Shapes are drawn at this multiple of the resolution, and then averaged for antialiasing.
const SUPERSAMPLING: usize = 2;

pub(super) type Colour = [u8; 3];
pub(super) const WHITE: Colour = [255; 3];

pub(super) const BLACK: Colour = [0; 3];
/// The size of a character, in points.
pub(super) const LETTER_HEIGHT: f64 = 20.0;
const LETTER_WIDTH: f64 = 10.0;
/// A jump in depth of this many widths of the outline is a silhouette edge.
const SILHOUETTE_JUMP: f32 = 9.0;

/// Positions are in *points* from the top left; a point is a pixel at the default size. A larger third
/// coordinate is nearer to the camera.
pub(super) struct Canvas {
    /// The width and the height, in supersampled pixels.
    size: [usize; 2],
    /// The length of a point, in supersampled pixels.
    point: f64,
    colours: Vec<Colour>,
    depths: Vec<f32>,
}

impl Canvas {
    pub(super) fn new(pixels: [usize; 2]) -> Self {
        let size = pixels.map(|side| SUPERSAMPLING * side);
        let [across, down] =
            [0, 1].map(|axis| size[axis] as f64 / super::DEFAULT_SIZE[axis] as f64);
        let count = size[0] * size[1];
        Self {
            size,
            point: across.min(down),
            colours: vec![WHITE; count],
            depths: vec![f32::NEG_INFINITY; count],
        }
    }

    /// The width and the height, in points.
    pub(super) fn extent(&self) -> [f64; 2] {
        self.size.map(|side| side as f64 / self.point)
    }

    /// Rasterizes a shape in its bounding box. `paint` gives the depth and colour where the shape covers (x, y).
    fn fill(
        &mut self,
        [left, top, right, bottom]: [f64; 4],
        paint: impl Fn(f64, f64) -> Option<(f64, Colour)>,
    ) {
        let ([width, height], point) = (self.size, self.point);
        let range = |from: f64, to: f64, size: usize| {
            (from * point - 0.5).ceil() as usize..((to * point + 0.5) as usize).min(size)
        };
        for (row, column) in range(top, bottom, height)
            .flat_map(|row| range(left, right, width).map(move |column| (row, column)))
        {
            let pixel = row * width + column;
            if let Some((depth, colour)) =
                paint((column as f64 + 0.5) / point, (row as f64 + 0.5) / point)
                && depth as f32 >= self.depths[pixel]
            {
                (self.colours[pixel], self.depths[pixel]) = (colour, depth as f32);
            }
        }
    }

    /// Draws a triangle. `colour` takes barycentric coordinates.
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

    /// Draws a segment with round ends. `colour` takes the weights of the two ends, and a zero.
    pub(super) fn stroke(
        &mut self,
        [a, b]: [Vector; 2],
        radius: f64,
        colour: impl Fn([f64; 3]) -> Colour,
    ) {
        self.fill(bounding_box([a, b].map(|end| [end[0], end[1]]), radius), |x, y| {
            let (along, distance) = nearest([a, b], x, y);
            (distance <= radius).then(|| (-distance, colour([1.0 - along, along, 0.0])))
        });
    }

    /// Draws black silhouette edges, where the surface lies in front of itself or of the background.
    pub(super) fn outline(&mut self) {
        let (width, thickness) = (self.size[0], (0.8 * self.point).round().max(1.0) as usize);
        let min_jump = SILHOUETTE_JUMP * (thickness as f64 / self.point) as f32;
        for pixel in thickness * width..self.depths.len() - thickness * width {
            // On a steep slope the depth changes on both sides of a pixel; at an edge, only on one.
            let is_edge = |step: usize| {
                let [before, here, after] =
                    [pixel - step, pixel, pixel + step].map(|index| self.depths[index]);
                here - before.min(after) > min_jump.max(3.0 * (before.max(after) - here))
            };
            if is_edge(thickness) || is_edge(thickness * width) {
                self.colours[pixel] = BLACK;
            }
        }
    }

    /// Draws in a rectangle, in front of all else. `colour` takes coordinates from 0 to 1, rightwards and up.
    pub(super) fn overlay(
        &mut self,
        extent @ [left, top, right, bottom]: [f64; 4],
        colour: impl Fn(f64, f64) -> Option<Colour>,
    ) {
        self.fill(extent, |x, y| {
            Some((
                f64::INFINITY,
                colour((x - left) / (right - left), (bottom - y) / (bottom - top))?,
            ))
        });
    }

    /// Draws a black line in front of all else.
    pub(super) fn line(&mut self, [a, b]: [[f64; 2]; 2], radius: f64) {
        let ([a, b], extent) =
            ([a, b].map(|end| Vector::from_slice(&end)), bounding_box([a, b], radius));
        self.fill(extent, |x, y| {
            (nearest([a, b], x, y).1 <= radius).then_some((f64::INFINITY, BLACK))
        });
    }

    /// Draws black text, centred vertically on `y`. `alignment` is the fraction of its width to the left of `x`.
    pub(super) fn text(&mut self, [x, y]: [f64; 2], alignment: f64, text: &str) {
        let glyph = |letter| get_raster(letter, FontWeight::Regular, RasterHeight::Size32);
        let (height, width) = (LETTER_HEIGHT, LETTER_WIDTH);
        let left = x - alignment * width * text.chars().count() as f64;
        for (number, glyph) in
            text.chars().filter_map(|letter| glyph(letter).or(glyph('?'))).enumerate()
        {
            let ink = |column: f64, row: f64| {
                let texel =
                    glyph.raster().get(row as usize).and_then(|line| line.get(column as usize));
                texel.filter(|_| row >= 0.0 && column >= 0.0).map_or(0.0, |&ink| f64::from(ink))
            };
            // A threshold on the interpolated bitmap keeps the outline sharp at any size.
            let colour = |right: f64, up: f64| {
                let [u, v] =
                    [right * glyph.width() as f64 - 0.5, (1.0 - up) * glyph.height() as f64 - 0.5];
                let ([i, j], [s, t]) = ([u, v].map(f64::floor), [u - u.floor(), v - v.floor()]);
                let row = |j: f64| (1.0 - s) * ink(i, j) + s * ink(i + 1.0, j);
                ((1.0 - t) * row(j) + t * row(j + 1.0) > 112.0).then_some(BLACK)
            };
            let left = left + number as f64 * width;
            self.overlay([left, y - 0.5 * height, left + width, y + 0.5 * height], colour);
        }
    }

    pub(super) fn finish(self) -> Vec<Colour> {
        let [width, height] = self.size.map(|side| side / SUPERSAMPLING);
        let mean = |pixel: usize, channel: usize| {
            let corner = (pixel / width * SUPERSAMPLING * width + pixel % width) * SUPERSAMPLING;
            let sum: usize = (0..SUPERSAMPLING * SUPERSAMPLING)
                .map(|i| {
                    usize::from(
                        self.colours[corner
                            + i / SUPERSAMPLING * SUPERSAMPLING * width
                            + i % SUPERSAMPLING][channel],
                    )
                })
                .sum();
            (sum / (SUPERSAMPLING * SUPERSAMPLING)) as u8
        };
        (0..width * height).map(|pixel| [0, 1, 2].map(|channel| mean(pixel, channel))).collect()
    }
}

/// The bounding box of a segment of this radius: left, top, right and bottom.
fn bounding_box([a, b]: [[f64; 2]; 2], radius: f64) -> [f64; 4] {
    [
        a[0].min(b[0]) - radius,
        a[1].min(b[1]) - radius,
        a[0].max(b[0]) + radius,
        a[1].max(b[1]) + radius,
    ]
}

/// The parameter in [0, 1] of the point of a segment closest to (x, y), and the distance to it.
fn nearest([a, b]: [Vector; 2], x: f64, y: f64) -> (f64, f64) {
    let p = Vector([x, y, 0.0]);
    let along = ((p - a).dot(b - a) / (b - a).dot(b - a).max(1e-30)).clamp(0.0, 1.0);
    (along, (a.towards(b, along) - p).length())
}
