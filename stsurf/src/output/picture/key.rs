//! What lets a reader measure a picture: the colour bar, the scale bar and the axes.

use super::canvas::{Canvas, Colour, LETTER};
use crate::error::short;
use crate::numeric::Matrix;

/// What the colour bar takes at the right, and the scale bar at the bottom.
pub(super) const MARGINS: [f64; 2] = [150.0, 44.0];
/// The length of an axis.
const ARM: f64 = 24.0;

/// At a fraction of the range. Beyond its ends the colour stays.
pub(super) fn colour(fraction: f64) -> Colour {
    colorous::VIRIDIS.eval_continuous(fraction.clamp(0.0, 1.0)).into_array()
}

/// The largest of 1, 2 and 5 times a power of ten that is at most this.
fn round_below(most: f64) -> f64 {
    let unit = 10_f64.powf(most.log10().floor());
    [5.0, 2.0].map(|factor| factor * unit).into_iter().find(|&own| own <= most).unwrap_or(unit)
}

/// An end of the bar is pointed if some of the `values` lie beyond it.
pub(super) fn colour_bar(canvas: &mut Canvas, [low, high]: [f64; 2], values: [f64; 2]) {
    let [width, height] = canvas.extent();
    let bar @ [left, top, right, bottom] = [width - 132.0, 60.0, width - 112.0, height - 100.0];
    canvas.patch(bar, |_, up| Some(colour(up)));
    let slack = (high - low) / 256.0;
    if values[1] > high + slack {
        canvas.patch([left, top - 16.0, right, top], |x, up| {
            ((2.0 * x - 1.0).abs() < 1.0 - up).then(|| colour(1.0))
        });
    }
    if values[0] < low - slack {
        canvas.patch([left, bottom, right, bottom + 16.0], |x, up| {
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

/// With more than six digits if the step needs them.
fn label(tick: f64, step: f64) -> String {
    let digits = (tick.abs() / step).log10().ceil().clamp(0.0, 15.0) as usize;
    if digits < 6 {
        short(tick)
    } else {
        format!("{tick:.digits$e}").parse().unwrap_or(tick).to_string()
    }
}

/// `scale` is in points for each unit of length. There is no perspective, so it holds at all depths.
pub(super) fn scale_bar(canvas: &mut Canvas, scale: f64) {
    let (length, y) = (round_below(150.0 / scale), canvas.extent()[1] - 20.0);
    let right = 16.0 + length * scale;
    canvas.patch([16.0, y - 2.0, right, y + 2.0], |_, _| Some([0; 3]));
    canvas.text([right + 8.0, y], 0.0, &short(length));
}

/// The rows of the camera point to the right and up. An axis that points at it is left out.
pub(super) fn axes(canvas: &mut Canvas, Matrix([right, up, _]): Matrix) {
    let [width, height] = canvas.extent();
    let origin = [width - 100.0, height - 44.0];
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        let share = right[axis].hypot(up[axis]);
        let at = |length: f64| {
            [origin[0] + length * right[axis] / share, origin[1] - length * up[axis] / share]
        };
        if share > 0.15 {
            canvas.line([origin, at(ARM * share)], 0.7);
            canvas.text(at(ARM * share + 0.5 * LETTER[0]), 0.5, name);
        }
    }
}
