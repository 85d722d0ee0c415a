//! Large arrays on huge pages, kept from one slab for the next.
//!
//! Each slab fills tens of megabytes. Faulting them in anew, 4 kB at a time, would take longer
//! than filling them.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytemuck::Pod;
use memmap2::MmapMut;

const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;
/// A run whose peak use exceeds this many bytes keeps nothing for reuse: memory then matters more than time.
const MAX_POOLED_BYTES: usize = 1 << 30;

/// The memory of dropped buffers, kept for reuse within one run. Together with the buffers in use, it
/// exceeds the peak use by at most a quarter.
#[derive(Default)]
pub(crate) struct Pool(Mutex<PoolState>);

#[derive(Default)]
struct PoolState {
    /// The free mappings, oldest first.
    kept: Vec<MmapMut>,
    in_use: usize,
    peak_in_use: usize,
}

/// An array of a fixed length.
pub(crate) struct Buffer<T = f64> {
    storage: Storage,
    length: usize,
    item: PhantomData<T>,
}

enum Storage {
    /// The allocation, and the number of entries to skip so that the array starts on a cache line.
    Heap(Vec<f64>, usize),
    Mapped(MmapMut, Arc<Pool>),
    /// Shared with another buffer, and copied on write.
    Shared(Arc<Buffer<u8>>, Arc<Pool>),
}

impl Storage {
    fn on_heap(bytes: usize) -> Self {
        let values = vec![0.0; (bytes + CACHE_LINE).div_ceil(8)];
        let skipped = values.as_ptr().addr().wrapping_neg() % CACHE_LINE / 8;
        Self::Heap(values, skipped)
    }
}

impl Pool {
    /// The pool of a run. Freeing one large block raises the GNU C library's thresholds for returning memory to the system,
    /// so that the arrays that are too small for the pool are not faulted in anew for each slab either.
    pub(crate) fn new() -> Arc<Self> {
        drop(std::hint::black_box(Vec::<u8>::with_capacity(16 << 20)));
        Arc::default()
    }

    pub(crate) fn zeros<T: Pod>(self: &Arc<Self>, length: usize) -> Buffer<T> {
        let (mut buffer, is_used) = self.take(length);
        if is_used {
            buffer.fill(T::zeroed());
        }
        buffer
    }

    /// A buffer with unspecified values: whatever its last user left in it.
    pub(crate) fn any<T: Pod>(self: &Arc<Self>, length: usize) -> Buffer<T> {
        self.take(length).0
    }

    fn take<T>(self: &Arc<Self>, length: usize) -> (Buffer<T>, bool) {
        let bytes = length * size_of::<T>();
        let (map, is_used) =
            if bytes < HUGE_PAGE / 2 { (None, false) } else { self.lock().take(bytes) };
        let storage =
            map.map_or_else(|| Storage::on_heap(bytes), |map| Storage::Mapped(map, self.clone()));
        (Buffer { storage, length, item: PhantomData }, is_used)
    }

    /// Returns all free mappings to the operating system.
    pub(crate) fn release(&self) {
        self.lock().kept.clear();
    }

    fn lock(&self) -> MutexGuard<'_, PoolState> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl PoolState {
    /// A mapping of at least `bytes`, and whether it is reused and so may not be zero.
    fn take(&mut self, bytes: usize) -> (Option<MmapMut>, bool) {
        // Allocate extra, because the next slab's buffer may be a little larger.
        let padded = (bytes + bytes / 16).next_multiple_of(HUGE_PAGE);
        let index =
            self.kept.iter().rposition(|map| (bytes..=padded + padded / 4).contains(&map.len()));
        self.in_use += index.map_or(padded, |index| self.kept[index].len());
        self.peak_in_use = self.peak_in_use.max(self.in_use);
        if let Some(index) = index {
            return (Some(self.kept.remove(index)), true);
        }
        while self.in_use + self.kept.iter().map(|map| map.len()).sum::<usize>()
            > self.peak_in_use + self.peak_in_use / 4
        {
            self.kept.remove(0);
        }
        (fresh_map(padded), false)
    }
}

fn fresh_map(bytes: usize) -> Option<MmapMut> {
    let map = MmapMut::map_anon(bytes).ok()?;
    // A failure is ignored: without huge pages the buffer is merely slower.
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Some(map)
}

impl Buffer {
    /// A zeroed buffer on the heap, for sizes at which a pool does not pay.
    pub(crate) fn zeros(length: usize) -> Self {
        Self { storage: Storage::on_heap(8 * length), length, item: PhantomData }
    }

    /// A copy-on-write clone, which takes memory only once one of the two is changed.
    pub(crate) fn share(&mut self, pool: &Arc<Pool>) -> Self {
        let shared = match self.take_storage() {
            Storage::Shared(shared, _) => shared,
            storage => Arc::new(Buffer { storage, length: 8 * self.length, item: PhantomData }),
        };
        self.storage = Storage::Shared(shared.clone(), pool.clone());
        Self {
            storage: Storage::Shared(shared, pool.clone()),
            length: self.length,
            item: PhantomData,
        }
    }
}

impl<T> Buffer<T> {
    fn take_storage(&mut self) -> Storage {
        std::mem::replace(&mut self.storage, Storage::Heap(Vec::new(), 0))
    }

    #[cold]
    fn unshare(&mut self) {
        if let Storage::Shared(bytes, pool) = self.take_storage() {
            let mut copy = pool.any(bytes.len());
            copy.copy_from_slice(&bytes);
            self.storage = copy.take_storage();
        }
    }

    #[inline]
    fn bytes(&self) -> &[u8] {
        match &self.storage {
            Storage::Heap(values, skipped) => bytemuck::cast_slice(&values[*skipped..]),
            Storage::Mapped(map, _) => map,
            Storage::Shared(bytes, _) => bytes.bytes(),
        }
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        if let Storage::Mapped(map, pool) = self.take_storage() {
            let mut state = pool.lock();
            state.in_use -= map.len();
            if state.peak_in_use <= MAX_POOLED_BYTES {
                state.kept.push(map);
            }
        }
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.bytes()[..self.length * size_of::<T>()])
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        if matches!(self.storage, Storage::Shared(..)) {
            self.unshare();
        }
        let bytes: &mut [u8] = match &mut self.storage {
            Storage::Heap(values, skipped) => bytemuck::cast_slice_mut(&mut values[*skipped..]),
            Storage::Mapped(map, _) => map,
            Storage::Shared(..) => &mut [],
        };
        bytemuck::cast_slice_mut(&mut bytes[..self.length * size_of::<T>()])
    }
}
