//! Parallel tabulation and reduction, with results that do not depend on the number of threads.

use super::{map_chunks, map_tasks, ranges, vectorized};

const ITEMS_PER_TASK: usize = 1024;

/// `item(i)` for each i below `count`. To be vectorized, `item` must be `#[inline(always)]`.
pub(crate) fn tabulate<T: Clone + Default + Send>(
    count: usize,
    item: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    let mut table = vec![T::default(); count];
    map_chunks(&mut table, ITEMS_PER_TASK, |first, part| {
        vectorized(
            part,
            #[inline(always)]
            |part, _| {
                for (i, entry) in part.iter_mut().enumerate() {
                    *entry = item(first + i);
                }
            },
        )
    });
    table
}

/// Reduces `terms(i)` over all i below `count`, in a fixed order. 0 must be the identity of `combine`.
pub(crate) fn combined<const N: usize>(
    count: usize,
    combine: impl Fn(f64, f64) -> f64 + Sync,
    terms: impl Fn(usize) -> [f64; N] + Sync,
) -> [f64; N] {
    let both = |a: [f64; N], b: [f64; N]| std::array::from_fn(|i| combine(a[i], b[i]));
    let parts =
        map_tasks(ranges(count, ITEMS_PER_TASK), |range| range.map(&terms).fold([0.0; N], both));
    parts.into_iter().fold([0.0; N], both)
}

pub(crate) fn summed<const N: usize>(
    count: usize,
    terms: impl Fn(usize) -> [f64; N] + Sync,
) -> [f64; N] {
    combined(count, |a, b| a + b, terms)
}
