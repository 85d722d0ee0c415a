//! The files that the command line keeps. `.ci/outputs.py` reads them with the real VTK.

mod checkpoints;
#[path = "../common/mod.rs"]
mod common;
mod folders;
mod launchers;
#[cfg(target_os = "linux")]
mod limits;
#[cfg(target_os = "linux")]
mod signals;
