//! Minimising over the controls, for a batch of points. What is found at a point never depends on
//! the other points of its batch.

use costogo_hardware::{LANES, LaneSet, Row};
use costogo_infeasible as infeasible;

use crate::general::line::Lines;
use crate::general::multivariate;
use crate::general::trials::{Queue, Trials};
use crate::lanes::{common, copy_lanes};
use crate::merit::Score;
use crate::objective::{Error, Result, Search, Task, Tolerance};
use crate::space::{Basins, MOST_SEARCHED, ObjectiveClass, Vector};
use crate::univariate::sampler::Sampler;
use crate::univariate::search::{Problem, Univariate};
use crate::vectorised::active::{ActiveBatch, Bounds, Packing};
use crate::vectorised::newton::Newton;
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
    lines: Box<Lines>,
    univariate: Box<Univariate>,
    newton: Box<Newton>,
    bounds: Box<Bounds>,
    best: Vec<Score>,
    /// The controls that the task came with, and rows for the vectorised search to try.
    previous: Vec<Row>,
    rows: Vec<Row>,
    packed: Vec<Row>,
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
        if task.basins == Basins::Narrow {
            task.class = task.class.with_basins_of_the_value(set.intervals.len());
        }
        if let Search::Reusing(_) = task.search {
            self.counters.evaluations += (task.n - task.skipped.count()) as u64;
            previous::follow_where_allowed(task, &mut self.rows)?;
            if task.skipped == LaneSet::first(task.n) {
                return Ok(());
            }
        }
        let active = open_points(task)?;
        let count = match (task.search, set.intervals.len()) {
            (Search::Exhaustive(count), _) => count,
            (Search::Frozen, _) | (_, 0) => 1,
            (_, m) if m > MOST_SEARCHED => return Err(Error::TooLarge),
            (Search::Refining(precision) | Search::Reusing(precision), 1) => {
                return self.refine_one(task, precision, active);
            }
            (Search::Refining(precision) | Search::Reusing(precision), _) => {
                return self.refine_several(task, precision, active);
            }
        };
        let grid = exhaustive::Grid::new(task, count, active).ok_or(Error::TooLarge)?;
        self.counters.evaluations += grid.size as u64 * active.count() as u64;
        grid.scan(task)
    }

    /// The search for one interval, with each combination of the choices.
    fn refine_one(&mut self, task: &mut Task, precision: f64, active: LaneSet) -> Result<()> {
        let (set, interval) = (task.set, &task.set.intervals[0]);
        let (mut runaway, mut keys) = (LaneSet::EMPTY, Row::ZERO);
        self.previous.clear();
        self.previous.push(task.controls[interval.position]);
        // With no basin to hide, a first search may start from doing nothing, if its range is finite.
        if task.basins <= Basins::Wide && task.class != ObjectiveClass::ManyMinima {
            let (previous, [low, high]) =
                (&mut self.previous[0], task.objective.bounds(interval.position));
            let unstarted = task.instructions.lanes_outside(previous, task.n, f64::MIN, f64::MAX);
            for k in unstarted.filter(|&k| (high[k] - low[k]).is_finite()) {
                previous[k] = 0.0_f64.max(low[k]).min(high[k]);
            }
        }
        for combination in 0..set.combinations() {
            set.combination(combination).for_each(|(j, a)| self.rows[j].fill(a));
            let sampler = Sampler {
                objective: task.objective,
                interval,
                controls: &mut self.rows,
                set: task.instructions,
                n: task.n,
                work: &mut self.counters.evaluations,
            };
            let tolerance = Tolerance { precision, reference: task.reference };
            let problem = &mut Problem { sampler, class: task.class, tolerance };
            self.univariate.search(problem, active, &self.previous[0])?;
            let (minima, mut better) = (&self.univariate.minima, active);
            let key = |k: usize| {
                if minima.rejected.contains(k) { minima.keys[k] } else { minima.least[k] }
            };
            if set.combinations() > 1 {
                better = active.keep(|point| combination == 0 || key(point) < keys[point]);
                better.for_each(|point| keys[point] = key(point));
            }
            copy_lanes(better, task.n, &minima.least, task.values);
            copy_lanes(better, task.n, &minima.best, &mut task.controls[interval.position]);
            for (j, _) in set.combination(combination) {
                copy_lanes(better, task.n, &self.rows[j], &mut task.controls[j]);
            }
            runaway = runaway.without(better);
            runaway |= common(minima.runaway, better);
        }
        task.objective.ignore(LaneSet::EMPTY);
        self.counters.unbounded += runaway.count() as u64;
        Ok(())
    }

    /// The search for several: Newton's steps in the lanes, and the general search where they fail.
    fn refine_several(&mut self, task: &mut Task, precision: f64, active: LaneSet) -> Result<()> {
        let (set, mut searched) = (task.set, LaneSet::EMPTY);
        self.forget_best(task.n);
        self.previous.clear();
        self.previous.extend(set.intervals.iter().map(|interval| task.controls[interval.position]));
        for combination in 0..set.combinations() {
            set.combination(combination).for_each(|(j, a)| self.rows[j].fill(a));
            let (answered, simple) = self.search_vectorised(task, precision, active)?;
            task.objective.ignore(LaneSet::EMPTY);
            let (least, best) = (&self.newton.least, &self.newton.best);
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
            self.search_generally(task, task.class, common(left, simple))?;
            let rougher = task.class.with_basins_of_the_value(set.intervals.len());
            self.search_generally(task, rougher, left.without(simple))?;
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

    /// The search with a lane for each point. Returns the points that it has answered, and those that
    /// bear out the task's class.
    fn search_vectorised(
        &mut self,
        task: &mut Task,
        precision: f64,
        open: LaneSet,
    ) -> Result<(LaneSet, LaneSet)> {
        let Task { class, instructions: set, n, reference, .. } = *task;
        let (intervals, objective) = (&task.set.intervals[..], &mut *task.objective);
        let (controls, work) = (&mut self.rows[..], &mut self.counters.evaluations);
        let (bounds, packing) = (&mut *self.bounds, Packing::in_batch_of(n));
        let mut batch = ActiveBatch {
            intervals,
            set,
            objective,
            controls,
            packed: &mut self.packed,
            bounds,
            packing,
            work,
        };
        self.newton.search(
            &mut batch,
            (class, task.basins, precision),
            open,
            (&self.previous, reference),
        )
    }

    /// The general search, whose results are the incumbents of the queue.
    fn search_generally(
        &mut self,
        task: &mut Task,
        class: ObjectiveClass,
        points: LaneSet,
    ) -> Result<()> {
        if points.is_empty() {
            return Ok(());
        }
        let previous = |point: usize| {
            let mut controls = Vector::default();
            controls.iter_mut().zip(&self.previous).for_each(|(a, row)| *a = row[point]);
            controls.iter().all(|a| a.is_finite()).then_some(controls)
        };
        let trials = &mut Trials {
            queue: &mut self.queue,
            objective: task.objective,
            set: task.instructions,
        };
        trials.objective.give_margins();
        multivariate::search(points, previous, class, trials, &mut self.lines)
    }

    fn forget_best(&mut self, n: usize) {
        self.best.clear();
        self.best.resize(n, Score::NONE);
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
