//! How a read changes with each node's value.

use costogo_hardware::{LANES, Row, pad};

use crate::basis::{Polynomial, nodal_weights};
use crate::locate::{Coordinates, Place};
use crate::{Field, MOST_STATES};

type Weights = Vec<(usize, f64)>;

impl Field {
    /// Calls `each` with the index of a point, a node and its weight, for up to `LANES` points.
    ///
    /// Truncation is left out: a node whose reads were all clamped to itself would trap every path.
    /// For the cubic methods, and beside infeasible nodes, the weights only approximate.
    pub fn derivatives_in_nodes(
        &self,
        points: &[[f64; MOST_STATES]],
        mut each: impl FnMut(usize, usize, f64),
    ) {
        let (n, d, method) =
            (points.len().min(LANES), self.grid().dimension(), self.grid().method());
        let mut rows = vec![Row::ZERO; d + self.tables.layers.axes.len()];
        for (axis, row) in rows.iter_mut().enumerate() {
            (0..n).for_each(|k| row[k] = points[k][axis]);
        }
        pad(&mut rows, n);
        let mut places: Vec<Place> = (0..d).map(|_| Place::default()).collect();
        for (axis, place) in places.iter_mut().enumerate() {
            self.locate(axis, Coordinates::at(&rows[self.rows()[axis]]), n, place);
        }
        let (layers, mut numbers) = (&self.tables.layers, Row::ZERO);
        layers.locate(|row| &rows[row], n, &mut numbers);
        let (basis, mut weights) = (nodal_weights(method), Weights::new());
        for k in 0..n {
            let origin = numbers[k] as usize * self.tables.node_layout.len;
            let values = &self.tables.nodal()[origin..];
            let place = |axis: usize| (places[axis].cells[k] as usize, places[axis].within[k]);
            self.product(&mut weights, |axis, along| match method.reach() {
                0 => polynomial(&basis, place(axis), along),
                _ => hermite(self.grid().axes()[axis].nodes(), place(axis), along),
            });
            if weights.iter().any(|&(node, _)| values[node].is_nan()) {
                self.product(&mut weights, |axis, along| self.linear(place(axis), along));
                weights.retain(|&(node, _)| !values[node].is_nan());
                let total: f64 = weights.iter().map(|entry| entry.1).sum();
                weights.iter_mut().for_each(|entry| entry.1 /= total.max(f64::MIN_POSITIVE));
            }
            for &(node, weight) in weights.iter().filter(|entry| entry.1 != 0.0) {
                each(k, layers.node(origin + node), weight);
            }
        }
    }

    /// Of the weights that `along` gives for each axis.
    fn product(&self, weights: &mut Weights, along: impl Fn(usize, &mut dyn FnMut(usize, f64))) {
        weights.clear();
        weights.push((0, 1.0));
        for (axis, stride) in self.tables.node_layout.strides.iter().enumerate() {
            let before = weights.len();
            along(axis, &mut |index, share| {
                for k in 0..before {
                    weights.push((weights[k].0 + index * stride, weights[k].1 * share));
                }
            });
            weights.drain(..before);
        }
    }

    /// Between the two nearest nodes.
    fn linear(&self, (cell, u): (usize, f64), each: &mut dyn FnMut(usize, f64)) {
        let positions = &self.grid().positions;
        let degree = positions.len() - 1;
        let gap = positions[1..degree].iter().filter(|&&position| position <= u).count();
        let share = (u - positions[gap]) / (positions[gap + 1] - positions[gap]);
        each(cell * degree + gap, 1.0 - share);
        each(cell * degree + gap + 1, share);
    }
}

fn polynomial(basis: &[Polynomial], (cell, u): (usize, f64), each: &mut dyn FnMut(usize, f64)) {
    for (k, powers) in basis.iter().enumerate() {
        let weight = powers[..basis.len()].iter().rev().fold(0.0, |sum, power| sum * u + power);
        each(cell * (basis.len() - 1) + k, weight);
    }
}

/// The cubic whose slope at each node is that between the node's neighbours.
fn hermite(x: &[f64], (cell, u): (usize, f64), each: &mut dyn FnMut(usize, f64)) {
    let (t, width) = (u + 0.5, x[cell + 1] - x[cell]);
    let rise = t * t * (3.0 - 2.0 * t);
    let ends = [(cell, 1.0 - rise, t * (1.0 - t) * (1.0 - t)), (cell + 1, rise, t * t * (t - 1.0))];
    for (node, of_value, of_slope) in ends {
        let (below, above) = (node.saturating_sub(1), (node + 1).min(x.len() - 1));
        let share = of_slope * width / (x[above] - x[below]);
        each(node, of_value);
        each(above, share);
        each(below, -share);
    }
}
