//! Projects, colours and shades a frame.

use nalgebra::{Rotation3, Vector3};

use super::canvas::{Canvas, Colour};
use super::slice::slice;
use super::{Picture, legend};
use crate::error::short;
use crate::model::Model;
use crate::numeric::{Bounds, Matrix, Vector};
use crate::output::Frame;
use crate::program::{Domain, Program, Side};
use crate::run::Run;

/// The camera's default azimuth and elevation in degrees, with z pointing up.
const ANGLES: [f64; 2] = [30.0, 22.0];
const ANGLES_OF_SLICE: [f64; 2] = [0.0, 90.0];
/// The colour map encodes values by lightness, so shading darkens a surface by at most this fraction,
/// and by far less unless it is seen edge on.
const MAX_DARKENING: f64 = 0.24;

/// The camera for one species, with the bounding box (in camera coordinates) and the values to show.
#[derive(Clone, Copy)]
pub(in crate::output) struct View<'a> {
    pub(super) picture: Picture,
    pub(super) program: &'a Program,
    /// The unit of length, if it is known.
    unit: Option<&'a str>,
    species: usize,
    /// The surface on which the species lives, or one that bounds its volume. A slice passes through it.
    pub(super) surface: usize,
    /// The volume in which the species lives, if any.
    pub(super) volume: Option<&'a Domain>,
    /// The index of the species' array in a frame.
    pub(super) array: usize,
    /// A rotation whose rows point to the right, up and towards the camera.
    camera: Matrix,
    bounds: Bounds,
    /// The least and the greatest value of the species.
    values: [f64; 2],
}

impl<'a> View<'a> {
    /// A view with an empty bounding box and no values.
    pub(in crate::output) fn new(picture: Picture, model: &'a Model, species: usize) -> Self {
        let (program, unit) = (&*model.program, model.unit_of_length());
        let domain = program.domain_of(species);
        let (volume, array) = (
            domain.is_volume().then_some(domain),
            program.species_in(domain.index).take_while(|&other| other < species).count(),
        );
        // A slice through what the volume surrounds shows both.
        let surrounded = domain.kind.sides().iter().find(|&&(_, side)| side == Side::Outside);
        let surface = surrounded.map_or(program.surface_of(species), |&(surface, _)| surface);
        let [azimuth, elevation] =
            picture.view.unwrap_or(if volume.is_some() { ANGLES_OF_SLICE } else { ANGLES });
        let rotation =
            Rotation3::from_axis_angle(&Vector3::x_axis(), (elevation - 90.0).to_radians())
                * Rotation3::from_axis_angle(&Vector3::z_axis(), -azimuth.to_radians());
        let tilted = [0, 1, 2].map(|row| Vector([0, 1, 2].map(|column| rotation[(row, column)])));
        let camera = Matrix(if program.dimension == 2 { Vector::AXES } else { tilted });
        let (bounds, values) =
            (Bounds::around(std::iter::empty()), [f64::INFINITY, f64::NEG_INFINITY]);
        Self { picture, program, unit, species, surface, volume, array, camera, bounds, values }
    }

    /// The frame to draw for the present state of a run.
    pub(in crate::output) fn current_frame(&self, run: &Run) -> Frame {
        let surface = Frame::of_surface(run, self.surface);
        match self.volume {
            Some(volume) => self.sliced(Frame::of_volume(run, volume), &surface),
            None => surface,
        }
    }

    /// Slices a volume in 3D by a plane that faces the camera. A volume in 2D is returned unchanged.
    pub(super) fn sliced(&self, volume: Frame, surface: &Frame) -> Frame {
        if volume.corners == 4 { slice(&volume, surface, self.camera.0[2]) } else { volume }
    }

    pub(in crate::output) fn including(self, frame: &Frame) -> Self {
        let values = frame.arrays[self.array].values.iter();
        self.union(Self {
            bounds: Bounds::around(frame.points.iter().map(|&x| self.camera * x)),
            values: values
                .fold(self.values, |[low, high], &value| [low.min(value), high.max(value)]),
            ..self
        })
    }

    pub(super) fn union(self, other: Self) -> Self {
        let values = [self.values[0].min(other.values[0]), self.values[1].max(other.values[1])];
        Self { bounds: self.bounds.with(other.bounds), values, ..self }
    }

    /// The range of the colour bar: the given one, or else wide enough that rounding does not look like a pattern.
    fn range(&self) -> [f64; 2] {
        let [low, high] = self.values;
        let least = if low == 0.0 && high == 0.0 { 2.0 } else { 1e-3 * low.abs().max(high.abs()) };
        let margin = 0.5 * (least - (high - low)).max(0.0);
        self.picture.range.unwrap_or([low - margin, high + margin])
    }

    pub(super) fn draw(&self, frame: &Frame) -> Vec<Colour> {
        let (mut canvas, [low, high]) = (Canvas::new(self.picture.pixels()), self.range());
        let ([left, top], [width, height]) = ([16.0, 44.0], canvas.extent());
        let (right, bottom) = (width - legend::RIGHT_MARGIN, height - legend::BOTTOM_MARGIN);
        let scale =
            ((right - left) / self.bounds.sides()[0]).min((bottom - top) / self.bounds.sides()[1]);
        let project = |x: Vector| {
            let Vector([across, up, near]) = (self.camera * x - self.bounds.centre()) * scale;
            Vector([0.5 * (left + right) + across, 0.5 * (top + bottom) - up, near])
        };
        let palette: Vec<Colour> = (0..256).map(|i| legend::colour(f64::from(i) / 255.0)).collect();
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
                cell.map(|point| project(frame.points[point])),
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
            &format!("{name}{when}{}", self.slice_caption(frame).unwrap_or_default()),
        );
        legend::colour_bar(&mut canvas, [low, high], self.values);
        legend::scale_bar(&mut canvas, scale, self.unit);
        legend::axes(&mut canvas, self.camera);
        canvas.finish()
    }

    /// The position of a slice for the caption, rounded to about a hundredth of the size of the view.
    fn slice_caption(&self, frame: &Frame) -> Option<String> {
        let point = frame
            .points
            .first()
            .filter(|_| self.volume.is_some() && self.program.dimension == 3)?;
        let unit = 10_f64.powf(self.bounds.sides().length().log10().floor() - 2.0);
        let [x, y, z] = point.0.map(|coordinate| short((coordinate / unit).round() * unit + 0.0));
        let axis = (0..3).find(|&axis| self.camera.0[2][axis].abs() > 1.0 - 1e-12);
        Some(axis.map_or(", in a slice".to_owned(), |axis| {
            format!(", in {} = {}", ["x", "y", "z"][axis], [x, y, z][axis])
        }))
    }
}

/// Area-weighted vertex normals, not normalized. Interpolating them hides the facets.
fn normals(frame: &Frame) -> Vec<Vector> {
    let mut sums = vec![Vector::ZERO; frame.points.len()];
    for cell in &frame.cells {
        let [a, b, c, _] = cell.map(|point| frame.points[point]);
        cell[..3].iter().for_each(|&point| sums[point] = sums[point] + (b - a).cross(c - a));
    }
    sums
}

/// Darkens a colour by the tilt of the surface. The light is at the camera, so it makes no highlights or shadows.
fn shade(colour: Colour, normal: Vector) -> Colour {
    let away = (1.0 - normal[2].abs() / normal.length()).min(1.0);
    colour.map(|channel| (f64::from(channel) * (1.0 - MAX_DARKENING * away.powi(3))).round() as u8)
}
