//! A build without MPI, started as launchers start their processes. `.ci/ranks.py` has a real one.

use crate::common::*;

fn launch(variables: &str, code: i32) -> (String, Vec<String>) {
    let folder = tempfile::tempdir().unwrap();
    let mut command = command(CIRCLE, folder.path(), "--h 1/4 --dt 1 --checkpoint run");
    command.env_clear().envs(variables.split(' ').filter_map(|pair| pair.split_once('=')));
    (exits(code, command.output().unwrap()), names(folder.path()))
}

#[test]
fn one_of_several_processes_is_refused_before_it_writes() {
    for variables in [
        "OMPI_COMM_WORLD_SIZE=2 PMIX_RANK=0",
        "PMI_SIZE=4 PMI_RANK=0",
        "PMI_ID=1",
        "MPI_LOCALNRANKS=2 PMI_ID=0",
        "SLURM_STEP_NUM_TASKS=3 SLURM_PROCID=0",
        "SLURM_STEP_NUM_TASKS=2 PMIX_RANK=0 STSURF_INDEPENDENT=0",
    ] {
        let (message, files) = launch(variables, 2);
        let evidence = variables.split(' ').next().unwrap();
        assert!(
            message.contains(evidence) && message.contains("STSURF_INDEPENDENT=1"),
            "{message}"
        );
        assert_eq!(files, [""; 0]);
    }
}

#[test]
fn a_process_that_is_alone_or_independent_runs() {
    for variables in [
        "SLURM_NTASKS=8 SLURM_PROCID=0",
        "SLURM_STEP_NUM_TASKS=1",
        "SLURM_STEP_NUM_TASKS=2 OMPI_COMM_WORLD_SIZE=1",
        "PMI_ID=0 MPI_LOCALNRANKS=1",
        "SLURM_STEP_NUM_TASKS=8 STSURF_INDEPENDENT=1",
    ] {
        assert!(launch(variables, 0).1.contains(&"run".to_owned()), "{variables}");
    }
}
