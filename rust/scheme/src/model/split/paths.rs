//! The feet of one sub-step, to second order in its length `h`.
//!
//! Without noise, the classical Runge-Kutta method follows the drift, and integrates the cost and
//! the discount along the same path. With a noise column `s`, the midpoint rule does so for `h/2`
//! before and after a move `c₁ z + c₂ (z² - 1)` to each Gauss-Hermite point `z`. There `c₁` and `c₂`
//! are the terms of the Itô-Taylor expansion, from differences of `s` along itself as in Platen's
//! explicit scheme. So the move has a mean of 0, and no function has to be differentiated.

use costogo_expr::{Binary, Builder, Graph, Input, Node, NodeId, Unary};
use derive_more::{Deref, DerefMut};

use super::noise_rule::NoiseRule;
use super::stages::{NEAREST, Stages, State};
use crate::model::domain::{Domain, Face, Side};
use crate::model::dynamics::{Discretised, Dynamics, Feet, Sources, discounting};
use crate::model::jumps::Law;
use crate::model::program::Coefficients;
use crate::model::reads::Reads;

/// The shares of a step at which a path may be stopped, from the last. The closest approach to a
/// point is a kink in time, which the ends of the steps alone would miss by half a step's travel.
const STOPS: [f64; 3] = [0.75, 0.5, 0.25];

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

#[derive(Deref, DerefMut)]
struct Paths<'a> {
    #[deref]
    #[deref_mut]
    stages: Stages<'a>,
    at_node: Coefficients,
    sources: Sources,
}

pub fn compile(
    graph: &Graph,
    given: &Coefficients,
    (domain, laws): (&Domain, &[&Law]),
    rule: &NoiseRule,
) -> Result<Dynamics, String> {
    let mut stages = Stages::new(graph, given, domain);
    let (at_node, h) =
        (given.copied(&mut stages.builder, |_| None), stages.builder.input(Input::SteadyStep));
    let mut paths = Paths { stages, at_node, sources: Vec::new() };
    let mut step =
        if given.noise.is_empty() { paths.without_noise(h) } else { paths.with_noise(h, rule) };
    step.sources = std::mem::take(&mut paths.sources);
    step.sources.dedup();
    Dynamics::compile(&paths.builder, (&paths.at_node, domain), step, laws)
}

impl Paths<'_> {
    /// On a straight path one stage is enough, and a search then evaluates the cost only once.
    fn without_noise(&mut self, h: NodeId) -> Discretised {
        let moved = self.advanced(&self.stages.node.clone(), &self.at_node.drift.clone(), h);
        let is_straight = self.stages.at(&moved, &self.stages.given.drift) == self.at_node.drift;
        let Flow { end, cost, decay } = if is_straight {
            self.midpoint(&self.stages.node.clone(), h)
        } else {
            self.runge_kutta(h)
        };
        let one = self.builder.constant(1.0);
        let stops = STOPS
            .iter()
            .map(|&share| self.stopped(share, h, &Flow { end: end.clone(), cost, decay }));
        let stops = stops.filter(|both| *both != [None; 2]).collect();
        Discretised { feet: vec![self.one_foot(end, one)], decay, cost, stops, sources: Vec::new() }
    }

    /// The cost if either player stops a flow at some share of it, on a parabola through its ends.
    fn stopped(&mut self, share: f64, h: NodeId, flow: &Flow) -> [Option<NodeId>; 2] {
        let (given, start) = (self.given, self.node.clone());
        [(given.stopping, 1.0), (given.opponent_stopping, -1.0)].map(|(payoff, sign)| {
            let (payoff, b) = (payoff?, &mut self.stages.builder);
            let mut x = start.clone();
            for ((x, &end), &drift) in x.iter_mut().zip(&flow.end).zip(&self.at_node.drift) {
                let (tangent, chord) = (b.mul(h, drift), b.sub(end, *x));
                let terms =
                    [b.scaled(share * (1.0 - share), tangent), b.scaled(share * share, chord)];
                *x = terms.into_iter().fold(*x, |sum, term| b.add(sum, term));
            }
            let (payoff, b) = (self.stages.at(&x, &[payoff])[0], &mut self.stages.builder);
            let (rest, faded) =
                (b.constant(sign * (1.0 - share)), b.scaled(sign * share, flow.decay));
            let (factor, cost) = (b.add(rest, faded), b.scaled(share, flow.cost));
            let later = b.mul(factor, payoff);
            Some(b.add(cost, later))
        })
    }

    /// Several columns are taken one at a time, as in Euler's step, and are then of first order.
    fn with_noise(&mut self, h: NodeId, rule: &NoiseRule) -> Discretised {
        let half = self.builder.scaled(0.5, h);
        let before = self.midpoint(&self.stages.node.clone(), half);
        let columns = self.merged_columns();
        let variance = self.builder.scaled(columns.len() as f64, h);
        let root = self.builder.unary(Unary::Sqrt, variance);
        let (mut groups, mut costs, mut decays) = (Vec::new(), Vec::new(), Vec::new());
        for parts in &columns {
            let is_controlled =
                Reads::of_all(&self.reads, parts.iter().copied().flatten()).controls != 0;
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
        Discretised { feet, decay, cost, stops: Vec::new(), sources: Vec::new() }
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
        for (axis, sides) in self.stages.domain.axes.iter().enumerate() {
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
        let spread = spread_at(self, x);
        let (room, one) = (self.room(x, &spread), self.builder.constant(1.0));
        let fading = room.map_or(one, |room| self.builder.binary(Binary::Min, room, one));
        let offset: State = spread.iter().map(|&s| self.builder.mul(fading, s)).collect();
        let [up, down] = [1.0, -1.0].map(|way| {
            let shifted = self.shifted(x, &offset, way);
            spread_at(self, &shifted)
        });
        let (mut linear, mut quadratic) =
            (spread.clone(), vec![self.builder.constant(0.0); x.len()]);
        let b = &mut self.builder;
        let quarter = b.scaled(0.25, fading);
        // This offsets the variance of the other term, so it fades as the square.
        let offsetting = b.mul(fading, quarter);
        for axis in (0..x.len()).filter(|&axis| up[axis] != down[axis]) {
            let (rise, fall) = (b.sub(up[axis], spread[axis]), b.sub(down[axis], spread[axis]));
            let (second, first) = (b.add(rise, fall), b.sub(rise, fall));
            let correction = b.mul(offsetting, second);
            (linear[axis], quadratic[axis]) =
                (b.add(spread[axis], correction), b.mul(quarter, first));
        }
        Expansion { linear, quadratic, room }
    }

    /// None if no face is in its way.
    fn room(&mut self, x: &State, spread: &State) -> Option<NodeId> {
        let (domain, b, mut least) = (self.domain, &mut self.builder, None);
        for side in domain.sides() {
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
        let (given, half) = (self.given, self.builder.scaled(0.5, h));
        let drift = self.at(start, &given.drift);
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
        let given = self.given;
        let mut drift = self.at(x, &[&given.drift[..], &[given.running, given.discount]].concat());
        let [running, discount] = [drift[x.len()], drift[x.len() + 1]];
        drift.truncate(x.len());
        self.sources.extend([("running", running), ("discount", discount)]);
        self.sources.extend(drift.iter().map(|&node| ("drift", node)));
        Rates { drift, running, discount }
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
}
