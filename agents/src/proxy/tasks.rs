//! Runs tokio's tasks on the caller's thread, without ever waiting. There is no timer for them to use.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Wake, Waker};
use tokio::runtime::{Builder, Runtime};
use tokio::task::LocalSet;

/// So that one look sees every socket.
const MOST_EVENTS: usize = 1 << 20;

struct HasWork(AtomicBool);

impl Wake for HasWork {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

pub struct Tasks {
    set: LocalSet,
    runtime: Runtime,
    has_work: Arc<HasWork>,
}

impl Tasks {
    pub fn new() -> io::Result<Tasks> {
        let runtime =
            Builder::new_current_thread().enable_io().max_io_events_per_tick(MOST_EVENTS).build()?;
        Ok(Tasks { set: LocalSet::new(), runtime, has_work: Arc::new(HasWork(true.into())) })
    }

    pub fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        self.runtime.block_on(work)
    }

    /// `work` may spawn tasks.
    pub fn enter<T>(&self, work: impl FnOnce() -> T) -> T {
        let _guards = (self.runtime.enter(), self.set.enter());
        self.has_work.0.store(true, Relaxed);
        work()
    }

    /// Until every task waits. Returns whether any had work.
    pub fn run(&mut self) -> bool {
        let (_guard, waker) = (self.runtime.enter(), Waker::from(self.has_work.clone()));
        let mut has_run = false;
        while self.has_work.0.swap(false, Relaxed) {
            let _ = Pin::new(&mut self.set).poll(&mut Context::from_waker(&waker));
            has_run = true;
        }
        has_run
    }

    /// Wakes the tasks whose sockets are ready: a runtime whose only future yields asks epoll once.
    pub fn look_at_sockets(&self) {
        self.runtime.block_on(tokio::task::yield_now());
    }
}
