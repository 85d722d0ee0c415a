//! Evaluating the formulas of a problem.

use std::borrow::Cow;
use std::sync::Arc;

use super::TimePolynomials;
use crate::error::{Error, Result, STEADY, first_when, require, short};
use crate::field::Field;
use crate::kernel::{Call, Code, FormCoefficients, Interval, LevelSetJet, Motion, Outputs};
use crate::levelset::SpaceTimeLevelSet;
use crate::numeric::{Bounds, LANES, Lanes, Vector, Vectors};
use crate::program::{
    Domain, DomainKind, Input, Kernel, Parameter, Program, Side, Surface, Unknown,
};

/// A problem's formulas and the values of its parameters, fields and numbers.
#[derive(Clone)]
#[doc(hidden)]
pub struct Model {
    pub(crate) program: Arc<Program>,
    pub(crate) code: &'static Code,
    pub(crate) parameters: Vec<f64>,
    pub(crate) fields: Vec<Field>,
    pub(crate) numbers: TimePolynomials,

    /// The slab that is being worked on; see `during`.
    pub(super) step: Option<[f64; 2]>,
    /// The computed level set of each surface that a normal velocity moves. It is empty outside a slab.
    pub(super) level_sets: Vec<Option<Arc<SpaceTimeLevelSet>>>,
    /// The index of the surface to which φ, Γ and their motion refer; see `on`.
    pub(crate) surface: usize,
    /// The piece whose copies of the numbers kernels read; see `on_piece`.
    pub(crate) piece: usize,
}

/// How finely a run over this interval tells times apart.
#[derive(Clone, Copy)]
pub(crate) struct TimeResolution(pub(crate) [f64; 2]);

impl TimeResolution {
    /// The shortest duration that is distinguishable from 0 near this time: about a thousand ulps.
    pub(crate) fn instant_at(self, time: f64) -> f64 {
        1e3 * f64::EPSILON * time.abs().max(1e-4 * (self.0[1] - self.0[0]))
    }

    /// A time slightly earlier, at which the data have their left limits even if a condition switches at `time`.
    pub(crate) fn just_before(self, time: f64) -> f64 {
        (time - 6.0 * self.instant_at(time)).max(self.0[0])
    }
}

/// One species' share of the linear part at one point.
pub(crate) struct Data {
    /// The right-hand side as the equation was written.
    pub(crate) f: f64,
    /// The factor by which the equation was divided.
    pub(crate) factor: f64,
    pub(crate) source: f64,
    pub(crate) slots: FormCoefficients,
}

impl Model {
    pub fn new(
        program: &Arc<Program>,
        code: &'static Code,
        parameters: &[f64],
        fields: &[&Field],
    ) -> Self {
        let fields = fields.iter().copied().cloned().collect();
        let mut model = Self {
            program: program.clone(),
            code,
            parameters: parameters.to_vec(),
            fields,
            numbers: TimePolynomials::default(),
            step: None,
            level_sets: Vec::new(),
            surface: 0,
            piece: 0,
        };
        model.mend_level_sets();
        model
    }

    /// A copy of the model whose numbers have these values at all times.
    pub(crate) fn with_numbers(&self, values: &[f64]) -> Self {
        self.with_time_polynomials(TimePolynomials::constant(values, self.numbers.centre))
    }

    pub(crate) fn with_time_polynomials(&self, numbers: TimePolynomials) -> Self {
        Self { numbers, ..self.clone() }
    }

    pub(crate) fn with_level_sets(
        &self,
        computed: impl Iterator<Item = (usize, Arc<SpaceTimeLevelSet>)>,
    ) -> Self {
        let mut level_sets = vec![None; self.program.surfaces.len()];
        computed.for_each(|(surface, level_set)| level_sets[surface] = Some(level_set));
        Self { level_sets, ..self.clone() }
    }

    /// The model with the surface of this index as Γ.
    pub(crate) fn on(&self, surface: usize) -> Cow<'_, Self> {
        if surface == self.surface {
            Cow::Borrowed(self)
        } else {
            Cow::Owned(Self { surface, ..self.clone() })
        }
    }

    /// The model with the numbers of this piece.
    pub(crate) fn on_piece(&self, piece: usize) -> Cow<'_, Self> {
        if piece == self.piece {
            Cow::Borrowed(self)
        } else {
            Cow::Owned(Self { piece, ..self.clone() })
        }
    }

    /// The number of pieces that have their own numbers.
    pub(crate) fn pieces(&self) -> usize {
        (self.numbers.len() / self.program.numbers.count.max(1)).max(1)
    }

    /// The index of each copy of these numbers, in ascending order.
    pub(crate) fn copies(&self, numbers: &[usize]) -> Vec<usize> {
        let all = &self.program.numbers;
        let on_piece = |piece: usize| {
            numbers
                .iter()
                .filter(move |&&number| piece == 0 || all.is_per_piece(number))
                .map(move |&number| all.copy(number, piece))
        };
        (0..self.pieces()).flat_map(on_piece).collect()
    }

    /// The model on each surface in turn.
    pub(crate) fn on_each(&self) -> impl Iterator<Item = Cow<'_, Self>> {
        (0..self.program.surfaces.len()).map(|surface| self.on(surface))
    }

    /// The model with a domain's own surface as Γ, or the first that bounds it.
    pub(crate) fn in_domain(&self, domain: &Domain) -> Cow<'_, Self> {
        self.on(domain.kind.surfaces().next().unwrap_or(0))
    }

    /// The position and the motion of Γ.
    pub(crate) fn surface(&self) -> &Surface {
        &self.program.surfaces[self.surface]
    }

    /// Γ as a domain.
    pub(crate) fn surface_domain(&self) -> &Domain {
        &self.program.domains[self.surface]
    }

    /// What a message calls Γ.
    pub(crate) fn surface_name(&self) -> &str {
        self.surface().name.as_deref().unwrap_or("Γ")
    }

    pub(crate) fn space_time_level_set(&self) -> Option<&SpaceTimeLevelSet> {
        self.level_sets.get(self.surface)?.as_deref()
    }

    pub(crate) fn dimension(&self) -> usize {
        self.program.dimension
    }

    pub(crate) fn has_solution(&self) -> bool {
        self.known_species().next().is_some()
    }

    pub(crate) fn is_linear(&self) -> bool {
        self.program.groups.iter().all(|group| group.is_linear)
    }

    /// Whether a species is a constraint in a group that evolves. Its first values then come from derivatives of the
    /// discrete u0, and so converge at a lower order.
    pub(crate) fn is_dependent_constraint(&self, species: usize) -> bool {
        let program = &self.program;
        !program.species[species].evolves
            && program.group_of(species).unknowns().any(|other| program.evolves(other))
    }

    /// The species that have a known solution.
    pub(crate) fn known_species(&self) -> impl Iterator<Item = usize> {
        let species = &self.program.species;
        (0..species.len()).filter(|&s| species[s].solution.is_some())
    }

    pub(crate) fn check_parameters(&self) -> Result<()> {
        self.program.parameters.iter().zip(&self.parameters).try_for_each(
            |(Parameter { name, .. }, value)| {
                require(value.is_finite(), || {
                    format!("the parameter {name} is {value}: give it a finite value")
                })
            },
        )
    }

    /// The domain and the time interval, which may depend on parameters.
    pub(crate) fn extent(&self) -> Result<(Bounds, [f64; 2])> {
        let (extent, interval) = (&self.program.extent, self.interval()?);
        if let Some(number) = extent.around {
            let name = &self.program.fields[number];
            return Ok((
                self.fields[number].domain(name, self.dimension(), interval[0])?,
                interval,
            ));
        }
        let row = self.evaluate_once(&extent.kernel, Vector::ZERO, 0.0, |_| 0.0);
        let [low, high] = [extent.low, extent.high].map(|corner| corner.at(&row, 0));
        for axis in 0..self.dimension() {
            check_range("a side of the domain", [low[axis], high[axis]])?;
        }
        Ok((Bounds { low, high }, interval))
    }

    pub(crate) fn interval(&self) -> Result<[f64; 2]> {
        self.check_parameters()?;
        let extent = &self.program.extent;
        let row = self.evaluate_once(&extent.kernel, Vector::ZERO, 0.0, |_| 0.0);
        let interval = extent.interval.map(|end| end.at(&row, 0));
        check_range("the time interval", interval).map(|()| interval)
    }

    /// The resolution in time of a run.
    pub(crate) fn resolution(&self) -> TimeResolution {
        TimeResolution(self.interval().unwrap_or([0.0, 1.0]))
    }

    /// Resizes `outputs` and fills it with the kernel's outputs, point by point.
    pub(crate) fn evaluate(
        &self,
        kernel: &Kernel,
        times: &Lanes,
        points: &[Vectors],
        outputs: &mut Vec<Lanes>,
    ) {
        self.evaluate_with(kernel, times, points, |_, _| Lanes::ZERO, outputs);
    }

    /// Like `evaluate`, with `others` supplying each point's inputs that the model does not know. Returns
    /// whether all outputs are finite.
    pub(crate) fn evaluate_with(
        &self,
        kernel: &Kernel,
        times: &Lanes,
        points: &[Vectors],
        others: impl Fn(Input, usize) -> Lanes,
        outputs: &mut Vec<Lanes>,
    ) -> bool {
        outputs.resize(points.len() * kernel.width, Lanes::ZERO);
        let inputs = &self.gather(kernel, times, points, LANES, others);
        let call = Call { parameters: &self.parameters, times, points, inputs };
        self.code.bodies[kernel.id].run(kernel, &self.program.tapes[kernel.id], call, outputs)
    }

    /// The kernel's outputs at scattered points of one time: point i is in row i/8 and lane i%8.
    pub(crate) fn evaluate_at(
        &self,
        kernel: &Kernel,
        time: f64,
        points: impl Iterator<Item = Vector>,
    ) -> Vec<Lanes> {
        let (mut packed, mut outputs) = (Vec::new(), Vec::new());
        pack(&points.collect::<Vec<_>>(), &mut packed);
        self.evaluate(kernel, &Lanes::splat(time), &packed, &mut outputs);
        outputs
    }

    /// The kernel's outputs at one point, in lane 0.
    pub(crate) fn evaluate_once(
        &self,
        kernel: &Kernel,
        x: Vector,
        time: f64,
        others: impl Fn(Input) -> f64,
    ) -> Vec<Lanes> {
        let (mut outputs, times, points) =
            (vec![Lanes::ZERO; kernel.width], &Lanes::splat(time), &[x.0.map(Lanes::splat)]);
        let inputs = &self.gather(kernel, times, points, 1, |input, _| Lanes::splat(others(input)));
        self.run_once(
            kernel,
            Call { parameters: &self.parameters, times, points, inputs },
            &mut outputs,
        );
        outputs
    }

    pub(super) fn run_once(&self, kernel: &Kernel, call: Call, outputs: &mut [Lanes]) {
        self.code.bodies[kernel.id].run_once(&self.program.tapes[kernel.id], call, outputs);
    }

    pub(crate) fn level(&self, x: Vector, time: f64) -> f64 {
        self.evaluate_once(self.level_kernel(), x, time, |_| 0.0)[0].0[0]
    }

    /// φ as it is stated, which is φ0 for a surface that moves itself. It has a value far from Γ too.
    pub(crate) fn stated_level(&self, x: Vector, time: f64) -> f64 {
        self.evaluate_once(&self.surface().level, x, time, |_| 0.0)[0].0[0]
    }

    pub(crate) fn level_jet(&self, x: Vector, time: f64) -> LevelSetJet {
        let jet = self.jet_kernel();
        jet.at(&self.evaluate_once(&jet.kernel, x, time, |_| 0.0), 0)
    }

    pub(crate) fn motion(&self, x: Vector, time: f64) -> Motion {
        let Some(normal_velocity) = &self.surface().normal_velocity else {
            return self.motion_in_form(x, time);
        };
        normal_velocity
            .flow
            .at(&self.evaluate_once(&normal_velocity.kinematics, x, time, |_| 0.0), 0)
    }

    pub(crate) fn motion_in_form(&self, x: Vector, time: f64) -> Motion {
        let Domain { flow, linear_part, .. } = self.surface_domain();
        flow.at(&self.evaluate_once(&linear_part.kernel, x, time, |_| 0.0), 0)
    }

    /// The linear part in a domain, for each species. It is 0 for a species that has no terms there.
    pub(crate) fn data(&self, domain: &Domain, x: Vector, time: f64) -> Vec<Data> {
        let (linear_part, row) = (
            &domain.linear_part,
            &self.in_domain(domain).evaluate_once(&domain.linear_part.kernel, x, time, |_| 0.0),
        );
        let of_species = |species: usize| Data {
            f: domain.source(species).map(|source| source.f).at(row, 0),
            factor: domain.source(species).map_or(1.0, |source| source.factor.at(row, 0)),
            source: linear_part.load(Unknown::Species(species)).at(row, 0).0,
            slots: linear_part.diagonal_block(species).at(row, 0),
        };
        (0..self.program.species.len()).map(of_species).collect()
    }

    /// The initial value u0 of a species.
    pub(crate) fn initial(&self, species: usize, x: Vector, time: f64) -> f64 {
        let domain = self.program.domain_of(species);
        let row = self.in_domain(domain).evaluate_once(&domain.initial, x, time, |_| 0.0);
        self.program.species[species].initial.at(&row, 0)
    }

    /// A known solution and its gradient, or zeros.
    pub(crate) fn solution(&self, species: usize, x: Vector, time: f64) -> (f64, Vector) {
        let domain = self.program.domain_of(species);
        let row = &self.in_domain(domain).evaluate_once(&domain.solution, x, time, |_| 0.0);
        let (value, gradient) = self.program.species[species].solution.unzip();
        (value.at(row, 0), gradient.at(row, 0))
    }

    /// The f in a domain that a known solution requires.
    pub(crate) fn required_source(
        &self,
        domain: &Domain,
        species: usize,
        x: Vector,
        time: f64,
    ) -> f64 {
        match domain.source(species).and_then(|source| source.claim) {
            Some(claim) => claim
                .at(&self.in_domain(domain).evaluate_once(&domain.required, x, time, |_| 0.0), 0),
            None => self.data(domain, x, time)[species].f,
        }
    }

    /// The outputs of the numbers' kernel.
    pub(crate) fn values(&self, time: f64) -> Vec<Lanes> {
        self.evaluate_once(&self.program.numbers.values, Vector::ZERO, time, |_| 0.0)
    }

    /// Whether φ is known. For a surface that moves itself, that is so only within a slab.
    pub(crate) fn has_level_set(&self) -> bool {
        self.surface().normal_velocity.is_none() || self.space_time_level_set().is_some()
    }

    /// Encloses the values of φ in any box during the interval.
    pub(crate) fn enclosure(&self, [start, end]: [f64; 2]) -> impl Fn(&Bounds) -> Interval + Sync {
        let shared: Vec<Interval> = std::iter::once(Interval::new(start, end))
            .chain(self.parameters.iter().map(|&parameter| Interval::point(parameter)))
            .collect();
        move |bounds| {
            if let Some(space_time_level_set) = self.space_time_level_set() {
                return space_time_level_set.enclosure(bounds);
            }
            let sides = [0, 1, 2].map(|axis| Interval::new(bounds.low[axis], bounds.high[axis]));
            self.code.enclosures[self.surface](
                &shared,
                &sides,
                &self.enclose_inputs(bounds, [start, end]),
            )
        }
    }

    /// False only if a domain stays out of the box during the interval.
    pub(crate) fn may_meet(
        &self,
        domain: &DomainKind,
        bounds: &Bounds,
        interval: [f64; 2],
    ) -> bool {
        domain.surfaces().all(|surface| {
            let model = self.on(surface);
            // The enclosure of a surface that moves itself is only a coarse cover, and has no sign.
            if !model.has_level_set()
                || (domain.is_volume() && model.surface().normal_velocity.is_some())
            {
                return true;
            }
            let level = model.enclosure(interval)(bounds);
            level.contains(0.0)
                || domain
                    .side_of(surface)
                    .is_some_and(|side| (side == Side::Inside) == level.is_negative())
        })
    }

    /// The words that open a message about this time.
    pub(crate) fn first_when(&self, time: f64) -> String {
        first_when(if self.program.is_stationary { STEADY } else { time })
    }

    /// A point's coordinates in the problem's dimension, for an error.
    pub(crate) fn coordinates(&self, x: Vector) -> Vec<f64> {
        x.0[..self.dimension()].to_vec()
    }

    /// The error for a kernel output that is not finite. It blames a field if the point lies off that field's grid.
    pub(crate) fn not_finite(
        &self,
        kernel: &Kernel,
        function: impl Into<String>,
        x: Vector,
        time: f64,
    ) -> Error {
        self.off_grid_error(kernel, x, time).unwrap_or_else(|| Error::NotFinite {
            function: function.into(),
            time,
            point: self.coordinates(x),
        })
    }

    /// The name of one species' function, for an error.
    pub(crate) fn name_of(&self, function: &str, species: usize) -> String {
        match &self.program.species[..] {
            [_] if !self.program.is_in_volume(0) => function.to_owned(),
            all => format!("{function} of {}", all[species].name),
        }
    }
}

fn check_range(name: &str, [low, high]: [f64; 2]) -> Result<()> {
    require(low < high && (high - low).is_finite(), || {
        format!(
            "{name} is [{}, {}]: choose parameters that make it finite and not empty",
            short(low),
            short(high)
        )
    })
}

/// Packs points into SIMD lanes for a kernel. The last point is repeated in the lanes that are left over.
pub(crate) fn pack(points: &[Vector], packed: &mut Vec<Vectors>) {
    packed.clear();
    packed.extend(points.chunks(LANES).map(|chunk| {
        let mut vectors = Vectors::default();
        for lane in 0..LANES {
            chunk[lane.min(chunk.len() - 1)].store(&mut vectors, lane);
        }
        vectors
    }));
}
