//! Minimising over the controls, for a batch of points. What is found at a point never depends on
//! the other points of its batch.

use costogo_hardware::{InstructionSet, LANES, LaneSet, Row};
use costogo_infeasible as infeasible;

use crate::error::{Error, erased};
use crate::general::line::Line;
use crate::general::line_search::Lines;
use crate::general::multivariate;
use crate::general::trials::Trials;
use crate::merit::Score;
use crate::objective::{Aborted, Objective, Task};
use crate::space::{ControlSet, MOST_SEARCHED, Terrain, Vector};
use crate::vectorised::active::{Bounds, Party, Seats};
use crate::vectorised::newton::Newton;
use crate::vectorised::univariate::{Attempt, Quick};
use crate::{exhaustive, previous};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Search {
    /// A scan, then refinement until less than this share of the step's change is left to gain.
    Refining(f64),
    /// The controls found before, where they are still allowed; elsewhere as `Refining`.
    Lazy(f64),
    /// This many evenly spaced values of each interval.
    Exhaustive(usize),
    /// The controls found before, unchanged.
    Frozen,
}

#[derive(Clone, Copy)]
pub struct Options {
    pub search: Search,
    pub terrain: Terrain,
    pub instructions: InstructionSet,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Counters {
    /// Of the cost, at one point and for one value of the controls.
    pub evaluations: u64,
    /// Searches that ended on the stand-in for an infinite bound.
    pub runaways: u64,
}

/// One thread's room for it.
#[derive(Default)]
pub struct Searcher {
    pub counters: Counters,
    trials: Trials,
    lines: Lines,
    quick: Quick,
    newton: Box<Newton>,
    bounds: Box<Bounds>,
    best: Vec<Score>,
    /// The controls that the task came with, and rows for the quick search to try.
    previous: Vec<Row>,
    rows: Vec<Row>,
}

impl Searcher {
    /// Writes each point's least cost and its controls to the task.
    pub fn minimise<E>(
        &mut self,
        set: &ControlSet,
        options: Options,
        objective: &mut impl Objective<E>,
        task: Task,
    ) -> Result<(), Error<E>> {
        erased(objective, |objective| self.search(set, options, objective, task))
    }

    fn search(
        &mut self,
        set: &ControlSet,
        Options { search, terrain, instructions }: Options,
        objective: &mut dyn Objective,
        mut task: Task,
    ) -> Result<(), Error<Aborted>> {
        if set.len() == 0 || search == Search::Frozen {
            self.counters.evaluations += task.n as u64;
            return Ok(previous::follow(instructions, objective, task)?);
        }
        self.rows.resize(set.len(), Row::ZERO);
        if let Search::Lazy(_) = search {
            self.counters.evaluations += (task.n - task.settled.count()) as u64;
            previous::follow_where_allowed(
                (instructions, set),
                objective,
                &mut task,
                &mut self.rows,
            )?;
            if task.settled == LaneSet::first(task.n) {
                return Ok(());
            }
        }
        self.best.clear();
        self.best.resize(task.n, Score::NONE);
        let active = open_points(instructions, search, set, objective, &mut task)?;
        match search {
            Search::Refining(precision) | Search::Lazy(precision) if !set.intervals.is_empty() => {
                if set.intervals.len() > MOST_SEARCHED {
                    return Err(Error::TooLarge);
                }
                Ok(self.refine(
                    set,
                    (precision, terrain, instructions),
                    objective,
                    active,
                    &mut task,
                )?)
            }
            _ => {
                let count = if let Search::Exhaustive(count) = search { count } else { 1 };
                let grid =
                    exhaustive::Grid::new(set, count, objective, active).ok_or(Error::TooLarge)?;
                self.counters.evaluations += grid.size as u64 * active.count() as u64;
                Ok(grid.scan(instructions, objective, &mut self.best, &mut task)?)
            }
        }
    }

    fn refine(
        &mut self,
        set: &ControlSet,
        (precision, terrain, instructions): (f64, Terrain, InstructionSet),
        objective: &mut dyn Objective,
        active: LaneSet,
        task: &mut Task,
    ) -> Result<(), Aborted> {
        let m = set.intervals.len();
        self.previous.clear();
        self.previous.extend(set.intervals.iter().map(|interval| task.controls[interval.position]));
        let mut searched = LaneSet::EMPTY;
        for combination in 0..set.combinations() {
            set.combination(combination).for_each(|(j, a)| self.rows[j].fill(a));
            let how = (precision, terrain, instructions);
            let answered = self.search_quickly(set, how, objective, active, task)?;
            objective.ignore(LaneSet::EMPTY);
            let (least, best) = match m {
                1 => (&self.quick.least, std::slice::from_ref(&self.quick.best)),
                _ => (&self.newton.least, &self.newton.best[..m]),
            };
            for point in answered {
                keep_better(
                    &mut self.best[point],
                    (Score::of_cost(least[point]), least[point]),
                    (set, combination, best.iter().map(|row| row[point])),
                    point,
                    task,
                );
            }
            let left = active.without(answered);
            if left.is_empty() {
                continue;
            }
            if searched.is_empty() {
                self.trials.prepare(set, objective, task.n, task.reference, precision);
            }
            searched |= left;
            self.trials.choose(set, combination);
            self.search_widely(left, terrain, objective)?;
            for point in left {
                let leader = &self.trials.leaders[point];
                keep_better(
                    &mut self.best[point],
                    (leader.score, leader.value),
                    (set, combination, leader.controls.into_iter()),
                    point,
                    task,
                );
            }
        }
        for point in searched.filter(|&point| self.best[point].is_feasible()) {
            let limits = &self.trials.limits[point];
            let found =
                set.intervals.iter().map(|interval| task.controls[interval.position][point]);
            let has_run_away = found.enumerate().any(|(j, a)| limits.is_artificial_end(j, a));
            self.counters.runaways += u64::from(has_run_away);
        }
        self.counters.evaluations += std::mem::take(&mut self.trials.evaluations);
        Ok(())
    }

    /// The search with a lane for each point. Returns the points that it has answered.
    fn search_quickly(
        &mut self,
        controls: &ControlSet,
        (precision, terrain, set): (f64, Terrain, InstructionSet),
        objective: &mut dyn Objective,
        open: LaneSet,
        task: &Task,
    ) -> Result<LaneSet, Aborted> {
        let (intervals, controls, n) = (&controls.intervals[..], &mut self.rows[..], task.n);
        if let [interval] = intervals {
            let mut attempt = Attempt {
                interval,
                terrain,
                precision,
                set,
                n,
                open,
                controls,
                objective,
                evaluations: 0,
            };
            self.quick.search(&mut attempt, &self.previous[0], task)?;
            self.counters.evaluations += attempt.evaluations;
            return Ok(attempt.open);
        }
        let (bounds, seats) = (&mut *self.bounds, Seats::in_batch_of(n));
        let mut party =
            Party { intervals, set, objective, controls, bounds, seats, evaluations: 0 };
        let given = (&self.previous[..], task.reference);
        let answered = self.newton.search(&mut party, (terrain, precision), open, given)?;
        self.counters.evaluations += party.evaluations;
        Ok(answered)
    }

    /// The general search, whose results are the leaders of the trials.
    fn search_widely(
        &mut self,
        points: LaneSet,
        terrain: Terrain,
        objective: &mut dyn Objective,
    ) -> Result<(), Aborted> {
        let previous = |point: usize| {
            let mut controls = Vector::default();
            controls.iter_mut().zip(&self.previous).for_each(|(a, row)| *a = row[point]);
            controls.iter().all(|a| a.is_finite()).then_some(controls)
        };
        if self.trials.m > 1 {
            objective.give_margins();
            return multivariate::search(
                points,
                previous,
                terrain,
                (&mut self.trials, &mut self.lines),
                objective,
            );
        }
        for point in points {
            let (limits, from) = (&self.trials.limits[point], previous(point).map(|a| a[0]));
            self.lines.add(Line::along_axis(point, limits, &Vector::default(), 0, from));
        }
        self.lines.search(terrain, &mut self.trials, objective)
    }
}

#[inline(always)]
fn keep_better(
    best: &mut Score,
    (score, value): (Score, f64),
    (set, combination, intervals): (&ControlSet, usize, impl Iterator<Item = f64>),
    point: usize,
    task: &mut Task,
) {
    if score.beats(*best) {
        (*best, task.values[point]) = (score, value);
        set.intervals
            .iter()
            .zip(intervals)
            .for_each(|(interval, a)| task.controls[interval.position][point] = a);
        set.combination(combination).for_each(|(j, a)| task.controls[j][point] = a);
    }
}

/// The points that have controls to search. Where the bounds cross, a point is infeasible.
fn open_points(
    instructions: InstructionSet,
    search: Search,
    set: &ControlSet,
    objective: &dyn Objective,
    task: &mut Task,
) -> Result<LaneSet, Error<Aborted>> {
    let mut active = LaneSet::first(task.n).without(task.settled);
    for interval in &set.intervals {
        let [low, high] = objective.bounds(interval.position);
        let mut widths = Row::ZERO;
        instructions.vectorise(
            #[inline(always)]
            || (0..LANES).for_each(|k| widths[k] = high[k] - low[k]),
        );
        let unusual = instructions.lanes_outside(&widths, task.n, f64::MIN_POSITIVE, f64::MAX);
        for point in unusual.keep(|point| active.contains(point)) {
            let (low, high) = (low[point], high[point]);
            let is_flawed = |x: &f64| {
                x.is_nan() || (x.is_infinite() && matches!(search, Search::Exhaustive(_)))
            };
            if let Some(value) = [low, high].into_iter().find(is_flawed) {
                return Err(Error::Bound { point, value });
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
