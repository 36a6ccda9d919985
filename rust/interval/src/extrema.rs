//! Points at which a function of several variables is nearly least and nearly greatest, by branch
//! and bound: the box that could beat the known values by most is halved, until none could by much.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::expression::{Expression, bit, with_side};
use crate::interval::Interval;

/// Of the range: how far from the true extremes the points may be.
const SLACK: f64 = 0.25;
/// A strip that lies across the axes is found down to about a millionth of the box.
const MOST_BOXES: usize = 4096;

pub struct Extrema {
    /// The least, then the greatest.
    pub points: [Vec<Interval>; 2],
    pub is_complete: bool,
}

pub fn extrema(function: &Expression, sides: &[Interval]) -> Extrema {
    let axes = axes_read(function, sides);
    let (mut points, mut known) = ([inside(sides, 0), inside(sides, 0)], Interval::EMPTY);
    let mut boxes = vec![(sides.to_vec(), 0)];
    // Of boxes that promise the same, the earlier and larger goes first.
    let mut queue = BinaryHeap::from([(f64::INFINITY.to_bits(), Reverse(0))]);
    while let Some((_, Reverse(index))) = queue.pop().filter(|_| !axes.is_empty()) {
        let (sides, depth) = std::mem::take(&mut boxes[index]);
        let point = inside(&sides, index);
        let value = function.ranges(&point)[0];
        for (best, is_better) in
            points.iter_mut().zip([value.low < known.low, value.high > known.high])
        {
            if is_better {
                best.clone_from(&point);
            }
        }
        known = known.hull(value);
        let range = function.ranges(&sides)[0];
        let gain = (known.low - range.low).max(range.high - known.high);
        if gain.is_nan() || gain <= SLACK * known.width() || known.is_unbounded() {
            continue;
        }
        if boxes.len() >= MOST_BOXES {
            // Beside a pole there is always more to gain.
            return Extrema { points, is_complete: known.width() > 0.0 };
        }
        let axis = axes[depth % axes.len()];
        for half in sides[axis].halves() {
            let half = with_side(&sides, axis, half);
            let range = function.ranges(&half)[0];
            let gain = (known.low - range.low).max(range.high - known.high).max(0.0);
            queue.push((gain.to_bits(), Reverse(boxes.len())));
            boxes.push((half, depth + 1));
        }
    }
    Extrema { points, is_complete: true }
}

/// A point whose place in its box differs from box to box, so that the points form no lattice that
/// a thin strip could pass between.
fn inside(sides: &[Interval], index: usize) -> Vec<Interval> {
    let place = |(k, side): (usize, &Interval)| match side.width().is_finite() {
        true => {
            let share = ((index + 1) as f64 * (k as f64 + 0.7).sqrt()).fract();
            Interval::point(side.low + share * side.width())
        }
        false => side.generic_point(),
    };
    sides.iter().enumerate().map(place).collect()
}

/// False only if subdividing a box into at most `most` parts shows that it never takes a level.
pub fn may_take(function: &Expression, sides: &[Interval], level: f64, most: usize) -> bool {
    let (axes, mut pending) = (axes_read(function, sides), vec![(sides.to_vec(), 0)]);
    for _ in 0..most {
        let Some((sides, depth)) = pending.pop() else { return false };
        if function.ranges(&sides)[0].contains(level) {
            let Some(&axis) = axes.get(depth % axes.len().max(1)) else { return true };
            pending.extend(sides[axis].halves().map(|h| (with_side(&sides, axis, h), depth + 1)));
        }
    }
    !pending.is_empty()
}

/// The variables that can be halved to some effect.
fn axes_read(function: &Expression, sides: &[Interval]) -> Vec<usize> {
    let mask = function.dependencies()[function.outputs[0]];
    (0..sides.len()).filter(|&k| mask & bit(k) != 0 && sides[k].width().is_normal()).collect()
}
