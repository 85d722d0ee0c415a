//! The functions in time at each lane's phase, and their products.

use crate::element::MAX_LINE_NODES;
use crate::geometry::Batch;
use crate::numeric::{LANES, Lanes, with_stages};
use crate::space::{Method, Rows, Space};

/// Each stage's value and rate at these phases.
#[inline(always)]
pub(super) fn in_time(
    method: &Method,
    space: &Space,
    phases: Lanes,
    jets: &mut [[Lanes; 2]; MAX_LINE_NODES],
) {
    let duration = space.geometry.band.duration();
    let per_time = if duration > 0.0 { 1.0 / duration } else { 0.0 };
    for a in 0..method.stages() {
        let (value, slope) = method.in_time.jet(a, phases);
        jets[a] = [value, slope * per_time];
    }
}

/// Adds to each lane's block a product of each trial and each test function, given their values and rates.
pub(super) fn add_in_time(
    stages: &[[Lanes; 2]],
    blocks: &mut [f64],
    product: impl Fn([f64; 2], [f64; 2]) -> f64,
) {
    #[inline(always)]
    fn add<const STAGES: usize>(
        stages: &[[Lanes; 2]],
        blocks: &mut [f64],
        product: impl Fn([f64; 2], [f64; 2]) -> f64,
    ) {
        let blocks = blocks.as_chunks_mut::<STAGES>().0.as_chunks_mut::<STAGES>().0;
        for (lane, block) in blocks[..LANES].iter_mut().enumerate() {
            let jet = |stage: usize| [stages[stage][0].0[lane], stages[stage][1].0[lane]];
            for test in 0..STAGES {
                for trial in 0..STAGES {
                    block[test][trial] += product(jet(trial), jet(test));
                }
            }
        }
    }
    with_stages!(stages.len(), STAGES => add::<STAGES>(stages, blocks, product))
}

/// Adds each node's loads to its row, given each stage's value in each lane.
pub(super) fn add_loads<const STAGES: usize>(
    (space, batch): (&Space, &Batch),
    loads: &[Lanes],
    in_time: &[[Lanes; 2]],
    rows: &mut Rows,
) {
    let shapes: [[f64; STAGES]; LANES] =
        std::array::from_fn(|lane| std::array::from_fn(|stage| in_time[stage][0].0[lane]));
    for (element, lanes) in batch.runs() {
        for (&node, loads) in space.nodes.of(element).iter().zip(loads) {
            let mut sums = [0.0; STAGES];
            for (load, shapes) in loads.0[lanes.clone()].iter().zip(&shapes[lanes.clone()]) {
                for stage in 0..STAGES {
                    sums[stage] += load * shapes[stage];
                }
            }
            let row = &mut rows.row(node)[..STAGES];
            for stage in 0..STAGES {
                row[stage] += sums[stage];
            }
        }
    }
}
