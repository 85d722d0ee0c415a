//! A study as text and as CSV.

use std::fmt;

use super::{Level, Measure, Study};
use crate::error::short;
use crate::run::Report;

/// The paper's three experimental orders of convergence, each with the number of halvings of h and
/// of Δt between the two runs that it compares.
const ORDERS: [(&str, [usize; 2]); 3] = [("eoc_s", [1, 0]), ("eoc_t", [0, 1]), ("eoc_qs", [1, 1])];

/// Formats a value as a fraction such as `1/16` where that is exact, as is usual for mesh sizes.
pub(crate) fn fraction(value: f64) -> String {
    let inverse = (1.0 / value).round();
    if inverse > 1.0 && (inverse * value - 1.0).abs() < 1e-12 {
        format!("1/{inverse}")
    } else {
        short(value)
    }
}

impl Study {
    /// One row for each run. After each error come its orders against the run that is one level
    /// coarser in space (`eoc_s`), in time (`eoc_t`) and in both (`eoc_qs`), where there is one.
    /// The last columns have the value of each number at the end.
    pub fn to_csv(&self) -> String {
        let mut headings = ["h", "dt", "mean_unknowns", "seconds"].map(str::to_owned).to_vec();
        for Measure { key, .. } in self.measures() {
            headings.push(key.to_string());
            headings.extend(ORDERS.map(|(name, _)| format!("{key}_{name}")));
        }
        headings.extend(self.number_names().map(|name| format!("number_{name}")));
        let row = |level @ Level { halvings, report, .. }: &Level| {
            let mut cells = vec![
                report.h.to_string(),
                report.dt.to_string(),
                report.mean_unknowns.to_string(),
                format!("{:.3}", report.seconds.total),
            ];
            for measure in self.measures() {
                let orders = ORDERS.map(|(_, step)| self.order(measure, *halvings, step));
                cells.push((measure.of)(level).map_or(String::new(), |error| format!("{error:e}")));
                cells.extend(
                    orders.map(|order| order.map_or(String::new(), |order| format!("{order:.4}"))),
                );
            }
            cells.extend(
                report.numbers.iter().map(|number| number.history[report.slabs].to_string()),
            );
            cells
        };
        crate::files::csv_text([headings].into_iter().chain(self.runs.iter().map(row)))
    }

    fn number_names(&self) -> impl Iterator<Item = &str> {
        self.reports().take(1).flat_map(|report| &report.numbers).map(|number| number.name)
    }

    /// The last value of a number on the diagonal, and the order at which its last two changes have fallen.
    fn number(&self, index: usize, level: usize) -> [String; 2] {
        let value = |coarser: usize| {
            let Level { report, .. } = self.level([level.checked_sub(coarser)?; 2])?;
            Some(report.numbers[index].history[report.slabs])
        };
        let order = || {
            Some(((value(2)? - value(1)?) / (value(1)? - value(0)?)).abs().log2())
                .filter(|order| order.is_finite())
        };
        [value(0).map(|value| format!("{value:.8e}")), order().map(|order| format!("{order:.2}"))]
            .map(|cell| cell.unwrap_or("-".to_owned()))
    }

    fn write_numbers(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n\n{:>9}", "h")?;
        self.number_names().try_for_each(|name| write!(f, " {name:>15} order"))?;
        for (level, Level { report, .. }) in self.diagonal().enumerate() {
            write!(f, "\n{:>9}", fraction(report.h))?;
            for [value, order] in (0..report.numbers.len()).map(|index| self.number(index, level)) {
                write!(f, " {value:>15} {order:>5}")?;
            }
        }
        Ok(())
    }

    fn error(&self, measure: &Measure, halvings: [usize; 2]) -> Option<f64> {
        (measure.of)(self.level(halvings)?)
    }

    fn order(&self, measure: &Measure, levels: [usize; 2], step: [usize; 2]) -> Option<f64> {
        let coarser = [levels[0].checked_sub(step[0])?, levels[1].checked_sub(step[1])?];
        Some((self.error(measure, coarser)? / self.error(measure, levels)?).log2())
            .filter(|order| order.is_finite())
    }

    fn shown_error(&self, measure: &Measure, levels: [usize; 2]) -> String {
        self.error(measure, levels).map_or("-".to_owned(), |error| format!("{error:.3e}"))
    }

    fn shown_order(&self, measure: &Measure, levels: [usize; 2], step: [usize; 2]) -> String {
        self.order(measure, levels, step).map_or("-".to_owned(), |order| format!("{order:.2}"))
    }

    fn write_diagonal(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:>9} {:>9} {:>9}", "h", "Δt", "unknowns")?;
        self.measures().iter().try_for_each(|measure| write!(f, " {:>14} order", measure.title))?;
        write!(f, " {:>8}", "seconds")?;
        for (level, Level { report, .. }) in self.diagonal().enumerate() {
            write!(
                f,
                "\n{:>9} {:>9} {:>9.0}",
                fraction(report.h),
                if self.is_stationary { "-".to_owned() } else { fraction(report.dt) },
                report.mean_unknowns
            )?;
            for measure in self.measures() {
                write!(
                    f,
                    " {:>14} {:>5}",
                    self.shown_error(measure, [level; 2]),
                    self.shown_order(measure, [level; 2], [1, 1])
                )?;
            }
            write!(f, " {:>8.2}", report.seconds.total)?;
        }
        Ok(())
    }

    /// As in the paper: eoc_s is taken at the finest Δt, eoc_t at the finest h.
    fn write_grid(&self, f: &mut fmt::Formatter<'_>, measure: &Measure) -> fmt::Result {
        let (finest, [in_space, in_time, in_both]) = (self.levels - 1, ORDERS);
        let row = |label: &str, cell: &dyn Fn(usize) -> String| {
            (0..self.levels)
                .fold(format!("\n{label:>9}"), |row, space| format!("{row} {:>10}", cell(space)))
        };
        // A study that was cut short lacks some levels.
        let size = |halvings: [usize; 2], of: fn(&Report) -> f64| {
            self.level(halvings).map_or("-".to_owned(), |level| fraction(of(&level.report)))
        };
        let sizes: Vec<_> = (0..self.levels)
            .map(|level| {
                [size([level, 0], |report| report.h), size([0, level], |report| report.dt)]
            })
            .collect();
        write!(
            f,
            "{}{} {:>6}",
            measure.title,
            row("Δt \\ h", &|space| sizes[space][0].clone()),
            in_time.0
        )?;
        for (time, [_, dt]) in sizes.iter().enumerate() {
            let errors = row(dt, &|space| self.shown_error(measure, [space, time]));
            write!(f, "{errors} {:>6}", self.shown_order(measure, [finest, time], in_time.1))?;
        }
        f.write_str(&row(in_space.0, &|space| {
            self.shown_order(measure, [space, finest], in_space.1)
        }))?;
        f.write_str(&row(in_both.0, &|level| self.shown_order(measure, [level; 2], in_both.1)))
    }
}

impl fmt::Display for Study {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_grid {
            for (number, measure) in self.measures().iter().enumerate() {
                f.write_str(if number == 0 { "" } else { "\n\n" })?;
                self.write_grid(f, measure)?;
            }
        } else {
            self.write_diagonal(f)?;
        }
        if self.number_names().next().is_some() { self.write_numbers(f) } else { Ok(()) }
    }
}
