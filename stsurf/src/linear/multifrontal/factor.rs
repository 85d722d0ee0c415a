//! The numeric factorization: assembles each front from the matrix and its children, and eliminates it.

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::tiles::{SIDE, Tile};
use super::{FrontLayout, eliminate, triangle, walk};
use crate::linear::BlockMatrix;
use crate::linear::entry::Entry;
use crate::linear::tree::{MatrixEntry, Subtree};
use crate::numeric::{Buffer, vectorized, with_time_dofs};

/// The results of factoring one front.
struct Job<'a, E> {
    factors: &'a mut [Tile<E>],
    swaps: Vec<[u32; 2]>,
    /// The update matrix (Schur complement), one triangle per factor, kept until the parent has added it.
    update: Option<Buffer<Tile<E>>>,
}

/// Fills the factors, and returns each front's row swaps. None if Cholesky meets a negative pivot.
pub(super) fn all<E: Entry>(
    matrix: &BlockMatrix,
    fronts: &[FrontLayout],
    sides: usize,
    mut factors: &mut [Tile<E>],
) -> Option<Vec<Vec<[u32; 2]>>> {
    let job = |front: &FrontLayout| Job {
        factors: factors.split_off_mut(..sides * front.tiles()).unwrap_or_default(),
        swaps: Vec::new(),
        update: None,
    };
    let (mut jobs, has_failed) =
        (fronts.iter().map(job).collect::<Vec<_>>(), AtomicBool::new(false));
    matrix.layout.tree().walk(walk(matrix.width(), true), &mut jobs, &|subtree, (): &mut ()| {
        if !has_failed.load(Relaxed) && factor_front(matrix, fronts, sides, subtree).is_none() {
            has_failed.store(true, Relaxed);
        }
    });
    (!has_failed.into_inner()).then(|| jobs.into_iter().map(|job| job.swaps).collect())
}

fn factor_front<E: Entry>(
    matrix: &BlockMatrix,
    fronts: &[FrontLayout],
    sides: usize,
    mut subtree: Subtree<Job<E>>,
) -> Option<()> {
    let (tree, width) = (matrix.layout.tree(), matrix.width());
    let (front, children) = (&fronts[subtree.front], &tree.fronts[subtree.front].children);
    let sources = &tree.links[subtree.front].sources;
    let among_pivots =
        |child: usize| fronts[child].targets.partition_point(|&row| (row as usize) < front.pivots);

    let factors = &mut *subtree.item().factors;
    factors.fill([[E::ZERO; SIDE]; SIDE]);
    assemble(matrix, sources, front, factors);
    let pivot_floors = eliminate::pivot_floors(front, factors);
    for &child in children {
        let (below, job) = subtree.child_and_root(child);
        let to = Destination { panels: front.panels, first: 0 };
        let (update, targets) = (below.update.as_ref()?, &fronts[child].targets);
        extend_add(job.factors, to, update, targets, 0..among_pivots(child), sides, width);
    }
    let job = subtree.item();
    job.swaps = eliminate::pivots(front, job.factors, &pivot_floors)?;
    eliminate::update_rows(front, job.factors);

    let mut update = matrix.layout.pool.any(sides * triangle(front.rows));
    eliminate::update(front, job.factors, &mut update);
    for &child in children {
        let (from, targets) =
            (subtree.child_and_root(child).0.update.take()?, &fronts[child].targets);
        let to = Destination { panels: front.rows, first: SIDE * front.panels };
        let columns = among_pivots(child)..targets.len();
        extend_add(&mut update, to, &from, targets, columns, sides, width);
    }
    subtree.item().update = Some(update);
    Some(())
}

/// Copies the matrix entries in `sources` into a front.
fn assemble<E: Entry>(
    matrix: &BlockMatrix,
    sources: &[MatrixEntry],
    front: &FrontLayout,
    factors: &mut [Tile<E>],
) {
    let (lower, upper) = factors.split_at_mut(front.tiles());
    let sides = [lower, upper].map(|side| side.as_flattened_mut().as_flattened_mut());
    with_time_dofs!(matrix.time_dofs, TIME_DOFS => assemble_blocks::<E, TIME_DOFS>(matrix, sources, front, sides))
}

fn assemble_blocks<E: Entry, const TIME_DOFS: usize>(
    matrix: &BlockMatrix,
    sources: &[MatrixEntry],
    front: &FrontLayout,
    [lower, upper]: [&mut [E]; 2],
) {
    let width = matrix.width();
    for coupling in &matrix.couplings {
        let blocks = coupling.values.as_chunks::<TIME_DOFS>().0.as_chunks::<TIME_DOFS>().0;
        let (test, trial) = (coupling.row * TIME_DOFS, coupling.column * TIME_DOFS);
        // A node's diagonal block also has entries above the diagonal, which are skipped.
        let put = |side: &mut [E], [row, first]: [usize; 2], values: [f64; TIME_DOFS]| {
            let start = SIDE * SIDE * front.before(row / SIDE) + row % SIDE;
            for (column, value) in (first..).zip(values) {
                if column <= row {
                    side[start + SIDE * column] = E::from_f64(value);
                }
            }
        };
        for source in sources {
            let (block, transposed) =
                (&blocks[source.entry as usize], &blocks[source.transposed as usize]);
            let (pivot, other) =
                (source.pivot as usize * width, front.row_of(source.other as usize * width));
            for a in 0..TIME_DOFS {
                let (left, above) = (transposed[a], std::array::from_fn(|b| block[b][a]));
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

/// The part of a front from the row and column `first` on, `panels` tiles wide.
#[derive(Clone, Copy)]
struct Destination {
    panels: usize,
    first: usize,
}

/// Adds some columns of a child's update matrix to its parent. `targets` maps child rows to parent rows.
fn extend_add<E: Entry>(
    tiles: &mut [Tile<E>],
    to: Destination,
    update: &[Tile<E>],
    targets: &[u32],
    columns: Range<usize>,
    sides: usize,
    width: usize,
) {
    if columns.is_empty() {
        return;
    }
    let each = tiles.chunks_mut(tiles.len() / sides).zip(update.chunks(update.len() / sides));
    for (tiles, update) in each {
        let add = match width.trailing_zeros() {
            0 => extend_add_side::<E, 1>,
            1 => extend_add_side::<E, 2>,
            _ => extend_add_side::<E, 4>,
        };
        add(tiles, to, update, targets, columns.clone());
    }
}

/// The extend-add for one triangle. Each `RUN` consecutive rows belong to one node, so they stay consecutive.
fn extend_add_side<E: Entry, const RUN: usize>(
    tiles: &mut [Tile<E>],
    Destination { panels, first }: Destination,
    update: &[Tile<E>],
    targets: &[u32],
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
                let in_row = columns.start..columns.end.min(row + RUN);
                for (&column, from) in targets[in_row.clone()].iter().zip(&from[in_row]) {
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
