//! Parallel loops. Work is split by its size alone, so results do not depend on the number of threads.
//!
//! All loops go through one function that is not generic. Rayon's iterators would be compiled anew for each
//! loop, which was a quarter of the library's code.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

fn for_each_number(numbers: Range<usize>, work: &(dyn Fn(usize) + Sync)) {
    if numbers.len() <= 1 {
        return numbers.for_each(work);
    }
    let middle = numbers.start + numbers.len() / 2;
    rayon::join(
        || for_each_number(numbers.start..middle, work),
        || for_each_number(middle..numbers.end, work),
    );
}

/// Runs `work` on all tasks in parallel, and returns the results in order.
pub(crate) fn map_tasks<T: Send, R: Send>(
    tasks: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let mut slots = Vec::new();
    for task in tasks {
        slots.push(Mutex::new((Some(task), None)));
    }
    for_each_number(0..slots.len(), &|number| {
        let mut slot = slots[number].lock().unwrap_or_else(PoisonError::into_inner);
        slot.1 = slot.0.take().map(&work);
    });
    let mut results = Vec::with_capacity(slots.len());
    for slot in slots {
        if let Ok((_, Some(result))) = slot.into_inner() {
            results.push(result);
        }
    }
    results
}

/// Runs `work` on chunks of `size` items in parallel. It takes the chunk's offset, and the chunk.
pub(crate) fn map_chunks<T: Send, R: Send>(
    items: &mut [T],
    size: usize,
    work: impl Fn(usize, &mut [T]) -> R + Sync,
) -> Vec<R> {
    map_tasks(items.chunks_mut(size).enumerate(), |(number, chunk)| work(number * size, chunk))
}

/// Splits `0..count` into ranges of length `size`; the last may be shorter.
pub(crate) fn ranges(count: usize, size: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count).step_by(size).map(move |first| first..count.min(first + size))
}

/// The concatenation of `items(i)` for all i below `count`, computed in tasks of `size` indices.
pub(crate) fn collected<I: IntoIterator<Item: Send>>(
    count: usize,
    size: usize,
    items: impl Fn(usize) -> I + Sync,
) -> Vec<I::Item> {
    let parts = map_tasks(ranges(count, size), |numbers| {
        let mut part = Vec::new();
        numbers.for_each(|number| part.extend(items(number)));
        part
    });
    let mut all = Vec::with_capacity(parts.iter().map(Vec::len).sum());
    parts.into_iter().for_each(|mut part| all.append(&mut part));
    all
}

/// A stable sort. It is parallel only inside a thread pool: a mesh is read before a run has built its pool.
pub(crate) fn sort_by<T: Send>(items: &mut [T], order: impl Fn(&T, &T) -> Ordering + Sync) {
    const MIN_PER_TASK: usize = 4096;
    let sort = |_, part: &mut [T]| part.sort_by(&order);
    // The standard sort detects the sorted runs of the previous round, and only merges them.
    for parts in [64, 8] {
        if rayon::current_thread_index().is_some() && items.len() >= parts * MIN_PER_TASK {
            map_chunks(items, items.len().div_ceil(64) * (64 / parts), sort);
        }
    }
    sort(0, items);
}
