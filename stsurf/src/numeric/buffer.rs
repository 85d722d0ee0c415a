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
/// Larger arrays go back to the system at once, as do the oldest beyond this total.
const LARGEST_KEPT: usize = 32 << 20;
const MOST_KEPT: usize = 64 << 20;

/// The memory of dropped buffers, for one run.
#[derive(Default)]
pub(crate) struct Pool(Mutex<Vec<MmapMut>>);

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
        let (mut map, mut is_used, rounded) = (None, false, bytes.next_multiple_of(HUGE_PAGE));
        if bytes >= HUGE_PAGE / 2 {
            let mut kept = self.lock();
            map = kept
                .iter()
                .rposition(|map| (rounded..=rounded + rounded / 3).contains(&map.len()))
                .map(|place| kept.remove(place));
            is_used = map.is_some();
            map = map.or_else(|| fresh_map(rounded));
        }
        let storage = map.map_or_else(
            || Storage::Heap(vec![0.0; bytes.div_ceil(8)]),
            |map| Storage::Mapped(map, self.clone()),
        );
        (Buffer { storage, length, item: PhantomData }, is_used)
    }

    fn lock(&self) -> MutexGuard<'_, Vec<MmapMut>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn fresh_map(bytes: usize) -> Option<MmapMut> {
    let map = MmapMut::map_anon(bytes).ok()?;
    // Without huge pages it is merely slower.
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Some(map)
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        if let Storage::Mapped(map, pool) =
            std::mem::replace(&mut self.storage, Storage::Heap(Vec::new()))
            && map.len() <= LARGEST_KEPT
        {
            let mut kept = pool.lock();
            kept.push(map);
            while kept.iter().map(|map| map.len()).sum::<usize>() > MOST_KEPT {
                kept.remove(0);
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
