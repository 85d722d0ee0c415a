//! Running the examples in a folder, as a user would.
#![allow(dead_code)]

use std::path::Path;
use std::process::{Child, Command, Output, Stdio};
use std::time::Duration;

pub(crate) const CIRCLE: &str = env!("CARGO_BIN_EXE_moving-circle");

pub(crate) fn command(program: &str, folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(program);
    command.current_dir(folder).args(arguments.split_whitespace());
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub(crate) fn circle(folder: &Path, arguments: &str) -> Output {
    command(CIRCLE, folder, &format!("--h 1/8 --order 2 {arguments}")).output().unwrap()
}

/// Returns standard error.
#[track_caller]
pub(crate) fn exits(code: i32, output: Output) -> String {
    assert_eq!(output.status.code(), Some(code), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

/// `$0` in the script is the program.
pub(crate) fn shell(program: impl AsRef<Path>, folder: &Path, script: &str) -> Command {
    let mut shell = command("sh", folder, "-c");
    shell.arg(script).arg(program.as_ref());
    shell
}

pub(crate) fn read(folder: &Path, name: &str) -> Vec<u8> {
    std::fs::read(folder.join(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
}

pub(crate) fn names(folder: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names: Vec<_> = entries.map(|entry| entry.file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

pub(crate) fn contents(folder: &Path) -> Vec<(Vec<u8>, String)> {
    let files = names(folder).into_iter().filter(|name| !folder.join(name).is_dir());
    files.map(|name| (read(folder, &name), name)).collect()
}

#[track_caller]
pub(crate) fn wait_for(child: &mut Child, file: &Path) {
    while !file.exists() {
        assert!(child.try_wait().unwrap().is_none(), "it ended without {file:?}");
        std::thread::sleep(Duration::from_millis(1));
    }
}

pub(crate) fn send(child: &Child, signals: &str) {
    let script = format!("for name in {signals}; do kill -s $name {}; done", child.id());
    Command::new("sh").args(["-c", &script]).status().unwrap();
}

#[track_caller]
pub(crate) fn advised_h(message: &str) -> &str {
    let advice = message.split_once("raise h to ").and_then(|(_, rest)| rest.split_once(','));
    advice.unwrap_or_else(|| panic!("{message}")).0
}
