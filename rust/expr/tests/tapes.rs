//! A tape, with its stages and reused registers, against evaluating each node in turn.

use costogo_expr::{Binary, Frame, Graph, Input, Node, Signature, Stage, Tape, Unary};
use costogo_hardware::{InstructionSet, LANES};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const INPUTS: [Input; 4] = [Input::Time, Input::State(0), Input::State(1), Input::Control(0)];
const SIGNATURE: Signature = Signature { states: 2, controls: 1, sizes: 0 };

/// The node that a number picks, with its value from those of its arguments.
fn node(kind: u8, [a, b, c]: [usize; 3], values: &[f64]) -> (Node, f64) {
    let (x, y, z) = (values[a], values[b], values[c]);
    match kind {
        0 => (Node::Binary(Binary::Add, [a, b]), x + y),
        1 => (Node::Binary(Binary::Sub, [a, b]), x - y),
        2 => (Node::Binary(Binary::Mul, [a, b]), x * y),
        3 => (Node::Binary(Binary::Lt, [a, b]), f64::from(x < y)),
        4 => (Node::Unary(Unary::Abs, a), x.abs()),
        5 => (Node::Where([a, b, c]), if x != 0.0 { y } else { z }),
        _ => (Node::Constant(0.1 * a as f64), 0.1 * a as f64),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_tape_gives_every_node_its_value(
        recipe in prop::collection::vec((0..7_u8, any::<[usize; 3]>()), 1..40),
        inputs in prop::array::uniform4(-1.0..1.0_f64),
        n in 1..=LANES,
    ) {
        let (mut graph, mut values) = (Graph::new(&[], Vec::new()), inputs.to_vec());
        INPUTS.iter().for_each(|&input| _ = graph.push(Node::Input(input)));
        for (kind, picks) in recipe {
            let (node, value) = node(kind, picks.map(|pick| pick % values.len()), &values);
            graph.push(node);
            values.push(value);
        }
        let outputs = [values.len() - 1, values.len() / 2];
        let tape = Tape::compile(&graph, SIGNATURE, &outputs, Input::is_control).unwrap();
        for set in InstructionSet::available() {
            let mut frame = Frame::new(&tape, set);
            (1..4).for_each(|k| frame[tape.input(INPUTS[k])].fill(inputs[k]));
            frame.set_time(&tape, inputs[0], 0.0, n).unwrap();
            // The inner stages run many times for each run of the outer ones.
            for stage in [Stage::Fixed, Stage::Point, Stage::Inner, Stage::Mixed, Stage::Mixed] {
                frame.run(&tape, stage, n).unwrap();
            }
            for output in outputs {
                prop_assert_eq!(frame[tape.register(output)][n - 1], values[output]);
            }
        }
    }
}

#[test]
fn a_node_may_read_only_earlier_nodes() {
    let nodes = [serde_json::json!(["neg", 0])];
    assert!(Graph::parse(&nodes, &[], Vec::new()).is_err());
}
