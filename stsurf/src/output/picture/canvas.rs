//! Pixels: triangles behind one another, discs and text.

use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster};

use crate::numeric::Vector;

/// Shapes are drawn this much finer, and then averaged.
const FINE: usize = 2;

pub(super) type Colour = [u8; 3];
pub(super) const WHITE: Colour = [255; 3];

pub(super) const BLACK: Colour = [0; 3];
/// The height of a line of text, and the width of a letter.
pub(super) const LETTER: [f64; 2] = [20.0, 10.0];
/// A step in depth of so many times the width of a line is the edge of a fold.
const FOLD: f32 = 9.0;

/// Places are in *points* from the top left, which are pixels at the default size. A larger third
/// coordinate is nearer.
pub(super) struct Canvas {
    /// In fine pixels: the width and the height, and a point.
    size: [usize; 2],
    point: f64,
    colours: Vec<Colour>,
    depths: Vec<f32>,
}

impl Canvas {
    pub(super) fn new(pixels: [usize; 2]) -> Self {
        let size = pixels.map(|side| FINE * side);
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

    /// The width and the height.
    pub(super) fn extent(&self) -> [f64; 2] {
        self.size.map(|side| side as f64 / self.point)
    }

    /// `paint` gives the depth and the colour at a place in the box, if the shape covers it.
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
        self.fill(around([a, b].map(|own| [own[0], own[1]]), radius), |x, y| {
            let (along, distance) = nearest([a, b], x, y);
            (distance <= radius).then(|| (-distance, colour([1.0 - along, along, 0.0])))
        });
    }

    /// A black line along the edge of each sheet that lies in front of another, or of nothing.
    pub(super) fn outline(&mut self) {
        let (width, reach) = (self.size[0], (0.8 * self.point).round().max(1.0) as usize);
        let fold = FOLD * (reach as f64 / self.point) as f32;
        for pixel in reach * width..self.depths.len() - reach * width {
            // A steep slope falls as much on one side as it rises on the other.
            let is_edge = |step: usize| {
                let [before, own, after] =
                    [pixel - step, pixel, pixel + step].map(|own| self.depths[own]);
                own - before.min(after) > fold.max(3.0 * (before.max(after) - own))
            };
            if is_edge(reach) || is_edge(reach * width) {
                self.colours[pixel] = BLACK;
            }
        }
    }

    /// In front of all else. `colour` takes a place in the box, from 0 to 1 to the right and up.
    pub(super) fn patch(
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

    /// Black, and in front of all else.
    pub(super) fn line(&mut self, [a, b]: [[f64; 2]; 2], radius: f64) {
        let ([a, b], extent) = ([a, b].map(|own| Vector::from_slice(&own)), around([a, b], radius));
        self.fill(extent, |x, y| {
            (nearest([a, b], x, y).1 <= radius).then_some((f64::INFINITY, BLACK))
        });
    }

    /// Black, with this share of its width to the left of a place at the middle of its height.
    pub(super) fn text(&mut self, [x, y]: [f64; 2], share: f64, text: &str) {
        let glyph = |letter| get_raster(letter, FontWeight::Regular, RasterHeight::Size32);
        let (left, [height, width]) = (x - share * LETTER[1] * text.chars().count() as f64, LETTER);
        for (number, glyph) in
            text.chars().filter_map(|letter| glyph(letter).or(glyph('?'))).enumerate()
        {
            let ink = |column: f64, row: f64| {
                let own = glyph.raster().get(row as usize).and_then(|own| own.get(column as usize));
                own.filter(|_| row >= 0.0 && column >= 0.0).map_or(0.0, |&ink| f64::from(ink))
            };
            // The outline of the interpolated ink stays sharp at any size.
            let colour = |right: f64, up: f64| {
                let [u, v] =
                    [right * glyph.width() as f64 - 0.5, (1.0 - up) * glyph.height() as f64 - 0.5];
                let ([i, j], [s, t]) = ([u, v].map(f64::floor), [u - u.floor(), v - v.floor()]);
                let row = |j: f64| (1.0 - s) * ink(i, j) + s * ink(i + 1.0, j);
                ((1.0 - t) * row(j) + t * row(j + 1.0) > 112.0).then_some(BLACK)
            };
            let left = left + number as f64 * width;
            self.patch([left, y - 0.5 * height, left + width, y + 0.5 * height], colour);
        }
    }

    pub(super) fn finish(self) -> Vec<Colour> {
        let [width, height] = self.size.map(|side| side / FINE);
        let mean = |pixel: usize, channel: usize| {
            let corner = (pixel / width * FINE * width + pixel % width) * FINE;
            let sum: usize = (0..FINE * FINE)
                .map(|i| {
                    usize::from(self.colours[corner + i / FINE * FINE * width + i % FINE][channel])
                })
                .sum();
            (sum / (FINE * FINE)) as u8
        };
        (0..width * height).map(|pixel| [0, 1, 2].map(|channel| mean(pixel, channel))).collect()
    }
}

/// The box of a segment with this radius.
fn around([a, b]: [[f64; 2]; 2], radius: f64) -> [f64; 4] {
    [
        a[0].min(b[0]) - radius,
        a[1].min(b[1]) - radius,
        a[0].max(b[0]) + radius,
        a[1].max(b[1]) + radius,
    ]
}

/// How far along a segment its nearest point lies, and the distance from that.
fn nearest([a, b]: [Vector; 2], x: f64, y: f64) -> (f64, f64) {
    let p = Vector([x, y, 0.0]);
    let along = ((p - a).dot(b - a) / (b - a).dot(b - a).max(1e-30)).clamp(0.0, 1.0);
    (along, (a.towards(b, along) - p).length())
}
