//! NumPy's `.npy` files, versions 1 to 3.
//!
//! The `npyz` crate would need a C compiler, through its parser of Python literals.

use super::Scalar;

const SAVE_AGAIN: &str = "write it again with `numpy.save`";

/// What the header says of the array.
pub(crate) struct Array {
    pub(crate) shape: Vec<usize>,
    pub(crate) is_fortran: bool,
    is_big_endian: bool,
    scalar: Scalar,
    /// The bytes of one number.
    pub(crate) size: usize,
    /// The place of the first number in the file.
    pub(crate) start: usize,
}

impl Array {
    /// Reads the header from the first bytes of a file. A failure is a message that ends in its remedy.
    pub(crate) fn parse(bytes: &[u8], file_length: usize) -> Result<Self, String> {
        let (length, rest) = match bytes.strip_prefix(b"\x93NUMPY") {
            Some([1, _, a, b, rest @ ..]) => (usize::from(u16::from_le_bytes([*a, *b])), rest),
            Some([2 | 3, _, a, b, c, d, rest @ ..]) => {
                (u32::from_le_bytes([*a, *b, *c, *d]) as usize, rest)
            }
            _ if bytes.starts_with(b"PK") => {
                return Err(
                    "this is a .npz archive: write the one array with `numpy.save`".to_owned()
                );
            }
            _ => return Err(format!("this is not a .npy file: {SAVE_AGAIN}")),
        };
        let damaged = || format!("its header is damaged or cut short: {SAVE_AGAIN}");
        let (header, data) = rest.split_at_checked(length).ok_or_else(damaged)?;
        let start = bytes.len() - data.len();
        let stored = file_length.saturating_sub(start);
        let header =
            String::from_utf8_lossy(header).replace('"', "'").replace(char::is_whitespace, "");
        let entry = |key: &str| {
            header.split_once(&format!("'{key}':")).map(|(_, rest)| rest).ok_or_else(damaged)
        };

        let sides = entry("shape")?
            .strip_prefix('(')
            .and_then(|rest| rest.split_once(')'))
            .ok_or_else(damaged)?
            .0;
        let shape = sides
            .split_terminator(',')
            .map(|side| side.trim_end_matches('L').parse().map_err(|_| damaged()))
            .collect::<Result<Vec<usize>, _>>()?;
        let is_fortran = entry("fortran_order")?
            .split([',', '}'])
            .next()
            .and_then(|word| word.to_lowercase().parse().ok())
            .ok_or_else(damaged)?;
        let name = entry("descr")?
            .strip_prefix('\'')
            .and_then(|rest| rest.split('\'').next())
            .unwrap_or("record");
        let count = shape.iter().fold(1, |count: usize, &side| count.saturating_mul(side));
        let scalar = number_type(name.trim_start_matches(['<', '>', '=', '|']), stored / count.max(1))
            .ok_or_else(|| format!(
                "its type is `{name}`, but stsurf takes real numbers of up to 64 bits: convert it with `a.astype(float)`"
            ))?;
        let is_big_endian =
            name.starts_with('>') || (cfg!(target_endian = "big") && !name.starts_with('<'));
        let size = scalar.size();
        let needed = count.saturating_mul(size);
        if needed != stored {
            let fault = if needed > stored { "it is cut short" } else { "more follows the array" };
            return Err(format!(
                "its shape {shape:?} needs {needed} bytes of data and it has {}, so {fault}: {SAVE_AGAIN}",
                stored
            ));
        }
        Ok(Self { shape, is_fortran, is_big_endian, scalar, size, start })
    }

    pub(crate) fn number(&self, bytes: &[u8]) -> f64 {
        self.scalar.read(bytes, self.is_big_endian)
    }
}

/// The type for each of NumPy's names of one. The size of a C `long` depends on the
/// system, so the size that was `stored` tells.
fn number_type(name: &str, stored: usize) -> Option<Scalar> {
    let long = if stored == 4 { 4 } else { 8 };
    Some(match name {
        "f2" | "e" | "float16" | "half" => Scalar::Float(2),
        "f4" | "f" | "float32" | "single" => Scalar::Float(4),
        "f8" | "d" | "float64" | "double" | "float" => Scalar::Float(8),
        "i1" | "b" | "int8" => Scalar::Signed(1),
        "i2" | "h" | "int16" => Scalar::Signed(2),
        "i4" | "i" | "int32" => Scalar::Signed(4),
        "i8" | "q" | "int64" => Scalar::Signed(8),
        "l" | "p" | "int" => Scalar::Signed(long),
        "u1" | "B" | "uint8" | "b1" | "?" | "bool" => Scalar::Unsigned(1),
        "u2" | "H" | "uint16" => Scalar::Unsigned(2),
        "u4" | "I" | "uint32" => Scalar::Unsigned(4),
        "u8" | "Q" | "uint64" => Scalar::Unsigned(8),
        "L" | "P" | "uint" => Scalar::Unsigned(long),
        _ => return None,
    })
}
