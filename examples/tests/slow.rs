//! Many runs that are ended from outside, or starved of memory.
#![cfg(target_os = "linux")]

mod common;

use std::path::Path;
use std::time::Instant;

use common::*;

const RUN: &str = "--h 1/8 --order 2 --dt 1/4 --tolerance 1e-4 --out out --checkpoint run --json";

/// All that must not depend on how a run was broken.
fn results(folder: &Path, json: &[u8]) -> (serde_json::Value, [Vec<u8>; 2]) {
    let mut json: serde_json::Value = serde_json::from_slice(json).unwrap();
    for cost in ["seconds", "peak_megabytes", "work"] {
        json[cost].take();
    }
    let last = format!("out/solution-{:06}.vtu", json["slabs"].as_u64().unwrap());
    (json, ["out/history.csv", &last].map(|name| read(folder, name)))
}

fn unfinished_files(folder: &Path) -> usize {
    [names(folder), names(&folder.join("out"))]
        .concat()
        .iter()
        .filter(|name| name.ends_with(".part"))
        .count()
}

#[test]
fn broken_runs_resume_to_the_bits_of_an_unbroken_one() {
    let (whole, started) = (tempfile::tempdir().unwrap(), Instant::now());
    let expected =
        results(whole.path(), &command(CIRCLE, whole.path(), RUN).output().unwrap().stdout);
    let (duration, mut random) = (started.elapsed(), fastrand::Rng::with_seed(12));
    let (mut broken, mut in_a_write, mut saved) = (0, 0, 0);
    while broken < 200 {
        let folder = tempfile::tempdir().unwrap();
        let (folder, kind) = (folder.path(), broken % 4);
        let delay = duration.mul_f64(random.f64().powi(2));
        let wrapper = if kind == 0 {
            format!("timeout {}", delay.as_secs_f64() + 1e-3)
        } else {
            String::new()
        };
        let script = format!("exec env --default-signal {wrapper} \"$0\" {RUN}");
        let mut child = shell(CIRCLE, folder, &script).spawn().unwrap();
        if kind > 0 {
            std::thread::sleep(delay);
        }
        while kind == 3 && unfinished_files(folder) == 0 && child.try_wait().unwrap().is_none() {}
        match kind {
            0 => {}
            1 => send(&child, "HUP"),
            _ => child.kill().unwrap(),
        }
        let output = child.wait_with_output().unwrap();
        if output.status.success() {
            continue;
        }
        broken += 1;
        in_a_write += usize::from(unfinished_files(folder) > 0);
        let has_saved = String::from_utf8_lossy(&output.stderr).contains("--resume run");
        saved += usize::from(has_saved);
        let has_begun = folder.join("run").exists();
        assert!(kind > 1 || !has_begun || has_saved || !output.stdout.is_empty(), "{output:?}");

        let list = std::fs::read_to_string(folder.join("out/solution.pvd"));
        for name in
            list.iter().flat_map(|list| list.split('"')).filter(|word| word.ends_with(".vtu"))
        {
            assert!(read(&folder.join("out"), name).ends_with(b"</VTKFile>\n"));
        }
        let resume = if has_begun { "--resume run" } else { "" };
        let output = command(CIRCLE, folder, &format!("{RUN} {resume}")).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
        assert!(results(folder, &output.stdout) == expected, "{output:?}");
        let all = names(&folder.join("out"));
        assert!(names(&whole.path().join("out")).iter().all(|name| all.contains(name)), "{all:?}");
    }
    println!("{broken} broken runs: {saved} saved on a signal, {in_a_write} killed in a write");
    assert!(in_a_write > 0 && saved > 0);
}

#[test]
fn a_run_that_cannot_fit_is_refused_with_an_h_that_does() {
    let capped = |arguments: &str| {
        let script = format!(
            "ulimit -v 1500000; ulimit -t 200; exec \"$0\" --threads 2 --dt 1e-3 --end 1e-3 --no-estimate {arguments}"
        );
        shell(env!("CARGO_BIN_EXE_merging-spheres"), Path::new("."), &script).output().unwrap()
    };
    for (order, h) in [(1, "1e-5"), (1, "1/200"), (3, "1/16"), (5, "1/8")] {
        let message = exits(1, capped(&format!("--order {order} --h {h}")));
        let advice = advised_h(&message);
        assert!(capped(&format!("--order {order} --h {advice}")).status.success(), "{message}");
    }
}

#[test]
fn under_any_limit_a_run_ends_or_says_why_not() {
    for megabytes in [100, 150, 220, 330, 500, 750] {
        for (program, arguments) in [
            (CIRCLE, "--order 3 --h 1/128 --dt 1/128 --end 1/32"),
            (env!("CARGO_BIN_EXE_twisting-torus"), "--order 2 --h 1/8 --dt 1/32 --end 1/16"),
        ] {
            let script = format!("ulimit -v {megabytes}000; exec \"$0\" --threads 8 {arguments}");
            let output = shell(program, Path::new("."), &script).output().unwrap();
            if !output.status.success() {
                assert!(megabytes < 750 && exits(1, output).contains("raise h to"));
            }
        }
    }
}

#[test]
fn a_refined_mesh_that_does_not_fit_is_coarsened() {
    for megabytes in [150, 220, 330] {
        let script = format!(
            "ulimit -v {megabytes}000; exec \"$0\" --threads 1 --accuracy 1e-8 --order 3 --end 0.01 --json"
        );
        let output =
            shell(env!("CARGO_BIN_EXE_moving-disc"), Path::new("."), &script).output().unwrap();
        let report: serde_json::Value = serde_json::from_slice(&output.stdout).expect("a result");
        assert!(report["linf_l2_error"].as_f64().unwrap() < 1e-5, "{report}");
        assert!(report["warnings"][0].as_str().unwrap().contains("memory"), "{report}");
    }
}
