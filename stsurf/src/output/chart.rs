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
/// The width and height of one panel without its legend, in pixels.
const PANEL: (u32, u32) = (520, 400);
const MAX_COLUMNS: usize = 3;
/// The height of a line of a legend, in pixels.
const LINE_HEIGHT: i32 = 22;
/// An upper bound on the width of a letter in a legend, in pixels.
const LETTER_WIDTH: i32 = 8;

/// One panel.
#[doc(hidden)]
#[derive(Clone, Default)]
pub struct Chart {
    pub title: String,
    pub x_label: String,
    /// Whether it shows errors against the mesh size, on logarithmic axes.
    pub is_convergence: bool,
    pub series: Vec<Series>,
}

#[doc(hidden)]
#[derive(Clone, Default)]
pub struct Series {
    pub label: String,
    pub points: Vec<(f64, f64)>,
    /// The order of convergence of a dashed reference line beside the series.
    pub slope: Option<usize>,
}

/// Draws the panels side by side, in rows. Each has its legend below it, where it covers nothing.
#[doc(hidden)]
pub fn svg(charts: &[Chart]) -> String {
    let (mut text, columns) =
        (String::new(), if charts.len() == 4 { 2 } else { charts.len().clamp(1, MAX_COLUMNS) });
    let legend = charts
        .iter()
        .map(|chart| chart.legend().last().map_or(0, |entry| entry.position.1 + LINE_HEIGHT))
        .max();
    let (rows, height) = (charts.len().div_ceil(columns), PANEL.1 + legend.unwrap_or(0) as u32);
    let page = SVGBackend::with_string(&mut text, (PANEL.0 * columns as u32, height * rows as u32))
        .into_drawing_area();
    // Drawing into a string has no way to fail.
    let _ = page.fill(&WHITE);
    for (chart, panel) in charts.iter().zip(page.split_evenly((rows, columns))) {
        let (plot, legend) = panel.split_vertically(PANEL.1);
        let _ = chart.draw(&plot).and_then(|()| chart.draw_legend(&legend));
    }
    drop(page);
    text
}

struct LegendEntry {
    series: usize,
    text: String,
    position: (i32, i32),
}

/// Once the colours run out they are used again, paler each time.
fn colour(series: usize) -> RGBAColor {
    COLOURS[series % COLOURS.len()].mix(0.45_f64.powi((series / COLOURS.len()) as i32).max(0.15))
}

impl Chart {
    fn legend(&self) -> Vec<LegendEntry> {
        let (mut entries, mut position) = (Vec::new(), (40, LINE_HEIGHT / 2));
        for (series, Series { label, slope, .. }) in
            self.series.iter().enumerate().filter(|(_, series)| !series.label.is_empty())
        {
            let text =
                slope.map_or(label.clone(), |order| format!("{label} (dashed: order {order})"));
            let width = 40 + LETTER_WIDTH * text.chars().count() as i32;
            if !entries.is_empty() && position.0 + width > PANEL.0 as i32 {
                position = (40, position.1 + LINE_HEIGHT);
            }
            entries.push(LegendEntry { series, text, position });
            position.0 += width;
        }
        entries
    }

    fn draw_legend(
        &self,
        area: &DrawingArea<SVGBackend, Shift>,
    ) -> Result<(), Box<dyn std::error::Error>> {
        for LegendEntry { series, text, position: (x, y) } in self.legend() {
            area.draw(&PathElement::new([(x, y), (x + 18, y)], colour(series).stroke_width(2)))?;
            area.draw(&Text::new(text, (x + 24, y - 6), ("sans-serif", 16)))?;
        }
        Ok(())
    }

    /// The points of a series on linear axes. Points without a finite logarithm are left out.
    fn plotted_points(&self, series: &Series) -> Vec<(f64, f64)> {
        let transform = |&(x, y): &(f64, f64)| {
            if self.is_convergence { (-x.log2(), y.log10()) } else { (x, y) }
        };
        series
            .points
            .iter()
            .map(transform)
            .filter(|(x, y)| x.is_finite() && y.is_finite())
            .collect()
    }

    fn draw(
        &self,
        panel: &DrawingArea<SVGBackend, Shift>,
    ) -> Result<(), Box<dyn std::error::Error>> {
        let lines: Vec<_> = self.series.iter().map(|series| self.plotted_points(series)).collect();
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
        let tick_count = |range: &std::ops::Range<f64>| {
            if self.is_convergence { (range.end - range.start) as usize + 2 } else { 8 }
        };
        let (x_ticks, y_ticks) = (tick_count(&x_range), tick_count(&y_range));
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

        for (number, (series, line)) in self.series.iter().zip(lines).enumerate() {
            let colour = colour(number);
            if let (Some(order), [.., (from, _), (to, end)]) = (series.slope, &line[..]) {
                let from = line[line.len().saturating_sub(3)].0.min(*from);
                let ends = [
                    (from, end - 0.3 + order as f64 * (to - from) * 2f64.log10()),
                    (*to, end - 0.3),
                ];
                plot.draw_series(DashedLineSeries::new(ends, 5, 4, colour.into()))?;
            }
            let markers = if self.is_convergence { 3 } else { 0 };
            plot.draw_series(
                LineSeries::new(line, colour.stroke_width(2).filled()).point_size(markers),
            )?;
        }
        Ok(())
    }
}

/// The power of ten of the largest value. plotters finds no ticks on an axis that is far from 1.
fn unit(values: impl Iterator<Item = f64>) -> f64 {
    let largest = values.fold(0.0, |largest: f64, value| largest.max(value.abs()));
    if largest.is_normal() { 10_f64.powf(largest.log10().floor()) } else { 1.0 }
}

/// The range of an axis, with a margin, and wide enough that rounding does not look like change.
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
    fn a_legend_lies_below_all_lines() {
        let line = |number: u8| Series {
            label: format!("species {number}"),
            points: vec![(0.0, number.into()), (0.5, 0.0), (1.0, 20.0)],
            slope: None,
        };
        let text = svg(&[Chart { series: (0..20).map(line).collect(), ..Chart::default() }]);
        let number = |line: &str, name: &str| {
            line.split(name).nth(1).unwrap().split('"').nth(1).unwrap().parse::<f64>().unwrap()
        };
        let lines: Vec<_> = text.lines().collect();
        let heights: Vec<_> = lines
            .windows(2)
            .filter(|pair| pair[1].starts_with("species"))
            .map(|pair| number(pair[0], " y="))
            .collect();
        assert_eq!(heights.len(), 20);
        assert!(
            heights
                .iter()
                .all(|&y| y >= f64::from(PANEL.1) && y + 12.0 < number(lines[0], "height=")),
            "{text}"
        );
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
