//! The intervention operator of an impulse or an event, `M v(x) = min_z (cost(x, z) + v(to(x, z)))`,
//! which is monotone in `v`. Where an event ends the process, `v` counts as 0.

use costogo_hardware::{InstructionSet, LaneSet, Row, padded};
use costogo_infeasible as infeasible;
use costogo_optimize::{LaneMap, Objective, Outcome, Result as Evaluated, to_lanes};

use crate::error::Result;
use crate::model::intervention::Intervention;
use crate::operator::admissible::measure_violation;
use crate::operator::boundary::reader::BoundaryReader;
use crate::operator::context::{StepContext, StepTimes};
use crate::operator::evaluator::{Evaluator, Memo};

/// What an infeasible state is worth to an opponent: more than any value, and yet a number.
const UNBEATABLE: f64 = 1e-20 * infeasible::THRESHOLD;

pub struct Workspace {
    evaluator: Evaluator,
    points: Vec<Row>,
    outcome: Outcome,
}

impl Workspace {
    pub fn new(intervention: &Intervention, set: InstructionSet) -> Self {
        let (evaluator, d) = (Evaluator::new(&intervention.tape, set), intervention.to.len());
        Workspace { evaluator, points: vec![Row::ZERO; d], outcome: Outcome::default() }
    }
}

pub struct InterventionCost<'a> {
    context: StepContext<'a>,
    intervention: &'a Intervention,
    scratch: &'a mut Workspace,
    reader: &'a mut BoundaryReader,
    /// The values of the points themselves.
    own: &'a Row,
    /// The share of the price that counts.
    pub charge: f64,
    /// Whether it gives the cost with the opposite sign, for an opponent to minimise.
    pub is_negated: bool,
    ignored: LaneSet,
    gives_margins: bool,
}

impl<'a> InterventionCost<'a> {
    pub fn at(
        context: StepContext<'a>,
        intervention: &'a Intervention,
        (scratch, reader): (&'a mut Workspace, &'a mut BoundaryReader),
        (points, own, n): (&[Row], &'a Row, usize),
    ) -> Result<Self> {
        let (times, event) = (StepTimes::leading(context.times.t, 0.0), intervention.event);
        let context = StepContext { times, event, ..context };
        scratch.evaluator.load(context, points, n, Memo::None)?;
        scratch.outcome.margins.clear();
        Ok(InterventionCost {
            context,
            intervention,
            scratch,
            reader,
            own,
            charge: 1.0,
            is_negated: false,
            ignored: LaneSet::EMPTY,
            gives_margins: false,
        })
    }

    /// Leaves the values where the lanes land in the outcome, with any violation of a constraint.
    /// Returns the lanes that move an integer state as they may not.
    fn land(&mut self, map: LaneMap, n: usize) -> Result<LaneSet> {
        let (context, intervention) = (self.context, self.intervention);
        let Workspace { evaluator, points, outcome } = &mut *self.scratch;
        let (frame, values) = (evaluator.frame(map), &mut outcome.cost);
        outcome.violation[..padded(n)].fill(0.0);
        if intervention.event.is_some() && intervention.moved.is_empty() {
            to_lanes(self.own, map, n, values);
            return Ok(LaneSet::EMPTY);
        }
        for (point, &register) in points.iter_mut().zip(&intervention.to) {
            point[..padded(n)].copy_from_slice(&frame[register][..padded(n)]);
        }
        let [mut wrong, out_of_range] = context.domain.misplaced(points, n, context.set);
        if intervention.event.is_some() && intervention.tape.controls.len() == 0 {
            wrong |= out_of_range;
        }
        let (points, t) = ((&mut points[..], map, n), context.times.t);
        self.reader.read_destination(context, points, t, values, &mut outcome.violation)?;
        Ok(wrong)
    }
}

impl Objective for InterventionCost<'_> {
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
        let (context, intervention, set) = (self.context, self.intervention, self.context.set);
        self.scratch.evaluator.run(context, map, controls, n)?;
        let mut wrong = self.land(map, n)?;
        let Workspace { evaluator, outcome, .. } = &mut *self.scratch;
        let (frame, values, violation) =
            (evaluator.frame(map), &mut outcome.cost, &mut outcome.violation);
        let mut unused = if matches!(map, LaneMap::Own) { self.ignored } else { LaneSet::EMPTY };
        if let Some(ends) = intervention.ends {
            let ended = set.lanes_outside(&frame[ends], n, 0.0, 0.0);
            ended.for_each(|lane| (values[lane], violation[lane]) = (0.0, 0.0));
            wrong = wrong.without(ended);
        }
        if let Some(admissible) = intervention.admissible {
            let mut own = Row::ZERO;
            measure_violation(frame, admissible, &intervention.margins, &mut own[..n]);
            (0..n).for_each(|lane| violation[lane] += own[lane]);
            unused |= set.lanes_outside(&own, n, 0.0, 0.0);
            let margins = intervention.margins.iter().filter(|_| self.gives_margins);
            outcome.margins = margins.map(|&margin| frame[margin]).collect();
        }
        outcome.inadmissible = set.lanes_outside(violation, n, 0.0, 0.0);
        let (price, charge) = (&frame[intervention.cost], self.charge);
        set.each(n, |lane| values[lane] += charge * price[lane]);
        let suspect = set.lanes_outside(values, n, f64::MIN, f64::INFINITY);
        wrong |= suspect.without(outcome.inadmissible);
        if let Some(lane) = wrong.without(unused).next() {
            let name = match (suspect.contains(lane), price[lane] > f64::NEG_INFINITY) {
                (false, _) => "intervention move",
                (true, true) => "intervention destination",
                (true, false) => "intervention cost",
            };
            return Err(evaluator.bad_value(context, (name, values[lane]), map, lane).into());
        }
        if self.is_negated {
            set.each(n, |lane| values[lane] = -values[lane].min(UNBEATABLE));
        }
        Ok(outcome)
    }
}
