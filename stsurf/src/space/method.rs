//! What stays the same through a run: the mesh, the bases and the quadrature rules.

use std::sync::Arc;

use super::Space;
use crate::element::{LineBasis, SimplexBasis};
use crate::error::Result;
use crate::geometry::{Batch, End, Geometry, Rule};
use crate::mesh::{Background, Lattice};
use crate::numeric::{Bounds, Lanes};
use crate::problem::Model;
use crate::settings::{Form, Settings};

pub(crate) struct Method {
    pub(crate) mesh: Box<dyn Background>,
    pub(crate) form: Form,
    pub(crate) in_space: Arc<SimplexBasis>,
    pub(crate) in_time: LineBasis,
    geometry_in_space: Arc<SimplexBasis>,
    geometry_in_time: Arc<LineBasis>,
    pub(crate) assembly: Rules,
    /// Finer, for the errors.
    pub(crate) measuring: Rules,
    /// One rule at the ends serves the form and the mass, or mass could not be conserved.
    pub(crate) bottom: Rule,
    pub(crate) top: Rule,
}

pub(crate) struct Rules {
    pub(crate) surface: Rule,
    pub(crate) volume: Rule,
}

impl Method {
    pub(crate) fn new(dimension: usize, domain: Bounds, settings: &Settings) -> Result<Self> {
        let (degrees, form) = (settings.degrees(), settings.form());
        let h = settings.h.unwrap_or_else(|| default_h(dimension, domain));
        let in_space = degrees.space.max(degrees.geometry);
        let in_time = degrees.time.max(degrees.geometry_time);
        // A moving cut turns degree in space into degree in time. With k + 1 points on a
        // stretch the order is lost; 2k keep it, and one more when β > 0.
        let on_stretch = 2 * in_space.max(in_time);
        let rules = |more: usize| Rules {
            surface: Rule::surface(
                dimension,
                in_space + 1 + more,
                on_stretch + usize::from(form.beta > 0.0) + more,
            ),
            volume: Rule::volume(dimension, in_space + more, in_time + 1 + more),
        };
        Ok(Self {
            mesh: Box::new(Lattice::new(dimension, domain, h)?),
            form,
            in_space: Arc::new(SimplexBasis::new(dimension, degrees.space)),
            in_time: LineBasis::gauss(degrees.time),
            geometry_in_space: Arc::new(SimplexBasis::new(dimension, degrees.geometry)),
            geometry_in_time: Arc::new(LineBasis::lobatto(degrees.geometry_time)),
            assembly: rules(0),
            measuring: rules(1),
            bottom: Rule::end(dimension, in_space + 2, End::Bottom),
            top: Rule::end(dimension, in_space + 2, End::Top),
        })
    }

    /// The space of a slab, or of an instant if the interval has no length.
    pub(crate) fn space(&self, model: &Model, interval: [f64; 2]) -> Result<Space> {
        let in_time = if interval[0] < interval[1] {
            &self.geometry_in_time
        } else {
            &Arc::new(LineBasis::lobatto(0))
        };
        let geometry =
            Geometry::new(model, &*self.mesh, interval, &self.geometry_in_space, in_time)?;
        Ok(Space { nodes: geometry.nodes(&self.in_space), geometry })
    }

    /// The values at the nodes of each lane's element at its time, from a slab's coefficients.
    pub(crate) fn nodal_values(
        &self,
        space: &Space,
        batch: &Batch,
        coefficients: &[f64],
        nodal: &mut [Lanes],
    ) {
        let size = self.in_time.len();
        for (lane, &element) in batch.elements.iter().enumerate() {
            let shapes = self.in_time.values(batch.phases.0[lane]);
            for (value, &node) in nodal.iter_mut().zip(space.nodes.of(element)) {
                let own = &coefficients[node as usize * size..][..size];
                let mut sum = 0.0;
                for a in 0..size {
                    sum += own[a] * shapes[a];
                }
                value.0[lane] = sum;
            }
        }
    }

    /// The value at each node at an end, from a slab's coefficients.
    pub(crate) fn values_at(&self, end: End, coefficients: &[f64]) -> Vec<f64> {
        let shapes = self.in_time.values(end.phase());
        let at_node = |own: &[f64]| {
            own.iter().zip(shapes).map(|(coefficient, shape)| coefficient * shape).sum()
        };
        coefficients.chunks(self.in_time.len()).map(at_node).collect()
    }
}

fn default_h(dimension: usize, domain: Bounds) -> f64 {
    domain.shortest_side(dimension) / if dimension == 2 { 64.0 } else { 24.0 }
}
