//! One step of the controlled process, as further nodes of the user's graph.
//!
//! With `q` noise columns, the feet are `centre ± spread`, where `centre = x + b h` and
//! `spread = s √(q h)`. As nodes, they are computed in the outermost loop that can.

use std::sync::Arc;

use costogo_expr::{Binary, Graph, Input, Node, NodeId, Register, Stage, Unary};

use super::controlled::ControlledTape;
use super::form::Form;
use super::program::Coefficients;
use crate::error::require;

pub struct Column {
    /// None where the column is zero.
    pub spread: Vec<Option<Register>>,
    pub is_controlled: bool,
}

pub struct Dynamics {
    pub tape: Arc<ControlledTape>,
    pub centre: Vec<Register>,
    pub columns: Vec<Column>,
    /// The discount factor of the step.
    pub decay: Register,
    /// The running cost of the step, discounted.
    pub cost: Register,
    pub admissible: Option<Register>,
    pub margins: Vec<Register>,
    pub rates: Vec<Register>,
    /// The user's functions, by name, for saying which of them failed.
    pub sources: Vec<(&'static str, NodeId)>,
    pub form: Form,
}

impl Dynamics {
    /// `reads` says that a jump reads the previous step, which it takes from these rows.
    pub fn compile(
        graph: &mut Graph,
        given: &Coefficients,
        d: usize,
        reads: bool,
    ) -> Result<Self, String> {
        let nodes = given.of_the_step();
        require(nodes.iter().all(|&node| graph.contains(node)), "coefficients that are nodes")?;
        let is_square = given.noise.iter().chain([&given.drift]).all(|c| c.len() == d);
        require(is_square, "a drift and noise for each state")?;
        let form = Form::of(graph, given);

        let mut builder = Builder(graph);
        let h = builder.0.push(Node::Input(Input::Step));
        let centre: Vec<NodeId> = (given.drift.iter().enumerate())
            .map(|(axis, &drift)| {
                let x = builder.0.push(Node::Input(Input::State(axis)));
                builder.product(drift, h).map_or(x, |shift| builder.apply(Binary::Add, x, shift))
            })
            .collect();
        let columns = builder.0.push(Node::Constant(given.noise.len() as f64));
        let variance = builder.apply(Binary::Mul, columns, h);
        let reach = builder.0.push(Node::Unary(Unary::Sqrt, variance));
        let spreads: Vec<Vec<Option<NodeId>>> = (given.noise.iter())
            .map(|column| column.iter().map(|&entry| builder.product(entry, reach)).collect())
            .collect();
        let (decay, duration) = builder.discounting(given.discount, h);
        let cost = builder.product(given.running, duration).unwrap_or(given.running);

        let mut outputs = vec![decay, cost];
        outputs.extend(centre.iter().chain(spreads.iter().flatten().flatten()));
        outputs.extend(given.margins.iter().chain(&given.admissible));
        outputs.extend(given.jumps.iter().map(|jump| jump.rate));
        let tape = ControlledTape::compile(graph, d, &given.controls, &outputs, &nodes, reads)?;
        let register = |node: &NodeId| tape.register(*node);
        let is_controlled =
            |&node: &NodeId| matches!(tape.stage(node), Stage::Inner | Stage::Mixed);
        let column = |nodes: &Vec<Option<NodeId>>| Column {
            spread: nodes.iter().map(|node| node.as_ref().map(register)).collect(),
            is_controlled: nodes.iter().flatten().any(is_controlled),
        };
        Ok(Dynamics {
            centre: centre.iter().map(register).collect(),
            columns: spreads.iter().map(column).collect(),
            decay: register(&decay),
            cost: register(&cost),
            admissible: given.admissible.as_ref().map(register),
            margins: given.margins.iter().map(register).collect(),
            rates: given.jumps.iter().map(|jump| register(&jump.rate)).collect(),
            sources: sources(given),
            form,
            tape,
        })
    }
}

struct Builder<'a>(&'a mut Graph);

impl Builder<'_> {
    fn apply(&mut self, operation: Binary, a: NodeId, b: NodeId) -> NodeId {
        self.0.push(Node::Binary(operation, [a, b]))
    }

    fn product(&mut self, coefficient: NodeId, factor: NodeId) -> Option<NodeId> {
        let is_zero = self.0.constant(coefficient) == Some(0.0);
        (!is_zero).then(|| self.apply(Binary::Mul, coefficient, factor))
    }

    /// `exp(-r h)`, which keeps the step monotone for any `h`, and its integral over the step.
    fn discounting(&mut self, rate: NodeId, h: NodeId) -> (NodeId, NodeId) {
        let one = self.0.push(Node::Constant(1.0));
        let growth = self.0.push(Node::Unary(Unary::Neg, rate));
        if self.0.constant(rate) == Some(0.0) {
            return (one, h);
        }
        let exponent = self.apply(Binary::Mul, growth, h);
        let change = self.0.push(Node::Unary(Unary::Expm1, exponent));
        let integral = self.apply(Binary::Div, change, growth);
        (self.apply(Binary::Add, one, change), self.0.push(Node::Where([exponent, integral, h])))
    }
}

fn sources(given: &Coefficients) -> Vec<(&'static str, NodeId)> {
    let mut sources = vec![("running", given.running), ("discount", given.discount)];
    sources.extend(given.drift.iter().map(|&node| ("drift", node)));
    sources.extend(given.noise.iter().flatten().map(|&node| ("diffusion", node)));
    sources.extend(given.jumps.iter().map(|jump| ("jump rate", jump.rate)));
    sources
}
