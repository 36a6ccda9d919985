//! The least of `f(low + k (high - low) / (n - 1))` over an even grid of controls, as in the paper.

use costogo_hardware::{InstructionSet, LANES, LaneSet, Row, pad};

use crate::lanes::LaneMap;
use crate::merit::Score;
use crate::objective::{Outcome, Result, Task};
use crate::space::ControlSet;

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

    /// Writes control number `index` of a point to a lane.
    #[inline(always)]
    fn write(&self, mut index: usize, point: usize, rows: &mut [Row], lane: usize) {
        for (interval, [low, high]) in self.set.intervals.iter().zip(&self.bounds) {
            let (k, low, high) = (index % self.count, low[point], high[point]);
            let gaps = if interval.periodic { self.count } else { self.count - 1 };
            let share = if gaps == 0 { 0.5 } else { k as f64 / gaps as f64 };
            rows[interval.position][lane] = (low * (1.0 - share) + high * share).max(low).min(high);
            index /= self.count;
        }
        self.set.combination(index).for_each(|(position, value)| rows[position][lane] = value);
    }

    pub fn scan(&self, task: &mut Task, best: &mut [Score]) -> Result<()> {
        let (objective, instructions) = (&mut task.objective, task.instructions);
        let Some(any_point) = self.active.into_iter().next() else { return Ok(()) };
        let mut rows = vec![Row::ZERO; self.set.len()];
        let mut offer = |outcome: &Outcome, rows: &[Row], point: usize, lane: usize| {
            if outcome.score(lane).beats(best[point]) {
                (best[point], task.values[point]) = (outcome.score(lane), outcome.value(lane));
                task.controls.iter_mut().zip(rows).for_each(|(to, from)| to[point] = from[lane]);
            }
        };
        if self.size >= MANY && self.set.is_same_everywhere {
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
            return Ok(());
        }
        let (points, n, lanes) =
            (self.active.packed(), self.active.count(), self.active.enumerate());
        for index in 0..self.size {
            lanes.clone().for_each(|(lane, point)| self.write(index, point, &mut rows, lane));
            pad(&mut rows, n);
            let outcome = objective.evaluate(LaneMap::Each(&points), Some(&rows), n)?;
            lanes.clone().for_each(|(lane, point)| offer(outcome, &rows, point, lane));
        }
        Ok(())
    }
}

fn best_lane(outcome: &Outcome, n: usize, instructions: InstructionSet) -> usize {
    let allowed = LaneSet::first(n).without(outcome.inadmissible);
    if allowed.is_empty() {
        instructions.least_lane(&outcome.violation, LaneSet::first(n))
    } else {
        instructions.least_lane(&outcome.cost, allowed)
    }
}
