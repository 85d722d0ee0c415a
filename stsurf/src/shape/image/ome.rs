//! The XML description of an OME-TIFF.

use roxmltree::{Document, Node};

use super::description::{Axes, Description, Tags};
use crate::shape::units::Unit;

/// The `TiffData` of an image with more planes are not read, since each plane takes memory here.
const MAX_PLANES: usize = 1 << 22;

/// Describes the first image that has planes in this file, which has `pages` pages.
pub(super) fn description(tags: &Tags, pages: usize, file_name: &str) -> Option<Description> {
    let document = Document::parse(tags.description.trim()).ok()?;
    let named =
        |name: &'static str| document.descendants().filter(move |node| node.has_tag_name(name));
    // Each file of a multi-file set describes the whole set, and a `TiffData` names its file by a `UUID`. If all name one file,
    // it is this one, whatever it is called now.
    let first = named("UUID").next().map(|node| node.text());
    let is_single_file = named("UUID").all(|node| Some(node.text()) == first);
    let is_in_this_file = |element: &Node| {
        element.children().find(|node| node.has_tag_name("UUID")).is_none_or(|file| {
            is_single_file
                || document
                    .root_element()
                    .attribute("UUID")
                    .map_or(file.attribute("FileName") == Some(file_name), |own| {
                        file.text() == Some(own)
                    })
        })
    };
    let pixels = named("Pixels")
        .find(|&pixels| tiff_data(pixels).any(|element| is_in_this_file(&element)))
        .or(named("Pixels").next())?;

    let samples = tags
        .page
        .iter()
        .find(|&&(letter, _)| letter == 'c')
        .map_or(1, |&(_, length)| length.max(1));
    let axis = |letter: char| {
        let length: usize = pixels.attribute(&*format!("Size{letter}"))?.parse().ok()?;
        Some((
            letter.to_ascii_lowercase(),
            if letter == 'C' { (length / samples).max(1) } else { length },
        ))
    };
    let mut plane_axes: Axes = pixels
        .attribute("DimensionOrder")?
        .strip_prefix("XY")?
        .chars()
        .rev()
        .map(axis)
        .collect::<Option<_>>()?;
    let spacing = ['X', 'Y', 'Z'].map(|letter| {
        let unit =
            Unit::new(pixels.attribute(&*format!("PhysicalSize{letter}Unit")).unwrap_or("µm"))?;
        let length: f64 = pixels.attribute(&*format!("PhysicalSize{letter}"))?.parse().ok()?;
        Some((length.abs(), Some(unit)))
    });
    let own_data = tiff_data(pixels).filter(is_in_this_file);
    let mut pages = pages_of_planes(own_data, &plane_axes, pages).unwrap_or_default();
    let set_axis =
        if is_single_file { None } else { restrict_to_file(&mut plane_axes, &mut pages) };
    Some(Description {
        pages,
        set_axis,
        axes: plane_axes.into_iter().chain(tags.page).collect(),
        spacing,
        unit: None,
    })
}

/// If a file has all planes at one index of an axis and no others, leaves only those, and returns the axis.
fn restrict_to_file(axes: &mut Axes, pages: &mut Vec<Option<usize>>) -> Option<char> {
    let (first, mut stride) = (pages.iter().position(Option::is_some)?, 1);
    for (letter, length) in axes.iter_mut().rev() {
        let index = |plane: usize| plane / stride % *length;
        if *length > 1
            && pages
                .iter()
                .enumerate()
                .all(|(plane, page)| page.is_some() == (index(plane) == index(first)))
        {
            pages.retain(Option::is_some);
            *length = 1;
            return Some(*letter);
        }
        stride *= *length;
    }
    None
}

fn tiff_data<'a>(pixels: Node<'a, 'a>) -> impl Iterator<Item = Node<'a, 'a>> {
    pixels.children().filter(|node| node.has_tag_name("TiffData"))
}

/// Each `TiffData` element puts consecutive pages at consecutive planes. None if there is no such element.
fn pages_of_planes<'a>(
    tiff_data: impl Iterator<Item = Node<'a, 'a>>,
    axes: &Axes,
    pages: usize,
) -> Option<Vec<Option<usize>>> {
    let planes = axes.iter().try_fold(1, |count: usize, &(_, length)| count.checked_mul(length));
    let (mut found, mut tiff_data) =
        (vec![None; planes.filter(|&count| count <= MAX_PLANES)?], tiff_data.peekable());
    tiff_data.peek()?;
    for element in tiff_data {
        let number =
            |name: &str| element.attribute(name).and_then(|text| text.parse::<usize>().ok());
        let first_plane = axes.iter().fold(0, |index: usize, &(letter, length)| {
            let along = number(&format!("First{}", letter.to_ascii_uppercase())).unwrap_or(0);
            index.saturating_mul(length).saturating_add(along)
        });
        let count = number("PlaneCount")
            .or(number("NumPlanes"))
            .unwrap_or(if number("IFD").is_some() { 1 } else { pages });
        let own_pages = (number("IFD").unwrap_or(0)..pages).take(count);
        found
            .iter_mut()
            .skip(first_plane)
            .zip(own_pages)
            .for_each(|(plane, page)| *plane = Some(page));
    }
    Some(found)
}
