//! Tables of numbers as text.

#[cfg(feature = "shapes")]
mod cells;
#[cfg(feature = "shapes")]
mod header;
#[cfg(feature = "shapes")]
mod numbers;
#[cfg(feature = "shapes")]
mod read;
#[cfg(feature = "shapes")]
mod row;
mod write;

#[cfg(feature = "shapes")]
pub(crate) use header::Column;
#[cfg(feature = "shapes")]
pub(crate) use read::Table;
#[cfg(feature = "shapes")]
pub(crate) use row::Row;
pub(crate) use write::csv_text;
#[cfg(feature = "cli")]
pub(crate) use write::write_csv;
