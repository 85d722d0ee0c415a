//! The bases and the quadrature rules that the settings choose.

use std::sync::Arc;

use super::Space;
use crate::element::{LineBasis, SimplexBasis, gauss, legendre};
use crate::error::{Result, require};
use crate::geometry::{Batch, End, GeometryOptions, Rule};
use crate::model::Model;
use crate::numeric::{Lanes, with_time_dofs};
use crate::ranks::Ranks;
use crate::settings::{Alpha, Degrees, Form, Settings};

#[derive(Clone)]
pub(crate) struct Method {
    pub(crate) ranks: Ranks,
    pub(crate) form: Form,
    /// Whether u0 is projected. The paper interpolates it.
    pub(crate) projects_start: bool,
    /// Whether reactions are reflected where a positive species undershoots. The paper does not do this.
    pub(crate) mirrors_reactions: bool,
    /// Whether Γ may have edges or corners, which the stabilization then looks for.
    pub(crate) may_have_kinks: bool,
    pub(crate) in_space: Arc<SimplexBasis>,
    pub(crate) in_time: Arc<LineBasis>,
    pub(crate) degrees: Degrees,
    pub(crate) geometry_options: GeometryOptions,
    pub(crate) assembly: Rules,
    /// Finer rules than the assembly's, for the error norms.
    pub(crate) measuring: Rules,
    /// To estimate quadrature error in time: a fine rule, and the assembly's rule for a surface at rest.
    pub(crate) checks_in_time: [Vec<(f64, f64)>; 2],
    /// To estimate quadrature error in space at the top: a fine rule, and one of the assembly's order.
    pub(crate) checks_in_space: [Rule; 2],
    /// The form's rules at the ends. They must give the same integrals as `top`, or mass is not conserved.
    pub(crate) bottom: Rule,
    pub(crate) top_of_form: Rule,
    /// For masses and integrals at the top.
    pub(crate) top: Rule,
    /// For integrals over a domain's boundaries at the top.
    pub(crate) top_of_boundary: Rule,
    /// For the L² error at the top.
    pub(crate) error_at_top: Rule,
    /// The weight in time and the rule in space of each time at which the ξ₁ term acts. Empty if ξ₁ = 0.
    pub(crate) instants: Vec<(f64, Rule)>,
    /// See `at_instant`.
    instant: Option<Arc<Self>>,
    /// See `in_volume`.
    volume: Option<Arc<Self>>,
}

#[derive(Clone)]
pub(crate) struct Rules {
    /// Over the domain of the species: Γ_h, or a volume.
    pub(crate) support: Rule,
    /// Over Γ_h. A volume turns it into the rule for each of its boundaries.
    pub(crate) boundary: Rule,
    /// Over all elements of the band. A volume needs only its times.
    pub(crate) band: Rule,
}

impl Method {
    pub(crate) fn new(model: &Model, settings: &Settings) -> Result<Self> {
        let [start, end] = model.interval()?;
        let settings = &if model.program.moves_itself() {
            settings.for_normal_velocity()?
        } else {
            settings.clone()
        };
        let (dimension, degrees, form) =
            (model.dimension(), settings.degrees(), settings.form(end - start));
        let in_space = degrees.space.max(degrees.geometry);
        let in_time = degrees.time.max(degrees.geometry_time);
        // Gauss points in time on each interval in which no vertex changes sign. A moving cut turns degree in
        // space into degree in time: k + 1 points lose the order, and 2k keep it. A lower degree in time needs
        // fewer, and a cut at rest only one for each basis function in time.
        let points_in_time = match degrees.time {
            _ if settings.follows_paper() => 2 * in_space.max(in_time),
            degree if model.program.is_steady() => degree + 1,
            degree if degree < in_space => in_space + 1 + degree.div_ceil(2),
            _ => 2 * in_space.max(in_time),
        };
        // With β > 0 the form relies on integration by parts, so its integrals must be accurate element
        // by element. From degree 2 on, a coarser grading than 1.15 shows in the error where diffusion is weak.
        // It splits few subintervals, and so costs less than one more point in all of them.
        let grading = match (form.beta > 0.0, settings.follows_paper()) {
            (true, true) => Some(2.0),
            (true, false) if in_space >= 2 && !model.program.is_steady() => Some(1.15),
            _ => None,
        };
        let has_extra_point = form.beta > 0.0 && settings.follows_paper();

        let rules = |extra_points: usize| {
            let in_slab = points_in_time + usize::from(has_extra_point) + extra_points;
            let support = Rule::surface(dimension, in_space + 1 + extra_points, in_slab)
                .graded(grading.filter(|_| extra_points == 0));
            Rules {
                boundary: support.clone(),
                support,
                band: Rule::band(dimension, in_space + extra_points, in_time + 1 + extra_points),
            }
        };
        let mut assembly = rules(0);
        if !settings.follows_paper() {
            assembly.band = Rule::for_gradients(dimension, in_space, degrees.time + 1);
            if dimension == 3 {
                assembly.support = assembly.support.with_triangle_rule();
            }
        }
        let at = |reference_time| Rule::instant(dimension, in_space + 2, reference_time);

        // Without a deformation or a weight, one point fewer is exact for a product of basis functions.
        let points_at_end = in_space + 2 - usize::from(degrees.geometry == 1 && !form.weight);
        // With β > 0, a constant solves the equations only if the ends and the slab have the same rule in space.
        // The mass must then be measured by that rule too, or it would not be kept to rounding.
        let shares_rule = form.beta > 0.0 && degrees.geometry > 1 && !settings.follows_paper();
        let at_end = |end: End| match shares_rule {
            true => assembly.support.clone().at(end.reference_time()),
            false => Rule::instant(dimension, points_at_end, end.reference_time()),
        };
        let (bottom, top_of_form) = (at_end(End::Bottom), at_end(End::Top));
        let top = if shares_rule && !model.program.is_stationary {
            top_of_form.clone()
        } else {
            at(End::Top.reference_time())
        };
        let basis = Arc::new(SimplexBasis::new(dimension, degrees.space));
        // Memory estimate: neighbours share entries, and each entry has a block in the matrix and fill-in.
        let (entries, time_dofs) = (
            basis.len().pow(2) as f64 * if degrees.space == 1 { 0.25 } else { 0.5 },
            if model.program.is_stationary { 1.0 } else { (degrees.time + 1) as f64 },
        );
        let bytes_per_entry =
            40.0 + 8.0 * model.program.species.len() as f64 * time_dofs * (time_dofs + 2.0);
        let ranks = &settings.ranks;
        let in_slabs = Self {
            ranks: ranks.clone(),
            degrees,
            projects_start: !settings.follows_paper(),
            mirrors_reactions: !settings.follows_paper(),
            may_have_kinks: model.on_each().any(|model| model.may_have_kinks()),

            form,
            in_space: basis,
            in_time: Arc::new(LineBasis::gauss(degrees.time)),
            geometry_options: GeometryOptions {
                in_space: Arc::new(SimplexBasis::new(dimension, degrees.geometry)),
                in_time: Arc::new(LineBasis::lobatto(degrees.geometry_time)),
                deformation: settings.deformation.unwrap_or_default(),
                alpha: form.alpha,
                bytes_per_element: 100.0 + entries * bytes_per_entry / ranks.count() as f64,
                // The smallest amount of memory that any rank has available.
                memory: -ranks.largest(-crate::memory::available() / ranks.on_machine() as f64),
            },
            checks_in_time: [16, points_in_time].map(gauss),
            assembly,
            measuring: rules(1),
            checks_in_space: [if dimension == 2 { 15 } else { 4 }, 1].map(|extra_points| {
                Rule::instant(dimension, in_space + extra_points, End::Top.reference_time())
            }),
            bottom,
            top_of_form,
            top_of_boundary: top.clone(),
            top,
            error_at_top: at(End::Top.reference_time()),
            instants: gauss(if form.xi1 > 0.0 { in_time + 2 } else { 0 })
                .into_iter()
                .map(|(reference_time, weight)| (weight, at(reference_time)))
                .collect(),
            instant: None,
            volume: None,
        };
        let at_top = |extra_points: usize| Rules {
            boundary: in_slabs.top.clone(),
            support: Rule::instant(
                dimension,
                in_space + 2 + extra_points,
                End::Top.reference_time(),
            ),
            band: Rule::band(dimension, in_space + extra_points, 1),
        };
        let instant = Self {
            in_time: Arc::new(LineBasis::gauss(0)),
            // A scalar unknown conserves a total of integrals only if they are measured by the form's own rule.
            assembly: Rules { support: in_slabs.top.clone(), ..at_top(0) },
            top: in_slabs.error_at_top.clone(),
            measuring: at_top(1),
            instants: Vec::new(),
            ..in_slabs.clone()
        };
        let (mut in_slabs, mut instant) = (in_slabs, instant);
        if !model.program.volumes().is_empty() {
            require(form.xi1 == 0.0, || {
                "ξ₁ (xi1) needs a mass of zero on Γ, which an exchange with the volume does not keep: leave it out".to_owned()
            })?;
            let at_instant = Arc::new(instant.for_volume(None));
            in_slabs.volume = Some(Arc::new(in_slabs.for_volume(Some(at_instant.clone()))));
            instant.volume = Some(at_instant);
        }
        let is_stationary = model.program.is_stationary;
        Ok(if is_stationary {
            instant
        } else {
            Self { instant: Some(Arc::new(instant)), ..in_slabs }
        })
    }

    /// The variant of this method for a volume. If `instant` is `None`, the result is for a single time.
    fn for_volume(&self, instant: Option<Arc<Self>>) -> Self {
        let (dimension, degrees) = (self.in_space.dimension, self.degrees);
        let (in_space, in_time) =
            (degrees.space.max(degrees.geometry), degrees.time.max(degrees.geometry_time));
        let at = |reference_time: f64, extra_points: usize| {
            Rule::volume(dimension, in_space + 1 + extra_points, [0; 2]).at(reference_time)
        };
        let rules = |extra_points: usize| match instant {
            // As on Γ, the conservative form needs accurate integrals in time where the cut moves.
            Some(_) => Rules {
                support: Rule::volume(
                    dimension,
                    in_space + 1 + extra_points,
                    [2 * in_space.max(in_time) + 1 - extra_points, in_time + 1 + extra_points],
                )
                .graded((extra_points == 0).then_some(2.0)),
                band: Rule::band(dimension, 1, in_time + 1),
                ..self.assembly.clone()
            },
            None => Rules {
                support: at(End::Top.reference_time(), extra_points),
                band: Rule::band(dimension, 1, 1),
                ..self.assembly.clone()
            },
        };
        let form = Form {
            beta: 1.0,
            xi: None,
            metric: 0.0,
            alpha: Alpha::Discrete,
            weight: false,
            ..self.form
        };
        Self {
            form,
            assembly: rules(0),
            measuring: rules(1),
            checks_in_space: [if dimension == 2 { 5 } else { 1 }, 0]
                .map(|extra_points| at(End::Top.reference_time(), extra_points)),
            bottom: at(End::Bottom.reference_time(), 0),
            top_of_form: at(End::Top.reference_time(), 0),
            top: at(End::Top.reference_time(), 0),
            error_at_top: at(End::Top.reference_time(), 0),
            instant,
            ..self.clone()
        }
    }

    /// The method for the species of a volume. Its form is always the conservative one.
    pub(crate) fn in_volume(&self) -> &Self {
        self.volume.as_deref().unwrap_or(self)
    }

    /// The method for functions on `space`, which may be on Γ or in a volume.
    pub(crate) fn on(&self, space: &Space) -> &Self {
        if space.geometry.band.is_volume() { self.in_volume() } else { self }
    }

    /// The method for functions of space alone, on Γ_h at the top. Its basis in time is one constant.
    pub(crate) fn at_instant(&self) -> &Self {
        self.instant.as_deref().unwrap_or(self)
    }

    pub(crate) fn is_instant(&self) -> bool {
        self.instant.is_none()
    }

    /// The number of basis functions in time, k_t + 1.
    pub(crate) fn time_dofs(&self) -> usize {
        self.in_time.len()
    }

    /// The nodal values of each lane's element at that lane's time, from a slab's coefficients.
    /// `coefficients` starts at the wanted species, and interleaves `species_count` species.
    pub(crate) fn nodal_values(
        &self,
        space: &Space,
        batch: &Batch,
        coefficients: &[f64],
        species_count: usize,
        nodal: &mut [Lanes],
    ) {
        let gather = with_time_dofs!(self.time_dofs(), TIME_DOFS => Self::gather::<TIME_DOFS>);
        gather(self, space, batch, coefficients, species_count, nodal);
    }

    fn gather<const TIME_DOFS: usize>(
        &self,
        space: &Space,
        batch: &Batch,
        coefficients: &[f64],
        species_count: usize,
        nodal: &mut [Lanes],
    ) {
        let shapes: [Lanes; TIME_DOFS] =
            std::array::from_fn(|time_dof| self.in_time.jet(time_dof, batch.reference_times).0);
        let coefficients = coefficients.as_chunks::<TIME_DOFS>().0;
        for (lane, &element) in batch.elements.iter().enumerate() {
            for (value, &node) in nodal.iter_mut().zip(space.nodes.of(element)) {
                let (at_node, mut sum) = (&coefficients[node as usize * species_count], 0.0);
                for time_dof in 0..TIME_DOFS {
                    sum += at_node[time_dof] * shapes[time_dof].0[lane];
                }
                value.0[lane] = sum;
            }
        }
    }

    /// The coefficient of the Legendre polynomial of this degree at each node, from a slab's coefficients.
    pub(crate) fn legendre_coefficients(&self, degree: usize, coefficients: &[f64]) -> Vec<f64> {
        let projection = gauss(self.time_dofs())
            .into_iter()
            .map(|(time, weight)| (2 * degree + 1) as f64 * weight * legendre(degree, time));
        self.combine(coefficients, &projection.collect::<Vec<_>>())
    }

    /// The value at each node at an end, from a slab's coefficients.
    pub(crate) fn values_at(&self, end: End, coefficients: &[f64]) -> Vec<f64> {
        self.values_at_reference_time(end.reference_time(), coefficients)
    }

    pub(crate) fn values_at_reference_time(
        &self,
        reference_time: f64,
        coefficients: &[f64],
    ) -> Vec<f64> {
        self.combine(coefficients, &self.in_time.values(reference_time))
    }

    fn combine(&self, coefficients: &[f64], shapes: &[f64]) -> Vec<f64> {
        let at_node = |block: &[f64]| {
            block.iter().zip(shapes).map(|(coefficient, shape)| coefficient * shape).sum()
        };
        coefficients.chunks(self.in_time.len()).map(at_node).collect()
    }
}
