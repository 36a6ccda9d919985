//! What the process pays where it stops on a `Dirichlet` face.

use costogo_expr::Frame;
use costogo_hardware::{InstructionSet, LaneSet, Row, pad};

use crate::error::Result;
use crate::model::dirichlet::DirichletValues;
use crate::model::formula::When;

#[derive(Default)]
pub struct DirichletEvaluator {
    frames: Vec<Frame>,
    points: Vec<Row>,
    times: Row,
    paid: Row,
}

impl DirichletEvaluator {
    pub fn new(exits: &DirichletValues, dimension: usize, set: InstructionSet) -> Self {
        let frames = exits.0.iter().map(|(formula, _)| formula.frame(set)).collect();
        DirichletEvaluator { frames, points: vec![Row::ZERO; dimension], ..Self::default() }
    }

    /// Writes the payoff of those `lanes` that are on or beyond an exit, and returns them.
    pub fn pay(
        &mut self,
        exits: &DirichletValues,
        points: &[Row],
        lanes: LaneSet,
        when: When,
        out: &mut Row,
    ) -> Result<LaneSet> {
        let mut skipped = LaneSet::EMPTY;
        for ((formula, sides), frame) in exits.0.iter().zip(&mut self.frames) {
            let (mut due, mut count) = (LaneSet::EMPTY, 0);
            for lane in lanes.without(skipped) {
                if sides.iter().any(|side| side.excess(points[side.axis][lane]) >= 0.0) {
                    for (packed, row) in self.points.iter_mut().zip(points) {
                        packed[count] = row[lane];
                    }
                    if let When::ByLane(times) = when {
                        self.times[count] = times[lane];
                    }
                    due.insert(lane);
                    count += 1;
                }
            }
            if count == 0 {
                continue;
            }
            pad(&mut self.points, count);
            pad(std::slice::from_mut(&mut self.times), count);
            let when = if let When::ByLane(_) = when { When::ByLane(&self.times) } else { when };
            formula.evaluate(frame, when, &self.points, count, &mut self.paid)?;
            due.zip(self.paid.iter()).for_each(|(lane, &paid)| out[lane] = paid);
            skipped |= due;
        }
        Ok(skipped)
    }
}
