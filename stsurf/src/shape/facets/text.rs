//! Helpers shared by the readers of text formats.

use std::borrow::Cow;
use std::fmt::Display;

/// An error message quotes at most this many characters of a line.
const QUOTED: usize = 80;

pub(super) fn text(bytes: &[u8]) -> Cow<'_, str> {
    encoding_rs::UTF_8.decode(bytes).0
}

/// The lines that are not empty, trimmed.
pub(super) fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.split(['\n', '\r'])
        .map(|line| line.trim_matches(|letter: char| letter <= ' ' || letter.is_whitespace()))
        .filter(|line| !line.is_empty())
}

pub(super) fn quoted(line: &str) -> String {
    let shown = line.chars().take(QUOTED).filter(|&letter| !letter.is_control() || letter == '\t');
    format!("`{}`", shown.collect::<String>())
}

pub(super) fn damaged(format: &str, cause: impl Display) -> String {
    format!("this {format} file is damaged or cut short ({cause}): export it anew")
}

pub(super) fn coordinates(words: &[&str]) -> Option<Vec<f64>> {
    words.iter().map(|word| word.parse().ok()).collect()
}
