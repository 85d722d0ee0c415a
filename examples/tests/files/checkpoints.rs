//! The file of `--checkpoint`.

use crate::common::*;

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
    for (arguments, remedy) in [
        ("--checkpoint absent/run", "Make its folder"),
        ("--checkpoint .", "Name a file"),
        ("--out file", "A file is in the way"),
        ("--out file/run --study 2", "A file is in the way"),
    ] {
        let message = exits(1, circle(folder.path(), &format!("--dt 1e-7 {arguments}")));
        assert!(message.contains("cannot write") && message.contains(remedy), "{message}");
    }
    exits(2, circle(folder.path(), "--resume file"));
    assert_eq!(read(folder.path(), "file"), b"kept");
    std::fs::create_dir(folder.path().join("absent")).unwrap();
    exits(0, circle(folder.path(), "--dt 1/8 --checkpoint absent/run --out other"));
}

#[test]
fn a_file_that_the_run_does_not_continue_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    std::fs::write(folder.join("run"), "a thesis").unwrap();
    let note = exits(0, circle(folder, "--end 1/2 --checkpoint run"));
    assert!(note.contains("kept as run.1"), "{note}");
    let half = read(folder, "run");
    assert!(exits(0, circle(folder, "--end 1/4 --checkpoint run")).contains("kept as run.2"));
    let quarter = read(folder, "run");
    assert!(
        exits(0, circle(folder, "--end 3/4 --resume run.2 --checkpoint run"))
            .contains("kept as run.3")
    );
    assert_eq!(exits(0, circle(folder, "--resume ./run --checkpoint run")), "");
    assert_eq!(names(folder), ["run", "run.1", "run.2", "run.3"]);
    assert!(
        ["run.1", "run.2", "run.3"].map(|name| read(folder, name))
            == [b"a thesis".to_vec(), half, quarter]
    );
}

#[test]
fn a_failed_resume_spoils_no_checkpoint_and_no_folder() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    exits(0, circle(folder, "--end 1/2 --checkpoint run --out out"));
    exits(0, circle(folder, "--resume run --out out"));
    let (saved, frames) = (read(folder, "run"), contents(&folder.join("out")));
    for same in ["run", "./run", "out/../run"] {
        exits(
            1,
            circle(folder, &format!("--resume run --checkpoint {same} --set mu=-1 --out out")),
        );
    }
    assert!(names(folder) == ["out", "run"] && contents(&folder.join("out")) == frames);

    // This one fails after some steps, once the circle is too small for the mesh.
    let note =
        exits(1, circle(folder, "--resume run --checkpoint ./run --set mu=2 --dt 1 --end 200"));
    assert!(note.contains("run.1") && read(folder, "run") == saved, "{note}");
    assert!(
        exits(0, circle(folder, "--resume run --checkpoint run --set mu=2"))
            .contains("kept as run.2")
    );
    assert!(read(folder, "run.2") == saved);
}

#[cfg(unix)]
#[test]
fn links_are_followed_to_a_file_yet_to_be_made() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, link) = (folder.path(), std::os::unix::fs::symlink);
    std::fs::create_dir(folder.join("disk")).unwrap();
    for (name, target) in [("run", "disk/link"), ("disk/link", "true"), ("circle", "circle")] {
        link(target, folder.join(name)).unwrap();
    }
    for arguments in ["--end 1/4", "--end 1/2 --resume disk/true", "--end 1/4"] {
        exits(0, circle(folder, &format!("--checkpoint run {arguments}")));
    }
    assert!(folder.join("run").is_symlink());
    assert_eq!(names(&folder.join("disk")), ["link", "true", "true.1"]);
    assert!(exits(1, circle(folder, "--checkpoint circle")).contains("in a circle"));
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
        let output = std::process::Command::new("sh")
            .current_dir(&folder)
            .args(["-c", script, CIRCLE, more])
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

#[cfg(unix)]
#[test]
fn a_pipe_gets_one_checkpoint_and_a_file_keeps_its_mode() {
    use std::os::unix::fs::PermissionsExt;
    let folder = tempfile::tempdir().unwrap();
    let script = "mkfifo pipe; cat pipe >run & \"$0\" --h 1/8 --order 2 --end 1/2 --checkpoint pipe; wait; chmod 600 run";
    exits(0, shell(CIRCLE, folder.path(), script).output().unwrap());
    exits(0, circle(folder.path(), "--resume run --checkpoint run"));
    assert_eq!(folder.path().join("run").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}
