//! Describes a shape that was read, as text and as JSON.

use std::fmt;

use super::input::Contents;
use super::{Shape, ShapeFrame};
use crate::error::{place, short};

impl Shape {
    /// Whether an image's axes and its spacing, in that order, came from the settings or from the file.
    fn sources(&self) -> [&'static str; 2] {
        [self.settings.axes.is_some(), self.settings.spacing.is_some()]
            .map(|is_given| if is_given { "given" } else { "file" })
    }

    /// The unit of a length to this power, after a space.
    fn unit_to(&self, power: usize) -> String {
        self.unit().map_or(String::new(), |unit| format!(" {unit}{}", ["", "²", "³"][power - 1]))
    }

    #[cfg(feature = "cli")]
    pub(crate) fn json(&self) -> serde_json::Value {
        use serde_json::{Value, json};

        let image = self.contents.layout();
        let [axes_source, spacing_source] = self.sources().map(|source| image.and(Some(source)));
        let frame = |frame: &ShapeFrame| json!({ "time": frame.time, "pieces": frame.pieces, "area": frame.area, "volume": frame.volume, "data_area": frame.data_area, "voxels": frame.voxels });
        json!({
            "axes": image.map(|layout| &layout.axes),
            "axes_source": axes_source,
            "spacing": image.map(|layout| &layout.spacing),
            "spacing_source": spacing_source,
            "unit": self.unit(),
            "smoothing": self.smoothing(),
            "frames": Value::from_iter(self.frames.iter().map(frame)),
        })
    }

    fn contents(&self) -> String {
        let (layout, labels) = match &self.contents {
            Contents::Image { layout, labels } => (layout, labels.unwrap_or(1)),
            Contents::Cells { count, holes, dropped } => {
                let cells = if self.raster.dimension == 2 {
                    "segments or faces in a plane"
                } else {
                    "triangles"
                };
                let closed = (*holes > 0).then(|| format!("{} closed", counted(*holes, "hole")));
                let dropped =
                    (*dropped > 0).then(|| format!("{dropped} dropped as fins or doubles"));
                let mended = Vec::from_iter(closed.into_iter().chain(dropped)).join(" and ");
                return format!(
                    "{count} {cells}{}{mended}",
                    if mended.is_empty() { "" } else { ", with " }
                );
            }
        };
        let [axes, spacing] = self
            .sources()
            .map(|source| if source == "file" { "from the file" } else { "as given" });
        let inside = match (&self.settings.labels[..], self.settings.threshold) {
            ([_, ..], _) => self.settings.named_labels("and"),
            (_, Some(threshold)) => format!("all above {}", short(threshold)),
            _ if labels > 1 => format!("{labels} labels, joined where they touch"),
            _ => "all that is not 0".to_owned(),
        };
        format!(
            "axes {} {axes}, {} voxels of spacing {}{} {spacing}; inside is {inside}",
            layout.axes,
            layout.lengths.iter().map(usize::to_string).collect::<Vec<_>>().join(" × "),
            layout.spacing.iter().copied().map(short).collect::<Vec<_>>().join(" × "),
            self.unit_to(1),
        )
    }
}

fn from_to([first, last]: [String; 2]) -> String {
    if first == last { first } else { format!("{first} → {last}") }
}

pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Prints a summary of three lines, without the warnings.
impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (first, last, dimension) =
            (self.frames[0], self.frames[self.frames.len() - 1], self.raster.dimension);
        let change = |quantity: fn(&ShapeFrame) -> f64| {
            from_to([first, last].map(|frame| short(quantity(&frame))))
        };
        let voxels =
            from_to([first, last].map(|frame| frame.voxels.unwrap_or_default().to_string()));
        let more = if self.paths.len() > 1 {
            format!(" and {} more", self.paths.len() - 1)
        } else {
            String::new()
        };
        writeln!(f, "{}{more}: {}", self.paths[0].display(), self.contents())?;
        if self.frames.len() > 1 {
            write!(f, "{} frames at t = {}, ", self.frames.len(), change(|frame| frame.time))?;
        }
        let pieces = if first.pieces == last.pieces {
            counted(first.pieces, "piece")
        } else {
            format!("{} → {} pieces", first.pieces, last.pieces)
        };
        let [area, volume] =
            if dimension == 2 { ["length", "enclosed area"] } else { ["area", "volume"] };
        let of_data = match (first.data_area, dimension) {
            (Some(_), _) => format!(
                "the data's {area} is {}",
                change(|frame| frame.data_area.unwrap_or_default())
            ),
            (None, 2) => format!("{voxels} pixels are inside"),
            (None, _) => format!("{voxels} voxels are inside"),
        };
        writeln!(
            f,
            "{pieces}, {area} {}{}, {volume} {}{}; {of_data}{}",
            change(|frame| frame.area),
            self.unit_to(dimension - 1),
            change(|frame| frame.volume),
            self.unit_to(dimension),
            first.data_area.map(|_| self.unit_to(dimension - 1)).unwrap_or_default(),
        )?;
        let is_isotropic = self.smoothing().iter().all(|width| *width == self.widths[0]);
        let widths = if is_isotropic {
            short(self.widths[0]) + &self.unit_to(1)
        } else {
            format!(
                "{}{} along {}",
                place(self.smoothing()),
                self.unit_to(1),
                &"x, y, z"[..3 * dimension - 2]
            )
        };
        let [low, high] =
            [self.raster.bounds().low, self.raster.bounds().high].map(|x| place(&x.0[..dimension]));
        write!(f, "smoothed over {widths}, in the box from {low} to {high}")
    }
}

impl fmt::Debug for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Shape")
            .field("paths", &self.paths)
            .field("frames", &self.frames)
            .finish_non_exhaustive()
    }
}
