//! The view and the light.

use nalgebra::{Rotation3, Vector3};

use super::canvas::{Canvas, Colour};
use super::slice::slice;
use super::{Picture, key};
use crate::error::short;
use crate::numeric::{Bounds, Matrix, Vector};
use crate::output::Frame;
use crate::program::{Domain, Program};
use crate::run::Run;

/// The camera's azimuth and elevation in degrees, where z points up.
const ANGLES: [f64; 2] = [30.0, 22.0];
const ANGLES_OF_SLICE: [f64; 2] = [0.0, 90.0];
/// The colours tell values by their lightness, so a surface is darkened by at most this fraction,
/// and by far less unless it is seen edge on.
const SHADE: f64 = 0.24;

/// What the pictures of one species must hold: a box in the camera's coordinates, and some values.
#[derive(Clone, Copy)]
pub(in crate::output) struct View<'a> {
    pub(super) picture: Picture,
    program: &'a Program,
    species: usize,
    /// The volume in which it lives, and the index of its array in a frame.
    pub(super) volume: Option<&'a Domain>,
    pub(super) array: usize,
    /// Its rows point to the right, up and towards the camera.
    camera: Matrix,
    bounds: Bounds,
    values: [f64; 2],
}

impl<'a> View<'a> {
    /// It holds nothing yet.
    pub(in crate::output) fn new(picture: Picture, program: &'a Program, species: usize) -> Self {
        let domain = program.domain_of(species);
        let (volume, array) = (
            domain.is_volume().then_some(domain),
            domain.sources.partition_point(|source| source.species < species),
        );
        let [azimuth, elevation] =
            picture.view.unwrap_or(if volume.is_some() { ANGLES_OF_SLICE } else { ANGLES });
        let turn = Rotation3::from_axis_angle(&Vector3::x_axis(), (elevation - 90.0).to_radians())
            * Rotation3::from_axis_angle(&Vector3::z_axis(), -azimuth.to_radians());
        let tilted = [0, 1, 2].map(|row| Vector([0, 1, 2].map(|column| turn[(row, column)])));
        let camera = Matrix(if program.dimension == 2 { Vector::AXES } else { tilted });
        let (bounds, values) =
            (Bounds::around(std::iter::empty()), [f64::INFINITY, f64::NEG_INFINITY]);
        Self { picture, program, species, volume, array, camera, bounds, values }
    }

    /// What it shows of a run as that is now.
    pub(in crate::output) fn present(&self, run: &Run) -> Frame {
        let surface = Frame::of_solution(run);
        match self.volume {
            Some(volume) => self.flattened(Frame::of_volume(run, volume), &surface),
            None => surface,
        }
    }

    /// What it shows of a volume.
    pub(super) fn flattened(&self, volume: Frame, surface: &Frame) -> Frame {
        if volume.corners == 4 { slice(&volume, surface, self.camera.0[2]) } else { volume }
    }

    pub(in crate::output) fn holding(self, frame: &Frame) -> Self {
        let values = frame.arrays[self.array].values.iter();
        self.with(Self {
            bounds: Bounds::around(frame.points.iter().map(|&x| self.camera * x)),
            values: values
                .fold(self.values, |[low, high], &value| [low.min(value), high.max(value)]),
            ..self
        })
    }

    pub(super) fn with(self, other: Self) -> Self {
        let values = [self.values[0].min(other.values[0]), self.values[1].max(other.values[1])];
        Self { bounds: self.bounds.with(other.bounds), values, ..self }
    }

    /// Wide enough that rounding does not look like a pattern.
    fn range(&self) -> [f64; 2] {
        let [low, high] = self.values;
        let least = if low == 0.0 && high == 0.0 { 2.0 } else { 1e-3 * low.abs().max(high.abs()) };
        let margin = 0.5 * (least - (high - low)).max(0.0);
        self.picture.range.unwrap_or([low - margin, high + margin])
    }

    pub(super) fn draw(&self, frame: &Frame) -> Vec<Colour> {
        let (mut canvas, [low, high]) = (Canvas::new(self.picture.pixels()), self.range());
        let ([left, top], [right, bottom]) =
            ([16.0, 44.0], [0, 1].map(|axis| canvas.extent()[axis] - key::MARGINS[axis]));
        let scale =
            ((right - left) / self.bounds.sides()[0]).min((bottom - top) / self.bounds.sides()[1]);
        let place = |x: Vector| {
            let Vector([across, up, near]) = (self.camera * x - self.bounds.centre()) * scale;
            Vector([0.5 * (left + right) + across, 0.5 * (top + bottom) - up, near])
        };
        let palette: Vec<Colour> = (0..256).map(|i| key::colour(f64::from(i) / 255.0)).collect();
        let (values, normals) = (&frame.arrays[self.array].values, normals(frame));
        // A thick line would hide a curve with much detail.
        let length: f64 = frame
            .cells
            .iter()
            .map(|cell| (frame.points[cell[0]] - frame.points[cell[1]]).length())
            .sum();
        let radius = (8e3 / (length * scale)).clamp(1.2, 4.0);
        for &[a, b, c, _] in &frame.cells {
            let cell = [a, b, c];
            let (corners, values) = (
                cell.map(|point| place(frame.points[point])),
                Vector(cell.map(|point| (values[point] - low) / (high - low))),
            );
            let colour = |weights: [f64; 3]| {
                palette[((256.0 * values.dot(Vector(weights))) as usize).min(255)]
            };
            if frame.corners == 2 {
                canvas.stroke([corners[0], corners[1]], radius, colour);
                continue;
            }
            if self.volume.is_some() {
                canvas.triangle(corners, colour);
                continue;
            }
            let [a, b, c] = cell.map(|point| self.camera * normals[point]);
            canvas.triangle(corners, |weights| {
                shade(colour(weights), a * weights[0] + b * weights[1] + c * weights[2])
            });
        }
        if frame.corners == 3 {
            canvas.outline();
        }

        let name = &self.program.species[self.species].name;
        let when = if self.program.is_stationary {
            String::new()
        } else {
            format!(" at t = {}", short(frame.time))
        };
        canvas.text(
            [16.0, 22.0],
            0.0,
            &format!("{name}{when}{}", self.place_of_slice(frame).unwrap_or_default()),
        );
        key::colour_bar(&mut canvas, [low, high], self.values);
        key::scale_bar(&mut canvas, scale);
        key::axes(&mut canvas, self.camera);
        canvas.finish()
    }

    /// For the caption, to a hundredth of what is shown.
    fn place_of_slice(&self, frame: &Frame) -> Option<String> {
        let point = frame
            .points
            .first()
            .filter(|_| self.volume.is_some() && self.program.dimension == 3)?;
        let unit = 10_f64.powf(self.bounds.sides().length().log10().floor() - 2.0);
        let [x, y, z] = point.0.map(|own| short((own / unit).round() * unit + 0.0));
        let axis = (0..3).find(|&axis| self.camera.0[2][axis].abs() > 1.0 - 1e-12);
        Some(axis.map_or(", in a slice".to_owned(), |axis| {
            format!(", in {} = {}", ["x", "y", "z"][axis], [x, y, z][axis])
        }))
    }
}

/// The mean over the triangles at each point, which hides the facets.
fn normals(frame: &Frame) -> Vec<Vector> {
    let mut sums = vec![Vector::ZERO; frame.points.len()];
    for cell in &frame.cells {
        let [a, b, c, _] = cell.map(|point| frame.points[point]);
        cell[..3].iter().for_each(|&point| sums[point] = sums[point] + (b - a).cross(c - a));
    }
    sums
}

/// The light comes from the camera, so it makes no bright or dark spots.
fn shade(colour: Colour, normal: Vector) -> Colour {
    let away = (1.0 - normal[2].abs() / normal.length()).min(1.0);
    colour.map(|channel| (f64::from(channel) * (1.0 - SHADE * away.powi(3))).round() as u8)
}
