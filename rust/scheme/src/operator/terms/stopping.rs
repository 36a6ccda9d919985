//! Optimal stopping: `v ← min(v, ψ)`, so that the value is never worse than the payoff `ψ`.

use costogo_expr::Frame;
use costogo_hardware::{InstructionSet, Row};

use crate::error::Result;
use crate::model::formula::{Formula, When};
use crate::operator::context::StepContext;

pub struct StoppingObstacle {
    frame: Frame,
    payoff: Row,
}

impl StoppingObstacle {
    pub fn new(stopping: &Formula, set: InstructionSet) -> Self {
        StoppingObstacle { frame: stopping.frame(set), payoff: Row::ZERO }
    }

    pub fn impose(
        &mut self,
        context: StepContext,
        points: &[Row],
        n: usize,
        values: &mut Row,
    ) -> Result<()> {
        let Some(stopping) = &context.regime.stopping else { return Ok(()) };
        stopping.evaluate(
            &mut self.frame,
            When::At(context.times.t),
            points,
            n,
            &mut self.payoff,
        )?;
        for (value, &payoff) in values[..n].iter_mut().zip(&*self.payoff) {
            *value = if payoff < *value { payoff } else { *value };
        }
        Ok(())
    }
}
