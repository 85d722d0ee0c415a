//! The binary encoding of a checkpoint: magic bytes, version, little-endian 64-bit words, and a CRC-32.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// The first byte is not ASCII and the last is a line feed, so a transfer in text mode is detected.
const MAGIC: &[u8; 8] = b"\x89STSURF\n";
const VERSION: u64 = 3;

const DAMAGED: &str =
    "the checkpoint is damaged or cut short: use an earlier one, or copy it again";

/// The result of decoding. An error message ends with its remedy.
pub(super) type Read<T> = Result<T, String>;

pub(super) struct Writer(Vec<u8>);

impl Writer {
    pub(super) fn new() -> Self {
        Self([&MAGIC[..], &VERSION.to_le_bytes()].concat())
    }

    pub(super) fn word(&mut self, word: u64) {
        self.0.extend(word.to_le_bytes());
    }

    pub(super) fn count(&mut self, count: usize) {
        self.word(count as u64);
    }

    pub(super) fn reals(&mut self, reals: &[f64]) {
        reals.iter().for_each(|real| self.word(real.to_bits()));
    }

    pub(super) fn text(&mut self, text: &str) {
        self.count(text.len());
        self.0.extend(text.as_bytes());
    }

    pub(super) fn bytes(&mut self, bytes: &[u8]) {
        self.0.extend(bytes);
    }

    pub(super) fn list<T>(
        &mut self,
        items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
        mut write: impl FnMut(&mut Self, T),
    ) {
        let items = items.into_iter();
        self.count(items.len());
        items.for_each(|item| write(self, item));
    }

    pub(super) fn json(&mut self, value: &impl Serialize) {
        self.text(&serde_json::json!(value).to_string());
    }

    /// Writes a named section with its length in bytes. Later releases may add sections.
    pub(super) fn section(&mut self, name: &str, write: impl FnOnce(&mut Self)) {
        let mut content = Self(Vec::new());
        write(&mut content);
        self.text(name);
        self.count(content.0.len());
        self.0.extend(content.0);
    }

    pub(super) fn finish(mut self) -> Vec<u8> {
        self.0.extend(crc32fast::hash(&self.0).to_le_bytes());
        self.0
    }
}

/// Decodes a checkpoint. It trusts no stored count: memory grows only with what has been read.
pub(super) struct Reader<'a>(&'a [u8]);

pub(super) fn require(holds: bool) -> Read<()> {
    if holds { Ok(()) } else { Err(DAMAGED.to_owned()) }
}

impl<'a> Reader<'a> {
    /// Checks the magic bytes and the checksum. Also returns the version of the format.
    pub(super) fn new(bytes: &'a [u8]) -> Read<(Self, u64)> {
        if !bytes.starts_with(MAGIC) {
            return Err("this is not a checkpoint of stsurf: give a file that `save` or `--checkpoint` wrote".to_owned());
        }
        let mut reader = Self(&bytes[MAGIC.len()..(bytes.len() - 4).max(MAGIC.len())]);
        let version = reader.word()?;
        if !(1..=VERSION).contains(&version) {
            return Err(format!(
                "the checkpoint has version {version}, but this stsurf reads only up to version {VERSION}: update stsurf, unless the file is damaged"
            ));
        }
        let (content, checksum) = bytes.split_at(bytes.len() - 4);
        require(crc32fast::hash(content).to_le_bytes() == checksum)?;
        Ok((reader, version))
    }

    /// The bytes not yet read.
    pub(super) fn rest(&self) -> &'a [u8] {
        self.0
    }

    pub(super) fn take_rest(&mut self) -> &'a [u8] {
        std::mem::take(&mut self.0)
    }

    /// Continues with the [`rest`](Self::rest) of another reader.
    pub(super) fn resumed(rest: &'a [u8]) -> Self {
        Self(rest)
    }

    pub(super) fn json<T: DeserializeOwned>(&mut self) -> Read<T> {
        serde_json::from_str(&self.text()?).map_err(|_| DAMAGED.to_owned())
    }

    fn take(&mut self, length: usize) -> Read<&'a [u8]> {
        require(length <= self.0.len())?;
        Ok(self.0.split_off(..length).unwrap_or_default())
    }

    pub(super) fn word(&mut self) -> Read<u64> {
        Ok(crate::files::unsigned(self.take(8)?, false))
    }

    /// Reads a count. It must be below 2³¹, so that arithmetic on it cannot overflow.
    pub(super) fn count(&mut self) -> Read<usize> {
        let count = self.word()?;
        require(count < 1 << 31).map(|()| count as usize)
    }

    pub(super) fn real(&mut self) -> Read<f64> {
        let real = f64::from_bits(self.word()?);
        require(real.is_finite()).map(|()| real)
    }

    pub(super) fn reals<const N: usize>(&mut self) -> Read<[f64; N]> {
        let mut reals = [0.0; N];
        reals.iter_mut().try_for_each(|real| self.real().map(|read| *real = read))?;
        Ok(reals)
    }

    pub(super) fn text(&mut self) -> Read<String> {
        let length = self.count()?;
        Ok(String::from_utf8_lossy(self.take(length)?).into_owned())
    }

    pub(super) fn list<T>(&mut self, mut read: impl FnMut(&mut Self) -> Read<T>) -> Read<Vec<T>> {
        (0..self.count()?).map(|_| read(self)).collect()
    }

    /// The name and content of the next section, or `None` at the end of the file. Version 1 has none.
    pub(super) fn section(&mut self) -> Read<Option<(String, Self)>> {
        if self.0.is_empty() {
            return Ok(None);
        }
        let (name, length) = (self.text()?, self.word()?);
        Ok(Some((name, Self(self.take(usize::try_from(length).unwrap_or(usize::MAX))?))))
    }

    pub(super) fn finish(self) -> Read<()> {
        require(self.0.is_empty())
    }
}
