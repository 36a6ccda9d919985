//! Which inputs each node of a graph depends on.

use std::ops::BitOr;

use costogo_expr::{Binary, Graph, Input, Node, NodeId, Unary};

/// A bit for each state.
pub type Axes = u16;
/// A bit for each control. The last stands for all further ones too.
pub type Controls = u128;

#[derive(Clone, Copy, Default)]
pub struct Reads {
    pub axes: Axes,
    /// Those of them in which it is no piecewise polynomial, so that it may be undefined beyond the box.
    pub confined: Axes,
    pub controls: Controls,
    pub time: bool,
    /// The value, or one of its derivatives.
    pub previous_step: bool,
}

pub fn control_bit(position: usize) -> Controls {
    1 << position.min(Controls::BITS as usize - 1)
}

impl Reads {
    pub fn of_each(graph: &Graph) -> Vec<Reads> {
        let (mut all, none) = (Vec::<Reads>::with_capacity(graph.nodes().len()), Reads::default());
        for node in graph.nodes() {
            all.push(match *node {
                Node::Input(Input::State(axis)) => Reads { axes: 1 << axis.min(15), ..none },
                Node::Input(Input::Time) => Reads { time: true, ..none },
                Node::Input(Input::Control(j)) => Reads { controls: control_bit(j), ..none },
                Node::Input(Input::Value | Input::Gradient(_) | Input::Hessian(..)) => {
                    Reads { previous_step: true, ..none }
                }
                _ => {
                    let reads = Reads::of_all(&all, node.arguments());
                    let confined = match *node {
                        Node::Unary(Unary::Neg | Unary::Abs, _)
                        | Node::Binary(
                            Binary::Add | Binary::Sub | Binary::Mul | Binary::Min | Binary::Max,
                            _,
                        ) => 0,
                        Node::Binary(Binary::Div, [_, divisor]) => all[divisor].axes,
                        _ => reads.axes,
                    };
                    Reads { confined: reads.confined | confined, ..reads }
                }
            });
        }
        all
    }

    pub fn of_all<'a>(each: &[Reads], nodes: impl IntoIterator<Item = &'a NodeId>) -> Reads {
        nodes.into_iter().fold(Reads::default(), |all, &node| all | each[node])
    }
}

impl BitOr for Reads {
    type Output = Reads;

    fn bitor(self, other: Reads) -> Reads {
        Reads {
            axes: self.axes | other.axes,
            confined: self.confined | other.confined,
            controls: self.controls | other.controls,
            time: self.time | other.time,
            previous_step: self.previous_step | other.previous_step,
        }
    }
}
