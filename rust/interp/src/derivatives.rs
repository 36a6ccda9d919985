//! Derivatives as differences of the interpolant, such as `v'' = (v(x+δ) - 2 v(x) + v(x-δ)) / δ²`.
//!
//! A low-degree interpolant's own derivatives jump at every edge. Differences over a step tied to the
//! cell cancel those jumps, and are still exact for a quadratic.

mod widths;

use costogo_hardware::{LaneSet, Row, pad};

use self::widths::Widths;
use crate::{Field, Method, infeasible};

/// Beside infeasible states: a stencil's shift in steps, tried at each share of the step in turn.
const SHIFTS: [f64; 3] = [0.0, -1.0, 1.0];
const SHARES: [f64; 4] = [1.0, 0.25, 0.0625, 0.015625];

#[derive(Clone, Copy)]
struct Difference {
    axis: usize,
    /// In cells.
    step: f64,
    is_second: bool,
}

impl Field {
    /// Writes a row of `gradient` for each axis and of `hessian` for each pair of axes, unless they
    /// are empty. Infeasible points get NaN, and an integer axis 0.
    pub fn derivatives(&self, points: &[Row], n: usize, gradient: &mut [Row], hessian: &mut [Row]) {
        if n == 0 {
            return;
        }
        let (rows, d) = (self.rows(), self.rows().len() + self.tables.layers.axes.len());
        let (fine, coarse) = match self.grid().method() {
            Method::Legendre(degree @ 3..) | Method::Chebyshev(degree @ 3..) => {
                (1e-4, 0.25 / degree as f64)
            }
            Method::Spline => (1e-4, 1.0),
            _ => (0.5, 1.0),
        };
        let mut probe = Probe { field: self, n, points: points[..d].to_vec() };
        for (axis, &row) in self.grid().axes().iter().zip(rows) {
            probe.points[row][..n].iter_mut().for_each(|x| *x = x.max(axis.low()).min(axis.high()));
        }
        if rows.len() < d {
            gradient.iter_mut().chain(&mut *hessian).for_each(|row| *row = Row::ZERO);
        }
        let first = |axis, step| Difference { axis, step, is_second: false };
        for (axis, &row) in rows.iter().enumerate().take(gradient.len()) {
            probe.read(&[first(axis, fine)], &mut gradient[row]);
        }
        for (a, &i) in rows.iter().enumerate().take(hessian.len()) {
            let second = Difference { axis: a, step: coarse, is_second: true };
            probe.read(&[second], &mut hessian[i * d + i]);
            for (b, &j) in rows[..a].iter().enumerate() {
                probe.read(&[first(a, coarse), first(b, coarse)], &mut hessian[i * d + j]);
                hessian[j * d + i] = hessian[i * d + j];
            }
        }
        pad(gradient, n);
        pad(hessian, n);
    }
}

struct Probe<'a> {
    field: &'a Field,
    n: usize,
    points: Vec<Row>,
}

impl Probe<'_> {
    /// Applies the differences, the last first. NaN marks an infeasible point.
    fn read(&mut self, differences: &[Difference], out: &mut Row) {
        let (field, n) = (self.field, self.n);
        let Some((&difference, inner)) = differences.split_first() else {
            pad(&mut self.points, n);
            field.evaluate(&self.points, n, out);
            return out[..n].iter_mut().filter(|v| infeasible::is(**v)).for_each(|v| *v = f64::NAN);
        };
        let axis = &field.grid().axes()[difference.axis];
        let mut steps = field.tables.set.run(Widths {
            axis,
            x: &self.points[self.field.rows()[difference.axis]],
            n,
        });
        steps[..n].iter_mut().for_each(|step| *step *= difference.step);
        if difference.is_second && difference.step == 1.0 && axis.cells() > 1 {
            self.between_nodes(difference, out);
        } else {
            self.about_points(difference, inner, &steps, 0.0, out);
        }
        if field.has_infeasible() {
            self.on_feasible_side(difference, inner, &steps, out);
        }
    }

    /// Mends the lanes whose stencil met an infeasible state, although their point is feasible.
    fn on_feasible_side(
        &mut self,
        difference: Difference,
        inner: &[Difference],
        steps: &Row,
        out: &mut Row,
    ) {
        let (mut tried, mut shorter, n) = (Row::ZERO, Row::ZERO, self.n);
        self.read(&[], &mut tried);
        let mut wanted = LaneSet::first(n).keep(|lane| out[lane].is_nan() && !tried[lane].is_nan());
        LaneSet::first(n).keep(|lane| tried[lane].is_nan()).for_each(|lane| out[lane] = f64::NAN);
        for (share, shift) in
            SHARES.into_iter().flat_map(|share| SHIFTS.map(|shift| (share, shift)))
        {
            if wanted.is_empty() {
                return;
            }
            // The other lanes stay where they are, so that they cause no miss.
            (0..n)
                .for_each(|k| shorter[k] = if wanted.contains(k) { steps[k] * share } else { 0.0 });
            self.about_points(difference, inner, &shorter, shift, &mut tried);
            // A point with no feasible side has no slope, as in the continuation of the values.
            wanted
                .for_each(|lane| out[lane] = if tried[lane].is_nan() { 0.0 } else { tried[lane] });
            wanted = wanted.keep(|lane| tried[lane].is_nan());
        }
    }

    /// A stencil `shift` steps from each point, moved inward at a face.
    fn about_points(
        &mut self,
        difference: Difference,
        inner: &[Difference],
        steps: &Row,
        shift: f64,
        out: &mut Row,
    ) {
        let (axis, mut at) = (&self.field.grid().axes()[difference.axis], [Row::ZERO; 3]);
        for lane in 0..self.n {
            let step = steps[lane].min((axis.high() - axis.low()) / 2.0);
            let mut middle = self.points[self.field.rows()[difference.axis]][lane] + shift * step;
            if !axis.is_periodic() {
                middle = middle.max(axis.low() + step).min(axis.high() - step);
            }
            (at[0][lane], at[1][lane], at[2][lane]) = (middle - step, middle, middle + step);
        }
        self.parabola(difference, inner, &at, out);
    }

    /// Blends the second differences of the two nodes around each point, taken over a cell each
    /// way. Unlike the interpolant's, they are never negative where the nodal values are convex.
    fn between_nodes(&mut self, difference: Difference, out: &mut Row) {
        let (axis, x) = (
            &self.field.grid().axes()[difference.axis],
            self.points[self.field.rows()[difference.axis]],
        );
        let (nodes, degree) = (axis.nodes(), self.field.grid().method().degree());
        let (last, length) = (nodes.len() - 1, axis.high() - axis.low());
        let (mut at, mut shares) = ([[Row::ZERO; 3]; 2], Row::ZERO);
        for lane in 0..self.n {
            let below = nodes[1..last].partition_point(|&node| node <= x[lane]);
            shares[lane] = (x[lane] - nodes[below]) / (nodes[below + 1] - nodes[below]);
            for (at, node) in at.iter_mut().zip([below, below + 1]) {
                let k = if axis.is_periodic() { node } else { node.clamp(degree, last - degree) };
                at[0][lane] =
                    if k < degree { nodes[k + last - degree] - length } else { nodes[k - degree] };
                at[1][lane] = nodes[k];
                at[2][lane] = if k + degree > last {
                    nodes[k + degree - last] + length
                } else {
                    nodes[k + degree]
                };
            }
        }
        let mut above = Row::ZERO;
        self.parabola(difference, &[], &at[0], out);
        self.parabola(difference, &[], &at[1], &mut above);
        (0..self.n).for_each(|lane| out[lane] += shares[lane] * (above[lane] - out[lane]));
    }

    /// Differentiates the parabola through the readings `at` three places.
    fn parabola(
        &mut self,
        difference: Difference,
        inner: &[Difference],
        at: &[Row; 3],
        out: &mut Row,
    ) {
        let (index, is_second) = (self.field.rows()[difference.axis], difference.is_second);
        let (axis, x, n) = (&self.field.grid().axes()[difference.axis], self.points[index], self.n);
        let (low, high, mut values) = (axis.low(), axis.high(), [Row::ZERO; 3]);
        let needs_middle = is_second || at[1][..n] != x[..n];
        for k in (0..3).filter(|&k| k != 1 || needs_middle) {
            self.points[index] = at[k];
            for x in self.points[index][..n].iter_mut().filter(|x| !(low..=high).contains(*x)) {
                *x = if axis.is_periodic() {
                    low + (*x - low).rem_euclid(high - low)
                } else {
                    x.clamp(low, high)
                };
            }
            self.read(inner, &mut values[k]);
        }
        self.points[index] = x;
        for lane in 0..n {
            let slope = |a: usize, b: usize| {
                (values[b][lane] - values[a][lane]) / (at[b][lane] - at[a][lane])
            };
            let bend = || 2.0 * (slope(1, 2) - slope(0, 1)) / (at[2][lane] - at[0][lane]);
            out[lane] = match x[lane] - at[1][lane] {
                _ if is_second => bend(),
                0.0 => slope(0, 2),
                off_centre => slope(0, 2) + off_centre * bend(),
            };
        }
    }
}
