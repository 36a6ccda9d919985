//! The cost of going on for one step under given controls: what the search minimises.

use costogo_expr::Stage;
use costogo_hardware::{InstructionSet, LaneSet, Row, padded};
use costogo_infeasible as infeasible;
use costogo_optimize::{Objective, Outcome, Who};

use super::boundary::reader::Landing;
use super::context::Scene;
use super::evaluator::{Memo, Staged};
use super::quadrature::{Feet, Walkers};
use super::terms::jumps::Leaps;
use crate::error::Fault;
use crate::model::compiled::Regime;
use crate::model::domain::Face;

/// An unbounded control this large may overflow `exp`, which is no mistake of the model.
const OVERFLOWING: f64 = 300.0;

/// One thread's room for it.
pub struct Room {
    pub staged: Staged,
    pub landing: Landing,
    feet: Feet,
    leaps: Leaps,
    outcome: Outcome,
}

impl Room {
    pub fn new(regime: &Regime, dimension: usize, set: InstructionSet) -> Self {
        Room {
            staged: Staged::new(&regime.dynamics.plan, set),
            landing: Landing::new(regime, dimension, set),
            feet: Feet::new(dimension),
            leaps: Leaps::new(&regime.jumps, dimension, set),
            outcome: Outcome::default(),
        }
    }
}

pub struct Continuation<'a> {
    scene: Scene<'a>,
    room: &'a mut Room,
    ignored: LaneSet,
    gives_margins: bool,
}

impl<'a> Continuation<'a> {
    pub fn at(
        scene: Scene<'a>,
        room: &'a mut Room,
        (points, n): (&[Row], usize),
        memo: Memo,
    ) -> Result<Self, Fault> {
        room.staged.load(&scene.regime.dynamics.plan, scene, points, n, memo)?;
        room.leaps.read(scene, &room.staged, &mut room.landing, None, n)?;
        room.outcome.margins.clear();
        Ok(Continuation { scene, room, ignored: LaneSet::EMPTY, gives_margins: false })
    }

    /// Finds the lanes that `admissible` or a constraint rules out, and by how much.
    fn judge(&mut self, who: Who, n: usize) {
        let (scene, Room { staged, outcome, .. }) = (self.scene, &mut *self.room);
        let (dynamics, frame, whole) = (&scene.regime.dynamics, staged.frame(who), padded(n));
        outcome.refused = LaneSet::EMPTY;
        if dynamics.admissible.is_none() && scene.domain.drift_limits.is_empty() {
            return;
        }
        let mut excess = Row::ZERO;
        outcome.margins.clear();
        scene.set.vectorise(
            #[inline(always)]
            || {
                let violation = &mut outcome.violation[..whole];
                violation.fill(0.0);
                if let Some(admissible) = dynamics.admissible {
                    for &margin in &dynamics.margins {
                        add_positive(&frame[margin], violation);
                        if self.gives_margins {
                            outcome.margins.push(frame[margin]);
                        }
                    }
                    let least =
                        if dynamics.margins.is_empty() { f64::INFINITY } else { f64::MIN_POSITIVE };
                    for (violation, &allowed) in violation.iter_mut().zip(&*frame[admissible]) {
                        *violation = if allowed != 0.0 { 0.0 } else { violation.max(least) };
                    }
                }
                for side in &scene.domain.drift_limits {
                    let excess_now = &mut excess[..whole];
                    excess_now.fill(0.0);
                    let columns = dynamics.columns.iter().filter(|_| side.face == Face::Constraint);
                    for column in columns.filter(|column| column.is_controlled) {
                        let spread = column.spread[side.axis].map_or(&Row::ZERO, |r| &frame[r]);
                        for (widest, spread) in excess_now.iter_mut().zip(&**spread) {
                            *widest = widest.max(spread.abs());
                        }
                    }
                    for (e, centre) in
                        excess_now.iter_mut().zip(&*frame[dynamics.centre[side.axis]])
                    {
                        *e = side.excess(centre + side.outward * *e);
                    }
                    add_positive(&excess, violation);
                    if self.gives_margins {
                        outcome.margins.push(excess);
                    }
                }
            },
        );
        outcome.refused = scene.set.lanes_outside(&outcome.violation, n, 0.0, 0.0);
    }

    /// Explains a cost that is not finite: a mistake of the model, or a control to be avoided.
    fn explain(&self, who: Who, lane: usize) -> Result<f64, Fault> {
        let (dynamics, staged) = (&self.scene.regime.dynamics, &self.room.staged);
        let (plan, frame) = (&dynamics.plan, staged.frame(who));
        let may_overflow = plan.controls.intervals.iter().any(|interval| {
            let size = frame[plan.control_rows()][interval.position][lane].abs();
            let is_unbounded = |&bound: &usize| staged.home[bound][who.point(lane)].is_infinite();
            size >= OVERFLOWING && plan.bounds[interval.position].iter().any(is_unbounded)
        });
        let mut is_avoidable = may_overflow;
        for &(name, node) in &dynamics.sources {
            let value = staged.look_at(plan, node, who, lane);
            let is_controlled = matches!(plan.tape.stage(node), Stage::Inner | Stage::Mixed);
            let forbids =
                if name == "running" { value > 0.0 } else { is_controlled && !value.is_nan() };
            if !(value.is_finite() || forbids || may_overflow) {
                return Err(staged.flaw(plan, self.scene, (name, value), who, lane));
            }
            is_avoidable |= !value.is_finite();
        }
        let cost = self.room.outcome.cost[lane];
        if is_avoidable || cost > 0.0 {
            return Ok(f64::INFINITY);
        }
        let name = if self.room.leaps.is_lost(who, lane) { "jump destination" } else { "value" };
        Err(staged.flaw(plan, self.scene, (name, cost), who, lane))
    }
}

#[inline(always)]
fn add_positive(terms: &Row, sums: &mut [f64]) {
    for (sum, &term) in sums.iter_mut().zip(&**terms) {
        *sum += if term > 0.0 { term } else { 0.0 };
    }
}

impl Objective<Fault> for Continuation<'_> {
    fn bounds(&self, position: usize) -> [&Row; 2] {
        self.scene.regime.dynamics.plan.bounds[position]
            .map(|register| &self.room.staged.home[register])
    }

    fn ignore(&mut self, points: LaneSet) {
        self.ignored = points;
    }

    fn give_margins(&mut self) {
        self.gives_margins = true;
    }

    fn evaluate(
        &mut self,
        who: Who,
        controls: Option<&[Row]>,
        n: usize,
    ) -> Result<&Outcome, Fault> {
        let (scene, dynamics) = (self.scene, &self.scene.regime.dynamics);
        self.room.staged.run(&dynamics.plan, scene, who, controls, n)?;
        self.judge(who, n);
        let Room { staged, landing, feet, leaps, outcome } = &mut *self.room;
        let ignored = if matches!(who, Who::Own) { self.ignored } else { LaneSet::EMPTY };
        let mut idle = ignored;
        // A search that follows margins needs the cost to go on smoothly beyond them.
        if !self.gives_margins {
            idle |= outcome.refused;
        }
        let (frame, states) = (staged.frame(who), dynamics.plan.states(&staged.home));
        landing.reads_clusters = matches!(who, Who::One(_));
        let mean = feet.expect(scene, &Walkers { frame, states, who, n, idle }, landing);
        landing.reads_clusters = false;
        let mean = mean?;
        for lane in feet.escaped.without(outcome.refused) {
            outcome.refuse(lane, feet.escape[lane]);
        }
        let (decay, running) = (&frame[dynamics.decay], &frame[dynamics.cost]);
        let cost = &mut outcome.cost[..padded(n)];
        scene.set.vectorise(
            #[inline(always)]
            || {
                for k in 0..cost.len() {
                    cost[k] = decay[k] * (mean * feet.sum[k]) + running[k];
                }
            },
        );
        if !dynamics.rates.is_empty() {
            leaps.read(scene, staged, landing, Some(who), n)?;
            leaps.blend(scene, staged, (who, n, ignored), (feet, mean), outcome)?;
        }
        for lane in feet.stopped {
            outcome.cost[lane] /= 1.0 + decay[lane] * feet.excess_weight[lane];
        }
        let doubtful = scene.set.lanes_outside(&outcome.cost, n, -infeasible::THRESHOLD, f64::MAX);
        for lane in doubtful.without(ignored).without(outcome.refused) {
            self.room.outcome.cost[lane] = self.explain(who, lane)?;
        }
        Ok(&self.room.outcome)
    }
}
