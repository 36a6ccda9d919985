//! Bracketing the local minima of a scan, in each lane: first the lowest, then the others in turn.

use costogo_hardware::{Kernel, LaneSet, Lanes, Marks, Row};

use super::bracket::{Bracket, Brackets};
use super::layout::MOST_PLACES;
use super::scan::Scan;
use crate::lanes::{common, is_number, vectors_of};
use crate::objective::{ROUNDING, Tolerance};

/// Of the window: a special place this near to another, and as high, is the same sample. Rounding
/// might put it on the wrong side, and so cut the minimum off.
const SAME_PLACE: f64 = 1e-4;
/// The samples that a bracket reads on each side of its best.
const REACH: usize = 2;

#[derive(Default)]
pub struct Basins {
    /// 1 for the points to be bracketed.
    pub is_member: Row,
    /// The places of the lowest sample, and of the other minimum that was bracketed last.
    lowest: Row,
    last: Row,
}

/// Starts a bracket for each of some points. Returns those that have a further local minimum.
pub struct NextBasin<'a> {
    pub basins: &'a mut Basins,
    pub scan: &'a Scan,
    /// The rows of the scan by increasing place, and how many of the special ones count.
    pub rows: &'a [usize],
    pub specials: usize,
    pub is_periodic: bool,
    pub is_first: bool,
    pub points: LaneSet,
    pub tolerance: Tolerance<'a>,
    pub brackets: &'a mut Brackets,
}

/// All samples of a vector by increasing place, between two margins of `REACH`.
struct Sorted<V> {
    at: [V; MOST_PLACES + 2 + 2 * REACH],
    key: [V; MOST_PLACES + 2 + 2 * REACH],
    end: usize,
}

impl<V: Lanes> Sorted<V> {
    #[inline(always)]
    fn read(&mut self, scan: &Scan, rows: &[usize], is_periodic: bool, lane: usize) {
        let absent = V::splat(f64::NAN);
        self.end = REACH + rows.len();
        for (k, &row) in (REACH..).zip(rows) {
            self.at[k] = V::load(&scan.places[row], lane);
            self.key[k] = V::select(is_number(self.at[k]), V::load(&scan.keys[row], lane), absent);
        }
        for k in self.end..self.end + 2 + REACH {
            (self.at[k], self.key[k]) = (absent, absent);
        }
        if is_periodic {
            let turn = V::load(&scan.ends[1], lane) - V::load(&scan.ends[0], lane);
            for k in 0..REACH {
                let (before, after) = (self.end - REACH + k, REACH + k);
                (self.at[k], self.key[k]) = (self.at[before] - turn, self.key[before]);
                (self.at[self.end + k], self.key[self.end + k]) =
                    (self.at[after] + turn, self.key[after]);
            }
            self.at[self.end] = V::load(&scan.ends[1], lane);
        }
    }

    /// Inserts a sample within the window, unless its place is NaN. Of two that are the same, the smaller control stays.
    #[inline(always)]
    fn insert(&mut self, (mut at, key): (V, V), near: V, tolerance: V) {
        if !V::any(is_number(at)) {
            return;
        }
        for k in REACH..=self.end {
            let is_near = (self.at[k] - at).abs().le(near);
            if V::any(is_near) {
                let is_level = (self.key[k] - key).abs().le(tolerance) | self.key[k].eq(key);
                let is_same = (is_near & is_level) | at.eq(self.at[k]);
                let replaces = is_same & key.le(self.key[k]) & at.abs().lt(self.at[k].abs());
                self.at[k] = V::select(replaces, at, self.at[k]);
                self.key[k] = V::select(replaces, key, self.key[k]);
                at = V::select(is_same, V::splat(f64::NAN), at);
            }
        }
        let mut is_before = is_number(at);
        for k in (REACH..=self.end + REACH).rev() {
            if !V::any(is_before) {
                break;
            }
            let is_here = is_before;
            is_before = is_here & !self.at[k - 1].le(at);
            self.at[k] = V::select(is_before, self.at[k - 1], V::select(is_here, at, self.at[k]));
            self.key[k] =
                V::select(is_before, self.key[k - 1], V::select(is_here, key, self.key[k]));
        }
        self.end += 1;
    }

    /// Where a sample is below its neighbours by more than rounding, and is the first of its equals.
    #[inline(always)]
    fn is_minimum(&self, k: usize) -> V::Mask {
        let [before, key, after] = [self.key[k - 1], self.key[k], self.key[k + 1]];
        let level = key + V::splat(ROUNDING) * key.abs();
        !before.le(key) & !after.lt(key) & (level.lt(before) | level.lt(after))
    }
}

impl Kernel for NextBasin<'_> {
    type Output = LaneSet;

    #[inline(always)]
    fn run<V: Lanes>(self) -> LaneSet {
        let NextBasin { basins, scan, brackets, .. } = self;
        let (absent, never, zero) = (V::splat(f64::NAN), V::splat(f64::INFINITY), V::splat(0.0));
        let (mut sorted, mut further) =
            (Sorted { at: [absent; _], key: [absent; _], end: 0 }, Marks::default());
        for lane in vectors_of::<V>(self.points) {
            sorted.read(scan, self.rows, self.is_periodic, lane);
            let (low, high) = (V::load(&scan.ends[0], lane), V::load(&scan.ends[1], lane));
            for special in (0..self.specials).rev() {
                let (at, key) = (
                    V::load(&scan.special_places[special], lane),
                    V::load(&scan.special_keys[special], lane),
                );
                let tolerance = self.tolerance.at(key, lane);
                sorted.insert((at, key), V::splat(SAME_PLACE) * (high - low), tolerance);
            }
            // The next turn's samples are no minima of their own.
            let end = if self.is_periodic { high } else { never };
            let (mut least, mut chosen) = (never, never);
            let (mut lowest, mut last) = (never, V::splat(f64::NEG_INFINITY));
            if self.is_first {
                for &key in &sorted.key[REACH..sorted.end] {
                    least = key.min(least);
                }
            } else {
                (lowest, last) = (V::load(&basins.lowest, lane), V::load(&basins.last, lane));
            }
            let (mut bracket, mut unrefined) =
                (Bracket { at: [absent; 5], key: [absent; 5] }, zero);
            let mut is_counted = zero.lt(zero);
            for k in REACH..sorted.end {
                let (at, key) = (sorted.at[k], sorted.key[k]);
                if !V::any(!sorted.key[k - 1].lt(key) & !sorted.key[k + 1].lt(key)) {
                    continue;
                }
                let is_minimum = sorted.is_minimum(k) & last.lt(at) & at.lt(end) & !at.eq(lowest);
                unrefined = unrefined + V::select(is_minimum, V::splat(1.0), zero);
                let is_chosen = match self.is_first {
                    // Of equals, the smallest control wins.
                    true => key.eq(least) & at.abs().lt(chosen.abs()) & at.lt(end),
                    false => is_minimum & chosen.eq(never),
                };
                chosen = V::select(is_chosen, at, chosen);
                is_counted = (is_chosen & is_minimum) | (is_counted & !is_chosen);
                for j in 0..5 {
                    bracket.at[j] = V::select(is_chosen, sorted.at[k + j - REACH], bracket.at[j]);
                    bracket.key[j] =
                        V::select(is_chosen, sorted.key[k + j - REACH], bracket.key[j]);
                }
            }
            (if self.is_first { chosen } else { lowest }).store(&mut basins.lowest, lane);
            (if self.is_first { last } else { chosen }).store(&mut basins.last, lane);
            let has_further = V::select(is_counted, V::splat(1.0), zero).lt(unrefined);
            further.add(lane, V::bits(has_further));
            brackets.start(lane, &bracket, zero.lt(V::load(&basins.is_member, lane)));
        }
        common(further.lanes(), self.points)
    }
}
