//! The one pipeline: a reader, workers and an ordered sink.
//!
//! ```text
//! reader thread --item--> rayon pool --result--> the item's own channel
//!       |                                               |
//!       +---- bounded channel of those channels ----> sink (the caller's thread)
//!       ^------------------ freed bytes ----------------+
//! ```
//!
//! Results reach the sink in the order of their items, so nothing depends on the number of threads.
//! That holds for errors too: the one reported is the first in the input.

use crossbeam_channel::{Receiver, bounded};

use super::{Context, Share};
use crate::error::{Error, ErrorKind, Result};

/// Enough to keep workers busy while one item takes long, and few enough to stay in the cache.
const ITEMS_PER_THREAD: usize = 8;

/// Hands the pipeline an item, with the most bytes that it and its result will hold.
pub(crate) type Submit<'a, Item> = dyn FnMut(usize, Item) -> Result<()> + 'a;

/// The most items that are queued, worked on or being sunk at a time.
pub(crate) fn items_in_flight(context: &Context) -> usize {
    ITEMS_PER_THREAD * context.pool().current_num_threads()
}

/// Runs `work` on each item that `read` submits, and passes the results to `sink` in order.
pub(crate) fn run<Item: Send, Done: Send, Ending: Send>(
    context: &Context,
    read: impl FnOnce(&mut Submit<'_, Item>) -> Result<Ending> + Send,
    work: impl Fn(Item) -> Result<Done> + Sync,
    mut sink: impl FnMut(Done) -> Result<()>,
) -> Result<Ending> {
    let slots = items_in_flight(context) - 1;
    let (queue, queued) = bounded::<(usize, Receiver<Result<Done>>)>(slots);
    // Never full: the reader empties it before it submits again.
    let (free, freed) = bounded::<usize>(slots + 2);
    let (work, budget) = (&work, context.share(Share::Queue));

    let reader = move || {
        context.pool().in_place_scope_fifo(|workers| {
            let mut held = 0;
            read(&mut |bytes, item| {
                context.check_cancelled()?;
                held -= freed.try_iter().sum::<usize>();
                while held > 0 && held + bytes > budget {
                    held -= freed.recv().map_err(|_| stopped())?;
                }
                held += bytes;
                let (deliver, delivery) = bounded(1);
                queue.send((bytes, delivery)).map_err(|_| stopped())?;
                // A failed delivery means that the sink has stopped, with an error of its own.
                workers.spawn_fifo(move |_| drop(deliver.send(work(item))));
                Ok(())
            })
        })
    };

    std::thread::scope(|threads| {
        let reader = std::thread::Builder::new().spawn_scoped(threads, reader)?;
        let drained = queued.iter().try_for_each(|(bytes, delivery)| {
            sink(delivery.recv().map_err(|_| stopped())??)?;
            let _ = free.send(bytes);
            context.check_cancelled()
        });
        drop((queued, free));
        let ending = reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        drained.and(ending)
    })
}

fn stopped() -> Error {
    Error::new(ErrorKind::Cancelled, "another stage stopped")
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    use super::*;

    #[test]
    fn keeps_order_within_the_byte_budget() {
        let context = Context::for_tests();
        let (started, mut seen) = (AtomicUsize::new(0), Vec::new());
        let third = context.share(Share::Queue) / 3;
        let work = |item: usize| {
            started.fetch_add(1, SeqCst);
            Ok(item)
        };
        let sink = |item| {
            assert!(started.load(SeqCst) <= item + 3);
            seen.push(item);
            Ok(())
        };
        run(&context, |submit| (0..2000).try_for_each(|item| submit(third, item)), work, sink).unwrap();
        assert!(seen.into_iter().eq(0..2000));
    }

    #[test]
    fn the_first_error_stops_an_endless_reader() {
        let work = |item: u64| if item >= 50 { Err(Error::bad(item)) } else { Ok(()) };
        let outcome = run(&Context::for_tests(), |submit| (0..).try_for_each(|item| submit(1, item)), work, Ok);
        assert_eq!(outcome.unwrap_err().to_string(), "50");
    }

    #[test]
    fn cancelling_stops_an_endless_reader() {
        let context = Context::for_tests();
        let sink = |_: u64| {
            context.settings().cancel.cancel();
            Ok(())
        };
        let outcome = run(&context, |submit| (0..).try_for_each(|item| submit(1, item)), Ok, sink);
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Cancelled);
    }
}
