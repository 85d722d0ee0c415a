//! A study as a log-log plot.

use super::{Measure, Study};
use crate::output::chart::{Chart, Series, svg};

impl Study {
    /// The errors against h as an SVG picture, each with a line of its expected order.
    /// Of a grid it shows the diagonal.
    pub fn to_svg(&self) -> String {
        let series = |measure: &Measure| Series {
            label: measure.title.to_owned(),
            points: self
                .diagonal()
                .filter_map(|level| Some((level.report.h, (measure.of)(level)?)))
                .collect(),
            slope: Some(self.order + measure.extra_order),
        };
        svg(&[Chart {
            title: format!("Errors at order {}", self.order),
            x_label: "h".to_owned(),
            is_convergence: true,
            series: self.measures().into_iter().map(series).collect(),
        }])
    }
}
