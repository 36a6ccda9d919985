//! Sets of any shape in which the process ends.
//!
//! A condition becomes a level function, which is at most 0 just where it holds. Each part of a
//! union has its own, so that none hides another.

use std::borrow::Cow;
use std::collections::HashMap;

use costogo_expr::{Binary, Builder, Graph, Input, Node, NodeId, Unary};

use super::formula::Formula;
use super::program::Coefficients;
use crate::error::require;

/// A union of more parts, or a condition nested deeper, is taken as one.
const MOST_PARTS: usize = 64;
const DEEPEST: usize = 256;
/// So that differences of levels are numbers.
const HIGHEST: f64 = 1e150;

pub struct Part {
    pub level: Formula,
    /// The exit that it belongs to.
    pub exit: usize,
    /// Whether the level may jump or be flat, and so say nothing of the distance.
    pub is_rough: bool,
    /// Whether it reads a table or a callback, which may not be defined beyond the box.
    pub is_confined: bool,
    /// Whether meeting it anywhere costs an infinity, so that the place hardly matters.
    pub is_obstacle: bool,
}

#[derive(Default)]
pub struct Exits {
    pub parts: Vec<Part>,
    /// For each exit, its payoff inside, and where a path meets it.
    pub payoffs: Vec<[Formula; 2]>,
    pub may_move: bool,
    /// Whether some payoff may be infinite.
    pub has_obstacles: bool,
}

impl Exits {
    pub fn compile(graph: &Graph, given: &Coefficients, regime: usize) -> Result<Self, String> {
        let (mut exits, d) = (Exits::default(), given.drift.len());
        for (exit, one) in given.exits.iter().enumerate() {
            for literal in parts(graph, (one.condition, true)) {
                let mut levels = Levels::new(graph);
                let level = levels.signed(literal);
                let built = &levels.builder.graph;
                exits.may_move |=
                    built.nodes().iter().any(|n| matches!(n, Node::Input(Input::Time)));
                exits.parts.push(Part {
                    level: Formula::compile(built, d, level, "exit", regime)?,
                    exit,
                    is_obstacle: graph.constant(one.value) == Some(f64::INFINITY)
                        && given.stopping.is_none(),
                    is_rough: levels.is_rough,
                    is_confined: built.nodes().iter().any(is_opaque),
                });
            }
            let mut builder = Builder::new(graph);
            let inside = builder.copy(&[one.value], |_| None)[0];
            let is_infinite = |node: &Node| matches!(node, Node::Constant(x) if x.is_infinite());
            exits.has_obstacles |= builder.graph.nodes().iter().any(is_infinite);
            let met = unless_stopped(&mut builder, given, inside);
            let compile = |node| Formula::compile(&builder.graph, d, node, "exit", regime);
            exits.payoffs.push([compile(inside)?, compile(met)?]);
        }
        Ok(exits)
    }

    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }
}

/// A payoff, after either player has had the chance to stop just before it is due.
pub fn unless_stopped(b: &mut Builder, given: &Coefficients, mut paid: NodeId) -> NodeId {
    if let Some(stopping) = given.stopping {
        let stopping = b.copy(&[stopping], |_| None)[0];
        let is_better = b.binary(Binary::Lt, stopping, paid);
        paid = b.node(Node::Where([is_better, stopping, paid]));
    }
    if let Some(gain) = given.opponent_stopping {
        let gain = b.copy(&[gain], |_| None)[0];
        let stopping = b.unary(Unary::Neg, gain);
        let is_worse = b.binary(Binary::Lt, paid, stopping);
        paid = b.node(Node::Where([is_worse, stopping, paid]));
    }
    paid
}

/// Makes the terminal payoff that of an exit inside it, and forbids stopping there.
pub fn overrule<'a>(
    graph: &'a Graph,
    given: &Coefficients,
) -> Result<(Cow<'a, Graph>, Coefficients), String> {
    let mut nodes: Vec<_> =
        given.exits.iter().flat_map(|exit| [exit.condition, exit.value]).collect();
    nodes.extend(given.stopping.iter().chain(&given.opponent_stopping).chain([&given.terminal]));
    require(
        nodes.into_iter().all(|node| graph.contains(node)),
        "payoffs and exits that are nodes",
    )?;
    let (mut graph, mut ruled) = (Cow::Borrowed(graph), given.clone());
    for exit in given.exits.iter().rev() {
        let graph = graph.to_mut();
        let never = graph.push(Node::Constant(f64::INFINITY));
        ruled.terminal = graph.push(Node::Where([exit.condition, exit.value, ruled.terminal]));
        for stopping in ruled.stopping.iter_mut().chain(&mut ruled.opponent_stopping) {
            *stopping = graph.push(Node::Where([exit.condition, never, *stopping]));
        }
    }
    Ok((graph, ruled))
}

/// A node, and whether it is to be true.
type Literal = (NodeId, bool);

enum Logic {
    Any([Literal; 2]),
    All([Literal; 2]),
    Same(Literal),
    Other,
}

fn logic(graph: &Graph, (node, is_true): Literal) -> Logic {
    let joined = |is_union: bool, both: [Literal; 2]| {
        let both = both.map(|(node, own)| (node, own == is_true));
        if is_union == is_true { Logic::Any(both) } else { Logic::All(both) }
    };
    match graph.nodes()[node] {
        Node::Unary(Unary::Not, a) => Logic::Same((a, !is_true)),
        Node::Binary(Binary::Or, [a, b]) => joined(true, [(a, true), (b, true)]),
        Node::Binary(Binary::And, [a, b]) => joined(false, [(a, true), (b, true)]),
        // Python's `and`, `or` and `if` are traced as these.
        Node::Where([c, a, b]) => {
            let known = |branch: NodeId, taken: bool| {
                if branch == c { Some(taken) } else { graph.constant(branch).map(|x| x != 0.0) }
            };
            match (known(a, true), known(b, false)) {
                (Some(a), Some(b)) if a != b => Logic::Same((c, a == is_true)),
                (Some(a), None) => joined(a, [(c, a), (b, true)]),
                (None, Some(b)) => joined(b, [(c, !b), (a, true)]),
                _ => Logic::Other,
            }
        }
        _ => Logic::Other,
    }
}

fn parts(graph: &Graph, whole: Literal) -> Vec<Literal> {
    let (mut found, mut pending) = (Vec::new(), vec![whole]);
    while let Some(literal) = pending.pop() {
        match logic(graph, literal) {
            Logic::Same(one) => pending.push(one),
            Logic::Any(both) if found.len() + pending.len() < MOST_PARTS => pending.extend(both),
            _ => found.push(literal),
        }
    }
    found
}

fn is_opaque(node: &Node) -> bool {
    matches!(node, Node::Call { .. } | Node::Lookup(..))
}

struct Levels<'a> {
    source: &'a Graph,
    builder: Builder<'a>,
    known: HashMap<Literal, NodeId>,
    is_rough: bool,
}

impl<'a> Levels<'a> {
    fn new(source: &'a Graph) -> Self {
        Levels { source, builder: Builder::new(source), known: HashMap::new(), is_rough: false }
    }

    /// The condition itself gives the sign, so that neither rounding nor a NaN can change it.
    fn signed(&mut self, literal: Literal) -> NodeId {
        let level = self.level(literal, 0);
        self.is_rough |= self.builder.graph.nodes().iter().any(|node| {
            use {Binary::*, Unary::*};
            is_opaque(node)
                || matches!(node, Node::Unary(Sign | Floor | Ceil | Rint | Trunc | Not, _))
                || matches!(node, Node::Binary(Mod | Lt | Le | Eq | Ne | And | Or, _))
        });
        let b = &mut self.builder;
        let (size, highest) = (b.unary(Unary::Abs, level), b.constant(HIGHEST));
        let is_number = b.binary(Binary::Lt, size, highest);
        let (size, least) =
            (b.node(Node::Where([is_number, size, highest])), b.constant(1.0 / HIGHEST));
        let outside = b.binary(Binary::Max, size, least);
        self.by_truth(literal, outside)
    }

    /// `size` where the literal is false, and its negative where it is true.
    fn by_truth(&mut self, (node, is_true): Literal, size: NodeId) -> NodeId {
        let b = &mut self.builder;
        let (truth, negative) = (b.copy(&[node], |_| None)[0], b.unary(Unary::Neg, size));
        b.node(Node::Where(if is_true { [truth, negative, size] } else { [truth, size, negative] }))
    }

    fn level(&mut self, literal: Literal, depth: usize) -> NodeId {
        if let Some(&level) = self.known.get(&literal) {
            return level;
        }
        let form = if depth < DEEPEST { logic(self.source, literal) } else { Logic::Other };
        let level = match form {
            Logic::Same(one) => self.level(one, depth + 1),
            Logic::Any(both) | Logic::All(both) => {
                let [a, b] = both.map(|one| self.level(one, depth + 1));
                let operation = if let Logic::Any(_) = form { Binary::Min } else { Binary::Max };
                self.builder.binary(operation, a, b)
            }
            Logic::Other => self.of_a_comparison(literal),
        };
        self.known.insert(literal, level);
        level
    }

    fn of_a_comparison(&mut self, (node, is_true): Literal) -> NodeId {
        use Binary::{Eq, Le, Lt, Ne};
        let Node::Binary(relation @ (Lt | Le | Eq | Ne), sides) = self.source.nodes()[node] else {
            let one = self.builder.constant(1.0);
            self.is_rough = true;
            return self.by_truth((node, is_true), one);
        };
        let b = &mut self.builder;
        let sides = b.copy(&sides, |_| None);
        let difference = b.sub(sides[0], sides[1]);
        let level =
            if let Lt | Le = relation { difference } else { b.unary(Unary::Abs, difference) };
        if is_true == (relation != Ne) { level } else { b.unary(Unary::Neg, level) }
    }
}
