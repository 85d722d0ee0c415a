//! The kernels of the level set and of its motion.

use super::columns::Columns;
use super::tape::Kernels;
use crate::algebra::{Id, Variable};
use crate::model::{self, Model};
use crate::program::{Jet, Kernel, NormalVelocity, Rim, Surface, Usage};

pub(super) fn jet(
    model: &Model,
    kernels: &mut Kernels,
    value: Id,
    gradient: &[Id],
    rate: Id,
) -> Jet {
    let mut columns = Columns::new(&model.graph);
    let (value, gradient, rate) =
        (columns.scalar(value), columns.vector(gradient), columns.scalar(rate));
    Jet { kernel: columns.into_kernel(kernels, Usage::Often), value, gradient, rate }
}

pub(super) fn surface(
    model: &Model,
    kernels: &mut Kernels,
    surface: &model::Surface,
    level: Kernel,
    level_jet: Jet,
) -> Surface {
    let is_moving = |&component: &Id| model.graph.value(component) != Some(0.0);
    Surface {
        name: surface.name.as_ref().map(|name| name.spelt.clone()),
        level,
        level_jet,
        rims: surface
            .rims
            .iter()
            .map(|rim| Rim {
                name: rim.name.clone(),
                level: jet(model, kernels, rim.level, &rim.gradient, Id::ZERO),
            })
            .collect(),
        has_wall_conditions: surface.has_wall_conditions,
        normal_velocity: surface
            .normal_velocity
            .as_ref()
            .map(|motion| normal_velocity(model, kernels, motion)),
        has_sampled_motion: model
            .graph
            .depends(&[&surface.velocity[..], &[surface.level]].concat(), Variable::is_input),
        states_velocity: surface.states_velocity,
        has_velocity: surface.normal_velocity.is_some() || surface.velocity.iter().any(is_moving),
        claims_velocity: surface.claims_velocity,
    }
}

fn normal_velocity(
    model: &Model,
    kernels: &mut Kernels,
    normal_velocity: &model::NormalVelocity,
) -> NormalVelocity {
    let columns = || Columns::new(&model.graph);
    let (mut stated, mut slopes, mut kinematics) = (columns(), columns(), columns());
    NormalVelocity {
        is_known: normal_velocity.is_known,
        holds_unknowns: normal_velocity.holds_unknowns,
        level: kernels.add(&[normal_velocity.level], Usage::Often),
        level_jet: jet(
            model,
            kernels,
            normal_velocity.level,
            &normal_velocity.level_gradient,
            Id::ZERO,
        ),
        speed: kernels.add(&[normal_velocity.speed], Usage::Often),
        integrals: (normal_velocity.integrals.iter())
            .map(|round| columns().into_integrand(&round.loads, &[], kernels, Usage::Often))
            .collect(),
        stiffness: slopes.matrix(&normal_velocity.stiffness),
        drift: slopes.vector(&normal_velocity.drift),
        slopes: slopes.into_kernel(kernels, Usage::Often),
        derivatives: normal_velocity
            .derivatives
            .iter()
            .map(|&(orders, id)| (orders, stated.scalar(id)))
            .collect(),
        stated: stated.into_kernel(kernels, Usage::Seldom),
        flow: kinematics.flow(
            &normal_velocity.velocity,
            &normal_velocity.velocity_gradient,
            normal_velocity.level_speed,
        ),
        missing_speed: kinematics.scalar(normal_velocity.missing),
        kinematics: kinematics.into_kernel(kernels, Usage::Seldom),
        slip: normal_velocity.slip.as_ref().map(|velocity| {
            let mut slip = columns();
            let vector = slip.vector(velocity);
            (slip.into_kernel(kernels, Usage::Seldom), vector)
        }),
    }
}
