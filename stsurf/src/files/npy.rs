//! Parses the header of a NumPy `.npy` file.

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::Scalar;

const SAVE_AGAIN: &str = "write it again with `numpy.save`";

/// The layout of an array, as its header gives it.
pub(crate) struct Array {
    pub(crate) shape: Vec<usize>,
    pub(crate) is_fortran: bool,
    is_big_endian: bool,
    scalar: Scalar,
    /// The size of one number, in bytes.
    pub(crate) size: usize,
    /// The offset of the first number in the file, in bytes.
    pub(crate) start: usize,
}

impl Array {
    /// Reads the header from the first bytes of a file. An error message ends with its remedy.
    pub(crate) fn parse(bytes: &[u8], file_length: usize) -> Result<Self, String> {
        let damaged = || format!("its header is damaged or cut short: {SAVE_AGAIN}");
        match bytes.strip_prefix(b"\x93NUMPY") {
            // NumPy also refuses a header of over 64 KiB, and `npyz` would allocate any stated length.
            Some([1, ..] | [_, _, _, _, 0, 0, ..]) => {}
            Some(_) => return Err(damaged()),
            None if bytes.starts_with(b"PK") => {
                return Err(
                    "this is a .npz archive: write the one array with `numpy.save`".to_owned()
                );
            }
            None => return Err(format!("this is not a .npy file: {SAVE_AGAIN}")),
        }
        let mut data = bytes;
        let header = NpyHeader::from_reader(&mut data).map_err(|_| damaged())?;
        let (scalar, is_big_endian) = real_type(&header.dtype()).ok_or_else(|| format!(
            "its type is `{}`, but stsurf takes real numbers of up to 64 bits: convert it with `a.astype(float)`",
            if let DType::Plain(name) = header.dtype() { name.to_string() } else { "record".to_owned() }
        ))?;
        let shape: Vec<usize> = header.shape().iter().map(|&side| side as usize).collect();
        let (start, size) = (bytes.len() - data.len(), scalar.size());
        let needed = shape.iter().fold(size, |bytes, &side| bytes.saturating_mul(side));
        let stored = file_length.saturating_sub(start);
        if needed != stored {
            let fault = if needed > stored { "it is cut short" } else { "more follows the array" };
            return Err(format!(
                "its shape {shape:?} needs {needed} bytes of data and it has {stored}, so {fault}: {SAVE_AGAIN}"
            ));
        }
        Ok(Self {
            shape,
            is_fortran: header.order() == Order::Fortran,
            is_big_endian,
            scalar,
            size,
            start,
        })
    }

    pub(crate) fn number(&self, bytes: &[u8]) -> f64 {
        self.scalar.read(bytes, self.is_big_endian)
    }
}

/// The scalar type and whether it is big-endian, or `None` unless `dtype` is real and of at most 64 bits.
fn real_type(dtype: &DType) -> Option<(Scalar, bool)> {
    let DType::Plain(name) = dtype else { return None };
    let size = name.num_bytes().filter(|&size| size <= 8)?;
    let scalar = match name.type_char() {
        TypeChar::Bool | TypeChar::Uint => Scalar::Unsigned(size),
        TypeChar::Int => Scalar::Signed(size),
        TypeChar::Float => Scalar::Float(size),
        _ => return None,
    };
    Some((scalar, name.endianness() == Endianness::Big))
}
