//! The knots of a regular grid that lie near Γ.

use rustc_hash::FxHashMap;

use crate::numeric::{Vector, tabulate};

/// The indices of a knot, or of a brick.
pub(crate) type Knot = [i32; 3];

/// The knots of a brick: 8 × 8, or 4 × 4 × 4.
pub(crate) const IN_A_BRICK: usize = 64;
const ABSENT: u32 = u32::MAX;

/// A grid without bounds.
#[derive(Clone, Copy)]
pub(crate) struct Ruling {
    pub(crate) dimension: usize,
    pub(crate) origin: Vector,
    pub(crate) spacing: f64,
}

/// A brick, with one bit for each of its knots that is present.
#[derive(Clone, Copy)]
pub(crate) struct Brick {
    pub(crate) key: Knot,
    pub(crate) present: u64,
}

/// Its knots are numbered with the first axis running fastest, so those of a row follow each other.
pub(crate) struct Collar {
    pub(crate) ruling: Ruling,
    pub(crate) bricks: Vec<Brick>,
    pub(crate) knots: Vec<Knot>,
    /// Below and above along each axis. A knot stands in for the neighbours that it lacks.
    pub(crate) neighbours: Vec<[[u32; 2]; 3]>,
    /// Whether all four knots along each axis from this one on are present.
    pub(super) opens_window: Vec<bool>,
    directory: FxHashMap<Knot, u32>,
    /// For each brick, the number of the knot in each slot.
    numbers: Vec<[u32; IN_A_BRICK]>,
}

impl Ruling {
    #[inline(always)]
    pub(crate) fn position(&self, [i, j, k]: Knot) -> Vector {
        self.origin + Vector([i.into(), j.into(), k.into()]) * self.spacing
    }

    /// The lowest knot of the cell that holds a point, and the point's place in that cell.
    #[inline(always)]
    pub(crate) fn cell(&self, x: Vector) -> (Knot, Vector) {
        let place = (x - self.origin) * (1.0 / self.spacing);
        let low @ [i, j, k] = [place[0].floor(), place[1].floor(), place[2].floor()];
        ([i as i32, j as i32, k as i32], place - Vector(low))
    }

    /// A brick is 2 to this power wide.
    #[inline(always)]
    pub(crate) fn brick_bits(&self) -> usize {
        5 - self.dimension
    }

    /// The brick of a knot, and its slot there.
    #[inline(always)]
    pub(crate) fn split(&self, [i, j, k]: Knot) -> (Knot, usize) {
        let bits = self.brick_bits();
        let low = (1 << bits) - 1;
        let slot = (i & low) | (j & low) << bits | (k & low) << (2 * bits);
        ([i >> bits, j >> bits, k >> bits], slot as usize % IN_A_BRICK)
    }

    #[inline(always)]
    pub(crate) fn join(&self, [i, j, k]: Knot, slot: usize) -> Knot {
        let (bits, slot) = (self.brick_bits(), slot as i32);
        let low = (1 << bits) - 1;
        [i << bits | slot & low, j << bits | slot >> bits & low, k << bits | slot >> (2 * bits)]
    }
}

/// The knot so many steps along an axis.
#[inline(always)]
pub(crate) fn stepped(mut knot: Knot, axis: usize, steps: i32) -> Knot {
    knot[axis] = knot[axis].wrapping_add(steps);
    knot
}

/// The order of knots and of bricks.
pub(crate) fn rank([i, j, k]: Knot) -> Knot {
    [k, j, i]
}

impl Collar {
    /// The bricks rise by their [`rank`].
    pub(crate) fn new(ruling: Ruling, bricks: Vec<Brick>) -> Self {
        let mut collar = Self {
            ruling,
            directory: bricks.iter().zip(0..).map(|(brick, place)| (brick.key, place)).collect(),
            numbers: vec![[ABSENT; IN_A_BRICK]; bricks.len()],
            bricks,
            knots: Vec::new(),
            neighbours: Vec::new(),
            opens_window: Vec::new(),
        };
        collar.number_knots();
        collar.neighbours = tabulate(collar.len(), |knot| collar.neighbours_of(knot));
        collar.opens_window = (0..ruling.dimension).fold(vec![true; collar.len()], |open, axis| {
            let above = |&knot: &usize| {
                Some(collar.neighbours[knot][axis][1] as usize).filter(|&next| next != knot)
            };
            let row = |knot| std::iter::successors(Some(knot), above).take(4);
            tabulate(collar.len(), |knot| row(knot).filter(|&own| open[own]).count() == 4)
        });
        collar
    }

    fn number_knots(&mut self) {
        let width = 1 << self.ruling.brick_bits();
        let places: Vec<usize> = (0..self.bricks.len()).collect();
        let (bricks, ruling) = (&self.bricks, self.ruling);
        let share =
            |axis: usize| move |a: &usize, b: &usize| bricks[*a].key[axis] == bricks[*b].key[axis];
        for layer in places.chunk_by(share(2)) {
            for plane in (0..IN_A_BRICK).step_by(width * width) {
                for street in layer.chunk_by(share(1)) {
                    for row in (plane..plane + width * width).step_by(width) {
                        for &place in street {
                            let Brick { key, present } = bricks[place];
                            for slot in (row..row + width).filter(|slot| present >> slot & 1 == 1) {
                                self.numbers[place][slot] = self.knots.len() as u32;
                                self.knots.push(ruling.join(key, slot));
                            }
                        }
                    }
                }
            }
        }
    }

    fn neighbours_of(&self, number: usize) -> [[u32; 2]; 3] {
        let (knot, mut found) = (self.knots[number], [[number as u32; 2]; 3]);
        for (side, steps) in [-1, 1].into_iter().enumerate() {
            let next = number.wrapping_add_signed(steps as isize);
            if self.knots.get(next) == Some(&stepped(knot, 0, steps)) {
                found[0][side] = next as u32;
            }
            for axis in 1..self.ruling.dimension {
                found[axis][side] = self.find(stepped(knot, axis, steps)).unwrap_or(number) as u32;
            }
        }
        found
    }

    pub(crate) fn len(&self) -> usize {
        self.knots.len()
    }

    #[inline(always)]
    pub(crate) fn find(&self, knot: Knot) -> Option<usize> {
        let (key, slot) = self.ruling.split(knot);
        let number = self.numbers[*self.directory.get(&key)? as usize][slot];
        (number != ABSENT).then_some(number as usize)
    }

    /// The slot and the number of each knot of a brick.
    pub(crate) fn members(&self, brick: usize) -> impl Iterator<Item = (usize, usize)> {
        let all = self.numbers[brick].iter().enumerate();
        all.filter(|(_, number)| **number != ABSENT).map(|(slot, &number)| (slot, number as usize))
    }

    #[inline(always)]
    pub(crate) fn position(&self, number: usize) -> Vector {
        self.ruling.position(self.knots[number])
    }
}
