//! The events of a simulation in the order of their times, on a queue that spills.
//!
//! An event is queued with bounds on its time. If they reach into those of the next event, its time is worked out
//! to over 200 bits and it is queued again. Few events need that, and no record needs more than its own bits to
//! be compared. Events that have gone stale are dropped when they come up.

use bytemuck::{Pod, Zeroable};
use dashu_int::IBig;

use crate::error::Result;
use crate::geom::big;
use crate::geom::hash::{from_ordered, ordered};
use crate::spill::{Queue, Room};

/// A time to within an error.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Rough {
    pub value: f64,
    pub error: f64,
}

impl Rough {
    /// Whether this is the earlier, if the bounds tell.
    #[inline(always)]
    pub fn precedes(self, other: Self) -> Option<bool> {
        ((self.value - other.value).abs() > 1.001 * (self.error + other.error)).then_some(self.value < other.value)
    }
}

/// A time as the sum of floats, each the nearest to what the others leave. Sorts as the time does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Fine([u64; 4]);

impl Fine {
    pub fn of_float(time: f64) -> Self {
        Self([time, 0.0, 0.0, 0.0].map(ordered))
    }

    pub fn of_fraction(mut dividend: IBig, mut divisor: IBig) -> Self {
        Self([(); 4].map(|()| {
            let part = big::quotient(&dividend, &divisor, 0).clamp(-1e300, 1e300);
            let ([[digits]], unit) = big::whole([[part]]);
            let [up, down] = if part == 0.0 { [0; 2] } else { [unit.max(0) as usize, (-unit).max(0) as usize] };
            (dividend, divisor) = ((&dividend << down) - ((digits * &divisor) << up), &divisor << down);
            ordered(part)
        }))
    }

    pub fn parts(self) -> [f64; 4] {
        self.0.map(from_ordered)
    }

    pub fn rough(self) -> Rough {
        let value = from_ordered(self.0[0]);
        Rough { value, error: value.abs() * f64::EPSILON }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    /// The fine time, or else a lower bound and zeros, which sort before any floats.
    key: [u64; 4],
    what: [u32; 6],
    upper: u64,
}

pub(super) struct Agenda(Queue<Entry>);

impl Agenda {
    pub fn new(room: &Room) -> Self {
        Self(Queue::new(room))
    }

    pub fn spilled_bytes(&self) -> u64 {
        self.0.spilled_bytes()
    }

    #[inline]
    pub fn add(&mut self, Rough { value, error }: Rough, what: [u32; 6]) -> Result<()> {
        let [lower, upper] = [(value - error).next_down(), (value + error).next_up()].map(ordered);
        self.0.push(Entry { key: [lower, 0, 0, 0], what, upper })
    }

    /// The next event that `is_due` still, with its time. One that `is_same` as another stands for both.
    #[inline]
    pub fn next(
        &mut self,
        is_due: impl Fn([u32; 6]) -> bool,
        is_same: impl Fn([u32; 6], [u32; 6]) -> bool,
        fine: impl Fn([u32; 6]) -> Fine,
    ) -> Result<Option<([u32; 6], Rough)>> {
        while let Some(Entry { key, what, upper }) = self.0.pop()? {
            if !is_due(what) {
                continue;
            } else if key[1] != 0 {
                return Ok(Some((what, Fine(key).rough())));
            }
            while self
                .0
                .peek()
                .is_some_and(|next| next.key[0] <= upper && (!is_due(next.what) || is_same(what, next.what)))
            {
                self.0.pop()?;
            }
            if self.0.peek().is_none_or(|next| next.key[0] > upper) {
                let [lower, upper] = [key[0], upper].map(from_ordered);
                return Ok(Some((what, Rough { value: lower.midpoint(upper), error: upper - lower })));
            }
            self.0.push(Entry { key: fine(what).0, what, upper })?;
        }
        Ok(None)
    }
}
