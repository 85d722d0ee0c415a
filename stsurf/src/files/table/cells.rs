//! Splits the lines of a table into cells.

use std::borrow::Cow;

use super::numbers::is_number;
use crate::files::text::{Line, all_lines, trimmed};

/// The separator is chosen from this many of the last lines, which are rows and no title.
const SAMPLE: usize = 200;

pub(super) type Cells<'a> = Vec<Cow<'a, str>>;

/// The lines of a text. A quoted cell may hold line breaks, and its lines are then joined.
pub(super) fn records(text: &str) -> Vec<Line<'_>> {
    const SEPARATORS: [char; 3] = [',', ';', '\t'];
    let offset = |part: &str| part.as_ptr().addr() - text.as_ptr().addr();
    // `open` is the index of the line in which such a cell began. A quote that is never closed joins nothing.
    let (mut records, mut open) = (Vec::<Line>::new(), None::<usize>);
    for line in all_lines(text) {
        records.push(line);
        if line.text.matches('"').count().is_multiple_of(2) {
            continue;
        }
        let (Some((_, after_first)), Some((before_last, after_last))) =
            (line.text.split_once('"'), line.text.rsplit_once('"'))
        else {
            continue;
        };
        let closes_cell = after_first.is_empty() || after_first.starts_with(SEPARATORS);
        // A quote alone in its cell is a ditto mark.
        let opens_cell =
            (before_last.is_empty() || before_last.ends_with(SEPARATORS)) && !after_last.is_empty();
        match open.take() {
            Some(first) if closes_cell => {
                records.truncate(first + 1);
                records[first].text =
                    &text[offset(records[first].text)..offset(line.text) + line.text.len()];
            }
            _ => open = opens_cell.then(|| records.len() - 1),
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
