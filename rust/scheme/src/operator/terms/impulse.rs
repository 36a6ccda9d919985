//! The impulse operator, `M v(x) = min_z (price(x, z) + v(to(x, z)))`, which is monotone in `v`.

use costogo_hardware::{InstructionSet, LaneSet, Row, padded};
use costogo_optimize::{LaneMap, Objective, Outcome, Result as Evaluated};

use crate::error::Result;
use crate::model::impulse::Impulse;
use crate::operator::boundary::reader::BoundaryReader;
use crate::operator::context::{StepContext, StepTimes};
use crate::operator::evaluator::{Evaluator, Memo};

pub struct Workspace {
    evaluator: Evaluator,
    points: Vec<Row>,
    outcome: Outcome,
}

impl Workspace {
    pub fn new(impulse: &Impulse, set: InstructionSet) -> Self {
        let evaluator = Evaluator::new(&impulse.tape, set);
        Workspace { evaluator, points: vec![Row::ZERO; impulse.to.len()], outcome: <_>::default() }
    }
}

pub struct ImpulseObjective<'a> {
    context: StepContext<'a>,
    impulse: &'a Impulse,
    scratch: &'a mut Workspace,
    reader: &'a mut BoundaryReader,
    /// The share of the price that counts.
    charge: f64,
    ignored: LaneSet,
}

impl<'a> ImpulseObjective<'a> {
    pub fn at(
        context: StepContext<'a>,
        impulse: &'a Impulse,
        (scratch, reader): (&'a mut Workspace, &'a mut BoundaryReader),
        (points, n, charge): (&[Row], usize, f64),
    ) -> Result<Self> {
        let context = StepContext { times: StepTimes::leading(context.times.t, 0.0), ..context };
        scratch.evaluator.load(context, points, n, Memo::None)?;
        Ok(ImpulseObjective { context, impulse, scratch, reader, charge, ignored: LaneSet::EMPTY })
    }
}

impl Objective for ImpulseObjective<'_> {
    fn bounds(&self, position: usize) -> [&Row; 2] {
        self.scratch.evaluator.bounds(position)
    }

    fn ignore(&mut self, points: LaneSet) {
        self.ignored = points;
    }

    fn evaluate(
        &mut self,
        map: LaneMap,
        controls: Option<&[Row]>,
        n: usize,
    ) -> Evaluated<&Outcome> {
        let context = self.context;
        let Workspace { evaluator, points, outcome } = &mut *self.scratch;
        evaluator.run(context, map, controls, n)?;
        let frame = evaluator.frame(map);
        for (point, &register) in points.iter_mut().zip(&self.impulse.to) {
            point[..padded(n)].copy_from_slice(&frame[register][..padded(n)]);
        }
        outcome.violation = Row::ZERO;
        let (values, violation) = (&mut outcome.cost, &mut outcome.violation);
        self.reader.read_destination(
            context,
            (points, map, n),
            context.times.t,
            values,
            violation,
        )?;
        outcome.inadmissible = context.set.lanes_outside(violation, n, 0.0, 0.0);
        let price = &frame[self.impulse.cost];
        (0..n).for_each(|lane| values[lane] += self.charge * price[lane]);
        let suspect = context.set.lanes_outside(values, n, f64::MIN, f64::INFINITY);
        if let Some(lane) = suspect.without(outcome.inadmissible).without(self.ignored).next() {
            let name = if price[lane].is_finite() { "impulse destination" } else { "impulse cost" };
            return Err(evaluator.bad_value(context, (name, values[lane]), map, lane).into());
        }
        Ok(outcome)
    }
}
