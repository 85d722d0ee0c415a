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

    fn widths(&self) -> &[f64] {
        &self.widths.0[..self.raster.dimension]
    }

    #[cfg(feature = "cli")]
    pub(crate) fn json(&self) -> serde_json::Value {
        use serde_json::{Value, json};

        let image = self.contents.layout();
        let [axes_source, spacing_source] = self.sources().map(|source| image.and(Some(source)));
        let frame = |frame: &ShapeFrame| json!({ "time": frame.time, "pieces": frame.pieces, "area": frame.area, "volume": frame.volume });
        json!({
            "axes": image.map(|layout| &layout.axes),
            "axes_source": axes_source,
            "spacing": image.map(|layout| &layout.spacing),
            "spacing_source": spacing_source,
            "unit": image.map(|layout| &layout.unit),
            "smoothing": self.widths(),
            "frames": Value::from_iter(self.frames.iter().map(frame)),
        })
    }

    fn contents(&self) -> String {
        let (layout, labels) = match &self.contents {
            Contents::Image { layout, labels } => (layout, labels.unwrap_or(1)),
            Contents::Cells { count, holes } => {
                let cells = if self.raster.dimension == 2 {
                    "segments or faces in a plane"
                } else {
                    "triangles"
                };
                let closed = if *holes > 0 {
                    format!(", with {} closed", counted(*holes, "hole"))
                } else {
                    String::new()
                };
                return format!("{count} {cells}{closed}");
            }
        };
        let [axes, spacing] = self
            .sources()
            .map(|source| if source == "file" { "from the file" } else { "as given" });
        let inside = match (self.settings.label, self.settings.threshold) {
            (Some(label), _) => format!("the label {label}"),
            (_, Some(threshold)) => format!("all above {}", short(threshold)),
            _ if labels > 1 => format!("{labels} labels, joined where they touch"),
            _ => "all that is not 0".to_owned(),
        };
        format!(
            "axes {} {axes}, {} voxels of spacing {}{} {spacing}; inside is {inside}",
            layout.axes,
            layout.lengths.iter().map(usize::to_string).collect::<Vec<_>>().join(" × "),
            layout.spacing.iter().copied().map(short).collect::<Vec<_>>().join(" × "),
            layout.unit.as_ref().map_or(String::new(), |unit| format!(" {unit}")),
        )
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Prints a summary of three lines, without the warnings.
impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (first, last, dimension) =
            (self.frames[0], self.frames[self.frames.len() - 1], self.raster.dimension);
        let change = |quantity: fn(&ShapeFrame) -> f64| match [first, last]
            .map(|frame| short(quantity(&frame)))
        {
            [from, to] if from != to => format!("{from} → {to}"),
            [same, _] => same,
        };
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
        writeln!(
            f,
            "{pieces}, {area} {}, {volume} {}",
            change(|frame| frame.area),
            change(|frame| frame.volume)
        )?;
        let is_isotropic = self.widths().iter().all(|width| *width == self.widths[0]);
        let widths = if is_isotropic {
            short(self.widths[0])
        } else {
            format!("{} along {}", place(self.widths()), &"x, y, z"[..3 * dimension - 2])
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
