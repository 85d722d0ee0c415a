//! Line charts as SVG.

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::error::short;

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
const PANEL: (u32, u32) = (520, 400);

/// One panel.
#[doc(hidden)]
#[derive(Clone, Default)]
pub struct Chart {
    pub title: String,
    pub x_label: String,
    /// Errors against the mesh size, on logarithmic axes.
    pub is_convergence: bool,
    pub series: Vec<Series>,
}

#[doc(hidden)]
#[derive(Clone, Default)]
pub struct Series {
    pub label: String,
    pub points: Vec<(f64, f64)>,
    /// The order of a dashed line to draw beside it.
    pub slope: Option<usize>,
}

/// The panels side by side.
#[doc(hidden)]
pub fn svg(charts: &[Chart]) -> String {
    let mut text = String::new();
    let page = SVGBackend::with_string(&mut text, (PANEL.0 * charts.len() as u32, PANEL.1))
        .into_drawing_area();
    // Drawing into a string has no way to fail.
    let _ = page.fill(&WHITE);
    for (chart, panel) in charts.iter().zip(page.split_evenly((1, charts.len()))) {
        let _ = chart.draw(&panel);
    }
    drop(page);
    text
}

/// Whether a file starts as one with so many panels does.
#[cfg(feature = "cli")]
pub(crate) fn is_svg(head: &str, panels: u32) -> bool {
    let (width, height) = (PANEL.0 * panels, PANEL.1);
    head.starts_with(&format!(
        r#"<svg width="{width}" height="{height}" viewBox="0 0 {width} {height}""#
    ))
}

impl Chart {
    /// Where a series lies on linear axes. What a logarithm cannot show is left out.
    fn placed(&self, series: &Series) -> Vec<(f64, f64)> {
        let place = |&(x, y): &(f64, f64)| {
            if self.is_convergence { (-x.log2(), y.log10()) } else { (x, y) }
        };
        series.points.iter().map(place).filter(|(x, y)| x.is_finite() && y.is_finite()).collect()
    }

    fn draw(
        &self,
        panel: &DrawingArea<SVGBackend, Shift>,
    ) -> Result<(), Box<dyn std::error::Error>> {
        let lines: Vec<_> = self.series.iter().map(|series| self.placed(series)).collect();
        let units: [f64; 2] = std::array::from_fn(|axis| {
            let values = lines.iter().flatten().map(|&point| <[f64; 2]>::from(point)[axis]);
            if self.is_convergence { 1.0 } else { unit(values) }
        });
        let in_units = |(x, y): (f64, f64)| (x / units[0], y / units[1]);
        let lines: Vec<Vec<_>> =
            lines.into_iter().map(|line| line.into_iter().map(in_units).collect()).collect();
        let (x_range, mut y_range) = (
            range(lines.iter().flatten().map(|point| point.0)),
            range(lines.iter().flatten().map(|point| point.1)),
        );
        if self.is_convergence {
            y_range = (y_range.start - 0.4).floor()..y_range.end.ceil();
        }
        let whole = |range: &std::ops::Range<f64>| {
            if self.is_convergence { (range.end - range.start) as usize + 2 } else { 8 }
        };
        let (x_ticks, y_ticks) = (whole(&x_range), whole(&y_range));
        let mut plot =
            (ChartBuilder::on(panel).caption(&self.title, ("sans-serif", 19)).margin(14))
                .x_label_area_size(42)
                .y_label_area_size(66)
                .build_cartesian_2d(x_range, y_range)?;
        let label = |value: f64, logarithmic: fn(f64) -> String| match value {
            _ if !self.is_convergence => short(value),
            _ if (value - value.round()).abs() < 1e-9 => logarithmic(value.round() + 0.0),
            _ => String::new(),
        };
        (plot.configure_mesh().x_desc(&self.x_label).x_labels(x_ticks).y_labels(y_ticks))
            .x_label_formatter(&|&x| {
                label(x * units[0], |x| {
                    if (1.0..=13.0).contains(&x) {
                        format!("1/{}", x.exp2())
                    } else {
                        format!("{:.1e}", (-x).exp2())
                    }
                })
            })
            .y_label_formatter(&|&y| label(y * units[1], |y| format!("1e{y}")))
            .label_style(("sans-serif", 15))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .draw()?;

        for ((series, line), colour) in self.series.iter().zip(lines).zip(COLOURS.iter().cycle()) {
            let mut name = series.label.clone();
            if let (Some(order), [.., (from, _), (to, end)]) = (series.slope, &line[..]) {
                let from = line[line.len().saturating_sub(3)].0.min(*from);
                let ends = [
                    (from, end - 0.3 + order as f64 * (to - from) * 2f64.log10()),
                    (*to, end - 0.3),
                ];
                plot.draw_series(DashedLineSeries::new(ends, 5, 4, colour.into()))?;
                name += &format!(" (dashed: order {order})");
            }
            let markers = if self.is_convergence { 3 } else { 0 };
            let drawn = plot.draw_series(
                LineSeries::new(line, colour.stroke_width(2).filled()).point_size(markers),
            )?;
            drawn.label(name).legend(move |(x, y)| {
                PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2))
            });
        }
        if self.series.iter().any(|series| !series.label.is_empty()) {
            let mut legend = plot.configure_series_labels();
            legend
                .position(SeriesLabelPosition::LowerLeft)
                .label_font(("sans-serif", 14))
                .background_style(WHITE.mix(0.8))
                .draw()?;
        }
        Ok(())
    }
}

/// The power of ten of the largest value. plotters finds no ticks on an axis that is far from 1.
fn unit(values: impl Iterator<Item = f64>) -> f64 {
    let largest = values.fold(0.0, |largest: f64, value| largest.max(value.abs()));
    if largest.is_normal() { 10_f64.powf(largest.log10().floor()) } else { 1.0 }
}

/// With a margin, and wide enough that rounding does not look like change.
fn range(values: impl Iterator<Item = f64>) -> std::ops::Range<f64> {
    match values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
        (low.min(value), high.max(value))
    }) {
        (low, high) if low > high || !low.abs().max(high.abs()).is_normal() => -1.0..1.0,
        (low, high) => {
            let margin = (0.04 * (high - low)).max(1e-4 * low.abs().max(high.abs()));
            low - margin..high + margin
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn axes_have_ticks_in_any_units() {
        for unit in [1e-300, 1e-18, 1.0, 1e300] {
            let series = vec![Series {
                points: vec![(0.0, -3.0 * unit), (unit, 3.0 * unit)],
                ..Series::default()
            }];
            let text = svg(&[Chart { series, ..Chart::default() }]);
            for tick in [-2.0, 0.2, 0.8, 2.0] {
                assert!(text.lines().any(|line| line == short(tick * unit)), "{text}");
            }
        }
    }

    #[test]
    fn a_name_stays_text() {
        let series = vec![Series {
            label: "a<b & c".to_owned(),
            points: vec![(0.0, 1.0), (1.0, 2.0)],
            slope: None,
        }];
        assert!(svg(&[Chart { series, ..Chart::default() }]).contains("a&lt;b &amp; c"));
    }
}
