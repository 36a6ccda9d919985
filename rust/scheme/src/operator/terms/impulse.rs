//! Impulses: the price of an instant move, plus the value of going on from where it lands.

use costogo_hardware::{InstructionSet, LaneSet, Row, padded};
use costogo_optimize::{Objective, Outcome, Who};

use crate::error::Fault;
use crate::model::impulse::Impulse;
use crate::operator::boundary::reader::Landing;
use crate::operator::context::{Clock, Scene};
use crate::operator::evaluator::{Memo, Staged};

/// One thread's room for it.
pub struct Room {
    staged: Staged,
    points: Vec<Row>,
    outcome: Outcome,
}

impl Room {
    pub fn new(impulse: &Impulse, set: InstructionSet) -> Self {
        let points = vec![Row::ZERO; impulse.to.len()];
        Room { staged: Staged::new(&impulse.plan, set), points, outcome: Outcome::default() }
    }
}

pub struct Intervention<'a> {
    scene: Scene<'a>,
    impulse: &'a Impulse,
    room: &'a mut Room,
    landing: &'a mut Landing,
    /// The share of the price that counts.
    pub charge: f64,
    ignored: LaneSet,
}

impl<'a> Intervention<'a> {
    pub fn at(
        scene: Scene<'a>,
        impulse: &'a Impulse,
        (room, landing): (&'a mut Room, &'a mut Landing),
        (points, n): (&[Row], usize),
    ) -> Result<Self, Fault> {
        let scene = Scene { clock: Clock::leading(scene.clock.t, 0.0), ..scene };
        room.staged.load(&impulse.plan, scene, points, n, Memo::None)?;
        Ok(Intervention { scene, impulse, room, landing, charge: 1.0, ignored: LaneSet::EMPTY })
    }
}

impl Objective<Fault> for Intervention<'_> {
    fn bounds(&self, position: usize) -> [&Row; 2] {
        self.impulse.plan.bounds[position].map(|register| &self.room.staged.home[register])
    }

    fn ignore(&mut self, points: LaneSet) {
        self.ignored = points;
    }

    fn evaluate(
        &mut self,
        who: Who,
        controls: Option<&[Row]>,
        n: usize,
    ) -> Result<&Outcome, Fault> {
        let (scene, plan) = (self.scene, &self.impulse.plan);
        let Room { staged, points, outcome } = &mut *self.room;
        staged.run(plan, scene, who, controls, n)?;
        let frame = staged.frame(who);
        for (point, &register) in points.iter_mut().zip(&self.impulse.to) {
            point[..padded(n)].copy_from_slice(&frame[register][..padded(n)]);
        }
        outcome.violation = Row::ZERO;
        let (values, violation) = (&mut outcome.cost, &mut outcome.violation);
        self.landing.leap(scene, (points, n), scene.clock.t, values, violation)?;
        outcome.refused = scene.set.lanes_outside(violation, n, 0.0, 0.0);
        let price = &frame[self.impulse.cost];
        (0..n).for_each(|lane| values[lane] += self.charge * price[lane]);
        let doubtful = scene.set.lanes_outside(values, n, f64::MIN, f64::INFINITY);
        if let Some(lane) = doubtful.without(outcome.refused).without(self.ignored).next() {
            let name = if price[lane].is_finite() { "impulse destination" } else { "impulse cost" };
            return Err(staged.flaw(plan, scene, (name, values[lane]), who, lane));
        }
        Ok(outcome)
    }
}
