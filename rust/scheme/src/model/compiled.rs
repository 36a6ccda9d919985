//! A program, checked and compiled: a domain, and the terms of each regime.

use costogo_expr::{Callback, Graph, Input, Node};
use costogo_hardware::{InstructionSet, LANES, Row, require_room};
use costogo_interp::MOST_STATES;

use super::dirichlet::DirichletValues;
use super::domain::{Domain, Face, Side};
use super::dynamics::Dynamics;
use super::euler;
use super::exits::{Exits, overrule};
use super::formula::{Formula, When};
use super::intervention::{Discontinuity, Intervention};
use super::jumps::Law;
use super::program::{Coefficients, Structure, bounds_of};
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
    pub discontinuities: &'a [Discontinuity],
    /// With one, the split step is compiled too.
    pub noise_rule: Option<NoiseRule>,
}

#[derive(Clone, Copy)]
pub enum Payoff {
    Terminal,
    Stopping,
    /// With the opposite sign.
    OpponentStopping,
}

pub struct Regime {
    pub index: usize,
    /// Euler's step, which queries and simulations take under any scheme.
    pub dynamics: Dynamics,
    /// Of the controller's.
    pub has_unbounded_control: bool,
    pub terminal: Formula,
    pub stopping: Option<Formula>,
    /// With the opposite sign.
    pub opponent_stopping: Option<Formula>,
    pub dirichlet: DirichletValues,
    pub exits: Exits,
    /// Of the value, at the `Reflecting` faces where that is not 0.
    pub slopes: Vec<(Formula, Side)>,
    pub impulse: Option<Intervention>,
    pub events: Vec<Intervention>,
    /// The regimes that it may switch to, each with its price, if those are a function.
    pub switching: Vec<(usize, Formula)>,
}

pub struct Model {
    pub(crate) domain: Domain,
    pub(crate) regimes: Vec<Regime>,
    pub(crate) moves: Moves,
    pub(crate) discontinuities: Vec<Discontinuity>,
    pub split: Option<Plan>,
}

impl Model {
    pub fn compile(
        structure: &str,
        tables: &Tables,
        callbacks: Vec<Callback>,
    ) -> Result<Self, String> {
        let mut structure: Structure =
            serde_json::from_str(structure).map_err(|e| e.to_string())?;
        require((1..=MOST_STATES).contains(&tables.ends.len()), "1 to 12 states")?;
        let domain = Domain::new(tables.ends, &structure.faces)?;
        let mut graph = Graph::parse(&structure.nodes, tables.numbers, callbacks)?;
        let (count, d) = (structure.regimes.len(), domain.dimension());
        let mut moves = Moves::new(count, tables.rates, tables.switching)?;
        let lengths = |given: &Coefficients| [given.rates.len(), given.switching.len()];
        let [rates, prices] = lengths(&structure.regimes[0]).map(|length| length.min(1) * count);
        let is_square = structure.regimes.iter().all(|given| lengths(given) == [rates, prices]);
        require(is_square, "a rate and a price for each regime, or none")?;
        let mut laws = tables.laws.to_vec();
        if rates > 0 {
            let states: Vec<_> = (0..d).map(|k| graph.push(Node::Input(Input::State(k)))).collect();
            structure.regimes.iter_mut().for_each(|given| given.add_moves_as_jumps(&states));
            laws.extend(vec![Law { sizes: vec![0.0], weights: vec![1.0] }; count]);
        }
        (moves.are_jumps, moves.have_price_functions) = (rates > 0, prices > 0);
        let regimes: Vec<Regime> = (structure.regimes.iter().enumerate())
            .map(|(index, given)| Regime::compile(&graph, given, &domain, &laws, index))
            .collect::<Result<_, _>>()?;
        let sides = |given: &Coefficients| (given.own_controls(), given.exits.len());
        let is_one_game =
            structure.regimes.iter().all(|r| sides(r) == sides(&structure.regimes[0]));
        require(is_one_game, "the same players and exits in every regime")?;
        let is_alike = |regime: &Regime| regime.outline() == regimes[0].outline();
        require(regimes.iter().all(is_alike), "the same controls and terms in every regime")?;
        let discontinuities = tables.discontinuities.to_vec();
        require(discontinuities.iter().all(|one| one.axis < d), "discontinuities along an axis")?;
        let plan = |rule| Plan::compile(&graph, &structure.regimes, (&domain, &laws), rule);
        let split = tables.noise_rule.as_ref().map(plan).transpose()?;
        let mut model = Model { domain, regimes, moves, discontinuities, split };
        model.share_moved_axes();
        Ok(model)
    }

    /// One sweep takes an event in every regime, so it reads along all that any of them moves. Cut
    /// cells are read along every axis.
    fn share_moved_axes(&mut self) {
        for k in 0..self.regimes[0].events.len() {
            let is_moved = |axis: &usize| {
                self.regimes.iter().any(|r| {
                    let moved = &r.events[k].moved;
                    moved.contains(axis) || !(moved.is_empty() || r.exits.is_empty())
                })
            };
            let moved: Vec<usize> = (0..self.dimension()).filter(is_moved).collect();
            self.regimes.iter_mut().for_each(|regime| regime.events[k].moved.clone_from(&moved));
        }
    }

    pub fn dimension(&self) -> usize {
        self.domain.dimension()
    }

    pub fn has_exits(&self) -> bool {
        self.regimes.iter().any(|regime| !regime.exits.is_empty())
    }

    pub fn regime_count(&self) -> usize {
        self.regimes.len()
    }

    pub fn control_count(&self) -> usize {
        self.regimes[0].dynamics.tape.controls.len()
    }

    /// The number of an impulse's controls, if there is an impulse.
    pub fn impulse_count(&self) -> Option<usize> {
        self.regimes[0].impulse.as_ref().map(|impulse| impulse.tape.controls.len())
    }

    /// The numbers that a policy holds for each node and regime: those of the step, and then the
    /// controls of each event and of the impulse.
    pub fn policy_width(&self) -> usize {
        self.before_event(self.regimes[0].events.len()) + self.impulse_count().unwrap_or(0)
    }

    /// Of those, the ones that come before an event's.
    pub(crate) fn before_event(&self, event: usize) -> usize {
        let of_the_step = self.split.as_ref().map_or(self.control_count(), Plan::policy_width);
        let earlier = self.regimes[0].events[..event].iter();
        earlier.fold(of_the_step, |count, event| count + event.tape.controls.len())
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
            Payoff::OpponentStopping => regime.opponent_stopping.as_ref(),
        };
        require_room(points.len() / d, 8, "payoffs")?;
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
        let (d, (extended, ruled)) = (domain.dimension(), overrule(graph, given)?);
        let is_known = given.of_the_step().iter().all(|&node| graph.contains(node));
        require(is_known, "coefficients that are nodes")?;
        let ends = given.jumps.iter().map(|jump| &jump.to);
        let is_square = given.noise.iter().chain(ends).chain([&given.drift]).all(|c| c.len() == d);
        require(is_square, "a drift, noise and destination for each state")?;
        require(laws.len() == given.jumps.len(), "a law for each jump")?;
        let formula = |node, name| Formula::compile(graph, d, node, name, index);
        let payoff = |node, name| Formula::compile(&extended, d, node, name, index);
        let stopping = ruled.stopping.map(|node| payoff(node, "stopping")).transpose()?;
        let opponent_stopping = ruled.opponent_stopping.map(|node| payoff(node, "opponent"));
        let mut slopes = Vec::new();
        for (&node, &side) in given.slopes.as_flattened().iter().zip(domain.sides()) {
            require(node.is_none() || side.face == Face::Reflecting, "slopes at reflecting faces")?;
            slopes.extend(node.map(|node| formula(node, "slope")).transpose()?.map(|f| (f, side)));
        }
        let mut switching = Vec::new();
        for (to, &price) in given.switching.iter().enumerate().filter(|&(to, _)| to != index) {
            require(graph.contains(price), "prices that are nodes")?;
            if graph.constant(price) != Some(f64::INFINITY) {
                switching.push((to, formula(price, "switching")?));
            }
        }
        let intervention = |given, event| Intervention::compile(graph, given, d, event);
        Ok(Regime {
            slopes,
            index,
            dynamics: euler::compile(graph, given, (domain, laws))?,
            has_unbounded_control: bounds_of(&given.controls[..given.own_controls()])
                .any(|node| graph.constant(node).is_some_and(f64::is_infinite)),
            terminal: payoff(ruled.terminal, "terminal")?,
            stopping,
            opponent_stopping: opponent_stopping.transpose()?,
            exits: Exits::compile(graph, given, index)?,
            dirichlet: DirichletValues::compile(graph, given, domain, index)?,
            impulse: given.impulse.as_ref().map(|one| intervention(one, None)).transpose()?,
            events: (given.events.iter().enumerate())
                .map(|(k, event)| intervention(event, Some(k)))
                .collect::<Result<_, _>>()?,
            switching,
        })
    }

    /// An event by its place, or else the impulse.
    pub fn intervention(&self, event: Option<usize>) -> Result<&Intervention, String> {
        let found = event.map_or(self.impulse.as_ref(), |k| self.events.get(k));
        found.ok_or_else(|| "expected an event or an impulse of the model".to_string())
    }

    /// Whether it has an impulse, and the number of controls of its step and of each intervention.
    pub(crate) fn outline(&self) -> (bool, Vec<usize>) {
        let tapes = self.impulse.iter().chain(&self.events).map(|one| &one.tape);
        let counts = [&self.dynamics.tape].into_iter().chain(tapes).map(|tape| tape.controls.len());
        (self.impulse.is_some(), counts.collect())
    }
}
