//! A folder with an image for each slice or frame, in the order of the numbers in their names.

use std::path::{Path, PathBuf};

use super::{Image, Metadata, Stack, png, tiff};
use crate::error::{Error, Result};
use crate::files::{self, Kind, quoted};
use crate::shape::Checked;

/// The words before a file's number that name the axis along which the files follow each other.
const AXIS_WORDS: [(&str, char); 6] =
    [("t", 't'), ("time", 't'), ("frame", 't'), ("c", 'c'), ("ch", 'c'), ("channel", 'c')];

/// The files make a new slowest axis: the one that they or their names state, or else z, or t if each has a z.
pub(in crate::shape) fn read(folder: &Path) -> Result<Image> {
    let paths = files::images_in(folder).map_err(|cause| Error::io("read", folder, cause))?;
    let (paths, named_axis) = in_order(paths).map_err(|fault| Error::format(folder, fault))?;
    let describe = |keeps_channels| -> Result<Vec<Metadata>> {
        paths.iter().map(|path| Ok(slice(path, keeps_channels)?.metadata)).collect()
    };
    // An empty slice of a coloured stack looks grey.
    let mut all = describe(false)?;
    let keeps_channels = all.iter().any(|metadata| metadata.lengths.len() > 2);
    if keeps_channels {
        all = describe(true)?;
    }
    if let Some(other) = all.iter().position(|metadata| *metadata != all[0]) {
        let fault = format!(
            "it differs from {} in its size, axes, spacing, bit depth or palette: save all slices alike, or move it out of the folder",
            paths[0].display()
        );
        return Err(Error::format(&paths[other], fault));
    }
    let mut metadata = all.swap_remove(0);
    let size = metadata.lengths.iter().product();
    let letter = metadata
        .set_axis
        .into_iter()
        .chain(named_axis)
        .chain(['z', 't'])
        .find(|&letter| metadata.axes.as_ref().is_some_and(|axes| !axes.contains(letter)));
    metadata.axes = letter.zip(metadata.axes).map(|(letter, axes)| format!("{letter}{axes}"));
    metadata.lengths.insert(0, paths.len());
    let lengths = metadata.lengths[1..].to_vec();
    let load = move |index: usize| match slice(&paths[index], keeps_channels) {
        Ok(image) if image.metadata.lengths == lengths => Ok(image.store),
        Ok(_) => {
            Err(format!("{} has changed while it was read: try again", paths[index].display()))
        }
        Err(error) => Err(error.to_string()),
    };
    Ok(Image { store: Box::new(Stack::new(size, load)), metadata })
}

fn slice(path: &Path, keeps_channels: bool) -> Result<Image> {
    let (mut file, length) = files::open(path)?;
    let image = match Kind::of_file(path, &mut *file)? {
        Some(Kind::Png) => png::read(file, keeps_channels),
        _ => tiff::read(file, length, &name(path), true),
    };
    image.map_err(|fault| Error::format(path, fault))
}

fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The names must differ in just one number, which rises in equal steps. Else a lost slice or a second
/// channel would change the shape in silence. Also gives the axis that the word before that number names.
fn in_order(paths: Vec<PathBuf>) -> Checked<(Vec<PathBuf>, Option<char>)> {
    let first = paths.first().ok_or("this folder has no .tif or .png: give one with slices, or list the files of the frames with commas")?;
    let quote = |path: &Path| quoted(&name(path));
    let (words, numbers) = words_and_numbers(first);
    let (mut varying, mut numbered) = (None, Vec::new());
    for path in &paths {
        let (own_words, own_numbers) = words_and_numbers(path);
        let differing =
            (0..numbers.len()).filter(|&place| own_numbers.get(place) != Some(&numbers[place]));
        let places: Vec<usize> = differing.collect();
        if own_words != words || places.iter().any(|&place| place != *varying.get_or_insert(place))
        {
            return Err(format!(
                "the names of its images must differ in just one number, but it has {} and {}: keep only the slices of one stack and one channel in it, and number them 1, 2, 3",
                quote(first),
                quote(path)
            ));
        }
        numbered.push((own_numbers, path.clone()));
    }
    numbered.sort();
    let step = |[(a, _), (b, _)]: &[(Vec<u128>, PathBuf); 2]| {
        varying.map_or(0, |place| b[place] - a[place])
    };
    let shortest = numbered.array_windows().map(step).min();
    match numbered.array_windows().find(|pair| Some(step(pair)) != shortest || step(pair) == 0) {
        Some([(_, before), (_, after)]) => Err(format!(
            "the numbers of its images do not rise evenly from {} to {}: add what is missing, or number them anew",
            quote(before),
            quote(after)
        )),
        None => {
            let before = varying.and_then(|place| words.split(Vec::is_empty).nth(place)?.last());
            let word = before.and_then(|text| {
                text.split(|byte| !byte.is_ascii_alphabetic()).rfind(|word| !word.is_empty())
            });
            let axis = AXIS_WORDS
                .into_iter()
                .find(|(name, _)| word == Some(name.as_bytes()))
                .map(|(_, axis)| axis);
            Ok((numbered.into_iter().map(|(_, path)| path).collect(), axis))
        }
    }
}

/// The runs of digits in a file's name without its ending, and all its runs of letters with an empty one for each number.
fn words_and_numbers(path: &Path) -> (Vec<Vec<u8>>, Vec<u128>) {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    let runs = || stem.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let value = |digits: &[u8]| {
        digits
            .iter()
            .fold(0_u128, |sum, digit| sum.saturating_mul(10).saturating_add((digit - b'0').into()))
    };
    let word = |run: &[u8]| if run[0].is_ascii_digit() { Vec::new() } else { run.to_vec() };
    (runs().map(word).collect(), runs().filter(|run| run[0].is_ascii_digit()).map(value).collect())
}
