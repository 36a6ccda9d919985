//! The feet of one sub-step, to second order in its length `h`.
//!
//! Without noise, the classical Runge-Kutta method follows the drift, and integrates the cost and
//! the discount along the same path. With a noise column `s`, the midpoint rule does so for `h/2`
//! before and after a move `c₁ z + c₂ (z² - 1)` to each Gauss-Hermite point `z`. There `c₁` and `c₂`
//! are the terms of the Itô-Taylor expansion, from differences of `s` along itself as in Platen's
//! explicit scheme. So the move has a mean of 0, and no function has to be differentiated.

use costogo_expr::{Binary, Builder, Graph, Input, Node, NodeId, Unary};

use super::noise_rule::NoiseRule;
use crate::model::domain::{Domain, Face, Side};
use crate::model::dynamics::{Discretised, Dynamics, Feet, Sources, discounting, states};
use crate::model::form::Form;
use crate::model::jumps::Law;
use crate::model::program::{Coefficients, Control};
use crate::model::reads::{Axes, Reads};

/// Of a node's distance to a face: how near to it the coefficients are read. They may be singular on
/// the face, and undefined beyond it.
const NEAREST: f64 = 0.125;
/// In widths of the box: how far beyond an `Open` face polynomial coefficients are read, so that none
/// overflows. A linear value is continued exactly there only if they are continued too.
const FARTHEST: f64 = 1.0;

type State = Vec<NodeId>;

/// The coefficients at one place of a path.
struct Rates {
    drift: State,
    running: NodeId,
    discount: NodeId,
}

/// Where the drift leads, at what cost, and with what discount factor.
struct Flow {
    end: State,
    cost: NodeId,
    decay: NodeId,
}

/// The `c₁` and `c₂` of a move, and how many times its spread fits between it and the nearest face.
struct Expansion {
    linear: State,
    quadratic: State,
    room: Option<NodeId>,
}

struct Paths<'a> {
    builder: Builder<'a>,
    /// In the builder's source, and at the node in its graph.
    given: &'a Coefficients,
    at_node: Coefficients,
    domain: &'a Domain,
    confined: Axes,
    node: State,
    sources: Sources,
}

pub fn compile(
    graph: &Graph,
    given: &Coefficients,
    (domain, laws): (&Domain, &[&Law]),
    rule: &NoiseRule,
) -> Result<Dynamics, String> {
    let mut builder = Builder::new(graph);
    let (at_node, node) =
        (given.copied(&mut builder, |_| None), states(&mut builder, domain.dimension()));
    let h = builder.input(Input::SteadyStep);
    let reads = Reads::of_each(graph);
    let confined = Reads::of_all(&reads, &given.of_the_step()).confined;
    let mut paths = Paths { builder, given, at_node, domain, confined, node, sources: Vec::new() };
    let mut step = match given.noise.is_empty() {
        true => paths.without_noise(h),
        false => paths.with_noise(h, rule, &reads),
    };
    step.sources = paths.sources;
    step.sources.dedup();
    Dynamics::compile(&paths.builder, (&paths.at_node, Form::of(graph, given)), step, laws)
}

impl Paths<'_> {
    /// On a straight path one stage is enough, and a search then evaluates the cost only once.
    fn without_noise(&mut self, h: NodeId) -> Discretised {
        let moved = self.advanced(&self.node.clone(), &self.at_node.drift.clone(), h);
        let is_straight = self.at(&moved, &self.given.drift) == self.at_node.drift;
        let Flow { end, cost, decay } =
            if is_straight { self.midpoint(&self.node.clone(), h) } else { self.runge_kutta(h) };
        let one = self.builder.constant(1.0);
        Discretised { feet: vec![self.one_foot(end, one)], decay, cost, sources: Vec::new() }
    }

    /// Several columns are taken one at a time, as in Euler's step, and are then of first order.
    fn with_noise(&mut self, h: NodeId, rule: &NoiseRule, reads: &[Reads]) -> Discretised {
        let half = self.builder.scaled(0.5, h);
        let before = self.midpoint(&self.node.clone(), half);
        let columns = self.merged_columns();
        let variance = self.builder.scaled(columns.len() as f64, h);
        let root = self.builder.unary(Unary::Sqrt, variance);
        let (mut groups, mut costs, mut decays) = (Vec::new(), Vec::new(), Vec::new());
        for parts in &columns {
            let is_controlled = Reads::of_all(reads, parts.iter().copied().flatten()).controls != 0;
            let Expansion { linear, quadratic, room } = self.expansion(parts, &before.end, root);
            for (z, weight) in rule.within(&mut self.builder, room.filter(|_| is_controlled)) {
                let b = &mut self.builder;
                let (weight, one) = (b.scaled(1.0 / columns.len() as f64, weight), b.constant(1.0));
                let (square, opposite) = (b.mul(z, z), b.unary(Unary::Neg, z));
                let (excess, count) = (b.sub(square, one), if b.is_zero(z) { 1 } else { 2 });
                let (centre, mut ends) =
                    (self.advanced(&before.end, &quadratic, excess), Vec::new());
                for &z in &[z, opposite][..count] {
                    let moved = self.advanced(&centre, &linear, z);
                    let after = self.midpoint(&moved, half);
                    costs.push((weight, after.cost));
                    decays.push((weight, after.decay));
                    ends.push(after);
                }
                groups.push((parts, is_controlled, weight, ends));
            }
        }
        let (cost, decay) = (self.builder.mean(&costs), self.builder.mean(&decays));
        let mut feet = Vec::new();
        for (parts, is_controlled, weight, ends) in groups {
            let weights = [&ends[0], &ends[ends.len() - 1]].map(|end| {
                let share = self.ratio(end.decay, decay);
                self.builder.mul(weight, share)
            });
            feet.push(match &ends[..] {
                [up, down] => {
                    Feet { is_controlled, ..self.two_feet(parts, [&up.end, &down.end], weights) }
                }
                _ => self.one_foot(ends[0].end.clone(), weights[0]),
            });
        }
        let later = self.builder.mul(before.decay, cost);
        let (cost, decay) =
            (self.builder.add(before.cost, later), self.builder.mul(before.decay, decay));
        Discretised { feet, decay, cost, sources: Vec::new() }
    }

    fn one_foot(&self, centre: State, weight: NodeId) -> Feet<NodeId> {
        let (is_node, spread, across_faces) = (centre == self.node, Vec::new(), Vec::new());
        Feet { centre, spread, weights: [weight; 2], is_controlled: false, across_faces, is_node }
    }

    fn two_feet(
        &mut self,
        parts: &[&State],
        [up, down]: [&State; 2],
        weights: [NodeId; 2],
    ) -> Feet<NodeId> {
        let mut feet = Feet { weights, is_node: false, ..self.one_foot(up.clone(), weights[0]) };
        for (axis, sides) in self.domain.axes.iter().enumerate() {
            let spread = (up[axis] != down[axis]).then(|| {
                let difference = self.builder.sub(up[axis], down[axis]);
                self.builder.scaled(0.5, difference)
            });
            feet.centre[axis] =
                spread.map_or(up[axis], |spread| self.builder.add(down[axis], spread));
            feet.spread.push(spread);
            feet.across_faces.push(sides.map(|side| self.across(parts, &side)));
        }
        feet
    }

    /// The noise across a face, if it depends on the distance to it.
    fn across(&mut self, parts: &[&State], side: &Side) -> Option<NodeId> {
        let mut on_face = self.node.clone();
        on_face[side.axis] = self.builder.constant(side.end);
        let [there, here] = [on_face, self.node.clone()].map(|x| self.column(parts, &x)[side.axis]);
        let is_modified = !matches!(side.face, Face::Dirichlet | Face::Reflecting | Face::Periodic);
        (is_modified && there != here).then_some(there)
    }

    /// The columns, with those that move one and the same axis taken as one.
    fn merged_columns<'b>(&self) -> Vec<Vec<&'b State>>
    where
        Self: 'b,
    {
        let mut merged: Vec<(Vec<bool>, Vec<&State>)> = Vec::new();
        for (column, copy) in self.given.noise.iter().zip(&self.at_node.noise) {
            let moves: Vec<bool> = copy.iter().map(|&entry| !self.builder.is_zero(entry)).collect();
            let is_along_one = moves.iter().filter(|&&moves| moves).count() == 1;
            match merged.iter_mut().find(|(other, _)| is_along_one && *other == moves) {
                Some((_, parts)) => parts.push(column),
                None => merged.push((moves, vec![column])),
            }
        }
        merged.into_iter().map(|(_, parts)| parts).collect()
    }

    fn column(&mut self, parts: &[&State], x: &State) -> State {
        let entries = self.at(x, &parts.iter().copied().flatten().copied().collect::<Vec<_>>());
        if parts.len() == 1 {
            return entries;
        }
        let zero = self.builder.constant(0.0);
        let along = |axis: usize| {
            let own = entries[axis..].iter().step_by(x.len());
            let variance = own.fold(zero, |sum, &entry| {
                let square = self.builder.mul(entry, entry);
                self.builder.add(sum, square)
            });
            if variance == zero { zero } else { self.builder.unary(Unary::Sqrt, variance) }
        };
        (0..x.len()).map(along).collect()
    }

    /// Of the move from `x`, given `√h`. Near a face the differences are taken over a
    /// shorter distance, and fade, so that the move keeps to the box as noise that vanishes there does.
    fn expansion(&mut self, parts: &[&State], x: &State, root: NodeId) -> Expansion {
        let spread_at = |paths: &mut Self, x: &State| -> State {
            let column = paths.column(parts, x);
            paths.sources.extend(column.iter().map(|&node| ("diffusion", node)));
            column.into_iter().map(|entry| paths.builder.mul(entry, root)).collect()
        };
        let x = self.readable(x);
        let spread = spread_at(self, &x);
        let (room, one) = (self.room(&x, &spread), self.builder.constant(1.0));
        let fading = room.map_or(one, |room| self.builder.binary(Binary::Min, room, one));
        let offset: State = spread.iter().map(|&s| self.builder.mul(fading, s)).collect();
        let [up, down] = [1.0, -1.0].map(|way| {
            let shifted = self.shifted(&x, &offset, way);
            let inside = self.readable(&shifted);
            spread_at(self, &inside)
        });
        let (mut linear, mut quadratic) =
            (spread.clone(), vec![self.builder.constant(0.0); x.len()]);
        let (b, quarter) = (&mut self.builder, fading);
        let quarter = b.scaled(0.25, quarter);
        for axis in (0..x.len()).filter(|&axis| up[axis] != down[axis]) {
            let (rise, fall) = (b.sub(up[axis], spread[axis]), b.sub(down[axis], spread[axis]));
            let (second, first) = (b.add(rise, fall), b.sub(rise, fall));
            let correction = b.mul(quarter, second);
            (linear[axis], quadratic[axis]) =
                (b.add(spread[axis], correction), b.mul(quarter, first));
        }
        Expansion { linear, quadratic, room }
    }

    /// None if no face is in its way.
    fn room(&mut self, x: &State, spread: &State) -> Option<NodeId> {
        let (b, mut least) = (&mut self.builder, None);
        for side in self.domain.sides() {
            if b.is_zero(spread[side.axis])
                || matches!(side.face, Face::Periodic | Face::Reflecting)
            {
                continue;
            }
            let (end, size) = (b.constant(side.end), b.unary(Unary::Abs, spread[side.axis]));
            let distance = b.sub(end, x[side.axis]);
            let (room, zero) =
                (b.scaled(side.outward * (1.0 - NEAREST), distance), b.constant(0.0));
            let room = b.binary(Binary::Max, room, zero);
            let (ratio, endless) = (b.div(room, size), b.constant(f64::INFINITY));
            let own = b.node(Node::Where([size, ratio, endless]));
            least = Some(least.map_or(own, |least| b.binary(Binary::Min, least, own)));
        }
        least
    }

    fn midpoint(&mut self, start: &State, h: NodeId) -> Flow {
        let (first, half) = (self.readable(start), self.builder.scaled(0.5, h));
        let drift = self.at(&first, &self.given.drift);
        self.sources.extend(drift.iter().map(|&node| ("drift", node)));
        let middle = self.advanced(start, &drift, half);
        let Rates { drift, running, discount } = self.rates(&middle);
        let (decay, duration) = discounting(&mut self.builder, discount, h);
        Flow {
            end: self.advanced(start, &drift, h),
            cost: self.builder.mul(running, duration),
            decay,
        }
    }

    /// From the node.
    fn runge_kutta(&mut self, h: NodeId) -> Flow {
        let (start, half) = (self.node.clone(), self.builder.scaled(0.5, h));
        let mut stages = vec![self.rates(&start)];
        for length in [half, half, h] {
            let place = self.advanced(&start, &stages[stages.len() - 1].drift, length);
            stages.push(self.rates(&place));
        }
        let b = &mut self.builder;
        let weights = [1.0, 2.0, 2.0, 1.0].map(|weight| b.constant(weight / 6.0));
        let mean = |b: &mut Builder, weights: [NodeId; 4], of: &dyn Fn(&Rates) -> NodeId| {
            b.mean(&weights.into_iter().zip(stages.iter().map(of)).collect::<Vec<_>>())
        };
        let drift: State =
            (0..start.len()).map(|k| mean(b, weights, &|stage| stage.drift[k])).collect();
        let discount = mean(b, weights, &|stage| stage.discount);
        // The mean cost, as discounting weighs it. A constant is then exact for a step of any length.
        let ((decay, duration), (midway, _)) =
            (discounting(b, discount, h), discounting(b, discount, half));
        let mut tilted = weights;
        if !b.is_zero(discount) {
            let factors = [b.constant(1.0), midway, midway, decay];
            tilted = std::array::from_fn(|k| b.mul(weights[k], factors[k]));
            let total = tilted[1..].iter().fold(tilted[0], |sum, &weight| b.add(sum, weight));
            tilted = tilted.map(|weight| b.div(weight, total));
        }
        let running = mean(b, tilted, &|stage| stage.running);
        let cost = b.mul(running, duration);
        Flow { end: self.advanced(&start, &drift, h), cost, decay }
    }

    fn rates(&mut self, x: &State) -> Rates {
        let (x, given) = (self.readable(x), self.given);
        let mut drift = self.at(&x, &[&given.drift[..], &[given.running, given.discount]].concat());
        let [running, discount] = [drift[x.len()], drift[x.len() + 1]];
        drift.truncate(x.len());
        self.sources.extend([("running", running), ("discount", discount)]);
        self.sources.extend(drift.iter().map(|&node| ("drift", node)));
        Rates { drift, running, discount }
    }

    /// Some of the given nodes at another state. What they read of the value stays that of the node.
    fn at(&mut self, x: &State, nodes: &[NodeId]) -> Vec<NodeId> {
        let controls: Vec<_> =
            (0..self.given.controls.len()).map(|j| self.control_at(j, x)).collect();
        self.builder.copy(nodes, |input| match input {
            Input::State(axis) => x.get(axis).copied(),
            Input::Control(j) => controls.get(j).copied(),
            _ => None,
        })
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
    fn ratio(&mut self, new: NodeId, old: NodeId) -> NodeId {
        let b = &mut self.builder;
        let (one, largest, ratio) = (b.constant(1.0), b.constant(f64::MAX), b.div(new, old));
        let size = b.unary(Unary::Abs, ratio);
        let is_finite = b.binary(Binary::Le, size, largest);
        if new == old { one } else { b.node(Node::Where([is_finite, ratio, one])) }
    }

    fn advanced(&mut self, x: &State, velocity: &State, time: NodeId) -> State {
        let moved = |(&x, &velocity)| {
            let shift = self.builder.mul(velocity, time);
            self.builder.add(x, shift)
        };
        x.iter().zip(velocity).map(moved).collect()
    }

    fn shifted(&mut self, x: &State, direction: &State, times: f64) -> State {
        let times = self.builder.constant(times);
        self.advanced(x, direction, times)
    }

    /// The place at which the coefficients of a state are read.
    fn readable(&mut self, x: &State) -> State {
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
                let goes_on = matches!(side.face, Face::Open | Face::NoOutflow);
                let limit = if goes_on && self.confined >> side.axis & 1 == 0 {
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
