//! Specialising an expression to a box: constants are folded, and branches not taken are dropped.
//!
//! The result has the same values within the box. Each half of a bisection keeps only its own
//! dates, so that `n` of them are found in a time of order `n log n`.

use costogo_expr::{Binary, Node, NodeId, Unary};

use crate::expression::{Expression, needed};
use crate::interval::Interval;

impl Expression<'_> {
    pub(crate) fn simplified(&self, sides: &[Interval]) -> Self {
        let values = self.evaluate(sides);
        let mut nodes: Vec<Node> = Vec::with_capacity(values.len());
        let mut places: Vec<NodeId> = Vec::with_capacity(values.len());
        for (node, value) in self.nodes.iter().zip(&values) {
            let simpler = match (value.constant(), self.operand_taken(node, &values)) {
                (Some(constant), _) => Node::Constant(constant),
                (None, Some(operand)) => {
                    places.push(places[operand]);
                    continue;
                }
                (None, None) => gather_constants(node.with_arguments(|a| places[a]), &mut nodes),
            };
            places.push(nodes.len());
            nodes.push(simpler);
        }
        let outputs: Vec<_> = self.outputs.iter().map(|&output| places[output]).collect();
        let (nodes, outputs) = needed(&nodes, &outputs);
        Expression { nodes, outputs, ..*self }
    }

    /// The operand that a node equals all over the box.
    fn operand_taken(&self, node: &Node, values: &[Interval]) -> Option<NodeId> {
        let is = |id: NodeId, constant: f64| values[id].constant() == Some(constant);
        let is_below = |a: NodeId, b: NodeId| {
            values[a].high < values[b].low && !(values[a].may_be_nan || values[b].may_be_nan)
        };
        match *node {
            Node::Where([c, a, _]) if !values[c].contains(0.0) => Some(a),
            Node::Where([c, _, b]) if !values[c].may_be_true() => Some(b),
            Node::Binary(operation, [a, b]) => {
                let is_taken = |&(own, other): &(NodeId, NodeId)| match operation {
                    Binary::Add => is(other, 0.0),
                    Binary::Mul => is(other, 1.0),
                    Binary::Or => is(other, 0.0) && is_truth(&self.nodes[own]),
                    Binary::And => is(other, 1.0) && is_truth(&self.nodes[own]),
                    Binary::Min => is_below(own, other),
                    Binary::Max => is_below(other, own),
                    _ => false,
                };
                [(a, b), (b, a)].into_iter().find(is_taken).map(|(own, _)| own)
            }
            _ => None,
        }
    }
}

pub(crate) fn is_truth(node: &Node) -> bool {
    use Binary::{And, Eq, Le, Lt, Ne, Or};
    matches!(node, Node::Unary(Unary::Not, _) | Node::Binary(Lt | Le | Eq | Ne | And | Or, _))
}

/// Turns `(x + c) + d` into `x + (c + d)`, so that a long sum with one live term becomes short.
fn gather_constants(node: Node, nodes: &mut Vec<Node>) -> Node {
    let split = |node: &Node| match *node {
        Node::Binary(Binary::Add, [a, b]) => match (&nodes[a], &nodes[b]) {
            (_, &Node::Constant(constant)) => Some((a, constant)),
            (&Node::Constant(constant), _) => Some((b, constant)),
            _ => None,
        },
        _ => None,
    };
    let Some((inner, outer_constant)) = split(&node) else { return node };
    let Some((x, inner_constant)) = split(&nodes[inner]) else { return node };
    nodes.push(Node::Constant(inner_constant + outer_constant));
    Node::Binary(Binary::Add, [x, nodes.len() - 1])
}
