//! The continuation cost of given controls, `C(a) = f (1 - e^{-rh}) / r + e^{-rh} E[v(X_h)]`: what the
//! search minimises. It is never NaN where the controls are admissible; that raises an error.

use costogo_expr::Stage;
use costogo_hardware::{InstructionSet, LaneSet, Row, padded};
use costogo_infeasible as infeasible;
use costogo_optimize::{LaneMap, Objective, Outcome, Result as Evaluated};

use super::admissible::{add_positive, measure_violation};
use super::boundary::feet::FootOrigins;
use super::boundary::reader::BoundaryReader;
use super::context::StepContext;
use super::evaluator::{Evaluator, Memo};
use super::quadrature::Quadrature;
use super::terms::jumps::JumpIntegral;
use crate::error::Result;
use crate::model::domain::Face;
use crate::model::dynamics::Dynamics;

/// An unbounded control this large may overflow `exp`, which is no mistake of the model.
const OVERFLOWING: f64 = 300.0;

pub struct Workspace {
    evaluator: Evaluator,
    feet: Quadrature,
    jumps: JumpIntegral,
    outcome: Outcome,
}

impl Workspace {
    pub fn new(dynamics: &Dynamics, dimension: usize, set: InstructionSet) -> Self {
        Workspace {
            evaluator: Evaluator::new(&dynamics.tape, set),
            feet: Quadrature::new(dimension),
            jumps: JumpIntegral::new(&dynamics.jumps, dimension, set),
            outcome: Outcome::default(),
        }
    }
}

pub struct Continuation<'a> {
    context: StepContext<'a>,
    scratch: &'a mut Workspace,
    reader: &'a mut BoundaryReader,
    /// The values of the points themselves.
    own: &'a Row,
    ignored: LaneSet,
    gives_margins: bool,
    is_forced: bool,
}

impl<'a> Continuation<'a> {
    pub fn at(
        context: StepContext<'a>,
        (scratch, reader): (&'a mut Workspace, &'a mut BoundaryReader),
        (points, own, n): (&[Row], &'a Row, usize),
        regimes: &[Row],
        memo: Memo,
    ) -> Result<Self> {
        scratch.evaluator.load(context, points, n, memo)?;
        scratch.jumps.read(context, &scratch.evaluator, reader, None, n)?;
        scratch.jumps.read_regimes(context, (points, regimes, n), &mut reader.record);
        scratch.outcome.margins.clear();
        Ok(Continuation {
            context,
            scratch,
            reader,
            own,
            ignored: LaneSet::EMPTY,
            gives_margins: false,
            is_forced: false,
        })
    }

    /// Fails if the best `controls` of some infeasible points jump out of an integer state's range,
    /// since all others then do too.
    pub fn check_forced_jumps(
        &mut self,
        controls: &[Row],
        lost: LaneSet,
        n: usize,
    ) -> Evaluated<()> {
        (self.is_forced, self.ignored) = (true, LaneSet::first(n).without(lost));
        self.evaluate(LaneMap::Own, Some(controls), n).map(drop)
    }

    /// Finds the lanes that `admissible` or a constraint rules out, and by how much.
    fn check_admissible(&mut self, map: LaneMap, n: usize) {
        let (context, Workspace { evaluator, outcome, .. }) = (self.context, &mut *self.scratch);
        let (dynamics, frame, whole) = (context.dynamics, evaluator.frame(map), padded(n));
        outcome.inadmissible = LaneSet::EMPTY;
        if dynamics.admissible.is_none() && context.domain.drift_limits.is_empty() {
            return;
        }
        let mut excess = Row::ZERO;
        outcome.margins.clear();
        context.set.vectorise(
            #[inline(always)]
            || {
                let violation = &mut outcome.violation[..whole];
                violation.fill(0.0);
                if let Some(admissible) = dynamics.admissible {
                    measure_violation(frame, admissible, &dynamics.margins, violation);
                    let margins = dynamics.margins.iter().filter(|_| self.gives_margins);
                    outcome.margins.extend(margins.map(|&margin| frame[margin]));
                }
                for side in &context.domain.drift_limits {
                    let excess_now = &mut excess[..whole];
                    excess_now.fill(f64::NEG_INFINITY);
                    for feet in &dynamics.feet {
                        let counts = feet.is_controlled && side.face == Face::Constraint;
                        let spread = feet.spread_along(side.axis).filter(|_| counts);
                        let (centre, spread) = (
                            &frame[feet.centre[side.axis]],
                            spread.map_or(&Row::ZERO, |r| &frame[r]),
                        );
                        for k in 0..whole {
                            let own = side.excess(centre[k] + side.outward * spread[k].abs());
                            excess_now[k] = if own < excess_now[k] { excess_now[k] } else { own };
                        }
                    }
                    add_positive(&excess, violation);
                    if self.gives_margins {
                        outcome.margins.push(excess);
                    }
                }
            },
        );
        outcome.inadmissible = context.set.lanes_outside(&outcome.violation, n, 0.0, 0.0);
    }

    /// Only `admissible` binds the opponent. A constraint that it can break is the controller's loss.
    fn forfeit(&mut self, map: LaneMap, n: usize) {
        let Workspace { evaluator, outcome, .. } = &mut *self.scratch;
        let (frame, admissible) = (evaluator.frame(map), self.context.dynamics.admissible);
        let is_allowed =
            |lane: usize| admissible.is_none_or(|register| frame[register][lane] != 0.0);
        let broken = outcome.inadmissible.below(n).keep(is_allowed);
        broken.for_each(|lane| outcome.cost[lane] = outcome.value(lane));
        outcome.inadmissible = outcome.inadmissible.without(broken);
    }

    /// Explains a cost that is not finite: a mistake of the model, or a control to be avoided.
    fn explain(&self, map: LaneMap, lane: usize) -> Result<f64> {
        let (dynamics, evaluator) = (self.context.dynamics, &self.scratch.evaluator);
        let (tape, frame) = (&dynamics.tape, evaluator.frame(map));
        let may_overflow = tape.controls.intervals.iter().any(|interval| {
            let size = frame[tape.control_rows()][interval.position][lane].abs();
            let bounds = evaluator.bounds(interval.position);
            size >= OVERFLOWING && bounds.iter().any(|row| row[map.point(lane)].is_infinite())
        });
        let mut is_avoidable = may_overflow;
        for &(name, node) in &dynamics.sources {
            let value = evaluator.output(node, map, lane);
            let is_controlled = matches!(tape.stage(node), Stage::Inner | Stage::Mixed);
            let forbids =
                if name == "running" { value > 0.0 } else { is_controlled && !value.is_nan() };
            if !(value.is_finite() || forbids || may_overflow) {
                return Err(evaluator.bad_value(self.context, (name, value), map, lane));
            }
            is_avoidable |= !value.is_finite();
        }
        let cost = self.scratch.outcome.cost[lane];
        if is_avoidable || cost > 0.0 {
            return Ok(f64::INFINITY);
        }
        let name = if self.scratch.jumps.is_lost(map, lane) { "jump destination" } else { "value" };
        Err(evaluator.bad_value(self.context, (name, cost), map, lane))
    }
}

impl Objective for Continuation<'_> {
    fn bounds(&self, position: usize) -> [&Row; 2] {
        self.scratch.evaluator.bounds(position)
    }

    fn ignore(&mut self, points: LaneSet) {
        self.ignored = points;
    }

    fn give_margins(&mut self) {
        self.gives_margins = true;
    }

    fn evaluate(
        &mut self,
        map: LaneMap,
        controls: Option<&[Row]>,
        n: usize,
    ) -> Evaluated<&Outcome> {
        let (context, dynamics) = (self.context, self.context.dynamics);
        self.scratch.evaluator.run(context, map, controls, n)?;
        self.check_admissible(map, n);
        let Workspace { evaluator, feet, jumps, outcome } = &mut *self.scratch;
        let (reader, own) = (&mut *self.reader, self.own);
        let ignored = if matches!(map, LaneMap::Own) { self.ignored } else { LaneSet::EMPTY };
        let mut idle = ignored;
        // A search that follows margins needs the cost to go on smoothly beyond them.
        if !self.gives_margins {
            idle |= outcome.inadmissible;
        }
        let (frame, states) = (evaluator.frame(map), dynamics.tape.states(&evaluator.by_point));
        feet.expect(context, (&FootOrigins { frame, states, map, n, idle }, own), reader)?;
        for lane in feet.escaped.without(outcome.inadmissible) {
            outcome.reject(lane, feet.escape[lane]);
        }
        let (decay, running) = (&frame[dynamics.decay], &frame[dynamics.cost]);
        let cost = &mut outcome.cost[..padded(n)];
        context.set.vectorise(
            #[inline(always)]
            || {
                for k in 0..cost.len() {
                    cost[k] = decay[k] * feet.sum[k] + running[k];
                }
            },
        );
        if !dynamics.rates.is_empty() {
            jumps.read(context, evaluator, reader, Some(map), n)?;
            jumps.blend(context, evaluator, (map, n, ignored), self.is_forced, feet, outcome)?;
        }
        for lane in feet.stopped {
            outcome.cost[lane] /= 1.0 + decay[lane] * feet.excess_weight[lane];
        }
        for &[own, opponent] in &dynamics.stops {
            let cost = &mut outcome.cost;
            if let Some(row) = own.map(|register| &evaluator.frame(map)[register]) {
                context.set.each(
                    n,
                    #[inline(always)]
                    |k| cost[k] = if row[k] < cost[k] { row[k] } else { cost[k] },
                );
            }
            if let Some(row) = opponent.map(|register| &evaluator.frame(map)[register]) {
                context.set.each(
                    n,
                    #[inline(always)]
                    |k| cost[k] = if row[k] > cost[k] { row[k] } else { cost[k] },
                );
            }
        }
        reader.record.scale(0, |read| {
            let lane = read.lane;
            let excess = if feet.stopped.contains(lane) { feet.excess_weight[lane] } else { 0.0 };
            let chance = JumpIntegral::chance_of(read, context, evaluator.frame(map));
            chance * decay[lane] / (1.0 + decay[lane] * excess)
        });
        let suspect = context.set.lanes_outside(&outcome.cost, n, -infeasible::THRESHOLD, f64::MAX);
        for lane in suspect.without(ignored).without(outcome.inadmissible) {
            self.scratch.outcome.cost[lane] = self.explain(map, lane)?;
        }
        if dynamics.game.is_some() {
            self.forfeit(map, n);
        }
        Ok(&self.scratch.outcome)
    }
}
