//! A command line for any problem. `--help` lists the flags. Needs the feature `cli`.

mod arguments;
mod json;
mod keeper;
mod progress;
mod session;
mod signals;
mod study;
mod summary;

use std::io::Write;
use std::process::ExitCode;

use arguments::Arguments;

use crate::error::Error;
use crate::problem::{Model, Problem};
use crate::settings::Settings;
use crate::threads::Threads;

const FAILED: u8 = 1;
const REFUSED: u8 = 2;
const INTERRUPTED: u8 = 130;

struct Failure {
    code: u8,
    message: String,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let is_refusal = matches!(
            error,
            Error::Invalid { .. }
                | Error::Format { .. }
                | Error::Field { .. }
                | Error::Io { action: "read", .. }
        );
        Self { code: if is_refusal { REFUSED } else { FAILED }, message: error.to_string() }
    }
}

/// Solves the problem as the program's arguments say, and prints the result.
///
/// The exit code is 2 if the input is refused, 1 if the run fails, and 130 if it is interrupted.
pub fn run<P: Problem>() -> ExitCode {
    main(P::default().__model())
}

fn main(mut model: Model) -> ExitCode {
    let arguments = match Arguments::read(&model) {
        Ok(arguments) => arguments,
        Err(message) => {
            let _ = message.print();
            return ExitCode::from(if message.use_stderr() { REFUSED } else { 0 });
        }
    };
    let print = |text: String| match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Failure { code: FAILED, message: format!("cannot write the result: {error}") })
        }
        _ => Ok(()),
    };
    let threads = Settings { threads: arguments.threads, ..Settings::default() }
        .check()
        .and_then(|()| Threads::new(arguments.threads));
    let outcome = threads
        .map_err(Failure::from)
        .and_then(|threads| threads.run(|| execute(&mut model, &arguments)));
    match outcome.and_then(print) {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure { code, message }) => {
            let _ = writeln!(std::io::stderr(), "error: {message}");
            ExitCode::from(code)
        }
    }
}

/// Returns what goes to standard output.
fn execute(model: &mut Model, arguments: &Arguments) -> Result<String, Failure> {
    if arguments.formulas {
        return Ok(model.definition.formulas.to_owned());
    }

    let settings = arguments.settings()?;
    if let Some(levels) = arguments.study {
        arguments.complete(model)?;
        let study = study::run(model, &settings, levels, arguments)?;
        return Ok(if arguments.json {
            json::study(model, &settings, &study).to_string()
        } else {
            summary::study(model, &settings, &study)
        });
    }
    let report = session::run(model, &settings, arguments)?;
    Ok(if arguments.json {
        json::report(model, &settings, &report).to_string()
    } else {
        summary::report(model, &settings, &report)
    })
}

/// Tells at once what became of a file, since the run may never reach its summary.
fn note(text: &str) {
    let _ = writeln!(std::io::stderr(), "note: {text}");
}
