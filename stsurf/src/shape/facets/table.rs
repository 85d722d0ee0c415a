//! Polygons from lists of their corners, as ImageJ, napari and spreadsheets save them.

use super::Soup;
use super::formats::{lines, quoted, text};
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

/// Two columns of numbers, or more under a heading that names two as x and y.
pub(in crate::shape) fn table(bytes: &[u8], axes: Option<&str>) -> Checked<Soup> {
    let text = text(bytes);
    let rows = || lines(&text).filter(|line| !line.starts_with('#'));
    // Beside any other separator, a comma is the decimal mark.
    let last =
        rows().rfind(|line| line.contains(|own: char| own.is_ascii_digit())).unwrap_or_default();
    let has_spaces = last.split(' ').skip(1).any(|own| !own.is_empty()) && !last.contains(", ");
    let separator = [';', '\t', '|']
        .into_iter()
        .find(|&own| last.contains(own))
        .unwrap_or(if has_spaces { ' ' } else { ',' });
    let (mut heading, mut lists, mut polygon) = (Vec::new(), Vec::<Vec<[f64; 2]>>::new(), None);
    for line in rows() {
        let mut cells: Vec<&str> =
            line.split(separator).map(|own| own.trim().trim_matches('"').trim()).collect();
        cells.retain(|own| separator != ' ' || !own.is_empty());
        while cells.pop_if(|own| own.is_empty()).is_some() {}
        let number = |column: usize| cells.get(column)?.replace(',', ".").parse::<f64>().ok();
        if lists.is_empty() && (0..cells.len()).filter_map(number).count() < 2 {
            heading = if cells.len() > 1 {
                cells.iter().map(|own| own.to_lowercase()).collect()
            } else {
                heading
            };
            continue;
        }
        if cells.is_empty() {
            continue;
        }
        let named = |name: &str| {
            heading.iter().position(|own| own.split([' ', '(', '[']).next() == Some(name))
        };
        // `lines` has trimmed a tab before the heading of an unnamed first column.
        let shift = if separator == ',' || separator == ';' {
            0
        } else {
            cells.len().saturating_sub(heading.len())
        };
        let columns = match (named("x").zip(named("y")), named("axis-0").zip(named("axis-1"))) {
            _ if named("z").or(named("axis-2")).is_some() => {
                return Err(
                    "its points have three coordinates: save a polygon with two, or triangles"
                        .to_owned(),
                );
            }
            (Some(_), _) if axes.is_some() => {
                return Err("its heading names the columns: leave `--axes` out".to_owned());
            }
            (_, Some(_)) if axes.is_none() => {
                return Err("its heading does not say which column is x: give `--axes yx` for napari's rows and columns".to_owned());
            }
            (Some((x, y)), _) | (_, Some((x, y))) => [x + shift, y + shift],
            _ if cells.len() == 2 => [0, 1],
            _ => {
                return Err(format!(
                    "the line {} has {} columns: give two, or name two in a heading as x and y",
                    quoted(line),
                    cells.len()
                ));
            }
        };
        let Some((x, y)) = number(columns[0])
            .zip(number(columns[1]))
            .filter(|_| cells.len() <= heading.len().max(2) + shift)
        else {
            return Err(format!("the line {} is no point: mend or delete it", quoted(line)));
        };
        // napari numbers its polygons so.
        let own = Some(named("shape-type").and(named("index")).and_then(number));
        if std::mem::replace(&mut polygon, own) != own {
            lists.push(Vec::new());
        }
        lists.last_mut().into_iter().for_each(|list| list.push([x, y]));
    }
    if lists.is_empty() {
        return Err("it has no points: write the x and y of each corner on a line".to_owned());
    }
    polygons(&lists, axes)
}
