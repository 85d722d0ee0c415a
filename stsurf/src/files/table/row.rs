//! A line of a table with its cells, and what kind of line it is.

use super::cells::Cells;
use super::numbers::is_number;
use crate::files::text::Line;

/// A comment starts as in Python or in MATLAB. The fence around a table that was copied from Markdown counts too.
pub(super) const COMMENT_SIGNS: [char; 3] = ['#', '%', '`'];

pub(crate) struct Row<'a> {
    pub(crate) line: Line<'a>,
    pub(super) cells: Cells<'a>,
    /// Whether an empty line comes before it.
    pub(crate) follows_gap: bool,
}

impl Row<'_> {
    pub(crate) fn width(&self) -> usize {
        self.cells.len()
    }

    /// Empty beyond the row's end.
    pub(crate) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", AsRef::as_ref)
    }

    pub(super) fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| is_number(cell)).count()
    }

    /// Whether each cell is a number or marks a missing one.
    pub(super) fn has_only_values(&self) -> bool {
        self.cells.iter().all(|cell| is_number(cell) || is_missing(cell))
    }

    /// A row that starts with a spreadsheet's error value is no comment. A word such as `#ID` or `#NV` may be
    /// either, and is an error value if the row has other values.
    pub(super) fn is_comment(&self) -> bool {
        let has_values = || self.width() > 1 && (self.numbers() > 0 || self.has_only_values());
        let starts_with_error = || {
            is_error_value(self.cell(0)) && (self.cell(0).contains(['/', '!', '?']) || has_values())
        };
        self.line.text.trim_start().starts_with(COMMENT_SIGNS) && !starts_with_error()
    }

    /// Whether a line above the first complete row is no row. That row has `width` cells, and `count` lines start with it.
    pub(super) fn is_title(&self, width: usize, count: usize, has_header: bool) -> bool {
        let states_count = self.width() == 1 && self.cell(0).parse() == Ok(count);
        let is_underline = !self.line.text.contains(char::is_alphanumeric);
        let is_text =
            !has_header && self.cell(0).starts_with(char::is_alphabetic) && !self.has_only_values();
        states_count || ((is_underline || is_text) && self.width() != width)
    }
}

/// Whether a cell is how a program writes a value that it lacks, such as `NA` or `?`.
fn is_missing(cell: &str) -> bool {
    is_error_value(cell)
        || (!cell.starts_with(COMMENT_SIGNS) && !cell.contains(char::is_alphanumeric))
        || ["na", "n/a", "null", "none"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Spreadsheets write these in their own language: `#N/A`, `#NV`, `#¡DIV/0!`, or `####` in a narrow column.
fn is_error_value(cell: &str) -> bool {
    cell.strip_prefix('#').is_some_and(|code| {
        code.starts_with(|first: char| first.is_uppercase() || "#¡¿".contains(first))
            && code.chars().count() > 1
            && !code.contains(|letter: char| letter.is_lowercase() || letter.is_whitespace())
    })
}
