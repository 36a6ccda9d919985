//! The Bellman operator at a batch of points: `v_i = min(C_i, ψ_i, min_j (v_j + price_ij), M v_i)`.
//!
//! `C` is the least continuation cost, `ψ` the stopping payoff and `M` the impulse operator. Each term
//! is monotone in the values that it reads, and a point on a `Dirichlet` face or in an
//! exit keeps its payoff. An opponent turns `C` into a min-max, and may stop at a higher cost.

use std::ops::Range;
use std::sync::Arc;

use costogo_hardware::{InstructionSet, LaneSet, Row};
use costogo_infeasible as infeasible;
use costogo_interp::{Field, Truncation};
use costogo_optimize::{Basins, Error as SearchError, Minimax, Minimiser, Search, Task};

use super::boundary::reader::BoundaryReader;
use super::context::StepContext;
use super::continuation::{self, Continuation};
use super::evaluator::Memo;
use super::record::Record;
use super::terms::events::Straddled;
use super::terms::intervention::{self, InterventionCost};
use super::terms::regimes::{PricedSwitches, switch};
use super::terms::stopping::StoppingObstacle;
use crate::error::{BadValue, Error, Result};
use crate::model::compiled::{Model, Regime};
use crate::model::formula::When;
use crate::rows::column;

#[derive(Clone, Copy)]
pub struct Settings {
    pub truncation: Truncation,
    pub search: Search,
    pub basins: Basins,
    pub set: InstructionSet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// The values at the horizon.
    Terminal,
    /// Euler's step, from the loaded values of the next time: going on, stopping and switching.
    Step,
    /// From the loaded results of `Step`: an impulse, then switching again.
    Impulse,
    /// As `Step`, at a time when the process may not be stopped.
    Wait,
    /// One factor of the split step, by its position. With only jumps, it is taken once for each of
    /// the jumps from `most` down to 1.
    Factor { position: usize, jump: usize, most: usize },
    /// The split step's random moves between regimes, for half its length, at its start or its end.
    Mix { is_last: bool },
    /// The end of a split step: stopping, and switching.
    Stop,
    /// The same, at a time when the process may not be stopped.
    Switch,
    /// A dated event, by its place in the list.
    Event(usize),
}

struct Workspaces {
    reader: BoundaryReader,
    /// For Euler's step, and then for each sub-step; made when first needed.
    continuation: Vec<Option<continuation::Workspace>>,
    /// For the impulse, and then for each event; likewise.
    interventions: Vec<Option<intervention::Workspace>>,
    /// The controller's, and the opponent's.
    obstacles: [Option<StoppingObstacle>; 2],
    /// The points on an exit, and what they pay.
    ended: LaneSet,
    exit: Row,
}

pub struct Worker {
    pub points: Vec<Row>,
    pub n: usize,
    /// For each regime the old values, and then the new.
    pub values: Vec<Row>,
    /// The old values alone, if jumps lead from one regime to another.
    pub before: Vec<Row>,
    /// Those of the phase, and rows to spare.
    pub controls: Vec<Row>,
    pub minimiser: Minimiser,
    minimax: Option<Box<Minimax>>,
    /// The points that lie on an exit.
    pub skipped: LaneSet,
    scratch: Vec<Workspaces>,
    switches: PricedSwitches,
    straddled: Arc<[Straddled]>,
}

impl Worker {
    pub fn new(model: &Model, straddled: &Arc<[Straddled]>, set: InstructionSet) -> Self {
        let d = model.dimension();
        let scratch = |regime: &Regime| Workspaces {
            reader: BoundaryReader::new(regime, d, set),
            continuation: Vec::new(),
            obstacles: [(&regime.stopping, 1.0), (&regime.opponent_stopping, -1.0)].map(
                |(payoff, sign)| payoff.as_ref().map(|one| StoppingObstacle::new(one, sign, set)),
            ),
            ended: LaneSet::EMPTY,
            interventions: (0..=regime.events.len()).map(|_| None).collect(),
            exit: Row::ZERO,
        };
        Worker {
            points: vec![Row::ZERO; d],
            n: 0,
            values: vec![Row::ZERO; model.regime_count()],
            before: Vec::new(),
            controls: vec![Row::ZERO; model.regimes[0].outline().1.into_iter().fold(0, usize::max)],
            switches: PricedSwitches::new(&model.regimes, set),
            straddled: straddled.clone(),
            minimiser: Minimiser::default(),
            minimax: None,
            skipped: LaneSet::EMPTY,
            scratch: model.regimes.iter().map(scratch).collect(),
        }
    }

    /// Takes the batch through the terms of one phase, in one regime.
    pub fn apply(
        &mut self,
        phase: Phase,
        context: StepContext,
        settings: Settings,
        memo: Memo,
    ) -> Result<()> {
        self.find_exits(context)?;
        match phase {
            Phase::Terminal => self.terminal(context)?,
            Phase::Step => self.continuation(context, settings, memo)?,
            Phase::Wait | Phase::Factor { .. } => {
                return self.continuation(context, settings, memo);
            }
            Phase::Stop => {}
            Phase::Mix { .. } | Phase::Switch => return Ok(()),
            Phase::Event(event) => return self.event(context, event, settings),
            Phase::Impulse => {
                let costs = self.intervene(context, None, settings, 1.0)?;
                let values = &mut self.values[context.regime.index][..self.n];
                values.iter_mut().zip(&*costs).for_each(|(value, &cost)| *value = value.min(cost));
                return Ok(());
            }
        }
        self.may_stop(context.regime, 0..2, context.times.t)
    }

    /// For points that are no nodes, interpolates the values that moves between regimes land on.
    pub fn read_regimes(&mut self, model: &Model, fields: &[Field]) {
        self.before.resize(if model.moves.are_jumps { fields.len() } else { 0 }, Row::ZERO);
        for (values, field) in self.before.iter_mut().zip(fields) {
            field.evaluate(&self.points, self.n, values);
        }
    }

    /// Finds the points on an exit, and what they pay.
    pub fn find_exits(&mut self, context: StepContext) -> Result<()> {
        let mut on_exit = LaneSet::EMPTY;
        for side in &context.domain.dirichlet {
            let (low, high) = if side.outward < 0.0 {
                (side.end.next_up(), f64::MAX)
            } else {
                (f64::MIN, side.end.next_down())
            };
            on_exit |= context.set.lanes_outside(&self.points[side.axis], self.n, low, high);
        }
        let Workspaces { reader, exit, ended, .. } = &mut self.scratch[context.regime.index];
        let (exits, when) = (&context.regime.dirichlet, When::At(context.times.t));
        self.skipped = reader.dirichlet.pay(exits, &self.points, on_exit, when, exit)?;
        if !context.regime.exits.is_empty() {
            let (finder, lanes) = (&mut reader.exits, LaneSet::first(self.n));
            let inside = finder.inside(context.scene(), context.times.t, &self.points, lanes)?;
            inside.for_each(|lane| exit[lane] = finder.paid[lane]);
            self.skipped |= inside;
        }
        *ended = self.skipped;
        Ok(())
    }

    /// Gives the points on an exit their payoff, whatever else was found for them.
    pub fn pay_exits(&mut self, regime: usize) {
        let Workspaces { ended, exit, .. } = &self.scratch[regime];
        ended.for_each(|lane| self.values[regime][lane] = exit[lane]);
    }

    fn terminal(&mut self, context: StepContext) -> Result<()> {
        let (terminal, values) = (&context.regime.terminal, &mut self.values[context.regime.index]);
        let when = When::At(context.times.t);
        terminal.evaluate(&mut terminal.frame(context.set), when, &self.points, self.n, values)
    }

    /// The least cost of going on for a step.
    pub fn continuation(&mut self, context: StepContext, how: Settings, memo: Memo) -> Result<()> {
        let (index, dynamics, n) = (context.regime.index, context.dynamics, self.n);
        let Workspaces { reader, continuation, .. } = &mut self.scratch[index];
        continuation.resize_with(continuation.len().max(dynamics.number + 1), || None);
        let new = || continuation::Workspace::new(dynamics, self.points.len(), context.set);
        let (scratch, set) =
            (continuation[dynamics.number].get_or_insert_with(new), &dynamics.tape.controls);
        let own = self.values[index];
        let (scratch, given) = ((scratch, reader), (&self.points[..], &own, n));
        let objective = &mut Continuation::at(context, scratch, given, &self.before, memo)?;
        let task = &mut Task {
            objective,
            set,
            class: dynamics.class,
            basins: how.basins,
            search: how.search,
            instructions: context.set,
            n,
            skipped: self.skipped,
            reference: &own,
            controls: &mut self.controls[..set.len()],
            values: &mut self.values[index],
        };
        let mut found = match &dynamics.game {
            None => self.minimiser.minimise(task),
            Some(game) => {
                self.minimax.get_or_insert_default().solve(game, task, &mut self.minimiser)
            }
        };
        if found.is_ok() && !dynamics.jumps.is_empty() && !context.domain.integers.is_empty() {
            let (controls, values) = (&self.controls[..set.len()], &self.values[index]);
            let lost = context.set.lanes_outside(values, n, f64::MIN, infeasible::THRESHOLD);
            let lost =
                lost.without(self.skipped).keep(|k| controls.iter().all(|a| a[k].is_finite()));
            if !lost.is_empty() {
                found = objective.check_forced_jumps(controls, lost, n);
            }
        }
        found.map_err(|error| explained(error, context, &self.points))
    }

    /// Lets each regime buy the value of another.
    pub fn switch(&mut self, model: &Model, t: f64) -> Result<()> {
        if model.moves.are_chosen {
            switch(&model.moves, &mut self.values, self.n);
        }
        if !model.moves.have_price_functions {
            return Ok(());
        }
        self.switches.switch(&model.regimes, (t, &self.points, self.n), &mut self.values)
    }

    /// Lets the opponent stop, whatever an impulse or a switch has gained.
    pub fn overrule(&mut self, model: &Model, t: f64) -> Result<()> {
        let may_gain = model.moves.are_chosen
            || model.moves.have_price_functions
            || model.impulse_count().is_some();
        model
            .regimes
            .iter()
            .filter(|_| may_gain)
            .try_for_each(|regime| self.may_stop(regime, 1..2, t))
    }

    fn may_stop(&mut self, regime: &Regime, players: Range<usize>, t: f64) -> Result<()> {
        let (payoffs, index) = ([&regime.stopping, &regime.opponent_stopping], regime.index);
        for k in players {
            if let (Some(obstacle), Some(payoff)) =
                (&mut self.scratch[index].obstacles[k], payoffs[k])
            {
                obstacle.impose(payoff, (t, &self.points, self.n), &mut self.values[index])?;
            }
        }
        Ok(())
    }

    /// The cost of an event now, or the least of an impulse if `charge` times its price were paid;
    /// infinite on an exit.
    pub fn intervene(
        &mut self,
        context: StepContext,
        event: Option<usize>,
        Settings { search, basins, .. }: Settings,
        charge: f64,
    ) -> Result<Row> {
        let (regime, n, mut costs) = (context.regime, self.n, Row([f64::INFINITY; _]));
        let (intervention, own) = (regime.intervention(event)?, &self.values[regime.index]);
        let Workspaces { reader, interventions, .. } = &mut self.scratch[regime.index];
        let scratch = interventions[event.map_or(0, |k| k + 1)]
            .get_or_insert_with(|| intervention::Workspace::new(intervention, context.set));
        let given = (&self.points[..], own, n);
        let objective = &mut InterventionCost::at(context, intervention, (scratch, reader), given)?;
        let set = &intervention.tape.controls;
        // An opponent minimises the negated cost. The cost of its choice is then found as it is.
        let passes = [(search, intervention.by_opponent), (Search::Frozen, false)];
        for (search, is_negated) in
            passes.into_iter().take(1 + usize::from(intervention.by_opponent))
        {
            (objective.charge, objective.is_negated) = (charge, is_negated);
            let negated = |v: f64| if infeasible::is(v) { v } else { -v };
            let reference = if is_negated { &Row(own.map(negated)) } else { own };
            let found = self.minimiser.minimise(&mut Task {
                objective,
                set,
                class: intervention.class,
                basins: if event.is_some() { basins } else { Basins::Unknown },
                search,
                instructions: context.set,
                n,
                skipped: self.skipped,
                reference,
                controls: &mut self.controls[..set.len()],
                values: &mut costs,
            });
            found.map_err(|error| {
                explained(error, StepContext { event, ..context }, &self.points)
            })?;
        }
        Ok(costs)
    }

    /// Takes the values to just before an event.
    fn event(&mut self, context: StepContext, event: usize, mut how: Settings) -> Result<()> {
        if let Search::Reusing(precision) = how.search {
            how.search = Search::Refining(precision);
        }
        let mut costs = self.intervene(context, Some(event), how, 1.0)?;
        for Straddled { place, node, weights } in self.straddled.clone().iter() {
            let others = context.set.lanes_outside(&self.points[place.axis], self.n, *node, *node);
            let lanes = LaneSet::first(self.n).without(others);
            if place.event != event || lanes.is_empty() {
                continue;
            }
            // The other lanes keep their controls and counts, so that none depends on its batch.
            let counters = self.minimiser.counters;
            let (row, controls, mut means) =
                (self.points[place.axis], self.controls.clone(), Row::ZERO);
            for (side, weight) in place.sides.into_iter().zip(weights) {
                lanes.for_each(|lane| self.points[place.axis][lane] = side);
                let found = self.intervene(context, Some(event), how, 1.0)?;
                self.controls.clone_from(&controls);
                lanes.for_each(|lane| means[lane] += weight * found[lane]);
            }
            (self.points[place.axis], self.minimiser.counters) = (row, counters);
            lanes.filter(|&k| !infeasible::is(means[k])).for_each(|k| costs[k] = means[k]);
        }
        self.values[context.regime.index] = costs;
        Ok(())
    }

    pub fn record(&mut self, regime: usize) -> &mut Record {
        &mut self.scratch[regime].reader.record
    }

    /// Makes the next terms treat points on an exit like any other.
    pub fn ignore_exits(&mut self) {
        self.skipped = LaneSet::EMPTY;
    }
}

fn explained(error: SearchError, context: StepContext, points: &[Row]) -> Error {
    let (t, regime, a) = (context.times.reading, context.regime.index, Vec::new());
    match error {
        SearchError::Objective(error) => *error.downcast().expect("an error of this crate"),
        SearchError::TooLarge => "expected fewer controls to search".to_string().into(),
        SearchError::Bound(point, value) => {
            let x = column(points, point);
            BadValue { function: "control bound", value, t, x, a, regime, event: context.event }
                .into()
        }
    }
}
