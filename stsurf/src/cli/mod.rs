//! A command line for any problem. `--help` lists the flags.

mod arguments;
mod json;
mod progress;
mod summary;

use std::io::Write;
use std::process::ExitCode;

use arguments::Arguments;
use progress::Progress;

use crate::error::{Error, Result};
use crate::files;
use crate::problem::{Model, Problem};
use crate::simulation::Run;
use crate::study::Study;

/// Solves the problem as the program's arguments say, and prints the result.
///
/// The exit code is 2 if the input is refused, and 1 if the run fails.
pub fn run<P: Problem>() -> ExitCode {
    main(P::default().__model())
}

fn main(mut model: Model) -> ExitCode {
    let arguments = match Arguments::read(&model) {
        Ok(arguments) => arguments,
        Err(message) => {
            let _ = message.print();
            return ExitCode::from(if message.use_stderr() { 2 } else { 0 });
        }
    };
    match execute(&mut model, &arguments) {
        Ok(text) => match writeln!(std::io::stdout(), "{text}") {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
                fail(1, format_args!("cannot write the result: {error}"))
            }
            _ => ExitCode::SUCCESS,
        },
        Err(error) => fail(
            if matches!(
                error,
                Error::Invalid { .. } | Error::Format { .. } | Error::Io { action: "read", .. }
            ) {
                2
            } else {
                1
            },
            error,
        ),
    }
}

fn fail(code: u8, message: impl std::fmt::Display) -> ExitCode {
    let _ = writeln!(std::io::stderr(), "error: {message}");
    ExitCode::from(code)
}

/// Returns what goes to standard output.
fn execute(model: &mut Model, arguments: &Arguments) -> Result<String> {
    if arguments.formulas {
        return Ok(model.definition.formulas.to_owned());
    }
    arguments.set_parameters(model)?;
    let (model, settings) = (&*model, arguments.settings()?);
    let finish = |run: &mut Run| {
        let progress = Progress::new(run);
        run.finish(model, &mut |run| {
            progress.show(run);
            Ok(true)
        })
    };
    if let Some(levels) = arguments.study {
        if let Some(folder) = &arguments.out {
            files::make_folder(folder)?;
        }
        let study = Study::run(model, &settings, levels, arguments.grid, finish)?;
        if let Some(folder) = &arguments.out {
            files::write_bytes(
                &folder.join("study.txt"),
                summary::study(model, &settings, &study) + "\n",
            )?;
            files::write_bytes(&folder.join("study.csv"), study.to_csv())?;
            #[cfg(feature = "pictures")]
            files::write_bytes(&folder.join("study.svg"), study.to_svg())?;
        }
        return Ok(if arguments.json {
            json::study(model, &settings, &study).to_string()
        } else {
            summary::study(model, &settings, &study)
        });
    }
    let mut run = Run::new(model, &settings)?;
    finish(&mut run)?;
    let report = run.report();
    Ok(if arguments.json {
        json::report(model, &settings, &report).to_string()
    } else {
        summary::report(model, &settings, &report)
    })
}
