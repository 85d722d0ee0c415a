//! The table through which the library reaches a problem's kernels.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::columns::{Columns, option, unknown};
use super::formulas;
use super::kernel::{Kernels, Use, enclosure};
use super::tape::tape;
use crate::algebra::{Id, Variable};
use crate::model::{
    Block, Field, Group, InVolume, Integrand, Law, Load, Model, Number, Species, Unknown, Volume,
    functions_of_time, rounds,
};
use crate::syntax::Side;

/// The columns of the kernels that all species share.
struct Shared<'a> {
    fixed: Columns<'a>,
    initial: Columns<'a>,
    solution: Columns<'a>,
    required: Columns<'a>,
}

pub(super) fn definition(problem: &Ident, model: &Model, statements: &[String]) -> TokenStream {
    let mut kernels = Kernels::new(model);
    let motion = (&model.velocity[..], &model.velocity_gradient[..], model.speed);
    let on_surface = equations(&mut kernels, model.species.iter(), &model.fixed(), motion);
    let (level, enclosure) =
        (kernels.add(&[model.level], Use::Often), enclosure(&model.graph, model.level));
    let (extent, level_jet) = (extent(&mut kernels), level_jet(&mut kernels));
    let (functions_of_time, numbers) =
        (tape(&model.graph, &functions_of_time(model)), numbers(&mut kernels));
    let groups: Vec<_> = model.groups.iter().map(|own| group(&mut kernels, own)).collect();
    let law = option(model.law.as_ref().map(|own| law(&mut kernels, own)));
    let fields = model.fields.iter().map(|Field { name, is_vector }| {
        let name = &name.spelt;
        quote!(__stsurf::FieldName { name: #name, is_vector: #is_vector })
    });
    let (name, dimension, is_stationary) =
        (problem.to_string(), model.sides.len(), model.time.is_none());
    let parameters = model.parameters.iter().map(|parameter| &parameter.name.spelt);
    let has_sampled_motion =
        model.graph.depends(&[&model.velocity[..], &[model.level]].concat(), Variable::is_input);
    let states_velocity = model.states_velocity;
    let has_velocity = model.law.is_some()
        || model.velocity.iter().any(|&own| model.graph.value(own) != Some(0.0));
    let common = quote! {
        name: #name,
        dimension: #dimension,
        is_stationary: #is_stationary,
        parameters: &[#(#parameters),*],
        fields: &[#(#fields),*],
        numbers: #numbers,
        has_sampled_motion: #has_sampled_motion,
        extent: #extent,
        level: #level,
        level_jet: #level_jet,
        enclosure: #enclosure,
        functions_of_time: #functions_of_time,
        states_velocity: #states_velocity,
        has_velocity: #has_velocity,
    };
    let volumes: Vec<_> =
        model.volumes.iter().map(|own| volume(&mut kernels, own, &common)).collect();
    let (formulas, items) = (formulas::listing(model), kernels.items);
    quote! {
        #(#items)*
        static __DEFINITION: __stsurf::Definition = __stsurf::Definition {
            #common
            #on_surface
            groups: &[#(#groups),*],
            formulas: #formulas,
            statements: &[#(#statements),*],
            law: #law,
            volumes: &[#(#volumes),*],
            walls: ::core::option::Option::None,
        };
    }
}

/// The members of the table for the species of one region, given their fixed terms and the flow.
fn equations<'s>(
    kernels: &mut Kernels,
    all: impl Iterator<Item = &'s Species> + Clone,
    terms: &Integrand,
    motion: (&[Id], &[Vec<Id>], Id),
) -> TokenStream {
    let model = kernels.model;
    let columns = || Columns::new(&model.graph);
    let mut shared =
        Shared { fixed: columns(), initial: columns(), solution: columns(), required: columns() };
    let has_local_data = all.clone().any(|own| own.has_local_data);
    let of_blocks = terms.blocks.iter().flat_map(|own| own.coefficients());
    let coefficients: Vec<Id> = of_blocks.chain(motion.0.iter().copied()).collect();
    let changes = |own: &Variable| !matches!(own, Variable::Coordinate(_) | Variable::Parameter(_));
    let is_steady =
        model.graph.value(motion.2) == Some(0.0) && !model.graph.depends(&coefficients, changes);
    let species: Vec<_> = all.map(|own| species(model, own, &mut shared)).collect();
    let Shared { mut fixed, initial, solution, required } = shared;
    let flow = flow(&mut fixed, motion);
    let fixed = integrand(kernels, fixed, terms, true, Use::Often);
    let [initial, solution] = [initial, solution].map(|own| kernels.add(&own.outputs, Use::Often));
    let required = kernels.add(&required.outputs, Use::Seldom);
    quote! {
        species: &[#(#species),*],
        has_local_data: #has_local_data,
        is_steady: #is_steady,
        fixed: #fixed,
        flow: #flow,
        initial: #initial,
        solution: #solution,
        required: #required,
    }
}

/// `common` has the members that its table shares with that of Γ.
fn volume(kernels: &mut Kernels, volume: &Volume, common: &TokenStream) -> TokenStream {
    let (Volume { members, equations: all, groups }, graph) = (volume, &kernels.model.graph);
    let (mut fixed, mut inflow) = (Integrand::default(), Integrand::default());
    for (number, InVolume { species, carrying, through_walls, .. }) in all.iter().enumerate() {
        let (load, block) = species.fixed(number);
        inflow.loads.push(Load { value: *through_walls, ..load.clone() });
        fixed.loads.push(load);
        fixed.blocks.push(Block { u_grad_v: carrying.clone(), ..block });
    }
    let in_volume =
        equations(kernels, all.iter().map(|own| &own.species), &fixed, (&[], &[], Id::ZERO));
    let groups: Vec<_> = groups.iter().map(|own| group(kernels, own)).collect();

    // The inside seldom reaches a wall.
    let is_inside = all[0].side == Side::Inside;
    let (used, mut columns) =
        (if is_inside { Use::Seldom } else { Use::Often }, Columns::new(graph));
    let values: Vec<_> =
        all.iter().map(|own| option(own.wall.map(|wall| columns.scalar(wall)))).collect();
    let (kernel, inflow) = (
        kernels.add(&columns.outputs, used),
        integrand(kernels, Columns::new(graph), &inflow, false, used),
    );
    quote!(__stsurf::Volume {
        is_inside: #is_inside,
        members: &[#(#members),*],
        definition: &__stsurf::Definition {
            #common
            #in_volume
            groups: &[#(#groups),*],
            formulas: "",
            statements: &[],
            law: ::core::option::Option::None,
            volumes: &[],
            walls: ::core::option::Option::Some(__stsurf::Walls {
                kernel: #kernel,
                values: &[#(#values),*],
                inflow: #inflow,
            }),
        },
    })
}

fn flow(
    columns: &mut Columns,
    (velocity, gradient, speed): (&[Id], &[Vec<Id>], Id),
) -> TokenStream {
    let (velocity, gradient, speed) =
        (columns.vector(velocity), columns.matrix(gradient), columns.scalar(speed));
    quote!(__stsurf::Flow { velocity: #velocity, velocity_gradient: #gradient, speed: #speed })
}

fn law(kernels: &mut Kernels, law: &Law) -> TokenStream {
    let graph = &kernels.model.graph;
    let [mut stated, mut slopes, mut kinematics, mut slip] = [(); 4].map(|()| Columns::new(graph));
    let derivatives: Vec<_> = (law.derivatives.iter())
        .map(|(orders, id)| {
            let column = stated.scalar(*id);
            quote!(([#(#orders),*], #column))
        })
        .collect();
    let (stiffness, drift) = (slopes.matrix(&law.stiffness), slopes.vector(&law.drift));
    let flow = flow(&mut kinematics, (&law.velocity, &law.velocity_gradient, law.level_speed));
    let missing = kinematics.scalar(law.missing);
    let slip = option(law.slip.as_ref().map(|velocity| {
        let (columns, kernel) = (slip.vector(velocity), kernels.add(&slip.outputs, Use::Seldom));
        quote!((#kernel, #columns))
    }));
    let [speed, slopes] =
        [&[law.speed][..], &slopes.outputs].map(|own| kernels.add(own, Use::Often));
    let [stated, kinematics] =
        [stated, kinematics].map(|own| kernels.add(&own.outputs, Use::Seldom));
    let integrals = law
        .integrals
        .iter()
        .map(|own| integrand(kernels, Columns::new(graph), own, false, Use::Often));
    let Law { is_known, holds_unknowns, .. } = law;
    quote!(&__stsurf::Law {
        is_known: #is_known,
        stated: #stated,
        derivatives: &[#(#derivatives),*],
        speed: #speed,
        integrals: &[#(#integrals),*],
        holds_unknowns: #holds_unknowns,
        slopes: #slopes,
        stiffness: #stiffness,
        drift: #drift,
        kinematics: #kinematics,
        flow: #flow,
        missing_speed: #missing,
        slip: #slip,
    })
}

fn species(model: &Model, species: &Species, shared: &mut Shared) -> TokenStream {
    let Species { name, evolves, is_carried, has_short_form, stated, .. } = species;
    let states_velocity = species.in_volume.as_ref().is_some_and(|own| own.states_velocity);
    let (name, graph) = (&name.spelt, &model.graph);
    let [f, factor] = [stated.f, species.factor].map(|id| shared.fixed.scalar(id));
    let initial = shared.initial.scalar(stated.initial);
    let solution = option(stated.solution.map(|value| {
        let (value, gradient) =
            (shared.solution.scalar(value), shared.solution.vector(&species.gradient));
        quote!((#value, #gradient))
    }));
    // An integral is known only as well as a mesh gives it, which is too rough for a check at points.
    // Nor does φ0 tell where those points are.
    let is_placed = model.law.as_ref().is_none_or(|law| law.is_known);
    let claim = stated
        .claim()
        .filter(|&claim| is_placed && !graph.depends(&[claim, stated.f], Variable::is_number));
    let requires_source = claim.is_some() || stated.required == Some(stated.f);
    let claim = option(claim.map(|claim| shared.required.scalar(claim)));
    let is_sampled = |own: &Variable| matches!(own, Variable::Field { .. } | Variable::NodeKey);
    // Few u0 suit the outflow, and the others start with a layer of no width.
    let has_layer = species.in_volume.is_some() && stated.solution.is_none();
    let may_start_rough = has_layer
        || graph.may_jump(stated.initial, |_| true)
        || graph.depends(&[stated.initial], is_sampled);
    let is_driven = graph.depends(&species.terms(), |own| {
        *own == Variable::Time || own.is_level() || is_sampled(own)
    });
    quote!(__stsurf::SpeciesEntry {
        name: #name,
        evolves: #evolves,
        is_carried: #is_carried,
        has_short_form: #has_short_form,
        states_velocity: #states_velocity,
        is_driven: #is_driven,
        may_start_rough: #may_start_rough,
        requires_source: #requires_source,
        f: #f,
        factor: #factor,
        initial: #initial,
        solution: #solution,
        claim: #claim,
    })
}

/// `columns` has what else its kernel is to give.
fn integrand(
    kernels: &mut Kernels,
    mut columns: Columns,
    Integrand { loads, blocks }: &Integrand,
    has_blocks: bool,
    used: Use,
) -> TokenStream {
    let loads: Vec<_> = loads.iter().map(|load| columns.load(load)).collect();
    let blocks: Vec<_> =
        blocks.iter().filter(|_| has_blocks).map(|block| columns.block(block)).collect();
    let kernel = kernels.add(&columns.outputs, used);
    quote!(__stsurf::Integrand { kernel: #kernel, loads: &[#(#loads),*], blocks: &[#(#blocks),*] })
}

fn group(kernels: &mut Kernels, group: &Group) -> TokenStream {
    let Group { species, numbers, is_linear, on_surface, stored, supply, instant, .. } = group;
    let graph = &kernels.model.graph;
    let mut of =
        |own, has_blocks, used| integrand(kernels, Columns::new(graph), own, has_blocks, used);
    let interaction = option(group.has_interaction().then(|| {
        let [residual, jacobian] =
            [false, true].map(|has_blocks| of(on_surface, has_blocks, Use::Often));
        let [stored, supply] = [stored, supply].map(|own| of(own, true, Use::Seldom));
        quote!(__stsurf::Interaction {
            is_linear: #is_linear,
            residual: #residual,
            jacobian: #jacobian,
            stored: #stored,
            supply: #supply,
        })
    }));
    let held = graph.variables(
        &kernels.model.with_integrands(stored.loads.iter().map(|own| own.value).collect()),
    );
    let stores_integrals = (held.iter().filter_map(Unknown::of))
        .any(|own| matches!(own, Unknown::Number(index) if kernels.model.numbers[index].stated().is_none()));
    let instant = instant.iter().copied().map(unknown);
    quote!(__stsurf::Group {
        species: &[#(#species),*],
        numbers: &[#(#numbers),*],
        instant: &[#(#instant),*],
        stores_integrals: #stores_integrals,
        interaction: #interaction,
    })
}

fn numbers(kernels: &mut Kernels) -> TokenStream {
    let model = kernels.model;
    let mut columns = Columns::new(&model.graph);
    let balance = |(index, number): (usize, &Number)| {
        let Number::Balance { name, has_rate, stored, stated, .. } = number else { return None };
        let (name, initial) = (&name.spelt, columns.scalar(stated.initial));
        let own = Variable::Number { index, is_given: false };
        let evolves = *has_rate && model.graph.depends(&[*stored], |variable| *variable == own);
        let (has_solution, is_claimed) =
            (stated.solution.is_some(), stated.required != Some(stated.f));
        Some(quote!(__stsurf::Balance {
            name: #name,
            has_rate: #has_rate,
            evolves: #evolves,
            initial: #initial,
            has_solution: #has_solution,
            states_source: #is_claimed,
        }))
    };
    let balances: Vec<_> = model.numbers.iter().enumerate().filter_map(balance).collect();
    let named: Vec<_> = (model.named.iter())
        .map(|(name, value)| {
            let value = columns.scalar(*value);
            quote!((#name, #value))
        })
        .collect();
    let (count, values) = (model.numbers.len(), kernels.add(&columns.outputs, Use::Seldom));
    let sources = model.stated().map(|own| own.f).chain(model.law.as_ref().map(|law| law.missing));
    let printed: Vec<Id> = sources.chain(model.terms_and_values()).collect();
    let solutions = model.numbers.iter().filter_map(|own| own.stated()?.solution);
    let during: Vec<Id> = model.terms().into_iter().chain(solutions).collect();
    let kinds = [(&during, true), (&printed, true), (&printed, false)];
    let [given, all_given, measured] = kinds.map(|(roots, is_given)| {
        let each = rounds(&model.graph, &model.numbers, roots, |own| own == is_given).into_iter();
        let each =
            each.map(|own| integrand(kernels, Columns::new(&model.graph), &own, false, Use::Often));
        quote!(&[#(#each),*])
    });
    quote!(__stsurf::Numbers {
            count: #count,
            balances: &[#(#balances),*],
            named: &[#(#named),*],
            values: #values,
            given: #given,
            all_given: #all_given,
            measured: #measured,
    with_integrals: __stsurf::with_integrals,
        })
}

fn extent(kernels: &mut Kernels) -> TokenStream {
    let (model, mut columns) = (kernels.model, Columns::new(&kernels.model.graph));
    let [low, high] = [0, 1]
        .map(|end| columns.vector(&model.sides.iter().map(|ends| ends[end]).collect::<Vec<_>>()));
    let [start, end] = model.interval.map(|end| columns.scalar(end));
    let kernel = kernels.add(&columns.outputs, Use::Seldom);
    let around = option(model.around.map(|field| quote!(#field)));
    quote!(__stsurf::Extent { kernel: #kernel, low: #low, high: #high, around: #around, interval: [#start, #end] })
}

fn level_jet(kernels: &mut Kernels) -> TokenStream {
    let (model, mut columns) = (kernels.model, Columns::new(&kernels.model.graph));
    let (value, gradient, rate) = (
        columns.scalar(model.level),
        columns.vector(&model.level_gradient),
        columns.scalar(model.level_rate),
    );
    let kernel = kernels.add(&columns.outputs, Use::Often);
    quote!(__stsurf::Jet { kernel: #kernel, value: #value, gradient: #gradient, rate: #rate })
}
