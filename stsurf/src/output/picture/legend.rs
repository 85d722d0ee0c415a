//! Draws the legend of a picture: the colour bar, the scale bar and the axes.

use super::canvas::{Canvas, Colour, LETTER_HEIGHT};
use crate::error::short;
use crate::numeric::Matrix;

/// The width of the colour bar's margin at the right, in points.
pub(super) const RIGHT_MARGIN: f64 = 150.0;
/// The height of the scale bar's margin at the bottom, in points.
pub(super) const BOTTOM_MARGIN: f64 = 44.0;
/// The length of an axis that is parallel to the picture, in points.
const AXIS_LENGTH: f64 = 24.0;

/// The colour at a fraction of the range, clamped to its ends.
pub(super) fn colour(fraction: f64) -> Colour {
    colorous::VIRIDIS.eval_continuous(fraction.clamp(0.0, 1.0)).into_array()
}

/// The largest of 1, 2 and 5 times a power of ten that is at most `limit`.
fn round_below(limit: f64) -> f64 {
    let unit = 10_f64.powf(limit.log10().floor());
    [5.0, 2.0]
        .map(|factor| factor * unit)
        .into_iter()
        .find(|&candidate| candidate <= limit)
        .unwrap_or(unit)
}

/// Draws the colour bar. An end is pointed if the extreme `values` lie beyond it.
pub(super) fn colour_bar(canvas: &mut Canvas, [low, high]: [f64; 2], values: [f64; 2]) {
    let [width, height] = canvas.extent();
    let bar @ [left, top, right, bottom] = [width - 132.0, 60.0, width - 112.0, height - 100.0];
    canvas.overlay(bar, |_, up| Some(colour(up)));
    let one_colour = (high - low) / 256.0;
    if values[1] > high + one_colour {
        canvas.overlay([left, top - 16.0, right, top], |x, up| {
            ((2.0 * x - 1.0).abs() < 1.0 - up).then(|| colour(1.0))
        });
    }
    if values[0] < low - one_colour {
        canvas.overlay([left, bottom, right, bottom + 16.0], |x, up| {
            ((2.0 * x - 1.0).abs() < up).then(|| colour(0.0))
        });
    }
    let step = round_below((high - low) / 3.0);
    let ticks = (0..9).map(|i| ((low / step - 1e-6).ceil() + f64::from(i)) * step);
    for tick in ticks.filter(|&tick| tick <= high + 1e-6 * step) {
        let y = bottom - (bottom - top) * (tick - low) / (high - low);
        canvas.line([[right + 0.5, y], [right + 5.0, y]], 0.5);
        canvas.text([right + 9.0, y], 0.0, &label(tick, step));
    }
}

/// The label of a tick, with more than six digits if the step between ticks needs them.
fn label(tick: f64, step: f64) -> String {
    let digits = (tick.abs() / step).log10().ceil().clamp(0.0, 15.0) as usize;
    if digits < 6 {
        short(tick)
    } else {
        format!("{tick:.digits$e}").parse().unwrap_or(tick).to_string()
    }
}

/// `scale` is in points per unit of length. The projection is orthographic, so it holds at all depths.
pub(super) fn scale_bar(canvas: &mut Canvas, scale: f64, unit: Option<&str>) {
    let (length, y) = (round_below(150.0 / scale), canvas.extent()[1] - 20.0);
    let right = 16.0 + length * scale;
    canvas.overlay([16.0, y - 2.0, right, y + 2.0], |_, _| Some([0; 3]));
    canvas.text([right + 8.0, y], 0.0, &format!("{} {}", short(length), unit.unwrap_or_default()));
}

/// Draws the axes. The first two rows of the camera point right and up. An axis seen end on is left out.
pub(super) fn axes(canvas: &mut Canvas, Matrix([right, up, _]): Matrix) {
    let [width, height] = canvas.extent();
    let origin = [width - 100.0, height - 44.0];
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        let foreshortening = right[axis].hypot(up[axis]);
        let at = |length: f64| {
            [
                origin[0] + length * right[axis] / foreshortening,
                origin[1] - length * up[axis] / foreshortening,
            ]
        };
        if foreshortening > 0.15 {
            canvas.line([origin, at(AXIS_LENGTH * foreshortening)], 0.7);
            canvas.text(at(AXIS_LENGTH * foreshortening + 0.5 * LETTER_HEIGHT), 0.5, name);
        }
    }
}
