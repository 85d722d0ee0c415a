//! Reads a table as spreadsheets, scripts and people write it.
//!
//! Only a title above the rows, a heading, comments and empty lines are skipped. Every other line is a row, so
//! that the caller names one that it cannot read.

use super::cells::{Cells, is_commented, is_missing, records, separator, split, titles};
use super::numbers::{Ambiguous, DecimalMark, is_number};
use crate::files::text::{Line, quoted};

pub(crate) struct Table<'a> {
    /// Empty without a heading.
    columns: Vec<Column>,
    pub(crate) rows: Vec<Row<'a>>,
    decimal_mark: DecimalMark,
}

#[derive(Default)]
struct Column {
    /// In lower case.
    name: String,
    unit: Option<String>,
}

pub(crate) struct Row<'a> {
    pub(crate) line: Line<'a>,
    cells: Cells<'a>,
    /// Whether an empty line comes before it.
    pub(crate) follows_gap: bool,
}

impl<'a> Table<'a> {
    /// `names` are the columns that the caller looks for, in lower case. They tell the heading from a title.
    pub(crate) fn parse(text: &'a str, names: &[&str]) -> Result<Self, String> {
        let lines = records(text);
        let separator = separator(&lines);
        let (mut rows, mut follows_gap) = (Vec::new(), false);
        for line in lines {
            let cells = split(line.text, separator);
            if cells.is_empty() {
                follows_gap = true;
            } else {
                rows.push(Row { line, cells, follows_gap });
                follows_gap &= rows[rows.len() - 1].is_comment();
            }
        }
        let first = first_whole_row(&rows)
            .ok_or("it has no row with two numbers: write the numbers of each row on a line")?;
        let width = rows[first].width();
        let (mut columns, start) = match heading(&rows[..first], separator, names) {
            Some((index, columns)) => (columns, index + 1),
            None => (Vec::new(), 0),
        };
        // R gives the column of the rows' names no title.
        if columns.len() + 1 == width && width > 2 && " \t".contains(separator) {
            columns.insert(0, Column::default());
        }
        let body = rows.split_off(first);
        let has_heading = !columns.is_empty();
        let mut above: Vec<Row> = rows.drain(start..).filter(|row| !row.is_comment()).collect();
        if let Some(units) = above.first().filter(|row| has_heading && row.has_units()) {
            for (column, cell) in columns.iter_mut().zip(&units.cells) {
                column.unit = Some(cell.trim_matches(['(', ')', '[', ']']).to_owned());
            }
            above.remove(0);
        }
        above.retain(|row| !row.is_title(width, body.len(), has_heading));
        let rows: Vec<Row> =
            above.into_iter().chain(body.into_iter().filter(|row| !row.is_comment())).collect();
        if !has_heading {
            check_numbered_heading(&rows)?;
        }
        let cells = rows.iter().flat_map(|row| &row.cells).map(AsRef::as_ref);
        Ok(Self { decimal_mark: DecimalMark::new(cells, separator), columns, rows })
    }

    /// The number of columns in the heading, or 0.
    pub(crate) fn titled_columns(&self) -> usize {
        self.columns.len()
    }

    pub(crate) fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    pub(crate) fn unit(&self, column: usize) -> Option<&str> {
        self.columns.get(column)?.unit.as_deref()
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
                "in {line}, {} may have decimals or thousands: save the table with one decimal mark, and without a separator of thousands",
                quoted(cell)
            )),
        }
    }
}

impl Row<'_> {
    pub(crate) fn width(&self) -> usize {
        self.cells.len()
    }

    /// Empty beyond the row's end.
    pub(crate) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", AsRef::as_ref)
    }

    fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| is_number(cell)).count()
    }

    /// Whether each cell is a number or stands for one.
    fn has_only_values(&self) -> bool {
        self.cells.iter().all(|cell| is_number(cell) || is_missing(cell))
    }

    /// A spreadsheet's error values start with `#` too.
    fn is_comment(&self) -> bool {
        let is_rule = || self.width() == 1 && !self.cell(0).contains(char::is_alphabetic);
        is_commented(self.line.text) && (is_rule() || !self.has_only_values())
    }

    /// Units are in brackets, or as short as `µm` and `min`.
    fn has_units(&self) -> bool {
        let is_unit = |cell: &str| {
            cell.starts_with(['(', '['])
                || (cell.chars().count() <= 3 && !cell.contains(char::is_uppercase))
                || ["micron", "microns", "pixel", "pixels"].contains(&cell)
        };
        self.numbers() == 0
            && !self.has_only_values()
            && self.cells.iter().all(|cell| is_unit(cell))
    }

    /// Whether a line above the first whole row is no row. `count` is the number of lines from that row on.
    fn is_title(&self, width: usize, count: usize, has_heading: bool) -> bool {
        let is_count = self.width() == 1 && self.cell(0).parse() == Ok(count);
        let is_rule = !self.line.text.contains(char::is_alphanumeric) && self.width() != width;
        let starts_with_word =
            self.cell(0).starts_with(char::is_alphabetic) && !self.has_only_values();
        is_count || is_rule || (starts_with_word && !has_heading && self.width() != width)
    }
}

/// The first line that has only numbers, or as many of them as a typical line. A title may have some.
fn first_whole_row(rows: &[Row]) -> Option<usize> {
    let counts: Vec<usize> =
        rows.iter().map(|row| if row.is_comment() { 0 } else { row.numbers() }).collect();
    let mut sorted: Vec<usize> = counts.iter().copied().filter(|&count| count > 1).collect();
    sorted.sort_unstable();
    let typical = *sorted.get(sorted.len() / 2)?;
    (0..rows.len())
        .find(|&i| counts[i] >= typical || (counts[i] > 1 && counts[i] == rows[i].width()))
}

/// The last line that has one of the `names`, or else the last line of words that is no comment. Gives its index
/// and its columns.
fn heading(rows: &[Row], separator: char, names: &[&str]) -> Option<(usize, Vec<Column>)> {
    let candidates = || {
        rows.iter().enumerate().rev().filter(|(_, row)| !row.has_only_values()).filter_map(
            |(index, row)| {
                let titles = titles(row.line.text, separator);
                let is_text = titles.len() > 1 && !titles.iter().any(|title| is_number(title));
                is_text.then(|| {
                    (index, titles.iter().map(|title| Column::new(title)).collect::<Vec<_>>())
                })
            },
        )
    };
    candidates()
        .find(|(_, columns)| {
            columns.iter().filter(|column| names.contains(&&*column.name)).count() > 1
        })
        .or_else(|| candidates().find(|&(index, _)| !rows[index].is_comment()))
}

impl Column {
    /// From a title such as `X (µm)`, `x [um]` or `x/µm`.
    fn new(title: &str) -> Self {
        let (name, rest) = title.split_once([' ', '(', '[', '/']).unwrap_or((title, ""));
        let unit = rest.trim_matches([' ', '(', ')', '[', ']', '/']).trim_start_matches("in ");
        Self { name: name.to_lowercase(), unit: (!unit.is_empty()).then(|| unit.to_owned()) }
    }
}

/// pandas heads unnamed columns with 0, 1 and so on. Above rows that all have decimals, that is hardly a row.
fn check_numbered_heading(rows: &[Row]) -> Result<(), String> {
    let [first, rest @ ..] = rows else { return Ok(()) };
    let is_numbered = (0..first.width()).all(|column| first.cell(column) == column.to_string());
    let has_decimals = |row: &Row| row.cells.iter().all(|cell| cell.contains(['.', ',']));
    if is_numbered && !rest.is_empty() && rest.iter().all(has_decimals) {
        return Err(format!(
            "{} may be a heading or a row: write the columns' names there, or else its numbers with decimals",
            first.line
        ));
    }
    Ok(())
}
