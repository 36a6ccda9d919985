//! Building a graph from parts of another, with other expressions in place of their inputs.

use std::collections::HashMap;

use crate::graph::{Graph, Input, Node, NodeId};
use crate::{Binary, Unary};

/// What a node does, without its arguments.
#[derive(PartialEq, Eq, Hash)]
enum Operation {
    Constant(u64),
    Input(Input),
    Unary(Unary),
    Binary(Binary),
    Where,
    Interp(usize, usize),
    Lookup(usize, usize),
    Call([usize; 3]),
}

/// Equal expressions become one node, so comparing two nodes tells whether they are the same.
pub struct Builder<'a> {
    source: &'a Graph,
    pub graph: Graph,
    known: HashMap<(Operation, Vec<NodeId>), NodeId>,
}

impl<'a> Builder<'a> {
    pub fn new(source: &'a Graph) -> Self {
        let (numbers, callbacks) = (source.numbers.clone(), source.callbacks.clone());
        let graph = Graph { nodes: Vec::new(), numbers, callbacks };
        Builder { source, graph, known: HashMap::new() }
    }

    pub fn node(&mut self, node: Node) -> NodeId {
        let operation = match node {
            Node::Constant(value) => Operation::Constant(value.to_bits()),
            Node::Input(input) => Operation::Input(input),
            Node::Unary(operation, _) => Operation::Unary(operation),
            Node::Binary(operation, _) => Operation::Binary(operation),
            Node::Where(_) => Operation::Where,
            Node::Interp(_, ref table) => Operation::Interp(table.start, table.end),
            Node::Lookup(_, ref table) => Operation::Lookup(table.start, table.end),
            Node::Call { callback, results, result, .. } => {
                Operation::Call([callback, results, result])
            }
        };
        let key = (operation, node.arguments().to_vec());
        *self.known.entry(key).or_insert_with(|| self.graph.push(node))
    }

    /// Copies some nodes of the source. `inputs` gives the nodes that stand for its inputs; the
    /// others stay as they are.
    pub fn copy(
        &mut self,
        roots: &[NodeId],
        inputs: impl Fn(Input) -> Option<NodeId>,
    ) -> Vec<NodeId> {
        let (source, mut copies) = (self.source, HashMap::new());
        let mut pending = roots.to_vec();
        while let Some(&id) = pending.last() {
            let (node, waiting) = (&source.nodes[id], pending.len());
            pending.extend(node.arguments().iter().filter(|&a| !copies.contains_key(a)));
            if pending.len() == waiting {
                let given = if let Node::Input(input) = *node { inputs(input) } else { None };
                let copy = given.unwrap_or_else(|| self.node(node.with_arguments(|a| copies[&a])));
                copies.insert(id, copy);
                pending.pop();
            }
        }
        roots.iter().map(|root| copies[root]).collect()
    }

    pub fn constant(&mut self, value: f64) -> NodeId {
        self.node(Node::Constant(value))
    }

    pub fn input(&mut self, input: Input) -> NodeId {
        self.node(Node::Input(input))
    }

    pub fn is_zero(&self, a: NodeId) -> bool {
        self.graph.constant(a) == Some(0.0)
    }

    pub fn unary(&mut self, operation: Unary, a: NodeId) -> NodeId {
        self.node(Node::Unary(operation, a))
    }

    /// Leaves out a term of 0 and a factor of 1. A product with the constant 0 is 0.
    pub fn binary(&mut self, operation: Binary, a: NodeId, b: NodeId) -> NodeId {
        match (operation, self.graph.constant(a), self.graph.constant(b)) {
            (Binary::Add | Binary::Sub, _, Some(0.0))
            | (Binary::Mul | Binary::Div, _, Some(1.0))
            | (Binary::Mul, Some(0.0), _) => a,
            (Binary::Add, Some(0.0), _)
            | (Binary::Mul, Some(1.0), _)
            | (Binary::Mul, _, Some(0.0)) => b,
            _ => self.node(Node::Binary(operation, [a, b])),
        }
    }

    pub fn add(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.binary(Binary::Add, a, b)
    }

    pub fn sub(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.binary(Binary::Sub, a, b)
    }

    pub fn mul(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.binary(Binary::Mul, a, b)
    }

    pub fn div(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.binary(Binary::Div, a, b)
    }

    pub fn scaled(&mut self, factor: f64, a: NodeId) -> NodeId {
        let factor = self.constant(factor);
        self.mul(factor, a)
    }

    /// `Σ weight × node`, for weights that add up to 1.
    pub fn mean(&mut self, terms: &[(NodeId, NodeId)]) -> NodeId {
        if terms.iter().all(|term| term.1 == terms[0].1) {
            return terms[0].1;
        }
        let zero = self.constant(0.0);
        terms.iter().fold(zero, |sum, &(weight, node)| {
            let term = self.mul(weight, node);
            self.add(sum, term)
        })
    }
}
