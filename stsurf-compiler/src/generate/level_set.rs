//! The kernels of the level set and of its motion.

use super::columns::Columns;
use super::tape::Kernels;
use crate::algebra::Id;
use crate::model::{self, Model};
use crate::program::{Jet, Law, Usage};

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

pub(super) fn law(model: &Model, kernels: &mut Kernels, law: &model::Law) -> Law {
    let columns = || Columns::new(&model.graph);
    let (mut stated, mut slopes, mut kinematics) = (columns(), columns(), columns());
    Law {
        is_known: law.is_known,
        holds_unknowns: law.holds_unknowns,
        level: kernels.add(&[law.level], Usage::Often),
        level_jet: jet(model, kernels, law.level, &law.level_gradient, Id::ZERO),
        speed: kernels.add(&[law.speed], Usage::Often),
        integrals: (law.integrals.iter())
            .map(|round| columns().into_integrand(&round.loads, &[], kernels, Usage::Often))
            .collect(),
        stiffness: slopes.matrix(&law.stiffness),
        drift: slopes.vector(&law.drift),
        slopes: slopes.into_kernel(kernels, Usage::Often),
        derivatives: law
            .derivatives
            .iter()
            .map(|&(orders, id)| (orders, stated.scalar(id)))
            .collect(),
        stated: stated.into_kernel(kernels, Usage::Seldom),
        flow: kinematics.flow(&law.velocity, &law.velocity_gradient, law.level_speed),
        missing_speed: kinematics.scalar(law.missing),
        kinematics: kinematics.into_kernel(kernels, Usage::Seldom),
        slip: law.slip.as_ref().map(|velocity| {
            let mut slip = columns();
            let vector = slip.vector(velocity);
            (slip.into_kernel(kernels, Usage::Seldom), vector)
        }),
    }
}
