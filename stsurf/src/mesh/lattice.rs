//! The lattice over the domain, each cell split into Kuhn's simplices. It is never stored.

use super::{Background, Cell, Periodicity, Vertex, checksum, parts};
use crate::error::{Result, require, short};
use crate::numeric::{Bounds, Vector, collected};

/// A vertex's id packs its three indices, and a simplex's id three more bits.
const INDEX_BITS: usize = 20;
const MAX_CELLS_PER_AXIS: usize = (1 << INDEX_BITS) - 1;

/// A Kuhn simplex is a path from a cell's lowest corner to its highest, along the axes in one of these orders.
const PATHS_2D: [&[usize]; 2] = [&[0, 1], &[1, 0]];
const PATHS_3D: [&[usize]; 6] =
    [&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]];

type Index = [usize; 3];

pub(crate) struct Lattice {
    dimension: usize,
    domain: Bounds,
    /// The number of cells along each axis; 0 along the third in 2D.
    cells: Index,
    /// The number of cells along each side of a patch.
    patch_width: usize,
    h: f64,
    periodicity: Periodicity,
}

impl Lattice {
    /// A cell's edge along each axis is at most h times its `aspect`, of which the largest is 1.
    pub(crate) fn new(domain: Bounds, h: f64, aspect: &[f64]) -> Result<Self> {
        let (dimension, mut cells, mut longest_edge) = (aspect.len(), [0; 3], 0.0_f64);
        for axis in 0..dimension {
            let side = domain.sides()[axis];
            let count = parts(side, h * aspect[axis]);
            require(count <= MAX_CELLS_PER_AXIS as f64, || {
                format!(
                    "h = {} makes {} cells along one side, but the limit is {MAX_CELLS_PER_AXIS}: \
                     choose h above {}, or a smaller domain",
                    short(h),
                    short(count),
                    short(side * 1e-6 / aspect[axis])
                )
            })?;
            cells[axis] = count as usize;
            longest_edge = longest_edge.max(side / count / aspect[axis]);
        }
        Ok(Self {
            dimension,
            domain,
            cells,
            patch_width: if dimension == 2 { 7 } else { 4 },
            h: longest_edge,
            periodicity: Periodicity::default(),
        })
    }

    /// Joins the walls of these axes. Each gets three cells at least, so that an edge is known by its two ends.
    pub(crate) fn periodic(mut self, axes: [bool; 3]) -> Self {
        self.cells = [0, 1, 2]
            .map(|axis| if axes[axis] { self.cells[axis].max(3) } else { self.cells[axis] });
        Self { periodicity: Periodicity::new(self.domain, axes), ..self }
    }

    fn coordinate(&self, axis: usize, index: usize) -> f64 {
        if axis == self.dimension {
            return 0.0;
        }
        // From the centre, so that a symmetric box has symmetric vertices.
        let (side, count) = (self.domain.sides()[axis], self.cells[axis] as f64);
        self.domain.centre()[axis] + side * (index as f64 - 0.5 * count) / count
    }

    fn position(&self, index: Index) -> Vector {
        Vector([0, 1, 2].map(|axis| self.coordinate(axis, index[axis])))
    }

    /// The highest vertex of the block of cells that starts at `low`.
    fn block_end(&self, low: Index, width: usize) -> Index {
        [0, 1, 2].map(|axis| (low[axis] + width).min(self.cells[axis]))
    }

    /// The children, of this width, of the block of twice the width that starts at `low`.
    fn children(&self, low: Index, width: usize) -> impl Iterator<Item = Index> {
        (0..1 << self.dimension)
            .map(move |half: usize| [0, 1, 2].map(|axis| low[axis] + (half >> axis & 1) * width))
            .filter(|low| (0..self.dimension).all(|axis| low[axis] < self.cells[axis]))
    }
}

fn pack([i, j, k]: Index) -> u64 {
    ((i as u64) << INDEX_BITS | j as u64) << INDEX_BITS | k as u64
}

fn unpack(id: u64) -> Index {
    [2, 1, 0].map(|place| (id >> (place * INDEX_BITS)) as usize & MAX_CELLS_PER_AXIS)
}

impl Background for Lattice {
    fn is_uniform(&self) -> bool {
        true
    }

    fn h(&self) -> f64 {
        self.h
    }

    fn bounds(&self) -> Bounds {
        self.domain
    }

    fn periodicity(&self) -> Periodicity {
        self.periodicity
    }

    fn fingerprint(&self) -> u32 {
        let corners = self.domain.low.0.into_iter().chain(self.domain.high.0).map(f64::to_bits);
        let periodic = (0..3).filter(|&axis| self.periodicity.has_axis(axis));
        checksum(corners.chain(self.cells.into_iter().chain(periodic).map(|count| count as u64)))
    }

    fn patches(
        &self,
        test: &(dyn Fn(&Bounds) -> bool + Sync),
        limit: usize,
    ) -> std::result::Result<Vec<u64>, f64> {
        let most_cells = self.cells.into_iter().max().unwrap_or(1);
        let mut width =
            self.patch_width * most_cells.div_ceil(self.patch_width).next_power_of_two();
        let mut blocks = vec![[0; 3]];
        while width > self.patch_width {
            width /= 2;
            let passes = |&low: &[_; 3]| {
                test(&Bounds {
                    low: self.position(low),
                    high: self.position(self.block_end(low, width)),
                })
            };
            blocks = collected(blocks.len(), 32, |block| {
                self.children(blocks[block], width).filter(passes)
            });
            if blocks.len() > limit {
                return Err(blocks.len() as f64
                    * ((width / self.patch_width) as f64).powi(self.dimension as i32 - 1));
            }
        }
        Ok(blocks.into_iter().map(pack).collect())
    }

    fn vertices(&self, patch: u64, vertices: &mut Vec<Vertex>) {
        let low = unpack(patch);
        let high = self.block_end(low, self.patch_width);
        let mut coordinates = [[0.0; 8]; 3];
        for axis in 0..3 {
            for index in low[axis]..=high[axis] {
                coordinates[axis][index - low[axis]] = self.coordinate(axis, index);
            }
        }
        vertices.clear();
        for i in low[0]..high[0] + 1 {
            for j in low[1]..high[1] + 1 {
                vertices.extend((low[2]..high[2] + 1).map(|k| Vertex {
                    id: pack([i, j, k]),
                    position: Vector([
                        coordinates[0][i - low[0]],
                        coordinates[1][j - low[1]],
                        coordinates[2][k - low[2]],
                    ]),
                    h: self.h,
                }));
            }
        }
    }

    fn cells(&self, patch: u64, marks: &[u8], wanted: u8, cells: &mut Vec<Cell>) {
        let low = unpack(patch);
        let high = self.block_end(low, self.patch_width);
        let [width, depth, height] = [0, 1, 2].map(|axis| high[axis] - low[axis]);
        let strides = [(depth + 1) * (height + 1), height + 1, 1];
        let paths = if self.dimension == 2 { &PATHS_2D[..] } else { &PATHS_3D[..] };
        let offsets: Vec<[usize; 4]> = (paths.iter())
            .map(|path| {
                [0, 1, 2, 3].map(|steps| path.iter().take(steps).map(|&axis| strides[axis]).sum())
            })
            .collect();

        cells.clear();
        for (i, j) in (0..width).flat_map(|i| (0..depth).map(move |j| (i, j))) {
            for k in 0..height.max(1) {
                let (origin, index) =
                    (i * strides[0] + j * strides[1] + k, [low[0] + i, low[1] + j, low[2] + k]);
                for (number, &[a, b, c, d]) in offsets.iter().enumerate() {
                    let marks = &marks[origin..];
                    if (marks[a] | marks[b] | marks[c] | marks[d]) & wanted != wanted {
                        continue;
                    }
                    // Only the faces opposite the first and the last corner lie on the boundary of the lattice cell.
                    let (first, last) = (paths[number][0], paths[number][self.dimension - 1]);
                    cells.push(Cell {
                        id: pack(index) << 3 | number as u64,
                        corners: [a, b, c, d].map(|offset| (origin + offset) as u32),
                        walls: u8::from(
                            index[first] + 1 == self.cells[first]
                                && !self.periodicity.has_axis(first),
                        ) | u8::from(index[last] == 0 && !self.periodicity.has_axis(last))
                            << self.dimension,
                    });
                }
            }
        }
    }
}
