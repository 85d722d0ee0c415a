//! The whole weak form. The numbers in brackets are those of the equations in Sass and Reusken.
//!
//! On each slab, for each species u and all test functions v:
//!
//! ```text
//!   ∫∫_Γh ρ [ (1−β)(ů + u div_Γh w) v − β u v̊ ] ds dt                  (3.19)   `rate`, `in_time`
//!   + ∫∫_Γh ρ (μ ∇_Γh u)·∇_Γh v ds dt                                  (3.19)   `coefficients`
//!   + β ∫_top R u v ds + (1−β) ∫_bottom R u v ds                       (3.19)   `linear_part`
//!   + ∫∫_band ξ (n_h·∇u)(n_h·∇v) dy dt                                 (3.24)   `stabilization`
//!   + ξ₁ ∫ (∫_Γh u ds)(∫_Γh v ds) dt                                   (3.31)   `linear_part`
//!   + β h^(d−1) Σ u(top) v(top) over the nodes of a piece that vanishes         `linear_part`
//!   = ∫∫_Γh source v ds dt + ∫_bottom R u_old v ds                     (3.28)   `linear_part`
//!   + ∫∫_Γh reaction v + ρ flux·∇_Γh v ds dt                                    `nonlinear_part`, `load`
//! ```
//!
//! Here ů = c û_t + b·∇u (3.14), where û_t is the rate at a fixed undeformed point. A constraint has
//! neither the first line nor the terms at the ends. For all polynomials q in time, an integral I
//! of g, and a number whose equation is d(stored)/dt = supply, have
//!
//! ```text
//!   ∫ I q dt = ∫∫_Γh g q ds dt,   I(top) = ∫_top g ds                           `of_numbers`
//!   stored(top) q(top) = stored_old q(bottom) + ∫ stored q′ + supply q dt       `balance`
//! ```
//!
//! A number's equation without a rate is the same with no supply, and 0 for stored_old. A constraint that is determined
//! only up to a constant on a piece of Γ gets a multiplier λ(t) there, and the mean of a given function g:
//!
//! ```text
//!   … + ∫∫ λ v ds dt = …,   ∫∫ u q ds dt = ∫∫ g q ds dt                         `mean_constraint`
//! ```
//!
//! A species c of a volume Ω has the form of Heimann (arXiv:2401.07807). It is the one above with β = 1 and
//! with no normal, so that nothing is projected. Its outflow is a reaction of its trace on Γ_h:
//!
//! ```text
//!   ∫_top c v dy − ∫∫_Ω c (v̂_t + (w − Θ_t)·∇v) dy dt + ∫∫_Ω μ ∇c·∇v dy dt         `linear_part`, `coefficients`
//!   + Σ_pairs γ ∫∫ (c₁ − c₂)(v₁ − v₂) dy dt                                     `ghost_penalty`
//!   = ∫_bottom c_old v dy + ∫∫_Ω source v dy dt                                 `linear_part`
//!   + ∫∫_Ω reaction v + flux·∇v dy dt − ∫∫_Γh outflow v ds dt                   `nonlinear_part`, `load`
//!   + ∫∫_walls inflow v ds dt                                                   `linear_part`
//! ```
//!
//! A value on the walls is no term: it replaces the equations of the nodes there, in `dirichlet.rs`.

use super::integral::{Integral, Region, Term};
use super::parts::Part;
use super::transport::Transport;
use crate::geometry::{Band, End, Points, Rule};
use crate::kernel::{Motion, vectors};
use crate::numeric::{LANES, Lanes, Matrix, Vector, Vectors};
use crate::program::{
    Block, Column, Diffusion, Domain, Flow, Group, Integrand, Load, Program, Restriction, Unknown,
    Walls,
};
use crate::settings::{Alpha, Form};
use crate::space::Method;

/// What a block is to its equation, which decides its ξ.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// An evolving species' own block. The rate of its reaction counts only if it is alone in its
    /// group: a fast exchange leaves a sum that changes slowly, which ξ would smear.
    Evolving { is_alone: bool },
    /// A constraint's own block.
    Constraint,
    /// The diffusion of another species, where one of the two is a constraint.
    Cross,
    /// The projection of u0.
    Projection,
}

/// Whether the equation of an unknown is solved. At an instant, those that evolve are held.
pub(super) type IsSolved<'a> = &'a dyn Fn(Unknown) -> bool;

const OF_REACTIONS: [&str; 2] = ["the reaction", "μ or the flux"];

/// The form of one unknown's equation. A species that is only carried takes β = 0: that needs no div_Γ w,
/// and keeps a constant through corners and changes of topology.
pub(super) fn of_unknown(form: &Form, program: &Program, unknown: Unknown) -> Form {
    let is_carried = matches!(unknown, Unknown::Species(own) if program.species[own].is_carried);
    Form { beta: if is_carried { 0.0 } else { form.beta }, ..*form }
}

/// What the linear part of one slab needs beside its domain.
#[derive(Clone, Copy)]
pub(crate) struct Extras<'a> {
    /// For each species, one over the length of a step in pseudo-time. Empty outside such a step.
    pub(crate) inertia: &'a [f64],
    /// The nodes of the pieces that vanish during the slab.
    pub(crate) vanishing: &'a [u32],
    /// The mesh size.
    pub(crate) h: f64,
    /// Whether the solver needs the mass matrix.
    pub(crate) needs_mass: bool,
}

/// The integrals over a domain whose coefficients hold no unknown.
pub(super) fn linear_part<'a>(
    method: &'a Method,
    (program, domain): (&'a Program, &'a Domain),
    duration: f64,
    is_solved: IsSolved,
    Extras { inertia, vanishing, h, needs_mass }: Extras<'a>,
) -> Vec<Integral<'a>> {
    let (Integrand { kernel, loads, blocks }, form) = (&domain.linear_part, &method.form);
    let (mut on_surface, mut in_band, mut evolving) = (Vec::new(), Vec::new(), Vec::new());
    for (&species, block) in
        domain.species.iter().zip(blocks).filter(|(_, block)| is_solved(block.test))
    {
        let role =
            if block.has_rate { Role::Evolving { is_alone: false } } else { Role::Constraint };
        on_surface.extend([Term::Block(block), Term::Transport(block, role)]);
        on_surface.extend(inertia.get(species).map(|&own| Term::Product(species, own)));
        evolving.extend(block.has_rate.then_some(species));
        let mut later = program
            .group_of(species)
            .restriction(domain.index)
            .into_iter()
            .flat_map(|group| stabilized_later(form, program, group));
        if later.all(|(own, _)| own.species() != Some([species; 2])) {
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
    on_surface.extend(inertia.first().map(|_| Term::SpatialProduct(Part::Inflow, 1.0)));
    let products = |weight: &dyn Fn(f64) -> f64| -> Vec<Term> {
        let beta = |species: usize| of_unknown(form, program, Unknown::Species(species)).beta;
        let each = evolving.iter().map(|&species| (species, weight(beta(species))));
        each.filter(|(_, weight)| *weight != 0.0)
            .map(|(species, weight)| Term::Product(species, weight))
            .collect()
    };
    let inflow = (!method.is_instant()).then_some(Term::SpatialProduct(Part::Inflow, 1.0));
    let ends = [
        (
            End::Bottom,
            &method.bottom,
            products(&|beta| 1.0 - beta).into_iter().chain(inflow).collect(),
        ),
        (End::Top, &method.top_of_form, products(&|beta| beta)),
    ];
    let mut integrals = vec![
        Integral::plain(Region::Support, &method.assembly.support, on_surface)
            .with(kernel, ["f", if domain.is_volume() { "μ or w" } else { "μ" }]),
    ];
    integrals.extend(ends.map(|(end, rule, terms)| {
        // Without the weight, R is 1.
        Integral {
            kernel: form.weight.then_some(kernel),
            ..Integral::plain(Region::End(end), rule, terms)
        }
    }));
    integrals.push(Integral::plain(Region::Band, &method.assembly.beside, in_band));
    // With β = 1 the equations of a piece that vanishes have no solution, unless it has a top to leave its mass on.
    let measure = h.powi(program.dimension as i32 - i32::from(!domain.is_volume()));
    integrals.push(Integral::plain(
        Region::Nodes(vanishing),
        &method.top,
        products(&|beta| beta * measure),
    ));
    // The term with ξ₁ is the sum of g gᵀ over points in time, where g is a multiple of ∫ v ds.
    for (point, (weight, rule)) in method.instants.iter().enumerate() {
        let term = Term::Moment(Part::MeanPenalty(point), (form.xi1 * weight * duration).sqrt());
        integrals.push(Integral::plain(Region::Support, rule, vec![term]));
    }
    if let Some(Walls { inflow, .. }) = &domain.walls {
        let loads = inflow.loads.iter().filter(|load| load.value.is_some()).map(Term::Load);
        let integral = Integral::plain(Region::Walls, &method.assembly.beside, loads.collect());
        integrals.push(integral.with(&inflow.kernel, ["the flux of u through the wall"; 2]));
    }
    integrals
}

/// The reactions, the fluxes and the integrals of a group, from one of its two integrands.
pub(super) fn nonlinear_part<'a>(
    method: &'a Method,
    group: &Group,
    integrand: &'a Integrand,
    is_solved: IsSolved,
) -> Vec<Integral<'a>> {
    let mut integrals = of_numbers(method, integrand, group.stores_integrals);
    integrals[0].terms = terms(integrand, is_solved);
    integrals
}

/// The integrals among an integrand's loads: over the slab, and if asked also at its top.
pub(super) fn of_numbers<'a>(
    method: &'a Method,
    integrand: &'a Integrand,
    at_top: bool,
) -> Vec<Integral<'a>> {
    let regions =
        [(Region::Support, &method.assembly.support), (Region::End(End::Top), &method.top)];
    let integral = |(region, rule)| {
        let terms = terms(integrand, &|test| matches!(test, Unknown::Number(_)));
        Integral::plain(region, rule, terms).with(&integrand.kernel, OF_REACTIONS)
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

/// The stabilization whose ξ depends on the unknowns. `middle` has one point of each cut.
pub(super) fn later_stabilization<'a>(
    method: &'a Method,
    (program, group): (&'a Program, &'a Restriction),
    middle: &'a Rule,
    is_solved: IsSolved,
) -> Vec<Integral<'a>> {
    let blocks =
        || stabilized_later(&method.form, program, group).filter(|(own, _)| is_solved(own.test));
    let means = blocks().map(|(block, role)| Term::Transport(block, role)).collect();
    let in_band =
        blocks().filter_map(|(block, role)| Some(Term::Stabilization(block.species()?, role)));
    let kernel = group.nonlinear_part.as_ref().map(|own| &own.jacobian.kernel);
    vec![
        Integral { kernel, names: OF_REACTIONS, ..Integral::plain(Region::Support, middle, means) },
        Integral::plain(Region::Band, &method.assembly.beside, in_band.collect()),
    ]
}

/// ∫∫ v q ds dt, as a block between a species and a number, and ∫∫ g v ds dt for the function g whose mean the species
/// is to have. That is the `target`, a column of the domain's kernel for u0.
pub(super) fn mean_constraint<'a>(
    method: &'a Method,
    domain: &'a Domain,
    target: &'a Load,
) -> [Integral<'a>; 2] {
    let over_domain = |terms| Integral::plain(Region::Support, &method.assembly.support, terms);
    [
        over_domain(vec![Term::Moment(Part::Block([target.test, Unknown::Number(0)]), 1.0)]),
        over_domain(Vec::from_iter(target.value.map(|_| Term::Load(target))))
            .with(&domain.initial, ["u"; 2]),
    ]
}

/// The left side of the projection of u0, for the method of an instant.
pub(super) fn projection(method: &Method) -> [Integral<'_>; 2] {
    [
        Integral::plain(Region::Support, &method.top, vec![Term::Product(0, 1.0)]),
        Integral::plain(
            Region::Band,
            &method.assembly.beside,
            vec![Term::Stabilization([0; 2], Role::Projection)],
        ),
    ]
}

/// The blocks of a group's Jacobian that bear on a ξ.
fn stabilized_later<'a>(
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
            .any(|&place| program.species[group.species[place]].domain != group.domain);
        (matters && !has_trace).then_some((block, role))
    })
}

/// ξ, which multiplies (n_h·∇u)(n_h·∇v) in an element of size h (3.25), during a slab of this duration.
///
/// The default follows the terms that it must balance, and for a constraint takes their sign. Its
/// part for transport damps ripples, and fades where diffusion does that. The last part serves a
/// species that only reacts or is fed.
///
/// It grows where Γ travels through much of an element, so that it still ties each node to Γ at all times.
/// That keeps the sweeps' iterations nearly level, and adds little to the error.
pub(crate) fn stabilization(
    form: &Form,
    [h, travel, duration]: [f64; 3],
    Transport { diffusion, speed, rate }: Transport,
    role: Role,
) -> f64 {
    const FAR: f64 = 0.2;
    // The slopes of a higher degree are steeper, and so weigh more.
    let of_diffusion =
        |spreading: f64| 0.25 * spreading / (form.degree * form.degree * form.degree.sqrt());
    let (sign, idle) = match role {
        // In a very short slab it must still count beside the mass matrix, which says nothing across Γ.
        Role::Evolving { .. } => (1.0, (3.0 / form.duration).max(1e-4 / duration)),
        Role::Constraint => (if diffusion == 0.0 { rate } else { diffusion }.signum(), 0.0),
        Role::Cross => return of_diffusion(diffusion / h),
        Role::Projection => return 0.1 * h,
    };
    let spreading = (sign * diffusion).max(0.0) / h;
    let undamped = if speed > 0.0 { speed / (speed + spreading) } else { 0.0 };
    let for_travel = (travel / FAR).powi(2).max(1.0).min(form.degree.powi(3) * form.degree.sqrt());
    let default = of_diffusion(spreading) * for_travel
        + 0.15 * speed * undamped
        + h * (0.03 * rate.abs() + idle);
    sign * form.xi.map_or(default, |xi| xi.at(h))
}

/// The travel that counts for ξ. Curves need no sweeps, and at the degree 1 ξ is large already.
pub(super) fn travel(form: &Form, band: &Band, element: usize, role: Role) -> f64 {
    let counts = band.dimension == 3 && form.degree > 1.0 && matches!(role, Role::Evolving { .. });
    if counts { band.travel(element) } else { 0.0 }
}

/// The factor on the default ξ of an element: the fraction of the slab during which Γ_h cuts it.
///
/// An element that Γ only grazes may reach where the normals meet, and a full ξ there would flatten u on Γ.
/// With this factor the solution hardly changes when an element joins the band, as when Γ passes over a vertex.
pub(super) fn presence(form: &Form, band: &Band, element: usize) -> f64 {
    /// Keeps the nodes of every element tied to Γ.
    const LEAST: f64 = 1.0 / 32.0;
    if form.xi.is_some() { 1.0 } else { band.fraction_cut(element).max(LEAST) }
}

/// γ for the pairs of an element that Γ meets. Like ξ it follows the terms that it must balance, and it
/// grows with the number of elements through which it must pass the solution on.
pub(super) fn ghost_penalty(band: &Band, element: usize, transport: Transport, role: Role) -> f64 {
    const SHARE: f64 = 0.05;
    const MOST_LAYERS: f64 = 20.0;
    let (h, Transport { diffusion, speed, rate }) = (band.h(element), transport);
    let of_terms = diffusion.max(0.0) / (h * h) + speed / h + rate.abs();
    match role {
        Role::Evolving { .. } => {
            SHARE
                * (1.0 + band.travel(element).min(MOST_LAYERS))
                * (of_terms + 1.0 / band.duration())
        }
        Role::Constraint => SHARE * of_terms,
        Role::Cross => 0.0,
        Role::Projection => SHARE,
    }
}

/// (1−β) û_t v − β u v̂_t, from the value and the rate of u and of v.
#[inline(always)]
pub(super) fn in_time(form: &Form, [u, u_t]: [f64; 2], [v, v_t]: [f64; 2]) -> f64 {
    (1.0 - form.beta) * u_t * v - form.beta * u * v_t
}

/// What multiplies stored and supply in a number's equation, at a point in time with this weight.
/// `q` is the test function's value and its slope in the phase.
pub(super) fn balance([q, q_slope]: [f64; 2], weight: f64, duration: f64) -> [f64; 2] {
    [weight * q_slope, weight * duration * q]
}

/// What multiplies each product of u and v at one point of each lane, its weight included.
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
pub(super) struct Evaluated<'a> {
    pub(super) points: &'a Points,
    pub(super) row: &'a [Lanes],
    /// The weight times ρ.
    pub(super) weight: &'a Lanes,
}

/// ρ = √(1 + V²)/α_h, which turns (3.19) into an integral over Γ_h and time (3.13).
pub(super) fn density(form: &Form, [speed, averaged_alpha, exact_speed]: [f64; 3]) -> f64 {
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
    at: Evaluated,
    to: &mut Coefficients,
) {
    let Evaluated { points, row, weight } = at;
    if block.has_rate {
        rate(form, flow, at, to);
        if let Some(columns) = block.u_grad_v {
            for axis in 0..3 {
                to.u_grad_v[axis] = to.u_grad_v[axis] + row[columns[axis].0] * *weight;
            }
        }
    } else {
        to.u_v = block.u_v.map_or(Lanes::ZERO, |own| row[own.0]) * points.weight;
        tangential(block.grad_u_v, row, points, &points.weight, &mut to.grad_u_v);
        tangential(block.u_grad_v, row, points, weight, &mut to.u_grad_v);
    }
    match block.grad_u_grad_v {
        None => to.grad_u_grad_v = Default::default(),
        Some(Diffusion::Scalar(column)) => {
            let (mu, most) =
                (row[column.0], if block.has_rate { form.most_diffusion } else { f64::INFINITY });
            for lane in 0..LANES {
                let (n, mu) =
                    (normal(points, lane), if mu.0[lane] > most { most } else { mu.0[lane] });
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
    Evaluated { points, row, weight }: Evaluated,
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
        // Without the paper's metric, c = ρ = 1 and nothing here has a unit of its own.
        let delta = (w.dot(n) - speed) / (1.0 + form.metric * speed * speed);
        let c = 1.0 + form.metric * delta * speed;
        let b = w - n * delta - mesh_velocity * c;

        to.time.0[lane] = weight * c;
        to.u_v.0[lane] = weight * (1.0 - form.beta) * motion.dilation(n);
        (b * (weight * (1.0 - form.beta))).store(&mut to.grad_u_v, lane);
        (b * (-weight * form.beta)).store(&mut to.u_grad_v, lane);
    }
}

/// What multiplies a function's value and then its gradient, given the columns of both.
#[inline(always)]
pub(super) fn load(
    value: Option<Column>,
    flux: Option<[Column; 3]>,
    at: Evaluated,
    to: &mut (Lanes, Vectors),
) {
    to.0 = value.map_or(Lanes::ZERO, |own| at.row[own.0]) * at.points.weight;
    if flux.is_some() {
        tangential(flux, at.row, at.points, at.weight, &mut to.1);
    }
}

/// P_h times a vector that may be absent, and times a weight.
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

/// A point without weight counts for nothing, even if it has no normal.
#[inline(always)]
fn normal(points: &Points, lane: usize) -> Vector {
    Vector::select(points.weight.0[lane] != 0.0, Vector::load(&points.normal, lane), Vector::ZERO)
}
