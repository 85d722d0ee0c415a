//! Lines of text, for the readers of text formats and their messages.

use std::borrow::Cow;
use std::fmt;

/// An error message quotes at most this many characters of a line.
const QUOTED: usize = 80;

/// A line, which displays as its number and its text.
#[derive(Clone, Copy)]
pub(crate) struct Line<'a> {
    /// Counted from 1.
    pub(crate) number: usize,
    pub(crate) text: &'a str,
}

pub(crate) fn text(bytes: &[u8]) -> Cow<'_, str> {
    encoding_rs::UTF_8.decode(bytes).0
}

/// Every line as it stands, whichever system has ended it.
pub(super) fn all_lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    let texts = text.split('\n').flat_map(|line| line.trim_end_matches('\r').split('\r'));
    (1..).zip(texts).map(|(number, text)| Line { number, text })
}

/// The lines that are not empty, trimmed.
pub(crate) fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    all_lines(text)
        .map(|line| Line { text: trimmed(line.text), ..line })
        .filter(|line| !line.text.is_empty())
}

/// Also trims control characters, such as the Ctrl-Z with which DOS ended a file.
pub(super) fn trimmed(text: &str) -> &str {
    text.trim_matches(|letter: char| letter <= ' ' || letter.is_whitespace())
}

pub(crate) fn quoted(text: &str) -> String {
    let shown = text.chars().take(QUOTED).filter(|&letter| !letter.is_control() || letter == '\t');
    format!("`{}`", shown.collect::<String>())
}

impl fmt::Display for Line<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {} ({})", self.number, quoted(self.text))
    }
}
