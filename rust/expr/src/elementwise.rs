//! Applying an operation to whole rows.

use costogo_hardware::InstructionSet;

use crate::elementary;
use crate::operation::{Binary, Unary, floored_remainder};

#[inline(always)]
fn truth(holds: bool) -> f64 {
    if holds { 1.0 } else { 0.0 }
}

#[inline(always)]
fn each(a: &[f64], out: &mut [f64], f: impl Fn(f64) -> f64) {
    // Whole vectors, so that the compiler adds no loop for a remainder.
    for (out, a) in out.as_chunks_mut::<8>().0.iter_mut().zip(a.as_chunks::<8>().0) {
        let a = *a;
        for lane in 0..8 {
            out[lane] = f(a[lane]);
        }
    }
}

#[inline(always)]
fn each_pair(a: &[f64], b: &[f64], out: &mut [f64], f: impl Fn(f64, f64) -> f64) {
    for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
        *out = f(a, b);
    }
}

impl Unary {
    #[inline(always)]
    pub(crate) fn apply(self, set: InstructionSet, a: &[f64], out: &mut [f64]) {
        match self {
            Unary::Neg => each(a, out, |a| -a),
            Unary::Abs => each(a, out, f64::abs),
            Unary::Sign => each(a, out, |a| if a == 0.0 { 0.0 } else { a.signum() }),
            Unary::Floor => each(a, out, f64::floor),
            Unary::Ceil => each(a, out, f64::ceil),
            Unary::Rint => each(a, out, f64::round_ties_even),
            Unary::Trunc => each(a, out, f64::trunc),
            Unary::Not => each(a, out, |a| truth(a == 0.0)),
            Unary::Sqrt => each(a, out, f64::sqrt),
            _ => elementary::unary(set, self, a, out),
        }
    }
}

impl Binary {
    #[inline(always)]
    pub(crate) fn apply(self, set: InstructionSet, a: &[f64], b: &[f64], out: &mut [f64]) {
        match self {
            Binary::Add => each_pair(a, b, out, |a, b| a + b),
            Binary::Sub => each_pair(a, b, out, |a, b| a - b),
            Binary::Mul => each_pair(a, b, out, |a, b| a * b),
            Binary::Div => each_pair(a, b, out, |a, b| a / b),
            Binary::Mod => each_pair(a, b, out, floored_remainder),
            Binary::Min => each_pair(a, b, out, |a, b| if a < b || a.is_nan() { a } else { b }),
            Binary::Max => each_pair(a, b, out, |a, b| if a > b || a.is_nan() { a } else { b }),
            Binary::Lt => each_pair(a, b, out, |a, b| truth(a < b)),
            Binary::Le => each_pair(a, b, out, |a, b| truth(a <= b)),
            Binary::Eq => each_pair(a, b, out, |a, b| truth(a == b)),
            Binary::Ne => each_pair(a, b, out, |a, b| truth(a != b)),
            Binary::And => each_pair(a, b, out, |a, b| truth((a != 0.0) & (b != 0.0))),
            Binary::Or => each_pair(a, b, out, |a, b| truth((a != 0.0) | (b != 0.0))),
            Binary::Pow | Binary::Atan2 | Binary::Hypot => elementary::binary(set, self, a, b, out),
        }
    }
}
