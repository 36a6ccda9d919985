//! The interval extension `F` of each operation `f`: `x ∈ X` implies `f(x) ∈ F(X)`, up to the
//! last digits of the elementary functions and the sign of a zero.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, PI, TAU};

use costogo_expr::{Binary, Unary, floored_remainder, interpolate};

use crate::interval::Interval;

const INFINITY: f64 = f64::INFINITY;

pub fn unary(operation: Unary, a: Interval) -> Interval {
    match operation {
        Unary::Not => Interval::truth(a.may_be_true(), a.contains(0.0)),
        _ if a.is_empty() => a,
        Unary::Neg => -a,
        Unary::Abs => a.abs(),
        Unary::Sign => a.monotone(|x| if x == 0.0 { 0.0 } else { x.signum() }),
        Unary::Floor => a.monotone(f64::floor),
        Unary::Ceil => a.monotone(f64::ceil),
        Unary::Rint => a.monotone(f64::round_ties_even),
        Unary::Trunc => a.monotone(f64::trunc),
        Unary::Sqrt => a.within(0.0, INFINITY).monotone(f64::sqrt),
        Unary::Cbrt => a.monotone(f64::cbrt),
        Unary::Exp => a.monotone(f64::exp),
        Unary::Expm1 => a.monotone(f64::exp_m1),
        Unary::Log => a.within(0.0, INFINITY).monotone(f64::ln),
        Unary::Log1p => a.within(-1.0, INFINITY).monotone(f64::ln_1p),
        Unary::Sin => sinusoid(a, FRAC_PI_2, f64::sin),
        Unary::Cos => sinusoid(a, 0.0, f64::cos),
        Unary::Tan if passes(a, FRAC_PI_2, PI) => Interval::REALS.or_nan(true),
        Unary::Tan => a.monotone(f64::tan),
        Unary::Asin => a.within(-1.0, 1.0).monotone(f64::asin),
        Unary::Acos => a.within(-1.0, 1.0).monotone(f64::acos),
        Unary::Atan => a.monotone(f64::atan),
        Unary::Sinh => a.monotone(f64::sinh),
        Unary::Cosh => a.abs().monotone(f64::cosh),
        Unary::Tanh => a.monotone(f64::tanh),
        Unary::Asinh => a.monotone(libm::asinh),
        Unary::Acosh => a.within(1.0, INFINITY).monotone(libm::acosh),
        Unary::Atanh => a.within(-1.0, 1.0).monotone(libm::atanh),
        Unary::Erf => a.monotone(libm::erf),
        Unary::Erfc => a.monotone(libm::erfc),
        Unary::Ndtr => a.monotone(|x| 0.5 * libm::erfc(-x * FRAC_1_SQRT_2)),
    }
}

pub fn binary(operation: Binary, a: Interval, b: Interval) -> Interval {
    let (has_nan, has_numbers) = (a.may_be_nan || b.may_be_nan, !(a.is_empty() || b.is_empty()));
    let compared =
        |may_fail, may_hold| Interval::truth(has_nan || may_fail, has_numbers && may_hold);
    match operation {
        Binary::Add => a + b,
        Binary::Sub => a - b,
        Binary::Mul => a * b,
        Binary::Div => a / b,
        Binary::Lt => compared(a.high >= b.low, a.low < b.high),
        Binary::Le => compared(a.high > b.low, a.low <= b.high),
        Binary::Eq => {
            compared(a.low != b.high || a.high != b.low, a.low <= b.high && b.low <= a.high)
        }
        Binary::Ne => unary(Unary::Not, binary(Binary::Eq, a, b)),
        Binary::And => {
            Interval::truth(a.contains(0.0) || b.contains(0.0), a.may_be_true() && b.may_be_true())
        }
        Binary::Or => {
            Interval::truth(a.contains(0.0) && b.contains(0.0), a.may_be_true() || b.may_be_true())
        }
        Binary::Pow => power(a, b),
        Binary::Hypot if has_nan => Interval::new(0.0, INFINITY).or_nan(true),
        _ if !has_numbers => Interval::NAN,
        Binary::Hypot => a.abs().corners(b.abs(), Interval::EMPTY, f64::hypot),
        Binary::Min => a.corners(b, Interval::EMPTY, f64::min),
        Binary::Max => a.corners(b, Interval::EMPTY, f64::max),
        Binary::Mod if is_within_one_period(a, b) => a.monotone(|x| floored_remainder(x, b.low)),
        Binary::Mod => {
            Interval::ZERO.hull(b).or_nan(has_nan || a.is_unbounded() || b.contains(0.0))
        }
        Binary::Atan2 if a.contains(0.0) && b.low <= 0.0 => Interval::new(-PI, PI).or_nan(has_nan),
        Binary::Atan2 => a.corners(b, Interval::EMPTY, f64::atan2),
    }
}

pub fn select(condition: Interval, a: Interval, b: Interval) -> Interval {
    let taken = |is_taken: bool, x: Interval| if is_taken { x } else { Interval::EMPTY };
    taken(condition.may_be_true(), a).hull(taken(condition.contains(0.0), b))
}

/// The table holds the knots, then as many values.
pub fn interpolation(table: &[f64], a: Interval) -> Interval {
    let (knots, values) = table.split_at(table.len() / 2);
    let passed = Interval::around(values[knots_passed(knots, a)].iter().copied());
    a.monotone(|x| interpolate(knots, values, x)).hull(passed)
}

pub fn lookup(table: &[f64], a: Interval) -> Interval {
    let inside = a.within(0.0, (table.len() as f64).next_down());
    if inside.is_empty() {
        return Interval::NAN;
    }
    let entries = &table[inside.low as usize..=inside.high as usize];
    Interval::around(entries.iter().copied()).or_nan(inside.may_be_nan)
}

/// The knots above the low end, up to the high one.
pub fn knots_passed(knots: &[f64], a: Interval) -> std::ops::Range<usize> {
    let [first, end] = [a.low, a.high].map(|x| knots.partition_point(|&knot| knot <= x));
    first.min(end)..end
}

/// Whether `a mod b` is continuous.
fn is_within_one_period(a: Interval, b: Interval) -> bool {
    b.constant().is_some_and(|period| {
        let remainder = |x| floored_remainder(x, period);
        a.width() < 0.5 * period.abs() && remainder(a.low) <= remainder(a.high)
    })
}

fn passes(a: Interval, place: f64, period: f64) -> bool {
    ((a.high - place) / period).floor() >= ((a.low - place) / period).ceil()
}

fn sinusoid(a: Interval, maximum: f64, function: fn(f64) -> f64) -> Interval {
    let mut range = a.monotone(function);
    for (place, extreme) in [(maximum, 1.0), (maximum + PI, -1.0)] {
        if a.width() > 0.0 && passes(a, place, TAU) {
            range = range.hull(Interval::point(extreme));
        }
    }
    range
}

fn power(a: Interval, b: Interval) -> Interval {
    let of_size = |x: Interval| x.abs().corners(b, Interval::EMPTY, f64::powf);
    let (positive, negative) = (a.within(0.0, INFINITY), a.within(-INFINITY, 0.0));
    let part = |x: Interval| if x.is_empty() { x } else { of_size(x) };
    let [positive, negative] = [positive, negative].map(|x| Interval { may_be_nan: false, ..x });
    let below_zero = match b.constant() {
        _ if a.low >= 0.0 => Interval::EMPTY,
        Some(n) if n % 2.0 == 0.0 => part(negative),
        Some(n) if n % 1.0 == 0.0 => -part(negative),
        Some(n) if n.is_finite() && a.low.is_finite() => Interval::NAN,
        _ => part(negative).hull(-part(negative)).or_nan(true),
    };
    let range = part(positive).hull(below_zero);
    // NaN⁰ and 1^NaN are both 1.
    let is_one = (a.may_be_nan && b.contains(0.0)) || (b.may_be_nan && a.contains(1.0));
    (if is_one { range.hull(Interval::ONE) } else { range }).or_nan(a.may_be_nan || b.may_be_nan)
}
