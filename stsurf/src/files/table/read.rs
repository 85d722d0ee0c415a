//! Reads a table as spreadsheets, scripts and people write it.
//!
//! ```text
//! Cell 3, left     a title
//! x,y              the header
//! µm,µm            the units
//! NA,2.5           a row
//! 1.5,2.5          the first complete row
//! # smoothed       a comment
//! ```
//!
//! All that is no title, header, comment or empty line is a row, so that the caller names one that it cannot read.

use super::cells::{records, separator, split};
use super::header::{Column, check_numbered_header, header};
use super::numbers::{Ambiguous, DecimalMark};
use super::row::Row;
use crate::files::text::quoted;

pub(crate) struct Table<'a> {
    columns: Vec<Column>,
    pub(crate) rows: Vec<Row<'a>>,
    decimal_mark: DecimalMark,
}

impl<'a> Table<'a> {
    /// `is_header` says whether a line has the columns that the caller looks for. That tells the header from a title.
    pub(crate) fn parse(
        text: &'a str,
        is_header: impl Fn(&[Column]) -> bool,
    ) -> Result<Self, String> {
        let (mut top, separator) = split_lines(text);
        let first = first_complete_row(&top)
            .ok_or("it has no row with two numbers: write the numbers of each row on a line")?;
        let mut body = top.split_off(first);
        let (width, count) = (body[0].width(), body.len());
        body.retain(|row| !row.is_comment());

        let (columns, header_lines) = header(&top, &body, separator, is_header);
        let is_row =
            |row: &Row| !row.is_comment() && !row.is_title(width, count, !columns.is_empty());
        let rows: Vec<Row> =
            top.into_iter().skip(header_lines).filter(is_row).chain(body).collect();
        if columns.is_empty() {
            check_numbered_header(&rows)?;
        }
        let cells = rows.iter().flat_map(|row| &row.cells).map(AsRef::as_ref);
        Ok(Self { decimal_mark: DecimalMark::new(cells, separator), columns, rows })
    }

    /// Empty without a header.
    pub(crate) fn columns(&self) -> &[Column] {
        &self.columns
    }

    pub(crate) fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    /// The finite number in a cell. The error names the row.
    pub(crate) fn number(&self, row: &Row, column: usize) -> Result<f64, String> {
        let (line, cell) = (row.line, row.cell(column));
        match self.decimal_mark.number(cell) {
            Ok(Some(value)) if value.is_finite() => Ok(value),
            Ok(_) => {
                Err(format!("{line} has no number in column {}: mend or delete it", column + 1))
            }
            Err(Ambiguous) => Err(format!(
                "in {line}, {} may have decimals or thousands: save the table with decimal points, and without a separator of thousands",
                quoted(cell)
            )),
        }
    }
}

/// The lines that are not empty, and the separator of their cells.
fn split_lines(text: &str) -> (Vec<Row<'_>>, char) {
    let lines = records(text);
    let (separator, mut rows, mut follows_gap) = (separator(&lines), Vec::new(), false);
    for line in lines {
        let row = Row { line, cells: split(line.text, separator), follows_gap };
        // A comment between an empty line and the next row does not hide the gap.
        follows_gap = row.width() == 0 || (follows_gap && row.is_comment());
        rows.extend(Some(row).filter(|row| row.width() > 0));
    }
    (rows, separator)
}

/// The first line that has only numbers, or as many of them as the median line. A title may have some too.
fn first_complete_row(rows: &[Row]) -> Option<usize> {
    let counts: Vec<usize> =
        rows.iter().map(|row| if row.is_comment() { 0 } else { row.numbers() }).collect();
    let mut sorted: Vec<usize> = counts.iter().copied().filter(|&count| count > 1).collect();
    sorted.sort_unstable();
    let median = *sorted.get(sorted.len() / 2)?;
    (0..rows.len())
        .find(|&i| counts[i] >= median || (counts[i] > 1 && counts[i] == rows[i].width()))
}
