//! What all the work on one regime in one sweep shares.

use costogo_hardware::{InstructionSet, Team};
use costogo_interp::Field;

use super::exits::cut_cells::CutCells;
use super::exits::finder::Scene;
use super::interpolant::Interpolant;
use crate::model::compiled::Regime;
use crate::model::domain::Domain;
use crate::model::dynamics::Dynamics;

/// A step or a sub-step of length `h` that finds the values at `t`.
#[derive(Clone, Copy, Debug)]
pub struct StepTimes {
    pub t: f64,
    pub h: f64,
    /// The time at which the coefficients of the process are read.
    pub reading: f64,
    /// The time that passes on a `Dirichlet` face: `h`, or 0 if it passes in another sub-step.
    pub elapsed: f64,
}

impl StepTimes {
    pub fn new(t: f64, h: f64, reading: f64) -> Self {
        StepTimes { t, h, reading, elapsed: h }
    }

    /// Reads the coefficients midway, which integrates a price curve to second order.
    pub fn centred(t: f64, h: f64) -> Self {
        Self::new(t, h, t + 0.5 * h)
    }

    /// Reads them at `t`, so that a control found is admissible at `t`.
    pub fn leading(t: f64, h: f64) -> Self {
        Self::new(t, h, t)
    }
}

#[derive(Clone, Copy)]
pub struct StepContext<'a> {
    pub domain: &'a Domain,
    pub regime: &'a Regime,
    /// The regime's own, or those of a sub-step.
    pub dynamics: &'a Dynamics,
    pub values: Interpolant<'a>,
    /// Those of the values, if there are exits.
    pub cuts: Option<&'a CutCells>,
    pub times: StepTimes,
    /// Which jump of the step is taken, from 1; the values that it reads hold the later ones.
    pub jump: usize,
    /// The event that is being applied.
    pub event: Option<usize>,
    pub set: InstructionSet,
    pub team: &'a Team<'a>,
}

impl<'a> StepContext<'a> {
    pub fn scene(&self) -> Scene<'a> {
        Scene { exits: &self.regime.exits, domain: self.domain, set: self.set }
    }

    /// For Euler's step, or an intervention, from a field of the regime's values.
    pub fn of_a_query(
        (domain, regime): (&'a Domain, &'a Regime),
        (field, cuts): (&'a Field, Option<&'a CutCells>),
        times: StepTimes,
        set: InstructionSet,
        team: &'a Team<'a>,
    ) -> Self {
        let (dynamics, values) = (&regime.dynamics, Interpolant::Whole(field));
        StepContext {
            domain,
            regime,
            dynamics,
            values,
            cuts,
            times,
            jump: 1,
            event: None,
            set,
            team,
        }
    }
}
