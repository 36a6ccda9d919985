//! Interpolating in time, between slices of nodal values.

use crate::infeasible;

/// Of the smaller of the second differences on the two sides of a step.
const MOST_BEND: f64 = 3.0;

/// The values at `t`, which lies between the slices `later - 1` and `later`, of two to four.
///
/// With more than two they are bent as the slices on both sides are. The bend is limited by each
/// side's, so that a kink in time causes no overshoot.
pub fn between_slices(times: &[f64], slices: &[&[f64]], later: usize, t: f64) -> Vec<f64> {
    let (start, end, last) = (times[later - 1], times[later], times.len() - 1);
    let (share, along) = ((t - start) / (end - start), (t - times[0]) / (times[last] - times[0]));
    let mixed = |(&before, &after): (&f64, &f64)| {
        let value = before + share * (after - before);
        // A distance to feasibility and a value do not mix.
        let is_unlike = infeasible::is(before) != infeasible::is(after) || value.is_nan();
        if !is_unlike {
            value
        } else if share > 0.5 {
            after
        } else {
            before
        }
    };
    let mut values: Vec<f64> = slices[later - 1].iter().zip(slices[later]).map(mixed).collect();
    if last < 2 {
        return values;
    }
    let inverse = |first: usize, span: usize| 1.0 / (times[first + span] - times[first]);
    let factors = [0, last - 2].map(|k| (k, [inverse(k, 1), inverse(k + 1, 1), inverse(k, 2)]));
    for (node, value) in values.iter_mut().enumerate() {
        let [early, late] = factors.map(|(k, [first, second, both])| {
            let [a, b, c] = [k, k + 1, k + 2].map(|slice| slices[slice][node]);
            let bend = ((c - b) * second - (b - a) * first) * both;
            if infeasible::is(a) | infeasible::is(b) | infeasible::is(c) { 0.0 } else { bend }
        });
        let most = MOST_BEND * early.abs().min(late.abs());
        *value += (t - start) * (t - end) * (early + along * (late - early)).max(-most).min(most);
    }
    values
}
