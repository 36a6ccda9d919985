//! Optimal stopping: the value is no worse than that of stopping now.

use costogo_expr::Frame;
use costogo_hardware::{InstructionSet, Row};

use crate::error::Fault;
use crate::model::formula::{Formula, When};

/// One thread's room for it.
pub struct Obstacle {
    frame: Frame,
    payoff: Row,
}

impl Obstacle {
    pub fn new(stopping: &Formula, set: InstructionSet) -> Self {
        Obstacle { frame: stopping.frame(set), payoff: Row::ZERO }
    }

    pub fn impose(
        &mut self,
        stopping: &Formula,
        t: f64,
        (points, n): (&[Row], usize),
        values: &mut Row,
    ) -> Result<(), Fault> {
        stopping.evaluate(&mut self.frame, When::At(t), points, n, &mut self.payoff)?;
        for (value, &payoff) in values[..n].iter_mut().zip(&*self.payoff) {
            *value = if payoff < *value { payoff } else { *value };
        }
        Ok(())
    }
}
