//! A step or a sub-step of the controlled process, compiled: for given controls it costs
//! `cost + decay × Σ weight × v(foot)`.
//!
//! All of these are further nodes of the user's graph, so each is computed in the outermost loop
//! that can.

use std::sync::Arc;

use costogo_expr::{Builder, Input, Node, NodeId, Register, Unary};
use costogo_optimize::{Game, ObjectiveClass};

use super::controlled::ControlledTape;
use super::domain::Domain;
use super::form;
use super::game::game;
use super::jumps::{Jump, Law};
use super::program::Coefficients;

/// The two feet `centre ± spread`, or one at `centre` if there is no spread.
pub struct Feet<T = Register> {
    pub centre: Vec<T>,
    /// None along an axis where it is zero; empty for one foot.
    pub spread: Vec<Option<T>>,
    /// Those of all the feet of a step add up to 1.
    pub weights: [T; 2],
    /// Whether a control scales the noise.
    pub is_controlled: bool,
    /// For each axis, the noise across its two faces, where that may vanish.
    pub across_faces: Vec<[Option<T>; 2]>,
    /// Whether it is one foot, and that is the node itself, whose value needs no interpolation.
    pub is_node: bool,
}

impl<T: Copy> Feet<T> {
    pub fn count(&self) -> usize {
        if self.spread.is_empty() { 1 } else { 2 }
    }

    pub fn spread_along(&self, axis: usize) -> Option<T> {
        self.spread.get(axis).copied().flatten()
    }

    pub fn all(&self) -> impl Iterator<Item = &T> {
        let optional = self.spread.iter().chain(self.across_faces.as_flattened()).flatten();
        self.centre.iter().chain(&self.weights).chain(optional)
    }

    fn map<U>(&self, f: impl Fn(T) -> U + Copy) -> Feet<U> {
        Feet {
            centre: self.centre.iter().map(|&centre| f(centre)).collect(),
            spread: self.spread.iter().map(|spread| spread.map(f)).collect(),
            weights: self.weights.map(f),
            is_controlled: self.is_controlled,
            across_faces: self.across_faces.iter().map(|two| two.map(|one| one.map(f))).collect(),
            is_node: self.is_node,
        }
    }
}

/// The user's functions wherever they are evaluated, by name, for saying which of them failed.
pub type Sources = Vec<(&'static str, NodeId)>;

/// What a scheme makes of the coefficients.
pub struct Discretised {
    pub feet: Vec<Feet<NodeId>>,
    pub decay: NodeId,
    pub cost: NodeId,
    pub stops: Vec<[Option<NodeId>; 2]>,
    pub sources: Sources,
}

pub struct Dynamics {
    /// 0 for Euler's step, and from 1 on for the sub-steps.
    pub number: usize,
    pub tape: Arc<ControlledTape>,
    pub feet: Vec<Feet>,
    /// The discount factor of the step.
    pub decay: Register,
    /// The running cost of the step, discounted.
    pub cost: Register,
    /// At some places along the path, from the last: the cost if the controller stopped there, and
    /// if the opponent did.
    pub stops: Vec<[Option<Register>; 2]>,
    pub admissible: Option<Register>,
    pub margins: Vec<Register>,
    pub jumps: Vec<Jump>,
    pub rates: Vec<Register>,
    /// Whether it is a sub-step in which the process waits for its jumps, and may make several.
    pub only_jumps: bool,
    pub sources: Sources,
    pub class: ObjectiveClass,
    /// If some of its controls are the opponent's.
    pub game: Option<Game>,
}

impl Dynamics {
    /// `given` are the coefficients at the node, in the builder's graph.
    pub fn compile(
        builder: &Builder,
        (given, domain): (&Coefficients, &Domain),
        Discretised { feet, decay, cost, stops, mut sources }: Discretised,
        laws: &[&Law],
    ) -> Result<Self, String> {
        let (graph, d, m) = (&builder.graph, given.drift.len(), given.controls.len());
        let jumps: Vec<Jump> = (given.jumps.iter().zip(laws))
            .map(|(jump, law)| Jump::compile(graph, jump, law, d, m))
            .collect::<Result<_, _>>()?;
        let rates: Vec<NodeId> = given.jumps.iter().map(|jump| jump.rate).collect();
        sources.extend(jumps.iter().map(Jump::name_of_rate).zip(rates.iter().copied()));
        let mut outputs = vec![decay, cost];
        outputs.extend(feet.iter().flat_map(Feet::all));
        outputs.extend(stops.as_flattened().iter().flatten());
        outputs.extend(given.margins.iter().chain(&given.admissible).chain(&rates));
        let extras: Vec<NodeId> = sources.iter().map(|source| source.1).collect();
        // A jump takes what it reads of the previous step from these rows.
        let reads = jumps.iter().any(|jump| jump.reads_previous_step);
        let tape = ControlledTape::compile(graph, d, &given.controls, &outputs, &extras, reads)?;
        let register = |node: NodeId| tape.register(node);
        let is_confined = !(domain.drift_limits.is_empty() && given.exits.is_empty());
        Ok(Dynamics {
            game: game(graph, given, &tape.controls, is_confined),
            number: 0,
            feet: feet.iter().map(|feet| feet.map(register)).collect(),
            decay: register(decay),
            cost: register(cost),
            stops: stops.iter().map(|both| both.map(|one| one.map(register))).collect(),
            admissible: given.admissible.map(register),
            margins: given.margins.iter().copied().map(register).collect(),
            jumps,
            only_jumps: false,
            rates: rates.into_iter().map(register).collect(),
            sources,
            class: form::class(graph, given),
            tape,
        })
    }
}

/// A length of time without its last bits. Equal steps differ in those, by rounding, and what was
/// computed for one should serve the next.
pub fn steady(h: f64) -> f64 {
    const DROPPED_BITS: u32 = 12;
    f64::from_bits((h.to_bits() + (1 << (DROPPED_BITS - 1))) >> DROPPED_BITS << DROPPED_BITS)
}

pub fn states(builder: &mut Builder, d: usize) -> Vec<NodeId> {
    (0..d).map(|axis| builder.input(Input::State(axis))).collect()
}

/// `exp(-r h)`, which keeps the step monotone for any `h`, and its integral over the step.
pub fn discounting(builder: &mut Builder, rate: NodeId, h: NodeId) -> (NodeId, NodeId) {
    let one = builder.constant(1.0);
    if builder.is_zero(rate) {
        return (one, h);
    }
    let growth = builder.unary(Unary::Neg, rate);
    let exponent = builder.mul(growth, h);
    let change = builder.unary(Unary::Expm1, exponent);
    let integral = builder.div(change, growth);
    (builder.add(one, change), builder.node(Node::Where([exponent, integral, h])))
}
