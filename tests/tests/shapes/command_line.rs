//! `--surface`, `--times`, `--frames` and `--sweep`.

use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use super::writers::{binary_stl, ellipsoid, mask, norm, npy};
use super::{assert_near, saved, stored};

const DISC: &str = "--surface level=0.npy --axes yx --spacing 0.1,0.1 --h 0.2";

/// With three masks of a disc that grows.
fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for frame in 0..3 {
        let disc = mask([40, 40], |[y, x]| norm([x - 20.0, y - 19.5]) < f64::from(10 + 2 * frame));
        saved(folder.path(), &format!("{frame}.npy"), disc);
    }
    folder
}

/// Standard output and standard error.
#[track_caller]
fn run(folder: &TempDir, code: i32, flags: &str) -> [String; 2] {
    run_program(env!("CARGO_BIN_EXE_any-curve"), folder, code, flags)
}

#[track_caller]
fn run_program(program: &str, folder: &TempDir, code: i32, flags: &str) -> [String; 2] {
    let output =
        Command::new(program).current_dir(folder).args(flags.split_whitespace()).output().unwrap();
    assert_eq!(output.status.code(), Some(code), "{output:?}");
    [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
}

#[track_caller]
fn json(folder: &TempDir, flags: &str) -> Value {
    serde_json::from_str(&run(folder, 0, &format!("--json {flags}"))[0]).unwrap()
}

fn text(folder: &Path, name: &str) -> String {
    std::fs::read_to_string(folder.join(name)).unwrap()
}

fn frame_times(folder: &Path) -> Vec<f64> {
    text(folder, "solution.pvd")
        .split("timestep=\"")
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap().parse().unwrap())
        .collect()
}

#[test]
fn several_files_are_frames_at_their_times_and_a_run_on_them_resumes() {
    let (folder, flags) = (
        folder(),
        format!("{} --times 0,0.4,1 --dt 0.1", DISC.replace("0.npy", "0.npy,1.npy,2.npy")),
    );
    let [summary, _] = run(&folder, 0, &flags);
    for part in [
        "0.npy and 2 more: axes yx as given, 40 × 40 voxels of spacing 0.1 × 0.1 as given",
        "3 frames at t = 0 → 1, 1 piece, length 6.",
    ] {
        assert!(summary.contains(part), "{summary}");
    }
    let half = json(&folder, &format!("{flags} --end 0.4 --checkpoint a"));
    assert_near(
        half["final_area"].as_f64().unwrap(),
        half["shapes"]["level"]["frames"][1]["area"].as_f64().unwrap(),
        5e-3,
    );
    assert_eq!(
        json(&folder, &format!("{flags} --resume a"))["final_mass"],
        json(&folder, &flags)["final_mass"]
    );
    assert!(
        run(&folder, 2, &format!("{flags} --end 2"))[1]
            .contains("the frames reach from t = 0 to 1")
    );
}

#[test]
fn a_shape_in_the_wrong_place_is_pointed_to_the_right_one() {
    let folder = folder();
    saved(folder.path(), "a.stl", binary_stl(&ellipsoid([0.0; 3], [1.0; 3], 8)));
    for (flags, part) in [
        ("", "`--surface level=FILE`"),
        ("--mesh a.stl", "`--surface level=a.stl`"),
        ("--mesh 0.npy", "give a mask to `--surface`"),
        ("--field level=0.npy", "`--surface level=0.npy`"),
        ("--surface level=a.stl --smooth 0.2", "its shape is 3D"),
        ("--surface level=a.stl --axes yx", "is for images"),
        ("--surface other=a.stl", "no field `other`"),
        ("--surface level=missing.stl", "cannot read missing.stl"),
    ] {
        let [_, message] = run(&folder, 2, flags);
        assert!(message.contains(part), "{flags}: {message}");
    }
}

#[test]
fn frames_fall_on_the_chosen_times_also_across_a_resume() {
    let (folder, flags) = (folder(), format!("{DISC} --frames 0.9,0.33,0.5 --size 320x220"));
    for (out, steps) in [("given", "--dt 0.25"), ("chosen", "")] {
        run(&folder, 0, &format!("{flags} {steps} --out {out}"));
        let out = folder.path().join(out);
        assert_eq!(frame_times(&out), [0.33, 0.5, 0.9]);
        // The colour bar is the same in all.
        let bars = ["u-t0.33.png", "u-t0.9.png", "u.png"].map(|name| {
            let (width, pixels) = super::pictures::pixels(&out.join(name));
            pixels.chunks(width).map(|row| row[250..].to_vec()).collect::<Vec<_>>()
        });
        assert!(bars[0].len() == 220 && bars[0] == bars[1] && bars[1] == bars[2]);
    }
    assert_eq!(text(&folder.path().join("given"), "history.csv").lines().count(), 8);

    run(
        &folder,
        0,
        &format!("{DISC} --dt 0.25 --end 0.5 --frames 0,0.33 --out parts --checkpoint a"),
    );
    run(&folder, 0, &format!("{DISC} --dt 0.25 --frames 0,0.33,0.9 --out parts --resume a"));
    assert_eq!(frame_times(&folder.path().join("parts")), [0.0, 0.33, 0.9]);
    for (flags, part) in [
        ("--frames 2", "move `--end`"),
        ("--view 0,0", "drawn from above"),
        ("--range v=0,1", "no species `v`"),
    ] {
        assert!(run(&folder, 2, &format!("{DISC} --out never {flags}"))[1].contains(part));
        assert!(!folder.path().join("never").exists());
    }
}

#[test]
fn a_sweep_gives_the_single_runs_and_outlasts_one_that_fails() {
    let (folder, flags) = (folder(), format!("{DISC} --dt 0.25"));
    let sweep = json(&folder, &format!("{flags} --sweep mu=1/2,2 --out all --size 320x220"));
    let table = text(&folder.path().join("all"), "sweep.csv");
    assert!(table.starts_with("mu,enclosed,rate,mass,min,max,"), "{table}");
    for (number, mu) in [0.5, 2.0].into_iter().enumerate() {
        let (single, swept) =
            (json(&folder, &format!("{flags} --set mu={mu}")), &sweep["runs"][number]);
        assert_eq!((&swept["parameters"]["mu"], &swept["max"]), (&mu.into(), &single["max"]));
        let cell = |line: Option<&str>, column: usize| {
            line.unwrap().split(',').nth(column).unwrap().parse().unwrap()
        };
        assert_near(cell(table.lines().nth(number + 1), 5), single["max"].as_f64().unwrap(), 1e-15);
        let history = text(&folder.path().join(format!("all/mu={mu}")), "history.csv");
        assert_near(
            cell(history.lines().last(), 7),
            single["numbers"]["rate"].as_f64().unwrap(),
            1e-15,
        );
    }
    assert!(text(&folder.path().join("all"), "sweep.svg").contains("mu = 0.5"));

    let [table, error] = run(&folder, 1, &format!("{flags} --sweep mu=1,-1,3"));
    assert!(
        table.contains("failed with mu = -1: μ is -1") && error.contains("with mu = -1"),
        "{table}"
    );
    assert!(table.lines().any(|line| line.trim().starts_with("3 ")), "{table}");
    assert!(run(&folder, 2, &format!("{flags} --sweep nu=1,2"))[1].contains("no parameter `nu`"));
}

#[test]
fn a_resume_reads_its_shape_as_the_saved_run_did() {
    let folder = folder();
    let flags = format!(
        "{} --times 0,0.4,1 --dt 0.1 --smooth 0.25 --label 1 --no-conservative",
        DISC.replace("0.npy", "0.npy,1.npy,2.npy")
    );
    run(&folder, 0, &format!("{flags} --end 0.5 --checkpoint half"));
    let [resumed, whole] = ["--resume half", &flags].map(|flags| json(&folder, flags));
    assert_eq!([&resumed["species"], &resumed["shapes"]], [&whole["species"], &whole["shapes"]]);
    assert!(resumed["notes"][0].as_str().unwrap().contains("along itself is taken as 0"));
    let [_, message] = run(&folder, 2, "--resume half --smooth 0.5");
    assert!(message.contains("another mesh or domain") || message.contains(", not "), "{message}");
}

#[test]
fn a_resume_finds_its_field_and_notices_other_data() {
    let folder = tempfile::tempdir().unwrap();
    let lit = |code, flags: &str| run_program(env!("CARGO_BIN_EXE_lit-ring"), &folder, code, flags);
    let light = |factor: f64| npy([3, 4, 4], |[frame, ..]| factor * frame);
    saved(folder.path(), "light.npy", light(1.0));
    lit(0, "--field light=light.npy --times 0,2,4 --end 0.5 --checkpoint half");
    // The light is t/2.
    let mean = |flags: &str| {
        serde_json::from_str::<Value>(&lit(0, &format!("--json {flags}"))[0]).unwrap()["max"]
            .as_f64()
            .unwrap()
    };
    assert_near(mean("--resume half"), 0.25, 1e-9);

    std::fs::rename(folder.path().join("light.npy"), folder.path().join("moved.npy")).unwrap();
    assert!(lit(2, "--resume half")[1].contains("is gone"));
    assert_near(mean("--resume half --field light=moved.npy"), 0.25, 1e-9);
    assert!(
        lit(2, "--resume half --field light=moved.npy --times 0,1,2")[1]
            .contains("other values or times")
    );
    saved(folder.path(), "light.npy", light(3.0));
    assert!(lit(2, "--resume half")[1].contains("has changed"));
    assert!(lit(2, "--resume half --field light=light.npy")[1].contains("other values or times"));

    lit(0, "--field light=light.npy --sweep mass=1 --dt 1 --out sweep");
    assert!(
        text(folder.path(), "sweep/sweep.csv")
            .starts_with("mass_,seconds_,mass,min,max,estimated_error,warnings,seconds\n")
    );
}

#[test]
fn a_files_unit_reaches_the_summary_and_the_scale_bar() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::copy(stored("tf_list_spacing_2d.tif"), folder.path().join("a.tif")).unwrap();
    let flags = "--surface level=a.tif --h 0.5 --dt 1 --size 640x440";
    let [summary, _] = run(&folder, 0, &format!("{flags} --out own"));
    assert!(summary.contains("enclosed area 19.75 µm²; 316 pixels are inside"), "{summary}");
    run(&folder, 0, &format!("{flags} --spacing 0.25,0.25 --out given"));
    let [(width, own), (_, given)] =
        ["own", "given"].map(|out| super::pictures::pixels(&folder.path().join(out).join("u.png")));
    let differing: Vec<usize> =
        (0..own.len()).filter(|&pixel| own[pixel] != given[pixel]).collect();
    assert!(
        differing.len() > 30
            && differing.iter().all(|pixel| pixel / width > 400 && pixel % width < 250)
    );
}

#[test]
fn a_run_on_a_folder_with_several_labels_resumes_until_a_frame_changes() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("frames")).unwrap();
    let copy = |from: &str, to: &str| {
        std::fs::copy(stored(from), folder.path().join("frames").join(to)).unwrap()
    };
    copy("sparse.tif", "t0.tif");
    copy("sparse.tif", "t1.tif");
    let flags = "--surface level=frames --spacing 1,1 --label 1,1 --h 2 --dt 0.25";
    run(&folder, 0, &format!("{flags} --end 0.5 --checkpoint half"));
    assert_eq!(json(&folder, "--resume half")["species"], json(&folder, flags)["species"]);
    copy("sparse.tif", "t2.tif");
    assert!(run(&folder, 2, "--resume half")[1].contains("has changed"));
}

/// The file was saved at `3776da0`, with `--surface level=ruffles.csv --h 0.1 --dt 0.25 --end 0.5`.
#[test]
fn a_run_of_version_2_goes_on_with_the_smoothing_that_it_had() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::copy(stored("ruffles.csv"), folder.path().join("ruffles.csv")).unwrap();
    std::fs::copy(stored("../version-2-polygon.stsurf"), folder.path().join("old")).unwrap();
    let flags = "--surface level=ruffles.csv --h 0.1 --dt 0.25";
    let smoothing =
        |flags: &str| json(&folder, flags)["shapes"]["level"]["smoothing"][0].as_f64().unwrap();
    let kept = smoothing(&format!("{flags} --resume old --end 0.75 --checkpoint new"));
    assert_eq!([smoothing("--resume new"), 4.0 * smoothing(flags)], [kept; 2]);
}
