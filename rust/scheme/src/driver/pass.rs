//! What a sweep does: its terms, its times, what it reads and where its controls are kept.

use std::ops::Range;

use costogo_hardware::{InstructionSet, Team};

use crate::error::require;
use crate::model::compiled::Model;
use crate::model::dynamics::{Dynamics, steady};
use crate::operator::bellman::Phase;
use crate::operator::context::{StepContext, StepTimes};
use crate::operator::exits::cut_cells::CutCells;
use crate::operator::interpolant::Interpolant;

/// A pass over the nodes, as part of a step of length `h` that finds their values at `t`.
#[derive(Clone, Copy, Debug)]
pub struct Sweep {
    pub phase: Phase,
    pub t: f64,
    pub h: f64,
}

/// What a sweep interpolates.
#[derive(Clone, Copy, PartialEq)]
pub enum Reads<'a> {
    Nothing,
    Sections(&'a [usize]),
    Whole,
}

impl<'a> Reads<'a> {
    fn along(axes: &'a [usize], model: &Model) -> Self {
        match axes.len() {
            0 => Reads::Nothing,
            count if count == model.dimension() => Reads::Whole,
            _ => Reads::Sections(axes),
        }
    }
}

/// A sweep, as one model takes it.
pub struct Pass<'a> {
    pub model: &'a Model,
    pub phase: Phase,
    pub times: StepTimes,
    pub reads: Reads<'a>,
    /// Those of a sub-step, for each regime.
    sub_step: Option<&'a [Dynamics]>,
    /// Where the policy holds its controls.
    pub controls: Range<usize>,
    jump: usize,
    /// Where the policy holds the values from before any jump, and whether they are there already.
    pub before_jumps: Option<(usize, bool)>,
}

impl<'a> Pass<'a> {
    pub fn new(model: &'a Model, Sweep { phase, t, h }: Sweep) -> Result<Self, String> {
        require(t.is_finite() && (0.0..f64::INFINITY).contains(&h), "a finite time and step")?;
        let (times, width) = (StepTimes::centred(t, h), model.policy_width());
        let (reads, sub_step, before_jumps) = (Reads::Nothing, None, None);
        let pass =
            Pass { model, phase, times, reads, sub_step, controls: 0..0, jump: 1, before_jumps };
        Ok(match phase {
            Phase::Terminal | Phase::Stop | Phase::Switch => pass,
            Phase::Mix { is_last } => {
                Pass { times: StepTimes::centred(if is_last { t } else { t + h }, 0.5 * h), ..pass }
            }
            Phase::Step | Phase::Wait => {
                require(model.split.is_none(), "a model without sub-steps")?;
                Pass { reads: Reads::Whole, controls: 0..model.control_count(), ..pass }
            }
            Phase::Impulse => {
                let controls = width - model.impulse_count().unwrap_or(0)..width;
                Pass { times: StepTimes::leading(t, 0.0), reads: Reads::Whole, controls, ..pass }
            }
            Phase::Event(event) => {
                let reads = Reads::along(&model.regimes[0].intervention(Some(event))?.moved, model);
                let controls = model.before_event(event)..model.before_event(event + 1);
                Pass { times: StepTimes::leading(t, 0.0), reads, controls, ..pass }
            }
            Phase::Factor { position, jump, most } => pass.of_factor(position, jump, most)?,
        })
    }

    fn of_factor(self, position: usize, jump: usize, most: usize) -> Result<Self, String> {
        let plan = self.model.split.as_ref().ok_or("expected a model with sub-steps")?;
        let factor = plan.factors.get(position).ok_or("expected a factor of the step")?;
        let (sub_step, StepTimes { t, h, reading, .. }) =
            (&plan.sub_steps[factor.sub_step], self.times);
        let (only_jumps, m) =
            (sub_step.dynamics[0].only_jumps, sub_step.dynamics[0].tape.controls.len());
        require((1..=most).contains(&jump) && (only_jumps || most == 1), "one of its jumps")?;
        let ([start, end], length) = (factor.clock, steady(factor.share * h));
        let first = factor.policy.start + m * usize::from(jump > 1);
        Ok(Pass {
            times: StepTimes { t: t + start * h, h: length, reading, elapsed: (end - start) * h },
            reads: Reads::along(&sub_step.axes, self.model),
            sub_step: Some(&sub_step.dynamics),
            controls: first..first + m,
            jump,
            before_jumps: only_jumps.then(|| (factor.policy.end - 1, jump < most)),
            ..self
        })
    }

    pub fn dynamics(&self, regime: usize) -> &'a Dynamics {
        self.sub_step.map_or(&self.model.regimes[regime].dynamics, |dynamics| &dynamics[regime])
    }

    pub fn context(
        &self,
        index: usize,
        (values, cuts): (Interpolant<'a>, Option<&'a CutCells>),
        set: InstructionSet,
        team: &'a Team,
    ) -> StepContext<'a> {
        let (&Pass { model, times, jump, .. }, dynamics) = (self, self.dynamics(index));
        let (domain, regime) = (&model.domain, &model.regimes[index]);
        StepContext { domain, regime, dynamics, values, cuts, times, jump, event: None, set, team }
    }

    /// Whether the process goes on in it.
    pub fn continues(&self) -> bool {
        matches!(self.phase, Phase::Step | Phase::Wait | Phase::Factor { .. })
    }

    /// For each node, the numbers that its dynamics keep from sweep to sweep.
    pub fn memo_width(&self) -> usize {
        let regimes = (0..self.model.regime_count()).filter(|_| self.continues());
        regimes.map(|regime| self.dynamics(regime).tape.memo_width()).sum()
    }
}
