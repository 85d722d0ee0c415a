//! Polygons from lists of their corners, as ImageJ, napari and spreadsheets save them.

use super::Soup;
use super::text::{quoted, text};
use crate::numeric::Vector;
use crate::shape::Checked;

/// Each list of corners is closed. Another polygon also begins after a corner that repeats the first.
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
            let count = (3..rest.len())
                .find(|&own| rest[own] == *first)
                .map_or(rest.len(), |last| last + 1);
            let (start, corners) = (soup.points.len(), rest.split_off(..count).unwrap_or_default());
            soup.points.extend(corners.iter().map(|own| Vector([own[x], own[y], 0.0])));
            soup.segments.extend(
                (0..count).map(|own| [own, (own + 1) % count].map(|own| (start + own) as u32)),
            );
        }
    }
    Ok(soup)
}

/// Columns that number several outlines, or their frames.
const GROUPS: [&str; 10] =
    ["frame", "t", "time", "slice", "label", "id", "roi", "cell", "polygon", "contour"];

/// A line of numbers.
struct Listed {
    point: [f64; 2],
    follows_gap: bool,
    /// napari's number of its polygon, and the values of the `GROUPS`.
    polygon: Option<f64>,
    group: Vec<String>,
}

/// Two columns of numbers, or more under a heading that names two as x and y.
pub(in crate::shape) fn table(bytes: &[u8], axes: Option<&str>) -> Checked<Soup> {
    let text = text(bytes).replace("\r\n", "\n");
    let lines = || text.split(['\n', '\r']).map(str::trim).filter(|line| !line.starts_with('#'));
    // Beside any other separator, a comma is the decimal mark.
    let last =
        lines().rfind(|line| line.contains(|own: char| own.is_ascii_digit())).unwrap_or_default();
    let plain = if last.contains(' ') && !last.contains(", ") { ' ' } else { ',' };
    let separator = [';', '\t', '|'].into_iter().find(|&own| last.contains(own)).unwrap_or(plain);
    let (mut heading, mut rows, mut follows_gap) = (Vec::new(), Vec::new(), false);
    for line in lines() {
        let record = split(line, separator);
        let mut cells: Vec<&str> =
            record.iter().map(|cell| cell.trim_matches('"').trim()).collect();
        cells.retain(|own| separator != ' ' || !own.is_empty());
        while cells.pop_if(|own| own.is_empty()).is_some() {}
        let has_number = cells
            .iter()
            .any(|own| own.trim_start_matches(['-', '+', '.']).starts_with(char::is_numeric));
        if rows.is_empty() && cells.len() > 1 && !has_number {
            heading = cells.iter().map(|own| own.to_lowercase()).collect();
        } else if cells.len() > usize::from(rows.is_empty()) {
            // Trimming has removed a tab before the heading of an unnamed first column.
            let shift = if ",;".contains(separator) {
                0
            } else {
                cells.len().saturating_sub(heading.len())
            };
            let own =
                row(line, &cells[if heading.is_empty() { 0 } else { shift }..], &heading, axes)?;
            rows.push(Listed { follows_gap, ..own });
        }
        follows_gap = cells.is_empty();
    }
    if rows.is_empty() {
        return Err("it has no points: write the x and y of each corner on a line".to_owned());
    }
    if rows.iter().any(|own| own.group != rows[0].group)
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

/// The cells of a line.
fn split(line: &str, separator: char) -> csv::StringRecord {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .delimiter(separator as u8)
        .trim(csv::Trim::All)
        .buffer_capacity(line.len() + 1)
        .from_reader(line.as_bytes());
    reader.records().flatten().next().unwrap_or_default()
}

fn row(line: &str, cells: &[&str], heading: &[String], axes: Option<&str>) -> Checked<Listed> {
    let named =
        |name: &str| heading.iter().position(|own| own.split([' ', '(', '[']).next() == Some(name));
    let number = |column: usize| cells.get(column)?.replace(',', ".").parse::<f64>().ok();
    let of_array = [["axis-0", "axis-1"], ["row", "col"], ["row", "column"]]
        .into_iter()
        .find_map(|[a, b]| named(a).zip(named(b)));
    let kind = named("shape-type").and_then(|own| cells.get(own));
    let (x, y) = match (named("x").zip(named("y")), of_array) {
        _ if named("z").or(named("axis-2")).is_some() => {
            return Err("its points have three coordinates: save a polygon with two, or triangles"
                .to_owned());
        }
        _ if kind.is_some_and(|own| !["polygon", "rectangle"].contains(own)) => {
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
    Ok(Listed {
        point: point
            .ok_or_else(|| format!("the line {} is no point: mend or delete it", quoted(line)))?
            .into(),
        follows_gap: false,
        polygon: kind.and(named("index")).and_then(number),
        group: GROUPS
            .into_iter()
            .filter_map(|name| Some((*cells.get(named(name)?)?).to_owned()))
            .collect(),
    })
}
