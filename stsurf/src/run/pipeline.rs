//! Prepares later items on spare threads while earlier ones are finished in order.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::ScopeFifo;

/// Calls `finish(prepare(job))` for each job in order, with at most `depth` jobs begun and not yet
/// finished. Returns the value with which `finish` broke off, if it did.
///
/// No task waits for another, so this is safe inside any rayon pool.
pub(super) fn overlap<J: Send, T: Send, B: Send>(
    jobs: impl Iterator<Item = J> + Send,
    depth: usize,
    prepare: impl Fn(J) -> T + Sync,
    finish: impl FnMut(T) -> ControlFlow<B> + Send,
) -> Option<B> {
    let queue = Queue {
        jobs: jobs.enumerate(),
        ready: BTreeMap::new(),
        next: 0,
        finish: Some(finish),
        break_value: None,
    };
    let pipeline = Pipeline { prepare, queue: Mutex::new(queue) };
    rayon::scope_fifo(|scope| (0..depth).for_each(|_| pipeline.begin_next(scope)));
    pipeline.lock().break_value.take()
}

struct Pipeline<P, Q> {
    prepare: P,
    queue: Mutex<Q>,
}

struct Queue<I, T, F, B> {
    jobs: I,
    ready: BTreeMap<usize, T>,
    /// The number of the item to finish next.
    next: usize,
    /// Taken by the one task that is finishing items.
    finish: Option<F>,
    break_value: Option<B>,
}

impl<J, T, B, P, I, F> Pipeline<P, Queue<I, T, F, B>>
where
    J: Send,
    T: Send,
    B: Send,
    P: Fn(J) -> T + Sync,
    I: Iterator<Item = (usize, J)> + Send,
    F: FnMut(T) -> ControlFlow<B> + Send,
{
    fn lock(&self) -> MutexGuard<'_, Queue<I, T, F, B>> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn begin_next<'scope>(&'scope self, scope: &ScopeFifo<'scope>)
    where
        J: 'scope,
    {
        let Some((number, job)) = self.lock().jobs.next() else { return };
        scope.spawn_fifo(move |scope| {
            if self.lock().break_value.is_none() {
                let item = (self.prepare)(job);
                self.lock().ready.insert(number, item);
                self.finish_ready(scope);
            }
        });
    }

    fn finish_ready<'scope>(&'scope self, scope: &ScopeFifo<'scope>)
    where
        J: 'scope,
    {
        let mut queue = self.lock();
        let Some(mut finish) = queue.finish.take() else { return };
        loop {
            let next = queue.next;
            let Some(item) = queue.ready.remove(&next) else { break };
            queue.next += 1;
            drop(queue);
            if let ControlFlow::Break(reason) = finish(item) {
                self.lock().break_value = Some(reason);
                return;
            }
            self.begin_next(scope);
            queue = self.lock();
        }
        queue.finish = Some(finish);
    }
}
