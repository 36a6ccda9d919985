//! What all the work on one regime in one step shares.

use costogo_hardware::{InstructionSet, Team};
use costogo_interp::Field;

use crate::model::compiled::Regime;
use crate::model::domain::Domain;

/// A step from `t` to `t + h`.
#[derive(Clone, Copy, Debug)]
pub struct StepTimes {
    pub t: f64,
    pub h: f64,
    /// The time at which the coefficients of the process are read.
    pub reading: f64,
}

impl StepTimes {
    /// Reads the coefficients midway, which integrates a price curve to second order.
    pub fn centred(t: f64, h: f64) -> Self {
        StepTimes { t, h, reading: t + 0.5 * h }
    }

    /// Reads them at `t`, so that a control found is admissible at `t`.
    pub fn leading(t: f64, h: f64) -> Self {
        StepTimes { t, h, reading: t }
    }
}

#[derive(Clone, Copy)]
pub struct StepContext<'a> {
    pub domain: &'a Domain,
    pub regime: &'a Regime,
    /// The values that feet read.
    pub field: &'a Field,
    pub times: StepTimes,
    pub set: InstructionSet,
    pub team: &'a Team<'a>,
}
