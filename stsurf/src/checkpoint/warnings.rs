//! The warnings in a checkpoint. Warnings that follow from the estimates or a shape are recomputed instead.

use super::bytes::{Read, Reader, Writer, require};
use crate::error::interned;
use crate::program::Program;
use crate::warning::Warning;

/// A warning is stored as a code, the time, one value and a point. The code is the kind of warning,
/// plus `KINDS` times the index of the species that it concerns.
const KINDS: usize = 256;

pub(super) fn write(warning: &Warning, program: &Program, to: &mut Writer) {
    let offset = |name: &str| {
        KINDS * program.species.iter().position(|species| species.name == name).unwrap_or(0)
    };
    let (kind, time, value, point): (usize, &f64, f64, &[f64]) = match warning {
        Warning::TooCoarse { time, point, h_to_try } => (0, time, *h_to_try, point),
        Warning::LostPiece { time, point, h_to_try } => (1, time, *h_to_try, point),
        Warning::NotBisected { time, point } => (2, time, 0.0, point),
        Warning::SharedUnknowns { time, point, h_to_try } => (3, time, *h_to_try, point),
        Warning::PieceVanished { species, time, point, mass } => {
            (4 + offset(species), time, *mass, point)
        }
        Warning::Corner { time, point } => (5, time, 0.0, point),
        Warning::MassNotZero { species, time, mass } => (6 + offset(species), time, *mass, &[]),
        Warning::OtherFormulas { time, .. } => (7, time, 0.0, &[]),
        Warning::FewFrames { time, .. } => (8, time, 0.0, &[]),
        Warning::SurfaceVanished { time } => (9, time, 0.0, &[]),
        Warning::NarrowData { time, point, h_to_try } => (10, time, *h_to_try, point),
        Warning::Inaccurate { .. }
        | Warning::StepTooLong { .. }
        | Warning::MotionUnresolved { .. }
        | Warning::Unresolved { .. }
        | Warning::Negative { .. }
        | Warning::ShapeChanged { .. } => {
            unreachable!("the history keeps only the warnings that no later step can take back")
        }
    };
    to.count(kind);
    to.reals(&[*time, value]);
    to.list(point, |to, &x| to.reals(&[x]));
    if let Warning::OtherFormulas { difference: text, .. }
    | Warning::FewFrames { field: text, .. } = warning
    {
        to.text(text);
    }
}

pub(super) fn read(from: &mut Reader, program: &Program) -> Read<Warning> {
    let (kind, [time, value], point) = (from.count()?, from.reals()?, from.list(Reader::real)?);
    require(kind % KINDS <= 10 && kind / KINDS < program.species.len())?;
    let species = interned(&program.species[kind / KINDS].name);
    Ok(match kind % KINDS {
        0 => Warning::TooCoarse { time, point, h_to_try: value },
        1 => Warning::LostPiece { time, point, h_to_try: value },
        2 => Warning::NotBisected { time, point },
        3 => Warning::SharedUnknowns { time, point, h_to_try: value },
        4 => Warning::PieceVanished { species, time, point, mass: value },
        5 => Warning::Corner { time, point },
        6 => Warning::MassNotZero { species, time, mass: value },
        7 => Warning::OtherFormulas { time, difference: from.text()? },
        8 => Warning::FewFrames { field: from.text()?, time },
        9 => Warning::SurfaceVanished { time },
        _ => Warning::NarrowData { time, point, h_to_try: value },
    })
}
