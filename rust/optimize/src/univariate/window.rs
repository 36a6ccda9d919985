//! The part of a control's range that a scan covers, and its places there, in each lane.

use costogo_hardware::{Kernel, LaneSet, Lanes, Marks, Row};

use super::layout::GAPS;
use super::scan::Scan;
use crate::lanes::{common, vectors_of, wrapped};
use crate::lattice::UNBOUNDED_EXTENT;
use crate::objective::Tolerance;
use crate::space::FARTHEST;

/// How far a window reaches towards an infinite bound if nothing tells the control's size.
const USUAL_REACH: f64 = 8.0;
/// Bounds are slack if a gap of the finest scan is this many sizes of the optimum.
const SLACK: f64 = 16.0;
/// Of the anchor: the places of a window any narrower would differ by rounding alone.
const NARROWEST: f64 = 1e-12;
/// In tolerances: how far the cost must have risen at a window's end to rule out what is beyond.
const CLEAR_RISE: f64 = 1e3;

#[derive(Clone, Copy, PartialEq)]
pub enum Window {
    /// All of a finite range; of an infinite one, a few sizes of the start.
    Usual,
    /// Likewise, but no less than without a start.
    Widened,
    /// A few sizes of the start, whatever the bounds.
    Narrowed,
    /// The whole range, with the surrogates for infinite bounds.
    EveryScale,
}

/// A vector's bounds.
struct Range<V: Lanes> {
    /// With the surrogates for infinite ones.
    ends: [V; 2],
    is_infinite: [V::Mask; 2],
    /// Doing nothing, or the nearest thing: often special, and at a face often all that is allowed.
    anchor: V,
}

impl<V: Lanes> Range<V> {
    #[inline(always)]
    fn load(bounds: [&Row; 2], lane: usize) -> Self {
        let (low, high, zero) = (V::load(bounds[0], lane), V::load(bounds[1], lane), V::splat(0.0));
        let anchor = zero.clamp(low, high);
        let far = V::splat(FARTHEST) * anchor.abs().max(V::splat(1.0));
        let ends = [low.max(zero - far).min(high), high.min(far)];
        Range { ends, is_infinite: [low.lt(zero - far), far.lt(high)], anchor }
    }
}

/// Sets the window's ends and the special places. Returns the points that have a start, and those
/// that have an infinite bound.
pub struct Open<'a> {
    pub scan: &'a mut Scan,
    pub window: Window,
    pub bounds: [&'a Row; 2],
    pub is_periodic: bool,
    pub start: &'a Row,
    pub points: LaneSet,
}

impl Kernel for Open<'_> {
    type Output = (LaneSet, LaneSet);

    #[inline(always)]
    fn run<V: Lanes>(self) -> Self::Output {
        let mut unbounded = Marks::default();
        let (absent, mut started) = (V::splat(f64::NAN), Marks::default());
        for lane in vectors_of::<V>(self.points) {
            let Range { ends: [low, high], is_infinite, anchor } =
                Range::<V>::load(self.bounds, lane);
            let given = V::load(self.start, lane);
            let has_start = given.abs().lt(V::splat(f64::INFINITY));
            let start = V::select(has_start, wrapped(given, low, high, self.is_periodic), absent);
            let (reach, usual) =
                (V::splat(UNBOUNDED_EXTENT) * (start - anchor).abs(), V::splat(USUAL_REACH));
            let least = V::splat(NARROWEST) * anchor.abs();
            let reach = V::select(least.lt(reach), reach, usual.max(least));
            let (is_unbounded, whole) = (is_infinite[0] | is_infinite[1], V::splat(f64::INFINITY));
            let reach = match self.window {
                Window::Usual => V::select(is_unbounded, reach, whole),
                Window::Widened => reach.max(usual),
                Window::Narrowed => reach,
                Window::EveryScale => whole,
            };
            let (first, last) = (low.max(anchor - reach), high.min(anchor + reach));
            first.store(&mut self.scan.ends[0], lane);
            last.store(&mut self.scan.ends[1], lane);
            let is_new = first.lt(start) & start.lt(last) & !start.eq(anchor);
            V::select(is_new, start, absent).store(&mut self.scan.special_places[0], lane);
            let is_new = first.lt(anchor) & anchor.lt(last) & !(anchor - first).eq(last - anchor);
            V::select(is_new, anchor, absent).store(&mut self.scan.special_places[1], lane);
            started.add(lane, V::bits(has_start));
            if V::any(is_unbounded) {
                unbounded.add(lane, V::bits(is_unbounded));
            }
        }
        (common(started.lanes(), self.points), common(unbounded.lanes(), self.points))
    }
}

/// Writes some rows of places.
pub struct Place<'a> {
    pub scan: &'a mut Scan,
    pub window: Window,
    pub bounds: [&'a Row; 2],
    pub shares: &'a [f64],
    pub rows: std::ops::Range<usize>,
    pub points: LaneSet,
}

impl Kernel for Place<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let (scan, absent) = (self.scan, V::splat(f64::NAN));
        let shares = &self.shares[self.rows.clone()];
        for lane in vectors_of::<V>(self.points) {
            let rows = scan.places[self.rows.clone()].iter_mut().zip(shares);
            if self.window == Window::EveryScale {
                let Range { ends, anchor, .. } = Range::<V>::load(self.bounds, lane);
                for (row, &share) in rows {
                    let (side, size) = (usize::from(share > 0.0), V::splat(share.abs()));
                    let place = anchor + size * (ends[side] - anchor);
                    let is_new = !place.eq(anchor);
                    (if share == 0.0 { anchor } else { V::select(is_new, place, absent) })
                        .store(row, lane);
                }
                continue;
            }
            let (first, last) = (V::load(&scan.ends[0], lane), V::load(&scan.ends[1], lane));
            for (row, &share) in rows {
                (if share == 1.0 { last } else { first + V::splat(share) * (last - first) })
                    .store(row, lane);
            }
        }
    }
}

/// What the best control so far says of the window that it was found in.
pub struct Review<'a> {
    pub scan: &'a Scan,
    /// The rows of the scan that are at the window's ends.
    pub end_rows: [usize; 2],
    pub bounds: [&'a Row; 2],
    pub best: &'a Row,
    pub least: &'a Row,
    pub tolerance: Tolerance<'a>,
    pub points: LaneSet,
}

#[derive(Default)]
pub struct Findings {
    /// The window stops short of an infinite bound, and the cost has not clearly risen there.
    pub unenclosed: LaneSet,
    /// The best control is too near the anchor for the scan to have seen its neighbourhood.
    pub slack: LaneSet,
    /// It is on its way to an infinite bound.
    pub runaway: LaneSet,
}

impl Kernel for Review<'_> {
    type Output = Findings;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Findings {
        let [mut unenclosed, mut slack, mut runaway] = <[Marks; 3]>::default();
        for lane in vectors_of::<V>(self.points) {
            let Range { ends, is_infinite, anchor } = Range::<V>::load(self.bounds, lane);
            let (best, least) = (V::load(self.best, lane), V::load(self.least, lane));
            let size = (best - anchor).abs();
            let width = V::load(&self.scan.ends[1], lane) - V::load(&self.scan.ends[0], lane);
            slack.add(lane, V::bits((V::splat(SLACK * GAPS as f64) * size).lt(width)));
            if !V::any(is_infinite[0] | is_infinite[1]) {
                continue;
            }
            let clear = least + V::splat(CLEAR_RISE) * self.tolerance.at(least, lane);
            for side in 0..2 {
                let has_risen = clear.lt(V::load(&self.scan.keys[self.end_rows[side]], lane));
                let is_far = V::splat(0.5).le(best / ends[side]);

                unenclosed.add(lane, V::bits(is_infinite[side] & !has_risen));
                runaway.add(lane, V::bits(is_infinite[side] & is_far));
            }
        }
        let [unenclosed, slack, runaway] =
            [unenclosed, slack, runaway].map(|marks| common(marks.lanes(), self.points));
        Findings { unenclosed, slack, runaway }
    }
}
