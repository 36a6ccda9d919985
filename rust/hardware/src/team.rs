//! Sharing jobs among threads, and stopping them on request.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
const MOST_THREADS: usize = 1024;
const SPINS_BEFORE_SLEEP: u32 = 2000;

/// Threads that start when there is first work for them, and end with the last clone of this.
#[derive(Clone)]
pub struct Helpers(Arc<Pool>);

struct Pool {
    threads: usize,
    process: u32,
    started: OnceLock<Option<ThreadPool>>,
}

impl Helpers {
    /// For a team of so many, with its caller.
    pub fn new(threads: usize) -> Self {
        let (threads, process) = (threads.clamp(1, MOST_THREADS), std::process::id());
        Helpers(Arc::new(Pool { threads, process, started: OnceLock::new() }))
    }

    /// The same, unless their number is to change or a `fork` has left them behind.
    pub fn renewed(&mut self, threads: usize) -> Self {
        if self.0.threads != threads || (threads > 1 && self.0.process != std::process::id()) {
            *self = Helpers::new(threads);
        }
        self.clone()
    }

    /// Without threads to be had, the caller does all the work.
    fn pool(&self) -> Option<&ThreadPool> {
        let build =
            || ThreadPoolBuilder::new().num_threads((self.0.threads - 1).max(1)).build().ok();
        self.0.started.get_or_init(build).as_ref()
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        // After a `fork`, telling the parent's threads to end could wait on their locks for ever.
        if self.started.get().is_some() && self.process != std::process::id() {
            std::mem::forget(self.started.take());
        }
    }
}

/// The calling thread and its helpers, for one call.
pub struct Team<'a> {
    helpers: Helpers,
    should_stop: &'a (dyn Fn() -> bool + Sync),
    last_poll: Mutex<Instant>,
    stopped: AtomicBool,
}

impl<'a> Team<'a> {
    /// `should_stop` is asked now and then, and only on the calling thread.
    pub fn new(helpers: Helpers, should_stop: &'a (dyn Fn() -> bool + Sync)) -> Self {
        let (last_poll, stopped) = (Mutex::new(Instant::now()), AtomicBool::new(false));
        Team { helpers, should_stop, last_poll, stopped }
    }

    pub fn unstoppable(threads: usize) -> Team<'static> {
        Team::new(Helpers::new(threads), &|| false)
    }

    pub fn threads(&self) -> usize {
        self.helpers.0.threads
    }

    /// Long jobs ask this often, and give up once it is true.
    pub fn is_stopped(&self) -> bool {
        if rayon::current_thread_index().is_none()
            && !self.stopped.load(Relaxed)
            && let Ok(mut last_poll) = self.last_poll.try_lock()
            && last_poll.elapsed() > POLL_INTERVAL
        {
            self.stopped.fetch_or((self.should_stop)(), Relaxed);
            *last_poll = Instant::now();
        }
        self.stopped.load(Relaxed)
    }

    /// Makes all the long jobs give up.
    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    /// Does the jobs on one thread for each workspace. Of several errors it returns that of the
    /// earliest job, so that the thread count does not show.
    pub fn share<J: Send, W: Send, E: Send>(
        &self,
        mut jobs: impl Iterator<Item = J> + Send,
        workspaces: &mut [W],
        work: impl Fn(&mut W, J) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        let (own, others) = workspaces.split_first_mut().expect("a workspace for the caller");
        let pool = if others.is_empty() { None } else { self.helpers.pool() };
        let Some(pool) = pool else {
            return jobs.try_for_each(|job| work(own, job));
        };
        let queue = Mutex::new((jobs.enumerate(), None::<(usize, E)>));
        let drain = |workspace: &mut W| loop {
            let next = match &mut *queue.lock().expect("no job runs under the lock") {
                (jobs, None) => jobs.next(),
                _ => None,
            };
            let Some((index, job)) = next else { return };
            if let Err(error) = work(workspace, job) {
                let failure = &mut queue.lock().expect("no job runs under the lock").1;
                if failure.as_ref().is_none_or(|(earliest, _)| index < *earliest) {
                    *failure = Some((index, error));
                }
            }
        };
        let busy = AtomicUsize::new(others.len());
        pool.in_place_scope(|scope| {
            for workspace in others {
                scope.spawn(|_| {
                    let _leaving = CountDown(&busy);
                    drain(workspace);
                });
            }
            drain(own);
            self.keep_polling(&busy);
        });
        let (_, failure) = queue.into_inner().expect("no job runs under the lock");
        failure.map_or(Ok(()), |(_, error)| Err(error))
    }

    fn keep_polling(&self, busy: &AtomicUsize) {
        let mut spins = 0;
        while busy.load(Relaxed) > 0 && !self.is_stopped() {
            spins += 1;
            if spins < SPINS_BEFORE_SLEEP {
                std::thread::yield_now();
            } else {
                std::thread::sleep(Duration::from_micros(100));
            }
        }
    }
}

/// Counts down even if the job panics.
struct CountDown<'a>(&'a AtomicUsize);

impl Drop for CountDown<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}
