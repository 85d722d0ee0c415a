//! Numbers in the cells of a table, with a point or a comma as the decimal mark, and with grouped thousands.

/// What parts the thousands, besides the sign that is not the decimal mark.
const GROUPING: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// What the cells of a table reveal of its decimal mark. That decides a cell such as `1,234`.
#[derive(Default)]
pub(super) struct DecimalMark {
    has_point: bool,
    has_comma: bool,
    /// Whether a cell is an integer such as `987`. Beside it, `1,234` may well be an integer too.
    has_hundreds: bool,
    /// Semicolons suggest a decimal comma, and so `1.234` for an integer.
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
        match (self.has_point, self.has_comma) {
            (true, false) => Ok(with_point),
            (false, true) => Ok(with_comma),
            (true, true) => Err(Ambiguous),
            // No other cell tells. The cell's one sign is the decimal mark, unless it may group thousands.
            (false, false) if cell.contains('.') => {
                (!(self.has_hundreds && self.has_semicolons)).then_some(with_point).ok_or(Ambiguous)
            }
            (false, false) => {
                (self.has_semicolons && !self.has_hundreds).then_some(with_comma).ok_or(Ambiguous)
            }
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
