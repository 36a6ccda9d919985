//! The weights that the convergence theorem asks for: `I v(x) = Σ_i w_i v_i`, with all `w ≥ 0`.

use costogo_hardware::Row;

use crate::locate::{Coordinates, Place};
use crate::{Field, Method, Truncation};

impl Field {
    /// Nodes of the point's cell with non-negative weights, which sum to within `K h` of 1 and give
    /// the interpolated value.
    pub fn weights(&self, point: &[f64]) -> Result<Vec<(usize, f64)>, String> {
        let method = self.grid().method();
        if point.len() != self.grid().dimension() {
            return Err(format!("{point:?} is no point of {} axes", self.grid().dimension()));
        }
        if method.overshoots() && !matches!(self.tables.truncation, Truncation::Cell { .. }) {
            return Err(
                "this interpolator has non-negative weights only under truncation=\"cell\"".into(),
            );
        }
        let points: Vec<Row> = point.iter().map(|&x| Row([x; _])).collect();
        let nodes = self.bernstein_weights(&points);
        let values = self.tables.nodal();
        if nodes.iter().any(|&(node, _)| !values[node].is_finite()) {
            return Err("there are no weights in a cell with a value that is not finite".into());
        }
        if !method.overshoots() && method != Method::Monotone {
            return Ok(nodes);
        }
        let mut out = Row::ZERO;
        self.evaluate(&points, 1, &mut out);
        let (mut lowest, mut highest) = (nodes[0].0, nodes[0].0);
        for (node, _) in nodes {
            lowest = if values[node] < values[lowest] { node } else { lowest };
            highest = if values[node] > values[highest] { node } else { highest };
        }
        between(out[0], (lowest, values[lowest]), (highest, values[highest]))
    }

    /// On every node of the first point's cell. At degree 1 they are the linear weights.
    fn bernstein_weights(&self, points: &[Row]) -> Vec<(usize, f64)> {
        let (mut place, degree) = (Place::default(), self.grid().method().degree());
        let mut weights = vec![(0, 1.0)];
        for (axis, stride) in self.tables.node_layout.strides.iter().enumerate() {
            self.locate(axis, Coordinates::at(&points[axis]), 1, &mut place);
            let first = place.cells[0] as usize * degree;
            let t = (place.within[0] + 0.5).clamp(0.0, 1.0);
            let along = |(node, weight): (usize, f64)| {
                (0..=degree).map(move |k| {
                    let ways = (0..k).fold(1, |ways, j| ways * (degree - j) / (j + 1));
                    let share =
                        ways as f64 * t.powi(k as i32) * (1.0 - t).powi((degree - k) as i32);
                    (node + (first + k) * stride, weight * share)
                })
            };
            weights = weights.into_iter().flat_map(along).collect();
        }
        weights
    }
}

/// A truncated value as a combination of its cell's lowest and highest node.
fn between(
    value: f64,
    (lowest, low): (usize, f64),
    (highest, high): (usize, f64),
) -> Result<Vec<(usize, f64)>, String> {
    if low < value && value < high {
        let share = (value - low) / (high - low);
        return Ok(vec![(lowest, 1.0 - share), (highest, share)]);
    }
    let (node, nearest) = if value <= low { (lowest, low) } else { (highest, high) };
    let weight = if value == nearest { 1.0 } else { value / nearest };
    if weight >= 0.0 {
        Ok(vec![(node, weight)])
    } else {
        Err("non-negative weights need K h to be at most 1: use a smaller K or h".into())
    }
}
