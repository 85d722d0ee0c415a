//! Runs that are told to end.

use std::os::unix::process::ExitStatusExt;
use std::time::Duration;

use crate::common::*;

const ENDLESS: &str = "--h 1/8 --dt 1e-6 --every 50 --out . --checkpoint run";

#[test]
fn each_signal_saves_the_run_also_if_it_comes_twice() {
    for signals in ["INT INT", "TERM TERM", "HUP HUP", "TERM HUP", "USR1", "XCPU"] {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        // The tests themselves may run under `nohup`.
        let mut child = command("env", folder, "--default-signal")
            .arg(CIRCLE)
            .args(ENDLESS.split(' '))
            .spawn()
            .unwrap();
        wait_for(&mut child, &folder.join("solution-000050.vtu"));
        let first = read(folder, "run");
        send(&child, signals);
        assert!(exits(130, child.wait_with_output().unwrap()).contains("--resume run"));
        assert!(read(folder, "u.gif").starts_with(b"GIF89a") && read(folder, "run") != first);
        exits(0, command(CIRCLE, folder, "--dt 1/32 --resume run").output().unwrap());
    }
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let folder = tempfile::tempdir().unwrap();
    let mut child =
        shell(CIRCLE, folder.path(), &format!("trap '' HUP INT; exec \"$0\" {ENDLESS}"))
            .spawn()
            .unwrap();
    wait_for(&mut child, &folder.path().join("solution.pvd"));
    send(&child, "HUP INT");
    let later = 50 * (names(folder.path()).len() + 2);
    wait_for(&mut child, &folder.path().join(format!("solution-{later:06}.vtu")));
    child.kill().and_then(|()| child.wait()).unwrap();
}

#[test]
fn a_later_signal_ends_a_run_that_is_stuck() {
    let folder = tempfile::tempdir().unwrap();
    // Nobody reads this pipe, so the save never ends.
    let script = format!("mkfifo run; exec env --default-signal \"$0\" {ENDLESS}");
    let mut child = shell(CIRCLE, folder.path(), &script).spawn().unwrap();
    wait_for(&mut child, &folder.path().join(".stsurf-lock"));
    while child.try_wait().unwrap().is_none() {
        send(&child, "INT");
        std::thread::sleep(Duration::from_millis(200));
    }
    assert_eq!(child.wait().unwrap().signal(), Some(2));
}

#[test]
fn an_interrupted_study_has_its_table_so_far() {
    for grid in ["", "--grid"] {
        let folder = tempfile::tempdir().unwrap();
        let arguments = format!("--h 1/8 --dt 1/8 --study 16 --out . {grid}");
        let mut child = command(CIRCLE, folder.path(), &arguments).spawn().unwrap();
        wait_for(&mut child, &folder.path().join("study.txt"));
        send(&child, "TERM TERM");
        let message = exits(130, child.wait_with_output().unwrap());
        let rows = String::from_utf8(read(folder.path(), "study.csv")).unwrap().lines().count() - 1;
        assert!(rows > 0 && message.contains(&format!("after run {rows} ")), "{message}");
        assert_eq!(
            names(folder.path()),
            [".stsurf-manifest", "study.csv", "study.svg", "study.txt"]
        );
    }
}
