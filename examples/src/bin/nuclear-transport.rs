//! A transcription factor is activated at the membrane of an imaged cell, and gathers in its nucleus.
//! With the argument `draw`, the program writes a label image to try it on. See `docs/volumes.md`.

use std::error::Error;
use std::fs::File;
use std::process::ExitCode;

stsurf::problem! {
    /// Lengths are in µm and times in seconds. Only the active form enters the nucleus.
    pub struct NuclearTransport;
    field membrane;
    field envelope;
    domain (x, y) around membrane;
    time t in [0, 60];
    param activation = 1;    // µm/s
    param import = 1/2;      // µm/s
    param export = 1/20;     // µm/s
    param deactivation = 1/5; // 1/s

    surface membrane { φ = membrane; }
    surface envelope { φ = envelope; }
    species inactive in membrane < 0 and envelope > 0 {
        μ = 5;
        reaction = deactivation*active;
        outflow on membrane = activation*inactive;
        outflow on envelope = -export*nuclear;
        u0 = 1;
    }
    species active in membrane < 0 and envelope > 0 {
        μ = 5;
        reaction = -deactivation*active;
        outflow on membrane = -activation*inactive;
        outflow on envelope = import*active;
        u0 = 0;
    }
    species nuclear in envelope < 0 { μ = 5;  outflow = export*nuclear - import*active;  u0 = 0; }
    // The factor has filled the cytosol at first, so this is the part of it in the nucleus.
    number share = integral(nuclear in envelope < 0)/integral(1 in membrane < 0 and envelope > 0);
}

/// Writes `cell.png`, in which the cytosol has the label 1 and the nucleus 2.
fn draw() -> Result<(), Box<dyn Error>> {
    let label = |pixel: u32| {
        let (x, y) = (f64::from(pixel % 160) - 80.0, f64::from(pixel / 160) - 60.0);
        let is_cell = (x / 62.0).hypot(y / 44.0) < 1.0 + 0.2 * (3.0 * y.atan2(x)).cos();
        let is_nucleus = ((x + 8.0) / 22.0).hypot(y / 17.0) < 1.0;
        u8::from(is_cell) + u8::from(is_nucleus)
    };
    let labels: Vec<u8> = (0..160 * 120).map(label).collect();
    let mut writer = png::Encoder::new(File::create_new("cell.png")?, 160, 120).write_header()?;
    Ok(writer.write_image_data(&labels)?)
}

fn main() -> ExitCode {
    if std::env::args().nth(1).is_none_or(|argument| argument != "draw") {
        return stsurf::cli::run::<NuclearTransport>();
    }
    draw().map_or_else(
        |error| {
            eprintln!("error: cell.png cannot be written: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
