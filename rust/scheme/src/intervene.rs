//! Carrying out an impulse or an event with given controls.

use costogo_expr::{Frame, Input};
use costogo_hardware::{InstructionSet, LANES, LaneSet, Row, require_room};

use crate::error::{Result, require};
use crate::model::compiled::Model;
use crate::model::formula::When;
use crate::operator::boundary::dirichlet::DirichletEvaluator;
use crate::operator::boundary::slopes::SlopeEvaluator;
use crate::rows::{column, transpose_in};

impl Model {
    /// For each point a line: where an event or else the impulse takes it, the cost, and 1 if the
    /// process ends there. The cost has the payoff of any `Dirichlet` face that it lands on or beyond.
    pub fn intervene(
        &self,
        (regime, event): (usize, Option<usize>),
        t: f64,
        (points, controls): (&[f64], &[f64]),
        set: InstructionSet,
    ) -> Result<Vec<f64>> {
        let (regime, d) = (self.regime(regime)?, self.dimension());
        let (intervention, count) = (regime.intervention(event)?, points.len() / d);
        let (tape, m) = (&intervention.tape, intervention.tape.controls.len());
        require(controls.len() == m * count, "controls for each point")?;
        let length = points.len() / d * (d + 2);
        require_room(length, 8, "answers")?;
        let (mut frame, mut results) = (Frame::new(tape, set), Vec::with_capacity(length));
        let mut slopes = SlopeEvaluator::new(regime, set);
        let mut dirichlet = DirichletEvaluator::new(&regime.dirichlet, d, set);
        frame[tape.input(Input::Time)].fill(t);
        for first in (0..count).step_by(LANES) {
            let (n, states) = (LANES.min(count - first), tape.input(Input::State(0)));
            transpose_in(&points[first * d..], d, n, &mut frame[states..states + d]);
            transpose_in(&controls[first * m..], m, n, &mut frame[tape.control_rows()]);
            frame.run_all(tape, n)?;
            let (mut costs, mut ended) = (frame[intervention.cost], Row::ZERO);
            let ends = intervention.ends.map_or(&Row::ZERO, |register| &frame[register]);
            let stopped = set.lanes_outside(ends, n, 0.0, 0.0);
            let mut rows: Vec<Row> = intervention.to.iter().map(|&to| frame[to]).collect();
            for (row, from) in rows.iter_mut().zip(tape.states(&frame)) {
                stopped.for_each(|lane| (row[lane], ended[lane]) = (from[lane], 1.0));
            }
            if slopes.pay((regime, &self.domain, set), (&rows, n), t)? {
                (0..n).for_each(|lane| costs[lane] += slopes.paid[lane]);
            }
            self.domain.fold(&mut rows, n, set);
            self.domain.round(&mut rows, n);
            let (going, mut paid) = (LaneSet::first(n).without(stopped), Row::ZERO);
            for lane in dirichlet.pay(&regime.dirichlet, &rows, going, When::At(t), &mut paid)? {
                (costs[lane], ended[lane]) = (costs[lane] + paid[lane], 1.0);
            }
            rows.extend([costs, ended]);
            (0..n).for_each(|lane| results.extend(column(&rows, lane)));
        }
        Ok(results)
    }
}
