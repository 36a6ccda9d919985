//! How a value says that its state is infeasible, and by how much.
//!
//! The depth is a level set: roughly the distance to the feasible set, in box widths. Scaled up, it
//! loses to every real cost in a minimum, and of two infeasible choices the shallower wins.

/// 2⁹⁰⁰, so that scaling is exact.
pub const SCALE: f64 = f64::from_bits((1023 + 900) << 52);
pub const THRESHOLD: f64 = 1e200;

/// A NaN depth counts as the least.
#[inline(always)]
pub fn encode(depth: f64) -> f64 {
    if depth > 1e-60 { depth.min(1e30) * SCALE } else { 1e-60 * SCALE }
}

#[inline(always)]
pub fn is(value: f64) -> bool {
    value >= THRESHOLD
}

/// Infinite for `+inf`, which marks an infeasible state of which nothing more is known.
#[inline(always)]
pub fn depth(value: f64) -> f64 {
    value * (1.0 / SCALE)
}
