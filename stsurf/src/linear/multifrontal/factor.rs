//! Sums each front from the matrix and from its children, and has it eliminated.

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::tiles::{SIDE, Tile};
use super::{FrontLayout, eliminate, triangle, walk};
use crate::linear::BlockMatrix;
use crate::linear::entry::Entry;
use crate::linear::tree::{Origin, Subtree};
use crate::numeric::{Buffer, vectorized, with_time_dofs};

/// One front's share of the work.
struct Job<'a, E> {
    factors: &'a mut [Tile<E>],
    swaps: Vec<[u32; 2]>,
    /// What it adds to its border, side by side, until the parent has taken that.
    update: Option<Buffer<Tile<E>>>,
}

/// Fills the factors, and returns each front's swaps. None if there is one side, and a pivot is negative.
pub(super) fn all<E: Entry>(
    matrix: &BlockMatrix,
    (fronts, sides): (&[FrontLayout], usize),
    mut factors: &mut [Tile<E>],
) -> Option<Vec<Vec<[u32; 2]>>> {
    let job = |own: &FrontLayout| Job {
        factors: factors.split_off_mut(..sides * own.tiles()).unwrap_or_default(),
        swaps: Vec::new(),
        update: None,
    };
    let (mut jobs, has_failed) =
        (fronts.iter().map(job).collect::<Vec<_>>(), AtomicBool::new(false));
    matrix.layout.tree().walk(walk(matrix.width(), true), &mut jobs, &|subtree, (): &mut ()| {
        if !has_failed.load(Relaxed) && factor_front(matrix, (fronts, sides), subtree).is_none() {
            has_failed.store(true, Relaxed);
        }
    });
    (!has_failed.into_inner()).then(|| jobs.into_iter().map(|job| job.swaps).collect())
}

fn factor_front<E: Entry>(
    matrix: &BlockMatrix,
    (fronts, sides): (&[FrontLayout], usize),
    mut subtree: Subtree<Job<E>>,
) -> Option<()> {
    let (tree, width) = (matrix.layout.tree(), matrix.width());
    let (front, children) = (&fronts[subtree.front], &tree.fronts[subtree.front].children);
    let sources = &tree.links[subtree.front].sources;
    let among_pivots =
        |child: usize| fronts[child].targets.partition_point(|&row| (row as usize) < front.pivots);

    let factors = &mut *subtree.own().factors;
    factors.fill([[E::ZERO; SIDE]; SIDE]);
    take_in(matrix, sources, front, factors);
    let floors = eliminate::floors(front, factors);
    for &child in children {
        let (below, own) = subtree.with(child);
        let to = Destination { panels: front.panels, first: 0 };
        let update = (&below.update.as_ref()?[..], &fronts[child].targets[..]);
        add_update(own.factors, to, update, 0..among_pivots(child), [sides, width]);
    }
    let own = subtree.own();
    own.swaps = eliminate::pivots(front, own.factors, &floors)?;
    eliminate::border(front, own.factors);

    let mut update = matrix.layout.pool.any(sides * triangle(front.rows));
    eliminate::update(front, own.factors, &mut update);
    for &child in children {
        let (from, targets) = (subtree.with(child).0.update.take()?, &fronts[child].targets);
        let to = Destination { panels: front.rows, first: SIDE * front.panels };
        let columns = among_pivots(child)..targets.len();
        add_update(&mut update, to, (&from, targets), columns, [sides, width]);
    }
    subtree.own().update = Some(update);
    Some(())
}

/// Copies the entries of the matrix that this front is the first to need.
fn take_in<E: Entry>(
    matrix: &BlockMatrix,
    sources: &[Origin],
    front: &FrontLayout,
    factors: &mut [Tile<E>],
) {
    let (lower, upper) = factors.split_at_mut(front.tiles());
    let sides = [lower, upper].map(|side| side.as_flattened_mut().as_flattened_mut());
    with_time_dofs!(matrix.time_dofs, TIME_DOFS => take_in_blocks::<E, TIME_DOFS>(matrix, sources, front, sides))
}

fn take_in_blocks<E: Entry, const TIME_DOFS: usize>(
    matrix: &BlockMatrix,
    sources: &[Origin],
    front: &FrontLayout,
    [lower, upper]: [&mut [E]; 2],
) {
    let width = matrix.width();
    for coupling in &matrix.couplings {
        let blocks = coupling.values.as_chunks::<TIME_DOFS>().0.as_chunks::<TIME_DOFS>().0;
        let (test, trial) = (coupling.row * TIME_DOFS, coupling.column * TIME_DOFS);
        // A node's block with itself reaches over the diagonal.
        let put = |side: &mut [E], [row, first]: [usize; 2], values: [f64; TIME_DOFS]| {
            let start = SIDE * SIDE * front.before(row / SIDE) + row % SIDE;
            for (column, value) in (first..).zip(values) {
                if column <= row {
                    side[start + SIDE * column] = E::near(value);
                }
            }
        };
        for source in sources {
            let (block, mirror) = (&blocks[source.entry as usize], &blocks[source.mirror as usize]);
            let (pivot, other) =
                (source.pivot as usize * width, front.row_of(source.other as usize * width));
            for a in 0..TIME_DOFS {
                let (left, above) = (mirror[a], std::array::from_fn(|b| block[b][a]));
                if upper.is_empty() {
                    let mean = std::array::from_fn(|b| 0.5 * (left[b] + above[b]));
                    put(lower, [other + a, pivot], mean);
                } else {
                    put(lower, [other + test + a, pivot + trial], left);
                    put(upper, [other + trial + a, pivot + test], above);
                }
            }
        }
    }
}

/// The part of a front from the row and column `first` on, and so many squares wide.
#[derive(Clone, Copy)]
struct Destination {
    panels: usize,
    first: usize,
}

/// Adds some columns of each side of a child's update, whose rows have these targets.
fn add_update<E: Entry>(
    tiles: &mut [Tile<E>],
    to: Destination,
    (update, targets): (&[Tile<E>], &[u32]),
    columns: Range<usize>,
    [sides, width]: [usize; 2],
) {
    if columns.is_empty() {
        return;
    }
    let each = tiles.chunks_mut(tiles.len() / sides).zip(update.chunks(update.len() / sides));
    for (tiles, update) in each {
        let add = match width.trailing_zeros() {
            0 => add_side::<E, 1>,
            1 => add_side::<E, 2>,
            _ => add_side::<E, 4>,
        };
        add(tiles, to, (update, targets), columns.clone());
    }
}

/// Each `RUN` rows belong to one node, and so stay together.
fn add_side<E: Entry, const RUN: usize>(
    tiles: &mut [Tile<E>],
    Destination { panels, first }: Destination,
    (update, targets): (&[Tile<E>], &[u32]),
    columns: Range<usize>,
) {
    vectorized(
        tiles,
        #[inline(always)]
        |tiles, _| {
            for row in (columns.start..targets.len()).step_by(RUN) {
                let target = targets[row] as usize - first;
                let before = (target / SIDE).min(panels);
                let start = triangle(before) + (target / SIDE - before) * panels;
                let (to, from) = (
                    tiles[start..].as_flattened_mut(),
                    update[triangle(row / SIDE)..].as_flattened(),
                );
                let own = columns.start..columns.end.min(row + RUN);
                for (&column, from) in targets[own.clone()].iter().zip(&from[own]) {
                    let to = to[column as usize - first].as_chunks_mut::<RUN>().0;
                    let (to, from) =
                        (&mut to[target % SIDE / RUN], from.as_chunks::<RUN>().0[row % SIDE / RUN]);
                    for i in 0..RUN {
                        to[i] += from[i];
                    }
                }
            }
        },
    );
}
