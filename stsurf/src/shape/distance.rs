//! The smoothed signed distance from a contour.

use super::contour::Contour;
use super::voxels::{Raster, Voxels, across};
use crate::numeric::Vector;

/// Within this many samples of a crossing that has a normal, the distance is measured to its tangent plane.
const PLANE_RADIUS: i32 = 3;
/// The Gaussian kernel is truncated at this many σ.
const KERNEL_RADIUS: f64 = 4.0;

/// (2G − G²) d, for the signed distance d and the Gaussian G with these widths. G alone would
/// shrink the surface by σ² times its curvature.
pub(super) fn smoothed_distance(contour: &Contour, raster: Raster, widths: Vector) -> Voxels {
    let mut once = signed_distance(contour, raster);
    blur(&mut once, widths);
    let mut twice = once.clone();
    blur(&mut twice, widths);
    once.values.iter_mut().zip(twice.values).for_each(|(once, twice)| *once += *once - twice);
    once
}

/// The signed distance to the nearest crossing, by a separable distance transform. Squared distances are
/// summed one axis at a time, in units of the first spacing.
fn signed_distance(contour: &Contour, raster: Raster) -> Voxels {
    let (unit, mut least) = (raster.spacing[0], Voxels::zeros(raster));
    let mut squares = Voxels::zeros(raster);
    for axis in 0..raster.dimension {
        let target = if axis == 0 { &mut least } else { &mut squares };
        target.map_lines(axis, |line, values, (): &mut ()| {
            let (crossings, mut nearest) = (contour.on_line(axis, line), 0);
            for (index, value) in (raster.first[axis]..).zip(values) {
                let gap = |number: usize| {
                    crossings.get(number).map_or(f64::INFINITY, |crossing| {
                        (crossing.coordinate - f64::from(index)).abs()
                    })
                };
                while nearest + 1 < crossings.len() && gap(nearest + 1) <= gap(nearest) {
                    nearest += 1;
                }
                *value = (gap(nearest) * raster.spacing[axis] / unit).powi(2) as f32;
            }
        });
        for other in across(axis).into_iter().filter(|&other| other < raster.dimension) {
            target.map_lines(other, |_, values, parabolas| {
                distance_transform(values, raster.spacing[other] / unit, parabolas)
            });
        }
        if axis > 0 {
            least
                .values
                .iter_mut()
                .zip(&squares.values)
                .for_each(|(least, square)| *least = least.min(*square));
        }
    }
    drop(squares);
    correct_with_tangent_planes(contour, &mut least);
    least.map_lines(0, |line, values, (): &mut ()| {
        let (crossings, mut passed) = (contour.on_line(0, line), 0);
        for (index, value) in (raster.first[0]..).zip(values) {
            passed += crossings[passed..]
                .iter()
                .take_while(|crossing| crossing.coordinate < f64::from(index))
                .count();
            *value = value.sqrt() * if passed % 2 == 0 { unit } else { -unit } as f32;
        }
    });
    least
}

/// Replaces squared distances by the minimum over j of value(j) + (step (i − j))², following Felzenszwalb and
/// Huttenlocher. `parabolas` is scratch space for the lower envelope: each one's start, its j and its value.
fn distance_transform(values: &mut [f32], step: f64, parabolas: &mut Vec<[f64; 3]>) {
    let scale = step * step;
    parabolas.clear();
    for (j, &value) in values.iter().enumerate().filter(|(_, value)| value.is_finite()) {
        let (j, value) = (j as f64, f64::from(value));
        let start = loop {
            let Some(&[last_start, last_j, last_value]) = parabolas.last() else {
                break f64::NEG_INFINITY;
            };
            let intersection = 0.5 * ((value - last_value) / (scale * (j - last_j)) + j + last_j);
            if intersection > last_start {
                break intersection;
            }
            parabolas.pop();
        };
        parabolas.push([start, j, value]);
    }
    let mut rest = &parabolas[..];
    for (i, value) in values.iter_mut().enumerate().filter(|_| !parabolas.is_empty()) {
        while rest.len() > 1 && rest[1][0] < i as f64 {
            rest = &rest[1..];
        }
        *value = (rest[0][2] + scale * (i as f64 - rest[0][1]).powi(2)) as f32;
    }
}

/// Corrects squared distances near crossings that have normals. The nearest crossing is further away than the
/// surface, so its tangent plane is used instead.
fn correct_with_tangent_planes(contour: &Contour, Voxels { raster, values }: &mut Voxels) {
    let strides = raster.strides();
    // Only the crossings of a mesh have normals, and its grid has the same spacing along all axes.
    for (axis, crossing) in
        contour.all_crossings().filter(|(_, crossing)| crossing.gradient != [0.0; 3])
    {
        let x = crossing.indices(axis) - Vector(raster.first.map(f64::from));
        let normal = Vector(crossing.gradient.map(f64::from));
        let [is, js, ks] = [0, 1, 2].map(|axis| {
            let middle = x[axis].round() as i32;
            (middle - PLANE_RADIUS).max(0) as usize
                ..((middle + PLANE_RADIUS + 1) as usize).min(raster.counts[axis])
        });
        for (i, j) in is.flat_map(|i| js.clone().map(move |j| (i, j))) {
            for k in ks.clone() {
                let offset = Vector([i, j, k].map(|index| index as f64)) - x;
                let (square, value) =
                    (offset.dot(offset), &mut values[i * strides[0] + j * strides[1] + k]);
                if square <= 1.0001 * f64::from(*value) {
                    // Next to an edge of the mesh the plane is nearer than the surface, hence the lower bound.
                    *value = offset.dot(normal).powi(2).max(square - 0.75) as f32;
                }
            }
        }
    }
}

/// Convolves with a Gaussian. Each line is extended by point reflection in its ends, which preserves its slope.
fn blur(voxels: &mut Voxels, widths: Vector) {
    for axis in 0..voxels.raster.dimension {
        let width = widths[axis] / voxels.raster.spacing[axis];
        let radius = ((KERNEL_RADIUS * width).ceil() as usize).min(voxels.raster.counts[axis] - 1);
        let gaussian: Vec<f64> = (0..=2 * radius)
            .map(|i| (-0.5 * ((i as f64 - radius as f64) / width).powi(2)).exp())
            .collect();
        let total: f64 = gaussian.iter().sum();
        let weights: Vec<f32> = gaussian.iter().map(|weight| (weight / total) as f32).collect();
        voxels.map_lines(axis, |_, line, padded: &mut Vec<f32>| {
            let last = line.len() - 1;
            padded.clear();
            padded.extend((1..=radius).rev().map(|i| 2.0 * line[0] - line[i]));
            padded.extend_from_slice(line);
            padded.extend((1..=radius).map(|i| 2.0 * line[last] - line[last - i]));
            line.fill(0.0);
            for (start, weight) in weights.iter().enumerate() {
                line.iter_mut().zip(&padded[start..]).for_each(|(sum, term)| *sum += weight * term);
            }
        });
    }
}
