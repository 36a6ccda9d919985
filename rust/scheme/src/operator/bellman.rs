//! One thread's part of a step: a batch of points, taken through every term of the Bellman equation.

use costogo_hardware::{InstructionSet, LaneSet, Row};
use costogo_interp::Truncation;
use costogo_optimize::{Options, Search, Searcher, Task, Terrain};

use super::context::Scene;
use super::continuation::{self, Continuation};
use super::evaluator::Memo;
use super::terms::impulse::{self, Intervention};
use super::terms::stopping::Obstacle;
use crate::error::{Fault, Flaw};
use crate::model::compiled::{Model, Regime};
use crate::model::formula::When;
use crate::rows::column;

#[derive(Clone, Copy)]
pub struct Settings {
    pub truncation: Truncation,
    pub search: Search,
    /// Whether the controls move a foot so little that the value looks quadratic there.
    pub is_short_sighted: bool,
    pub set: InstructionSet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// The values at the horizon.
    Terminal,
    /// From the loaded values of the next time: going on, stopping and switching.
    Step,
    /// From the loaded results of `Step`: an impulse, then switching again.
    Impulse,
    /// As `Step`, at a time when the process may not be stopped.
    Wait,
}

struct Rooms {
    continuation: continuation::Room,
    obstacle: Option<Obstacle>,
    impulse: Option<impulse::Room>,
    /// What the points on an exit pay.
    exit: Row,
}

pub struct Worker {
    pub points: Vec<Row>,
    pub n: usize,
    /// For each regime the old values, and then the new.
    pub values: Vec<Row>,
    /// The controls of the step, then those of the impulse.
    pub controls: Vec<Row>,
    pub searcher: Searcher,
    /// The points that lie on an exit.
    settled: LaneSet,
    rooms: Vec<Rooms>,
}

impl Worker {
    pub fn new(model: &Model, set: InstructionSet) -> Self {
        let d = model.dimension();
        let rooms = |regime: &Regime| Rooms {
            continuation: continuation::Room::new(regime, d, set),
            obstacle: regime.stopping.as_ref().map(|stopping| Obstacle::new(stopping, set)),
            impulse: regime.impulse.as_ref().map(|impulse| impulse::Room::new(impulse, set)),
            exit: Row::ZERO,
        };
        Worker {
            points: vec![Row::ZERO; d],
            n: 0,
            values: vec![Row::ZERO; model.regime_count()],
            controls: vec![Row::ZERO; model.policy_width()],
            searcher: Searcher::default(),
            settled: LaneSet::EMPTY,
            rooms: model.regimes.iter().map(rooms).collect(),
        }
    }

    /// Takes the batch through the terms of one phase, in one regime.
    pub fn apply(
        &mut self,
        phase: Phase,
        scene: Scene,
        settings: Settings,
        memo: Memo,
    ) -> Result<(), Fault> {
        self.settle(scene)?;
        match phase {
            Phase::Terminal => self.end(scene)?,
            Phase::Step => self.go_on(scene, settings, memo)?,
            Phase::Wait => return self.go_on(scene, settings, memo),
            Phase::Impulse => {
                let costs = self.intervene(scene, settings.search, 1.0)?;
                let values = &mut self.values[scene.regime.index][..self.n];
                values.iter_mut().zip(&*costs).for_each(|(value, &cost)| *value = value.min(cost));
                return Ok(());
            }
        }
        self.may_stop(scene)
    }

    /// Finds the points on an exit, and what they pay.
    fn settle(&mut self, scene: Scene) -> Result<(), Fault> {
        let mut on_exit = LaneSet::EMPTY;
        for side in &scene.domain.exits {
            let (low, high) = if side.outward < 0.0 {
                (side.end.next_up(), f64::MAX)
            } else {
                (f64::MIN, side.end.next_down())
            };
            on_exit |= scene.set.lanes_outside(&self.points[side.axis], self.n, low, high);
        }
        let Rooms { continuation, exit, .. } = &mut self.rooms[scene.regime.index];
        let (exits, when) = (&scene.regime.exits, When::At(scene.clock.t));
        self.settled =
            continuation.landing.cashier.pay(exits, &self.points, on_exit, when, exit)?;
        Ok(())
    }

    /// Gives the points on an exit their payoff, whatever else was found for them.
    pub fn pay_exits(&mut self) {
        for (values, rooms) in self.values.iter_mut().zip(&self.rooms) {
            self.settled.for_each(|lane| values[lane] = rooms.exit[lane]);
        }
    }

    fn end(&mut self, scene: Scene) -> Result<(), Fault> {
        let (terminal, values) = (&scene.regime.terminal, &mut self.values[scene.regime.index]);
        let when = When::At(scene.clock.t);
        terminal.evaluate(&mut terminal.frame(scene.set), when, &self.points, self.n, values)
    }

    /// The least cost of going on for a step.
    pub fn go_on(&mut self, scene: Scene, settings: Settings, memo: Memo) -> Result<(), Fault> {
        let (index, dynamics, n) = (scene.regime.index, &scene.regime.dynamics, self.n);
        let room = &mut self.rooms[index].continuation;
        let mut objective = Continuation::at(scene, room, (&self.points, n), memo)?;
        let (reference, controls) =
            (self.values[index], &mut self.controls[..dynamics.plan.controls.len()]);
        let task = Task {
            n,
            settled: self.settled,
            reference: &reference,
            controls,
            values: &mut self.values[index],
        };
        // Feet that reach far see the value's own hills, but a fine lattice of many controls is dear.
        let terrain = match (settings.is_short_sighted, dynamics.plan.controls.intervals.len()) {
            (true, _) => dynamics.terrain,
            (false, 3..) => dynamics.terrain.max(Terrain::Rolling),
            (false, _) => Terrain::Rugged,
        };
        let options = Options { search: settings.search, terrain, instructions: scene.set };
        let found = self.searcher.minimise(&dynamics.plan.controls, options, &mut objective, task);
        found.map_err(|error| explained(error, scene, &self.points))
    }

    fn may_stop(&mut self, scene: Scene) -> Result<(), Fault> {
        let index = scene.regime.index;
        match (&scene.regime.stopping, &mut self.rooms[index].obstacle) {
            (Some(stopping), Some(obstacle)) => obstacle.impose(
                stopping,
                scene.clock.t,
                (&self.points, self.n),
                &mut self.values[index],
            ),
            _ => Ok(()),
        }
    }

    /// The least cost of an impulse now, if `charge` times its price were paid; infinite on an exit.
    pub fn intervene(&mut self, scene: Scene, search: Search, charge: f64) -> Result<Row, Fault> {
        let (index, n, mut costs) = (scene.regime.index, self.n, Row([f64::INFINITY; _]));
        let rooms = &mut self.rooms[index];
        if let (Some(impulse), Some(room)) = (&scene.regime.impulse, &mut rooms.impulse) {
            let landing = &mut rooms.continuation.landing;
            let mut objective =
                Intervention::at(scene, impulse, (room, landing), (&self.points, n))?;
            objective.charge = charge;
            let controls = &mut self.controls[scene.regime.dynamics.plan.controls.len()..];
            let task = Task {
                n,
                settled: self.settled,
                reference: &self.values[index],
                controls,
                values: &mut costs,
            };
            let options = Options { search, terrain: Terrain::Rugged, instructions: scene.set };
            let found =
                self.searcher.minimise(&impulse.plan.controls, options, &mut objective, task);
            found.map_err(|error| explained(error, scene, &self.points))?;
        }
        Ok(costs)
    }

    /// Makes the next terms treat points on an exit like any other.
    pub fn unsettle(&mut self) {
        self.settled = LaneSet::EMPTY;
    }
}

fn explained(error: costogo_optimize::Error<Fault>, scene: Scene, points: &[Row]) -> Fault {
    match error {
        costogo_optimize::Error::Objective(error) => error,
        costogo_optimize::Error::TooLarge => "expected fewer controls to search".to_string().into(),
        costogo_optimize::Error::Bound { point, value } => {
            let (t, x, regime) = (scene.clock.reading, column(points, point), scene.regime.index);
            Flaw { function: "control bound", value, t, x, a: Vec::new(), regime }.into()
        }
    }
}
