//! `min_a max_w f(a, w)`, by a search for the opponent's reply `w` inside each trial of `a`.
//!
//! The opponent may take any admissible reply, and `a` is admissible if there is one.

use costogo_hardware::{InstructionSet, LANES, LaneSet, Row, padded};
use costogo_infeasible as infeasible;

use crate::lanes::{LaneMap, copy_lanes, to_lanes};
use crate::minimiser::Minimiser;
use crate::objective::{Objective, Outcome, Result, Search, Task};
use crate::space::{Basins, ControlSet, ObjectiveClass};

/// What a depth of 1 in the infeasible set is worth to the opponent. The least depth still beats
/// any real cost, and the square of the greatest is still a number.
const PRIZE: f64 = 1e120;
const DEPTHS: [f64; 2] = [1e-20, 1e30];
/// The values of a bang-bang control that are tried. A singular arc is followed by chattering.
const ENDS: usize = 2;

/// One player's controls, numbered from 0.
pub struct Player {
    pub set: ControlSet,
    pub class: ObjectiveClass,
    /// Whether the Hamiltonian has its optimum at the ends of every interval.
    pub is_bang_bang: bool,
}

impl Player {
    fn search(&self, given: Search) -> Search {
        match given {
            Search::Refining(_) | Search::Reusing(_) if self.is_bang_bang => {
                Search::Exhaustive(ENDS)
            }
            Search::Reusing(precision) => Search::Refining(precision),
            _ => given,
        }
    }
}

/// The objective takes the controller's controls, and then the opponent's.
pub struct Game {
    pub controller: Player,
    pub opponent: Player,
}

#[derive(Default)]
pub struct Minimax {
    outer: Minimiser,
    inner: Workspace,
    own: Vec<Row>,
    best: Best,
    outcome: Outcome,
}

/// By point: the least cost so far, and both players' controls for it.
#[derive(Default)]
struct Best {
    costs: Row,
    controls: Vec<Row>,
}

#[derive(Default)]
struct Workspace {
    minimiser: Minimiser,
    /// By lane of the controller's trial.
    bounds: Vec<[Row; 2]>,
    replies: Vec<Row>,
    /// Both players' controls, by lane of the opponent's trial.
    tried: Vec<Row>,
    outcome: Outcome,
}

impl Minimax {
    /// As [`Minimiser::minimise`], which takes the count of the work.
    pub fn solve(&mut self, game: &Game, task: &mut Task, counting: &mut Minimiser) -> Result<()> {
        if task.search == Search::Frozen {
            return counting.minimise(task);
        }
        if game.opponent.set.len() == 0 {
            task.search = game.controller.search(task.search);
            return counting.minimise(task);
        }
        let Task { search, basins, instructions, n, skipped, reference, .. } = *task;
        let (own, replies) = task.controls.split_at_mut(game.controller.set.len());
        self.own.resize(own.len(), Row::ZERO);
        self.best.costs.fill(f64::INFINITY);
        self.best.controls.resize(own.len() + replies.len(), Row::ZERO);
        let mut worst = WorstCase {
            best: &mut self.best,
            objective: task.objective,
            opponent: &game.opponent,
            how: (game.opponent.search(search), basins, instructions),
            reference,
            first_replies: replies,
            own: &mut self.own,
            ignored: skipped,
            scratch: &mut self.inner,
            outcome: &mut self.outcome,
        };
        if !own.is_empty() {
            self.outer.minimise(&mut Task {
                objective: &mut worst,
                set: &game.controller.set,
                class: game.controller.class,
                search: game.controller.search(search),
                controls: own,
                values: task.values,
                ..*task
            })?;
        }
        // Only the reply to the best trial is kept, and only it may count as unbounded.
        worst.scratch.minimiser.counters.unbounded = 0;
        worst.ignored = skipped;
        for row in &*own {
            worst.ignored |= instructions.lanes_outside(row, n, f64::MIN, f64::MAX);
        }
        // A scan's reply is never unbounded, so one that was found on the way will do.
        let (mut known, counted) = (LaneSet::EMPTY, worst.scratch.minimiser.counters);
        if let (Search::Exhaustive(_), Best { costs, controls }) = (worst.how.0, &*worst.best) {
            let mut gaps = *costs;
            instructions.each(
                n,
                #[inline(always)]
                |k| gaps[k] -= task.values[k],
            );
            for (a, best) in own.iter().zip(controls) {
                instructions.each(
                    n,
                    #[inline(always)]
                    |k| gaps[k] = gaps[k].abs() + (a[k] - best[k]).abs(),
                );
            }
            known = LaneSet::first(n).without(instructions.lanes_outside(&gaps, n, 0.0, 0.0));
        }
        worst.ignored |= known;
        let asked = LaneSet::first(n).without(worst.ignored);
        if !asked.is_empty() {
            worst.evaluate(LaneMap::Own, Some(own), n)?;
        }
        // Which replies were known depends on the batch, as the count of work may not.
        if !own.is_empty() {
            self.inner.minimiser.counters.evaluations = counted.evaluations;
        }
        asked.for_each(|lane| task.values[lane] = self.outcome.value(lane));
        for (j, to) in replies.iter_mut().enumerate() {
            copy_lanes(known, n, &self.best.controls[own.len() + j], to);
            asked.for_each(|lane| to[lane] = self.inner.replies[j][lane]);
        }
        let [outer, inner] = [&mut self.outer, &mut self.inner.minimiser]
            .map(|one| std::mem::take(&mut one.counters));
        counting.counters.evaluations += inner.evaluations;
        counting.counters.unbounded += outer.unbounded + inner.unbounded;
        Ok(())
    }
}

/// `max_w f(a, w)`, as a function of `a`.
struct WorstCase<'a> {
    objective: &'a mut dyn Objective,
    opponent: &'a Player,
    how: (Search, Basins, InstructionSet),
    reference: &'a Row,
    /// By point: where every search for a reply starts.
    first_replies: &'a [Row],
    own: &'a mut [Row],
    ignored: LaneSet,
    scratch: &'a mut Workspace,
    best: &'a mut Best,
    outcome: &'a mut Outcome,
}

impl Objective for WorstCase<'_> {
    fn bounds(&self, position: usize) -> [&Row; 2] {
        self.objective.bounds(position)
    }

    fn ignore(&mut self, points: LaneSet) {
        self.ignored = points;
    }

    fn evaluate(&mut self, map: LaneMap, controls: Option<&[Row]>, n: usize) -> Result<&Outcome> {
        if let Some(controls) = controls {
            self.own.copy_from_slice(controls);
        }
        let (Player { set, class, .. }, m) = (self.opponent, self.own.len());
        let Workspace { minimiser, bounds, replies, tried, outcome } = &mut *self.scratch;
        bounds.resize(set.len(), [Row::ZERO; 2]);
        replies.resize(set.len(), Row::ZERO);
        tried.resize(m + set.len(), Row::ZERO);
        for position in set.intervals.iter().map(|interval| interval.position) {
            let by_point = self.objective.bounds(m + position);
            (0..2).for_each(|k| to_lanes(by_point[k], map, n, &mut bounds[position][k]));
        }
        self.first_replies.iter().zip(&mut *replies).for_each(|(w, to)| to_lanes(w, map, n, to));
        let (mut reference, mut values) = (Row::ZERO, Row::ZERO);
        to_lanes(self.reference, map, n, &mut reference);
        let skipped = if matches!(map, LaneMap::Own) { self.ignored } else { LaneSet::EMPTY };
        let (search, basins, instructions) = self.how;
        let negated = |value: f64| if infeasible::is(value) { value } else { -value };
        instructions.each(
            n,
            #[inline(always)]
            |k| reference[k] = negated(reference[k]),
        );
        let (objective, own) = (&mut *self.objective, &*self.own);
        minimiser.minimise(&mut Task {
            objective: &mut Gain {
                objective,
                map,
                own,
                bounds,
                set: instructions,
                tried,
                ignored: skipped,
                outcome,
            },
            set,
            class: *class,
            basins,
            search,
            instructions,
            n,
            skipped,
            reference: &reference,
            controls: replies,
            values: &mut values,
        })?;
        self.outcome.inadmissible = LaneSet::EMPTY;
        instructions.each(
            n,
            #[inline(always)]
            |k| self.outcome.cost[k] = -values[k],
        );
        for lane in
            instructions.lanes_outside(&values, n, -PRIZE * DEPTHS[0] / 2.0, infeasible::THRESHOLD)
        {
            self.outcome.cost[lane] = infeasible::encode(-values[lane] / PRIZE);
            if infeasible::is(values[lane]) {
                self.outcome.reject(lane, infeasible::depth(values[lane]));
            }
        }
        if let (LaneMap::Own, true) = (map, skipped.is_empty()) {
            let (costs, Best { costs: least, controls }) = (&self.outcome.cost, &mut *self.best);
            for (best, tried) in controls.iter_mut().zip(self.own.iter().chain(&*replies)) {
                instructions.each(
                    n,
                    #[inline(always)]
                    |k| best[k] = if costs[k] < least[k] { tried[k] } else { best[k] },
                );
            }
            instructions.each(
                n,
                #[inline(always)]
                |k| least[k] = if costs[k] < least[k] { costs[k] } else { least[k] },
            );
        }
        Ok(self.outcome)
    }
}

/// `-f(a, w)`, as a function of `w`. Its points are the lanes of one trial of `a`.
struct Gain<'a> {
    objective: &'a mut dyn Objective,
    map: LaneMap<'a>,
    own: &'a [Row],
    bounds: &'a [[Row; 2]],
    set: InstructionSet,
    tried: &'a mut [Row],
    ignored: LaneSet,
    outcome: &'a mut Outcome,
}

impl Objective for Gain<'_> {
    fn bounds(&self, position: usize) -> [&Row; 2] {
        self.bounds[position].each_ref()
    }

    fn ignore(&mut self, points: LaneSet) {
        self.ignored = points;
    }

    fn evaluate(&mut self, map: LaneMap, controls: Option<&[Row]>, n: usize) -> Result<&Outcome> {
        let (own, replies) = self.tried.split_at_mut(self.own.len());
        self.own.iter().zip(own).for_each(|(a, to)| to_lanes(a, map, n, to));
        for (to, w) in replies.iter_mut().zip(controls.unwrap_or_default()) {
            to[..padded(n)].copy_from_slice(&w[..padded(n)]);
        }
        let ignored = if matches!(map, LaneMap::Own) { self.ignored } else { LaneSet::EMPTY };
        let mut points = [0; LANES];
        let composed = match (self.map, map) {
            (LaneMap::Own, _) => map,
            _ => {
                (0..padded(n)).for_each(|k| points[k] = self.map.point(map.point(k)) as u8);
                // The objective can ignore only a point's own lane, so these repeat a sound one.
                let sound = LaneSet::first(n).without(ignored).next().unwrap_or(0);
                for lane in ignored.below(n) {
                    points[lane] = points[sound];
                    self.tried.iter_mut().for_each(|row| row[lane] = row[sound]);
                }
                LaneMap::Each(&points)
            }
        };
        self.objective.ignore(ignored);
        let found = self.objective.evaluate(composed, Some(self.tried), n)?;
        self.set.each(
            n,
            #[inline(always)]
            |k| self.outcome.cost[k] = -found.cost[k],
        );
        for lane in self.set.lanes_outside(&found.cost, n, f64::MIN, infeasible::THRESHOLD) {
            let depth = infeasible::depth(found.cost[lane]);
            self.outcome.cost[lane] = -PRIZE * depth.clamp(DEPTHS[0], DEPTHS[1]);
        }
        self.outcome.inadmissible = found.inadmissible;
        found.inadmissible.for_each(|lane| self.outcome.violation[lane] = found.violation[lane]);
        Ok(self.outcome)
    }
}
