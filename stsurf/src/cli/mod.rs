//! A command line for any problem. `--help` lists the flags. Needs the feature `cli`.

mod arguments;
mod checkpoint_writer;
mod inputs;
mod json;
mod progress;
mod saved;
mod session;
#[cfg(feature = "shapes")]
mod shapes;
mod signals;
mod study;
mod summary;
mod sweep;
mod values;

use std::cell::OnceCell;
use std::io::Write;
use std::process::ExitCode;

use serde::Deserialize;

use crate::checkpoint::Checkpoint;
use crate::error::Error;
use crate::model::Model;
use crate::problem::Problem;
use crate::ranks::Ranks;
use crate::settings::Settings;
use crate::threads::Threads;
use arguments::Arguments;
use inputs::Inputs;
use saved::SavedFlags;

const FAILED: u8 = 1;
const REFUSED: u8 = 2;
const INTERRUPTED: u8 = 130;

struct Failure {
    code: u8,
    message: String,
}

impl Failure {
    /// The error that the other MPI ranks are told.
    fn cause(&self) -> Error {
        Error::invalid(&self.message)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let is_refusal = matches!(
            error,
            Error::Invalid { .. }
                | Error::Format { .. }
                | Error::Field { .. }
                | Error::Undetermined { .. }
                | Error::Io { action: "read", .. }
        );
        Self { code: if is_refusal { REFUSED } else { FAILED }, message: error.to_string() }
    }
}

/// Solves the problem as the program's arguments say, and prints the result.
///
/// The exit code is 2 if the input is refused, 1 if the run fails, and 130 if it is interrupted.
pub fn run<P: Problem>() -> ExitCode {
    let code = Ranks::of_job(|ranks| main(P::default().__model(), &ranks));
    ExitCode::from(code.unwrap_or_else(|error| {
        let _ = writeln!(std::io::stderr(), "error: {error}");
        REFUSED
    }))
}

/// Runs on every rank. Only the first rank prints, and all return its exit code.
fn main(mut model: Model, ranks: &Ranks) -> u8 {
    let outcome = ranks.together(Failure::cause, || {
        let arguments = match Arguments::read(&model) {
            Ok(arguments) => arguments,
            Err(message) => {
                let _ = ranks.is_first().then(|| message.print());
                return Ok(if message.use_stderr() { REFUSED } else { 0 });
            }
        };
        Settings { threads: arguments.threads, ..Settings::default() }.check()?;
        ranks.check()?;
        Threads::among(ranks, arguments.threads)?
            .run(|| execute(&mut model, arguments, ranks))
            .map(|()| 0)
    });
    let code = outcome.unwrap_or_else(|Failure { code, message }| {
        let _ = ranks.is_first().then(|| writeln!(std::io::stderr(), "error: {message}"));
        code
    });
    ranks.gather(vec![code.into()])[0] as u8
}

fn execute(model: &mut Model, mut arguments: Arguments, ranks: &Ranks) -> Result<(), Failure> {
    if arguments.formulas {
        return print(ranks, &model.program.formulas);
    }

    let (mut settings, mut resumed) = (arguments.settings(ranks)?, None);
    if let Some(path) = arguments.resume.clone() {
        let checkpoint = resumed.insert(Checkpoint::read(&path)?);
        settings = checkpoint.complete(&settings);

        let saved = SavedFlags::deserialize(checkpoint.flags()).unwrap_or_default();
        saved.complete(&mut arguments, model, &path, ranks.is_first())?;
        #[cfg(feature = "shapes")]
        {
            arguments.shapes.saved.smooths_polygons_as_meshes |= checkpoint.version < 3;
        }
    }
    let (settings, mut inputs) =
        (settings.for_program(&model.program), Inputs::new(&arguments, resumed));
    if !arguments.sweep.is_empty() {
        return sweep::run(model, &settings, &mut inputs);
    }
    if let Some(levels) = arguments.study {
        inputs.complete(model)?;
        let study = study::run(model, &settings, levels, &inputs)?;
        return print(
            ranks,
            &match arguments.json {
                true => json::study(model, &settings, &inputs.shapes, &study).to_string(),
                false => summary::study(model, &settings, &inputs.shapes, &study),
            },
        );
    }
    let report =
        session::run(model, &settings, &mut inputs, arguments.out.as_deref(), &OnceCell::new())?;
    print(
        ranks,
        &match arguments.json {
            true => json::report(model, &settings, &inputs.shapes, &report).to_string(),
            false => summary::report(model, &settings, &inputs.shapes, &report),
        },
    )
}

fn print(ranks: &Ranks, text: &str) -> Result<(), Failure> {
    if !ranks.is_first() {
        return Ok(());
    }
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Failure { code: FAILED, message: format!("cannot write the result: {error}") })
        }
        _ => Ok(()),
    }
}

/// Prints a note about a file at once, since the run may never reach its summary.
fn note(text: &str) {
    let _ = writeln!(std::io::stderr(), "note: {text}");
}
