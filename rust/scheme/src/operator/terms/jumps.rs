//! Jumps: `E v ← (1 - p) E v + p Σ_i w_i v(to(x, y_i))`, with a quadrature `(y, w)` of the sizes. No
//! weight is negative, and they add up to 1.
//!
//! In Euler's step `p = 1 - exp(-λ h)`, and there is one jump at most. A sub-step of jumps alone takes
//! several, the last first: for jump `k`, `p` is the chance of it given the `k - 1` before, and the
//! values that it lands on hold those after it.
//!
//! A move between regimes whose rate is a function is a jump too, onto the other regime's value.

use costogo_expr::{Frame, Input, Stage};
use costogo_hardware::{InstructionSet, LaneSet, Row, padded};
use costogo_optimize::{LaneMap, Outcome};

use crate::error::{Error, Result};
use crate::model::jumps::Jump;
use crate::operator::boundary::reader::BoundaryReader;
use crate::operator::context::StepContext;
use crate::operator::evaluator::Evaluator;
use crate::operator::quadrature::Quadrature;
use crate::operator::record::{Read, Record};

/// For one kind of jump, the mean value where it lands, and its worst violation of a constraint.
struct Expectation {
    frame: Frame,
    mean: Row,
    violation: Row,
    /// Where it takes an integer state to no whole number, and where out of its range.
    misplaced: [LaneSet; 2],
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
            misplaced: [LaneSet::EMPTY; 2],
            is_by_lane: jump.is_controlled,
        };
        JumpIntegral {
            kinds: jumps.iter().map(scratch).collect(),
            points: vec![Row::ZERO; dimension],
        }
    }

    /// Takes the values of the points in each regime, for the moves to it.
    pub fn read_regimes(
        &mut self,
        context: StepContext,
        (points, values, n): (&[Row], &[Row], usize),
        record: &mut Record,
    ) {
        for ((jump, kind), number) in context.dynamics.jumps.iter().zip(&mut self.kinds).zip(0..) {
            let Some(regime) = jump.regime else { continue };
            kind.mean = values[regime];
            let first = record.reads.len();
            (0..if record.is_on { n } else { 0 }).for_each(|k| record.add(k, (points, k), 1.0));
            for read in &mut record.reads[first..] {
                (read.jump, read.regime) = (Some(number), Some(regime));
            }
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
            (&context.dynamics.tape, context.times, trial.unwrap_or(LaneMap::Own));
        let jumps = context.dynamics.jumps.iter().zip(&mut self.kinds).zip(0..);
        let is_due = |jump: &Jump| jump.regime.is_none() && jump.is_controlled == trial.is_some();
        for ((jump, kind), number) in jumps.filter(|one| is_due(one.0.0)) {
            let controls = trial.map_or(&[][..], |map| &evaluator.frame(map)[tape.control_rows()]);
            let frame = &mut kind.frame;
            jump.load(frame, tape, (&evaluator.by_point, controls), (map, n), times.reading)?;
            (kind.mean, kind.violation) = (Row::ZERO, Row::ZERO);
            kind.misplaced = [LaneSet::EMPTY; 2];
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
                let misplaced = context.domain.misplaced(&self.points, n, context.set);
                kind.misplaced.iter_mut().zip(misplaced).for_each(|(all, one)| *all |= one);
                let (points, end) = ((&mut self.points[..], map, n), times.t + times.elapsed);
                let first = reader.record.reads.len();
                reader.read_destination(context, points, end, &mut values, &mut kind.violation)?;
                for read in &mut reader.record.reads[first..] {
                    (read.weight, read.jump) = (read.weight * weight, Some(number));
                }
                (0..n).for_each(|lane| kind.mean[lane] += weight * values[lane]);
            }
        }
        Ok(())
    }

    /// Rewrites the costs of a trial, whose feet keep only the probability of no jump.
    /// If the trial `is_forced`, a jump out of the range of an integer state is an error.
    pub fn blend(
        &self,
        context: StepContext,
        evaluator: &Evaluator,
        (map, n, ignored): (LaneMap, usize, LaneSet),
        is_forced: bool,
        feet: &mut Quadrature,
        outcome: &mut Outcome,
    ) -> Result<()> {
        let (dynamics, frame) = (context.dynamics, evaluator.frame(map));
        let (mut last, h, k) = ((0.0, 0.0), context.times.h, context.jump);
        for lane in (0..n).filter(|&lane| !ignored.contains(lane)) {
            let (mut total, mut landed, mut violation) = (0.0, 0.0, 0.0_f64);
            for (number, (kind, &register)) in self.kinds.iter().zip(&dynamics.rates).enumerate() {
                let (rate, index) = (frame[register][lane], kind.index(map, lane));
                if !(0.0..f64::INFINITY).contains(&rate) && !outcome.inadmissible.contains(lane) {
                    let name = dynamics.jumps[number].name_of_rate();
                    return Err(evaluator.bad_value(context, (name, rate), map, lane));
                }
                if rate > 0.0 {
                    (total, landed) = (total + rate, landed + rate * kind.mean[index]);
                    violation = violation.max(kind.violation[index]);
                    let [is_fraction, is_out] = kind.misplaced.map(|lanes| lanes.contains(index));
                    let is_wrong = is_fraction || (is_out && is_forced && !kind.is_by_lane);
                    if is_wrong && !outcome.inadmissible.contains(lane) {
                        return Err(evaluator.bad_value(context, ("jump move", rate), map, lane));
                    }
                }
            }
            if violation > 0.0 {
                outcome.reject(lane, violation);
            }
            if total != last.0 {
                last = (total, chance_of_jump(k, total * h));
            }
            let (p, mut expected, mut cost) = (last.1, feet.sum[lane], frame[dynamics.cost][lane]);
            if p > 0.0 {
                expected = (1.0 - p) * expected + p / total * landed;
                feet.excess_weight[lane] *= 1.0 - p;
            }
            if dynamics.only_jumps {
                // The cost after this jump is in the values that it lands on.
                cost *= if p > 0.0 { p / (total * h) } else { 1.0 / k as f64 };
            }
            outcome.cost[lane] = frame[dynamics.decay][lane] * expected + cost;
        }
        Ok(())
    }

    /// The chance that Euler's step ends at a read's kind of place: a foot, or where a jump lands.
    pub fn chance_of(read: &Read, context: StepContext, frame: &[Row]) -> f64 {
        let rate = |register: &usize| frame[*register][read.lane];
        let total: f64 = context.dynamics.rates.iter().map(rate).sum();
        let p = chance_of_jump(1, total * context.times.h);
        match read.jump {
            None => 1.0 - p,
            Some(kind) if p > 0.0 => p / total * rate(&context.dynamics.rates[kind]),
            Some(_) => 0.0,
        }
    }

    pub fn is_lost(&self, map: LaneMap, lane: usize) -> bool {
        self.kinds.iter().any(|kind| kind.mean[kind.index(map, lane)].is_nan())
    }
}

/// `P(N ≥ k) / P(N ≥ k - 1)` for a Poisson count `N` with this mean.
fn chance_of_jump(k: usize, mean: f64) -> f64 {
    if k <= 1 {
        return -(-mean).exp_m1();
    }
    // P(N ≥ k) / P(N = k - 1), a series of positive terms. Once it is huge, the chance is 1.
    let (mut term, mut odds) = (1.0, 0.0);
    for count in k.. {
        term *= mean / count as f64;
        odds += term;
        if !(term > f64::EPSILON * odds && odds < 1.0 / f64::EPSILON) {
            break;
        }
    }
    1.0 / (1.0 + 1.0 / odds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chances_multiply_to_the_poisson_tail() {
        for mean in [1e-3, 0.7, 12.0_f64] {
            let (mut tail, mut below, mut mass) = (1.0, 0.0, (-mean).exp());
            for k in 1..30 {
                (tail, below) = (tail * chance_of_jump(k, mean), below + mass);
                mass *= mean / k as f64;
                assert!((tail + below - 1.0).abs() < 1e-14, "{mean} {k}");
            }
        }
        assert_eq!([chance_of_jump(3, 0.0), chance_of_jump(3, 1e300)], [0.0, 1.0]);
    }
}
