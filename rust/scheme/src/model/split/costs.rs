//! The running cost as a sum of terms, which sub-steps can take apart by the controls that they read.

use std::collections::{BTreeMap, BTreeSet};

use costogo_expr::{Binary, Builder, Graph, Input, Node, NodeId, Unary};

use crate::model::reads::{Controls, Reads};

pub struct Sum<'a> {
    graph: &'a Graph,
    reads: &'a [Reads],
    root: NodeId,
    /// The terms, and the nodes that combine them linearly.
    nodes: BTreeSet<NodeId>,
}

impl<'a> Sum<'a> {
    pub fn new(graph: &'a Graph, reads: &'a [Reads], root: NodeId) -> Self {
        let (mut sum, mut pending) =
            (Sum { graph, reads, root, nodes: BTreeSet::new() }, vec![root]);
        while let Some(id) = pending.pop() {
            if sum.nodes.insert(id) {
                pending.extend(sum.parts(id));
            }
        }
        sum
    }

    /// What each term reads of the controls.
    pub fn controls(&self) -> impl Iterator<Item = Controls> {
        let terms = self.nodes.iter().filter(|&&id| self.parts(id).is_empty());
        terms.map(|&id| self.reads[id].controls)
    }

    /// The sum of the terms that are `kept`, in the builder's graph.
    pub fn of_some(
        &self,
        builder: &mut Builder,
        kept: impl Fn(Controls) -> bool,
        inputs: impl Fn(Input) -> Option<NodeId> + Copy,
    ) -> NodeId {
        let (zero, mut built) = (builder.constant(0.0), BTreeMap::new());
        for &id in &self.nodes {
            let parts = self.parts(id);
            let copy = match self.graph.nodes()[id] {
                _ if parts.is_empty() && kept(self.reads[id].controls) => {
                    builder.copy(&[id], inputs)[0]
                }
                _ if parts.iter().all(|part| built[part] == zero) => zero,
                Node::Binary(operation, arguments) => {
                    let [a, b] = arguments.map(|argument| match parts.contains(&argument) {
                        true => built[&argument],
                        false => builder.copy(&[argument], inputs)[0],
                    });
                    builder.binary(operation, a, b)
                }
                _ => builder.unary(Unary::Neg, built[&parts[0]]),
            };
            built.insert(id, copy);
        }
        built[&self.root]
    }

    /// The arguments in which a node that reads controls is linear; none for a term.
    fn parts(&self, id: NodeId) -> Vec<NodeId> {
        let is_free = |node: NodeId| self.reads[node].controls == 0;
        match self.graph.nodes()[id] {
            _ if is_free(id) => Vec::new(),
            Node::Binary(Binary::Add | Binary::Sub, both) => both.to_vec(),
            Node::Binary(Binary::Mul | Binary::Div, [a, b]) if is_free(b) => vec![a],
            Node::Binary(Binary::Mul, [a, b]) if is_free(a) => vec![b],
            Node::Unary(Unary::Neg, a) => vec![a],
            _ => Vec::new(),
        }
    }
}
