//! Splits the lines of a table into cells.

use std::borrow::Cow;

use super::numbers::is_number;
use crate::files::text::{Line, all_lines, trimmed};

/// The separator is chosen from this many of the last lines, which are rows and no title.
const SAMPLE: usize = 200;

/// Of Python, of MATLAB, and of the fence around a table that was copied from Markdown.
const COMMENT_SIGNS: [char; 3] = ['#', '%', '`'];

pub(super) type Cells<'a> = Vec<Cow<'a, str>>;

/// The lines of a text. One that ends inside a quoted cell is joined with those up to the cell's end.
pub(super) fn records(text: &str) -> Vec<Line<'_>> {
    const SEPARATORS: [char; 3] = [',', ';', '\t'];
    let offset = |part: &str| part.as_ptr().addr() - text.as_ptr().addr();
    // `open` is the index of a line that may have opened a cell. It stays a line if no cell's end follows.
    let (mut records, mut open) = (Vec::<Line>::new(), None::<usize>);
    for line in all_lines(text) {
        records.push(line);
        let odd_quote =
            line.text.rsplit_once('"').filter(|_| line.text.matches('"').count() % 2 == 1);
        let Some((before, _)) = odd_quote else { continue };
        let after = line.text.split_once('"').map_or("", |(_, after)| after);
        match open.take() {
            Some(first) if after.is_empty() || after.starts_with(SEPARATORS) => {
                records.truncate(first + 1);
                records[first].text =
                    &text[offset(records[first].text)..offset(line.text) + line.text.len()];
            }
            _ => {
                open =
                    (before.is_empty() || before.ends_with(SEPARATORS)).then(|| records.len() - 1)
            }
        }
    }
    records
}

/// The first separator that splits most lines with digits. A comma comes late, since it may be the decimal mark.
pub(super) fn separator(lines: &[Line]) -> char {
    let has_digit = |text: &&str| text.contains(|letter: char| letter.is_ascii_digit());
    let sample = lines.iter().rev().map(|line| line.text).filter(|text| !text.starts_with('#'));
    let sample: Vec<&str> = sample.filter(has_digit).take(SAMPLE).collect();
    let splits_most = |separator: char, is_row: fn(&Cells) -> bool| {
        2 * sample.iter().filter(|text| is_row(&split(text, separator))).count() >= sample.len()
    };
    let are_several: fn(&Cells) -> bool = |cells| cells.len() > 1;
    let are_numbers: fn(&Cells) -> bool =
        |cells| cells.len() > 1 && cells.iter().all(|cell| is_number(cell));
    [
        (';', are_several),
        ('\t', are_several),
        ('|', are_several),
        (' ', are_numbers),
        (',', are_several),
    ]
    .into_iter()
    .find(|&(separator, is_row)| splits_most(separator, is_row))
    .map_or(' ', |(separator, _)| separator)
}

/// The trimmed cells of a line, without the empty ones at its end. A run of spaces is one separator.
pub(super) fn split(text: &str, separator: char) -> Cells<'_> {
    let mut cells: Cells = if text.contains('"') {
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .delimiter(separator as u8)
            .buffer_capacity(text.len() + 1)
            .from_reader(text.as_bytes());
        let record = reader.records().flatten().next().unwrap_or_default();
        record
            .iter()
            .map(|cell| trimmed(trimmed(cell).trim_matches('"')).to_owned().into())
            .collect()
    } else {
        let is_separator = |letter| letter == separator || (separator == ' ' && letter == '\t');
        text.split(is_separator).map(|cell| trimmed(cell).into()).collect()
    };
    cells.retain(|cell| separator != ' ' || !cell.is_empty());
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

/// The titles of the columns, from a heading that may be a comment. It need not have the rows' separator,
/// since `numpy.savetxt` writes whatever it is given.
pub(super) fn titles(text: &str, separator: char) -> Vec<String> {
    let text =
        if is_commented(text) { text.trim_start().trim_start_matches(COMMENT_SIGNS) } else { text };
    let separators = [separator, ';', '\t', ',', ' '];
    let has_own = |&other: &char| other != ' ' && text.contains(other);
    let mut titles: Vec<String> = Vec::new();
    for cell in split(text, separators.into_iter().find(has_own).unwrap_or(' ')) {
        match titles.last_mut() {
            // Spaces also part a name from its unit.
            Some(name) if cell.starts_with(['(', '[']) && !name.starts_with(['(', '[']) => {
                *name += &format!(" {cell}");
            }
            _ => titles.push(cell.into_owned()),
        }
    }
    titles
}

pub(super) fn is_commented(text: &str) -> bool {
    text.trim_start().starts_with(COMMENT_SIGNS)
}

/// Whether a cell is how a program writes a value that it lacks, such as `NA`, `?` or a spreadsheet's `#DIV/0!`.
pub(super) fn is_missing(cell: &str) -> bool {
    let is_error_value = cell.strip_prefix('#').is_some_and(|code| {
        code.starts_with(|first: char| first.is_uppercase() || "#¡¿".contains(first))
            && code.chars().count() > 1
            && !code.contains(|letter: char| letter.is_lowercase() || letter.is_whitespace())
    });
    is_error_value
        || (!cell.starts_with(COMMENT_SIGNS) && !cell.contains(char::is_alphanumeric))
        || ["na", "n/a", "null", "none"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}
