//! Reading beside infeasible nodes, by the ghost fluid method.
//!
//! The depth is known on one side of the front and the value on the other. Each is continued
//! to the other side's corners of the box of nodes around the point, and read
//! multilinearly. So the front has a place between nodes, and can move by any fraction of a gap.

use std::sync::atomic::Ordering::Relaxed;

use costogo_hardware::{Row, pad};

use crate::locate::Place;
use crate::source::whole;
use crate::tables::Tables;
use crate::{MOST_AXES, infeasible};

/// A depth, in box widths, that rounding alone can cause.
const ROUNDING: f64 = 1e-12;
/// A greater depth is no distance: it only says that the node is infeasible.
const UNKNOWN: f64 = 1e20;

/// Replaces each NaN of the first `n` lanes by the reading beside, or in, the infeasible set.
pub(crate) fn correct(tables: &Tables, places: &[&Place], n: usize, out: &mut Row) {
    // A number for each corner; bit `axis` of its index is its side.
    let [mut depths, mut values] = [[0.0; 1 << MOST_AXES]; 2];
    let (mut offsets, count) = ([0; 1 << MOST_AXES], 1 << tables.windows.len());
    for corner in 1..count {
        let stride = tables.node_layout.strides[usize::trailing_zeros(corner) as usize];
        offsets[corner] = offsets[corner & (corner - 1)] + stride;
    }
    for lane in 0..n {
        if out[lane].is_nan() {
            out[lane] = Around::new(tables, &offsets, places, lane)
                .read(&mut depths[..count], &mut values[..count]);
        }
    }
    pad(std::slice::from_mut(out), n);
}

/// The smallest box of nodes around a point.
struct Around<'a> {
    tables: &'a Tables,
    axes: usize,
    /// Its lowest node, along each axis.
    first: [usize; MOST_AXES],
    /// That node's number, and how much greater each corner's is.
    origin: usize,
    offsets: &'a [usize],
    /// How far across it the point is.
    shares: [f64; MOST_AXES],
}

impl<'a> Around<'a> {
    fn new(tables: &'a Tables, offsets: &'a [usize], places: &[&Place], lane: usize) -> Self {
        let (axes, positions) = (tables.windows.len(), &tables.grid.positions);
        let (mut first, mut shares, degree) =
            ([0; MOST_AXES], [0.0; MOST_AXES], positions.len() - 1);
        for axis in 0..axes {
            let u = places[axis].within[lane];
            let gap = positions[1..degree].iter().filter(|&&position| position <= u).count();
            first[axis] = whole(places[axis].cells[lane]) * degree + gap;
            shares[axis] = (u - positions[gap]) / (positions[gap + 1] - positions[gap]);
        }
        let layer = if tables.layers.count > 1 { whole(places[axes].cells[lane]) } else { 0 };
        let strides = tables.node_layout.strides.iter().zip(&first);
        let origin =
            strides.fold(layer * tables.node_layout.len, |sum, (stride, k)| sum + stride * k);
        Around { tables, axes, first, origin, offsets, shares }
    }

    fn read(&self, depths: &mut [f64], values: &mut [f64]) -> f64 {
        let (tables, count) = (self.tables, depths.len());
        let (mut blocked, all) = (0_u64, u64::MAX >> (64 - count));
        for corner in 0..count {
            let node = self.node(corner);
            (depths[corner], values[corner]) = (tables.depths[node], tables.nodal()[node]);
            blocked |= u64::from(depths[corner] > 0.0) << corner;
        }
        if blocked == 0 {
            return self.multilinear(values);
        }
        if !self.guess_unknown(depths) {
            return f64::INFINITY;
        }
        if blocked == all {
            return infeasible::encode(self.multilinear(depths));
        }
        let known_depth = |node| Some(tables.depths[node]).filter(|&d| d > 0.0 && d < UNKNOWN);
        self.extend(depths, blocked, (-1.0, false), known_depth);
        for corner in (0..count).filter(|corner| blocked >> corner & 1 == 0) {
            depths[corner] = depths[corner].min(0.0);
        }
        let depth = self.multilinear(depths);
        if depth > ROUNDING {
            return infeasible::encode(depth);
        }
        let known_value = |node| (tables.depths[node] == 0.0).then(|| tables.nodal()[node]);
        self.extend(values, all & !blocked, (0.0, true), known_value);
        self.multilinear(values)
    }

    fn node(&self, corner: usize) -> usize {
        self.origin + self.offsets[corner]
    }

    fn gap(&self, axis: usize) -> f64 {
        self.tables.windows[axis].gaps[self.first[axis]]
    }

    /// The node next to a corner, and the gap to it. Needing one beyond a cut is a miss.
    fn neighbour(&self, corner: usize, axis: usize, side: usize) -> Option<(usize, f64)> {
        self.beyond(corner, axis, side, 1)
    }

    /// The node so many steps from a corner, and the last gap on the way.
    fn beyond(
        &self,
        corner: usize,
        axis: usize,
        side: usize,
        steps: usize,
    ) -> Option<(usize, f64)> {
        let (window, stride) = (&self.tables.windows[axis], self.tables.node_layout.strides[axis]);
        let index = self.first[axis] + (corner >> axis & 1);
        let next = (0..steps).try_fold((index, 0.0), |(at, _), _| window.neighbour(at, side));
        if next.is_none() && window.is_cut[side] {
            self.tables.misses.fetch_or(1 << (2 * self.tables.rows[axis] + side), Relaxed);
        }
        next.map(|(next, gap)| (self.node(corner) - index * stride + next * stride, gap))
    }

    /// The slope from a corner outward over the next gap, from the values behind it. A value that is
    /// too low would draw the controller to the front, so upward curvature is continued too.
    fn outward_slope(
        &self,
        corner: usize,
        axis: usize,
        own: f64,
        at: impl Fn(usize) -> Option<f64>,
        bends: bool,
    ) -> Option<f64> {
        let side = corner >> axis & 1;
        let (second, gap) = self.neighbour(corner, axis, side)?;
        let slope = (own - at(second)?) / gap;
        let steepening = || {
            let (third, last_gap) = self.beyond(corner, axis, side, 2)?;
            let curvature = (slope - (at(second)? - at(third)?) / last_gap) / (gap + last_gap);
            let share = if side == 0 { self.shares[axis] } else { 1.0 - self.shares[axis] };
            Some(curvature.max(0.0) * (gap + share * self.gap(axis)))
        };
        Some(slope + bends.then(steepening).flatten().unwrap_or(0.0))
    }

    /// Gives corners of unknown depth a distance, with the front half way to any feasible
    /// neighbour. Returns false if nothing nearby is known.
    fn guess_unknown(&self, depths: &mut [f64]) -> bool {
        if depths.iter().all(|&depth| depth < UNKNOWN) {
            return true;
        }
        for corner in 0..depths.len() {
            if depths[corner] >= UNKNOWN {
                let ways = (0..self.axes).flat_map(|axis| [(axis, 0), (axis, 1)]);
                let guess = |(node, gap): (usize, f64)| match self.tables.depths[node] {
                    0.0 => gap / 2.0,
                    depth => depth + gap,
                };
                let neighbours = ways.filter_map(|(axis, side)| self.neighbour(corner, axis, side));
                depths[corner] = neighbours.map(guess).fold(f64::INFINITY, f64::min);
            }
        }
        for axis in 0..self.axes {
            for corner in 0..depths.len() {
                if depths[corner] >= UNKNOWN {
                    depths[corner] = depths[corner ^ (1 << axis)] + self.gap(axis);
                }
            }
        }
        depths[0] < UNKNOWN
    }

    /// Continues a quantity from the `known` corners to the others: along the grid lines that reach
    /// them, else by completing parallelograms. A line with one known node has the slope `lone`.
    fn extend(
        &self,
        corners: &mut [f64],
        mut known: u64,
        (lone, bends): (f64, bool),
        at: impl Fn(usize) -> Option<f64>,
    ) {
        let count = 1 << self.axes;
        for layer in 0..self.axes {
            let before = known;
            let was_known = |corner: usize| before >> corner & 1 == 1;
            for corner in (0..count).filter(|&corner| !was_known(corner)) {
                // The mean of the estimates that are exact for a linear quantity, else of the rest.
                let mut sums = [(0.0, 0.0); 2];
                let mut add =
                    |rank: usize, guess| sums[rank] = (sums[rank].0 + guess, sums[rank].1 + 1.0);
                for axis in (0..self.axes).filter(|axis| was_known(corner ^ (1 << axis))) {
                    let near = corner ^ (1 << axis);
                    if layer == 0 {
                        let slope = self.outward_slope(near, axis, corners[near], &at, bends);
                        let guess = corners[near] + slope.unwrap_or(lone) * self.gap(axis);
                        add(usize::from(slope.is_none()), guess);
                        continue;
                    }
                    for (side, far) in (0..axis).map(|k| (corner ^ (1 << k), near ^ (1 << k))) {
                        if was_known(side) && was_known(far) {
                            add(0, corners[near] + corners[side] - corners[far]);
                        }
                    }
                }
                if let Some((sum, terms)) = sums.iter().find(|(_, terms)| *terms > 0.0) {
                    corners[corner] = sum / terms;
                    known |= 1 << corner;
                }
            }
        }
    }

    fn multilinear(&self, corners: &mut [f64]) -> f64 {
        for axis in (0..self.axes).rev() {
            for corner in 0..1 << axis {
                corners[corner] +=
                    self.shares[axis] * (corners[corner + (1 << axis)] - corners[corner]);
            }
        }
        corners[0]
    }
}
