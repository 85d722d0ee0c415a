//! Parsers for the values of the flags.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::settings::Xi;

type Parsed<T> = std::result::Result<T, String>;

pub(super) fn number(text: &str) -> Parsed<f64> {
    let (numerator, denominator) = text.split_once('/').unwrap_or((text, "1"));
    match (numerator.trim().parse::<f64>(), denominator.trim().parse::<f64>()) {
        (Ok(numerator), Ok(denominator)) if (numerator / denominator).is_finite() => {
            Ok(numerator / denominator)
        }
        _ => Err("write a finite number or a fraction, such as 0.25 or 1/32".to_owned()),
    }
}

pub(super) fn numbers(text: &str) -> Parsed<Vec<f64>> {
    text.split(',').map(number).collect()
}

pub(super) fn one_of<T: Copy + Send + Sync + 'static>(
    choices: &'static [(&str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|(name, _)| name)).try_map(|given| {
        choices.iter().find(|(name, _)| *name == given).map(|(_, choice)| *choice).ok_or("unknown")
    })
}

pub(super) fn xi(text: &str) -> Parsed<Xi> {
    match text {
        "h" => Ok(Xi::H),
        "1/h" => Ok(Xi::InverseH),
        _ => number(text).map(Xi::Value).map_err(|_| "write h, 1/h or a number".to_owned()),
    }
}

pub(super) fn assignment(text: &str) -> Parsed<(String, f64)> {
    let (name, value) =
        text.split_once('=').ok_or("write a name, = and a number, such as mu=0.1")?;
    Ok((name.trim().to_owned(), number(value)?))
}

pub(super) fn sweep(text: &str) -> Parsed<(String, Vec<f64>)> {
    let (name, values) =
        text.split_once('=').ok_or("write a name, = and some numbers, such as mu=0.1,0.2,0.5")?;
    Ok((name.trim().to_owned(), numbers(values)?))
}

#[cfg(feature = "pictures")]
pub(super) fn pair(text: &str) -> Parsed<[f64; 2]> {
    let (first, second) =
        text.split_once(',').ok_or("write two numbers with a comma between them")?;
    Ok([number(first)?, number(second)?])
}

/// A value for the species or the field of that name, or without a name for all.
#[cfg(any(feature = "pictures", feature = "shapes"))]
pub(super) type Named<T> = (Option<String>, T);

/// Makes the parser of `NAME=VALUE` or `VALUE`.
#[cfg(any(feature = "pictures", feature = "shapes"))]
pub(super) fn named<T>(value: fn(&str) -> Parsed<T>) -> impl Fn(&str) -> Parsed<Named<T>> + Clone {
    move |text| match text.split_once('=') {
        Some((name, rest)) => Ok((Some(name.trim().to_owned()), value(rest)?)),
        None => Ok((None, value(text)?)),
    }
}

#[cfg(feature = "shapes")]
pub(super) fn whole_number(text: &str) -> Parsed<usize> {
    text.trim().parse().map_err(|_| "write a whole number, such as 2".to_owned())
}

#[cfg(feature = "shapes")]
pub(super) fn labels(text: &str) -> Parsed<Vec<i64>> {
    let labels: Option<_> = text.split(',').map(|label| label.trim().parse().ok()).collect();
    labels.ok_or("write whole numbers with commas between them, such as 1,2".to_owned())
}

#[cfg(feature = "pictures")]
pub(super) fn size(text: &str) -> Parsed<[usize; 2]> {
    let sides = text.split_once(['x', 'X', '×', ',']);
    let size = sides.and_then(|(width, height)| {
        Some([width.trim().parse().ok()?, height.trim().parse().ok()?])
    });
    size.ok_or("write the width and the height in pixels, such as 1600x1200".to_owned())
}

/// A field, and the files that fill it.
#[derive(Clone)]
pub(super) struct Source {
    pub(super) name: String,
    pub(super) files: Vec<PathBuf>,
}

pub(super) fn source(text: &str) -> Parsed<Source> {
    let (name, path) =
        text.split_once('=').ok_or("write a name, = and a file, such as level=level.npy")?;
    Ok(Source { name: name.trim().to_owned(), files: vec![path.into()] })
}

/// Parses `NAME=FILE[,FILE…]`. If a file with the whole name exists, its commas do not separate.
#[cfg(feature = "shapes")]
pub(super) fn sources(text: &str) -> Parsed<Source> {
    let Source { name, files } = source(text)?;
    let list = files[0].to_str().filter(|_| !files[0].exists());
    let several = list.map(|list| list.split_terminator(',').map(PathBuf::from).collect());
    Ok(Source { name, files: several.unwrap_or(files) })
}
