//! Large arrays on huge pages, kept from one slab for the next.
//!
//! Each slab fills tens of megabytes. Faulting them in anew, 4 kB at a time, would take longer
//! than filling them.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytemuck::Pod;
use memmap2::MmapMut;

const HUGE_PAGE: usize = 2 << 20;
/// A run that uses more keeps nothing: memory is then dearer than time.
const MOST_KEPT: usize = 1 << 30;

/// The memory of dropped buffers, for one run. With those in use it holds at most a quarter more
/// than were ever in use at once.
#[derive(Default)]
pub(crate) struct Pool(Mutex<Stock>);

#[derive(Default)]
struct Stock {
    /// The oldest first.
    kept: Vec<MmapMut>,
    in_use: usize,
    most_in_use: usize,
}

/// An array of a fixed length.
pub(crate) struct Buffer<T = f64> {
    storage: Storage,
    length: usize,
    item: PhantomData<T>,
}

enum Storage {
    Heap(Vec<f64>),
    Mapped(MmapMut, Arc<Pool>),
}

impl Pool {
    pub(crate) fn zeros<T: Pod>(self: &Arc<Self>, length: usize) -> Buffer<T> {
        let (mut buffer, is_used) = self.take(length);
        if is_used {
            buffer.fill(T::zeroed());
        }
        buffer
    }

    /// With whatever numbers its last user left in it.
    pub(crate) fn any<T: Pod>(self: &Arc<Self>, length: usize) -> Buffer<T> {
        self.take(length).0
    }

    fn take<T>(self: &Arc<Self>, length: usize) -> (Buffer<T>, bool) {
        let bytes = length * size_of::<T>();
        let (map, is_used) =
            if bytes < HUGE_PAGE / 2 { (None, false) } else { self.lock().take(bytes) };
        let storage = map.map_or_else(
            || Storage::Heap(vec![0.0; bytes.div_ceil(8)]),
            |map| Storage::Mapped(map, self.clone()),
        );
        (Buffer { storage, length, item: PhantomData }, is_used)
    }

    /// Gives all that is kept back to the system.
    pub(crate) fn release(&self) {
        self.lock().kept.clear();
    }

    fn lock(&self) -> MutexGuard<'_, Stock> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Stock {
    /// Memory for so many bytes, and whether it has been used before.
    fn take(&mut self, bytes: usize) -> (Option<MmapMut>, bool) {
        // The next slab's may be a little larger.
        let roomy = (bytes + bytes / 16).next_multiple_of(HUGE_PAGE);
        let place =
            self.kept.iter().rposition(|map| (bytes..=roomy + roomy / 4).contains(&map.len()));
        self.in_use += place.map_or(roomy, |place| self.kept[place].len());
        self.most_in_use = self.most_in_use.max(self.in_use);
        if let Some(place) = place {
            return (Some(self.kept.remove(place)), true);
        }
        while self.in_use + self.kept.iter().map(|map| map.len()).sum::<usize>()
            > self.most_in_use + self.most_in_use / 4
        {
            self.kept.remove(0);
        }
        (fresh_map(roomy), false)
    }
}

fn fresh_map(bytes: usize) -> Option<MmapMut> {
    let map = MmapMut::map_anon(bytes).ok()?;
    // Without huge pages it is merely slower.
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Some(map)
}

impl Buffer {
    /// One that is too small for a pool to pay.
    pub(crate) fn zeros(length: usize) -> Self {
        Self { storage: Storage::Heap(vec![0.0; length]), length, item: PhantomData }
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        if let Storage::Mapped(map, pool) =
            std::mem::replace(&mut self.storage, Storage::Heap(Vec::new()))
        {
            let mut stock = pool.lock();
            stock.in_use -= map.len();
            if stock.most_in_use <= MOST_KEPT {
                stock.kept.push(map);
            }
        }
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        let all = match &self.storage {
            Storage::Heap(values) => bytemuck::cast_slice(values),
            Storage::Mapped(map, _) => bytemuck::cast_slice(map),
        };
        &all[..self.length]
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        let all = match &mut self.storage {
            Storage::Heap(values) => bytemuck::cast_slice_mut(values),
            Storage::Mapped(map, _) => bytemuck::cast_slice_mut(map),
        };
        &mut all[..self.length]
    }
}
