//! Jumps: with probability `1 - exp(-λ h)` the step ends where a jump lands, not at a foot.

use costogo_expr::{Frame, Input, Stage};
use costogo_hardware::{InstructionSet, LaneSet, Row, padded};
use costogo_optimize::{Outcome, Who};

use crate::error::Fault;
use crate::model::jumps::Jump;
use crate::operator::boundary::reader::Landing;
use crate::operator::context::Scene;
use crate::operator::evaluator::Staged;
use crate::operator::quadrature::Feet;

/// For one kind of jump, the mean value where it lands, and its worst violation of a constraint.
struct Expectation {
    frame: Frame,
    mean: Row,
    violation: Row,
    is_by_lane: bool,
}

impl Expectation {
    fn index(&self, who: Who, lane: usize) -> usize {
        if self.is_by_lane { lane } else { who.point(lane) }
    }
}

/// One thread's room for the jumps.
pub struct Leaps {
    kinds: Vec<Expectation>,
    points: Vec<Row>,
}

impl Leaps {
    pub fn new(jumps: &[Jump], dimension: usize, set: InstructionSet) -> Self {
        let room = |jump: &Jump| Expectation {
            frame: Frame::new(&jump.tape, set),
            mean: Row::ZERO,
            violation: Row::ZERO,
            is_by_lane: jump.is_controlled,
        };
        Leaps { kinds: jumps.iter().map(room).collect(), points: vec![Row::ZERO; dimension] }
    }

    /// Reads the jumps that the controls steer, for a `trial`; or else the others, once a point.
    pub fn read(
        &mut self,
        scene: Scene,
        staged: &Staged,
        landing: &mut Landing,
        trial: Option<Who>,
        n: usize,
    ) -> Result<(), Fault> {
        let (plan, clock, who) =
            (&scene.regime.dynamics.plan, scene.clock, trial.unwrap_or(Who::Own));
        let jumps = scene.regime.jumps.iter().zip(&mut self.kinds);
        for (jump, kind) in jumps.filter(|(jump, _)| jump.is_controlled == trial.is_some()) {
            let controls = trial.map_or(&[][..], |who| &staged.frame(who)[plan.control_rows()]);
            let frame = &mut kind.frame;
            jump.load(frame, plan, (&staged.home, controls), (who, n), clock.reading)?;
            (kind.mean, kind.violation) = (Row::ZERO, Row::ZERO);
            let mut values = Row::ZERO;
            for (index, &weight) in jump.law.weights.iter().enumerate() {
                if index % 256 == 255 && scene.team.is_stopped() {
                    return Err(Fault::Stopped);
                }
                for (k, &size) in jump.size(index).iter().enumerate() {
                    frame[jump.tape.input(Input::Size(k))][..padded(n)].fill(size);
                }
                frame.run_uniform(&jump.tape, Stage::Inner, n)?;
                frame.run(&jump.tape, Stage::Mixed, n)?;
                for (point, &register) in self.points.iter_mut().zip(&jump.to) {
                    point[..padded(n)].copy_from_slice(&frame[register][..padded(n)]);
                }
                let (points, arrival) = ((&mut self.points[..], n), clock.t + clock.h);
                landing.leap(scene, points, arrival, &mut values, &mut kind.violation)?;
                (0..n).for_each(|lane| kind.mean[lane] += weight * values[lane]);
            }
        }
        Ok(())
    }

    /// Rewrites the costs of a trial, whose feet keep only the probability of no jump.
    pub fn blend(
        &self,
        scene: Scene,
        staged: &Staged,
        (who, n, ignored): (Who, usize, LaneSet),
        (feet, mean): (&mut Feet, f64),
        outcome: &mut Outcome,
    ) -> Result<(), Fault> {
        let (dynamics, frame) = (&scene.regime.dynamics, staged.frame(who));
        let mut last = (0.0, 0.0);
        for lane in (0..n).filter(|&lane| !ignored.contains(lane)) {
            let (mut total, mut landed) = (0.0, 0.0);
            for (kind, &register) in self.kinds.iter().zip(&dynamics.rates) {
                let (rate, index) = (frame[register][lane], kind.index(who, lane));
                if !(0.0..f64::INFINITY).contains(&rate) && !outcome.refused.contains(lane) {
                    return Err(staged.flaw(&dynamics.plan, scene, ("jump rate", rate), who, lane));
                }
                if rate > 0.0 {
                    (total, landed) = (total + rate, landed + rate * kind.mean[index]);
                    if kind.violation[index] > 0.0 {
                        outcome.refuse(lane, kind.violation[index]);
                    }
                }
            }
            if total > 0.0 {
                if total != last.0 {
                    last = (total, -(-total * scene.clock.h).exp_m1());
                }
                let expected = (1.0 - last.1) * mean * feet.sum[lane] + last.1 / total * landed;
                outcome.cost[lane] =
                    frame[dynamics.decay][lane] * expected + frame[dynamics.cost][lane];
                feet.excess_weight[lane] *= 1.0 - last.1;
            }
        }
        Ok(())
    }

    pub fn is_lost(&self, who: Who, lane: usize) -> bool {
        self.kinds.iter().any(|kind| kind.mean[kind.index(who, lane)].is_nan())
    }
}
