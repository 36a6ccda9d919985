//! What the form of the model says of the cost as a function of the controls.

use std::f64::consts::TAU;
use std::ops::Range;

use costogo_expr::{Binary, Graph, Input, Node, NodeId, Unary};
use costogo_optimize::ObjectiveClass;

use super::program::{Coefficients, Control, Intervention, bounds_of};

/// Of a turn: by how much an angle's range may exceed it, as when π is given to a few digits.
const TURN_ROUNDING: f64 = 1e-3;

/// Whether the Hamiltonian is a quadratic of the intervals, or a sinusoid of the only one.
pub fn class(graph: &Graph, given: &Coefficients) -> ObjectiveClass {
    of_some_controls(graph, given, 0..given.controls.len()).0
}

/// The same with the other controls held, and whether it is affine in intervals with fixed ends.
pub fn of_some_controls(
    graph: &Graph,
    given: &Coefficients,
    some: Range<usize>,
) -> (ObjectiveClass, bool) {
    let jumps = given.jumps.iter().flat_map(|jump| jump.to.iter().chain([&jump.rate]));
    let terms = Terms {
        drift: &given.drift,
        noise: &given.noise.concat(),
        costs: &[given.running, given.discount],
        others: &jumps.copied().collect::<Vec<_>>(),
    };
    if given.admissible.is_some() {
        return (ObjectiveClass::ManyMinima, false);
    }
    let (class, costs) = class_of(graph, &given.controls, some.clone(), terms);
    let is_fixed = |node| graph.constant(node).is_some_and(f64::is_finite);
    let is_affine = class == ObjectiveClass::Unimodal && matches!(costs, Shape::Polynomial(..=1));
    (class, is_affine && bounds_of(&given.controls[some]).all(is_fixed))
}

/// Likewise for an event, whose move stands for the drift.
pub fn class_of_event(graph: &Graph, given: &Intervention) -> ObjectiveClass {
    let terms =
        Terms { drift: &given.to, noise: &[], costs: &[given.cost], others: given.ends.as_slice() };
    let class = || class_of(graph, &given.controls, 0..given.controls.len(), terms).0;
    given.admissible.map_or_else(class, |_| ObjectiveClass::ManyMinima)
}

struct Terms<'a> {
    drift: &'a [NodeId],
    noise: &'a [NodeId],
    costs: &'a [NodeId],
    /// Those that no interval may enter.
    others: &'a [NodeId],
}

/// With the shape of the costs.
fn class_of(
    graph: &Graph,
    controls: &[Control],
    some: Range<usize>,
    terms: Terms,
) -> (ObjectiveClass, Shape) {
    let interval = |control: &Control| match *control {
        Control::Interval { low, high, periodic } => Some((low, high, periodic)),
        Control::Choice(_) => None,
    };
    let intervals: Vec<_> = controls[some.clone()].iter().filter_map(interval).collect();
    let shapes = shapes(
        graph,
        |input| matches!(input, Input::Control(j) if some.contains(&j) && interval(&controls[j]).is_some()),
    );
    let sum =
        |nodes: &[NodeId]| nodes.iter().fold(Shape::CONSTANT, |sum, &node| sum.plus(shapes[node]));
    if terms.others.iter().any(|node| shapes.get(*node) != Some(&Shape::CONSTANT)) {
        return (ObjectiveClass::ManyMinima, Shape::Other);
    }
    let (drift, noise, cost) = (sum(terms.drift), sum(terms.noise), sum(terms.costs));
    let wraps = intervals.iter().any(|&(_, _, periodic)| periodic);
    let class = match (drift, noise, cost, &intervals[..]) {
        (Shape::Polynomial(..=1), Shape::CONSTANT, Shape::Polynomial(..=2), _) if !wraps => {
            ObjectiveClass::Unimodal
        }
        (Shape::Polynomial(..=1), Shape::Polynomial(1), Shape::Polynomial(..=2), _) if !wraps => {
            ObjectiveClass::FewMinima
        }
        (_, Shape::CONSTANT, _, &[(low, high, periodic)]) => {
            let width = graph.constant(high).zip(graph.constant(low)).map(|(high, low)| high - low);
            let (Shape::Sinusoid(frequency), Some(width)) = (drift.plus(cost), width) else {
                return (ObjectiveClass::ManyMinima, cost);
            };
            // A periodic control that spans less than a turn has a jump where it wraps.
            let least = if periodic { 1.0 - TURN_ROUNDING } else { 0.0 };
            match (least..=1.0 + TURN_ROUNDING).contains(&(frequency * width / TAU)) {
                true => ObjectiveClass::Sinusoidal(frequency * width),
                false => ObjectiveClass::ManyMinima,
            }
        }
        _ => ObjectiveClass::ManyMinima,
    };
    (class, cost)
}

/// How a node depends on some inputs. Its coefficients may depend on the others in any way.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    /// Of this degree at most.
    Polynomial(u8),
    /// `c + p cos(k a) + q sin(k a)`, with this frequency `k`, if `a` is the only such input.
    Sinusoid(f64),
    Other,
}

impl Shape {
    const CONSTANT: Shape = Shape::Polynomial(0);

    fn plus(self, other: Shape) -> Shape {
        match (self, other) {
            (Shape::Polynomial(a), Shape::Polynomial(b)) => Shape::Polynomial(a.max(b)),
            (Shape::CONSTANT, shape) | (shape, Shape::CONSTANT) => shape,
            _ if self == other => self,
            _ => Shape::Other,
        }
    }

    fn times(self, other: Shape) -> Shape {
        match (self, other) {
            (Shape::Polynomial(a), Shape::Polynomial(b)) => Shape::Polynomial(a.saturating_add(b)),
            (Shape::CONSTANT, shape) | (shape, Shape::CONSTANT) => shape,
            _ => Shape::Other,
        }
    }
}

/// The shape of each node in the inputs that vary.
fn shapes(graph: &Graph, varies: impl Fn(Input) -> bool) -> Vec<Shape> {
    let mut shapes: Vec<Shape> = Vec::with_capacity(graph.nodes().len());
    // Of each node that is affine in the one input, its slope if that is a known number; else NaN.
    let mut slopes: Vec<f64> = Vec::with_capacity(graph.nodes().len());
    for node in graph.nodes() {
        let shape = match *node {
            Node::Input(input) => Shape::Polynomial(u8::from(varies(input))),
            _ if node.arguments().iter().all(|&a| shapes[a] == Shape::CONSTANT) => Shape::CONSTANT,
            Node::Unary(Unary::Sin | Unary::Cos, a) if slopes[a].is_finite() => {
                Shape::Sinusoid(slopes[a].abs())
            }
            Node::Unary(Unary::Neg, a) => shapes[a],
            Node::Binary(Binary::Add | Binary::Sub, [a, b]) => shapes[a].plus(shapes[b]),
            Node::Binary(Binary::Mul, [a, b]) => shapes[a].times(shapes[b]),
            Node::Binary(Binary::Div, [a, b]) if shapes[b] == Shape::CONSTANT => shapes[a],
            Node::Where([c, a, b]) if shapes[c] == Shape::CONSTANT => shapes[a].plus(shapes[b]),
            _ => Shape::Other,
        };
        let number = |node: NodeId| graph.constant(node).unwrap_or(f64::NAN);
        slopes.push(match *node {
            _ if shape == Shape::CONSTANT => 0.0,
            Node::Input(_) => 1.0,
            Node::Unary(Unary::Neg, a) => -slopes[a],
            Node::Binary(Binary::Add, [a, b]) => slopes[a] + slopes[b],
            Node::Binary(Binary::Sub, [a, b]) => slopes[a] - slopes[b],
            Node::Binary(Binary::Mul, [a, b]) if shapes[a] == Shape::CONSTANT => {
                number(a) * slopes[b]
            }
            Node::Binary(Binary::Mul, [a, b]) => slopes[a] * number(b),
            Node::Binary(Binary::Div, [a, b]) => slopes[a] / number(b),
            _ => f64::NAN,
        });
        shapes.push(shape);
    }
    shapes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sinusoid_has_the_frequency_of_its_argument() {
        let mut graph = Graph::new(&[], Vec::new());
        let [x, a] =
            [Input::State(0), Input::Control(0)].map(|input| graph.push(Node::Input(input)));
        let shifted = graph.push(Node::Binary(Binary::Sub, [x, a]));
        let doubled = graph.push(Node::Binary(Binary::Add, [a, a]));
        let scaled = graph.push(Node::Binary(Binary::Mul, [a, x]));
        let [slow, fast, unknown] =
            [shifted, doubled, scaled].map(|angle| graph.push(Node::Unary(Unary::Sin, angle)));
        let square = graph.push(Node::Binary(Binary::Mul, [slow, slow]));
        let mixed = graph.push(Node::Binary(Binary::Add, [slow, fast]));
        let shapes = shapes(&graph, |input| input.is_control());
        assert_eq!([x, scaled].map(|id| shapes[id]), [0, 1].map(Shape::Polynomial));
        assert_eq!([slow, fast].map(|id| shapes[id]), [1.0, 2.0].map(Shape::Sinusoid));
        assert_eq!([unknown, square, mixed].map(|id| shapes[id]), [Shape::Other; 3]);
    }
}
