//! Optimal stopping: `v ← min(v, ψ)`, so that the value is never worse than the payoff `ψ`. For the
//! opponent it is `v ← max(v, ψ)`.

use costogo_expr::Frame;
use costogo_hardware::{InstructionSet, Row};

use crate::error::Result;
use crate::model::formula::{Formula, When};

pub struct StoppingObstacle {
    frame: Frame,
    payoff: Row,
    /// Of the cost, as the player minimises it.
    sign: f64,
}

impl StoppingObstacle {
    pub fn new(stopping: &Formula, sign: f64, set: InstructionSet) -> Self {
        StoppingObstacle { frame: stopping.frame(set), payoff: Row::ZERO, sign }
    }

    pub fn impose(
        &mut self,
        stopping: &Formula,
        (t, points, n): (f64, &[Row], usize),
        values: &mut Row,
    ) -> Result<()> {
        stopping.evaluate(&mut self.frame, When::At(t), points, n, &mut self.payoff)?;
        for (value, &payoff) in values[..n].iter_mut().zip(&*self.payoff) {
            *value = if payoff < self.sign * *value { self.sign * payoff } else { *value };
        }
        Ok(())
    }
}
