//! The expression graph. It may come from a file, so nothing in it is trusted until checked here.

use std::ops::Range;
use std::sync::Arc;

use serde_json::Value;

use crate::{Binary, Unary};

pub type NodeId = usize;
pub type CallbackError = Box<dyn std::error::Error + Send + Sync>;

/// Maps `arguments × points` numbers to `results × points`, given the number of points.
pub type Callback = Arc<dyn Fn(&[f64], usize) -> Result<Vec<f64>, CallbackError> + Send + Sync>;

const MOST_RESULTS: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    Time,
    /// The length of the time step.
    Step,
    /// The same, where it seldom changes: what it gives with the state counts as fixed.
    SteadyStep,
    State(usize),
    Value,
    Gradient(usize),
    Hessian(usize, usize),
    Control(usize),
    Size(usize),
}

impl Input {
    pub fn is_control(self) -> bool {
        matches!(self, Input::Control(_))
    }

    pub fn is_size(self) -> bool {
        matches!(self, Input::Size(_))
    }
}

/// How many inputs there are of each kind.
#[derive(Clone, Copy, Debug)]
pub struct Signature {
    pub states: usize,
    pub controls: usize,
    pub sizes: usize,
}

impl Signature {
    /// The input's place in the list of all inputs, if there is such an input.
    #[inline]
    pub(crate) fn position(self, input: Input) -> Option<usize> {
        let d = self.states;
        let controls = 3 + 2 * d + d * d;
        match input {
            Input::Time => Some(0),
            Input::Step | Input::SteadyStep => Some(1),
            Input::State(i) => (i < d).then(|| 2 + i),
            Input::Value => Some(2 + d),
            Input::Gradient(i) => (i < d).then(|| 3 + d + i),
            Input::Hessian(i, j) => (i < d && j < d).then(|| 3 + 2 * d + i * d + j),
            Input::Control(j) => (j < self.controls).then(|| controls + j),
            Input::Size(k) => (k < self.sizes).then(|| controls + self.controls + k),
        }
    }

    pub(crate) fn inputs(self) -> usize {
        3 + self.states * (2 + self.states) + self.controls + self.sizes
    }
}

#[derive(Clone, Debug)]
pub enum Node {
    Constant(f64),
    Input(Input),
    Unary(Unary, NodeId),
    Binary(Binary, [NodeId; 2]),
    Where([NodeId; 3]),
    /// The range of the numbers holds the knots, then as many values.
    Interp(NodeId, Range<usize>),
    Lookup(NodeId, Range<usize>),
    Call {
        callback: usize,
        results: usize,
        result: usize,
        arguments: Vec<NodeId>,
    },
}

impl Node {
    pub fn arguments(&self) -> &[NodeId] {
        match self {
            Node::Constant(_) | Node::Input(_) => &[],
            Node::Unary(_, a) | Node::Interp(a, _) | Node::Lookup(a, _) => std::slice::from_ref(a),
            Node::Binary(_, arguments) => arguments,
            Node::Where(arguments) => arguments,
            Node::Call { arguments, .. } => arguments,
        }
    }

    /// The same operation on other nodes.
    pub fn with_arguments(&self, renamed: impl Fn(NodeId) -> NodeId) -> Self {
        let mut node = self.clone();
        let arguments: &mut [NodeId] = match &mut node {
            Node::Constant(_) | Node::Input(_) => &mut [],
            Node::Unary(_, a) | Node::Interp(a, _) | Node::Lookup(a, _) => std::slice::from_mut(a),
            Node::Binary(_, arguments) => arguments,
            Node::Where(arguments) => arguments,
            Node::Call { arguments, .. } => arguments,
        };
        arguments.iter_mut().for_each(|a| *a = renamed(*a));
        node
    }
}

/// Nodes in an order in which each reads only earlier ones.
#[derive(Clone)]
pub struct Graph {
    pub(crate) nodes: Vec<Node>,
    pub(crate) numbers: Arc<[f64]>,
    pub(crate) callbacks: Vec<Callback>,
}

impl Graph {
    pub fn new(numbers: &[f64], callbacks: Vec<Callback>) -> Self {
        Graph { nodes: Vec::new(), numbers: numbers.into(), callbacks }
    }

    /// Reads nodes written as `[operation, integer, ...]`.
    pub fn parse(
        nodes: &[Value],
        numbers: &[f64],
        callbacks: Vec<Callback>,
    ) -> Result<Self, String> {
        let mut graph = Graph::new(numbers, callbacks);
        for (id, entry) in nodes.iter().enumerate() {
            let node = graph.read(entry).filter(|node| node.arguments().iter().all(|&a| a < id));
            graph.push(node.ok_or_else(|| format!("node {id} of the program is malformed"))?);
        }
        Ok(graph)
    }

    fn read(&self, entry: &Value) -> Option<Node> {
        let (name, rest) = entry.as_array()?.split_first()?;
        let integers: Vec<usize> =
            rest.iter().map(|n| n.as_u64()?.try_into().ok()).collect::<Option<_>>()?;
        let table = |start: usize, length: usize| {
            let end = start.checked_add(length)?;
            (length > 0 && end <= self.numbers.len()).then_some(start..end)
        };
        Some(match (name.as_str()?, &integers[..]) {
            ("const", &[k]) => Node::Constant(*self.numbers.get(k)?),
            ("time", []) => Node::Input(Input::Time),
            ("state", &[i]) => Node::Input(Input::State(i)),
            ("control", &[j]) => Node::Input(Input::Control(j)),
            ("size", &[k]) => Node::Input(Input::Size(k)),
            ("value", []) => Node::Input(Input::Value),
            ("gradient", &[i]) => Node::Input(Input::Gradient(i)),
            ("hessian", &[i, j]) => Node::Input(Input::Hessian(i, j)),
            ("where", &[c, a, b]) => Node::Where([c, a, b]),
            ("interp", &[a, k, n]) => Node::Interp(a, table(k, n.checked_mul(2)?)?),
            ("lookup", &[a, k, n]) => Node::Lookup(a, table(k, n)?),
            ("call", &[callback, results, result, ref arguments @ ..])
                if callback < self.callbacks.len()
                    && result < results
                    && results <= MOST_RESULTS =>
            {
                Node::Call { callback, results, result, arguments: arguments.to_vec() }
            }
            (name, &[a]) => Node::Unary(Unary::named(name)?, a),
            (name, &[a, b]) => Node::Binary(Binary::named(name)?, [a, b]),
            _ => return None,
        })
    }

    /// # Panics
    /// If the node reads one that is not there yet.
    pub fn push(&mut self, node: Node) -> NodeId {
        assert!(node.arguments().iter().all(|&a| a < self.nodes.len()));
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub fn numbers(&self) -> &[f64] {
        &self.numbers
    }

    pub fn contains(&self, id: NodeId) -> bool {
        id < self.nodes.len()
    }

    pub fn constant(&self, id: NodeId) -> Option<f64> {
        match self.nodes.get(id)? {
            Node::Constant(value) => Some(*value),
            _ => None,
        }
    }
}
