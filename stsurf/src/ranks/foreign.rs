//! The calls into MUMPS, and those into MPI that its crate lacks.
#![allow(unsafe_code)]

use std::ffi::c_int;

use mpi::raw::AsRaw;
use mpi::topology::SimpleCommunicator;

#[allow(non_camel_case_types, unreachable_pub, dead_code, clippy::undocumented_unsafe_blocks)]
mod bindings {
    include!(concat!(env!("OUT_DIR"), "/mumps.rs"));
}

/// What holds handles of MPI or of MUMPS, and is only reached through a lock.
pub(super) struct Movable<T>(pub(super) T);

// SAFETY: neither library ties a handle to a thread, and a run is refused unless MPI takes calls from any.
unsafe impl Send for Movable<super::team::Line> {}

pub(super) fn is_running() -> bool {
    let mut has_ended = 0;
    // SAFETY: it may be called at any time, and only sets the flag.
    unsafe { mpi::ffi::MPI_Finalized(&mut has_ended) };
    has_ended == 0
}

pub(super) fn is_usable() -> bool {
    is_running() && mpi::environment::threading_support() >= mpi::Threading::Serialized
}

/// By Open MPI, or by Slurm or another launcher through PMI or PMIx.
#[cfg(feature = "cli")]
pub(super) fn is_launched() -> bool {
    ["OMPI_COMM_WORLD_SIZE", "PMI_RANK", "PMIX_RANK"]
        .iter()
        .any(|own| std::env::var_os(own).is_some())
}

/// Starts and ends MPI, unless the program has started it.
#[cfg(feature = "cli")]
pub(super) fn with_world<T>(work: impl FnOnce(&SimpleCommunicator) -> T) -> T {
    // Ending it in a panic would wait for the others.
    let universe = mpi::initialize_with_threading(mpi::Threading::Serialized);
    let universe = std::mem::ManuallyDrop::new(universe);
    let result = work(&SimpleCommunicator::world());
    drop(std::mem::ManuallyDrop::into_inner(universe));
    result
}

/// OpenBLAS would take all cores on each rank. Other libraries go by `OMP_NUM_THREADS`.
pub(super) fn limit_blas(threads: usize) {
    // SAFETY: the name ends in a zero, and the function of that name has this signature.
    unsafe {
        let found = libc::dlsym(libc::RTLD_DEFAULT, c"openblas_set_num_threads".as_ptr());
        if !found.is_null() {
            std::mem::transmute::<*mut libc::c_void, extern "C" fn(c_int)>(found)(threads as c_int);
        }
    }
}

/// One of MUMPS, in either precision. Each method is called by all ranks.
pub(super) enum Instance {
    Single(Box<bindings::SMUMPS_STRUC_C>),
    Double(Box<bindings::DMUMPS_STRUC_C>),
}

macro_rules! either {
    ($instance:expr, $own:ident => $body:expr) => {
        match $instance {
            Instance::Single($own) => $body,
            Instance::Double($own) => $body,
        }
    };
}

/// The entries of this rank and the rank of each unknown in the elimination, all counted from 1.
pub(super) struct Indices<'a> {
    pub(super) rows: &'a [i32],
    pub(super) columns: &'a [i32],
    pub(super) order: &'a [i32],
}

impl Instance {
    pub(super) fn new(
        communicator: &SimpleCommunicator,
        is_single: bool,
        is_symmetric: bool,
    ) -> Self {
        let mut instance =
            if is_single { Self::Single(Box::default()) } else { Self::Double(Box::default()) };
        // SAFETY: the handle is that of a communicator, which its team keeps until all instances have ended.
        let handle = unsafe { mpi::ffi::RSMPI_Comm_c2f(communicator.as_raw()) };
        either!(&mut instance, own => (own.par, own.sym, own.comm_fortran) = (1, is_symmetric.into(), handle));
        instance.run(-1);
        instance
    }

    /// Its ICNTL, counted from 1 as in the manual.
    pub(super) fn set(&mut self, control: usize, value: i32) {
        either!(self, own => own.icntl[control - 1] = value);
    }

    /// Its INFOG, which all ranks have.
    pub(super) fn told(&self, number: usize) -> i32 {
        either!(self, own => own.infog[number - 1])
    }

    pub(super) fn operations(&self) -> u64 {
        either!(self, own => own.rinfog[2] as u64)
    }

    pub(super) fn analyse(&mut self, indices: &Indices) {
        self.with_indices(indices, 1);
    }

    /// `values` has the bytes of one in its precision for each entry.
    pub(super) fn factor(&mut self, indices: &Indices, values: &[u8]) {
        either!(self, own => own.a_loc = typed(values, indices.rows.len(), own.cntl[0]));
        self.with_indices(indices, 2);
    }

    /// Only the first rank's vector counts, and is replaced.
    pub(super) fn solve(&mut self, vector: &mut [f64]) {
        let mut single: Vec<f32> = Vec::new();
        either!(&*self, own => assert_eq!(vector.len(), own.n as usize));
        match self {
            Self::Single(own) => {
                single.extend(vector.iter().map(|&value| value as f32));
                own.rhs = single.as_mut_ptr();
            }
            Self::Double(own) => own.rhs = vector.as_mut_ptr(),
        }
        self.run(3);
        vector.iter_mut().zip(single).for_each(|(to, from)| *to = from.into());
    }

    pub(super) fn end(mut self) {
        self.run(-2);
    }

    fn with_indices(&mut self, &Indices { rows, columns, order }: &Indices, job: i32) {
        assert_eq!(rows.len(), columns.len());
        either!(self, own => {
            (own.n, own.nnz_loc) = (order.len() as i32, rows.len() as i64);
            [own.irn_loc, own.jcn_loc, own.perm_in] = [rows, columns, order].map(|own| own.as_ptr().cast_mut());
        });
        self.run(job);
    }

    fn run(&mut self, job: i32) {
        either!(self, own => own.job = job);
        // SAFETY: each caller has just pointed it to the arrays that its job uses, with their lengths. It writes
        // only to the right side, and keeps none of them.
        unsafe {
            match self {
                Self::Single(own) => bindings::smumps_c(&mut **own),
                Self::Double(own) => bindings::dmumps_c(&mut **own),
            }
        }
        either!(self, own => {
            [own.irn_loc, own.jcn_loc, own.perm_in] = [std::ptr::null_mut(); 3];
            [own.a_loc, own.rhs] = [std::ptr::null_mut(); 2];
        });
    }
}

/// So many values of the same type as the last argument.
fn typed<T: bytemuck::Pod>(bytes: &[u8], count: usize, _: T) -> *mut T {
    if count == 0 {
        return std::ptr::dangling_mut();
    }
    bytemuck::cast_slice::<u8, T>(bytes)[..count].as_ptr().cast_mut()
}
