//! NumPy's arrays, read a row at a time.

use crate::shape::Checked;
use std::io::{Read, Seek};

use super::{Image, Metadata, Store};
use crate::files::{Array, Seekable};

/// NumPy refuses a longer header too.
const LONGEST_HEADER: u64 = 1 << 16;

struct ArrayFile {
    file: Box<dyn Seekable>,
    array: Array,
    position: usize,
    bytes: Vec<u8>,
}

pub(in crate::shape) fn read(mut file: Box<dyn Seekable>, length: usize) -> Checked<Image> {
    let mut bytes = Vec::new();
    let position =
        file.by_ref().take(LONGEST_HEADER).read_to_end(&mut bytes).map_err(unreadable)?;
    let array = Array::parse(&bytes, length)?;
    let metadata = Metadata {
        lengths: array.shape.clone(),
        is_column_major: array.is_fortran,
        ..Metadata::default()
    };
    Ok(Image { store: Box::new(ArrayFile { file, array, position, bytes }), metadata })
}

/// The rows of an array that has two columns.
pub(in crate::shape) fn rows(Image { mut store, metadata }: Image) -> Checked<Vec<[f64; 2]>> {
    let count = metadata.lengths[0];
    let mut columns = [vec![0.0; count], vec![0.0; count]];
    for (column, values) in columns.iter_mut().enumerate().filter(|_| count > 0) {
        let (first, stride) =
            if metadata.is_column_major { (column * count, 1) } else { (column, 2) };
        store.read(first, stride, values)?;
    }
    Ok((0..count).map(|row| [columns[0][row], columns[1][row]]).collect())
}

impl Store for ArrayFile {
    fn read(&mut self, first: usize, stride: usize, row: &mut [f64]) -> Checked<()> {
        let (start, size) = (self.array.start + first * self.array.size, self.array.size);
        self.bytes.resize(((row.len() - 1) * stride + 1) * size, 0);
        self.file.seek_relative(start as i64 - self.position as i64).map_err(unreadable)?;
        self.file.read_exact(&mut self.bytes).map_err(unreadable)?;
        self.position = start + self.bytes.len();
        for (value, bytes) in row.iter_mut().zip(self.bytes.chunks(stride * size)) {
            *value = self.array.number(&bytes[..size]);
        }
        Ok(())
    }
}

fn unreadable(error: std::io::Error) -> String {
    format!("it cannot be read ({error}): copy it anew")
}
