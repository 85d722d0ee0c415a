//! The folder of `--out`.

use crate::common::*;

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
    // The branch's frame after the checkpoint is kept.
    assert_eq!(names(&folder.path().join("parts")).len(), 12);
    assert!(
        read(folder.path(), "parts/earlier.1/solution-000006.vtu")
            != read(folder.path(), "parts/solution-000006.vtu")
    );
}

#[test]
fn a_rerun_keeps_the_earlier_results_and_the_files_of_the_user() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, out) = (folder.path(), &folder.path().join("out"));
    exits(0, circle(folder, "--dt 1/8 --out out"));
    for (name, copy) in [("solution-000007.vtu", "solution-000070.vtu"), ("u.png", "best.png")] {
        std::fs::copy(out.join(name), out.join(copy)).unwrap();
    }
    let last = read(out, "solution-000008.vtu");
    let of_user = [
        "solution-000001.vtu",
        "solution-000005.vtu",
        "u.gif",
        "history.csv",
        "history.svg",
        "solution.pvd",
    ];
    of_user.iter().for_each(|name| std::fs::write(out.join(name), "the user's").unwrap());
    std::fs::write(out.join(".stsurf-0123abcd.part"), "left by a crash").unwrap();

    let notes = exits(0, circle(folder, "--dt 1/8 --end 1/4 --out out"));
    for name in of_user.iter().filter(|name| !name.ends_with("5.vtu")) {
        let kept = format!("{name}.1");
        assert!(notes.contains(&kept) && read(out, &kept) == b"the user's", "{name}: {notes}");
        std::fs::remove_file(out.join(kept)).unwrap();
    }
    for name in ["solution-000005.vtu", "solution-000070.vtu", "best.png"] {
        std::fs::remove_file(out.join(name)).unwrap();
    }
    assert!(
        notes.contains("earlier.1") && read(out, "earlier.1/solution-000008.vtu") == last,
        "{notes}"
    );
    std::fs::remove_dir_all(out.join("earlier.1")).unwrap();
    exits(0, circle(folder, "--dt 1/8 --end 1/4 --out clean"));
    assert!(contents(out) == contents(&folder.join("clean")), "{:?}", names(out));

    let other = command(
        env!("CARGO_BIN_EXE_keller-segel"),
        folder,
        "--h 1/2 --end 1e-3 --dt 1e-3 --out out",
    )
    .output();
    assert!(exits(0, other.unwrap()).contains("earlier.1") && out.join("earlier.1/u.png").exists());
    assert!(!out.join("u.png").exists() && !out.join("solution-000002.vtu").exists());
}

#[test]
fn a_resume_mixes_no_runs() {
    for (between, cause) in [
        ("--set mu=2", "another run"),
        ("--no-conservative", "another run"),
        ("--resume quarter --set mu=2", "another run"),
        ("--end 1/4", "shorter run"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let run = |arguments: &str| circle(folder.path(), &format!("--dt 1/8 {arguments}"));
        exits(0, run("--out out --end 1/4 --checkpoint quarter"));
        exits(0, run("--out out --end 1/2 --checkpoint half --resume quarter"));
        exits(0, run(&format!("--out out {between}")));
        let before = (contents(&folder.path().join("out")), read(folder.path(), "half"));
        let message = exits(2, run("--out out --resume half --checkpoint half"));
        assert!(message.contains(cause) && message.contains("another folder"), "{message}");
        assert!((contents(&folder.path().join("out")), read(folder.path(), "half")) == before);
        exits(0, run("--out other --resume half"));
    }
}

#[test]
fn a_folder_without_a_manifest_is_continued_or_kept() {
    let stored = std::path::Path::new(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../tests/data/version-2-folder"
    ));
    for (arguments, frames) in [("--resume run.stsurf", 5), ("--h 1/4 --dt 1/2", 3)] {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        contents(stored)
            .into_iter()
            .for_each(|(bytes, name)| std::fs::write(folder.join(name), bytes).unwrap());
        exits(0, command(CIRCLE, folder, &format!("{arguments} --out .")).output().unwrap());
        assert_eq!(
            String::from_utf8(read(folder, "solution.pvd")).unwrap().matches("<DataSet").count(),
            frames
        );
        for (bytes, name) in contents(stored).into_iter().filter(|file| file.1 != "run.stsurf") {
            assert!(read(folder, &format!("earlier.1/{name}")) == bytes, "{name}");
        }
    }
}

#[test]
fn a_resume_after_a_crash_writes_its_frames_again_and_archives_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let bare = |arguments| command(CIRCLE, folder.path(), arguments).output().unwrap();
    exits(
        0,
        circle(
            folder.path(),
            "--dt 1/8 --every 2 --size 200x100 --end 1/2 --checkpoint half --out out",
        ),
    );
    exits(0, bare("--resume half --out out"));
    let whole = contents(&folder.path().join("out"));
    assert_eq!(exits(0, bare("--resume half --out out")), "");
    assert!(contents(&folder.path().join("out")) == whole && whole.len() == 11);
    assert!(exits(0, bare("--resume half")).contains("add `--out`"));
}

#[test]
fn a_branch_keeps_what_it_would_not_write_again() {
    for (first, branch) in [("", "--every 2"), ("--frames 1/8", "--set mu=2")] {
        let folder = tempfile::tempdir().unwrap();
        let run = |arguments: &str| circle(folder.path(), &format!("--out out {arguments}"));
        exits(0, run(&format!("--dt 1/8 --end 1/4 --checkpoint saved {first}")));
        exits(0, run("--resume saved --end 1"));
        let before = contents(&folder.path().join("out"));
        exits(0, run(&format!("--resume saved --end 1 {branch}")));
        assert!(contents(&folder.path().join("out/earlier.1")) == before, "{branch}");
    }
}

#[test]
fn two_runs_do_not_share_a_folder() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, files) = (folder.path(), "--out out --every 1000 --checkpoint run");
    let mut first = command(CIRCLE, folder, &format!("--h 1/8 --dt 1e-6 {files}")).spawn().unwrap();
    wait_for(&mut first, &folder.join("out/solution.pvd"));
    let refusals = [files, "--out ./out/ --study 2"].map(|arguments| circle(folder, arguments));
    first.kill().and_then(|()| first.wait()).unwrap();
    for refusal in refusals {
        assert!(exits(2, refusal).contains("another run is writing"));
    }
    assert!(!folder.join("run.1").exists());
    exits(0, circle(folder, files));
}

#[test]
fn a_study_keeps_an_earlier_one() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("study.txt"), "my notes").unwrap();
    exits(0, circle(folder.path(), "--dt 1/8 --study 1 --out ."));
    let first = read(folder.path(), "study.csv");
    assert!(exits(0, circle(folder.path(), "--dt 1/8 --study 2 --out .")).contains("earlier.1"));
    assert_eq!(read(folder.path(), "earlier.1/study.csv"), first);
    assert_eq!(
        names(folder.path()),
        [".stsurf-manifest", "earlier.1", "study.csv", "study.svg", "study.txt", "study.txt.1"]
    );
}

#[test]
fn a_repeated_command_keeps_the_frames_with_the_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &str| circle(folder.path(), &format!("--dt 1/8 {arguments}"));
    exits(0, run("--end 1/2 --out out --checkpoint run"));
    let notes = exits(0, run("--end 1/4 --out out --checkpoint run"));
    assert!(notes.contains("run.1") && notes.contains("earlier.1"), "{notes}");
    exits(0, run("--out out/earlier.1 --resume run.1"));
    exits(0, run("--out whole"));
    assert!(
        contents(&folder.path().join("out/earlier.1")) == contents(&folder.path().join("whole"))
    );
}

#[test]
fn a_run_that_takes_no_step_changes_no_folder() {
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &str| circle(folder.path(), &format!("--dt 1/8 {arguments}"));
    exits(0, run("--end 1/4 --no-conservative --checkpoint other"));
    exits(0, run("--end 1/2 --checkpoint half"));
    exits(0, run("--resume half --out out"));
    let before = contents(&folder.path().join("out"));
    for (code, arguments) in
        [(1, "--set mu=-1"), (0, "--resume half --end 1/2"), (2, "--resume other")]
    {
        exits(code, run(&format!("--out out {arguments}")));
        assert!(contents(&folder.path().join("out")) == before, "{arguments}");
    }
}

#[test]
fn a_list_that_the_user_has_added_to_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    exits(0, circle(folder.path(), "--dt 1/8 --out ."));
    for (name, old, new) in
        [("history.csv", "max", "max,notes"), ("solution.pvd", "solution-000001", "mine")]
    {
        let text = String::from_utf8(read(folder.path(), name)).unwrap().replace(old, new);
        std::fs::write(folder.path().join(name), &text).unwrap();
        exits(0, circle(folder.path(), "--dt 1/8 --out ."));
        assert_eq!(read(folder.path(), &format!("{name}.1")), text.as_bytes());
    }
}

#[test]
fn a_second_pass_replaces_the_first_and_resumes_by_the_same_command() {
    let folder = tempfile::tempdir().unwrap();
    let run = |more: &str| -> serde_json::Value {
        let flags = "--order 1 --accuracy 1e-2 --h 1/4 --set mu=0 --out out --json";
        let output = command(CIRCLE, folder.path(), &format!("{flags} {more}")).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
        serde_json::from_slice(&output.stdout).unwrap()
    };
    let report = run("--checkpoint saved");
    assert!(report["passes"] == 2 && report["h"].as_f64().unwrap() < 0.25, "{report}");

    let out = folder.path().join("out");
    let [list, history] =
        ["solution.pvd", "history.csv"].map(|name| String::from_utf8(read(&out, name)).unwrap());
    let frames: Vec<String> =
        names(&out).into_iter().filter(|name| name.ends_with(".vtu")).collect();
    assert!(
        frames.len() == 33 && frames.iter().all(|frame| list.matches(frame).count() == 1),
        "{frames:?}"
    );
    assert_eq!(report["slabs"], history.lines().count() - 2);
    assert_eq!(run("--resume saved")["linf_l2_error"], report["linf_l2_error"]);
}
