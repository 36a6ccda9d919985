//! Some outputs of a graph, with just the nodes that they need.

use std::collections::{BTreeSet, HashMap};

use costogo_expr::{Binary, Graph, Input, Node, NodeId};

use crate::arithmetic;
use crate::interval::Interval;

/// The sides of a box, in order: the time, the states, one for the value and all its derivatives,
/// the controls, and the components of a jump's size.
#[derive(Clone, Copy)]
pub struct Variables {
    pub states: usize,
    pub controls: usize,
}

impl Variables {
    pub const TIME: usize = 0;

    pub fn position(self, input: Input) -> usize {
        match input {
            Input::Time | Input::Step | Input::SteadyStep => Self::TIME,
            Input::State(i) => 1 + i,
            Input::Value | Input::Gradient(_) | Input::Hessian(..) => 1 + self.states,
            Input::Control(j) => 2 + self.states + j,
            Input::Size(k) => 2 + self.states + self.controls + k,
        }
    }
}

/// A set of variables. Those from the 64th on share a bit, which only overstates a dependence.
pub(crate) type Mask = u64;

pub(crate) fn bit(variable: usize) -> Mask {
    1 << variable.min(63)
}

#[derive(Clone)]
pub struct Expression<'a> {
    pub(crate) nodes: Vec<Node>,
    pub(crate) outputs: Vec<NodeId>,
    pub(crate) numbers: &'a [f64],
    pub(crate) variables: Variables,
}

impl<'a> Expression<'a> {
    pub fn new(graph: &'a Graph, variables: Variables, outputs: &[NodeId]) -> Result<Self, String> {
        if !outputs.iter().all(|&output| graph.contains(output)) {
            return Err("expected outputs that are nodes".into());
        }
        let (nodes, outputs) = needed(graph.nodes(), outputs);
        Ok(Expression { nodes, outputs, numbers: graph.numbers(), variables })
    }

    /// The enclosure of each output. A callback, or a variable that the box lacks, may be anything.
    pub fn ranges(&self, sides: &[Interval]) -> Vec<Interval> {
        let values = self.evaluate(sides);
        self.outputs.iter().map(|&output| values[output]).collect()
    }

    /// The expression that has some of these nodes as its outputs.
    pub(crate) fn part(&self, outputs: &[NodeId]) -> Self {
        let (nodes, outputs) = needed(&self.nodes, outputs);
        Expression { nodes, outputs, ..*self }
    }

    /// The enclosure of each node.
    pub(crate) fn evaluate(&self, sides: &[Interval]) -> Vec<Interval> {
        let mut values: Vec<Interval> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            values.push(match *node {
                Node::Constant(value) => Interval::point(value),
                Node::Input(input) => {
                    sides.get(self.variables.position(input)).copied().unwrap_or(Interval::REALS)
                }
                Node::Unary(operation, a) => match self.nodes[a] {
                    // Tracing turns `max(|x|, |y|)` into this, and the branches' hull may hold 0.
                    Node::Where([c, a, b]) => {
                        let [a, b] = [a, b].map(|x| arithmetic::unary(operation, values[x]));
                        arithmetic::select(values[c], a, b)
                    }
                    _ => arithmetic::unary(operation, values[a]),
                },
                Node::Binary(Binary::Mul, [a, b]) if a == b => values[a].square(),
                Node::Binary(operation, [a, b]) => {
                    arithmetic::binary(operation, values[a], values[b])
                }
                Node::Where([c, a, b]) => arithmetic::select(values[c], values[a], values[b]),
                Node::Interp(a, ref table) => {
                    arithmetic::interpolation(&self.numbers[table.clone()], values[a])
                }
                Node::Lookup(a, ref table) => {
                    arithmetic::lookup(&self.numbers[table.clone()], values[a])
                }
                Node::Call { .. } => Interval::REALS.or_nan(true),
            });
        }
        values
    }

    /// The variables that each node depends on. A callback is as unknown as the value is.
    pub(crate) fn dependencies(&self) -> Vec<Mask> {
        let mut masks: Vec<Mask> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            let own = match *node {
                Node::Input(input) => bit(self.variables.position(input)),
                Node::Call { .. } => bit(self.variables.position(Input::Value)),
                _ => 0,
            };
            masks.push(node.arguments().iter().fold(own, |mask, &a| mask | masks[a]));
        }
        masks
    }

    /// The largest subexpressions that depend on one variable alone.
    pub(crate) fn functions_of(&self, variable: usize) -> Vec<NodeId> {
        let masks = self.dependencies();
        let mixed = self.nodes.iter().zip(&masks).filter(|&(_, &mask)| mask != bit(variable));
        let read = mixed.flat_map(|(node, _)| node.arguments()).chain(&self.outputs);
        let found: BTreeSet<_> = read.copied().filter(|&id| masks[id] == bit(variable)).collect();
        found.into_iter().collect()
    }
}

/// A box with one side replaced.
pub(crate) fn with_side(sides: &[Interval], variable: usize, side: Interval) -> Vec<Interval> {
    let mut sides = sides.to_vec();
    sides[variable] = side;
    sides
}

/// The nodes under some outputs, renumbered. The cost does not grow with the nodes left out.
pub(crate) fn needed(nodes: &[Node], outputs: &[NodeId]) -> (Vec<Node>, Vec<NodeId>) {
    let mut places: HashMap<NodeId, NodeId> = HashMap::new();
    let (mut pending, mut order) = (outputs.to_vec(), Vec::new());
    while let Some(id) = pending.pop() {
        if places.insert(id, 0).is_none() {
            order.push(id);
            pending.extend(nodes[id].arguments());
        }
    }
    order.sort_unstable();
    places.extend(order.iter().copied().zip(0..));
    let kept = order.iter().map(|&id| nodes[id].with_arguments(|a| places[&a])).collect();
    (kept, outputs.iter().map(|output| places[output]).collect())
}
