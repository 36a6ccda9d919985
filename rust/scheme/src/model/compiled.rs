//! A program, checked and compiled: a domain, and the terms of each regime.

use costogo_expr::{Callback, Graph};
use costogo_hardware::{InstructionSet, LANES, Row};
use costogo_interp::MOST_AXES;

use super::dirichlet::Exits;
use super::domain::{Domain, Face, Side};
use super::dynamics::Dynamics;
use super::euler;
use super::formula::{Formula, When};
use super::impulse::Impulse;
use super::jumps::Law;
use super::program::{Coefficients, Structure};
use super::regimes::Moves;
use super::split::noise_rule::NoiseRule;
use super::split::plan::Plan;
use crate::error::{Result, require};
use crate::rows::transpose_in;

/// The plain numbers of a problem.
pub struct Tables<'a> {
    pub numbers: &'a [f64],
    /// The low and high end of each axis.
    pub ends: &'a [[f64; 2]],
    /// The intensities of random moves between regimes, row by row.
    pub rates: &'a [f64],
    /// The prices of chosen moves, likewise.
    pub switching: &'a [f64],
    pub laws: &'a [Law],
    /// With one, the split step is compiled too.
    pub noise_rule: Option<NoiseRule>,
}

#[derive(Clone, Copy)]
pub enum Payoff {
    Terminal,
    Stopping,
}

pub struct Regime {
    pub index: usize,
    /// Euler's step, which queries and simulations take under any scheme.
    pub dynamics: Dynamics,
    pub terminal: Formula,
    pub stopping: Option<Formula>,
    pub exits: Exits,
    /// Of the value, at the `Reflecting` faces where that is not 0.
    pub slopes: Vec<(Formula, Side)>,
    pub impulse: Option<Impulse>,
}

pub struct Model {
    pub(crate) domain: Domain,
    pub(crate) regimes: Vec<Regime>,
    pub(crate) moves: Moves,
    pub split: Option<Plan>,
}

impl Model {
    pub fn compile(
        structure: &str,
        tables: &Tables,
        callbacks: Vec<Callback>,
    ) -> Result<Self, String> {
        let structure: Structure = serde_json::from_str(structure).map_err(|e| e.to_string())?;
        require((1..=MOST_AXES).contains(&tables.ends.len()), "1 to 6 states")?;
        let domain = Domain::new(tables.ends, &structure.faces)?;
        let graph = Graph::parse(&structure.nodes, tables.numbers, callbacks)?;
        let moves = Moves::new(structure.regimes.len(), tables.rates, tables.switching)?;
        let regimes: Vec<Regime> = (structure.regimes.iter().enumerate())
            .map(|(index, given)| Regime::compile(&graph, given, &domain, tables.laws, index))
            .collect::<Result<_, _>>()?;
        let is_alike = |regime: &Regime| regime.outline() == regimes[0].outline();
        require(regimes.iter().all(is_alike), "the same controls and terms in every regime")?;
        let plan = |rule| Plan::compile(&graph, &structure.regimes, (&domain, tables.laws), rule);
        let split = tables.noise_rule.as_ref().map(plan).transpose()?;
        Ok(Model { domain, regimes, moves, split })
    }

    pub fn dimension(&self) -> usize {
        self.domain.dimension()
    }

    pub fn regime_count(&self) -> usize {
        self.regimes.len()
    }

    pub fn control_count(&self) -> usize {
        self.regimes[0].outline().0
    }

    /// The number of an impulse's controls, if there is an impulse.
    pub fn impulse_count(&self) -> Option<usize> {
        self.regimes[0].outline().1
    }

    /// The numbers that a policy holds for each node and regime: those of the step, and then the
    /// controls of the impulse.
    pub fn policy_width(&self) -> usize {
        let of_the_step = self.split.as_ref().map_or(self.control_count(), Plan::policy_width);
        of_the_step + self.impulse_count().unwrap_or(0)
    }

    /// The least price of going from each regime to each, by any chain of switches.
    pub fn switching_prices(&self) -> &[f64] {
        &self.moves.prices
    }

    pub(crate) fn regime(&self, index: usize) -> Result<&Regime, String> {
        self.regimes.get(index).ok_or_else(|| format!("there is no regime {index}"))
    }

    /// A payoff at points, which lie one after another. Without stopping, that payoff is infinite.
    pub fn payoff(
        &self,
        (payoff, regime): (Payoff, usize),
        t: f64,
        points: &[f64],
        set: InstructionSet,
    ) -> Result<Vec<f64>> {
        let (regime, d) = (self.regime(regime)?, self.dimension());
        let formula = match payoff {
            Payoff::Terminal => Some(&regime.terminal),
            Payoff::Stopping => regime.stopping.as_ref(),
        };
        let mut values = vec![f64::INFINITY; points.len() / d];
        if let Some(formula) = formula {
            let (mut frame, mut rows, mut out) =
                (formula.frame(set), vec![Row::ZERO; d], Row::ZERO);
            for (points, values) in points.chunks(d * LANES).zip(values.chunks_mut(LANES)) {
                transpose_in(points, d, values.len(), &mut rows);
                formula.evaluate(&mut frame, When::At(t), &rows, values.len(), &mut out)?;
                values.copy_from_slice(&out[..values.len()]);
            }
        }
        Ok(values)
    }
}

impl Regime {
    fn compile(
        graph: &Graph,
        given: &Coefficients,
        domain: &Domain,
        laws: &[Law],
        index: usize,
    ) -> Result<Self, String> {
        let d = domain.dimension();
        let is_known = given.of_the_step().iter().all(|&node| graph.contains(node));
        require(is_known, "coefficients that are nodes")?;
        let ends = given.jumps.iter().map(|jump| &jump.to);
        let is_square = given.noise.iter().chain(ends).chain([&given.drift]).all(|c| c.len() == d);
        require(is_square, "a drift, noise and destination for each state")?;
        require(laws.len() == given.jumps.len(), "a law for each jump")?;
        let formula = |node, name| Formula::compile(graph, d, node, name, index);
        let stopping = given.stopping.map(|node| formula(node, "stopping")).transpose()?;
        let mut slopes = Vec::new();
        for (&node, &side) in given.slopes.as_flattened().iter().zip(domain.sides()) {
            require(node.is_none() || side.face == Face::Reflecting, "slopes at reflecting faces")?;
            slopes.extend(node.map(|node| formula(node, "slope")).transpose()?.map(|f| (f, side)));
        }
        Ok(Regime {
            slopes,
            index,
            dynamics: euler::compile(graph, given, laws)?,
            terminal: formula(given.terminal, "terminal")?,
            stopping,
            exits: Exits::compile(graph, given, domain, index)?,
            impulse: given.impulse.as_ref().map(|i| Impulse::compile(graph, i, d)).transpose()?,
        })
    }

    fn outline(&self) -> (usize, Option<usize>) {
        let impulse = self.impulse.as_ref().map(|impulse| impulse.tape.controls.len());
        (self.dynamics.tape.controls.len(), impulse)
    }
}
