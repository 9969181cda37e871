//! Work that goes on beside its owner's, on a thread of its own if the run may use one.

use std::thread::JoinHandle;

use crossbeam_channel::{Receiver, Sender, bounded};

use crate::error::Result;

type Step<S> = Box<dyn FnOnce(&mut S) -> Result<()> + Send>;

/// A state that steps change one after another. Its owner goes on meanwhile, until it asks for the state.
pub(super) struct Aside<S> {
    /// `None` while the thread has it.
    state: Option<Box<S>>,
    thread: Option<Thread<S>>,
}

struct Thread<S> {
    steps: Sender<(Box<S>, Step<S>)>,
    done: Receiver<(Box<S>, Result<()>)>,
    handle: JoinHandle<()>,
}

impl<S: Send + 'static> Aside<S> {
    pub fn new(state: S) -> Self {
        Self { state: Some(state.into()), thread: None }
    }

    /// Waits for the last step, and gives its error if it had one.
    pub fn state(&mut self) -> Result<&mut S> {
        if self.state.is_none() {
            let thread = self.thread.take().expect("the state is here or with the thread");
            let Ok((state, outcome)) = thread.done.recv() else {
                std::panic::resume_unwind(thread.handle.join().expect_err("only a panic ends the thread early"))
            };
            (self.state, self.thread) = (Some(state), Some(thread));
            outcome?;
        }
        Ok(self.state.as_mut().expect("it has just come back"))
    }

    /// Starts a step once the last one is done. Unless `in_parallel`, it is also done when this returns.
    pub fn start(&mut self, in_parallel: bool, step: impl FnOnce(&mut S) -> Result<()> + Send + 'static) -> Result<()> {
        self.state()?;
        if in_parallel && self.thread.is_none() {
            self.thread = Thread::start();
        }
        match self.thread.as_ref().filter(|_| in_parallel).and_then(|thread| Some((thread, self.state.take()?))) {
            Some((thread, state)) => {
                // If the thread has panicked, the next call for the state finds that.
                let _ = thread.steps.send((state, Box::new(step)));
                Ok(())
            }
            None => step(self.state()?),
        }
    }
}

impl<S: Send + 'static> Thread<S> {
    fn start() -> Option<Self> {
        let ((steps, waiting), (finished, done)) = (bounded::<(Box<S>, Step<S>)>(1), bounded(1));
        let work = move || {
            for (mut state, step) in waiting {
                let outcome = step(&mut state);
                drop(finished.send((state, outcome)));
            }
        };
        Some(Self { steps, done, handle: std::thread::Builder::new().spawn(work).ok()? })
    }
}

/// The memory and the files of a step must be free once its owner is gone.
impl<S> Drop for Aside<S> {
    fn drop(&mut self) {
        if let Some(Thread { steps, handle, .. }) = self.thread.take() {
            drop(steps);
            let _ = handle.join();
        }
    }
}
