//! Files for other programs, and pictures.

#[cfg(feature = "pictures")]
pub(crate) mod chart;
