//! Finds out from the environment whether a launcher has started this process as one of several.

use crate::error::Error;

/// The variables that give the number of processes: of Open MPI, of the PMI of MPICH and Intel MPI, and of MVAPICH.
const SIZES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE"];
/// The number of tasks of Slurm's `srun`. It counts only if none of `SIZES` is set, since `mpirun` may start its daemons with `srun`.
const SLURM_SIZE: &str = "SLURM_STEP_NUM_TASKS";
/// The number of processes on this machine, which MPICH gives even where it gives no size.
const LOCAL_SIZE: &str = "MPI_LOCALNRANKS";
/// The variables that give the index of a process, with those of HPE's launchers.
const RANKS: [&str; 5] = ["PMI_RANK", "PMI_ID", "PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE"];
/// Says that each process has its own flags and files.
const INDEPENDENT: &str = "STSURF_INDEPENDENT";

/// What a launcher says of the processes that it has started.
pub(super) struct Launch {
    /// There are at least so many.
    pub(super) processes: usize,
    /// The variable that says so, with its value.
    evidence: String,
}

impl Launch {
    /// None if this process is surely alone, or is to run by itself. Rank 0 of a launch that gives no size
    /// cannot tell. It gets a launch of at least one process, and MPI is asked if the build has it.
    pub(super) fn find() -> Option<Self> {
        // The rank r shows that there are at least r + 1 processes, hence the offset.
        let read = |name: &str, offset: usize| {
            let value: usize = std::env::var(name).ok()?.trim().parse().ok()?;
            Some(Self {
                processes: value.saturating_add(offset),
                evidence: format!("{name}={value}"),
            })
        };
        if std::env::var_os(INDEPENDENT).is_some_and(|value| !value.is_empty() && value != "0") {
            return None;
        }
        if let Some(launch) = SIZES.into_iter().find_map(|name| read(name, 0)) {
            return Some(launch).filter(|launch| launch.processes > 1);
        }
        let sizes = [SLURM_SIZE, LOCAL_SIZE]
            .into_iter()
            .filter_map(|name| read(name, 0))
            .filter(|launch| launch.processes > 1);
        RANKS
            .into_iter()
            .filter_map(|name| read(name, 1))
            .chain(sizes)
            .max_by_key(|launch| launch.processes)
    }

    /// Fails unless all its processes are among the `joined` ones that share the run.
    pub(super) fn check(&self, joined: usize) -> Result<(), Error> {
        if self.processes <= joined {
            return Ok(());
        }
        let (cause, remedy) = if cfg!(feature = "mpi") {
            (
                "its MPI does not know the others",
                "start it with the `mpirun` of the MPI that it was built with, or with `srun --mpi=pmix`",
            )
        } else {
            ("it was built without MPI", "start one process, or build with the feature `mpi`")
        };
        Err(Error::invalid(format!(
            "a launcher has started this program several times ({}), but {cause}. Each would solve the whole problem and write the same files: {remedy}. If each has flags and files of its own, set {INDEPENDENT}=1",
            self.evidence
        )))
    }
}
