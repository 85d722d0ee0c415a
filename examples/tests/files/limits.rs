//! Runs under the limits of a job.

use crate::common::*;

#[test]
fn a_limit_is_seen_whatever_the_program_is_called() {
    let folder = tempfile::tempdir().unwrap();
    // The kernel cuts this name inside its last letter.
    let program = folder.path().join("диффузия");
    std::os::unix::fs::symlink(CIRCLE, &program).unwrap();
    for limit in ["-v", "-d"] {
        let run = |h: &str| {
            let script = format!(
                "ulimit {limit} 400000; exec \"$0\" --order 3 --dt 1e-4 --end 1e-4 --h {h}"
            );
            shell(&program, folder.path(), &script).output().unwrap()
        };
        let message = exits(1, run("1e-4"));
        exits(0, run(advised_h(&message)));
    }
}

#[test]
fn threads_that_do_not_fit_are_not_started() {
    let folder = tempfile::tempdir().unwrap();
    for threads in ["\"$0\" --threads 8", "env RAYON_NUM_THREADS=500 \"$0\""] {
        let script = format!("ulimit -v 500000; exec {threads} --order 3 --h 1/32");
        exits(0, shell(CIRCLE, folder.path(), &script).output().unwrap());
    }
    let no_stack = command(CIRCLE, folder.path(), "")
        .env("RUST_MIN_STACK", (1_u64 << 60).to_string())
        .output();
    assert!(exits(2, no_stack.unwrap()).contains("cannot start even one thread"));
}

#[test]
fn a_long_pipe_is_read_to_its_end() {
    let folder = tempfile::tempdir().unwrap();
    let mesh = concat!(env!("CARGO_MANIFEST_DIR"), "/../studies/meshes/square.msh");
    let script = format!(
        "(head -n 3 '{mesh}'; head -c 270000000 /dev/zero | tr '\\0' ' '; tail -n +4 '{mesh}') | \"$0\" --mesh /dev/stdin --h 1/8 --dt 1/8"
    );
    exits(0, shell(CIRCLE, folder.path(), &script).output().unwrap());
    let endless =
        shell(CIRCLE, folder.path(), "ulimit -v 400000; exec \"$0\" --mesh /dev/zero").output();
    assert!(exits(2, endless.unwrap()).contains("does not fit in memory"));
}
