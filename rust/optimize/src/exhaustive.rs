//! The least of `f(low + k (high - low) / (n - 1))` over an even grid of controls, as in the paper.

use costogo_hardware::{InstructionSet, LANES, LaneSet, Row, pad, padded};

use crate::lanes::{LaneMap, to_lanes};
use crate::merit::Score;
use crate::objective::{Outcome, Result, Task};
use crate::space::{ControlSet, Interval};

/// With this many controls, lanes go over the controls of one point, whose feet share a cell.
const MANY: usize = 32;

pub struct Grid<'a> {
    set: &'a ControlSet,
    count: usize,
    pub size: usize,
    bounds: Vec<[Row; 2]>,
    active: LaneSet,
}

impl<'a> Grid<'a> {
    pub fn new(task: &Task<'a>, count: usize, active: LaneSet) -> Option<Self> {
        let (set, objective) = (task.set, &task.objective);
        let size = (set.intervals.iter())
            .try_fold(set.combinations(), |size, _| size.checked_mul(count))
            .filter(|&size| size > 0 && size < 1 << 48)?;
        let bounds: Vec<_> =
            set.intervals.iter().map(|i| objective.bounds(i.position).map(|row| *row)).collect();
        Some(Grid { set, count, size, bounds, active })
    }

    /// How far along an interval control number `index` lies.
    #[inline(always)]
    fn share(&self, interval: &Interval, index: usize) -> f64 {
        let gaps = if interval.periodic { self.count } else { self.count - 1 };
        if gaps == 0 { 0.5 } else { (index % self.count) as f64 / gaps as f64 }
    }

    /// Writes control number `index` of a point to a lane.
    #[inline(always)]
    fn write(&self, mut index: usize, point: usize, rows: &mut [Row], lane: usize) {
        for (interval, [low, high]) in self.set.intervals.iter().zip(&self.bounds) {
            let share = self.share(interval, index);
            rows[interval.position][lane] = between(low[point], high[point], share);
            index /= self.count;
        }
        self.set.combination(index).for_each(|(position, value)| rows[position][lane] = value);
    }

    pub fn scan(&self, task: &mut Task) -> Result<()> {
        let (objective, instructions) = (&mut task.objective, task.instructions);
        let Some(any_point) = self.active.into_iter().next() else { return Ok(()) };
        let mut rows = vec![Row::ZERO; self.set.len()];
        if self.size < MANY || !self.set.is_same_everywhere {
            return self.scan_by_point(task, rows);
        }
        let mut best = [Score::NONE; LANES];
        let mut offer = |outcome: &Outcome, rows: &[Row], point: usize, lane: usize| {
            if outcome.score(lane).beats(best[point]) {
                (best[point], task.values[point]) = (outcome.score(lane), outcome.value(lane));
                task.controls.iter_mut().zip(rows).for_each(|(to, from)| to[point] = from[lane]);
            }
        };
        // Rows of about equal length, so that none is nearly empty.
        let length = self.size.div_ceil(self.size.div_ceil(LANES)).next_multiple_of(8);
        for first in (0..self.size).step_by(length) {
            let n = length.min(self.size - first);
            (0..n).for_each(|lane| self.write(first + lane, any_point, &mut rows, lane));
            pad(&mut rows, n);
            for point in self.active {
                let fresh = (point == any_point).then_some(&rows[..]);
                let outcome = objective.evaluate(LaneMap::One(point), fresh, n)?;
                offer(outcome, &rows, point, best_lane(outcome, n, instructions));
            }
        }
        Ok(())
    }

    /// With a lane for each point.
    fn scan_by_point(&self, task: &mut Task, mut rows: Vec<Row>) -> Result<()> {
        let (points, n, set) = (self.active.packed(), self.active.count(), task.instructions);
        let map = if n == task.n { LaneMap::Own } else { LaneMap::Each(&points) };
        let mut bounds = self.bounds.clone();
        for (packed, row) in bounds.as_flattened_mut().iter_mut().zip(self.bounds.as_flattened()) {
            to_lanes(row, map, n, packed);
        }
        let (mut least, mut values, mut chosen) =
            (Row([f64::INFINITY; LANES]), Row::ZERO, rows.clone());
        // Of the lanes that have no feasible cost so far.
        let (mut scores, mut costs) = ([Score::NONE; LANES], Row::ZERO);
        task.objective.ignore(LaneSet::EMPTY);
        for index in 0..self.size {
            let mut rest = index;
            for (interval, [low, high]) in self.set.intervals.iter().zip(&bounds) {
                let (share, row) = (self.share(interval, rest), &mut rows[interval.position]);
                set.each(
                    n,
                    #[inline(always)]
                    |k| row[k] = between(low[k], high[k], share),
                );
                rest /= self.count;
            }
            self.set.combination(rest).for_each(|(position, value)| rows[position].fill(value));
            let outcome = task.objective.evaluate(map, Some(&rows), n)?;
            costs[..padded(n)].copy_from_slice(&outcome.cost[..padded(n)]);
            for lane in outcome.rejected(n, set) {
                costs[lane] = f64::INFINITY;
                if least[lane] == f64::INFINITY && outcome.score(lane).beats(scores[lane]) {
                    (scores[lane], values[lane]) = (outcome.score(lane), outcome.value(lane));
                    chosen.iter_mut().zip(&rows).for_each(|(to, row)| to[lane] = row[lane]);
                }
            }
            for (to, row) in chosen.iter_mut().zip(&rows) {
                set.each(
                    n,
                    #[inline(always)]
                    |k| to[k] = if costs[k] < least[k] { row[k] } else { to[k] },
                );
            }
            set.each(
                n,
                #[inline(always)]
                |k| least[k] = if costs[k] < least[k] { costs[k] } else { least[k] },
            );
        }
        set.each(
            n,
            #[inline(always)]
            |k| values[k] = if least[k] < f64::INFINITY { least[k] } else { values[k] },
        );
        for (to, row) in task.controls.iter_mut().zip(&chosen).chain([(&mut *task.values, &values)])
        {
            match map {
                LaneMap::Own => to[..n].copy_from_slice(&row[..n]),
                _ => (0..n).for_each(|lane| to[map.point(lane)] = row[lane]),
            }
        }
        Ok(())
    }
}

#[inline(always)]
fn between(low: f64, high: f64, share: f64) -> f64 {
    let x = low * (1.0 - share) + high * share;
    let x = if x < low { low } else { x };
    if x > high { high } else { x }
}

fn best_lane(outcome: &Outcome, n: usize, instructions: InstructionSet) -> usize {
    let allowed = LaneSet::first(n).without(outcome.inadmissible);
    if allowed.is_empty() {
        instructions.least_lane(&outcome.violation, LaneSet::first(n))
    } else {
        instructions.least_lane(&outcome.cost, allowed)
    }
}
