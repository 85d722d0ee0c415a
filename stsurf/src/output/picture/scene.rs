//! The view, the light and the colour bar.

use std::f64::consts::FRAC_PI_2;

use nalgebra::{Rotation3, Vector3};

use super::canvas::{Canvas, Colour, HEIGHT, WIDTH};
use crate::error::short;
use crate::numeric::{Bounds, Matrix, Vector};
use crate::output::Frame;

/// The left, top, right and bottom of the drawing and of the colour bar.
const STAGE: [f64; 4] = [16.0, 44.0, WIDTH as f64 - 150.0, HEIGHT as f64 - 16.0];
const BAR: [f64; 4] = [WIDTH as f64 - 132.0, 70.0, WIDTH as f64 - 112.0, HEIGHT as f64 - 50.0];
/// The camera's angles in 3D, where z points up.
const AZIMUTH: f64 = 0.5;
const ELEVATION: f64 = 0.4;
/// To the right, up and towards the camera.
const LIGHT: Vector = Vector([-0.36, 0.48, 0.8]);

/// What a picture must hold: a box in the camera's coordinates, and a range of values.
#[derive(Clone, Copy)]
pub(super) struct View {
    bounds: Bounds,
    values: [f64; 2],
}

/// Its rows point to the right, up and towards the camera.
fn camera(frame: &Frame) -> Matrix {
    let turn = Rotation3::from_axis_angle(&Vector3::x_axis(), ELEVATION - FRAC_PI_2)
        * Rotation3::from_axis_angle(&Vector3::z_axis(), -AZIMUTH);
    let tilted = [0, 1, 2].map(|row| Vector([0, 1, 2].map(|column| turn[(row, column)])));
    Matrix(if frame.corners == 2 { Vector::AXES } else { tilted })
}

impl View {
    pub(super) fn around(frame: &Frame, species: usize) -> Self {
        let (camera, values) = (camera(frame), frame.arrays[species].values.iter());
        Self {
            bounds: Bounds::around(frame.points.iter().map(|&x| camera * x)),
            values: values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &value| {
                [low.min(value), high.max(value)]
            }),
        }
    }

    #[cfg(feature = "cli")]
    pub(super) fn with(self, other: Self) -> Self {
        Self {
            bounds: Bounds::around(
                [self.bounds, other.bounds]
                    .into_iter()
                    .flat_map(|bounds| [bounds.low, bounds.high]),
            ),
            values: [self.values[0].min(other.values[0]), self.values[1].max(other.values[1])],
        }
    }

    /// Wide enough that rounding does not look like a pattern.
    fn range(&self) -> [f64; 2] {
        let [low, high] = self.values;
        let least = if low == 0.0 && high == 0.0 { 2.0 } else { 1e-3 * low.abs().max(high.abs()) };
        let margin = 0.5 * (least - (high - low)).max(0.0);
        [low - margin, high + margin]
    }

    pub(super) fn draw(&self, frame: &Frame, species: usize, name: &str) -> Vec<Colour> {
        let (camera, [low, high], [left, top, right, bottom]) =
            (camera(frame), self.range(), STAGE);
        let scale =
            ((right - left) / self.bounds.sides()[0]).min((bottom - top) / self.bounds.sides()[1]);
        let place = |x: Vector| {
            let Vector([across, up, near]) = (camera * x - self.bounds.centre()) * scale;
            Vector([0.5 * (left + right) + across, 0.5 * (top + bottom) - up, near])
        };
        let palette: Vec<Colour> =
            (0..256).map(|i| colorous::VIRIDIS.eval_rational(i, 256).into_array()).collect();
        let (mut canvas, values, normals) =
            (Canvas::new(), &frame.arrays[species].values, normals(frame));
        for cell in &frame.cells {
            let (corners, values) = (
                cell.map(|point| place(frame.points[point])),
                Vector(cell.map(|point| (values[point] - low) / (high - low))),
            );
            let colour = |weights: [f64; 3]| {
                palette[((256.0 * values.dot(Vector(weights))) as usize).min(255)]
            };
            if frame.corners == 2 {
                canvas.stroke([corners[0], corners[1]], 4.0, colour);
                continue;
            }
            let [a, b, c] = cell.map(|point| camera * normals[point]);
            canvas.triangle(corners, |weights| {
                shade(colour(weights), a * weights[0] + b * weights[1] + c * weights[2])
            });
        }

        canvas.text([16, 12], &format!("{name} at t = {}", short(frame.time)));
        canvas.bar(BAR, |height| palette[((256.0 * height) as usize).min(255)]);
        let unit = 10_f64.powf(((high - low) / 2.5).log10().floor());
        let step = [1.0, 2.0, 5.0, 10.0]
            .map(|factor| factor * unit)
            .into_iter()
            .find(|step| (high - low) / step <= 7.0)
            .unwrap_or(unit);
        for tick in
            (0..8).map(|i| ((low / step).ceil() + f64::from(i)) * step).filter(|&tick| tick <= high)
        {
            let y = BAR[3] - (BAR[3] - BAR[1]) * (tick - low) / (high - low);
            canvas.bar([BAR[2], y - 0.5, BAR[2] + 5.0, y + 0.5], |_| [0; 3]);
            canvas.text([BAR[2] as usize + 9, (y as usize).clamp(10, HEIGHT) - 10], &short(tick));
        }
        canvas.finish()
    }
}

/// The mean over the triangles at each point, which hides the facets.
fn normals(frame: &Frame) -> Vec<Vector> {
    let mut sums = vec![Vector::ZERO; frame.points.len()];
    for cell in &frame.cells {
        let [a, b, c] = cell.map(|point| frame.points[point]);
        cell.iter().for_each(|&point| sums[point] = sums[point] + (b - a).cross(c - a));
    }
    sums
}

/// Both sides are lit alike, since the sign of φ is free.
fn shade(colour: Colour, normal: Vector) -> Colour {
    let normal = normal / normal.length().copysign(normal[2]);
    let diffuse = normal.dot(LIGHT).max(0.0);
    let glint = 50.0
        * normal
            .dot((LIGHT + Vector::AXES[2]) / (LIGHT + Vector::AXES[2]).length())
            .max(0.0)
            .powi(40);
    colour.map(|channel| (f64::from(channel) * (0.45 + 0.58 * diffuse) + glint) as u8)
}
