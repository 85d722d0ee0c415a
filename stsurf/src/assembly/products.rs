//! The matrix products behind the element matrices.
//!
//! At one time an element matrix is a spatial matrix times a product of time basis functions.
//! `SpatialMatrix` holds the spatial factor for eight cuts; `contract` sums the products over time.

use std::ops::Range;

use crate::element::{TILE, Tile};
use crate::numeric::{Isa, LANES, Lanes, vectorized};
use crate::space::Rows;

/// One square matrix for each lane, its rows padded to whole tiles.
#[derive(Default)]
pub(super) struct SpatialMatrix {
    entries: Vec<Lanes>,
    stride: usize,
}

/// One factor of a matrix product: the basis functions in tiles, each tile with `stride` rows.
#[derive(Clone, Copy)]
pub(super) struct Factor<'a> {
    pub(super) tiles: &'a [Tile],
    pub(super) stride: usize,
}

/// How a product is written to a `SpatialMatrix`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Update {
    Set,
    /// Like `Set`, for a symmetric product, of which only half is computed.
    Symmetric,
    Add,
}

impl SpatialMatrix {
    /// Sets entry (i, j) to the sum of testᵢ·trialⱼ over `rows` rows, or adds that sum to it.
    pub(super) fn sum(
        &mut self,
        [test, trial]: [Factor; 2],
        functions: usize,
        rows: usize,
        update: Update,
    ) {
        let (tiles, stride) = (functions.div_ceil(TILE), functions.next_multiple_of(TILE));
        self.stride = stride;
        self.entries.resize(stride * stride, Lanes::ZERO);
        vectorized(
            &mut self.entries[..],
            #[inline(always)]
            |entries, isa| {
                for i in 0..tiles {
                    for j in 0..if update == Update::Symmetric { i + 1 } else { tiles } {
                        let factors = [
                            &test.tiles[i * test.stride..][..rows],
                            &trial.tiles[j * trial.stride..][..rows],
                        ];
                        let (corner, accumulates) =
                            (&mut entries[(i * stride + j) * TILE..], update == Update::Add);
                        // Each call keeps as many partial sums as the registers hold.
                        if isa.is_wide {
                            multiply::<TILE, 2>(factors, 0, 0, corner, stride, accumulates, isa);
                        } else {
                            for first in (0..TILE.min(functions - i * TILE)).step_by(2) {
                                multiply::<2, 1>(
                                    factors,
                                    first,
                                    0,
                                    corner,
                                    stride,
                                    accumulates,
                                    isa,
                                );
                                multiply::<2, 1>(
                                    factors,
                                    first,
                                    1,
                                    corner,
                                    stride,
                                    accumulates,
                                    isa,
                                );
                            }
                        }
                    }
                }
                for i in TILE..if update == Update::Symmetric { functions } else { 0 } {
                    for j in 0..i / TILE * TILE {
                        entries[j * stride + i] = entries[i * stride + j];
                    }
                }
            },
        );
    }
}

/// Computes `HEIGHT` rows of one tile of the product from row `first` on, for `HALVES` groups of four lanes
/// from group `first_half` on. `corner` starts at the tile's first entry.
#[inline(always)]
fn multiply<const HEIGHT: usize, const HALVES: usize>(
    [test, trial]: [&[Tile]; 2],
    first: usize,
    first_half: usize,
    corner: &mut [Lanes],
    stride: usize,
    accumulates: bool,
    isa: Isa,
) {
    let (mut sums, first) = ([[[[0.0; 4]; HALVES]; TILE]; HEIGHT], first.min(TILE - HEIGHT));
    for (test, trial) in test.iter().zip(trial) {
        for i in 0..HEIGHT {
            for j in 0..TILE {
                for half in 0..HALVES {
                    let [a, b] = [
                        &test[first + i].0.as_chunks::<4>().0[first_half + half],
                        &trial[j].0.as_chunks::<4>().0[first_half + half],
                    ];
                    let sum = &mut sums[i][j][half];
                    *sum = [
                        isa.mul_add(a[0], b[0], sum[0]),
                        isa.mul_add(a[1], b[1], sum[1]),
                        isa.mul_add(a[2], b[2], sum[2]),
                        isa.mul_add(a[3], b[3], sum[3]),
                    ];
                }
            }
        }
    }
    // If the compiler could see how the sums are used below, it would not vectorize the loop above.
    let sums = std::hint::black_box(sums);
    for i in 0..HEIGHT {
        for (entry, sums) in corner[(first + i) * stride..].iter_mut().zip(&sums[i]) {
            let entry = &mut entry.0[4 * first_half..][..4 * HALVES];
            for (entry, sum) in entry.iter_mut().zip(sums.as_flattened()) {
                *entry = if accumulates { *entry + sum } else { *sum };
            }
        }
    }
}

/// A spatial matrix and, for each lane, the block in time that it multiplies.
pub(super) type Summand<'a> = (&'a SpatialMatrix, &'a [f64]);

/// Where the entries of one element go.
pub(super) struct Target<'a> {
    pub(super) lanes: Range<usize>,
    pub(super) nodes: &'a [u32],
    /// For each pair of nodes, the position of its entry in the row.
    pub(super) slots: &'a [u32],
}

/// Adds the sum over the terms and over each target's lanes to the rows.
pub(super) fn contract<'a, const TERMS: usize>(
    terms: [Summand; TERMS],
    targets: impl Iterator<Item = Target<'a>>,
    rows: &mut Rows,
) {
    match terms[0].1.len() / LANES {
        1 => contract_blocks::<TERMS, 1>(terms, targets, rows),
        4 => contract_blocks::<TERMS, 4>(terms, targets, rows),
        9 => contract_blocks::<TERMS, 9>(terms, targets, rows),
        16 => contract_blocks::<TERMS, 16>(terms, targets, rows),
        25 => contract_blocks::<TERMS, 25>(terms, targets, rows),
        _ => contract_blocks::<TERMS, 36>(terms, targets, rows),
    }
}

fn contract_blocks<'a, const TERMS: usize, const BLOCK: usize>(
    terms: [Summand; TERMS],
    targets: impl Iterator<Item = Target<'a>>,
    rows: &mut Rows,
) {
    let blocks = terms.map(|(_, blocks)| &blocks.as_chunks::<BLOCK>().0[..LANES]);
    let stride = terms[0].0.stride;
    vectorized(
        rows,
        #[inline(always)]
        |rows, isa| {
            for Target { lanes, nodes, slots } in targets {
                let (count, lanes) = (nodes.len(), lanes.start..lanes.end.min(LANES));
                for i in 0..count {
                    let row = rows.row(nodes[i]).as_chunks_mut::<BLOCK>().0;
                    let slots = &slots[i * count..][..count];
                    let mut spatial = [&terms[0].0.entries[..0]; TERMS];
                    for term in 0..TERMS {
                        spatial[term] = &terms[term].0.entries[i * stride..][..count];
                    }
                    // Two entries at a time halve the loads of the blocks.
                    let paired = if BLOCK <= 16 { count / 2 * 2 } else { 0 };
                    for j in (0..paired).step_by(2) {
                        add_entries::<TERMS, BLOCK, 2>(row, slots, spatial, blocks, &lanes, j, isa);
                    }
                    for j in paired..count {
                        add_entries::<TERMS, BLOCK, 1>(row, slots, spatial, blocks, &lanes, j, isa);
                    }
                }
            }
        },
    );
}

/// Adds to `ENTRIES` entries of one row, whose columns are the element's nodes from `first` on.
#[inline(always)]
fn add_entries<const TERMS: usize, const BLOCK: usize, const ENTRIES: usize>(
    row: &mut [[f64; BLOCK]],
    slots: &[u32],
    spatial: [&[Lanes]; TERMS],
    blocks: [&[[f64; BLOCK]]; TERMS],
    lanes: &Range<usize>,
    first: usize,
    isa: Isa,
) {
    let mut sums = [[0.0; BLOCK]; ENTRIES];
    for term in 0..TERMS {
        let factors = &spatial[term][first..first + ENTRIES];
        for lane in lanes.clone() {
            let block = &blocks[term][lane];
            for j in 0..ENTRIES {
                for k in 0..BLOCK {
                    sums[j][k] = isa.mul_add(factors[j].0[lane], block[k], sums[j][k]);
                }
            }
        }
    }
    for j in 0..ENTRIES {
        let entry = &mut row[slots[first + j] as usize];
        for k in 0..BLOCK {
            entry[k] += sums[j][k];
        }
    }
}
