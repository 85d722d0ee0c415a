//! Finds the columns of a table of corners: those of x and y, and one that tells several polygons apart.

use crate::files::{Column, Table};
use crate::shape::Checked;

/// Words in the name of a column that numbers frames, and of one that numbers polygons.
const FRAME_WORDS: [&str; 3] = ["frame", "time", "slice"];
const POLYGON_WORDS: [&str; 10] =
    ["id", "index", "label", "roi", "cell", "polygon", "contour", "object", "track", "name"];

/// Whether a line names two columns as coordinates, and so is the header.
pub(super) fn has_coordinates(columns: &[Column]) -> bool {
    named_pair(columns).or(array_pair(columns)).is_some()
}

/// The columns of x and y.
fn named_pair(columns: &[Column]) -> Option<[usize; 2]> {
    pair(columns, ["x", "y"]).or_else(|| pair_differing_in(columns, ['x', 'y']))
}

/// The columns of an image's two axes, of which the file does not say which is x.
fn array_pair(columns: &[Column]) -> Option<[usize; 2]> {
    let by_name = [["row", "col"], ["row", "column"], ["r", "c"]]
        .into_iter()
        .find_map(|names| pair(columns, names));
    by_name
        .or_else(|| {
            pair_differing_in(columns, ['1', '2'])
                .filter(|&[first, _]| sibling(columns, first, ['1', '0']).is_some())
        })
        .or_else(|| pair_differing_in(columns, ['0', '1']))
}

fn pair(columns: &[Column], names: [&str; 2]) -> Option<[usize; 2]> {
    let [first, second] = names.map(|name| columns.iter().position(|column| column.name == name));
    Some([first?, second?])
}

/// The only two columns whose headers are the same but for one letter, as `Position X` and `Position Y` are.
fn pair_differing_in(columns: &[Column], letters: [char; 2]) -> Option<[usize; 2]> {
    let mut pairs =
        (0..columns.len()).filter_map(|first| Some([first, sibling(columns, first, letters)?]));
    pairs.next().filter(|_| pairs.next().is_none())
}

/// The column whose header is that of `column` with one letter `from` replaced by `to`.
fn sibling(columns: &[Column], column: usize, [from, to]: [char; 2]) -> Option<usize> {
    let text = &columns[column].text;
    let mut replaced =
        text.match_indices(from).map(|(at, _)| format!("{}{to}{}", &text[..at], &text[at + 1..]));
    replaced.find_map(|wanted| columns.iter().position(|other| other.text == wanted))
}

pub(super) fn coordinate_columns(table: &Table, has_axes: bool) -> Checked<[usize; 2]> {
    let (all, rows) = (table.columns(), &table.rows);
    let named = match (named_pair(all), array_pair(all)) {
        (Some(_), _) if has_axes => {
            return Err("its header names the columns: leave `--axes` out".to_owned());
        }
        (None, Some(_)) if !has_axes => {
            return Err(
                "its header does not say which column is x: give `--axes yx` for rows and columns"
                    .to_owned(),
            );
        }
        (coordinates, array_axes) => coordinates.or(array_axes),
    };
    let third = named
        .and_then(|[first, _]| sibling(all, first, ['x', 'z']).or(sibling(all, first, ['1', '0'])));
    if third
        .or(table.column("z"))
        .is_some_and(|z| rows.iter().any(|row| row.cell(z) != rows[0].cell(z)))
    {
        return Err(
            "its points have three coordinates: save a polygon with two, or triangles".to_owned()
        );
    }
    let (columns, widest) = match named.or_else(|| only_two(table)) {
        Some(columns) if named.is_some() => (columns, all.len()),
        Some(columns) => (columns, columns[1] + 1),
        None => ([0, 1], 2),
    };
    let Some(row) = rows.iter().find(|row| row.width() > widest) else { return Ok(columns) };
    let remedy = match (named, rows.len(), row.width()) {
        (Some(_), ..) => {
            return Err(format!("{} has more cells than the header: mend or delete it", row.line));
        }
        (_, ..=3, 4..) => {
            "if a line has all x and the next all y, transpose the table. If each is a whole outline, let the file's name end in `outlines.txt`"
        }
        (_, _, 6..) => {
            "name two in a header as x and y. If each line is a whole outline, let the file's name end in `outlines.txt`"
        }
        _ => "give two, or name two in a header as x and y",
    };
    Err(format!("{} has {} columns: {remedy}", row.line, row.width()))
}

/// The two columns that are not empty, or that have a name. pandas and R give none to the numbers of the rows.
fn only_two(table: &Table) -> Option<[usize; 2]> {
    let width = table.rows[0].width();
    let is_used = |&column: &usize| match table.columns() {
        [] => table.rows.iter().any(|row| !row.cell(column).is_empty()),
        all => all.get(column).is_none_or(|column| !column.text.is_empty()),
    };
    (0..width).filter(is_used).collect::<Vec<_>>().try_into().ok()
}

/// The rows at which a column other than the `coordinates` begins a new polygon. `look_apart` says whether the
/// blocks that begin at some rows look like polygons of their own.
pub(super) fn polygon_starts(
    table: &Table,
    coordinates: [usize; 2],
    look_apart: impl Fn(&[usize]) -> bool,
) -> Checked<Vec<usize>> {
    let (rows, mut all_starts) = (&table.rows, Vec::new());
    for (index, column) in
        table.columns().iter().enumerate().filter(|(index, _)| !coordinates.contains(index))
    {
        let starts: Vec<usize> = (1..rows.len())
            .filter(|&row| rows[row].cell(index) != rows[row - 1].cell(index))
            .collect();
        let bounds = [&[0], &starts[..], &[rows.len()]].concat();
        if starts.is_empty() || bounds.array_windows().any(|[start, end]| end - start < 3) {
            continue;
        }
        let has_word = |words: &[&str]| words.iter().any(|word| column.text.contains(word));
        if column.name == "t" || has_word(&FRAME_WORDS) {
            return Err(format!(
                "its column {} numbers several frames: give each frame a file",
                index + 1
            ));
        } else if column
            .text
            .split(|letter: char| !letter.is_alphabetic())
            .any(|word| POLYGON_WORDS.contains(&word))
        {
            all_starts.extend(starts);
        } else if look_apart(&starts) {
            return Err(format!(
                "its column {} may number several frames or polygons: give each frame a file, or name the column `id` for polygons",
                index + 1
            ));
        }
    }
    all_starts.sort_unstable();
    Ok(all_starts)
}
