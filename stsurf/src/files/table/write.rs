//! Writes tables as CSV.

use std::io::{self, Write};

pub(crate) fn write_csv(
    rows: impl IntoIterator<Item = Vec<String>>,
    file: &mut dyn Write,
) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(file);
    rows.into_iter().try_for_each(|row| writer.write_record(row))?;
    writer.flush()
}

pub(crate) fn csv_text(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut bytes = Vec::new();
    write_csv(rows, &mut bytes).expect("the rows have one length, and memory takes any write");
    String::from_utf8_lossy(&bytes).into_owned()
}
