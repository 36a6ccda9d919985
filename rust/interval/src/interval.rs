//! Sets of floats, and their sums and products.
//!
//! Ends are rounded to nearest, as values are. Rounding is monotone, so an interval holds what
//! floating point computes, and a comparison is decided down to a single float.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// The floats from `low` to `high`, infinities included; none of them if `low > high`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
    pub may_be_nan: bool,
}

/// The results of a search, and whether it ended before its limit on work.
pub struct Found<T> {
    pub items: Vec<T>,
    pub is_complete: bool,
}

impl Interval {
    pub const ZERO: Self = Self::new(0.0, 0.0);
    pub const ONE: Self = Self::new(1.0, 1.0);
    pub const REALS: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);
    pub const EMPTY: Self = Self::new(f64::INFINITY, f64::NEG_INFINITY);
    pub const NAN: Self = Self { may_be_nan: true, ..Self::EMPTY };

    pub const fn new(low: f64, high: f64) -> Self {
        Interval { low, high, may_be_nan: false }
    }

    pub fn point(x: f64) -> Self {
        Self::around([x])
    }

    pub fn around(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().fold(Self::EMPTY, |so_far, x| Interval {
            low: so_far.low.min(x),
            high: so_far.high.max(x),
            may_be_nan: so_far.may_be_nan || x.is_nan(),
        })
    }

    /// A truth value, from whether it may be false and whether it may be true.
    pub fn truth(may_fail: bool, may_hold: bool) -> Self {
        Self::new(f64::from(!may_fail), f64::from(may_hold))
    }

    pub fn hull(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
            .or_nan(self.may_be_nan || other.may_be_nan)
    }

    /// The part within a function's domain; the rest gives NaN.
    pub fn within(self, low: f64, high: f64) -> Self {
        let part = Self::new(self.low.max(low), self.high.min(high));
        let part = if part.is_empty() { Self::EMPTY } else { part };
        part.or_nan(self.may_be_nan || self.low < low || self.high > high)
    }

    pub fn or_nan(self, may_be_nan: bool) -> Self {
        Interval { may_be_nan: self.may_be_nan || may_be_nan, ..self }
    }

    /// The image under a function that never rises, or never falls.
    pub fn monotone(self, function: impl Fn(f64) -> f64) -> Self {
        if self.is_empty() {
            return self;
        }
        Self::around([function(self.low), function(self.high)]).or_nan(self.may_be_nan)
    }

    pub fn abs(self) -> Self {
        let sizes = self.monotone(f64::abs);
        if self.contains(0.0) { Interval { low: 0.0, ..sizes } } else { sizes }
    }

    pub fn square(self) -> Self {
        self.abs().monotone(|x| x * x)
    }

    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    pub fn contains(self, x: f64) -> bool {
        self.low <= x && x <= self.high
    }

    pub fn is_unbounded(self) -> bool {
        self.contains(f64::INFINITY) || self.contains(f64::NEG_INFINITY)
    }

    pub fn may_be_true(self) -> bool {
        self.may_be_nan || self.low < 0.0 || self.high > 0.0
    }

    /// The only value that it holds, which may be NaN.
    pub fn constant(self) -> Option<f64> {
        let is_point = self.low == self.high && !self.may_be_nan;
        if self.is_empty() { Some(f64::NAN) } else { is_point.then_some(self.low) }
    }

    pub fn width(self) -> f64 {
        if self.low < self.high { self.high - self.low } else { 0.0 }
    }

    pub fn magnitude(self) -> f64 {
        self.abs().high.max(0.0)
    }

    pub fn middle(self) -> f64 {
        0.5 * self.low + 0.5 * self.high
    }

    pub fn halves(self) -> [Self; 2] {
        [Self::new(self.low, self.middle()), Self::new(self.middle(), self.high)]
    }

    /// A point that no symmetry or round number is likely to make special.
    pub fn generic_point(self) -> Self {
        const GOLDEN_SECTION: f64 = 0.381_966_011_250_105;
        Self::point(match (self.low.is_finite(), self.high.is_finite()) {
            (true, true) => self.low + GOLDEN_SECTION * self.width(),
            (true, false) => self.low + GOLDEN_SECTION,
            (false, true) => self.high - GOLDEN_SECTION,
            (false, false) => GOLDEN_SECTION,
        })
    }

    /// The hull of an operation's results at the corners. One that is NaN stands for its limits.
    pub(crate) fn corners(self, other: Self, limits: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        if self.is_empty() || other.is_empty() {
            return Self::NAN;
        }
        let [a, b] = [self, other].map(|x| [x.low, x.high]);
        let found = Self::around([f(a[0], b[0]), f(a[0], b[1]), f(a[1], b[0]), f(a[1], b[1])]);
        let found = if found.may_be_nan { found.hull(limits) } else { found };
        found.or_nan(self.may_be_nan || other.may_be_nan)
    }
}

impl Neg for Interval {
    type Output = Self;

    fn neg(self) -> Self {
        Interval { low: -self.high, high: -self.low, ..self }
    }
}

impl Add for Interval {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.corners(other, Self::EMPTY, |a, b| a + b)
    }
}

impl Sub for Interval {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Interval {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let meets = |a: Self, b: Self| a.contains(0.0) && b.is_unbounded();
        let product = self.corners(other, Self::ZERO, |a, b| a * b);
        product.or_nan(meets(self, other) || meets(other, self))
    }
}

impl Div for Interval {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        if self.is_empty() || other.is_empty() {
            return Self::NAN;
        }
        if other.low < 0.0 && other.high > 0.0 || other.magnitude() == 0.0 {
            return Self::REALS.or_nan(true);
        }
        // A zero at an end is approached from within.
        let low = if other.low == 0.0 { 0.0 } else { other.low };
        let high = if other.high == 0.0 { -0.0 } else { other.high };
        let quotient = self.corners(Interval { low, high, ..other }, Self::ZERO, |a, b| a / b);
        quotient.or_nan(self.contains(0.0) && other.contains(0.0))
    }
}
