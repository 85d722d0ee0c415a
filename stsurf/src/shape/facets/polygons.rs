//! Polygons from lists of their corners, as ImageJ, napari, Cellpose and spreadsheets save them.

use std::path::Path;

use super::Soup;
use crate::files::{Row, Table, text};
use crate::numeric::Vector;
use crate::shape::units::Unit;
use crate::shape::{Checked, ShapeSettings};

/// Names of two columns that are an image's axes, in an order that the file does not settle.
const ARRAY_AXES: [[&str; 2]; 3] = [["axis-0", "axis-1"], ["row", "col"], ["row", "column"]];
/// Names of columns that distinguish several outlines or frames.
const GROUP_COLUMNS: [&str; 10] =
    ["frame", "t", "time", "slice", "label", "id", "roi", "cell", "polygon", "contour"];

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
    let table = Table::parse(&text, &[&["x", "y"], ARRAY_AXES.as_flattened()].concat())?;
    if has_outlines(path, &table) {
        settings.check_unused(&["axes", "spacing", "label"])?;
        return polygons(&outlines(&table, &settings.labels)?, settings);
    }
    settings.check_unused(&["axes", "spacing"])?;
    let columns = coordinate_columns(&table, settings.axes.is_some())?;
    let [unit, other] =
        columns.map(|column| table.unit(column).and_then(Unit::new).filter(Unit::is_metric));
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
    table.named_columns() == 0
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
        let corner = |first| Ok([table.number(row, first)?, table.number(row, first + 1)?]);
        (0..row.width().max(6)).step_by(2).map(corner).collect()
    };
    table
        .rows
        .iter()
        .filter(|row| labels.is_empty() || labels.contains(&label(row)))
        .map(corners)
        .collect()
}

fn coordinate_columns(table: &Table, has_axes: bool) -> Checked<[usize; 2]> {
    let pair = |[a, b]: [&str; 2]| Some([table.column(a)?, table.column(b)?]);
    if table.column("z").or(table.column("axis-2")).is_some() {
        return Err(
            "its points have three coordinates: save a polygon with two, or triangles".to_owned()
        );
    }
    let named = match (pair(["x", "y"]), ARRAY_AXES.into_iter().find_map(pair)) {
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
    // A sheet may have empty columns before or between the two that it uses.
    let first_row = &table.rows[0];
    let filled: Vec<usize> =
        (0..first_row.width()).filter(|&column| !first_row.cell(column).is_empty()).collect();
    let unnamed = filled.try_into().ok().filter(|&[x, y]: &[usize; 2]| {
        table.rows.iter().all(|row| (0..y).all(|column| column == x || row.cell(column).is_empty()))
    });
    let columns = named.or(unnamed).unwrap_or([0, 1]);
    let widest = named.map_or(columns[1] + 1, |_| table.named_columns());
    match (table.rows.iter().find(|row| row.width() > widest), named) {
        (None, _) => Ok(columns),
        (Some(row), Some(_)) => {
            Err(format!("{} has more cells than the header: mend or delete it", row.line))
        }
        (Some(row), None) => Err(format!(
            "{} has {} columns: give two, or name two in a header as x and y. If each line is a whole outline, let the file's name end in `outlines.txt`",
            row.line,
            row.width()
        )),
    }
}

/// The corners of each polygon, and a note if an empty line was taken to end none.
fn corner_lists(table: &Table, [x, y]: [usize; 2]) -> Checked<(Vec<Corners>, Option<String>)> {
    let points: Corners = table
        .rows
        .iter()
        .map(|row| Ok([table.number(row, x)?, table.number(row, y)?]))
        .collect::<Checked<_>>()?;
    let kind = table.column("shape-type");
    let is_other_shape =
        |row: &&Row| kind.is_some_and(|kind| !["polygon", "rectangle"].contains(&row.cell(kind)));
    if let Some(row) = table.rows.iter().find(is_other_shape) {
        return Err(format!(
            "{} belongs to no polygon: convert the shapes to labels, and save those",
            row.line
        ));
    }
    let changes = |column: usize| {
        table.rows.array_windows().map(move |[a, b]| a.cell(column) != b.cell(column))
    };
    // A column that changes in every row only counts the corners.
    let has_groups = |column: usize| {
        changes(column).any(|is_new| is_new) && changes(column).any(|is_new| !is_new)
    };
    if GROUP_COLUMNS.into_iter().filter_map(|name| table.column(name)).any(has_groups) {
        return Err("its columns number several frames or outlines: give each frame a file, and end each outline by repeating its first corner".to_owned());
    }
    Ok(split_into_polygons(&table.rows, &points, kind.and(table.column("index"))))
}

/// A polygon ends where napari's column `index` changes, or at an empty line. But a spreadsheet may have empty
/// lines anywhere, so one counts only if closing the polygon there is clearly shorter than going on.
fn split_into_polygons(
    rows: &[Row],
    points: &[[f64; 2]],
    index: Option<usize>,
) -> (Vec<Corners>, Option<String>) {
    let distance =
        |a: usize, b: usize| (points[a][0] - points[b][0]).hypot(points[a][1] - points[b][1]);
    let gaps = (1..rows.len()).filter(|&row| rows[row].follows_gap);
    let starts: Vec<usize> = [0].into_iter().chain(gaps).chain([rows.len()]).collect();
    let blocks = || starts.array_windows();
    let may_be_polygons = blocks().all(|[start, end]| end - start > 2);
    // Polygons that lie close together are told apart by all their closing edges at once.
    let [apart, joined] =
        [|start, _| start, |_, end| end].map(|next: fn(usize, usize) -> usize| {
            blocks()
                .map(|&[start, end]| distance(end - 1, next(start, end) % rows.len()))
                .sum::<f64>()
        });
    let (mut lists, mut start, mut note) = (Vec::new(), 0, None);
    for row in 1..rows.len() {
        let is_complete = (may_be_polygons && apart < joined)
            || (row - start > 2 && 2.0 * distance(row - 1, start) < distance(row - 1, row));
        if index.is_some_and(|index| rows[row].cell(index) != rows[row - 1].cell(index))
            || (rows[row].follows_gap && is_complete)
        {
            lists.push(points[std::mem::replace(&mut start, row)..row].to_vec());
        } else if rows[row].follows_gap && may_be_polygons {
            note = Some(format!(
                "its polygon is taken to go on over the empty line before line {}. To end one there, repeat its first corner",
                rows[row].line.number
            ));
        }
    }
    lists.push(points[start..].to_vec());
    (lists, note)
}
