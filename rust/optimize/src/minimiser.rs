//! Minimising over the controls, for a batch of points. What is found at a point never depends on
//! the other points of its batch.

use costogo_hardware::{LANES, LaneSet, Row};
use costogo_infeasible as infeasible;

use crate::general::line::Line;
use crate::general::line_search::Lines;
use crate::general::multivariate;
use crate::general::trials::{Queue, Trials};
use crate::merit::Score;
use crate::objective::{Error, Result, Search, Task};
use crate::space::{MOST_SEARCHED, Vector};
use crate::vectorised::active::{ActiveBatch, Bounds, Packing};
use crate::vectorised::newton::Newton;
use crate::vectorised::univariate::{Attempt, Univariate};
use crate::{exhaustive, previous};

#[derive(Clone, Copy, Debug, Default)]
pub struct Counters {
    /// Of the cost, at one point and for one value of the controls.
    pub evaluations: u64,
    /// Searches that ended on the surrogate for an infinite bound.
    pub unbounded: u64,
}

#[derive(Default)]
pub struct Minimiser {
    pub counters: Counters,
    queue: Queue,
    lines: Lines,
    univariate: Univariate,
    newton: Box<Newton>,
    bounds: Box<Bounds>,
    best: Vec<Score>,
    /// The controls that the task came with, and rows for the vectorised search to try.
    previous: Vec<Row>,
    rows: Vec<Row>,
}

impl Minimiser {
    /// Writes each point's least cost and its controls to the task.
    pub fn minimise(&mut self, task: &mut Task) -> Result<()> {
        let set = task.set;
        if set.len() == 0 || task.search == Search::Frozen {
            self.counters.evaluations += task.n as u64;
            return previous::follow(task);
        }
        self.rows.resize(set.len(), Row::ZERO);
        if let Search::Reusing(_) = task.search {
            self.counters.evaluations += (task.n - task.skipped.count()) as u64;
            previous::follow_where_allowed(task, &mut self.rows)?;
            if task.skipped == LaneSet::first(task.n) {
                return Ok(());
            }
        }
        self.best.clear();
        self.best.resize(task.n, Score::NONE);
        let active = open_points(task)?;
        let count = match (task.search, set.intervals.len()) {
            (Search::Exhaustive(count), _) => count,
            (Search::Frozen, _) | (_, 0) => 1,
            (_, m) if m > MOST_SEARCHED => return Err(Error::TooLarge),
            (Search::Refining(precision) | Search::Reusing(precision), _) => {
                return self.refine(task, precision, active);
            }
        };
        let grid = exhaustive::Grid::new(task, count, active).ok_or(Error::TooLarge)?;
        self.counters.evaluations += grid.size as u64 * active.count() as u64;
        grid.scan(task, &mut self.best)
    }

    fn refine(&mut self, task: &mut Task, precision: f64, active: LaneSet) -> Result<()> {
        let (set, mut searched) = (task.set, LaneSet::EMPTY);
        self.previous.clear();
        self.previous.extend(set.intervals.iter().map(|interval| task.controls[interval.position]));
        for combination in 0..set.combinations() {
            set.combination(combination).for_each(|(j, a)| self.rows[j].fill(a));
            let answered = self.search_vectorised(task, precision, active)?;
            task.objective.ignore(LaneSet::EMPTY);
            let (least, best) = match set.intervals.len() {
                1 => (&self.univariate.least, std::slice::from_ref(&self.univariate.best)),
                m => (&self.newton.least, &self.newton.best[..m]),
            };
            for point in answered {
                if Score::of_cost(least[point]).beats(self.best[point]) {
                    self.best[point] = Score::of_cost(least[point]);
                    record(task, point, least[point], combination, |j| best[j][point]);
                }
            }
            let left = active.without(answered);
            if left.is_empty() {
                continue;
            }
            if searched.is_empty() {
                self.queue.prepare(task, precision);
            }
            searched |= left;
            self.queue.choose(set, combination);
            self.search_generally(task, left)?;
            for point in left {
                let incumbent = &self.queue.incumbents[point];
                if incumbent.score.beats(self.best[point]) {
                    self.best[point] = incumbent.score;
                    record(task, point, incumbent.value, combination, |j| incumbent.controls[j]);
                }
            }
        }
        for point in searched.filter(|&point| self.best[point].is_feasible()) {
            let limits = &self.queue.limits[point];
            let found = set.intervals.iter().map(|one| task.controls[one.position][point]);
            let is_unbounded = found.enumerate().any(|(j, a)| limits.is_artificial_end(j, a));
            self.counters.unbounded += u64::from(is_unbounded);
        }
        self.counters.evaluations += std::mem::take(&mut self.queue.evaluations);
        Ok(())
    }

    /// The search with a lane for each point. Returns the points that it has answered.
    fn search_vectorised(
        &mut self,
        task: &mut Task,
        precision: f64,
        open: LaneSet,
    ) -> Result<LaneSet> {
        let Task { class, instructions: set, n, reference, .. } = *task;
        let (intervals, objective) = (&task.set.intervals[..], &mut *task.objective);
        let (controls, work) = (&mut self.rows[..], &mut self.counters.evaluations);
        if let [interval] = intervals {
            let mut attempt =
                Attempt { interval, class, precision, set, n, open, controls, objective, work };
            self.univariate.search(&mut attempt, &self.previous[0], reference)?;
            return Ok(attempt.open);
        }
        let (bounds, packing) = (&mut *self.bounds, Packing::in_batch_of(n));
        let mut batch = ActiveBatch { intervals, set, objective, controls, bounds, packing, work };
        self.newton.search(&mut batch, (class, precision), open, (&self.previous, reference))
    }

    /// The general search, whose results are the incumbents of the queue.
    fn search_generally(&mut self, task: &mut Task, points: LaneSet) -> Result<()> {
        let previous = |point: usize| {
            let mut controls = Vector::default();
            controls.iter_mut().zip(&self.previous).for_each(|(a, row)| *a = row[point]);
            controls.iter().all(|a| a.is_finite()).then_some(controls)
        };
        let trials = &mut Trials { queue: &mut self.queue, objective: task.objective };
        if trials.m > 1 {
            trials.objective.give_margins();
            return multivariate::search(points, previous, task.class, trials, &mut self.lines);
        }
        for point in points {
            let (limits, from) = (&trials.limits[point], previous(point).map(|a| a[0]));
            self.lines.add(Line::along_axis(point, limits, &Vector::default(), 0, from));
        }
        self.lines.search(task.class, trials)
    }
}

#[inline(always)]
fn record(task: &mut Task, point: usize, value: f64, choices: usize, a: impl Fn(usize) -> f64) {
    task.values[point] = value;
    for (j, interval) in task.set.intervals.iter().enumerate() {
        task.controls[interval.position][point] = a(j);
    }
    task.set.combination(choices).for_each(|(j, a)| task.controls[j][point] = a);
}

/// The points that have controls to search. Where the bounds cross, a point is infeasible.
fn open_points(task: &mut Task) -> Result<LaneSet> {
    let Task { set, instructions, search, .. } = *task;
    let mut active = LaneSet::first(task.n).without(task.skipped);
    for interval in &set.intervals {
        let [low, high] = task.objective.bounds(interval.position);
        let mut widths = Row::ZERO;
        instructions.vectorise(
            #[inline(always)]
            || (0..LANES).for_each(|k| widths[k] = high[k] - low[k]),
        );
        let unusual = instructions.lanes_outside(&widths, task.n, f64::MIN_POSITIVE, f64::MAX);
        for point in unusual.keep(|point| active.contains(point)) {
            let (low, high) = (low[point], high[point]);
            let is_bad = |x: &f64| {
                x.is_nan() || (x.is_infinite() && matches!(search, Search::Exhaustive(_)))
            };
            if let Some(value) = [low, high].into_iter().find(is_bad) {
                return Err(Error::Bound(point, value));
            }
            if low < high || (low - high).abs() <= 1e-12 * high.abs() && (low - high).is_finite() {
                continue;
            }
            task.values[point] = infeasible::encode(low - high);
            active = active.without(LaneSet::only(point));
        }
    }
    Ok(active)
}
