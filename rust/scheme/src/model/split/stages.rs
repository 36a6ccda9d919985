//! The coefficients at a stage of a path: some other place than the node, perhaps beyond the box.

use costogo_expr::{Binary, Builder, Graph, Input, Node, NodeId, Unary};

use crate::model::domain::{Domain, Face, Side};
use crate::model::dynamics::states;
use crate::model::program::{Coefficients, Control, bounds_of};
use crate::model::reads::{Axes, Reads};

/// Of a node's distance to a face: how near to it a coefficient is read. It may be singular on the
/// face, and undefined beyond it.
pub const NEAREST: f64 = 0.125;
/// In widths of the box: how far beyond it a polynomial is read instead, so that none overflows. A
/// linear value is continued exactly through a face only if the coefficients are continued too.
const FARTHEST: f64 = 1.0;

pub type State = Vec<NodeId>;

pub struct Stages<'a> {
    pub builder: Builder<'a>,
    /// In the builder's source, with what each node there reads.
    pub given: &'a Coefficients,
    pub reads: Vec<Reads>,
    pub domain: &'a Domain,
    pub node: State,
}

impl<'a> Stages<'a> {
    pub fn new(graph: &'a Graph, given: &'a Coefficients, domain: &'a Domain) -> Self {
        let mut builder = Builder::new(graph);
        let node = states(&mut builder, domain.dimension());
        Stages { builder, given, reads: Reads::of_each(graph), domain, node }
    }

    /// Some of the given nodes at another state. What they read of the value stays that of the node.
    pub fn at(&mut self, x: &State, nodes: &[NodeId]) -> Vec<NodeId> {
        // Beyond the box, the bounds of a control may cross.
        let limits =
            Reads::of_all(&self.reads, &Vec::from_iter(bounds_of(&self.given.controls))).axes;
        let confined = |reads: Reads| reads.confined | if reads.controls == 0 { 0 } else { limits };
        let kinds: Vec<Axes> = nodes.iter().map(|&node| confined(self.reads[node])).collect();
        let mut found = nodes.to_vec();
        for kind in std::collections::BTreeSet::from_iter(kinds.clone()) {
            let (x, m) = (self.readable(x, kind), self.given.controls.len());
            let controls: Vec<_> = (0..m).map(|j| self.control_at(j, &x)).collect();
            let own: Vec<usize> = (0..nodes.len()).filter(|&k| kinds[k] == kind).collect();
            let roots: Vec<NodeId> = own.iter().map(|&k| nodes[k]).collect();
            let copies = self.builder.copy(&roots, |input| match input {
                Input::State(axis) => x.get(axis).copied(),
                Input::Control(j) => controls.get(j).copied(),
                _ => None,
            });
            own.into_iter().zip(copies).for_each(|(k, copy)| found[k] = copy);
        }
        found
    }

    /// A control keeps its place between its bounds and 0 as they move, so that it can follow one.
    fn control_at(&mut self, j: usize, x: &State) -> NodeId {
        let b = &mut self.builder;
        let control = b.input(Input::Control(j));
        let Control::Interval { low, high, .. } = self.given.controls[j] else { return control };
        let here = b.copy(&[low, high], |_| None);
        let there = b.copy(&[low, high], |input| match input {
            Input::State(axis) => x.get(axis).copied(),
            _ => None,
        });
        if here == there {
            return control;
        }
        let [from, to] = [&here, &there].map(|bounds| {
            let zero = b.constant(0.0);
            let above = b.binary(Binary::Max, zero, bounds[0]);
            b.binary(Binary::Min, above, bounds[1])
        });
        let [below, above] = [0, 1].map(|side| {
            let (new, old) =
                (self.builder.sub(there[side], to), self.builder.sub(here[side], from));
            self.ratio(new, old)
        });
        let b = &mut self.builder;
        let (is_below, offset) = (b.binary(Binary::Lt, control, from), b.sub(control, from));
        let stretch = b.node(Node::Where([is_below, below, above]));
        let offset = b.mul(offset, stretch);
        b.add(to, offset)
    }

    /// 1 where it is not finite.
    pub fn ratio(&mut self, new: NodeId, old: NodeId) -> NodeId {
        let b = &mut self.builder;
        let (one, largest, ratio) = (b.constant(1.0), b.constant(f64::MAX), b.div(new, old));
        let size = b.unary(Unary::Abs, ratio);
        let is_finite = b.binary(Binary::Le, size, largest);
        if new == old { one } else { b.node(Node::Where([is_finite, ratio, one])) }
    }

    /// The place at which a coefficient is read, if it must stay in the box along some axes.
    fn readable(&mut self, x: &State, confined: Axes) -> State {
        let (b, mut inside) = (&mut self.builder, x.clone());
        for ((y, &node), sides) in inside.iter_mut().zip(&self.node).zip(&self.domain.axes) {
            if *y == node {
                continue;
            }
            if sides[0].face == Face::Periodic {
                let (low, period) = (b.constant(sides[0].end), sides[1].end - sides[0].end);
                let from_low = b.sub(*y, low);
                let laps = b.scaled(1.0 / period, from_low);
                let laps = b.unary(Unary::Floor, laps);
                let shift = b.scaled(period, laps);
                *y = b.sub(*y, shift);
                continue;
            }
            let inner = |side: &Side| if side.outward > 0.0 { Binary::Min } else { Binary::Max };
            for side in sides.iter().filter(|side| side.face == Face::Reflecting) {
                let twice = b.constant(2.0 * side.end);
                let mirrored = b.sub(twice, *y);
                *y = b.binary(inner(side), *y, mirrored);
            }
            for side in sides {
                let goes_on = !matches!(side.face, Face::Project | Face::Reflecting);
                let limit = if goes_on && confined >> side.axis & 1 == 0 {
                    b.constant(side.end + side.outward * FARTHEST / side.inverse_width)
                } else {
                    let end = b.constant(side.end);
                    let distance = b.sub(node, end);
                    let clearance = b.scaled(NEAREST, distance);
                    b.add(end, clearance)
                };
                *y = b.binary(inner(side), *y, limit);
            }
        }
        inside
    }
}
