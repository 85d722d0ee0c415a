//! The unsafe calls into MUMPS, and the calls into MPI that the `mpi` crate lacks.
#![allow(unsafe_code)]

use std::ffi::c_int;

use mpi::raw::AsRaw;
use mpi::topology::SimpleCommunicator;

#[allow(non_camel_case_types, unreachable_pub, dead_code, clippy::undocumented_unsafe_blocks)]
mod bindings {
    include!(concat!(env!("OUT_DIR"), "/mumps.rs"));
}

/// Makes `Send` a value that holds handles of MPI or MUMPS. It must only be reached through a lock.
pub(super) struct Movable<T>(pub(super) T);

// SAFETY: neither library ties a handle to a thread, and a run is refused unless MPI takes calls from any.
unsafe impl Send for Movable<super::team::Connection> {}

pub(super) fn is_running() -> bool {
    let mut has_ended = 0;
    // SAFETY: it may be called at any time, and only sets the flag.
    unsafe { mpi::ffi::MPI_Finalized(&mut has_ended) };
    has_ended == 0
}

pub(super) fn is_usable() -> bool {
    is_running() && mpi::environment::threading_support() >= mpi::Threading::Serialized
}

/// Starts and ends MPI, unless the program has started it.
#[cfg(feature = "cli")]
pub(super) fn with_world<T>(work: impl FnOnce(&SimpleCommunicator) -> T) -> T {
    // Finalizing MPI during a panic would wait for the other ranks.
    let universe = mpi::initialize_with_threading(mpi::Threading::Serialized);
    let universe = std::mem::ManuallyDrop::new(universe);
    let result = work(&SimpleCommunicator::world());
    drop(std::mem::ManuallyDrop::into_inner(universe));
    result
}

/// Limits OpenBLAS, which would take all cores on each rank. Other libraries obey `OMP_NUM_THREADS`.
pub(super) fn limit_blas(threads: usize) {
    // SAFETY: the name ends in a zero, and the function of that name has this signature.
    unsafe {
        let found = libc::dlsym(libc::RTLD_DEFAULT, c"openblas_set_num_threads".as_ptr());
        if !found.is_null() {
            std::mem::transmute::<*mut libc::c_void, extern "C" fn(c_int)>(found)(threads as c_int);
        }
    }
}

/// A MUMPS instance in either precision. Each method must be called by all ranks.
pub(super) enum Instance {
    Single(Box<bindings::SMUMPS_STRUC_C>),
    Double(Box<bindings::DMUMPS_STRUC_C>),
}

macro_rules! with_struct {
    ($instance:expr, $mumps:ident => $body:expr) => {
        match $instance {
            Instance::Single($mumps) => $body,
            Instance::Double($mumps) => $body,
        }
    };
}

/// The rows and columns of this rank's entries, and each unknown's position in the elimination order.
/// All count from 1.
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
        with_struct!(&mut instance, mumps => (mumps.par, mumps.sym, mumps.comm_fortran) = (1, is_symmetric.into(), handle));
        instance.run(-1);
        instance
    }

    /// Sets a control parameter, ICNTL(`control`), counted from 1 as in the MUMPS manual.
    pub(super) fn set(&mut self, control: usize, value: i32) {
        with_struct!(self, mumps => mumps.icntl[control - 1] = value);
    }

    /// INFOG(`number`) of the MUMPS manual, which is the same on all ranks.
    pub(super) fn info(&self, number: usize) -> i32 {
        with_struct!(self, mumps => mumps.infog[number - 1])
    }

    pub(super) fn operations(&self) -> u64 {
        with_struct!(self, mumps => mumps.rinfog[2] as u64)
    }

    pub(super) fn analyse(&mut self, indices: &Indices) {
        self.with_indices(indices, 1);
    }

    /// `values` has the bytes of one number per entry, in the instance's precision.
    pub(super) fn factor(&mut self, indices: &Indices, values: &[u8]) {
        with_struct!(self, mumps => mumps.a_loc = typed(values, indices.rows.len(), mumps.cntl[0]));
        self.with_indices(indices, 2);
    }

    /// Replaces the right-hand side by the solution. Only the first rank's vector is used.
    pub(super) fn solve(&mut self, vector: &mut [f64]) {
        let mut single: Vec<f32> = Vec::new();
        with_struct!(&*self, mumps => assert_eq!(vector.len(), mumps.n as usize));
        match self {
            Self::Single(mumps) => {
                single.extend(vector.iter().map(|&value| value as f32));
                mumps.rhs = single.as_mut_ptr();
            }
            Self::Double(mumps) => mumps.rhs = vector.as_mut_ptr(),
        }
        self.run(3);
        vector.iter_mut().zip(single).for_each(|(to, from)| *to = from.into());
    }

    pub(super) fn end(mut self) {
        self.run(-2);
    }

    fn with_indices(&mut self, &Indices { rows, columns, order }: &Indices, job: i32) {
        assert_eq!(rows.len(), columns.len());
        with_struct!(self, mumps => {
            (mumps.n, mumps.nnz_loc) = (order.len() as i32, rows.len() as i64);
            [mumps.irn_loc, mumps.jcn_loc, mumps.perm_in] = [rows, columns, order].map(|array| array.as_ptr().cast_mut());
        });
        self.run(job);
    }

    fn run(&mut self, job: i32) {
        with_struct!(self, mumps => mumps.job = job);
        // SAFETY: each caller has just pointed MUMPS to the arrays that the job uses, with their lengths. MUMPS
        // writes only to the right-hand side, and keeps none of the arrays.
        unsafe {
            match self {
                Self::Single(mumps) => bindings::smumps_c(&mut **mumps),
                Self::Double(mumps) => bindings::dmumps_c(&mut **mumps),
            }
        }
        with_struct!(self, mumps => {
            [mumps.irn_loc, mumps.jcn_loc, mumps.perm_in] = [std::ptr::null_mut(); 3];
            [mumps.a_loc, mumps.rhs] = [std::ptr::null_mut(); 2];
        });
    }
}

/// A pointer to `count` values in `bytes`. The last argument only selects their type.
fn typed<T: bytemuck::Pod>(bytes: &[u8], count: usize, _: T) -> *mut T {
    if count == 0 {
        return std::ptr::dangling_mut();
    }
    bytemuck::cast_slice::<u8, T>(bytes)[..count].as_ptr().cast_mut()
}
