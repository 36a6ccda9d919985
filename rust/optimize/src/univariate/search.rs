//! The course of the search: which windows are scanned, how finely, and which basins are refined.

use costogo_hardware::{Kernel, LaneSet, Lanes, Marks, Row};
use costogo_infeasible as infeasible;

use super::basins::{Basins, NextBasin};
use super::bracket::{Brackets, Round};
use super::key;
use super::layout::{Layout, MOST_PLACES};
use super::parabolas::{self, Parabolas};
use super::sampler::Sampler;
use super::scan::{Expected, FindSimple, Scan};
use super::window::{Findings, Open, Place, Review, Window};
use crate::lanes::{common, copy_lanes, indicate, vectors_of, wrapped};
use crate::objective::{Result, Tolerance};
use crate::space::ObjectiveClass;

/// The minimisations of a batch.
pub struct Problem<'a> {
    pub sampler: Sampler<'a>,
    pub class: ObjectiveClass,
    pub tolerance: Tolerance<'a>,
}

/// By point: the best control so far.
#[derive(Default)]
pub struct Minima {
    pub best: Row,
    /// Its key, and at the end its value.
    pub least: Row,
    /// The points where it lies against a wall.
    pub walled: LaneSet,
    /// Those where it is inadmissible or infeasible, with a key for each.
    pub rejected: LaneSet,
    pub keys: Row,
    /// Those where it is on its way to an infinite bound.
    pub runaway: LaneSet,
}

#[derive(Default)]
pub struct Univariate {
    pub minima: Minima,
    /// Those made so far. The first is the one at every scale.
    layouts: Vec<Layout>,
    scan: Scan,
    expected: Expected,
    basins: Basins,
    brackets: Brackets,
    parabolas: Parabolas,
}

impl Univariate {
    /// Finds the `minima` of some points. `previous` has their last optima, or NaN.
    pub fn search(&mut self, problem: &mut Problem, points: LaneSet, previous: &Row) -> Result<()> {
        let (set, n) = (problem.sampler.set, problem.sampler.n);
        let is_general = problem.class == ObjectiveClass::ManyMinima;
        self.minima.least.fill(f64::INFINITY);
        self.minima.best.fill(f64::INFINITY);
        self.minima.walled = LaneSet::EMPTY;
        let (started, found) =
            self.search_window(problem, Window::Usual, points, Some(previous))?;
        let rejected = |minima: &Minima| {
            common(points, set.lanes_outside(&minima.least, n, f64::MIN, infeasible::THRESHOLD))
        };
        let mut runaway = found.runaway;
        if !problem.sampler.interval.periodic {
            let mut unscaled = found.slack;
            unscaled |= rejected(&self.minima);
            if is_general {
                unscaled |= found.unbounded;
            }
            unscaled = unscaled.without(started);
            let mut unenclosed = found.unenclosed;
            if !is_general {
                let widened = common(unenclosed, started);
                unenclosed = unenclosed.without(widened);
                unenclosed |=
                    self.search_window(problem, Window::Widened, widened, None)?.1.unenclosed;
            }
            unscaled |= unenclosed;
            runaway = runaway.without(unscaled);
            runaway |= self.search_window(problem, Window::EveryScale, unscaled, None)?.1.runaway;
            // The neighbourhood of an optimum that no even scan has seen at its own scale.
            let mut unseen = common(unscaled, found.unbounded);
            if is_general {
                unseen |= found.slack;
            }
            let (best, anchors) = (
                &self.minima.best,
                problem.sampler.objective.bounds(problem.sampler.interval.position),
            );
            let unseen = unseen.keep(|k| best[k] != 0.0_f64.max(anchors[0][k]).min(anchors[1][k]));
            self.search_window(problem, Window::Narrowed, unseen, None)?;
        }
        let minima = &mut self.minima;
        minima.rejected = rejected(minima);
        minima.runaway = runaway.without(minima.rejected);
        minima.rejected.for_each(|point| minima.keys[point] = minima.least[point]);
        problem.sampler.values(minima.rejected, &minima.best, &mut minima.least)
    }

    /// Scans a window about `start`, or else about the best controls so far, and refines its basins.
    /// Returns the points that had a start, and what the result says of the window.
    fn search_window(
        &mut self,
        problem: &mut Problem,
        window: Window,
        points: LaneSet,
        start: Option<&Row>,
    ) -> Result<(LaneSet, Findings)> {
        if points.is_empty() {
            return Ok(Default::default());
        }
        let (set, interval, tolerance) =
            (problem.sampler.set, problem.sampler.interval, problem.tolerance);
        let layout = self.layout(window, interval.periodic, problem.class.angle());
        let (bounds, start) = (
            problem.sampler.objective.bounds(interval.position),
            start.unwrap_or(&self.minima.best),
        );
        let (scan, is_periodic) = (&mut self.scan, interval.periodic);
        let started = set.run(Open { scan, window, bounds, is_periodic, start, points });
        let (mut open, stages) = (points, self.layouts[layout].stages.len());
        for number in 0..stages {
            let (Layout { shares, stages, angle, .. }, scan) =
                (&self.layouts[layout], &mut self.scan);
            let (stage, sampler, is_last) =
                (&stages[number], &mut problem.sampler, number + 1 == stages.len());
            let (bounds, rows) = (sampler.objective.bounds(interval.position), stage.added.clone());
            set.run(Place { scan, window, bounds, shares, rows: rows.clone(), points: open });
            sampler.sample(open, &scan.places[rows.clone()], &mut scan.keys[rows])?;
            let mut ready = open;
            if !is_last {
                // A terminal payoff may have narrow wells, which each step then widens.
                let points = common(open, started);
                let (is_first, expected) = (number == 0, &mut self.expected);
                ready = match problem.class {
                    ObjectiveClass::ManyMinima => LaneSet::EMPTY,
                    _ => set.run(FindSimple {
                        scan,
                        stage,
                        is_first,
                        angle: *angle,
                        points,
                        tolerance,
                        expected,
                    }),
                };
            }
            if number == 0 && window == Window::Usual && !ready.is_empty() {
                let (converged, unexpected) = self.interpolate(problem, layout, ready)?;
                (open, ready) =
                    (open.without(converged), ready.without(converged).without(unexpected));
            }
            // The first stage adds the last optimum, and the second the anchor.
            let specials = if window == Window::EveryScale { 0 } else { (number + 1).min(2) };
            if number < specials && !open.is_empty() {
                let (places, keys) = (
                    &self.scan.special_places[number..=number],
                    &mut self.scan.special_keys[number..=number],
                );
                problem.sampler.sample(open, places, keys)?;
            }
            let unexpected = self.refine_basins(problem, (layout, number, specials), ready)?;
            open = open.without(ready.without(unexpected));
            if open.is_empty() {
                break;
            }
        }
        let (Minima { best, least, .. }, rows) =
            (&self.minima, &self.layouts[layout].stages[0].rows);
        let (bounds, end_rows) =
            (problem.sampler.objective.bounds(interval.position), [rows[0], rows[rows.len() - 1]]);
        Ok((
            started,
            set.run(Review { scan: &self.scan, end_rows, bounds, best, least, tolerance, points }),
        ))
    }

    /// Follows parabolas from the first stage of the first window. Returns the points that converge,
    /// and those that need the next stage. The others take their best place as their start.
    fn interpolate(
        &mut self,
        problem: &mut Problem,
        layout: usize,
        points: LaneSet,
    ) -> Result<(LaneSet, LaneSet)> {
        let Univariate { minima, layouts, scan, expected, parabolas, .. } = self;
        let (Problem { sampler, tolerance, .. }, layout) = (problem, &layouts[layout]);
        let (set, tolerance, is_periodic) = (sampler.set, *tolerance, layout.is_periodic);
        let (started, mut unexpected) =
            set.run(parabolas::Start { parabolas, scan, layout, points, tolerance });
        let (mut going, mut converged) = (started, LaneSet::EMPTY);
        for _ in 0..parabolas::MOST_ROUNDS {
            if going.is_empty() {
                break;
            }
            sampler.sample(going, &parabolas.trial, &mut parabolas.trial_key)?;
            let progress = set.run(parabolas::Advance {
                parabolas,
                scan,
                expected,
                is_periodic,
                points: going,
                tolerance,
            });
            going = progress.going;
            converged |= progress.converged;
            unexpected |= progress.unexpected;
        }
        if is_periodic {
            set.run(parabolas::Wrap { parabolas, scan, points: started });
        }
        copy_lanes(converged, sampler.n, &parabolas.best, &mut minima.best);
        copy_lanes(converged, sampler.n, &parabolas.least, &mut minima.least);
        for point in started.without(converged).without(unexpected) {
            scan.special_places[0][point] = parabolas.best[point];
        }
        Ok((converged, unexpected))
    }

    /// Refines every basin of a stage. Returns the points that it shows to need the next stage.
    fn refine_basins(
        &mut self,
        problem: &mut Problem,
        (layout, stage, specials): (usize, usize, usize),
        mut points: LaneSet,
    ) -> Result<LaneSet> {
        let Univariate { minima, layouts, scan, expected, basins, brackets, .. } = self;
        let (Problem { sampler, tolerance, .. }, layout) = (problem, &layouts[layout]);
        let (set, tolerance, is_periodic) = (sampler.set, *tolerance, layout.is_periodic);
        let (rows, expected) = (
            &layout.stages[stage].rows[..],
            (stage + 1 < layout.stages.len()).then_some(&*expected),
        );
        let (mut is_first, mut unexpected) = (true, LaneSet::EMPTY);
        while !points.is_empty() {
            indicate(points, &mut basins.is_member);
            let further = set.run(NextBasin {
                basins,
                scan,
                rows,
                specials,
                is_periodic,
                is_first,
                points,
                tolerance,
                brackets,
            });
            let mut open = points;
            for number in 0.. {
                let round = Round { number, open, tolerance, incumbent: &minima.least, expected };
                let (going, stopped) = brackets.advance(&round, set);
                open = going;
                unexpected |= stopped;
                if open.is_empty() {
                    break;
                }
                sampler.sample(open, &brackets.trial, &mut brackets.trial_key)?;
            }
            let (bounds, is_member) =
                (sampler.objective.bounds(sampler.interval.position), &basins.is_member);
            set.run(KeepBetter { minima, brackets, bounds, is_periodic, is_member, points });
            (points, is_first) = (further.without(unexpected), false);
        }
        Ok(unexpected)
    }

    fn layout(&mut self, window: Window, is_periodic: bool, angle: f64) -> usize {
        if self.layouts.is_empty() {
            self.layouts.push(Layout::at_every_scale());
            self.scan.places.resize(MOST_PLACES, Row::ZERO);
            self.scan.keys.resize(MOST_PLACES, Row::ZERO);
        }
        if window == Window::EveryScale {
            return 0;
        }
        let angle = if window == Window::Usual { angle } else { 0.0 };
        let is_it = |layout: &Layout| (layout.is_periodic, layout.angle) == (is_periodic, angle);
        1 + self.layouts[1..].iter().position(is_it).unwrap_or_else(|| {
            self.layouts.push(Layout::even(is_periodic, angle));
            self.layouts.len() - 2
        })
    }
}

/// Takes each bracket's best sample, where it beats the best so far.
struct KeepBetter<'a> {
    minima: &'a mut Minima,
    brackets: &'a Brackets,
    bounds: [&'a Row; 2],
    is_periodic: bool,
    is_member: &'a Row,
    points: LaneSet,
}

impl Kernel for KeepBetter<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let (minima, rows) = (self.minima, &self.brackets.rows);
        let (mut better, mut walled) = (Marks::default(), Marks::default());
        for lane in vectors_of::<V>(self.points) {
            let (low, high) = (V::load(self.bounds[0], lane), V::load(self.bounds[1], lane));
            let at = wrapped(V::load(&rows.at[2], lane), low, high, self.is_periodic);
            let (best, least, key) = (
                V::load(&minima.best, lane),
                V::load(&minima.least, lane),
                V::load(&rows.key[2], lane),
            );
            let is_better = key.lt(least) | (key.eq(least) & at.abs().lt(best.abs()));
            let is_better = is_better & V::splat(0.0).lt(V::load(self.is_member, lane));
            V::select(is_better, at, best).store(&mut minima.best, lane);
            V::select(is_better, key, least).store(&mut minima.least, lane);
            let ceiling = key::kind(key).1;
            let is_walled =
                ceiling.le(V::load(&rows.key[1], lane)) | ceiling.le(V::load(&rows.key[3], lane));
            better.add(lane, V::bits(is_better));
            walled.add(lane, V::bits(is_better & is_walled));
        }
        minima.walled = minima.walled.without(better.lanes());
        minima.walled |= walled.lanes();
    }
}
