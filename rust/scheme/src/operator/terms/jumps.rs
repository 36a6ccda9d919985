//! Jumps: `E v ← (1 - p) E v + p Σ_k w_k v(to(x, y_k))`, with `p = 1 - exp(-λ h)` and a quadrature
//! `(y, w)` of the sizes. No weight is negative, and they add up to 1.

use costogo_expr::{Frame, Input, Stage};
use costogo_hardware::{InstructionSet, LaneSet, Row, padded};
use costogo_optimize::{LaneMap, Outcome};

use crate::error::{Error, Result};
use crate::model::jumps::Jump;
use crate::operator::boundary::reader::BoundaryReader;
use crate::operator::context::StepContext;
use crate::operator::evaluator::Evaluator;
use crate::operator::quadrature::Feet;

/// For one kind of jump, the mean value where it lands, and its worst violation of a constraint.
struct Expectation {
    frame: Frame,
    mean: Row,
    violation: Row,
    is_by_lane: bool,
}

impl Expectation {
    fn index(&self, map: LaneMap, lane: usize) -> usize {
        if self.is_by_lane { lane } else { map.point(lane) }
    }
}

pub struct JumpIntegral {
    kinds: Vec<Expectation>,
    points: Vec<Row>,
}

impl JumpIntegral {
    pub fn new(jumps: &[Jump], dimension: usize, set: InstructionSet) -> Self {
        let scratch = |jump: &Jump| Expectation {
            frame: Frame::new(&jump.tape, set),
            mean: Row::ZERO,
            violation: Row::ZERO,
            is_by_lane: jump.is_controlled,
        };
        JumpIntegral {
            kinds: jumps.iter().map(scratch).collect(),
            points: vec![Row::ZERO; dimension],
        }
    }

    /// Reads the jumps that depend on the controls, for a `trial`; or else the others, once a point.
    pub fn read(
        &mut self,
        context: StepContext,
        evaluator: &Evaluator,
        reader: &mut BoundaryReader,
        trial: Option<LaneMap>,
        n: usize,
    ) -> Result<()> {
        let (tape, times, map) =
            (&context.regime.dynamics.tape, context.times, trial.unwrap_or(LaneMap::Own));
        let jumps = context.regime.jumps.iter().zip(&mut self.kinds);
        for (jump, kind) in jumps.filter(|(jump, _)| jump.is_controlled == trial.is_some()) {
            let controls = trial.map_or(&[][..], |map| &evaluator.frame(map)[tape.control_rows()]);
            let frame = &mut kind.frame;
            jump.load(frame, tape, (&evaluator.by_point, controls), (map, n), times.reading)?;
            (kind.mean, kind.violation) = (Row::ZERO, Row::ZERO);
            let mut values = Row::ZERO;
            for (index, &weight) in jump.law.weights.iter().enumerate() {
                if index % 256 == 255 && context.team.is_stopped() {
                    return Err(Error::Stopped);
                }
                for (k, &size) in jump.size(index).iter().enumerate() {
                    frame[jump.tape.input(Input::Size(k))][..padded(n)].fill(size);
                }
                frame.run_uniform(&jump.tape, Stage::Inner, n)?;
                frame.run(&jump.tape, Stage::Mixed, n)?;
                for (point, &register) in self.points.iter_mut().zip(&jump.to) {
                    point[..padded(n)].copy_from_slice(&frame[register][..padded(n)]);
                }
                let (points, end) = ((&mut self.points[..], n), times.t + times.h);
                reader.read_destination(context, points, end, &mut values, &mut kind.violation)?;
                (0..n).for_each(|lane| kind.mean[lane] += weight * values[lane]);
            }
        }
        Ok(())
    }

    /// Rewrites the costs of a trial, whose feet keep only the probability of no jump.
    pub fn blend(
        &self,
        context: StepContext,
        evaluator: &Evaluator,
        (map, n, ignored): (LaneMap, usize, LaneSet),
        (feet, mean): (&mut Feet, f64),
        outcome: &mut Outcome,
    ) -> Result<()> {
        let (dynamics, frame) = (&context.regime.dynamics, evaluator.frame(map));
        let mut last = (0.0, 0.0);
        for lane in (0..n).filter(|&lane| !ignored.contains(lane)) {
            let (mut total, mut landed) = (0.0, 0.0);
            for (kind, &register) in self.kinds.iter().zip(&dynamics.rates) {
                let (rate, index) = (frame[register][lane], kind.index(map, lane));
                if !(0.0..f64::INFINITY).contains(&rate) && !outcome.inadmissible.contains(lane) {
                    return Err(evaluator.bad_value(context, ("jump rate", rate), map, lane));
                }
                if rate > 0.0 {
                    (total, landed) = (total + rate, landed + rate * kind.mean[index]);
                    if kind.violation[index] > 0.0 {
                        outcome.reject(lane, kind.violation[index]);
                    }
                }
            }
            if total > 0.0 {
                if total != last.0 {
                    last = (total, -(-total * context.times.h).exp_m1());
                }
                let expected = (1.0 - last.1) * mean * feet.sum[lane] + last.1 / total * landed;
                outcome.cost[lane] =
                    frame[dynamics.decay][lane] * expected + frame[dynamics.cost][lane];
                feet.excess_weight[lane] *= 1.0 - last.1;
            }
        }
        Ok(())
    }

    pub fn is_lost(&self, map: LaneMap, lane: usize) -> bool {
        self.kinds.iter().any(|kind| kind.mean[kind.index(map, lane)].is_nan())
    }
}
