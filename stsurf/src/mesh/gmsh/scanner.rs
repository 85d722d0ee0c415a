//! Reads numbers from a Gmsh file, whether it is text or binary.

use std::str::FromStr;

/// An error is a message that starts with its line or byte offset.
pub(super) type Scanned<T> = Result<T, String>;

pub(super) struct Scanner<'a> {
    bytes: &'a [u8],
    position: usize,
    /// Where the item last read starts.
    item: usize,
    pub(super) binary: Option<Binary>,
}

#[derive(Clone, Copy)]
pub(super) struct Binary {
    pub(super) is_big_endian: bool,
    /// The bytes of a count or a tag.
    pub(super) size_bytes: usize,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        // The file may be binary, so it is not decoded as a whole.
        let position = encoding_rs::Encoding::for_bom(bytes).map_or(0, |(_, length)| length);
        Self { bytes, position, item: position, binary: None }
    }

    pub(super) fn mark(&self) -> usize {
        self.item
    }

    pub(super) fn fail<T>(&self, message: impl std::fmt::Display) -> Scanned<T> {
        self.fail_at(self.item, message)
    }

    pub(super) fn fail_at<T>(&self, mark: usize, message: impl std::fmt::Display) -> Scanned<T> {
        Err(match self.binary {
            Some(_) => format!("at byte {mark}, {message}"),
            None => format!(
                "in line {}, {message}",
                1 + self.bytes[..mark].iter().filter(|&&byte| byte == b'\n').count()
            ),
        })
    }

    pub(super) fn damaged<T>(&self, expected: &str) -> Scanned<T> {
        let rest = &self.bytes[self.item..];
        let word = rest.split(u8::is_ascii_whitespace).next().unwrap_or_default();
        self.fail(if rest.is_empty() || (self.binary.is_some() && rest.len() < 8) {
            format!("the file ends where {expected} should be: it is cut short, so save or copy it again")
        } else {
            format!("there is `{}` where {expected} should be: a count is wrong or the file is damaged, so save it again", word[..word.len().min(24)].escape_ascii())
        })
    }

    /// The next run of characters that are not white space; empty at the end.
    pub(super) fn word(&mut self) -> &'a [u8] {
        let rest = self.bytes[self.position..].trim_ascii_start();
        let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        self.item = self.bytes.len() - rest.len();
        self.position = self.item + length;
        &rest[..length]
    }

    /// Skips past the next line break, after which binary data start.
    pub(super) fn finish_line(&mut self) {
        let rest = &self.bytes[self.position..];
        self.position +=
            rest.iter().position(|&byte| byte == b'\n').map_or(rest.len(), |end| end + 1);
    }

    pub(super) fn rest_of_line(&mut self) -> &'a [u8] {
        let start = self.position;
        self.finish_line();
        &self.bytes[start..self.position]
    }

    pub(super) fn expect(&mut self, word: &str) -> Scanned<()> {
        if self.word() == word.as_bytes() { Ok(()) } else { self.damaged(word) }
    }

    pub(super) fn skip_to(&mut self, word: &str) -> Scanned<()> {
        let rest = &self.bytes[self.position..];
        self.position += rest
            .windows(word.len())
            .position(|window| window == word.as_bytes())
            .unwrap_or(rest.len());
        self.expect(word)
    }

    /// A number that is text even in a binary file.
    pub(super) fn text<T: FromStr>(&mut self, what: &str) -> Scanned<T> {
        match std::str::from_utf8(self.word()).ok().and_then(|word| word.parse().ok()) {
            Some(number) => Ok(number),
            None => self.damaged(what),
        }
    }

    /// An unsigned number of this many bytes.
    pub(super) fn raw(&mut self, length: usize, what: &str) -> Scanned<u64> {
        self.item = self.position;
        let Some(bytes) = self.bytes.get(self.position..self.position + length) else {
            return self.damaged(what);
        };
        self.position += length;
        Ok(crate::files::unsigned(bytes, self.binary.is_some_and(|binary| binary.is_big_endian)))
    }

    pub(super) fn int(&mut self, what: &str) -> Scanned<i64> {
        if self.binary.is_some() {
            Ok(i64::from(self.raw(4, what)? as i32))
        } else {
            self.text(what)
        }
    }

    /// A count or a tag.
    pub(super) fn size(&mut self, what: &str) -> Scanned<u64> {
        match self.binary {
            Some(binary) => self.raw(binary.size_bytes, what),
            None => self.text(what),
        }
    }

    pub(super) fn real(&mut self, what: &str) -> Scanned<f64> {
        let value = if self.binary.is_some() {
            f64::from_bits(self.raw(8, what)?)
        } else {
            self.text(what)?
        };
        if value.is_finite() {
            Ok(value)
        } else {
            self.fail(format!("{what} is {value}: mesh the domain again"))
        }
    }
}
