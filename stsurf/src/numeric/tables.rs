//! Loops over many items on all threads, with the same bits on any number of them.

use super::{map_chunks, map_tasks, ranges, vectorized};

const IN_A_TASK: usize = 1024;

/// The items for 0 to `count`. For wide instructions, `item` must be `#[inline(always)]`.
pub(crate) fn tabulate<T: Clone + Default + Send>(
    count: usize,
    item: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    let mut table = vec![T::default(); count];
    map_chunks(&mut table, IN_A_TASK, |first, part| {
        vectorized(
            part,
            #[inline(always)]
            |part, _| {
                for (i, own) in part.iter_mut().enumerate() {
                    *own = item(first + i);
                }
            },
        )
    });
    table
}

/// The terms for 0 to `count`, combined in a fixed order. 0 must leave a term as it is.
pub(crate) fn combined<const N: usize>(
    count: usize,
    combine: impl Fn(f64, f64) -> f64 + Sync,
    terms: impl Fn(usize) -> [f64; N] + Sync,
) -> [f64; N] {
    let both = |a: [f64; N], b: [f64; N]| std::array::from_fn(|i| combine(a[i], b[i]));
    let parts = map_tasks(ranges(count, IN_A_TASK), |own| own.map(&terms).fold([0.0; N], both));
    parts.into_iter().fold([0.0; N], both)
}

pub(crate) fn summed<const N: usize>(
    count: usize,
    terms: impl Fn(usize) -> [f64; N] + Sync,
) -> [f64; N] {
    combined(count, |a, b| a + b, terms)
}
