//! The whole weak form. The numbers in brackets are those of the equations in Sass and Reusken.
//!
//! On each slab, for each species u and all test functions v:
//!
//! ```text
//!   ∫∫_Γh ρ [ (1−β)(ů + u div_Γh w) v − β u v̊ ] ds dt                  (3.19)   `rate`, `in_time`
//!   + ∫∫_Γh ρ (μ ∇_Γh u)·∇_Γh v ds dt                                  (3.19)   `coefficients`
//!   + β ∫_top R u v ds + (1−β) ∫_bottom R u v ds                       (3.19)   `linear_part`
//!   + ∫∫_band ξ (n_h·∇u)(n_h·∇v) dy dt                                 (3.24)   `stabilization`
//!   + ∫∫_band ξ κ ∇u·∇v dy dt, where κ is 0 except at kinks of Γ                `full_gradient_weight`
//!   + ξ₁ ∫ (∫_Γh u ds)(∫_Γh v ds) dt                                   (3.31)   `linear_part`
//!   + β h^(d−1) Σ u(top) v(top) over the nodes of a vanishing component         `linear_part`
//!   = ∫∫_Γh source v ds dt + ∫_bottom R u_old v ds                     (3.28)   `linear_part`
//!   + ∫∫_Γh reaction v + ρ flux·∇_Γh v ds dt                                    `nonlinear_part`, `load`
//! ```
//!
//! Here ů = c û_t + b·∇u (3.14), where û_t is the rate at a fixed undeformed point. A constraint has
//! neither the first line nor the terms at the ends. For all polynomials q in time, an integral I
//! of g, and a scalar unknown (a number) whose equation is d(stored)/dt = supply, satisfy
//!
//! ```text
//!   ∫ I q dt = ∫∫_Γh g q ds dt,   I(top) = ∫_top g ds                           `of_numbers`
//!   stored(top) q(top) = stored_old q(bottom) + ∫ stored q′ + supply q dt       `balance`
//! ```
//!
//! A number's equation without a time derivative has no supply, and 0 for stored_old. A constraint that is
//! determined only up to a constant on a component of Γ gets a multiplier λ(t) there, and the mean of a given g:
//!
//! ```text
//!   … + ∫∫ λ v ds dt = …,   ∫∫ u q ds dt = ∫∫ g q ds dt                         `mean_constraint`
//! ```
//!
//! A species c of a volume Ω has the form of Heimann (arXiv:2401.07807). It is the surface form with β = 1 and
//! no tangential projection. The outflow through Γ_h is treated as a reaction of the trace of c:
//!
//! ```text
//!   ∫_top c v dy − ∫∫_Ω c (v̂_t + (w − Θ_t)·∇v) dy dt + ∫∫_Ω μ ∇c·∇v dy dt         `linear_part`, `coefficients`
//!   + Σ_patches γ ∫∫ (c₁ − c₂)(v₁ − v₂) dy dt                                   `ghost_penalty`
//!   = ∫_bottom c_old v dy + ∫∫_Ω source v dy dt                                 `linear_part`
//!   + ∫∫_Ω reaction v + flux·∇v dy dt − ∫∫_Γh outflow v ds dt                   `nonlinear_part`, `load`
//!   − ∫∫_walls outflow v ds dt                                                  `linear_part`, `nonlinear_part`
//! ```
//!
//! A surface that ends, at a rim or on a wall, has the ghost penalty there, and −∫∫_rim outflow v.
//! A value on a surface or a rim is imposed by Nitsche's terms, which the compiler writes as loads on that boundary.
//! With the outward normal ν and the speed a at which matter leaves, they add to the left side
//!
//! ```text
//!   ∫∫ −μ ∂_ν u v − μ ∂_ν v (u − g) + γ μ (u − g) v + max(a, 0) u v + min(a, 0) g v      `nitsche_penalty`
//! ```
//!

//! Dirichlet values on the walls are not a term: they replace the equations of the nodes there, in `dirichlet.rs`.

use super::integral::{Integral, Region, Term};
use super::parts::Part;
use super::transport::Transport;
use crate::geometry::{Band, End, Points, Rule};
use crate::kernel::{Motion, vectors};
use crate::numeric::{LANES, Lanes, Matrix, Vector, Vectors};
use crate::program::{
    Block, Boundary, Column, Diffusion, Domain, Flow, Group, Integrand, Load, Program, Restriction,
    Unknown,
};
use crate::settings::{Alpha, Form};
use crate::space::Method;

/// The role of a block in its equation, which decides its stabilization parameter ξ.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// The diagonal block of a species with a time derivative. Its reaction rate enters ξ only if it is alone
    /// in its group: a fast exchange leaves a sum that changes slowly, which a large ξ would smear.
    Evolving { is_alone: bool },
    /// The diagonal block of a constraint, which is a species without a time derivative.
    Constraint,
    /// Cross-diffusion between two species, at least one of which is a constraint.
    Cross,
    /// The projection of u0.
    Projection,
}

/// Whether the equation of an unknown is solved. At a single time, the evolving unknowns are held fixed.
pub(super) type IsSolved<'a> = &'a dyn Fn(Unknown) -> bool;

/// What error messages call the value and the flux of the nonlinear part.
const REACTION_NAMES: [&str; 2] = ["the reaction", "μ or the flux"];

/// The form of one unknown's equation. A species that is only advected (no u div_Γ w) takes β = 0, which
/// needs no div_Γ w, and preserves a constant through corners and changes of topology.
pub(super) fn of_unknown(form: &Form, program: &Program, unknown: Unknown) -> Form {
    let is_carried =
        matches!(unknown, Unknown::Species(species) if program.species[species].is_carried);
    Form { beta: if is_carried { 0.0 } else { form.beta }, ..*form }
}

/// The inputs of a slab's linear part other than its domain.
#[derive(Clone, Copy)]
pub(crate) struct LinearPartInputs<'a> {
    /// For each species, one over the length of the pseudo-time step. Empty outside pseudo-time stepping.
    pub(crate) inverse_pseudo_steps: &'a [f64],
    /// The nodes of the components that vanish during the slab.
    pub(crate) vanishing: &'a [u32],
    /// The mesh size.
    pub(crate) h: f64,
    /// Whether the solver needs the mass matrix.
    pub(crate) needs_mass: bool,
}

/// The integrals over a domain whose coefficients do not depend on any unknown.
pub(super) fn linear_part<'a>(
    method: &'a Method,
    program: &'a Program,
    domain: &'a Domain,
    duration: f64,
    is_solved: IsSolved,
    LinearPartInputs { inverse_pseudo_steps, vanishing, h, needs_mass }: LinearPartInputs<'a>,
) -> Vec<Integral<'a>> {
    let (Integrand { kernel, loads, blocks }, form) = (&domain.linear_part, &method.form);
    let (mut on_surface, mut in_band, mut evolving) = (Vec::new(), Vec::new(), Vec::new());
    for (&species, block) in
        domain.species.iter().zip(blocks).filter(|(_, block)| is_solved(block.test))
    {
        let role =
            if block.has_rate { Role::Evolving { is_alone: false } } else { Role::Constraint };
        on_surface.extend([Term::Block(block), Term::Transport(block, role)]);
        on_surface.extend(
            inverse_pseudo_steps.get(species).map(|&factor| Term::Product(species, factor)),
        );
        evolving.extend(block.has_rate.then_some(species));
        let mut deferred = program
            .group_of(species)
            .restriction(domain.index)
            .into_iter()
            .flat_map(|group| deferred_blocks(form, program, group));
        if deferred.all(|(coupling, _)| coupling.species() != Some([species; 2])) {
            in_band.push(Term::Stabilization([species; 2], role));
        }
    }
    on_surface.extend(
        loads.iter().filter(|load| load.value.is_some() && is_solved(load.test)).map(Term::Load),
    );
    on_surface.extend(
        (needs_mass && !method.is_instant())
            .then(|| Term::SpatialProduct(Part::Mass, 1.0 / duration)),
    );
    on_surface
        .extend(inverse_pseudo_steps.first().map(|_| Term::SpatialProduct(Part::BottomMass, 1.0)));
    let products = |weight: &dyn Fn(f64) -> f64| -> Vec<Term> {
        let beta = |species: usize| of_unknown(form, program, Unknown::Species(species)).beta;
        let each = evolving.iter().map(|&species| (species, weight(beta(species))));
        each.filter(|(_, weight)| *weight != 0.0)
            .map(|(species, weight)| Term::Product(species, weight))
            .collect()
    };
    let bottom_mass = (!method.is_instant()).then_some(Term::SpatialProduct(Part::BottomMass, 1.0));
    let ends = [
        (
            End::Bottom,
            &method.bottom,
            products(&|beta| 1.0 - beta).into_iter().chain(bottom_mass).collect(),
        ),
        (End::Top, &method.top_of_form, products(&|beta| beta)),
    ];
    let mut integrals = vec![
        Integral::new(Region::Support, &method.assembly.support, on_surface)
            .with(kernel, ["f", if domain.is_volume() { "μ or w" } else { "μ" }]),
    ];
    integrals.extend(ends.map(|(end, rule, terms)| {
        // Without the weight, R is 1.
        Integral {
            kernel: form.weight.then_some(kernel),
            ..Integral::new(Region::End(end), rule, terms)
        }
    }));
    integrals.push(Integral::new(Region::Band, &method.assembly.band, in_band));
    // With β = 1 the equations of a vanishing component have no solution, unless a term at the top takes its mass.
    let measure = h.powi(program.dimension as i32 - i32::from(!domain.is_volume()));
    integrals.push(Integral::new(
        Region::Nodes(vanishing),
        &method.top,
        products(&|beta| beta * measure),
    ));
    // The term with ξ₁ is the sum of g gᵀ over points in time, where g is a multiple of ∫ v ds.
    for (point, (weight, rule)) in method.instants.iter().enumerate() {
        let term = Term::Moment(Part::MeanPenalty(point), (form.xi1 * weight * duration).sqrt());
        integrals.push(Integral::new(Region::Support, rule, vec![term]));
    }
    for (index, Boundary { inflow, .. }) in domain.boundaries.iter().enumerate() {
        let loads = inflow
            .loads
            .iter()
            .filter(|load| load.value.is_some() && is_solved(load.test))
            .map(Term::Load);
        let integral = Integral::new(Region::Support, &method.assembly.boundary, loads.collect());
        integrals.push(
            integral.on_boundary(domain, index).with(&inflow.kernel, ["a boundary condition"; 2]),
        );
    }
    integrals
}

/// The reactions, fluxes and integrals of a group. `integrand` is for its residual or for its Jacobian.
pub(super) fn nonlinear_part<'a>(
    method: &'a Method,
    group: &Group,
    (domain, boundary): (&Domain, Option<usize>),
    integrand: &'a Integrand,
    is_solved: IsSolved,
) -> Vec<Integral<'a>> {
    let mut integrals = of_numbers(method, (domain, boundary), integrand, group.stores_integrals);
    integrals[0].terms = terms(integrand, is_solved);
    integrals
}

/// The terms of an integrand that define numbers: over the slab and, if `at_top`, also at its top.
pub(super) fn of_numbers<'a>(
    method: &'a Method,
    (domain, boundary): (&Domain, Option<usize>),
    integrand: &'a Integrand,
    at_top: bool,
) -> Vec<Integral<'a>> {
    let rules = if boundary.is_some() {
        [&method.assembly.boundary, &method.top_of_boundary]
    } else {
        [&method.assembly.support, &method.top]
    };
    let regions = [(Region::Support, rules[0]), (Region::End(End::Top), rules[1])];
    let integral = |(region, rule)| {
        let terms = terms(integrand, &|test| matches!(test, Unknown::Number(_)));
        let integral = Integral::new(region, rule, terms);
        match boundary {
            Some(index) => integral
                .on_boundary(domain, index)
                .with(&integrand.kernel, ["a boundary condition"; 2]),
            None => integral.with(&integrand.kernel, REACTION_NAMES),
        }
    };
    regions
        .into_iter()
        .take(if at_top && !method.is_instant() { 2 } else { 1 })
        .map(integral)
        .collect()
}

fn terms<'a>(integrand: &'a Integrand, is_wanted: IsSolved) -> Vec<Term<'a>> {
    let loads = integrand.loads.iter().filter(|load| is_wanted(load.test)).map(Term::Load);
    loads
        .chain(integrand.blocks.iter().filter(|block| is_wanted(block.test)).map(Term::Block))
        .collect()
}

/// The stabilization whose ξ depends on the unknowns, and so cannot be assembled with the linear part.
/// `middle` has one point in each cut.
pub(super) fn deferred_stabilization<'a>(
    method: &'a Method,
    program: &'a Program,
    group: &'a Restriction,
    middle: &'a Rule,
    is_solved: IsSolved,
) -> Vec<Integral<'a>> {
    let blocks =
        || deferred_blocks(&method.form, program, group).filter(|(block, _)| is_solved(block.test));
    let means = blocks().map(|(block, role)| Term::Transport(block, role)).collect();
    let in_band =
        blocks().filter_map(|(block, role)| Some(Term::Stabilization(block.species()?, role)));
    let kernel = group.interior().map(|part| &part.jacobian.kernel);
    vec![
        Integral { kernel, names: REACTION_NAMES, ..Integral::new(Region::Support, middle, means) },
        Integral::new(Region::Band, &method.assembly.band, in_band.collect()),
    ]
}

/// ∫∫ v q ds dt, as a block between a species and a number, and ∫∫ g v ds dt for the function g whose mean the
/// species is to have. `target` names g, as an output of the domain's kernel for u0.
pub(super) fn mean_constraint<'a>(
    method: &'a Method,
    domain: &'a Domain,
    target: &'a Load,
) -> [Integral<'a>; 2] {
    let over_domain = |terms| Integral::new(Region::Support, &method.assembly.support, terms);
    [
        over_domain(vec![Term::Moment(Part::Block([target.test, Unknown::Number(0)]), 1.0)]),
        over_domain(Vec::from_iter(target.value.map(|_| Term::Load(target))))
            .with(&domain.initial, ["u"; 2]),
    ]
}

/// The left side of the projection of u0. `method` must be for a single time.
pub(super) fn projection(method: &Method) -> [Integral<'_>; 2] {
    [
        Integral::new(Region::Support, &method.top, vec![Term::Product(0, 1.0)]),
        Integral::new(
            Region::Band,
            &method.assembly.band,
            vec![Term::Stabilization([0; 2], Role::Projection)],
        ),
    ]
}

/// The blocks of a group's Jacobian whose coefficients enter a stabilization parameter ξ.
fn deferred_blocks<'a>(
    form: &Form,
    program: &'a Program,
    group: &'a Restriction,
) -> impl Iterator<Item = (&'a Block, Role)> {
    let is_alone = group.species.len() == 1;
    group.couplings().filter_map(move |([row, column], block)| {
        let both_evolve = program.evolves(block.test) && program.evolves(block.trial);
        let (role, matters) = match (row == column, both_evolve) {
            (true, true) => (
                Role::Evolving { is_alone },
                form.xi.is_none() && (is_alone || block.has_gradients()),
            ),
            (true, false) => (Role::Constraint, true),
            (false, _) => (Role::Cross, !both_evolve && block.grad_u_grad_v.is_some()),
        };
        let has_trace = [row, column]
            .iter()
            .any(|&index| program.species[group.species[index]].domain != group.domain);
        (matters && !has_trace).then_some((block, role))
    })
}

/// ξ, which multiplies (n_h·∇u)(n_h·∇v) (3.25) in an element of size h, through `travel` of which Γ moves
/// during a slab of this `duration`.
///
/// The default scales with the terms that it must balance, and for a constraint takes their sign. The
/// advective term damps oscillations, and fades where diffusion does that. The last term serves a
/// species that has only reactions or sources.
///
/// ξ grows where Γ crosses much of an element, so that each node stays coupled to Γ at all times.
/// This keeps the iteration count of the solver by sweeps nearly constant, and adds little to the error.
pub(super) fn stabilization(
    form: &Form,
    [h, travel, duration]: [f64; 3],
    Transport { diffusion, speed, rate }: Transport,
    role: Role,
) -> f64 {
    /// The travel, in elements per slab, above which ξ grows.
    const TRAVEL_THRESHOLD: f64 = 0.2;
    // Basis functions of a higher degree have steeper gradients, and so need a smaller factor.
    let diffusive_term = |diffusive_speed: f64| {
        0.25 * diffusive_speed / (form.degree * form.degree * form.degree.sqrt())
    };
    let (sign, min_rate) = match role {
        // In a very short slab ξ must still matter beside the mass matrix, which does not control u across Γ.
        Role::Evolving { .. } => (1.0, (3.0 / form.duration).max(1e-4 / duration)),
        Role::Constraint => (if diffusion == 0.0 { rate } else { diffusion }.signum(), 0.0),
        Role::Cross => return diffusive_term(diffusion / h),
        Role::Projection => return 0.1 * h,
    };
    let diffusive_speed = (sign * diffusion).max(0.0) / h;
    let advective_fraction = if speed > 0.0 { speed / (speed + diffusive_speed) } else { 0.0 };
    let travel_factor =
        (travel / TRAVEL_THRESHOLD).powi(2).max(1.0).min(form.degree.powi(3) * form.degree.sqrt());
    let default = diffusive_term(diffusive_speed) * travel_factor
        + 0.15 * speed * advective_fraction
        + h * (0.03 * rate.abs() + min_rate);
    sign * form.xi.map_or(default, |xi| xi.at(h))
}

/// The number of elements that Γ crosses in the slab, or 0 where that need not raise ξ: curves are not solved
/// by sweeps, and at degree 1 ξ is large already.
pub(super) fn travel(form: &Form, band: &Band, element: usize, role: Role) -> f64 {
    let counts = band.dimension == 3 && form.degree > 1.0 && matches!(role, Role::Evolving { .. });
    if counts { band.travel(element) } else { 0.0 }
}

/// The factor on the default ξ of an element: the fraction of the slab during which Γ_h cuts it.
///
/// An element that Γ only grazes may reach to where the normals meet, and a full ξ there would flatten u on Γ.
/// With this factor the solution hardly changes when an element joins the band, as when Γ passes over a vertex.
pub(super) fn cut_fraction(form: &Form, band: &Band, element: usize) -> f64 {
    /// A lower bound, which keeps the nodes of every element coupled to Γ.
    const MIN_FRACTION: f64 = 1.0 / 32.0;
    if form.xi.is_some() { 1.0 } else { band.fraction_cut(element).max(MIN_FRACTION) }
}

/// The weight κ of ∇u·∇v beside (n_h·∇u)(n_h·∇v) in the default stabilization of an element.
///
/// Beside an edge or a corner that moves, the normals through some nodes meet Γ for only a part of the slab, so
/// the normal derivative leaves their values free. On a smooth surface κ is O(h⁸), and is left out.
pub(super) fn full_gradient_weight(form: &Form, band: &Band, element: usize) -> f64 {
    /// The variance of the normals where the mesh has about 11 elements around a cylinder.
    const SMOOTH: f64 = 0.1;
    let variance = if form.xi.is_none() && band.duration() > 0.0 {
        band.normal_variance(element)
    } else {
        0.0
    };
    if variance <= SMOOTH {
        return 0.0;
    }
    (variance.powi(4) - SMOOTH.powi(4)) * (1.0 - band.fraction_cut(element)).max(0.0)
}

/// The ghost penalty γ on the facet patches of a cut element. Like ξ it scales with the terms that it must
/// balance, and it grows with the number of layers of elements over which it must extend the solution.
pub(super) fn ghost_penalty(band: &Band, element: usize, transport: Transport, role: Role) -> f64 {
    const SCALE: f64 = 0.05;
    /// The factor on `SCALE` for a surface. It must control the derivative across a rim in Nitsche's terms, however small the cut.
    const AT_RIM: f64 = 20.0;
    const MAX_LAYERS: f64 = 20.0;
    let (h, Transport { diffusion, speed, rate }) = (band.h(element), transport);
    // On a surface a constraint may have either sign, and a patch is about h thick.
    let sign = if role == Role::Constraint && !band.is_volume() {
        if diffusion == 0.0 { rate } else { diffusion }.signum()
    } else {
        1.0
    };
    let total_rate = (sign * diffusion).max(0.0) / (h * h) + speed / h + rate.abs();
    let per_thickness = if band.is_volume() { 1.0 } else { sign * AT_RIM / h };
    per_thickness
        * match role {
            Role::Evolving { .. } => {
                SCALE
                    * (1.0 + band.travel(element).min(MAX_LAYERS))
                    * (total_rate + 1.0 / band.duration())
            }
            Role::Constraint => SCALE * total_rate,
            Role::Cross => 0.0,
            Role::Projection => SCALE,
        }
}

/// (1−β) û_t v − β u v̂_t, from the value and the time derivative of u and of v.
#[inline(always)]
pub(super) fn in_time(form: &Form, [u, u_t]: [f64; 2], [v, v_t]: [f64; 2]) -> f64 {
    (1.0 - form.beta) * u_t * v - form.beta * u * v_t
}

/// The factors of stored and of supply in a number's equation, at a quadrature point in time with this weight.
/// `q` is the test function's value, and `q_slope` its derivative by the reference time.
pub(super) fn balance(q: f64, q_slope: f64, weight: f64, duration: f64) -> [f64; 2] {
    [weight * q_slope, weight * duration * q]
}

/// The coefficient of each product of u and v at one point of each lane, times the quadrature weight.
#[derive(Clone, Copy, Default)]
pub(super) struct Coefficients {
    /// R = ρc, which multiplies [`in_time`] on the surface and u v at the ends.
    pub(super) time: Lanes,
    pub(super) u_v: Lanes,
    pub(super) grad_u_v: Vectors,
    pub(super) u_grad_v: Vectors,
    /// Row i multiplies ∂ᵢv.
    pub(super) grad_u_grad_v: [Vectors; 3],
}

/// One point of each lane, with a kernel's outputs there.
#[derive(Clone, Copy)]
pub(super) struct PointData<'a> {
    pub(super) points: &'a Points,
    pub(super) row: &'a [Lanes],
    /// The quadrature weight times ρ.
    pub(super) weight: &'a Lanes,
}

/// ρ = √(1 + V²)/α_h, which turns (3.19) into an integral over Γ_h and time (3.13).
pub(super) fn density(form: &Form, speed: f64, averaged_alpha: f64, exact_speed: f64) -> f64 {
    match form.alpha {
        Alpha::Discrete => 1.0,
        Alpha::Averaged => (1.0 + speed * speed).sqrt() / averaged_alpha,
        Alpha::Exact => ((1.0 + speed * speed) / (1.0 + exact_speed * exact_speed)).sqrt(),
    }
}

#[inline(always)]
pub(super) fn coefficients(
    form: &Form,
    flow: &Flow,
    block: &Block,
    at: PointData,
    to: &mut Coefficients,
) {
    let PointData { points, row, weight } = at;
    if block.has_rate {
        rate(form, flow, at, to);
        if let Some(columns) = block.u_grad_v {
            for axis in 0..3 {
                to.u_grad_v[axis] = to.u_grad_v[axis] + row[columns[axis].0] * *weight;
            }
        }
    } else {
        to.u_v = block.u_v.map_or(Lanes::ZERO, |column| row[column.0]) * points.weight;
        tangential(block.grad_u_v, row, points, &points.weight, &mut to.grad_u_v);
        tangential(block.u_grad_v, row, points, weight, &mut to.u_grad_v);
    }
    match block.grad_u_grad_v {
        None => to.grad_u_grad_v = Default::default(),
        Some(Diffusion::Scalar(column)) => {
            let (mu, max_mu) =
                (row[column.0], if block.has_rate { form.most_diffusion } else { f64::INFINITY });
            for lane in 0..LANES {
                let (n, mu) =
                    (normal(points, lane), if mu.0[lane] > max_mu { max_mu } else { mu.0[lane] });
                (Matrix::projector(n) * (mu * weight.0[lane])).store(&mut to.grad_u_grad_v, lane);
            }
        }
        Some(Diffusion::Matrix([a, b, c])) => {
            let mu = [vectors(a, row), vectors(b, row), vectors(c, row)];
            for lane in 0..LANES {
                let along = Matrix::load(mu.as_flattened(), lane).along(normal(points, lane));
                (along * weight.0[lane]).store(&mut to.grad_u_grad_v, lane);
            }
        }
    }
}

/// The coefficients of ρ [ (1−β)(ů + u div_Γh w) v − β u v̊ ].
#[inline(always)]
pub(super) fn rate(
    form: &Form,
    flow: &Flow,
    PointData { points, row, weight }: PointData,
    to: &mut Coefficients,
) {
    let ([a, b, c], velocity) = (flow.velocity_gradient, vectors(flow.velocity, row));
    let gradient = [vectors(a, row), vectors(b, row), vectors(c, row)];
    for lane in 0..LANES {
        let (weight, n, w) = (weight.0[lane], normal(points, lane), Vector::load(&velocity, lane));
        let speed = if weight == 0.0 { 0.0 } else { points.speed.0[lane] };
        let mesh_velocity = Vector::load(&points.mesh_velocity, lane);
        let motion = Motion {
            velocity: w,
            velocity_gradient: Matrix::load(gradient.as_flattened(), lane),
            speed,
        };

        // (w − δn, c) is the part of (w, 1) that is tangential to the space-time surface.
        // Without the paper's space-time metric, c = ρ = 1 and nothing here depends on the choice of units.
        let delta = (w.dot(n) - speed) / (1.0 + form.metric * speed * speed);
        let c = 1.0 + form.metric * delta * speed;
        let b = w - n * delta - mesh_velocity * c;

        to.time.0[lane] = weight * c;
        to.u_v.0[lane] = weight * (1.0 - form.beta) * motion.dilation(n);
        (b * (weight * (1.0 - form.beta))).store(&mut to.grad_u_v, lane);
        (b * (-weight * form.beta)).store(&mut to.u_grad_v, lane);
    }
}

/// The weighted coefficients of v and of ∇v in a load, from the kernel's outputs `value` and `flux`.
#[inline(always)]
pub(super) fn load(
    value: Option<Column>,
    flux: Option<[Column; 3]>,
    at: PointData,
    to: &mut (Lanes, Vectors),
) {
    to.0 = value.map_or(Lanes::ZERO, |column| at.row[column.0]) * at.points.weight;
    if flux.is_some() {
        tangential(flux, at.row, at.points, at.weight, &mut to.1);
    }
}

/// The tangential projection P_h of a kernel's vector output, times a weight. An absent vector gives 0.
#[inline(always)]
fn tangential(
    columns: Option<[Column; 3]>,
    row: &[Lanes],
    points: &Points,
    weight: &Lanes,
    to: &mut Vectors,
) {
    let Some(columns) = columns else { return *to = Vectors::default() };
    let vector = vectors(columns, row);
    for lane in 0..LANES {
        (Vector::load(&vector, lane).across(normal(points, lane)) * weight.0[lane]).store(to, lane);
    }
}

/// The normal at a point, or 0 if the point has zero weight, where the normal may be NaN.
#[inline(always)]
fn normal(points: &Points, lane: usize) -> Vector {
    Vector::select(points.weight.0[lane] != 0.0, Vector::load(&points.normal, lane), Vector::ZERO)
}

/// The factor of μ in the penalty of Nitsche's method, in an element of size h. With 20 in place of 50, and a
/// fifth of the ghost penalty, some small cuts make the form indefinite.
pub(crate) fn nitsche_penalty(form: &Form, h: f64) -> f64 {
    50.0 * form.degree * form.degree / h
}
