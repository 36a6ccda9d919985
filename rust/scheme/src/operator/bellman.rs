//! The Bellman operator at a batch of points: `v_i = min(C_i, ψ_i, min_j (v_j + price_ij), M v_i)`.
//!
//! `C` is the least continuation cost, `ψ` the stopping payoff and `M` the impulse operator. Each term
//! is monotone in the values that it reads, and a point on a `Dirichlet` face keeps that face's payoff.

use costogo_hardware::{InstructionSet, LaneSet, Row};
use costogo_interp::Truncation;
use costogo_optimize::{Basins, Error as SearchError, Minimiser, ObjectiveClass, Search, Task};

use super::boundary::reader::BoundaryReader;
use super::context::StepContext;
use super::continuation::{self, Continuation};
use super::evaluator::Memo;
use super::record::Record;
use super::terms::impulse::{self, ImpulseObjective};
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
}

struct Workspaces {
    reader: BoundaryReader,
    /// For Euler's step, and then for each sub-step; made when first needed.
    continuation: Vec<Option<continuation::Workspace>>,
    obstacle: Option<StoppingObstacle>,
    impulse: Option<impulse::Workspace>,
    /// What the points on an exit pay.
    exit: Row,
}

pub struct Worker {
    pub points: Vec<Row>,
    pub n: usize,
    /// For each regime the old values, and then the new.
    pub values: Vec<Row>,
    /// Those of the phase, and rows to spare.
    pub controls: Vec<Row>,
    pub minimiser: Minimiser,
    /// The points that lie on an exit.
    pub skipped: LaneSet,
    scratch: Vec<Workspaces>,
}

impl Worker {
    pub fn new(model: &Model, set: InstructionSet) -> Self {
        let d = model.dimension();
        let scratch = |regime: &Regime| Workspaces {
            reader: BoundaryReader::new(regime, d, set),
            continuation: Vec::new(),
            obstacle: regime.stopping.as_ref().map(|stopping| StoppingObstacle::new(stopping, set)),
            impulse: regime.impulse.as_ref().map(|impulse| impulse::Workspace::new(impulse, set)),
            exit: Row::ZERO,
        };
        Worker {
            points: vec![Row::ZERO; d],
            n: 0,
            values: vec![Row::ZERO; model.regime_count()],
            controls: vec![
                Row::ZERO;
                model.control_count().max(model.impulse_count().unwrap_or(0))
            ],
            minimiser: Minimiser::default(),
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
            Phase::Impulse => {
                let costs = self.impulse(context, settings.search, 1.0)?;
                let values = &mut self.values[context.regime.index][..self.n];
                values.iter_mut().zip(&*costs).for_each(|(value, &cost)| *value = value.min(cost));
                return Ok(());
            }
        }
        self.may_stop(context)
    }

    /// Finds the points on an exit, and what they pay.
    pub fn find_exits(&mut self, context: StepContext) -> Result<()> {
        let mut on_exit = LaneSet::EMPTY;
        for side in &context.domain.exits {
            let (low, high) = if side.outward < 0.0 {
                (side.end.next_up(), f64::MAX)
            } else {
                (f64::MIN, side.end.next_down())
            };
            on_exit |= context.set.lanes_outside(&self.points[side.axis], self.n, low, high);
        }
        let Workspaces { reader, exit, .. } = &mut self.scratch[context.regime.index];
        let (exits, when) = (&context.regime.exits, When::At(context.times.t));
        self.skipped = reader.dirichlet.pay(exits, &self.points, on_exit, when, exit)?;
        Ok(())
    }

    /// Gives the points on an exit their payoff, whatever else was found for them.
    pub fn pay_exits(&mut self, regime: usize) {
        self.skipped.for_each(|lane| self.values[regime][lane] = self.scratch[regime].exit[lane]);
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
        let found = self.minimiser.minimise(&mut Task {
            objective: &mut Continuation::at(
                context,
                (scratch, reader),
                (&self.points, &own, n),
                memo,
            )?,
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
        });
        found.map_err(|error| explained(error, context, &self.points))
    }

    fn may_stop(&mut self, context: StepContext) -> Result<()> {
        let index = context.regime.index;
        let Some(obstacle) = &mut self.scratch[index].obstacle else { return Ok(()) };
        obstacle.impose(context, &self.points, self.n, &mut self.values[index])
    }

    /// The least cost of an impulse now, if `charge` times its price were paid; infinite on an exit.
    pub fn impulse(&mut self, context: StepContext, search: Search, charge: f64) -> Result<Row> {
        let (regime, n, mut costs) = (context.regime, self.n, Row([f64::INFINITY; _]));
        let Workspaces { reader, impulse, .. } = &mut self.scratch[regime.index];
        let (Some(scratch), Some(impulse)) = (impulse, &regime.impulse) else { return Ok(costs) };
        let (scratch, given) = ((scratch, reader), (&self.points[..], n, charge));
        let found = self.minimiser.minimise(&mut Task {
            objective: &mut ImpulseObjective::at(context, impulse, scratch, given)?,
            set: &impulse.tape.controls,
            class: ObjectiveClass::ManyMinima,
            basins: Basins::Unknown,
            search,
            instructions: context.set,
            n,
            skipped: self.skipped,
            reference: &self.values[regime.index],
            controls: &mut self.controls[..impulse.tape.controls.len()],
            values: &mut costs,
        });
        found.map(|()| costs).map_err(|error| explained(error, context, &self.points))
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
            BadValue { function: "control bound", value, t, x, a, regime }.into()
        }
    }
}
