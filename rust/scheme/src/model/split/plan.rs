//! The sub-steps of a model, compiled, and the sweeps that take them in turn.

use std::ops::Range;

use costogo_expr::Graph;

use super::groups::groups;
use super::noise_rule::NoiseRule;
use super::order::{Operator, symmetric};
use super::paths;
use crate::model::domain::Domain;
use crate::model::dynamics::Dynamics;
use crate::model::jumps::Law;
use crate::model::program::Coefficients;
use crate::model::reads::{Axes, Reads};

pub struct SubStep {
    /// For each regime.
    pub dynamics: Vec<Dynamics>,
    /// Those along which it interpolates.
    pub axes: Vec<usize>,
    /// The positions of its controls among all.
    pub controls: Vec<usize>,
}

/// One factor of the product.
#[derive(Clone)]
pub struct Factor {
    pub sub_step: usize,
    /// Of the length of the step.
    pub share: f64,
    /// The time that `Dirichlet` faces see at its start and at its end, in shares of the step.
    pub clock: [f64; 2],
    /// Where a policy holds its controls. With only jumps, it holds those before the first jump,
    /// then those before any later one, and then the value that the sub-step began with.
    pub policy: Range<usize>,
}

pub struct Plan {
    pub sub_steps: Vec<SubStep>,
    /// In the order in which they act on the values: the latest in time comes first.
    pub factors: Vec<Factor>,
}

impl Plan {
    pub fn compile(
        graph: &Graph,
        regimes: &[Coefficients],
        (domain, laws): (&Domain, &[Law]),
        rule: &NoiseRule,
    ) -> Result<Self, String> {
        let reads = Reads::of_each(graph);
        let (mut sub_steps, mut operators) = (Vec::new(), Vec::new());
        let groups = groups(graph, &reads, regimes, domain);
        // A path that is the whole of a game's step may be stopped along the way. Stopping that
        // reads the time may be meant for dates alone.
        let stoppings = regimes.iter().flat_map(|r| r.stopping.iter().chain(&r.opponent_stopping));
        let has_opponent =
            !regimes[0].by_opponent.is_empty() || regimes[0].opponent_stopping.is_some();
        let is_free = domain.dirichlet.is_empty() && regimes[0].exits.is_empty();
        let may_stop =
            has_opponent && is_free && groups.len() == 1 && !Reads::of_all(&reads, stoppings).time;
        for group in groups {
            let laws: Vec<&Law> = group.jumps.iter().map(|&k| &laws[k]).collect();
            let mut operator =
                Operator { group, reads: Reads::default(), has_cost: false, is_discounted: false };
            let mut dynamics = Vec::new();
            for given in regimes {
                let (graph, part) = operator.group.restricted(graph, &reads, given, may_stop);
                let compiled = paths::compile(&graph, &part, (domain, &laws), rule)?;
                let (number, only_jumps) = (1 + sub_steps.len(), operator.group.only_jumps());
                dynamics.push(Dynamics { number, only_jumps, ..compiled });
                operator.include(&graph, &part);
            }
            let Operator { group, reads, .. } = &mut operator;
            // A jump is read where it lands, even if that is the node. Another regime's values are
            // at hand only in a sweep that reads along every axis, or none.
            let is_read_elsewhere = |&k: &usize| regimes[0].jumps[k].regime.is_none();
            let moved = match group.moved() {
                0 => Axes::from(group.jumps.iter().any(is_read_elsewhere)),
                moved => moved,
            };
            let has_exits = !regimes[0].exits.is_empty();
            let is_whole =
                reads.previous_step || (moved != 0 && (group.changes_regime || has_exits));
            let is_read = |axis: &usize| is_whole || moved >> axis & 1 == 1;
            let axes = (0..domain.dimension()).filter(is_read).collect();
            let controls = group.own_controls(regimes[0].controls.len());
            sub_steps.push(SubStep { dynamics, axes, controls });
            // A face that ends the process makes the source depend on the distance to it.
            for side in domain.dirichlet.iter().filter(|_| group.has_source) {
                reads.axes |= 1 << side.axis;
            }
            reads.axes |= if has_exits { Axes::MAX } else { 0 };
            operators.push(operator);
        }
        let (halved, middle) = symmetric(&operators);
        let halves = halved.iter().map(|&k| (k, 0.5));
        let sequence = halves.clone().chain(middle.iter().map(|&k| (k, 1.0))).chain(halves.rev());
        let (mut factors, mut time, mut taken) = (Vec::new(), 1.0, 0);
        for (sub_step, share) in sequence {
            let Dynamics { tape, only_jumps, .. } = &sub_steps[sub_step].dynamics[0];
            let m = tape.controls.len();
            let policy = taken..taken + if *only_jumps { 2 * m + 1 } else { m };
            let clock =
                [if operators[sub_step].group.has_source { time - share } else { time }, time];
            (time, taken) = (clock[0], policy.end);
            factors.push(Factor { sub_step, share, clock, policy });
        }
        Ok(Plan { sub_steps, factors })
    }

    pub fn policy_width(&self) -> usize {
        self.factors.last().map_or(0, |factor| factor.policy.end)
    }
}
