//! The axes and the spacing, as ImageJ, OME and tifffile describe them in a TIFF.

use super::Metadata;
use crate::shape::Checked;

/// In centimetres. A larger pixel is a screen's or a printer's resolution, not a microscope's calibration.
const LARGEST_PIXEL: f64 = 2.54 / 1200.0;

/// The tags of the first page that hold metadata.
pub(super) struct Tags {
    pub(super) description: String,
    /// The width and the height of a pixel.
    pub(super) pixel: [Option<f64>; 2],
    pub(super) is_in_centimetres: bool,
}

/// An axis whose meaning is not known has the letter `?`.
type Axes = Vec<(char, usize)>;

/// The axes and the spacing that an image description states. Each length has its unit, if that is known.
#[derive(Default)]
struct Description {
    axes: Axes,
    spacing: [Option<(f64, Option<String>)>; 3],
}

pub(super) fn metadata(tags: &Tags, pages: usize, page: [(char, usize); 3]) -> Checked<Metadata> {
    let count =
        |axes: &[(char, usize)]| axes.iter().map(|&(_, length)| length as f64).product::<f64>();
    let stored: Axes = [('?', pages)].into_iter().chain(page).collect();
    let description =
        image_j(tags, page).or_else(|| ome(&tags.description, page)).or_else(|| tifffile(tags));
    let Description { mut axes, mut spacing } = description.unwrap_or_default();
    if count(&axes) > count(&stored) {
        return Err(format!(
            "it describes {} pages but has {pages}. It is cut short, or one of a set, or over 4 GB from ImageJ: save it whole, as a BigTIFF if need be",
            (count(&axes) / count(&page)).ceil()
        ));
    }
    if count(&axes) < count(&stored) && count(&axes) > count(&page) {
        return Err("it holds several images: save the one by itself, as with `imwrite(new, imread(old, series=0))`".to_owned());
    }
    if count(&axes) < count(&stored) || axes.is_empty() {
        axes = stored;
    }
    axes.retain(|&(letter, length)| length > 1 || "xy".contains(letter));
    if let [('?', height), ('?', width)] = axes[..] {
        axes = vec![('y', height), ('x', width)];
    }
    for (edge, pixel) in spacing.iter_mut().zip(tags.pixel) {
        let calibrated = pixel.filter(|&pixel| tags.is_in_centimetres && pixel < LARGEST_PIXEL);
        *edge = edge.take().or(calibrated.map(|pixel| (pixel, Some("cm".to_owned()))));
    }
    let unit = spacing[0].clone().and_then(|(_, unit)| unit);
    let in_unit = |(length, length_unit): (f64, Option<String>)| match (length_unit, &unit) {
        (length_unit, _) if length_unit == unit => Some(length),
        (Some(from), Some(unit)) => {
            format!("{length}e{}", unit_exponent(&from)? - unit_exponent(unit)?).parse().ok()
        }
        _ => None,
    };
    Ok(Metadata {
        lengths: axes.iter().map(|&(_, length)| length).collect(),
        is_column_major: false,
        axes: Some(axes.iter().map(|&(letter, _)| letter).collect())
            .filter(|letters: &String| !letters.contains('?')),
        spacing: spacing.map(|edge| edge.and_then(in_unit)),
        unit,
    })
}

/// Parses ImageJ's description, which has lines such as `slices=16`. The pages run through the channels
/// first, then z, then time.
fn image_j(tags: &Tags, page: [(char, usize); 3]) -> Option<Description> {
    let entry = |key: &str| {
        tags.description.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='))
    };
    entry("ImageJ")?;
    let length = |key: &str| entry(key).and_then(|text| text.trim().parse().ok());
    let mut axes: Axes = [('t', "frames"), ('z', "slices"), ('c', "channels")]
        .into_iter()
        .filter_map(|(letter, key)| Some((letter, length(key)?)))
        .collect();
    if axes.is_empty() {
        axes.extend(length("images").map(|count| ('?', count)));
    }
    axes.extend(page);
    let depth = entry("spacing").and_then(|text| text.trim().parse().ok());
    let units = ["unit", "yunit", "zunit"].map(|key| entry(key).or(entry("unit")));
    Some(Description { axes, spacing: calibration(tags, depth, units) })
}

/// Parses tifffile's description: a JSON object with the `shape` and any metadata that the user gave.
fn tifffile(tags: &Tags) -> Option<Description> {
    let object: serde_json::Value = serde_json::from_str(&tags.description).ok()?;
    let letters = object["axes"].as_str().unwrap_or_default().chars().map(|letter| {
        match letter.to_ascii_lowercase() {
            's' => 'c',
            letter @ ('t' | 'c' | 'z' | 'y' | 'x') => letter,
            _ => '?',
        }
    });
    let lengths =
        object["shape"].as_array()?.iter().map(|length| usize::try_from(length.as_u64()?).ok());
    let axes = letters
        .chain(std::iter::repeat('?'))
        .zip(lengths)
        .map(|(letter, length)| Some((letter, length?)));
    let spacing = calibration(tags, object["spacing"].as_f64(), [object["unit"].as_str(); 3]);
    let is_calibrated = object["spacing"].is_number() || object["unit"].is_string();
    Some(Description {
        axes: axes.collect::<Option<_>>()?,
        spacing: if is_calibrated { spacing } else { Default::default() },
    })
}

/// The spacing in ImageJ's convention, which takes the pixel size from the resolution tags. A pixel size of 1
/// without a unit means that the image is not calibrated.
fn calibration(
    tags: &Tags,
    depth: Option<f64>,
    units: [Option<&str>; 3],
) -> [Option<(f64, Option<String>)>; 3] {
    let is_length = |unit: &&str| !["", "pixel", "pixels", "inch"].contains(&unit.trim());
    let is_print = units[0].is_some_and(|unit| unit.trim() == "inch");
    let is_calibrated =
        !is_print && (units[0].as_ref().is_some_and(is_length) || tags.pixel != [Some(1.0); 2]);
    [0, 1, 2].map(|axis| {
        let length = [tags.pixel[0], tags.pixel[1], depth][axis].filter(|_| is_calibrated)?;
        let in_tag = (tags.is_in_centimetres && axis < 2 && units[0] != Some("cm")).then_some("cm");
        let unit = in_tag.or(units[axis].filter(is_length));
        Some((length, unit.map(|unit| unit.trim().replace("\\u00B5", "µ"))))
    })
}

/// Parses the attributes of the first `Pixels` element in OME's XML.
fn ome(description: &str, page: [(char, usize); 3]) -> Option<Description> {
    let document = roxmltree::Document::parse(description.trim()).ok()?;
    let element = document.descendants().find(|node| node.tag_name().name() == "Pixels")?;
    let attribute = |name: &str| element.attribute(name);
    let samples =
        page.iter().find(|&&(letter, _)| letter == 'c').map_or(1, |&(_, length)| length.max(1));
    let axis = |letter: char| {
        let length: usize = attribute(&format!("Size{letter}"))?.parse().ok()?;
        Some((letter.to_ascii_lowercase(), if letter == 'C' { length / samples } else { length }))
    };
    let slower = attribute("DimensionOrder")?.strip_prefix("XY")?.chars().rev().map(axis);
    let spacing = ['X', 'Y', 'Z'].map(|letter| {
        let unit = attribute(&format!("PhysicalSize{letter}Unit")).unwrap_or("µm").to_owned();
        Some((attribute(&format!("PhysicalSize{letter}"))?.parse().ok()?, Some(unit)))
    });
    Some(Description { axes: slower.chain(page.map(Some)).collect::<Option<_>>()?, spacing })
}

/// A unit as a power of ten of a metre. Converting by the decimal exponent gives exactly the number that a
/// user would type, which multiplying would not.
fn unit_exponent(unit: &str) -> Option<i32> {
    Some(match unit {
        "nm" => -9,
        "µm" | "μm" | "um" | "micron" | "microns" => -6,
        "mm" => -3,
        "cm" => -2,
        "m" => 0,
        _ => return None,
    })
}
