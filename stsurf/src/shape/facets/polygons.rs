//! Polygons from lists of their corners, as ImageJ, napari, Cellpose and spreadsheets save them.

use std::path::Path;

use super::Soup;
use super::columns::{coordinate_columns, has_coordinates, polygon_starts};
use crate::error::short;
use crate::files::{Row, Table, text};
use crate::numeric::Vector;
use crate::shape::units::Unit;
use crate::shape::{Checked, ShapeSettings};

/// A polygon gets a note if the edge that closes it is this many times as long as any other.
const LONG_CLOSING_EDGE: f64 = 5.0;

type Corners = Vec<[f64; 2]>;

/// Closes each list of corners into a polygon. A corner that repeats the first also ends a polygon.
pub(in crate::shape) fn polygons(lists: &[Corners], settings: &ShapeSettings) -> Checked<Soup> {
    let [x, y] = match settings.axes.as_deref().map(str::to_lowercase).as_deref() {
        None | Some("xy") => [0, 1],
        Some("yx") => [1, 0],
        Some(other) => {
            return Err(format!(
                "this is a list of points, whose columns are not {other}: give `--axes xy` or `--axes yx`"
            ));
        }
    };
    let scales: [f64; 2] = settings.spacing.as_deref().unwrap_or(&[1.0; 2]).try_into().map_err(
        |_| "this is a list of points in a plane: give `--spacing` two numbers, or leave it out",
    )?;
    let point = |corner: &[f64; 2]| Vector([corner[x] * scales[x], corner[y] * scales[y], 0.0]);
    let mut soup = Soup::default();
    for mut rest in lists.iter().map(Vec::as_slice) {
        while let [first, ..] = rest {
            let count =
                (3..rest.len()).find(|&i| rest[i] == *first).map_or(rest.len(), |last| last + 1);
            let (start, corners) = (soup.points.len(), rest.split_off(..count).unwrap_or_default());
            soup.points.extend(corners.iter().map(point));
            soup.segments.extend(
                (0..count).map(|i| [i, (i + 1) % count].map(|corner| (start + corner) as u32)),
            );
        }
    }
    Ok(soup)
}

/// Reads a table with a corner in each row, or Cellpose's with an outline in each.
pub(in crate::shape) fn table(
    path: &Path,
    bytes: &[u8],
    settings: &ShapeSettings,
) -> Checked<Soup> {
    let text = text(bytes);
    let table = Table::parse(&text, has_coordinates)?;
    if has_outlines(path, &table) {
        settings.check_unused(&["axes", "spacing", "label"])?;
        return polygons(&outlines(&table, &settings.labels)?, settings);
    }
    settings.check_unused(&["axes", "spacing"])?;
    let columns = coordinate_columns(&table, settings.axes.is_some())?;
    let [unit, other] = columns.map(|column| {
        table
            .columns()
            .get(column)
            .and_then(|column| column.unit.as_deref())
            .and_then(Unit::new)
            .filter(Unit::is_metric)
    });
    if unit.is_some() && other.is_some() && unit != other {
        return Err("its header gives x and y different units: convert them to one".to_owned());
    }
    let (lists, note) = corner_lists(&table, columns)?;
    let soup = polygons(&lists, settings)?;
    Ok(Soup { note, unit: unit.filter(|_| settings.spacing.is_none()), ..soup })
}

/// Whether most rows have three corners or more. Rows of one length may as well be a row of x and a row of y, so
/// they count only if the file's name contains `outlines`, as Cellpose's does.
fn has_outlines(path: &Path, table: &Table) -> bool {
    let widths = || table.rows.iter().map(Row::width);
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    table.columns().is_empty()
        && 2 * widths().filter(|&width| width >= 6).count() >= table.rows.len()
        && (name.contains("outlines") || table.rows.len() == 1 || widths().min() != widths().max())
}

/// Each line is x, y, x, y and so on. Its number is the label of its cell.
fn outlines(table: &Table, labels: &[i64]) -> Checked<Vec<Corners>> {
    let label = |row: &Row| row.line.number as i64;
    if let Some(missing) =
        labels.iter().find(|&&wanted| table.rows.iter().all(|row| label(row) != wanted))
    {
        return Err(format!(
            "it has no outline on line {missing}: give `--label` the number of a line that has one"
        ));
    }
    let corners = |row: &Row| {
        if row.width() < 6 {
            return Err(format!(
                "{} has fewer than three corners: empty it, or choose others with `--label`",
                row.line
            ));
        }
        let corner = |first| Ok([table.number(row, first)?, table.number(row, first + 1)?]);
        (0..row.width()).step_by(2).map(corner).collect()
    };
    table
        .rows
        .iter()
        .filter(|row| labels.is_empty() || labels.contains(&label(row)))
        .map(corners)
        .collect()
}

/// The corners of each polygon, and a note if the file leaves a doubt about where one ends.
fn corner_lists(table: &Table, [x, y]: [usize; 2]) -> Checked<(Vec<Corners>, Option<String>)> {
    let rows = &table.rows;
    let points: Corners = rows
        .iter()
        .map(|row| Ok([table.number(row, x)?, table.number(row, y)?]))
        .collect::<Checked<_>>()?;
    let kind = table.column("shape-type");
    let is_other_shape =
        |row: &&Row| kind.is_some_and(|kind| !["polygon", "rectangle"].contains(&row.cell(kind)));
    if let Some(row) = rows.iter().find(is_other_shape) {
        return Err(format!(
            "{} belongs to no polygon: convert the shapes to labels, and save those",
            row.line
        ));
    }
    let distance =
        |a: usize, b: usize| (points[a][0] - points[b][0]).hypot(points[a][1] - points[b][1]);
    // Blocks of rows look like polygons if closing each is shorter than joining each to the next.
    let look_apart = |starts: &[usize]| {
        let bounds = [&[0], starts, &[rows.len()]].concat();
        let saved = |&[start, end]: &[usize; 2]| {
            distance(end - 1, end % rows.len()) - distance(end - 1, start)
        };
        bounds.array_windows().all(|[start, end]| end - start > 2)
            && bounds.array_windows().map(saved).sum::<f64>() > 0.0
    };
    let numbered = polygon_starts(table, [x, y], look_apart)?;
    // A spreadsheet may have empty lines anywhere, so one ends a polygon only if that looks complete.
    let do_gaps_part =
        look_apart(&Vec::from_iter((1..rows.len()).filter(|&row| rows[row].follows_gap)));
    let (mut lists, mut start, mut note) = (Vec::new(), 0, None);
    for row in 1..rows.len() {
        let has_corners = row - start > 2;
        let is_complete = do_gaps_part
            || (has_corners && 2.0 * distance(row - 1, start) < distance(row - 1, row));
        if numbered.binary_search(&row).is_ok() || (rows[row].follows_gap && is_complete) {
            lists.push(points[std::mem::replace(&mut start, row)..row].to_vec());
        } else if rows[row].follows_gap && has_corners && points[row - 1] != points[start] {
            note = Some(format!(
                "its polygon is taken to go on over the empty line before line {}. To end one there, repeat its first corner",
                rows[row].line.number
            ));
        }
    }
    lists.push(points[start..].to_vec());
    let longest = (start + 1..rows.len()).map(|row| distance(row - 1, row)).fold(0.0, f64::max);
    let closing = distance(rows.len() - 1, start);
    if closing > LONG_CLOSING_EDGE * longest && !points[start + 1..].contains(&points[start]) {
        note = Some(format!(
            "its polygon is closed by a straight edge of length {}. See that the file is not cut short",
            short(closing)
        ));
    }
    Ok((lists, note))
}
