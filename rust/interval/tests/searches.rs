//! The searches, on functions whose breakpoints and bumps are known.

use costogo_expr::{Binary, Graph, Input, Node, NodeId, Unary};
use costogo_interval::{Expression, Interval, Variables, breakpoints, bumps, partition};

const ONE_STATE: Variables = Variables { states: 1, controls: 0 };
const SIDES: [Interval; 2] = [Interval::new(0.0, 1.0), Interval::new(-3.0, 5.0)];
const MANY: usize = 1 << 20;

fn with_constant(graph: &mut Graph, operation: Binary, a: NodeId, constant: f64) -> NodeId {
    let b = graph.push(Node::Constant(constant));
    graph.push(Node::Binary(operation, [a, b]))
}

/// `exp(-((x - centre) / width)²)`
fn bell(centre: f64, width: f64) -> (Graph, NodeId) {
    let mut graph = Graph::new(&[], Vec::new());
    let x = graph.push(Node::Input(Input::State(0)));
    let shifted = with_constant(&mut graph, Binary::Sub, x, centre);
    let scaled = with_constant(&mut graph, Binary::Div, shifted, width);
    let square = graph.push(Node::Binary(Binary::Mul, [scaled, scaled]));
    let exponent = graph.push(Node::Unary(Unary::Neg, square));
    let output = graph.push(Node::Unary(Unary::Exp, exponent));
    (graph, output)
}

#[test]
fn each_step_of_a_staircase_is_found_to_the_float() {
    let mut graph = Graph::new(&[], Vec::new());
    let t = graph.push(Node::Input(Input::Time));
    let scaled = with_constant(&mut graph, Binary::Mul, t, 999.5);
    let stairs = graph.push(Node::Unary(Unary::Floor, scaled));
    let expression = Expression::new(&graph, ONE_STATE, &[stairs]).unwrap();
    let found = breakpoints(&expression, &[1.0], (&SIDES, Variables::TIME), MANY);
    assert!(found.is_complete && found.items.len() == 999);
    for (below, step) in found.items.iter().enumerate() {
        let levels = [step.before, step.before.next_up()].map(|t| (t * 999.5).floor() as usize);
        assert_eq!((levels, step.is_jump, step.rise), ([below, below + 1], true, 1.0));
    }
    assert!(!breakpoints(&expression, &[], (&SIDES, Variables::TIME), 10).is_complete);
}

#[test]
fn a_kink_on_a_point_of_the_bisection_is_found_and_is_no_jump() {
    let mut graph = Graph::new(&[], Vec::new());
    let x = graph.push(Node::Input(Input::State(0)));
    let ramp = with_constant(&mut graph, Binary::Max, x, 1.0);
    let expression = Expression::new(&graph, ONE_STATE, &[ramp]).unwrap();
    let found = breakpoints(&expression, &[], (&SIDES, 1), MANY).items;
    assert!(matches!(found[..], [kink] if kink.before.next_up() == 1.0 && !kink.is_jump));
}

#[test]
fn a_bell_is_resolved_and_measured_however_narrow() {
    for width in [1e-1, 1e-4, 1e-8] {
        let (graph, output) = bell(0.39, width);
        let expression = Expression::new(&graph, ONE_STATE, &[output]).unwrap();
        let ends = partition(&expression, (&SIDES, 1), true, MANY).items;
        assert!(ends.len() < 60 && ends.iter().any(|x| (x - 0.39).abs() < 0.5 * width));
        let found = bumps(&expression, &SIDES, MANY).items;
        let at_half_height = 2.0 * width * 2.0_f64.ln().sqrt();
        assert!(matches!(found[..], [bump] if (bump.width / at_half_height - 1.0).abs() < 0.2));
    }
}
