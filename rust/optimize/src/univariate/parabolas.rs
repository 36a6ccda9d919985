//! Successive parabolic interpolation in each lane, for a cost that a scan has shown to be simple.
//!
//! It keeps two samples and no safeguards, so a round costs a fraction of a bracket's. A lane that
//! does not converge in a few rounds, as at a kink, is left to a bracket.

use costogo_hardware::{Kernel, LaneSet, Lanes, Marks, Row};

use super::bracket::NEAREST_PROBE;
use super::layout::{FIRST_PLACES, Layout};
use super::scan::{Expected, Scan};
use crate::lanes::{common, is_number, vectors_of, wrapped};
use crate::objective::Tolerance;

/// Enough for a smooth cost, from a scan whose parabola is right to a tenth of a gap.
pub const MOST_ROUNDS: usize = 5;

#[derive(Default)]
pub struct Parabolas {
    /// The best sample.
    pub best: Row,
    pub least: Row,
    /// The place of the other, and the slope between the two.
    other: Row,
    slope: Row,
    /// Of the scan's parabola.
    curvature: Row,
    /// The place to try, NaN in a lane that has stopped; and its key.
    pub trial: [Row; 1],
    pub trial_key: [Row; 1],
}

/// The vertex of a parabola about `at`, and the least step that tells anything: that over which it
/// rises by half the tolerance. The vertex is moved out that far. Both are NaN if there is none.
#[inline(always)]
fn vertex<V: Lanes>(at: V, slope: V, curvature: V, tolerance: V) -> (V, V) {
    let (zero, flatness) = (V::splat(0.0), V::splat(0.5) / curvature);
    let (offset, spacing) = (slope * flatness, (tolerance * flatness).sqrt());
    let distance = offset.abs().max(spacing);
    (at + V::select(zero.lt(offset), zero - distance, distance), spacing)
}

/// Fits a parabola about the lowest place of the first stage, and proposes the first trials. Returns
/// the points that have one, and those whose last optimum lies in another part of the window.
pub struct Start<'a> {
    pub parabolas: &'a mut Parabolas,
    pub scan: &'a Scan,
    pub layout: &'a Layout,
    pub points: LaneSet,
    pub tolerance: Tolerance<'a>,
}

impl Kernel for Start<'_> {
    type Output = (LaneSet, LaneSet);

    #[inline(always)]
    fn run<V: Lanes>(self) -> Self::Output {
        let Start { parabolas, scan, layout, points, tolerance } = self;
        let (zero, half, last) = (V::splat(0.0), V::splat(0.5), FIRST_PLACES - 1);
        let (places, keys) = (&scan.places[..FIRST_PLACES], &scan.keys[..FIRST_PLACES]);
        let (mut going, mut elsewhere) = (Marks::default(), Marks::default());
        for lane in vectors_of::<V>(points) {
            let (low, high) = (V::load(&scan.ends[0], lane), V::load(&scan.ends[1], lane));
            let (mut at, mut key) = ([zero; FIRST_PLACES + 2], [zero; FIRST_PLACES + 2]);
            for k in 0..FIRST_PLACES {
                (at[k + 1], key[k + 1]) = (V::load(&places[k], lane), V::load(&keys[k], lane));
            }
            // An end's missing neighbour is the next turn's, or else the second on the other side.
            (at[0], key[0], at[last + 2], key[last + 2]) = match layout.is_periodic {
                true => (at[last + 1] - (high - low), key[last + 1], high, key[1]),
                false => (at[3], key[3], at[last - 1], key[last - 1]),
            };
            let (mut three, mut costs) = ([at[0], at[1], at[2]], [key[0], key[1], key[2]]);
            for k in 1..FIRST_PLACES {
                let is_lower = key[k + 1].lt(costs[1]);
                for j in 0..3 {
                    three[j] = V::select(is_lower, at[k + j], three[j]);
                    costs[j] = V::select(is_lower, key[k + j], costs[j]);
                }
            }
            let ([left, best, right], least) = (three, costs[1]);
            let slopes = [(costs[0] - least) / (left - best), (costs[2] - least) / (right - best)];
            let curvature = (slopes[1] - slopes[0]) / (right - left);
            let is_left = (best - left).abs().lt((right - best).abs());
            let (other, slope) =
                (V::select(is_left, left, right), V::select(is_left, slopes[0], slopes[1]));
            let (tolerance, gap) = (tolerance.at(least, lane), other - best);
            let (mut trial, spacing) = vertex(best, slope - curvature * gap, curvature, tolerance);

            let mut previous = V::load(&scan.special_places[0], lane);
            if layout.is_periodic {
                previous = V::select(
                    (left + (high - low)).lt(previous),
                    previous - (high - low),
                    previous,
                );
            }
            let (first, end) = (left.min(best).min(right), right.max(best).max(left));
            let is_elsewhere = previous.lt(first) | end.lt(previous);
            let mut is_usable = first.lt(trial) & trial.lt(end);
            let is_apart = spacing.lt((previous - best).abs().min((previous - other).abs()));
            trial = V::select(is_apart, previous, trial);
            let is_end = best.eq(first) | best.eq(end);
            let is_on_bound = is_end & !is_usable;
            if V::any(is_on_bound) {
                let rise = slope * gap;
                let share = (half * tolerance / rise).max(V::splat(NEAREST_PROBE));
                trial = V::select(is_on_bound, best + share * gap, trial);
                is_usable = is_usable | (is_on_bound & tolerance.lt(rise));
            }
            if layout.angle > 0.0 {
                // A sinusoid may rise from one bound, and have its minimum beside the other.
                is_usable = is_usable & !is_end;
            }
            best.store(&mut parabolas.best, lane);
            least.store(&mut parabolas.least, lane);
            other.store(&mut parabolas.other, lane);
            slope.store(&mut parabolas.slope, lane);
            // An infinite curvature marks a lane that is done if its trial is no lower.
            V::select(is_on_bound, V::splat(f64::INFINITY), curvature)
                .store(&mut parabolas.curvature, lane);
            V::select(is_usable & !is_elsewhere, trial, V::splat(f64::NAN))
                .store(&mut parabolas.trial[0], lane);
            going.add(lane, V::bits(is_usable));
            elsewhere.add(lane, V::bits(is_elsewhere));
        }
        (
            common(going.lanes(), points).without(elsewhere.lanes()),
            common(elsewhere.lanes(), points),
        )
    }
}

/// Takes in the last trials and proposes the next.
pub struct Advance<'a> {
    pub parabolas: &'a mut Parabolas,
    pub scan: &'a Scan,
    pub expected: &'a Expected,
    pub is_periodic: bool,
    pub points: LaneSet,
    pub tolerance: Tolerance<'a>,
}

pub struct Progress {
    pub going: LaneSet,
    pub converged: LaneSet,
    /// The samples do not fit the scan.
    pub unexpected: LaneSet,
}

impl Kernel for Advance<'_> {
    type Output = Progress;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Progress {
        let Advance { parabolas, scan, expected, is_periodic, points, tolerance } = self;
        let [mut going, mut converged, mut unexpected] = <[Marks; 3]>::default();
        for lane in vectors_of::<V>(points) {
            let (trial, key) =
                (V::load(&parabolas.trial[0], lane), V::load(&parabolas.trial_key[0], lane));
            let (before, cost) = (V::load(&parabolas.best, lane), V::load(&parabolas.least, lane));
            let (step, back) = (trial - before, trial - V::load(&parabolas.other, lane));
            let secant = (key - cost) / step;
            let curvature = (secant - V::load(&parabolas.slope, lane)) / back;
            let is_lower = key.lt(cost) & is_number(trial);
            let (best, least) =
                (V::select(is_lower, trial, before), V::select(is_lower, key, cost));
            let other = V::select(is_lower, before, trial);
            let (slope, tolerance) =
                (secant + curvature * (best - other), tolerance.at(least, lane));

            // As in a bracket, the slope is uncertain by the change in the curvature times the step.
            let first = V::load(&parabolas.curvature, lane);
            let change = (curvature - first).abs().max(V::load(&expected.spread, lane));
            let steepest = slope.abs() + change * step.abs();
            let is_stationary = (steepest * steepest)
                .le(V::splat(4.0) * curvature.min(first) * tolerance)
                & steepest.lt(V::splat(f64::INFINITY));
            let is_on_bound = first.eq(V::splat(f64::INFINITY));
            let is_usual = expected.admits(curvature, step.abs().max(back.abs()), lane);
            let is_done = is_stationary | (is_on_bound & !is_lower);

            let next = vertex(best, slope, curvature, tolerance).0;
            let (mut low, mut high) = (V::load(&scan.ends[0], lane), V::load(&scan.ends[1], lane));
            if is_periodic {
                let half_turn = V::splat(0.5) * (high - low);
                (low, high) = (low - half_turn, high + half_turn);
            }
            let goes_on = is_usual & !is_done & !is_on_bound & low.lt(next) & next.lt(high);
            best.store(&mut parabolas.best, lane);
            least.store(&mut parabolas.least, lane);
            other.store(&mut parabolas.other, lane);
            secant.store(&mut parabolas.slope, lane);
            V::select(goes_on, next, V::splat(f64::NAN)).store(&mut parabolas.trial[0], lane);
            going.add(lane, V::bits(goes_on));
            converged.add(lane, V::bits(is_done & is_usual));
            unexpected.add(lane, V::bits(!is_usual));
        }
        Progress {
            going: common(going.lanes(), points),
            converged: common(converged.lanes(), points),
            unexpected: common(unexpected.lanes(), points),
        }
    }
}

/// Brings the best places of a periodic control back into their turn.
pub struct Wrap<'a> {
    pub parabolas: &'a mut Parabolas,
    pub scan: &'a Scan,
    pub points: LaneSet,
}

impl Kernel for Wrap<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        for lane in vectors_of::<V>(self.points) {
            let (low, high) =
                (V::load(&self.scan.ends[0], lane), V::load(&self.scan.ends[1], lane));
            wrapped(V::load(&self.parabolas.best, lane), low, high, true)
                .store(&mut self.parabolas.best, lane);
        }
    }
}
