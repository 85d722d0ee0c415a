//! The basis functions in time at each lane's reference time, and their products.

use crate::element::MAX_LINE_NODES;
use crate::geometry::Batch;
use crate::numeric::{LANES, Lanes, with_time_dofs};
use crate::space::{Method, Rows, Space};

/// Sets `jets` to the value and the time derivative of each basis function in time.
#[inline(always)]
pub(super) fn in_time(
    method: &Method,
    space: &Space,
    reference_times: Lanes,
    jets: &mut [[Lanes; 2]; MAX_LINE_NODES],
) {
    let duration = space.geometry.band.duration();
    let per_time = if duration > 0.0 { 1.0 / duration } else { 0.0 };
    for time_dof in 0..method.time_dofs() {
        let (value, slope) = method.in_time.jet(time_dof, reference_times);
        jets[time_dof] = [value, slope * per_time];
    }
}

/// Adds `product(trial, test)` to each lane's block, for all pairs of basis functions in time.
/// Each function is given as its value and its time derivative.
pub(super) fn add_in_time(
    time_dofs: &[[Lanes; 2]],
    blocks: &mut [f64],
    product: impl Fn([f64; 2], [f64; 2]) -> f64,
) {
    #[inline(always)]
    fn add<const TIME_DOFS: usize>(
        time_dofs: &[[Lanes; 2]],
        blocks: &mut [f64],
        product: impl Fn([f64; 2], [f64; 2]) -> f64,
    ) {
        let blocks = blocks.as_chunks_mut::<TIME_DOFS>().0.as_chunks_mut::<TIME_DOFS>().0;
        for (lane, block) in blocks[..LANES].iter_mut().enumerate() {
            let jet =
                |time_dof: usize| [time_dofs[time_dof][0].0[lane], time_dofs[time_dof][1].0[lane]];
            for test in 0..TIME_DOFS {
                for trial in 0..TIME_DOFS {
                    block[test][trial] += product(jet(trial), jet(test));
                }
            }
        }
    }
    with_time_dofs!(time_dofs.len(), TIME_DOFS => add::<TIME_DOFS>(time_dofs, blocks, product))
}

/// Adds each node's spatial load, times each basis function in time, to the node's row.
pub(super) fn add_loads<const TIME_DOFS: usize>(
    space: &Space,
    batch: &Batch,
    loads: &[Lanes],
    in_time: &[[Lanes; 2]],
    rows: &mut Rows,
) {
    let shapes: [[f64; TIME_DOFS]; LANES] =
        std::array::from_fn(|lane| std::array::from_fn(|time_dof| in_time[time_dof][0].0[lane]));
    for (element, lanes) in batch.runs() {
        for (&node, loads) in space.nodes.of(element).iter().zip(loads) {
            let mut sums = [0.0; TIME_DOFS];
            for (load, shapes) in loads.0[lanes.clone()].iter().zip(&shapes[lanes.clone()]) {
                for time_dof in 0..TIME_DOFS {
                    sums[time_dof] += load * shapes[time_dof];
                }
            }
            let row = &mut rows.row(node)[..TIME_DOFS];
            for time_dof in 0..TIME_DOFS {
                row[time_dof] += sums[time_dof];
            }
        }
    }
}
