//! The axes, the order of the pages and the spacing, as ImageJ, Micro-Manager and tifffile describe them in a TIFF.

use super::{Metadata, ome};
use crate::shape::Checked;
use crate::shape::units::Unit;

/// In centimetres. A larger pixel is a screen's or a printer's resolution, not a microscope's calibration.
const LARGEST_PIXEL: f64 = 2.54 / 1200.0;
/// The version of ImageJ that tifffile states when it writes ImageJ's format.
const TIFFFILE_VERSION: &str = "1.11a";

/// The tags of the first page that hold metadata.
pub(super) struct Tags {
    pub(super) description: String,
    /// The width and the height of a pixel.
    pub(super) pixel: [Option<f64>; 2],
    pub(super) is_in_centimetres: bool,
    /// The axes of a page.
    pub(super) page: [(char, usize); 3],
}

/// From the slowest to the fastest, with their lengths. An axis whose meaning is not known has the letter `?`.
pub(super) type Axes = Vec<(char, usize)>;

/// What an image description states.
#[derive(Default)]
pub(super) struct Description {
    pub(super) axes: Axes,
    /// Along x, y and z. Each length has its unit, if that is known.
    pub(super) spacing: [Option<(f64, Option<Unit>)>; 3],
    /// The unit in which lengths are given to the user, if it is not that of x.
    pub(super) unit: Option<Unit>,
    /// The page of each plane in the order of the axes, or None for a plane that the file lacks.
    /// Empty if the pages are in that order.
    pub(super) pages: Vec<Option<usize>>,
    /// The axis along which the files of a set follow each other.
    pub(super) set_axis: Option<char>,
}

impl Description {
    /// `file_name` tells a file's own planes from those of the others in an OME set.
    pub(super) fn new(tags: &Tags, pages: usize, file_name: &str) -> Self {
        image_j(tags)
            .or_else(|| ome::description(tags, pages, file_name))
            .or_else(|| tifffile(tags))
            .unwrap_or_default()
    }

    /// The number of planes that it describes, which is at most 1 without a description. A float cannot overflow.
    pub(super) fn planes(&self, tags: &Tags) -> f64 {
        count(&self.axes) / count(&tags.page)
    }

    /// The metadata of a file with this many pages, and the page of each plane.
    pub(super) fn metadata(self, tags: &Tags, pages: usize) -> Checked<(Metadata, Vec<usize>)> {
        let planes = self.planes(tags);
        let Self { mut axes, mut spacing, unit, pages: mut order, set_axis } = self;
        let present = if order.is_empty() { pages } else { order.iter().flatten().count() };
        if planes > present as f64 {
            return Err(format!(
                "it describes {} pages but has {present}. It is cut short, or one of a set: give the folder of the set, or save the pages that it has as a new stack",
                planes.ceil()
            ));
        }
        if planes < pages as f64 && planes > 1.0 {
            return Err("it holds several images: save the one by itself, as with `imwrite(new, imread(old, series=0))`".to_owned());
        }
        if planes < pages as f64 {
            (axes, order) = ([('?', pages)].into_iter().chain(tags.page).collect(), Vec::new());
        }
        for (edge, pixel) in spacing.iter_mut().zip(tags.pixel) {
            let calibrated = pixel.filter(|&pixel| tags.is_in_centimetres && pixel < LARGEST_PIXEL);
            *edge = edge.take().or(calibrated.map(|pixel| (pixel, Unit::new("cm"))));
        }
        let unit = unit.or_else(|| spacing[0].clone()?.1);
        let in_unit = |(length, from): (f64, Option<Unit>)| match (from, &unit) {
            (Some(from), Some(unit)) => from.convert(length, unit),
            (None, None) => Some(length),
            _ => None,
        };
        let metadata = Metadata {
            spacing: spacing.map(|edge| edge.and_then(in_unit)),
            unit,
            set_axis,
            ..Metadata::with_axes(axes)
        };
        let order = if order.is_empty() {
            (0..pages).collect()
        } else {
            order.into_iter().flatten().collect()
        };
        Ok((metadata, order))
    }
}

fn count(axes: &[(char, usize)]) -> f64 {
    axes.iter().map(|&(_, length)| length as f64).product()
}

/// Parses ImageJ's description, which has lines such as `slices=16`. Micro-Manager writes one too.
fn image_j(tags: &Tags) -> Option<Description> {
    let entry = |key: &str| {
        tags.description
            .lines()
            .find_map(|line| Some(line.strip_prefix(key)?.strip_prefix('=')?.trim()))
    };
    let version = entry("ImageJ")?;
    let length = |key: &str| entry(key).and_then(|text| text.parse().ok());
    // The letters go from the fastest axis to the slowest.
    let order = entry("order").unwrap_or("czt").to_lowercase().replace("default", "");
    let mut axes: Axes = [('t', "frames"), ('z', "slices"), ('c', "channels")]
        .into_iter()
        .filter_map(|(letter, key)| Some((letter, length(key)?)))
        .collect();
    axes.sort_by_key(|&(letter, _)| std::cmp::Reverse(order.find(letter)));
    if axes.is_empty() {
        axes.extend(length("images").map(|count| ('?', count)));
    }
    // ImageJ leaves the spacing out if it is 1. tifffile leaves it out if it was not given, and then it is not known.
    let omitted =
        (version != TIFFFILE_VERSION && length("slices") > Some(1) && entry("unit").is_some())
            .then_some(1.0);
    let depth = entry("spacing").map_or(omitted, |text| text.parse().ok());
    let names = ["unit", "yunit", "zunit"].map(|key| entry(key).or(entry("unit")).map(unescaped));
    axes.extend(tags.page);
    Some(Description { axes, ..calibration(tags, tags.pixel, depth, names) })
}

/// Decodes the escapes such as `\u00B5` in which ImageJ writes a letter beyond ASCII.
fn unescaped(name: &str) -> String {
    let mut parts = name.split("\\u");
    let start = parts.next().unwrap_or_default().to_owned();
    parts.fold(start, |text, part| {
        let (code, rest) = part.split_at_checked(4).unwrap_or(("", part));
        let letter = u32::from_str_radix(code, 16).ok().and_then(char::from_u32);
        format!("{text}{}{rest}", letter.unwrap_or('?'))
    })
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
    let mut axes: Axes = letters
        .chain(std::iter::repeat('?'))
        .zip(lengths)
        .map(|(letter, length)| Some((letter, length?)))
        .collect::<Option<_>>()?;
    // Axes without names still end in those of a page, which shows where the colours are.
    let page = tags.page.into_iter().filter(|&(_, length)| length > 1);
    if page.clone().count() == 3
        && axes.iter().rev().zip(page.clone().rev()).all(|(own, (_, length))| *own == ('?', length))
    {
        axes.iter_mut().rev().zip(page.rev()).for_each(|(own, named)| *own = named);
    }
    let (spacing, name) = (&object["spacing"], object["unit"].as_str());
    let calibration = match spacing.as_array() {
        Some(list) => {
            let along = |letter| {
                listed_spacing(&axes, list, letter).map(|length| (length, name.and_then(Unit::new)))
            };
            Description { spacing: ['x', 'y', 'z'].map(along), ..Description::default() }
        }
        None if spacing.is_number() || name.is_some() => {
            // Without a resolution, tifffile writes 1.
            let pixel = if tags.pixel == [Some(1.0); 2] { [None; 2] } else { tags.pixel };
            calibration(tags, pixel, spacing.as_f64(), [(); 3].map(|()| name.map(str::to_owned)))
        }
        None => Description::default(),
    };
    Some(Description { axes, ..calibration })
}

/// A list of spacings follows the array's axes: either all of them, or those in space. Unnamed ones end in z, y and x.
fn listed_spacing(axes: &Axes, list: &[serde_json::Value], letter: char) -> Option<f64> {
    let all: String = axes.iter().map(|&(letter, _)| letter).collect();
    let in_space: String = all.chars().filter(|letter| "xyz".contains(*letter)).collect();
    let letters = match all.contains('?') {
        true => "zyx".get(3_usize.checked_sub(list.len())?..)?.to_owned(),
        false => [all, in_space].into_iter().find(|letters| letters.len() == list.len())?,
    };
    list[letters.find(letter)?].as_f64()
}

/// The spacing in ImageJ's convention, which takes the `pixel` from the resolution tags. A pixel of 1
/// without a unit means that the image is not calibrated. `names` are those of the units along x, y and z.
fn calibration(
    tags: &Tags,
    pixel: [Option<f64>; 2],
    depth: Option<f64>,
    names: [Option<String>; 3],
) -> Description {
    let is_print = names[0].as_deref() == Some("inch");
    let units = names.map(|name| Unit::new(&name?));
    let is_calibrated = !is_print && (units[0].is_some() || tags.pixel != [Some(1.0); 2]);
    let spacing = [0, 1, 2].map(|axis| {
        // The slices of a stack that was taken downwards have a negative spacing.
        let length = [pixel[0], pixel[1], depth][axis].filter(|_| is_calibrated)?.abs();
        Some((
            length,
            if tags.is_in_centimetres && axis < 2 { Unit::new("cm") } else { units[axis].clone() },
        ))
    });
    Description {
        spacing,
        unit: units[0].clone().filter(|_| is_calibrated),
        ..Description::default()
    }
}
