//! The course of the search: which windows are scanned, how finely, and which basins are refined.

use costogo_hardware::{LaneSet, Row};
use costogo_infeasible as infeasible;

use super::basins::{Basins, NextBasin};
use super::bracket::{Brackets, Round};
use super::layout::{FULL_STAGE, Layout, MOST_PLACES};
use super::minima::{KeepBetter, Minima};
use super::parabolas::{self, Parabolas};
use super::sampler::Sampler;
use super::scan::{Expected, FindSimple, Scan};
use super::window::{Findings, Open, Place, Review, Window};
use crate::lanes::{common, copy_lanes, indicate};
use crate::objective::{Result, Tolerance};
use crate::space::ObjectiveClass;

/// The minimisations of a batch.
pub struct Problem<'a> {
    pub sampler: Sampler<'a>,
    pub class: ObjectiveClass,
    pub tolerance: Tolerance<'a>,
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
        self.minima.least.fill(f64::INFINITY);
        self.minima.best.fill(f64::INFINITY);
        (self.minima.walled, self.minima.runaway) = Default::default();
        let (started, unbounded) =
            self.search_window(problem, Window::Usual, points, Some(previous))?;
        if !problem.sampler.interval.periodic {
            self.search_other_scales(problem, points, (started, unbounded))?;
        }
        let rejected = self.rejected(problem, points);
        let minima = &mut self.minima;
        (minima.rejected, minima.runaway) = (rejected, minima.runaway.without(rejected));
        rejected.for_each(|point| minima.keys[point] = minima.least[point]);
        problem.sampler.values(rejected, &minima.best, &mut minima.least)
    }

    /// Goes on where the usual window may have been far too wide or too narrow.
    fn search_other_scales(
        &mut self,
        problem: &mut Problem,
        points: LaneSet,
        (started, unbounded): (LaneSet, LaneSet),
    ) -> Result<()> {
        let is_general = problem.class == ObjectiveClass::ManyMinima;
        // The last optimum and a quadratic cost find their own scale within finite bounds.
        let doubtful = if is_general { points } else { points.without(started.without(unbounded)) };
        let found = self.review(problem, Window::Usual, doubtful);
        let mut unscaled = self.rejected(problem, doubtful);
        unscaled |= found.slack;
        unscaled = unscaled.without(started);
        if is_general {
            unscaled |= unbounded.without(started.without(found.slack));
            unscaled |= found.unenclosed;
        } else {
            let widened = common(found.unenclosed, started);
            self.search_window(problem, Window::Widened, widened, None)?;
            unscaled |= self.review(problem, Window::Widened, widened).unenclosed;
            unscaled |= found.unenclosed.without(widened);
        }
        self.search_window(problem, Window::EveryScale, unscaled, None)?;
        self.minima.runaway = self.review(problem, Window::EveryScale, unscaled).runaway;
        // The neighbourhoods of optima that no even scan has seen at their own scale.
        let mut unseen = common(unscaled, unbounded);
        if is_general {
            unseen |= found.slack;
        }
        let [low, high] = problem.sampler.objective.bounds(problem.sampler.interval.position);
        let unseen = unseen.keep(|k| self.minima.best[k] != 0.0_f64.max(low[k]).min(high[k]));
        self.search_window(problem, Window::Narrowed, unseen, None).map(drop)
    }

    /// Scans a window about `start`, or else about the best controls so far, and refines its basins.
    /// Returns the points that had a start, and those that have an infinite bound.
    fn search_window(
        &mut self,
        problem: &mut Problem,
        window: Window,
        points: LaneSet,
        start: Option<&Row>,
    ) -> Result<(LaneSet, LaneSet)> {
        if points.is_empty() {
            return Ok(Default::default());
        }
        let Sampler { set, interval, .. } = problem.sampler;
        let (layout, tolerance) = (self.layout(problem, window), problem.tolerance);
        let (bounds, start) = (
            problem.sampler.objective.bounds(interval.position),
            start.unwrap_or(&self.minima.best),
        );
        let (scan, is_periodic) = (&mut self.scan, interval.periodic);
        let (started, unbounded) =
            set.run(Open { scan, window, bounds, is_periodic, start, points });
        let (mut open, stages) = (points, self.layouts[layout].stages.len());
        for number in 0..stages {
            self.sample_stage(problem, window, (layout, number), open)?;
            let mut ready = open;
            if number == FULL_STAGE && window == Window::Usual {
                ready = common(open, started);
            } else if number < FULL_STAGE.min(stages - 1) {
                // A terminal payoff may have narrow wells, which each step then widens.
                let may_be_simple = problem.class != ObjectiveClass::ManyMinima;
                let points = if may_be_simple { common(open, started) } else { LaneSet::EMPTY };
                let (scan, layout, expected) =
                    (&self.scan, &self.layouts[layout], &mut self.expected);
                ready = set.run(FindSimple {
                    scan,
                    layout,
                    stage: number,
                    points,
                    tolerance,
                    expected,
                });
            }
            if number == 0 && window == Window::Usual && !ready.is_empty() {
                let (converged, unexpected) = self.interpolate(problem, layout, ready)?;
                (open, ready) =
                    (open.without(converged), ready.without(converged).without(unexpected));
            }
            // The first stage adds the last optimum, and the second the anchor.
            let specials = if window == Window::EveryScale { 0 } else { (number + 1).min(2) };
            if number < specials {
                let Scan { special_places, special_keys, .. } = &mut self.scan;
                problem.sampler.sample_given(
                    open,
                    &special_places[number],
                    &mut special_keys[number],
                )?;
            }
            let unexpected = self.refine_basins(problem, (layout, number, specials), ready)?;
            open = open.without(ready.without(unexpected));
            if open.is_empty() {
                break;
            }
        }
        Ok((started, unbounded))
    }

    /// Tries the places that a stage adds.
    fn sample_stage(
        &mut self,
        problem: &mut Problem,
        window: Window,
        (layout, stage): (usize, usize),
        points: LaneSet,
    ) -> Result<()> {
        let (Layout { shares, stages, .. }, scan) = (&self.layouts[layout], &mut self.scan);
        let (sampler, rows) = (&mut problem.sampler, stages[stage].added.clone());
        let bounds = sampler.objective.bounds(sampler.interval.position);
        sampler.set.run(Place { scan, window, bounds, shares, rows: rows.clone(), points });
        if window != Window::EveryScale {
            return sampler.sample(points, &scan.places[rows.clone()], &mut scan.keys[rows]);
        }
        // An anchor on a bound has no places beyond it.
        let middle = rows.end / 2;
        for (part, farthest) in
            [(0..middle, 0), (middle..middle + 1, middle), (middle + 1..rows.end, rows.end - 1)]
        {
            let given = points.keep(|point| !scan.places[farthest][point].is_nan());
            sampler.sample(given, &scan.places[part.clone()], &mut scan.keys[part])?;
        }
        Ok(())
    }

    /// What the best controls say of the window that was searched last.
    fn review(&mut self, problem: &Problem, window: Window, points: LaneSet) -> Findings {
        if points.is_empty() {
            return Findings::default();
        }
        let (layout, Problem { sampler, tolerance, .. }) = (self.layout(problem, window), problem);
        let (Minima { best, least, .. }, rows) =
            (&self.minima, &self.layouts[layout].stages[0].rows);
        let (bounds, end_rows) =
            (sampler.objective.bounds(sampler.interval.position), [rows[0], rows[rows.len() - 1]]);
        sampler.set.run(Review {
            scan: &self.scan,
            end_rows,
            bounds,
            best,
            least,
            tolerance: *tolerance,
            points,
        })
    }

    /// Those of some points whose best controls are inadmissible or infeasible.
    fn rejected(&self, problem: &Problem, points: LaneSet) -> LaneSet {
        if points.is_empty() {
            return points;
        }
        let Sampler { set, n, .. } = problem.sampler;
        common(points, set.lanes_outside(&self.minima.least, n, f64::MIN, infeasible::THRESHOLD))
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
            (stage < FULL_STAGE.min(layout.stages.len() - 1)).then_some(&*expected),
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

    /// The index of a window's layout, which is made at its first use.
    fn layout(&mut self, problem: &Problem, window: Window) -> usize {
        if self.layouts.is_empty() {
            self.layouts.push(Layout::at_every_scale());
            self.scan.places.resize(MOST_PLACES, Row::ZERO);
            self.scan.keys.resize(MOST_PLACES, Row::ZERO);
        }
        if window == Window::EveryScale {
            return 0;
        }
        let is_periodic = problem.sampler.interval.periodic;
        let angle = if window == Window::Usual { problem.class.angle() } else { 0.0 };
        let is_it = |layout: &Layout| (layout.is_periodic, layout.angle) == (is_periodic, angle);
        1 + self.layouts[1..].iter().position(is_it).unwrap_or_else(|| {
            self.layouts.push(Layout::even(is_periodic, angle));
            self.layouts.len() - 2
        })
    }
}
