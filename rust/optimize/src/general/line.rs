//! A line through the controls of one point, and the places on it that are worth a first look.

use super::trials::{Limits, Trials};
use crate::merit::{Rank, Score};
use crate::space::{FARTHEST, ObjectiveClass, Vector};

/// The controls `base + s × direction` of one point, for `s` from `low` to `high`.
#[derive(Clone)]
pub struct Line {
    pub point: usize,
    base: Vector,
    direction: Vector,
    low: f64,
    high: f64,
    anchor: f64,
    /// Without one, the scan is finer, and covers every scale.
    previous: Option<f64>,
    is_periodic: bool,
    is_unbounded: [bool; 2],
}

impl Line {
    pub fn along_axis(
        point: usize,
        limits: &Limits,
        from: &Vector,
        j: usize,
        last: Option<f64>,
    ) -> Self {
        let (mut base, mut direction) = (*from, Vector::default());
        (base[j], direction[j]) = (0.0, 1.0);
        Line {
            point,
            base,
            direction,
            low: limits.low[j],
            high: limits.high[j],
            anchor: limits.anchor(j),
            previous: last.map(|a| limits.bring_in(j, a)),
            is_periodic: limits.is_periodic[j],
            is_unbounded: limits.is_unbounded[j],
        }
    }

    /// At most `reach` directions either way, and within the bounds.
    pub fn oblique(
        point: usize,
        limits: &Limits,
        base: Vector,
        direction: Vector,
        reach: f64,
    ) -> Self {
        let (mut low, mut high) = (-reach, reach);
        for j in (0..base.len()).filter(|&j| direction[j] != 0.0 && !limits.is_periodic[j]) {
            let [a, b] = [limits.low[j], limits.high[j]].map(|end| (end - base[j]) / direction[j]);
            (low, high) = (low.max(a.min(b)).min(0.0), high.min(a.max(b)).max(0.0));
        }
        let (previous, is_periodic, is_unbounded) = (Some(0.0), false, [false; 2]);
        Line { point, base, direction, low, high, anchor: 0.0, previous, is_periodic, is_unbounded }
    }

    pub fn try_at(&self, places: &[f64], trials: &mut Trials) {
        trials.push_along(self.point, &self.base, &self.direction, places);
    }

    pub fn period(&self) -> Option<f64> {
        (self.is_periodic && self.high > self.low).then_some(self.high - self.low)
    }

    fn is_unbounded(&self) -> bool {
        self.is_unbounded != [false; 2]
    }

    /// Appends an even scan, and the special places that it may lack.
    pub fn scan(&mut self, class: ObjectiveClass, even: &mut Vec<f64>, special: &mut Vec<f64>) {
        let anchor = self.anchor;
        if self.is_unbounded() && self.previous == Some(anchor) {
            self.previous = None;
        }
        // Whole vectors, whose feet mostly share a cell.
        let count: i32 = match (self.previous, class) {
            (None, _) => 40,
            (_, ObjectiveClass::ManyMinima) => 24,
            _ => 8,
        };
        let (mut low, mut high) = (self.low, self.high);
        if self.is_unbounded() {
            let reach = self.previous.map_or(8.0, |a| 4.0 * (a - anchor).abs());
            (low, high) = (low.max(anchor - reach), high.min(anchor + reach));
        }
        if high <= low {
            return even.push(low);
        }
        let gap = (high - low) / f64::from(count - i32::from(!self.is_periodic));
        even.extend((0..count - 1).map(|k| low + gap * f64::from(k)));
        even.push(if self.is_periodic { high - gap } else { high });
        let start = special.len();
        let mut add = |s: f64| {
            let s = s.max(self.low).min(self.high);
            if s != low && s != high && !special[start..].contains(&s) {
                special.push(s);
            }
        };
        add(anchor);
        let Some(previous) = self.previous else {
            let (mut size, least, factor) = match self.is_unbounded() {
                true => (self.high - self.low, 1.0 / FARTHEST, 8.0),
                false => (gap, if self.is_periodic { gap } else { 1e-7 * gap }, 4.0),
            };
            while size > least {
                add(anchor - size);
                add(anchor + size);
                size /= factor;
            }
            return;
        };
        add(previous);
        let size = previous - anchor;
        if self.is_unbounded() {
            add(anchor - 16.0 * size);
            add(anchor + 16.0 * size);
        } else if class == ObjectiveClass::ManyMinima
            && !self.is_periodic
            && 16.0 * size.abs() < gap
        {
            // The bounds are slack, so the even scan says nothing at this scale.
            add(anchor + 2.0 * size);
            add(anchor + 8.0 * size);
        }
    }

    /// The line to scan at every scale, if a scan about the last optimum with these ranks at its
    /// ends failed to show the cost rising towards an infinite bound.
    pub fn at_every_scale(&self, ends: [Rank; 2], trials: &Trials) -> Option<Line> {
        self.previous.filter(|_| self.is_unbounded())?;
        let best = trials.incumbents[self.point].score;
        let clear =
            Score { height: best.height + 1e3 * trials.tolerance(self.point, best), ..best };
        let is_low = |side: usize| self.is_unbounded[side] && !clear.beats(ends[side].score());
        (is_low(0) || is_low(1)).then(|| Line { previous: None, ..self.clone() })
    }
}
