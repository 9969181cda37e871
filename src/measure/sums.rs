//! Sums of functionals, and how they are added when their origins differ.
//!
//! Moments are integrals of monomials about an origin near their shape: taken from far away they
//! would cancel their digits away. Totals move them to (0, 0, 0) and back without any rounding, so they
//! do not depend on the order of their terms.

use bytemuck::{Pod, Zeroable};

use crate::geom::exact_sum::ExactSum;
use crate::geom::vector::{Vector, sub};

/// The powers of x, y and z in each moment. With a monomial, a list has all that divide it.
pub(super) type Powers = &'static [[u8; 3]];

/// What is counted rather than measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tally {
    /// Wraps round to zero when every record has its partner.
    pub balance: u64,
    /// Is zero when every edge is used an even number of times.
    pub parity: u64,
    pub faces: u64,
    pub flags: u64,
}

impl Tally {
    pub fn add(&mut self, other: &Self) {
        self.balance = self.balance.wrapping_add(other.balance);
        self.parity ^= other.parity;
        self.faces += other.faces;
        self.flags |= other.flags;
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Sums<const N: usize> {
    pub origin: Vector,
    /// The moments, and then sums that do not depend on the origin.
    pub values: [f64; N],
    pub tally: Tally,
}

impl<const N: usize> Default for Sums<N> {
    fn default() -> Self {
        Self { origin: [0.0; 3], values: [0.0; N], tally: Tally::default() }
    }
}

/// The terms of the moments after a move by `step`: which moment gets which, and times what.
pub(super) struct Mover {
    moments: usize,
    terms: Vec<Term>,
}

struct Term {
    to: usize,
    from: usize,
    binomial: f64,
    /// An axis for each factor of the step.
    axes: Vec<usize>,
}

impl Mover {
    pub fn new(powers: Powers) -> Self {
        let choose = |n: u8, k: u8| if k == 0 || k == n { 1.0 } else { f64::from(n) };
        let term = |(to, high): (usize, &[u8; 3]), (from, low): (usize, &[u8; 3])| {
            (0..3).all(|axis| low[axis] <= high[axis]).then(|| Term {
                to,
                from,
                binomial: (0..3).map(|axis| choose(high[axis], low[axis])).product(),
                axes: (0..3).flat_map(|axis| std::iter::repeat_n(axis, usize::from(high[axis] - low[axis]))).collect(),
            })
        };
        let all = || powers.iter().enumerate();
        Self {
            moments: powers.len(),
            terms: all().flat_map(|to| all().filter_map(move |from| term(to, from))).collect(),
        }
    }

    /// The values of `sums` about another origin, rounded.
    pub fn moved<const N: usize>(&self, sums: &Sums<N>, origin: Vector) -> [f64; N] {
        let (mut values, step) = (sums.values, sub(sums.origin, origin));
        if step != [0.0; 3] {
            for term in self.terms.iter().filter(|term| term.to != term.from) {
                values[term.to] +=
                    term.axes.iter().fold(term.binomial * sums.values[term.from], |value, &axis| value * step[axis]);
            }
        }
        values
    }

    fn add_moved(&self, into: &mut [ExactSum], from: usize, value: f64, step: Vector) {
        for term in self.terms.iter().filter(|term| term.from == from) {
            let mut factors = [term.binomial; 4];
            term.axes.iter().zip(&mut factors[1..]).for_each(|(&axis, factor)| *factor = step[axis]);
            into[term.to].add_product(value, &factors[usize::from(term.binomial == 1.0)..=term.axes.len()]);
        }
    }
}

/// An exact sum of [`Sums`].
pub(super) struct Total<const N: usize> {
    /// About (0, 0, 0).
    pub values: Vec<ExactSum>,
    pub tally: Tally,
    /// The origin of the first sums with any moment.
    near: Option<Vector>,
}

impl<const N: usize> Default for Total<N> {
    fn default() -> Self {
        Self { values: vec![ExactSum::default(); N], tally: Tally::default(), near: None }
    }
}

impl<const N: usize> Total<N> {
    pub fn add(&mut self, mover: &Mover, sums: &Sums<N>) {
        for (at, &value) in sums.values.iter().enumerate().filter(|(_, value)| **value != 0.0) {
            if at < mover.moments {
                self.near.get_or_insert(sums.origin);
                mover.add_moved(&mut self.values, at, value, sums.origin);
            } else {
                self.values[at].add(value);
            }
        }
        self.tally.add(&sums.tally);
    }

    pub fn merge(&mut self, other: &Self) {
        self.values.iter_mut().zip(&other.values).for_each(|(value, other)| value.merge(other));
        self.tally.add(&other.tally);
        self.near = self.near.or(other.near);
    }

    /// The total, rounded once, about the point that `centre` finds in a first rounding.
    pub fn rounded(&self, mover: &Mover, centre: impl Fn(&Sums<N>) -> Option<Vector>) -> Sums<N> {
        let about = |origin: Vector| {
            let mut moments = vec![ExactSum::default(); mover.moments];
            for (at, value) in self.values[..mover.moments].iter().enumerate() {
                value.pieces().for_each(|piece| mover.add_moved(&mut moments, at, piece, origin.map(|axis| -axis)));
            }
            Sums {
                origin,
                values: std::array::from_fn(|at| moments.get(at).unwrap_or(&self.values[at]).value()),
                tally: self.tally,
            }
        };
        let rough = about(self.near.unwrap_or_default());
        centre(&rough).filter(|centre| centre.iter().all(|axis| axis.is_finite())).map_or(rough, about)
    }
}
