//! Polygons from lists of their corners, as ImageJ, napari and spreadsheets save them.

use super::Soup;
use super::text::{quoted, text};
use crate::numeric::Vector;
use crate::shape::Checked;

/// Closes each list of corners into a polygon. A corner that repeats the first also ends a polygon.
pub(in crate::shape) fn polygons(lists: &[Vec<[f64; 2]>], axes: Option<&str>) -> Checked<Soup> {
    let [x, y] = match axes.map(str::to_lowercase).as_deref() {
        None | Some("xy") => [0, 1],
        Some("yx") => [1, 0],
        Some(other) => {
            return Err(format!(
                "this is a list of points, whose columns are not {other}: give `--axes xy` or `--axes yx`"
            ));
        }
    };
    let mut soup = Soup::default();
    for mut rest in lists.iter().map(Vec::as_slice) {
        while let [first, ..] = rest {
            let count =
                (3..rest.len()).find(|&i| rest[i] == *first).map_or(rest.len(), |last| last + 1);
            let (start, corners) = (soup.points.len(), rest.split_off(..count).unwrap_or_default());
            soup.points.extend(corners.iter().map(|corner| Vector([corner[x], corner[y], 0.0])));
            soup.segments.extend(
                (0..count).map(|i| [i, (i + 1) % count].map(|corner| (start + corner) as u32)),
            );
        }
    }
    Ok(soup)
}

/// Headings of columns that distinguish several outlines or frames.
const GROUP_COLUMNS: [&str; 10] =
    ["frame", "t", "time", "slice", "label", "id", "roi", "cell", "polygon", "contour"];

/// One data row of the table.
struct Row {
    point: [f64; 2],
    follows_gap: bool,
    /// napari's index of the polygon that the point belongs to.
    polygon: Option<f64>,
    /// The row's entries in the `GROUP_COLUMNS`.
    group: Vec<String>,
}

/// Reads a table with two columns of numbers, or with more under a heading that names the x and y columns.
pub(in crate::shape) fn table(bytes: &[u8], axes: Option<&str>) -> Checked<Soup> {
    let text = text(bytes).replace("\r\n", "\n");
    let lines = || text.split(['\n', '\r']).map(str::trim).filter(|line| !line.starts_with('#'));
    // If the separator is not a comma, a comma is the decimal mark.
    let last = lines()
        .rfind(|line| line.contains(|letter: char| letter.is_ascii_digit()))
        .unwrap_or_default();
    let plain = if last.contains(' ') && !last.contains(", ") { ' ' } else { ',' };
    let separator =
        [';', '\t', '|'].into_iter().find(|&candidate| last.contains(candidate)).unwrap_or(plain);
    let (mut heading, mut rows, mut follows_gap) = (Vec::new(), Vec::new(), false);
    for line in lines() {
        let record = split(line, separator);
        let mut cells: Vec<&str> =
            record.iter().map(|cell| cell.trim_matches('"').trim()).collect();
        cells.retain(|cell| separator != ' ' || !cell.is_empty());
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        let has_number = cells
            .iter()
            .any(|cell| cell.trim_start_matches(['-', '+', '.']).starts_with(char::is_numeric));
        if rows.is_empty() && cells.len() > 1 && !has_number {
            heading = cells.iter().map(|cell| cell.to_lowercase()).collect();
        } else if cells.len() > usize::from(rows.is_empty()) {
            // Trimming has removed a tab before the heading of an unnamed first column.
            let shift = if ",;".contains(separator) {
                0
            } else {
                cells.len().saturating_sub(heading.len())
            };
            let parsed = parse_row(
                line,
                &cells[if heading.is_empty() { 0 } else { shift }..],
                &heading,
                axes,
            )?;
            rows.push(Row { follows_gap, ..parsed });
        }
        follows_gap = cells.is_empty();
    }
    if rows.is_empty() {
        return Err("it has no points: write the x and y of each corner on a line".to_owned());
    }
    if rows.iter().any(|row| row.group != rows[0].group)
        && rows.windows(2).any(|pair| pair[0].group == pair[1].group)
    {
        return Err("its columns number several frames or outlines: give each frame a file, and part outlines by an empty line".to_owned());
    }
    let mut lists = vec![vec![rows[0].point]];
    for [before, now] in rows.array_windows() {
        let (count, from) =
            (lists.len(), |x: [f64; 2]| (x[0] - before.point[0]).hypot(x[1] - before.point[1]));
        // A spreadsheet may have empty lines anywhere, so the last polygon must look complete.
        let is_complete =
            lists[count - 1].len() > 2 && 2.0 * from(lists[count - 1][0]) < from(now.point);
        if now.polygon != before.polygon || (now.follows_gap && is_complete) {
            lists.push(vec![now.point]);
        } else {
            lists[count - 1].push(now.point);
        }
    }
    polygons(&lists, axes)
}

/// Splits a line into cells, respecting CSV quoting.
fn split(line: &str, separator: char) -> csv::StringRecord {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .delimiter(separator as u8)
        .trim(csv::Trim::All)
        .buffer_capacity(line.len() + 1)
        .from_reader(line.as_bytes());
    reader.records().flatten().next().unwrap_or_default()
}

fn parse_row(line: &str, cells: &[&str], heading: &[String], axes: Option<&str>) -> Checked<Row> {
    let column_named = |name: &str| {
        heading.iter().position(|title| title.split([' ', '(', '[']).next() == Some(name))
    };
    let number = |column: usize| cells.get(column)?.replace(',', ".").parse::<f64>().ok();
    let array_axes = [["axis-0", "axis-1"], ["row", "col"], ["row", "column"]]
        .into_iter()
        .find_map(|[a, b]| column_named(a).zip(column_named(b)));
    let kind = column_named("shape-type").and_then(|column| cells.get(column));
    let (x, y) = match (column_named("x").zip(column_named("y")), array_axes) {
        _ if column_named("z").or(column_named("axis-2")).is_some() => {
            return Err("its points have three coordinates: save a polygon with two, or triangles"
                .to_owned());
        }
        _ if kind.is_some_and(|kind| !["polygon", "rectangle"].contains(kind)) => {
            return Err(format!(
                "the line {} belongs to no polygon: convert the shapes to labels, and save those",
                quoted(line)
            ));
        }
        (Some(_), _) if axes.is_some() => {
            return Err("its heading names the columns: leave `--axes` out".to_owned());
        }
        (None, Some(_)) if axes.is_none() => {
            return Err(
                "its heading does not say which column is x: give `--axes yx` for rows and columns"
                    .to_owned(),
            );
        }
        (Some(columns), _) | (_, Some(columns)) => columns,
        _ if cells.len() == 2 => (0, 1),
        _ => {
            return Err(format!(
                "the line {} has {} columns: give two, or name two in a heading as x and y",
                quoted(line),
                cells.len()
            ));
        }
    };
    let point = number(x).zip(number(y)).filter(|_| cells.len() <= heading.len().max(2));
    Ok(Row {
        point: point
            .ok_or_else(|| format!("the line {} is no point: mend or delete it", quoted(line)))?
            .into(),
        follows_gap: false,
        polygon: kind.and(column_named("index")).and_then(number),
        group: GROUP_COLUMNS
            .into_iter()
            .filter_map(|name| Some((*cells.get(column_named(name)?)?).to_owned()))
            .collect(),
    })
}
