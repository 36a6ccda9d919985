//! A queue of controls to try. Each point's search is plain scalar code; the queue packs their
//! requests into full rows, and remembers the best that each point has seen.

use costogo_hardware::{InstructionSet, LANES, Row, pad};
use derive_more::{Deref, DerefMut};

use crate::lanes::LaneMap;
use crate::merit::{Rank, Score};
use crate::objective::{Objective, Result, Task, tolerance};
use crate::space::{ControlSet, MOST_SEARCHED, Vector, farthest};

/// The bounds of one point's intervals.
#[derive(Clone, Default)]
pub struct Limits {
    pub low: Vector,
    pub high: Vector,
    pub is_unbounded: [[bool; 2]; MOST_SEARCHED],
    pub is_periodic: [bool; MOST_SEARCHED],
}

impl Limits {
    /// Doing nothing, or the nearest thing: often special, and at a face often all that is allowed.
    pub fn anchor(&self, j: usize) -> f64 {
        0.0_f64.max(self.low[j]).min(self.high[j])
    }

    pub fn is_artificial_end(&self, j: usize, a: f64) -> bool {
        let [below, above] = self.is_unbounded[j];
        (below && a <= 0.5 * self.low[j]) || (above && a >= 0.5 * self.high[j])
    }

    #[inline(always)]
    pub fn bring_in(&self, j: usize, a: f64) -> f64 {
        let (low, high) = (self.low[j], self.high[j]);
        if a >= low && a <= high {
            a
        } else if self.is_periodic[j] && high > low {
            (low + (a - low).rem_euclid(high - low)).min(high)
        } else {
            a.max(low).min(high)
        }
    }
}

#[derive(Clone)]
pub struct Incumbent {
    rank: Rank,
    pub score: Score,
    pub value: f64,
    pub controls: Vector,
}

impl Incumbent {
    pub const NONE: Incumbent = Incumbent {
        rank: Rank::NONE,
        score: Score::NONE,
        value: f64::INFINITY,
        controls: [0.0; MOST_SEARCHED],
    };
}

#[derive(Default)]
pub struct Queue {
    /// The number of continuous controls.
    pub m: usize,
    pub limits: Vec<Limits>,
    pub incumbents: Vec<Incumbent>,
    pub evaluations: u64,
    /// The results of the last run, by the numbers that `push` gave.
    pub ranks: Vec<Rank>,
    /// If asked for: of each trial, the cost and then every margin.
    pub details: Vec<f64>,
    points: Vec<u8>,
    controls: [Vec<f64>; MOST_SEARCHED],
    /// The trials of one point lie together: the point, and where they end.
    runs: Vec<(usize, usize)>,
    values: Vec<f64>,
    /// A row for each control, with the choices filled in, and the rows of the continuous ones.
    pub rows: Vec<Row>,
    pub positions: Vec<usize>,
    pub reference: Row,
    pub precision: f64,
}

/// A queue, and the objective that evaluates it.
#[derive(Deref, DerefMut)]
pub struct Trials<'a> {
    #[deref(forward)]
    #[deref_mut(forward)]
    pub queue: &'a mut Queue,
    pub objective: &'a mut dyn Objective,
    pub set: InstructionSet,
}

impl Trials<'_> {
    pub fn run(&mut self, in_detail: bool) -> Result<()> {
        self.queue.evaluate(self.objective, in_detail)
    }
}

impl Queue {
    pub fn prepare(&mut self, task: &Task, precision: f64) {
        let (set, objective, n, reference) = (task.set, &task.objective, task.n, task.reference);
        (self.m, self.reference, self.precision) = (set.intervals.len(), *reference, precision);
        self.rows.resize(set.len(), Row::ZERO);
        self.positions.clear();
        self.positions.extend(set.intervals.iter().map(|interval| interval.position));
        self.limits.resize(n, Limits::default());
        self.clear();
        for (point, limits) in self.limits.iter_mut().enumerate() {
            for (j, interval) in set.intervals.iter().enumerate() {
                let [low, high] = objective.bounds(interval.position).map(|row| row[point]);
                let far = farthest(0.0_f64.max(low).min(high));
                limits.is_unbounded[j] = [low < -far, high > far];
                (limits.low[j], limits.high[j]) = (low.max(-far), high.min(far).max(low));
                limits.is_periodic[j] = interval.periodic;
            }
        }
    }

    /// Fixes the choices, and forgets the incumbents.
    pub fn choose(&mut self, set: &ControlSet, combination: usize) {
        set.combination(combination).for_each(|(position, value)| self.rows[position].fill(value));
        self.incumbents.clear();
        self.incumbents.resize(self.limits.len(), Incumbent::NONE);
    }

    /// The gain that is not worth searching for, near this score.
    pub fn tolerance(&self, point: usize, score: Score) -> f64 {
        let reference =
            if score.is_feasible() { self.reference[point] } else { 0.99 * score.height };
        tolerance(self.precision, score.height, reference)
    }

    pub fn tolerance_of_cost(&self, point: usize, cost: f64) -> f64 {
        tolerance(self.precision, cost, self.reference[point])
    }

    /// The number that the next trial will get.
    pub fn next(&self) -> usize {
        self.points.len()
    }

    #[inline(always)]
    pub fn push(&mut self, point: usize, control: impl Fn(usize) -> f64) {
        let limits = &self.limits[point];
        for (j, queue) in self.controls[..self.m].iter_mut().enumerate() {
            queue.push(limits.bring_in(j, control(j)));
        }
        self.reserve(point);
    }

    #[inline(always)]
    fn reserve(&mut self, point: usize) {
        let end = self.controls[0].len();
        self.points.resize(end, point as u8);
        match self.runs.last_mut() {
            Some(run) if run.0 == point => run.1 = end,
            _ => self.runs.push((point, end)),
        }
    }

    fn evaluate(&mut self, objective: &mut dyn Objective, in_detail: bool) -> Result<()> {
        self.ranks.clear();
        self.values.clear();
        self.details.clear();
        // Where all points try the same controls, rows then repeat, and so does the work on them.
        let length = match self.runs.first() {
            Some(&(_, period @ 8..=64)) if period % 8 == 0 => LANES - LANES % period,
            _ => LANES,
        };
        for (index, points) in self.points.chunks(length).enumerate() {
            let (first, n) = (index * length, points.len());
            let mut map = [points[n - 1]; LANES];
            map[..n].copy_from_slice(points);
            let mut is_fresh = index == 0 || n < length;
            for (queue, &position) in self.controls.iter().zip(&self.positions) {
                let (row, controls) = (&mut self.rows[position], &queue[first..][..n]);
                if is_fresh
                    || row[..n].iter().zip(controls).fold(false, |any, (a, b)| any | (a != b))
                {
                    row[..n].copy_from_slice(controls);
                    is_fresh = true;
                }
            }
            pad(&mut self.rows, n);
            let outcome =
                objective.evaluate(LaneMap::Each(&map), is_fresh.then_some(&self.rows), n)?;
            self.values.extend_from_slice(&outcome.cost[..n]);
            self.ranks.extend(outcome.cost[..n].iter().map(|&cost| Rank::of_cost(cost)));
            for lane in outcome.inadmissible {
                self.ranks[first + lane] = Rank::of_violation(outcome.violation[lane]);
                self.values[first + lane] = outcome.value(lane);
            }
            for lane in (0..n).filter(|_| in_detail) {
                self.details.push(outcome.cost[lane]);
                self.details.extend(outcome.margins.iter().map(|margin| margin[lane]));
            }
        }
        self.update_incumbents();
        self.evaluations += self.points.len() as u64;
        self.clear();
        Ok(())
    }

    fn update_incumbents(&mut self) {
        let (mut start, queues) = (0, &self.controls[..self.m]);
        for &(point, end) in &self.runs {
            let (incumbent, ranks) = (&mut self.incumbents[point], &self.ranks[start..end]);
            let best = ranks.iter().fold(Rank::NONE, |best, &rank| best.min(rank));
            let winners = (start..end).zip(ranks).filter(|&(_, &rank)| rank == best);
            for (k, _) in winners.take(if best <= incumbent.rank { usize::MAX } else { 0 }) {
                // Of equals, the smallest control wins.
                let size = queues.iter().map(|queue| queue[k].abs());
                if best < incumbent.rank
                    || size.sum::<f64>() < incumbent.controls.iter().map(|a| a.abs()).sum()
                {
                    (incumbent.rank, incumbent.score, incumbent.value) =
                        (best, best.score(), self.values[k]);
                    incumbent.controls.iter_mut().zip(queues).for_each(|(a, queue)| *a = queue[k]);
                }
            }
            start = end;
        }
    }

    fn clear(&mut self) {
        self.points.clear();
        self.runs.clear();
        self.controls.iter_mut().for_each(Vec::clear);
    }
}
