//! The command line, through the examples' real programs.

use std::process::{Command, Output};

use serde_json::Value;

const CIRCLE: &str = env!("CARGO_BIN_EXE_moving-circle");
const SPHERES: &str = env!("CARGO_BIN_EXE_merging-spheres");

fn command(program: &str, arguments: &str) -> Command {
    let mut command = Command::new(program);
    command.args(arguments.split_whitespace());
    command
}

fn succeed(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success() && stderr.is_empty(), "{}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

fn text(program: &str, arguments: &str) -> String {
    succeed(&mut command(program, arguments))
}

fn json(program: &str, arguments: &str) -> Value {
    serde_json::from_str(&succeed(command(program, arguments).arg("--json"))).unwrap()
}

fn error(arguments: &str) -> f64 {
    json(CIRCLE, &format!("--h 1/8 --dt 1/8 {arguments}"))["linf_l2_error"].as_f64().unwrap()
}

#[test]
fn json_has_every_key() {
    let report = json(CIRCLE, "--order 2 --h 1/8 --dt 0.125 --end 1/2");
    let keys = "linf_l2_error energy_error surface_energy_error mass_error initial_mass final_mass final_area \
                min max species/u/min species/u/max estimated_error/space estimated_error/time \
                mean_active_elements mean_unknowns seconds/geometry seconds/assembly seconds/solve seconds/errors seconds/total";
    for key in keys.split_whitespace() {
        assert!(report.pointer(&format!("/{key}")).is_some_and(Value::is_f64), "{key} in {report}");
    }
    assert_eq!((&report["slabs"], &report["rejected_steps"]), (&4.into(), &0.into()));
    assert_eq!(report["peak_megabytes"].is_u64(), cfg!(target_os = "linux"));
}

#[test]
fn what_does_not_apply_is_null() {
    for report in [json(CIRCLE, "--h 1/8 --no-errors"), json(SPHERES, "--h 1/2 --dt 1/4")] {
        assert_eq!(report.get("linf_l2_error"), Some(&Value::Null));
        assert_eq!(report.get("energy_error"), Some(&Value::Null));
    }
}

#[test]
fn each_flag_reaches_the_method() {
    let flags = [
        "",
        "--order 2",
        "--time-order 2",
        "--geometry-order 2",
        "--geometry-time-order 2",
        "--beta 1/2",
        "--xi 1/h",
        "--xi 3",
        "--no-weight",
        "--xi1 1",
        "--alpha averaged",
        "--alpha exact",
        "--order 2 --deformation interpolated",
        "--no-conservative",
        "--mesh ../studies/meshes/square.msh",
        "--set mu=0.1",
        "--h 1/9",
        "--dt 1/9",
        "--tolerance 1e-3",
        "--paper",
        "--xi h",
    ];
    let errors = flags.map(error);
    for (i, flag) in flags.iter().enumerate() {
        assert!(!errors[..i].contains(&errors[i]), "{flag} changes nothing");
    }
    assert_eq!([error("--threads 1"), error("--set mu=1")], [errors[0]; 2]);
    assert_eq!(error("--xi 1/8"), error("--xi h"));
    assert_eq!(error("--paper --xi h --alpha discrete"), error("--paper"));
}

#[test]
fn a_study_prints_orders() {
    let table = text(CIRCLE, "--order 2 --h 1/8 --dt 1/8 --study 3 --paper");
    let last: Vec<_> = table.lines().last().unwrap().split_whitespace().collect();
    assert_eq!(
        (last[0], last[1], last[3], last[4]),
        ("1/32", "1/32", "3.924e-6", "3.18"),
        "{table}"
    );
    assert_eq!(json(CIRCLE, "--h 1/8 --dt 1/8 --study 2")["runs"][1]["slabs"], 16);
    assert!(text(SPHERES, "--h 1 --dt 1/2 --study 2").contains("difference order"));
}

#[test]
fn people_get_a_summary_help_and_formulas() {
    assert!(text(CIRCLE, "--h 1/8 --dt 1/8 --paper").contains("L∞L² 1.896e-2"));
    for (arguments, advice) in [("--h 1/8 --dt 1/64", "lower h"), ("--h 1/64 --dt 1/8", "lower Δt")]
    {
        let summary = text(CIRCLE, arguments);
        let row =
            |name: &str| summary.lines().find(|line| line.trim_start().starts_with(name)).unwrap();
        assert!(
            row("estimate").contains(advice) && row("values").contains("from -0.1"),
            "{summary}"
        );
        assert!(!row("mass").contains("error"), "{summary}");
    }
    let warned = "--h 1/4 --dt 1/2";
    assert!(text(CIRCLE, warned).contains("warning  the steps are too long"));
    assert!(json(CIRCLE, warned)["warnings"].to_string().contains("--tolerance"));
    assert!(text(CIRCLE, "--help").contains("Parameters: mu = 1"));
    assert!(text(CIRCLE, "--formulas").contains("let f_u = "));
}

#[test]
fn a_failure_is_one_message_and_a_code() {
    for (arguments, code, message) in [
        ("--order 9", 2, "from 1 to 5"),
        ("--order two", 2, "--order"),
        ("--h 1/0", 2, "finite number"),
        ("--h -1/8", 2, "h is -0.125"),
        ("--tolerance 0", 2, "the tolerance is 0"),
        ("--xi 0", 2, "singular"),
        ("--xi big", 2, "h, 1/h or a number"),
        ("--set nu=1", 2, "mu = 1"),
        ("--set mu", 2, "mu=0.1"),
        ("--study 0", 2, "levels"),
        ("--frobnicate", 2, "--frobnicate"),
        ("--h 2", 1, "no surface at t = 0"),
        ("--set mu=-1", 1, "μ is -1"),
    ] {
        let output = command(CIRCLE, arguments).arg("--json").output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert_eq!(
            (output.status.code(), output.stdout.len()),
            (Some(code), 0),
            "{arguments}: {stderr}"
        );
        assert!(
            stderr.contains(message) && stderr.matches("error:").count() == 1,
            "{arguments}: {stderr}"
        );
    }
}

#[test]
fn narrower_instruction_sets_agree() {
    for (program, arguments, key) in [
        (CIRCLE, "--order 3 --h 1/8 --json", "linf_l2_error"),
        (SPHERES, "--order 2 --h 1/2 --dt 1/4 --json", "final_mass"),
    ] {
        let [best, avx2, baseline] = ["", "avx2", "baseline"].map(|level| {
            let report: Value = serde_json::from_str(&succeed(
                command(program, arguments).env("STSURF_SIMD", level),
            ))
            .unwrap();
            report[key].as_f64().unwrap()
        });
        assert!(
            (avx2 / best - 1.0).abs() < 1e-8 && (baseline / best - 1.0).abs() < 1e-8,
            "{best} {avx2} {baseline}"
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
fn with_no_flags_the_accuracy_is_one_percent_and_an_h_keeps_the_mesh() {
    let [chosen, uniform] = ["--end 1/8", "--end 1/8 --h 1/4"].map(|flags| json(CIRCLE, flags));
    assert_eq!(
        (&chosen["accuracy"], &chosen["order"], &chosen["warnings"]),
        (&0.01.into(), &2.into(), &serde_json::json!([]))
    );
    assert_eq!(
        (&uniform["accuracy"], &uniform["order"], &uniform["finest_h"]),
        (&Value::Null, &1.into(), &0.25.into())
    );
    assert!(
        uniform["warnings"][0].as_str().is_some_and(|warning| warning.contains("h = ")),
        "{uniform}"
    );
}
