//! Numbers in the cells of a table, with a point or a comma as the decimal mark, and with grouped thousands.

/// What parts the thousands, besides the sign that is not the decimal mark.
const GROUPING: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// What the cells of a table reveal of its decimal mark. That decides a cell such as `1,234`.
#[derive(Default)]
pub(super) struct DecimalMark {
    has_point: bool,
    has_comma: bool,
    /// Whether a cell is a plain integer with three digits. Its neighbours may then have thousands.
    has_hundreds: bool,
    /// Semicolons part the cells where points group the thousands.
    has_semicolons: bool,
}

/// A cell is a number with either decimal mark, and the table does not tell which is meant.
pub(super) struct Ambiguous;

impl DecimalMark {
    pub(super) fn new<'a>(cells: impl Iterator<Item = &'a str>, separator: char) -> Self {
        let mut mark = Self { has_semicolons: separator == ';', ..Self::default() };
        for cell in cells {
            match readings(cell) {
                [Some(_), None] => mark.has_point = true,
                [None, Some(_)] => mark.has_comma = true,
                [Some(value), Some(_)] if !cell.contains(['.', ',']) => {
                    mark.has_hundreds |= (100.0..1000.0).contains(&value.abs());
                }
                _ => {}
            }
        }
        mark
    }

    /// None if the cell is no number.
    pub(super) fn number(&self, cell: &str) -> Result<Option<f64>, Ambiguous> {
        let [with_point, with_comma] = readings(cell);
        if !cell.contains(['.', ',']) || with_point.is_none() || with_comma.is_none() {
            return Ok(with_point.or(with_comma));
        }
        match (self.has_point, self.has_comma, cell.contains('.')) {
            (true, false, _) => Ok(with_point),
            (false, true, _) => Ok(with_comma),
            (false, false, true) if !(self.has_hundreds && self.has_semicolons) => Ok(with_point),
            (false, false, false) if !self.has_hundreds => Ok(with_comma),
            _ => Err(Ambiguous),
        }
    }
}

pub(super) fn is_number(cell: &str) -> bool {
    readings(cell).iter().any(Option::is_some)
}

/// The cell's value if the decimal mark is a point, and if it is a comma.
fn readings(cell: &str) -> [Option<f64>; 2] {
    [('.', ','), (',', '.')].map(|(mark, other)| {
        let (whole, fraction) = cell.split_once(mark).unwrap_or((cell, ""));
        let groups_thousands = |letter: char| letter == other || GROUPING.contains(&letter);
        if fraction.contains(groups_thousands) || cell.ends_with(',') {
            return None;
        }
        let mut groups = whole.trim_start_matches(['+', '-', '−']).split(groups_thousands);
        let are_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
        let is_grouped_well = !whole.contains(groups_thousands)
            || (groups
                .next()
                .is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'))
                && groups.all(|group| group.len() == 3 && are_digits(group)));
        let plain = |letter: char| match letter {
            '−' => '-',
            ',' => '.',
            _ => letter,
        };
        let digits = cell.chars().filter(|&letter| !groups_thousands(letter)).map(plain);
        is_grouped_well.then(|| digits.collect::<String>().parse().ok())?
    })
}
