//! Where an expression jumps or kinks along one variable, whatever the others are.
//!
//! A *switch* is a node with branches, such as a comparison, a maximum or a table. A piece of the
//! axis on which no switch can change its branch is dropped, and any other is halved, down to two
//! neighbouring floats. So no breakpoint is missed, however close it is to the next.

use costogo_expr::{Binary, Node, NodeId, Unary, floored_remainder};

use crate::arithmetic::{binary, knots_passed, unary};
use crate::expression::{Expression, bit, with_side};
use crate::interval::{Found, Interval};
use crate::simplify::is_truth;

/// Of the axis: a distance that is well above rounding, and below any that a model means.
const NEARBY: f64 = 1e-11;
/// So few switches are located one by one, without the rest of the expression.
const FEW_SWITCHES: usize = 4;
/// The pieces that a switch may take, for itself and for each change of branch that it shows. One
/// that compares a function with itself, or touches without crossing, could take any number.
const SPARE_PIECES: usize = 20_000;
const PIECES_OF_A_CHANGE: usize = 400;
/// Once those are spent, a piece under this share of the axis is judged by its ends.
const SAMPLED_SHARE: f64 = 1.0 / 4096.0;

/// A change of branch between `before` and the next float.
#[derive(Clone, Copy, Debug)]
pub struct Breakpoint {
    pub before: f64,
    pub is_jump: bool,
    /// The sum over the outputs of their weight times the sign of their jump. A jump from or
    /// to an infinity has an infinite sign.
    pub rise: f64,
}

/// In order. It gives up after `most` of them.
pub fn breakpoints(
    expression: &Expression,
    weights: &[f64],
    (sides, variable): (&[Interval], usize),
    most: usize,
) -> Found<Breakpoint> {
    let axis = sides[variable];
    let nearby = (NEARBY * axis.width()).max(64.0 * f64::EPSILON * axis.magnitude());
    let found = Found { items: Vec::new(), is_complete: true };
    let mut search = Search { weights, sides, variable, nearby, most, found };
    let (expression, switches) = search.around(expression, axis);
    search.bisect(&expression, &switches, axis);
    search.found
}

struct Search<'s> {
    weights: &'s [f64],
    sides: &'s [Interval],
    variable: usize,
    nearby: f64,
    most: usize,
    found: Found<Breakpoint>,
}

impl Search<'_> {
    fn on(&self, piece: Interval) -> Vec<Interval> {
        with_side(self.sides, self.variable, piece)
    }

    /// The expression on and near a piece, so that a kink on its very end stays in it, and the
    /// switches that may change branch on the piece.
    fn around<'a>(&self, whole: &Expression<'a>, piece: Interval) -> (Expression<'a>, Vec<NodeId>) {
        let expression =
            whole.simplified(&self.on(piece + Interval::new(-self.nearby, self.nearby)));
        let (values, masks) = (expression.evaluate(&self.on(piece)), expression.dependencies());
        let is_open =
            |&id: &NodeId| masks[id] == bit(self.variable) && may_switch(&expression, &values, id);
        let switches = (0..values.len()).filter(is_open).collect();
        (expression, switches)
    }

    fn bisect(&mut self, expression: &Expression, switches: &[NodeId], piece: Interval) {
        if switches.len() > FEW_SWITCHES && piece.width() > self.nearby {
            let halves = piece.halves().map(|half| (self.around(expression, half), half));
            if halves.iter().any(|((_, left), _)| 4 * left.len() <= 3 * switches.len()) {
                for ((expression, switches), half) in halves {
                    self.bisect(&expression, &switches, half);
                }
                return;
            }
        }
        let mut places = Vec::new();
        for &switch in switches {
            self.locate(&expression.part(&[switch]), piece, &mut places);
        }
        places.sort_unstable_by(f64::total_cmp);
        places.dedup();
        self.classify(expression, &places);
    }

    /// Adds the floats after which the last node changes its branch.
    fn locate(&mut self, switch: &Expression, whole: Interval, places: &mut Vec<f64>) {
        let (id, mut sides) = (switch.outputs[0], self.sides.to_vec());
        let mut is_open = |piece: Interval| {
            sides[self.variable] = piece;
            may_switch(switch, &switch.evaluate(&sides), id)
        };
        let changes = |piece: Interval| {
            let [a, b] = [piece.low, piece.high].map(|x| self.on(Interval::point(x)));
            let [a, b] = [a, b].map(|sides| branches(switch, &switch.evaluate(&sides), id));
            a.hull(b).width() > 0.0
        };
        let (mut pending, mut spare, axis) = (vec![whole], SPARE_PIECES, self.sides[self.variable]);
        let mut is_complete = true;
        while let Some(piece) = pending.pop() {
            if places.len() + self.found.items.len() >= self.most {
                is_complete = false;
                break;
            }
            spare = spare.saturating_sub(1);
            is_complete &= spare > 0;
            let is_sampled = spare == 0 && piece.width() < SAMPLED_SHARE * axis.width();
            if !is_open(piece) || (is_sampled && !changes(piece)) {
                continue;
            }
            if piece.low.next_up() < piece.high {
                let middle = split(piece, self.nearby);
                pending
                    .extend([Interval::new(middle, piece.high), Interval::new(piece.low, middle)]);
            } else if changes(piece) {
                places.push(piece.low);
                spare += PIECES_OF_A_CHANGE;
            }
        }
        self.found.is_complete &= is_complete;
    }

    /// Keeps the places at which a change of branch reaches some output.
    fn classify(&mut self, whole: &Expression, places: &[f64]) {
        let (Some(&first), Some(&last)) = (places.first(), places.last()) else { return };
        let (expression, switches) = self.around(whole, Interval::new(first, last.next_up()));
        if places.len() > 1 {
            let (early, late) = places.split_at(places.len() / 2);
            self.classify(&expression, early);
            self.classify(&expression, late);
        } else if !switches.is_empty() {
            let found = self.jump_after(&expression, first);
            self.found.items.push(found);
        }
    }

    fn jump_after(&self, expression: &Expression, before: f64) -> Breakpoint {
        let expression = expression.simplified(&self.on(Interval::new(before, before.next_up())));
        let generic: Vec<_> = self.sides.iter().map(|side| side.generic_point()).collect();
        let mut signs = vec![0.0; expression.nodes.len()];
        for sides in [self.sides, &generic] {
            let at = |x| expression.evaluate(&with_side(sides, self.variable, Interval::point(x)));
            let [far_left, left] = [before - 0.01 * self.nearby, before].map(at);
            let [right, far_right] = [before.next_up(), before + 0.01 * self.nearby].map(at);
            let slopes = [far_left, far_right].map(|v| expression.differentiate(&v, self.variable));
            for (id, sign) in signs.iter_mut().enumerate().filter(|(_, sign)| **sign == 0.0) {
                let slope = slopes[0][id].hull(slopes[1][id]).magnitude();
                let drift = if slope.is_finite() { slope * self.nearby } else { 0.0 };
                *sign = sign_of_jump(left[id], right[id], drift);
            }
        }
        // A level that moves changes a comparison for some states, which no range need show.
        let hides_a_jump = |node: &Node| {
            (is_truth(node) || matches!(node, Node::Call { .. }))
                && node.arguments().iter().any(|&a| signs[a] != 0.0)
        };
        let masks = expression.dependencies();
        let mut mixed =
            expression.nodes.iter().zip(masks).filter(|&(_, m)| m != bit(self.variable));
        let outputs = expression.outputs.iter().map(|&output| signs[output]);
        Breakpoint {
            before,
            is_jump: outputs.clone().any(|s| s != 0.0) || mixed.any(|(node, _)| hides_a_jump(node)),
            rise: outputs.zip(self.weights).filter(|pair| *pair.1 != 0.0).map(|(s, w)| s * w).sum(),
        }
    }
}

/// 0 unless an end changes by more than rounding and the `drift` of a continuous function explain.
fn sign_of_jump(left: Interval, right: Interval, drift: f64) -> f64 {
    for (a, b) in [(left.low, right.low), (left.high, right.high)] {
        let rounding = 64.0 * f64::EPSILON * a.abs().min(b.abs()).min(f64::MAX);
        if (b - a).abs() > drift + rounding {
            return if (b - a).is_finite() { (b - a).signum() } else { b - a };
        }
    }
    0.0
}

/// Near 0 the floats are dense, and halving their count gets there in 64 steps, not in 1,000.
fn split(piece: Interval, nearby: f64) -> f64 {
    if piece.width() > nearby {
        piece.middle()
    } else if piece.low < 0.0 && piece.high > 0.0 {
        0.0
    } else {
        let [a, b] = [piece.low, piece.high].map(|x| x.abs().to_bits());
        f64::from_bits(a.midpoint(b)).copysign(piece.low + piece.high)
    }
}

/// Whether a node may take more than one branch, given the enclosures of all nodes.
pub(crate) fn may_switch(expression: &Expression, values: &[Interval], id: NodeId) -> bool {
    branches(expression, values, id).width() > 0.0
}

/// The numbers of the branches that it may take.
fn branches(expression: &Expression, values: &[Interval], id: NodeId) -> Interval {
    use Binary::{Eq, Le, Lt, Max, Min, Mod, Ne};
    use Unary::{Abs, Ceil, Floor, Rint, Sign, Trunc};
    match expression.nodes[id] {
        Node::Unary(operation @ (Sign | Floor | Ceil | Rint | Trunc), a) => {
            unary(operation, values[a])
        }
        Node::Unary(Abs, a) => binary(Lt, values[a], Interval::ZERO),
        Node::Binary(_, [a, b]) if a == b => Interval::ZERO,
        Node::Binary(operation @ (Lt | Le | Eq | Ne), [a, b]) => {
            binary(operation, values[a], values[b])
        }
        Node::Binary(Min | Max, [a, b]) => binary(Lt, values[a], values[b]),
        Node::Binary(Mod, [a, b]) => match values[b].constant() {
            // The quotient may round up to a whole number that the remainder has not reached.
            Some(period) => {
                values[a].monotone(|x| ((x - floored_remainder(x, period)) / period).round())
            }
            None => unary(Floor, values[a] / values[b]),
        },
        Node::Interp(a, ref table) => {
            let knots = &expression.numbers[table.start..][..table.len() / 2];
            let passed = knots_passed(knots, values[a]);
            Interval::new(passed.start as f64, passed.end as f64)
        }
        Node::Lookup(a, ref table) => {
            unary(Floor, values[a].within(0.0, (table.len() as f64).next_down()))
        }
        _ => Interval::ZERO,
    }
}
