//! One plane of an image in memory.

use super::Store;
use crate::files::Scalar;
use crate::shape::Checked;

/// Values in rows, each of which starts at a whole byte.
pub(super) struct Page {
    pub(super) bytes: Vec<u8>,
    /// The bits of a value. Unless they are a multiple of 8, the values are packed from the highest bit of each byte on.
    pub(super) bits: usize,
    pub(super) scalar: Scalar,
    pub(super) is_big_endian: bool,
    pub(super) numbers_in_row: usize,
}

impl Page {
    fn number(&self, index: usize) -> f64 {
        if self.bits.is_multiple_of(8) {
            return self.scalar.read(&self.bytes[index * self.scalar.size()..], self.is_big_endian);
        }
        let (row, column) = (index / self.numbers_in_row, index % self.numbers_in_row);
        let first = 8 * row * (self.numbers_in_row * self.bits).div_ceil(8) + column * self.bits;
        let append = |number: u32, bit: usize| {
            number << 1 | u32::from(self.bytes[bit / 8] >> (7 - bit % 8) & 1)
        };
        (first..first + self.bits).fold(0, append).into()
    }
}

impl Store for Page {
    fn read(&mut self, first: usize, stride: usize, row: &mut [f64]) -> Checked<()> {
        row.iter_mut()
            .zip((first..).step_by(stride))
            .for_each(|(value, index)| *value = self.number(index));
        Ok(())
    }
}
