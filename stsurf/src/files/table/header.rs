//! Finds the header of a table, with the names and the units of its columns.

use super::cells::split;
use super::numbers::is_number;
use super::row::{COMMENT_SIGNS, Row};

#[derive(Default)]
pub(crate) struct Column {
    /// The header's whole cell and its first word, in lower case.
    pub(crate) text: String,
    pub(crate) name: String,
    pub(crate) unit: Option<String>,
}

/// The columns, and the number of lines of `top` up to the header's end. `top` has the lines above the `body`.
///
/// The header is the last line that `is_header`, or else the last line of words that is no comment.
pub(super) fn header(
    top: &[Row],
    body: &[Row],
    separator: char,
    is_header: impl Fn(&[Column]) -> bool,
) -> (Vec<Column>, usize) {
    let candidates =
        || (0..top.len()).rev().filter_map(|index| Some((columns(&top[index], separator)?, index)));

    let found = candidates()
        .find(|(columns, _)| is_header(columns))
        .or_else(|| candidates().find(|&(_, index)| !top[index].is_comment()));
    let Some((mut columns, index)) = found else { return (Vec::new(), 0) };
    // R writes no cell of the header above the names of the rows.
    if columns.len() + 1 == body[0].width() && " \t".contains(separator) && has_row_names(body) {
        columns.insert(0, Column::default());
    }
    let units = top.get(index + 1).filter(|row| has_units(row));
    for (column, cell) in columns.iter_mut().zip(units.iter().flat_map(|row| &row.cells)) {
        column.unit = Some(cell.trim_matches(['(', ')', '[', ']']).to_owned());
    }
    (columns, index + 1 + usize::from(units.is_some()))
}

/// None unless the line is several words. It may be a comment, and need not have the rows' separator, since
/// `numpy.savetxt` writes whatever it is given.
fn columns(row: &Row, separator: char) -> Option<Vec<Column>> {
    let text = if row.is_comment() {
        row.line.text.trim_start().trim_start_matches(COMMENT_SIGNS)
    } else {
        row.line.text
    };
    let own =
        [separator, ';', '\t', ','].into_iter().find(|&other| other != ' ' && text.contains(other));
    let mut cells: Vec<String> = Vec::new();
    for cell in split(text, own.unwrap_or(' ')) {
        match cells.last_mut() {
            // Spaces also part a name from its unit.
            Some(name) if cell.starts_with(['(', '[']) && !name.starts_with(['(', '[']) => {
                *name += &format!(" {cell}")
            }
            _ => cells.push(cell.into_owned()),
        }
    }
    // A row with a typing error in each cell still starts its cells with digits.
    let is_header = cells.len() > 1
        && !row.has_only_values()
        && !cells.iter().any(|cell| is_number(cell))
        && cells.iter().any(|cell| cell.starts_with(char::is_alphabetic));
    is_header.then(|| cells.iter().map(|cell| Column::new(cell)).collect())
}

impl Column {
    /// From a cell such as `X (µm)`, `x [um]` or `x_um`. What follows the name may be no unit.
    fn new(cell: &str) -> Self {
        let (name, rest) = cell.split_once([' ', '(', '[', '/']).unwrap_or((cell, cell));
        let unit = rest.trim_end_matches([' ', ')', ']']).rsplit([' ', '(', '[', '/', '_']).next();
        let unit = unit.filter(|&unit| !unit.is_empty() && unit != cell).map(str::to_owned);
        Self { text: cell.to_lowercase(), name: name.to_lowercase(), unit }
    }
}

/// Whether the first column has words, or counts the rows from 1.
fn has_row_names(body: &[Row]) -> bool {
    (1..).zip(body).all(|(number, row): (usize, _)| {
        row.cell(0).parse() == Ok(number) || !is_number(row.cell(0))
    })
}

/// Units are in brackets, or as short as `µm` and `min`.
fn has_units(row: &Row) -> bool {
    let is_unit = |cell: &str| {
        cell.starts_with(['(', '['])
            || (cell.chars().count() <= 3 && !cell.contains(char::is_uppercase))
            || ["micron", "microns", "pixel", "pixels"].contains(&cell)
    };
    row.numbers() == 0
        && !row.has_only_values()
        && !row.is_comment()
        && row.cells.iter().all(|cell| is_unit(cell))
}

/// pandas names columns 0, 1 and so on by default. Above rows that all have decimals, such a line is hardly a row.
pub(super) fn check_numbered_header(rows: &[Row]) -> Result<(), String> {
    let [first, rest @ ..] = rows else { return Ok(()) };
    let is_numbered = (0..first.width()).all(|column| first.cell(column) == column.to_string());
    let has_decimals = |row: &Row| row.cells.iter().all(|cell| cell.contains(['.', ',']));
    if is_numbered && !rest.is_empty() && rest.iter().all(has_decimals) {
        return Err(format!(
            "{} may be a header or a row: write the columns' names there, or else its numbers with decimals",
            first.line
        ));
    }
    Ok(())
}
