//! Peaks and troughs of an expression, with their widths at half height: goals, walls and strips.
//!
//! Along a line, the breakpoints and the partition give points between which nothing hides, and
//! the bumps are read off the true values there. A function of several variables is cut by lines
//! through its extrema.

use costogo_expr::{Binary, Node, NodeId};

use crate::breakpoints::{breakpoints, may_switch};
use crate::expression::{Expression, Variables, bit, with_side};
use crate::extrema::{extrema, may_take};
use crate::interval::{Found, Interval};
use crate::partition::{is_nonlinear, partition};
use crate::simplify::is_truth;

/// Of a function's range: a bump that changes it by less is a guard, as of `sin(x) / x` at 0.
const NEGLIGIBLE: f64 = 1e-6;
/// The halvings that locate the ends of a bump or of its extent.
const HALVINGS: usize = 24;
/// Of a slab, to show that a bump does not reach into it.
const MOST_PARTS: usize = 256;

#[derive(Clone, Copy, Debug)]
pub struct Bump {
    pub variable: usize,
    /// Where on that axis it may be, as the other variables change.
    pub extent: Interval,
    pub width: f64,
}

/// Along the states; and along the time, for those that move. No line takes over `most` points.
pub fn bumps(expression: &Expression, sides: &[Interval], most: usize) -> Found<Bump> {
    let expression = without_dates(&expression.simplified(sides), sides);
    let mut search = Search { sides, most, found: Found { items: Vec::new(), is_complete: true } };
    let states = 1..=expression.variables.states;
    for variable in states.clone() {
        for id in expression.functions_of(variable) {
            let found = search.along(&expression.part(&[id]), sides, variable);
            let bump =
                |(extent, _): (Interval, _)| Bump { variable, extent, width: extent.width() };
            search.found.items.extend(found.into_iter().map(bump));
        }
    }
    let (masks, any_state) = (expression.dependencies(), states.clone().map(bit).sum::<u64>());
    let is_mixed = |&id: &NodeId| masks[id] & any_state != 0 && masks[id].count_ones() > 1;
    for id in shapes(&expression).into_iter().filter(is_mixed) {
        search.through_extrema(&expression.part(&[id]));
    }
    // A sum of broad terms, such as a butterfly on a spread, shows only in the output.
    let point: Vec<_> = sides.iter().map(|side| side.generic_point()).collect();
    for id in expression.outputs.iter().copied().filter(is_mixed) {
        let output = expression.part(&[id]);
        for variable in states.clone().filter(|&k| masks[id] & bit(k) != 0) {
            for (cut, level) in search.along(&output, &point, variable) {
                let is_known = |b: &Bump| b.variable == variable && b.extent.contains(cut.middle());
                if !search.found.items.iter().any(is_known) {
                    search.add(&output, variable, cut, level);
                }
            }
        }
    }
    search.found
}

struct Search<'s> {
    sides: &'s [Interval],
    most: usize,
    found: Found<Bump>,
}

impl Search<'_> {
    fn through_extrema(&mut self, function: &Expression) {
        let (extrema, mask) = (extrema(function, self.sides), function.dependencies());
        self.found.is_complete &= extrema.is_complete;
        let is_read = |&k: &usize| mask[function.outputs[0]] & bit(k) != 0;
        let variables: Vec<_> = (0..=function.variables.states).filter(is_read).collect();
        for mut point in extrema.points {
            // The first round centres the point: a line near the rim of a disc cuts it short.
            for is_centred in [false, true] {
                for &variable in &variables {
                    let cuts = self.along(function, &point, variable);
                    let place = point[variable].low;
                    let around = cuts.into_iter().filter(|(cut, _)| cut.contains(place));
                    let narrowest = around.min_by(|a, b| a.0.width().total_cmp(&b.0.width()));
                    let Some((cut, level)) = narrowest else { continue };
                    point[variable] = Interval::point(cut.middle());
                    if is_centred {
                        self.add(function, variable, cut, level);
                    }
                }
            }
        }
    }

    /// Records a bump of one line, with all of the axis on which the function may pass its level.
    fn add(&mut self, function: &Expression, variable: usize, cut: Interval, level: f64) {
        let axis = self.sides[variable];
        // The narrower the bump, the costlier is an extent that is too wide.
        let parts = ((axis.width() / cut.width()) as usize).clamp(1, MOST_PARTS);
        let is_clear = |a: f64, b: f64| {
            let slab = with_side(self.sides, variable, Interval::around([a, b]));
            !may_take(function, &slab, level, parts)
        };
        let low = last_where(axis.low, cut.low, |x| is_clear(axis.low, x));
        let high = last_where(axis.high, cut.high, |x| is_clear(axis.high, x));
        let extent = Interval::new(low, high);
        self.found.items.push(Bump { variable, extent, width: cut.width() });
    }

    /// The bumps on the line through a point, each with the function's level halfway up it.
    fn along(
        &mut self,
        function: &Expression,
        point: &[Interval],
        variable: usize,
    ) -> Vec<(Interval, f64)> {
        let line = with_side(point, variable, self.sides[variable]);
        let function = function.simplified(&line);
        let smooth = partition(&function, (&line, variable), true, self.most);
        let sharp = breakpoints(&function, &[], (&line, variable), self.most);
        self.found.is_complete &= smooth.is_complete && sharp.is_complete;
        let mut places = smooth.items;
        places.extend(sharp.items.iter().flat_map(|b| [b.before, b.before.next_up()]));
        places.sort_unstable_by(f64::total_cmp);
        let middles: Vec<_> = places.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect();
        places.extend(middles);
        places.sort_unstable_by(f64::total_cmp);
        places.dedup();

        let at = |function: &Expression, x: f64| {
            let value = function.ranges(&with_side(&line, variable, Interval::point(x)))[0];
            // An infinite payoff is a wall, which is higher than anything else.
            value.constant().unwrap_or(f64::NAN).clamp(-f64::MAX / 8.0, f64::MAX / 8.0)
        };
        let heights = places.iter().map(|&x| at(&function, x));
        let range = Interval::around(heights.filter(|y| y.abs() < f64::MAX / 8.0));
        let least = (NEGLIGIBLE * range.width()).max(64.0 * f64::EPSILON * range.magnitude());
        let mut found: Vec<(Interval, f64)> = Vec::new();
        let mut parts = shapes(&function);
        parts.retain(|&id| id != function.outputs[0]);
        for id in parts.into_iter().chain([function.outputs[0]]) {
            let part = function.part(&[id]);
            for (cut, top) in peaks(&places, |x| at(&part, x)) {
                let [left, top, right] = [cut.low, top, cut.high].map(|x| at(&function, x));
                let base = left.midpoint(right);
                if (top - base).abs() > least {
                    found.push((cut, base.midpoint(top)));
                }
            }
        }
        found
    }
}

/// The nodes that can have a bump which their operands lack.
fn shapes(expression: &Expression) -> Vec<NodeId> {
    let mut is_part_of_a_condition = vec![false; expression.nodes.len()];
    for node in &expression.nodes {
        if matches!(node, Node::Binary(Binary::And | Binary::Or, _)) {
            node.arguments().iter().for_each(|&a| is_part_of_a_condition[a] = true);
        }
    }
    let is_shape = |&id: &NodeId| match expression.nodes[id] {
        Node::Binary(Binary::Eq | Binary::Ne, _) => false,
        Node::Binary(Binary::Min | Binary::Max, _) => true,
        Node::Binary(Binary::And | Binary::Or, _) => !is_part_of_a_condition[id],
        ref node => is_truth(node) || is_nonlinear(expression, id),
    };
    (0..expression.nodes.len()).filter(is_shape).collect()
}

/// With each function of the time that has branches held at its greatest finite value. A schedule
/// is no bump, and may have thousands of nodes.
fn without_dates<'a>(expression: &Expression<'a>, sides: &[Interval]) -> Expression<'a> {
    let (mut frozen, values) = (expression.clone(), expression.evaluate(sides));
    let mut has_branches: Vec<bool> = Vec::with_capacity(values.len());
    for (id, node) in expression.nodes.iter().enumerate() {
        let is_inherited = node.arguments().iter().any(|&a| has_branches[a]);
        has_branches.push(is_inherited || may_switch(expression, &values, id));
    }
    for id in expression.functions_of(Variables::TIME).into_iter().filter(|&id| has_branches[id]) {
        let finite = [values[id].high, values[id].low].into_iter().find(|x| x.is_finite());
        frozen.nodes[id] = Node::Constant(finite.unwrap_or(1.0));
    }
    frozen.simplified(sides)
}

/// For each local extremum of a function at some places: the piece on which it is over half of its
/// height, and the place of its top.
fn peaks(places: &[f64], function: impl Fn(f64) -> f64) -> Vec<(Interval, f64)> {
    let defined = places.iter().map(|&x| (x, function(x))).filter(|(_, y)| !y.is_nan());
    let (xs, ys): (Vec<f64>, Vec<f64>) = defined.unzip();
    let (mut turns, mut is_rising, mut latest) = (vec![0], None, 0);
    for k in (1..ys.len()).filter(|&k| ys[k] != ys[k - 1]) {
        if is_rising.replace(ys[k] > ys[k - 1]) == Some(ys[k] < ys[k - 1]) {
            turns.push(latest);
        }
        latest = k;
    }
    turns.push(ys.len().saturating_sub(1));
    let peak = |turn: &[usize]| {
        let (before, top, after) = (turn[0], turn[1], turn[2]);
        let (rise, fall) = (ys[top] - ys[before], ys[top] - ys[after]);
        // A flank that the end of the axis cuts off may go on.
        let height = match (before == 0, after == ys.len() - 1) {
            (true, true) => rise.abs().max(fall.abs()),
            (true, false) => fall.abs(),
            (false, true) => rise.abs(),
            (false, false) => rise.abs().min(fall.abs()),
        };
        let is_high = |y: f64| (ys[top] - y) * rise.signum() < 0.5 * height;
        let edge = |outer: usize, inner: usize| {
            last_where(xs[outer], xs[inner], |x| !is_high(function(x)))
        };
        let left = (before..top).rev().find(|&k| !is_high(ys[k]));
        let right = (top + 1..=after).find(|&k| !is_high(ys[k]));
        let low = left.map_or(xs[before], |k| edge(k, k + 1));
        let high = right.map_or(xs[after], |k| edge(k, k - 1));
        (Interval::new(low, high), xs[top])
    };
    turns.windows(3).map(peak).collect()
}

/// The last point on the way from `start` to `end` at which a test still holds.
fn last_where(mut start: f64, mut end: f64, holds: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..HALVINGS {
        let middle = start.midpoint(end);
        *if holds(middle) { &mut start } else { &mut end } = middle;
    }
    start
}
