//! Evaluates the displacement Θ − id at the points of a batch.

use super::{Displacement, Points};
use crate::element::{Shapes, TILE};
use crate::numeric::{Isa, LANES, Lanes, Vector, Vectors, vectorized};

/// Interpolates the nodal values of Θ − id and Θ_t to each lane's time. `in_time` has the value and the
/// derivative there of each of the `TIMES` basis functions in time.
pub(super) fn gather_shifts<const TIMES: usize>(
    deformation: &Displacement,
    elements: &[usize; LANES],
    in_time: &[[Lanes; 2]],
    shifts: &mut [[Vectors; 2]],
) {
    let all = deformation.shifts.as_chunks::<TIMES>().0;
    vectorized(
        shifts,
        #[inline(always)]
        |shifts, isa| {
            for (lane, &element) in elements.iter().enumerate() {
                let jets: [[f64; 2]; TIMES] = std::array::from_fn(|time| {
                    [in_time[time][0].0[lane], in_time[time][1].0[lane]]
                });
                for (result, &node) in shifts.iter_mut().zip(deformation.nodes.of(element)) {
                    let nodal = &all[node as usize];
                    // Differences make the rate of a surface at rest exactly zero.
                    let (mut shift, mut rate) = (nodal[0] * jets[0][0], Vector::ZERO);
                    for time in 1..TIMES {
                        for axis in 0..3 {
                            let ([value, slope], component) = (jets[time], nodal[time][axis]);
                            shift.0[axis] = isa.mul_add(component, value, shift[axis]);
                            rate.0[axis] =
                                isa.mul_add(component - nodal[0][axis], slope, rate[axis]);
                        }
                    }
                    shift.store(&mut result[0], lane);
                    rate.store(&mut result[1], lane);
                }
            }
        },
    );
}

/// Adds Θ − id to the position of one point and its derivatives to `tangents`, and sets the mesh velocity.
/// `AXES` is the dimension.
#[inline(always)]
pub(super) fn add_shifts<const AXES: usize>(
    shapes: &Shapes,
    point: usize,
    shifts: &[[Vectors; 2]],
    points: &mut Points,
    tangents: &mut [Vectors; 3],
    isa: Isa,
) {
    // One component at a time, so that its sums stay in registers.
    for c in 0..AXES {
        let (mut position, mut velocity) = (points.position[c], Lanes::ZERO);
        let mut slopes = [tangents[0][c], tangents[1][c], tangents[2][c]];
        for (tile, shifts) in shifts.as_chunks::<TILE>().0.iter().enumerate() {
            let rows = &shapes.tiles()[tile * shapes.rows() + point..][..=AXES * shapes.points];
            for (i, [shift, rate]) in shifts.iter().enumerate() {
                position = position.add_product(&shift[c], &rows[0][i], isa);
                velocity = velocity.add_product(&rate[c], &rows[0][i], isa);
                for axis in 0..AXES {
                    slopes[axis] = slopes[axis].add_product(
                        &shift[c],
                        &rows[(axis + 1) * shapes.points][i],
                        isa,
                    );
                }
            }
        }
        (points.position[c], points.mesh_velocity[c]) = (position, velocity);
        for axis in 0..AXES {
            tangents[axis][c] = slopes[axis];
        }
    }
}
