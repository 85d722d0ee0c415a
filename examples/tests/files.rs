//! The files that the command line keeps. `.ci/outputs.py` reads them with the real VTK.

use std::path::Path;
use std::process::{Command, Output, Stdio};

fn command(program: &str, folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(program);
    command.current_dir(folder).args(arguments.split_whitespace());
    command
}

fn circle(folder: &Path, arguments: &str) -> Output {
    command(env!("CARGO_BIN_EXE_moving-circle"), folder, &format!("--h 1/8 --order 2 {arguments}"))
        .output()
        .unwrap()
}

fn read(folder: &Path, name: &str) -> Vec<u8> {
    std::fs::read(folder.join(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
}

#[test]
fn a_resumed_run_writes_the_files_of_an_unbroken_one() {
    let folder = tempfile::tempdir().unwrap();
    for arguments in [
        "--out whole",
        "--out parts --end 1/2 --checkpoint half",
        "--out parts --end 3/4 --resume half --set mu=9",
        "--out parts --resume half",
    ] {
        assert!(
            circle(folder.path(), &format!("--dt 1/8 --every 2 {arguments}")).status.success(),
            "{arguments}"
        );
    }
    for name in [
        "solution.pvd",
        "solution-000000.vtu",
        "solution-000006.vtu",
        "solution-000008.vtu",
        "history.csv",
        "history.svg",
        "u.png",
        "u.gif",
    ] {
        assert!(
            read(&folder.path().join("whole"), name) == read(&folder.path().join("parts"), name),
            "{name}"
        );
    }
    assert_eq!(std::fs::read_dir(folder.path().join("parts")).unwrap().count(), 10);
}

#[test]
fn the_steps_before_an_error_are_kept() {
    let folder = tempfile::tempdir().unwrap();
    // The circle shrinks until the mesh no longer sees it.
    let output = circle(folder.path(), "--dt 1 --end 200 --every 100 --out . --checkpoint run");
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    let steps = String::from_utf8(read(folder.path(), "history.csv")).unwrap().lines().count() - 2;
    assert!(steps > 0 && folder.path().join(format!("solution-{steps:06}.vtu")).exists());
    assert!(circle(folder.path(), &format!("--resume run --end {steps}")).status.success());
}

#[test]
fn a_place_that_cannot_be_written_is_found_before_the_run() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("file"), "kept").unwrap();
    for arguments in
        ["--checkpoint absent/run", "--checkpoint .", "--out file", "--out file --study 2"]
    {
        let output = circle(folder.path(), &format!("--dt 1e-7 {arguments}"));
        assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write"), "{output:?}");
    }
    assert_eq!(circle(folder.path(), "--resume file").status.code(), Some(2));
    assert_eq!(read(folder.path(), "file"), b"kept");
}

#[cfg(unix)]
#[test]
fn ctrl_c_saves_the_run() {
    let (folder, program) = (tempfile::tempdir().unwrap(), env!("CARGO_BIN_EXE_moving-circle"));
    let mut child =
        command(program, folder.path(), "--h 1/8 --dt 1e-6 --every 50 --out . --checkpoint run")
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
    while !folder.path().join("solution-000050.vtu").exists() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.code() == Some(130)
            && String::from_utf8_lossy(&output.stderr).contains("--resume run"),
        "{output:?}"
    );
    assert!(read(folder.path(), "u.gif").starts_with(b"GIF89a"));
    assert!(
        command(program, folder.path(), "--h 1/8 --resume run").output().unwrap().status.success()
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_that_cannot_fit_is_refused_with_an_h_that_does() {
    let capped = |arguments: &str| {
        let script = format!(
            "ulimit -v 1500000; ulimit -t 100; exec \"$0\" --threads 2 --dt 1e-3 --end 1e-3 {arguments}"
        );
        Command::new("sh")
            .args(["-c", &script, env!("CARGO_BIN_EXE_merging-spheres")])
            .output()
            .unwrap()
    };
    for (order, h) in [(1, "1e-5"), (1, "1/200"), (3, "1/16"), (5, "1/8")] {
        let message =
            String::from_utf8(capped(&format!("--order {order} --h {h}")).stderr).unwrap();
        let advice = message
            .split_once("raise h to ")
            .and_then(|(_, rest)| rest.split_once(','))
            .unwrap_or_else(|| panic!("{message}"))
            .0;
        assert!(
            order == 5 || capped(&format!("--order {order} --h {advice}")).status.success(),
            "{message}"
        );
    }
}

#[test]
fn the_host_program_keeps_its_mass() {
    let output = Command::new(env!("CARGO_BIN_EXE_marangoni")).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    let last: Vec<f64> = text
        .lines()
        .last()
        .unwrap()
        .split_whitespace()
        .filter_map(|word| word.parse().ok())
        .collect();
    // The circle becomes an ellipse with the half axes e^½/2 and e^−½/2, whose length is 3.74.
    assert!(
        last[0] == 1.0
            && (last[1] - 3.74).abs() < 0.02
            && (last[2] - std::f64::consts::PI).abs() < 0.02
            && last[3] > 0.1,
        "{last:?}"
    );
}

#[test]
fn a_failed_resume_spoils_no_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    assert!(circle(folder.path(), "--end 1/2 --checkpoint run").status.success());
    let saved = read(folder.path(), "run");
    assert_eq!(
        circle(folder.path(), "--resume run --checkpoint run --set mu=-1").status.code(),
        Some(1)
    );
    assert!(read(folder.path(), "run") == saved);
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error_and_spoils_no_file() {
    let folder = tempfile::tempdir().unwrap();
    assert!(circle(folder.path(), "--end 1/2 --checkpoint run --out .").status.success());
    let before = ["run", "solution.pvd"].map(|name| read(folder.path(), name));
    // A limit on the size of files cuts each write short, as a full disk does.
    let script =
        "trap '' XFSZ; ulimit -f 2; exec \"$0\" --h 1/8 --order 2 --resume run --checkpoint run $1";
    for more in ["", "--out=."] {
        let output = Command::new("sh")
            .current_dir(&folder)
            .args(["-c", script, env!("CARGO_BIN_EXE_moving-circle"), more])
            .output()
            .unwrap();
        assert!(
            output.status.code() == Some(1)
                && String::from_utf8_lossy(&output.stderr).contains("cannot write"),
            "{output:?}"
        );
    }
    assert!(["run", "solution.pvd"].map(|name| read(folder.path(), name)) == before);
    assert!(
        std::fs::read_dir(&folder).unwrap().all(|file| file
            .unwrap()
            .path()
            .extension()
            .is_none_or(|end| end != "part"))
    );
}

#[test]
fn a_killed_run_leaves_files_that_open() {
    for delay in [0, 3, 7, 18, 41, 90] {
        let (folder, program) = (tempfile::tempdir().unwrap(), env!("CARGO_BIN_EXE_moving-circle"));
        let mut child =
            command(program, folder.path(), "--h 1/8 --dt 1e-6 --out . --checkpoint run")
                .spawn()
                .unwrap();
        while !folder.path().join("solution.pvd").exists() {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        std::thread::sleep(std::time::Duration::from_millis(delay));
        child.kill().and_then(|()| child.wait()).unwrap();

        let list = String::from_utf8(read(folder.path(), "solution.pvd")).unwrap();
        assert!(list.ends_with("</VTKFile>\n"));
        for name in list.split('"').filter(|word| word.ends_with(".vtu")) {
            assert!(read(folder.path(), name).ends_with(b"</VTKFile>\n"));
        }
        assert!(
            command(program, folder.path(), "--h 1/8 --resume run")
                .output()
                .unwrap()
                .status
                .success()
        );
    }
}
