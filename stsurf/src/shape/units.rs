//! Units of length, as files spell them.

/// Each unit's symbol, its power of ten of a metre, and its other spellings in lower case.
const UNITS: [(&str, i32, &[&str]); 9] = [
    ("pm", -12, &[]),
    ("Å", -10, &["å", "angstrom", "angstroms", "ångström"]),
    ("nm", -9, &["nanometer", "nanometers", "nanometre", "nanometres"]),
    (
        "µm",
        -6,
        &[
            "μm",
            // A µ from Windows-1252 is no UTF-8, and reads as the replacement character.
            "\u{fffd}m",
            "um",
            "micron",
            "microns",
            "micrometer",
            "micrometers",
            "micrometre",
            "micrometres",
        ],
    ),
    ("mm", -3, &["millimeter", "millimeters", "millimetre", "millimetres"]),
    ("cm", -2, &["centimeter", "centimeters", "centimetre", "centimetres"]),
    ("dm", -1, &[]),
    ("m", 0, &["meter", "meters", "metre", "metres"]),
    ("km", 3, &[]),
];

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Unit {
    pub(super) symbol: String,
    /// The power of ten of a metre, if the unit is metric.
    exponent: Option<i32>,
}

impl Unit {
    /// None for a name that stands for no length, such as `pixel`.
    pub(super) fn new(name: &str) -> Option<Self> {
        let (name, lower) = (name.trim(), name.trim().to_lowercase());
        let known =
            UNITS.iter().find(|(symbol, _, others)| *symbol == name || others.contains(&&*lower));
        match known {
            Some(&(symbol, exponent, _)) => {
                Some(Self { symbol: symbol.to_owned(), exponent: Some(exponent) })
            }
            None if ["", "px", "pixel", "pixels", "reference frame"].contains(&&*lower) => None,
            None => Some(Self {
                symbol: name.chars().filter(|letter| !letter.is_control()).take(20).collect(),
                exponent: None,
            }),
        }
    }

    pub(super) fn is_metric(&self) -> bool {
        self.exponent.is_some()
    }

    /// Shifting the decimal exponent gives exactly the number that a user would type, which multiplying would not.
    pub(super) fn convert(&self, length: f64, to: &Self) -> Option<f64> {
        if self == to {
            return Some(length);
        }
        format!("{length}e{}", self.exponent? - to.exponent?).parse().ok()
    }
}
