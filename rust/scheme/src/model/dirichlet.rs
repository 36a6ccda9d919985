//! The payoffs of the `Dirichlet` faces. A path that reaches one may stop just before it does, so on
//! the face itself it pays the better of the two. Only a jump can land beyond it.

use costogo_expr::{Binary, Builder, Graph, Input, Node, NodeId};

use super::domain::{Domain, Side};
use super::exits::unless_stopped;
use super::formula::Formula;
use super::program::Coefficients;
use crate::error::require;

/// In widths of the box: a point that is no further beyond a face is on it, but for rounding.
const ON_THE_FACE: f64 = 1e-9;

/// Each distinct payoff, with the sides that pay it.
pub struct DirichletValues(pub Vec<(Formula, Vec<Side>)>);

impl DirichletValues {
    pub fn compile(
        graph: &Graph,
        given: &Coefficients,
        domain: &Domain,
        regime: usize,
    ) -> Result<Self, String> {
        let nodes = &given.dirichlet;
        let compile = |node| {
            require(graph.contains(node), "a Dirichlet value that is a node")?;
            let mut builder = Builder::new(graph);
            let mut paid = builder.copy(&[node], |_| None)[0];
            let on_the_face = unless_stopped(&mut builder, given, paid);
            if on_the_face != paid {
                paid = unless_beyond(&mut builder, domain, paid, on_the_face);
            }
            Formula::compile(&builder.graph, domain.dimension(), paid, "Dirichlet", regime)
        };
        require(nodes.len() == domain.dimension(), "Dirichlet entries for each state")?;
        let (mut seen, mut payoffs) = (Vec::new(), Vec::new());
        for &side in &domain.dirichlet {
            let node = nodes[side.axis][usize::from(side.outward > 0.0)];
            let node = node.ok_or("expected a value for each Dirichlet face")?;
            let index = seen.iter().position(|&other| other == node).unwrap_or(seen.len());
            if index == seen.len() {
                seen.push(node);
                payoffs.push((compile(node)?, Vec::new()));
            }
            payoffs[index].1.push(side);
        }
        Ok(DirichletValues(payoffs))
    }
}

fn unless_beyond(b: &mut Builder, domain: &Domain, exit: NodeId, on_the_face: NodeId) -> NodeId {
    domain.dirichlet.iter().fold(on_the_face, |paid, side| {
        let (x, end) = (b.input(Input::State(side.axis)), b.constant(side.end));
        let (offset, rounding) = (b.sub(x, end), b.constant(ON_THE_FACE));
        let excess = b.scaled(side.outward * side.inverse_width, offset);
        let is_beyond = b.binary(Binary::Lt, rounding, excess);
        b.node(Node::Where([is_beyond, exit, paid]))
    })
}
