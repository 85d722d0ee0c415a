//! The types of the numbers in binary files.

/// A type of number, with its size in bytes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scalar {
    Unsigned(usize),
    Signed(usize),
    Float(usize),
}

impl Scalar {
    pub(crate) fn size(self) -> usize {
        let (Self::Unsigned(size) | Self::Signed(size) | Self::Float(size)) = self;
        size
    }

    /// Decodes the number at the start of `bytes`.
    #[inline]
    pub(crate) fn read(self, bytes: &[u8], is_big_endian: bool) -> f64 {
        let bits = super::unsigned(&bytes[..self.size()], is_big_endian);
        match self {
            Self::Unsigned(_) => bits as f64,
            Self::Signed(size) => ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
            Self::Float(2) => half::f16::from_bits(bits as u16).into(),
            Self::Float(4) => f32::from_bits(bits as u32).into(),
            Self::Float(_) => f64::from_bits(bits),
        }
    }
}
