//! The matrix products behind the element matrices.
//!
//! At one time an element matrix is a spatial matrix times a product of time basis functions.
//! `Spatial` builds the former for eight sections; `contract` sums their products over time.

use std::ops::Range;

use crate::numeric::{Isa, LANES, Lanes, vectorized};
use crate::space::{Rows, TILE, Tile};

/// One square matrix for each lane, its rows padded to whole tiles.
#[derive(Default)]
pub(super) struct Spatial {
    entries: Vec<Lanes>,
    stride: usize,
}

/// Functions in tiles of `stride` rows each.
#[derive(Clone, Copy)]
pub(super) struct Factor<'a> {
    pub(super) tiles: &'a [Tile],
    pub(super) stride: usize,
}

impl Spatial {
    /// Entry (i, j) becomes the sum of testᵢ·trialⱼ over the rows that `trial` has.
    pub(super) fn set_product(&mut self, test: Factor, trial: Factor) {
        let tiles = trial.tiles.len() / trial.stride;
        let (rows, stride) = (trial.stride, tiles * TILE);
        self.stride = stride;
        self.entries.resize(stride * stride, Lanes::ZERO);
        vectorized(
            &mut self.entries[..],
            #[inline(always)]
            |entries, isa| {
                for i in 0..tiles {
                    for j in 0..tiles {
                        let (test, trial) = (
                            &test.tiles[i * test.stride..][..rows],
                            &trial.tiles[j * rows..][..rows],
                        );
                        let corner = &mut entries[(i * stride + j) * TILE..];
                        if isa.is_wide {
                            multiply::<TILE>(test, 0, trial, corner, stride, isa);
                        } else {
                            for first in 0..TILE {
                                multiply::<1>(test, first, trial, corner, stride, isa);
                            }
                        }
                    }
                }
            },
        );
    }
}

/// `HEIGHT` rows of a tile of the product, summed in registers.
#[inline(always)]
fn multiply<const HEIGHT: usize>(
    test: &[Tile],
    first: usize,
    trial: &[Tile],
    corner: &mut [Lanes],
    stride: usize,
    isa: Isa,
) {
    let mut sums = [Tile::default(); HEIGHT];
    for (test, trial) in test.iter().zip(trial) {
        for i in 0..HEIGHT {
            let (sums, factor) = (&mut sums[i], &test[first + i]);
            sums[0] = sums[0].add_product(factor, &trial[0], isa);
            sums[1] = sums[1].add_product(factor, &trial[1], isa);
            sums[2] = sums[2].add_product(factor, &trial[2], isa);
            sums[3] = sums[3].add_product(factor, &trial[3], isa);
        }
    }
    for i in 0..HEIGHT {
        corner[(first + i) * stride..][..TILE].copy_from_slice(&sums[i]);
    }
}

/// A spatial matrix and, for each lane, the block in time that it multiplies.
pub(super) type Summand<'a> = (&'a Spatial, &'a [f64]);

/// Where the entries of one element go.
pub(super) struct Target<'a> {
    pub(super) lanes: Range<usize>,
    pub(super) nodes: &'a [u32],
    /// For each pair of nodes, the place of its entry in the row.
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

/// Adds to the entries of one row from the `first` of the element's nodes on.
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
