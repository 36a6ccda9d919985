//! A trial's outcome as one number that orders trials as a `Score` does, so that lanes compare it.
//!
//! Upward come the costs, the depths of infeasibility, an infinite cost, the violations, and an
//! infinite violation. Depths and violations are only scaled, so a secant still finds their zeros.

use costogo_hardware::Lanes;
use costogo_infeasible as infeasible;

use crate::objective::Outcome;

/// The depths and violations that are told apart: both kinds must fit above the costs.
const HEIGHTS: [f64; 2] = [1e-30, 1e15];
const DEPTH_UNIT: f64 = f64::from_bits((1023 + 770) << 52);
const INFINITE_COST: f64 = 2.0 * HEIGHTS[1] * DEPTH_UNIT;
const VIOLATION_UNIT: f64 = f64::from_bits((1023 + 925) << 52);

/// Of a lane that is inadmissible or infeasible. Any other's key is its cost.
#[inline(always)]
pub fn of_rejected(outcome: &Outcome, lane: usize) -> f64 {
    let (height, unit, infinite) = match outcome.inadmissible.contains(lane) {
        true => (outcome.violation[lane], VIOLATION_UNIT, f64::INFINITY),
        false => (infeasible::depth(outcome.cost[lane]), DEPTH_UNIT, INFINITE_COST),
    };
    if height < f64::INFINITY { height.clamp(HEIGHTS[0], HEIGHTS[1]) * unit } else { infinite }
}

/// The factor that turns keys of this one's kind into heights, and the least key of a worse kind.
#[inline(always)]
pub fn kind<V: Lanes>(key: V) -> (V, V) {
    let (mut factor, mut ceiling) = (V::splat(1.0 / VIOLATION_UNIT), V::splat(f64::INFINITY));
    let kinds = [
        (2.0 * INFINITE_COST, DEPTH_UNIT, INFINITE_COST),
        (infeasible::THRESHOLD, 1.0, infeasible::THRESHOLD),
    ];
    for (end, unit, least_worse) in kinds {
        let is_within = key.lt(V::splat(end));
        factor = V::select(is_within, V::splat(1.0 / unit), factor);
        ceiling = V::select(is_within, V::splat(least_worse), ceiling);
    }
    (factor, ceiling)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_order_the_kinds_and_their_heights() {
        let mut outcome = Outcome::default();
        let depths = [0.0, 1e-9, 1e40].map(infeasible::encode);
        outcome.cost[..3].copy_from_slice(&depths);
        outcome.cost[3] = f64::INFINITY;
        for (lane, violation) in (4..).zip([1e-300, 3.0, 1e300, f64::INFINITY]) {
            outcome.reject(lane, violation);
        }
        let keys: Vec<_> = (0..8).map(|lane| of_rejected(&outcome, lane)).collect();
        assert!(infeasible::is(keys[0]) && keys.is_sorted_by(|a, b| a < b));
        assert!(keys[4] > 2.0 * INFINITE_COST);
    }
}
