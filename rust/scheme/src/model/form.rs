//! What the form of the model says of the cost as a function of the controls.

use std::f64::consts::TAU;

use costogo_expr::{Binary, Graph, Input, Node, NodeId, Unary};
use costogo_optimize::ObjectiveClass;

use super::program::{Coefficients, Control};

pub struct Form {
    class: ObjectiveClass,
    intervals: usize,
}

impl Form {
    pub fn of(graph: &Graph, given: &Coefficients) -> Self {
        let intervals = given.controls.iter().filter(|c| matches!(c, Control::Interval { .. }));
        Form { class: class(graph, given), intervals: intervals.count() }
    }

    /// Distant feet inherit the value's own minima, but a fine lattice of many controls is costly.
    pub fn class(&self, has_short_moves: bool) -> ObjectiveClass {
        match (has_short_moves, self.intervals) {
            (true, _) => self.class,
            (false, 3..) => self.class.max(ObjectiveClass::FewMinima),
            (false, _) => ObjectiveClass::ManyMinima,
        }
    }
}

/// A Hamiltonian that is quadratic in the controls has one basin, or minima on the bounds; so has
/// one that is linear in the sine and cosine of one heading.
fn class(graph: &Graph, given: &Coefficients) -> ObjectiveClass {
    let role = |control: &Control| match *control {
        Control::Choice(_) => Role::Constant,
        Control::Interval { low, high, .. } => {
            let width = graph.constant(high).zip(graph.constant(low)).map(|(high, low)| high - low);
            let is_one_turn = width.is_some_and(|width| (width / TAU - 1.0).abs() < 1e-6);
            if is_one_turn && given.controls.len() == 1 { Role::Angle } else { Role::Variable }
        }
    };
    let degrees = degrees(graph, |input| match input {
        Input::Control(j) => given.controls.get(j).map_or(Role::Constant, role),
        _ => Role::Constant,
    });
    let is_angle = given.controls.iter().any(|control| role(control) == Role::Angle);
    let wraps =
        given.controls.iter().any(|c| matches!(c, Control::Interval { periodic: true, .. }));
    let highest = |nodes: &[NodeId]| nodes.iter().map(|&node| degrees[node]).max().unwrap_or(0);
    let jumps_are_controlled = given.jumps.iter().any(|jump| {
        degrees[jump.rate] > 0 || jump.to.iter().any(|&to| degrees.get(to) != Some(&0))
    });
    let is_quadratic = highest(&given.drift) <= 1
        && highest(&[given.running, given.discount]) <= if is_angle { 1 } else { 2 }
        && (is_angle || !wraps)
        && given.admissible.is_none()
        && !jumps_are_controlled;
    match highest(&given.noise.concat()) {
        0 if is_quadratic => ObjectiveClass::Unimodal,
        1 if is_quadratic && !is_angle => ObjectiveClass::FewMinima,
        _ => ObjectiveClass::ManyMinima,
    }
}

/// Each node's degree as a polynomial in some inputs; `u8::MAX` if it is none. An angle counts
/// through its sine and cosine.
fn degrees(graph: &Graph, role: impl Fn(Input) -> Role) -> Vec<u8> {
    let mut degrees: Vec<u8> = Vec::with_capacity(graph.nodes().len());
    // Whether each node is an angle, perhaps shifted or mirrored.
    let mut turns: Vec<bool> = Vec::with_capacity(graph.nodes().len());
    for node in graph.nodes() {
        turns.push(match *node {
            Node::Input(input) => role(input) == Role::Angle,
            Node::Unary(Unary::Neg, a) => turns[a],
            Node::Binary(Binary::Add | Binary::Sub, [a, b]) => {
                (turns[a] && degrees[b] == 0) || (turns[b] && degrees[a] == 0)
            }
            _ => false,
        });
        let degree = match *node {
            Node::Input(input) => match role(input) {
                Role::Constant => 0,
                Role::Variable => 1,
                Role::Angle => u8::MAX,
            },
            Node::Unary(Unary::Sin | Unary::Cos, a) if turns[a] => 1,
            Node::Unary(Unary::Neg, a) => degrees[a],
            Node::Binary(Binary::Add | Binary::Sub, [a, b]) => degrees[a].max(degrees[b]),
            Node::Binary(Binary::Mul, [a, b]) => degrees[a].saturating_add(degrees[b]),
            Node::Binary(Binary::Div, [a, b]) if degrees[b] == 0 => degrees[a],
            Node::Where([c, a, b]) if degrees[c] == 0 => degrees[a].max(degrees[b]),
            _ if node.arguments().iter().all(|&a| degrees[a] == 0) => 0,
            _ => u8::MAX,
        };
        degrees.push(degree);
    }
    degrees
}

/// How an input counts towards a degree.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Constant,
    Variable,
    Angle,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_angle_has_a_degree_only_through_its_sine_or_cosine() {
        let mut graph = Graph::new(&[], Vec::new());
        let [x, a] =
            [Input::State(0), Input::Control(0)].map(|input| graph.push(Node::Input(input)));
        let shifted = graph.push(Node::Binary(Binary::Add, [a, x]));
        let doubled = graph.push(Node::Binary(Binary::Add, [a, a]));
        let [slow, fast] =
            [shifted, doubled].map(|angle| graph.push(Node::Unary(Unary::Sin, angle)));
        let square = graph.push(Node::Binary(Binary::Mul, [slow, slow]));
        let degrees =
            degrees(&graph, |input| if input.is_control() { Role::Angle } else { Role::Constant });
        assert_eq!([x, a, slow, square, fast].map(|id| degrees[id]), [0, u8::MAX, 1, 2, u8::MAX]);
    }
}
