//! Reading many points of one cell by Horner's rule, from the cell's polynomial about its middle.

use costogo_hardware::{Kernel, Lanes, WIDEST, vectors};

use crate::basis::Polynomial;
use crate::locate::Coordinates;
use crate::rule::confine;
use crate::sum::Sum;
use crate::tables::Tables;

/// With more, few clusters stay within one cell, or the coefficients outgrow the registers.
const MOST_AXES: usize = 2;
const MOST_WIDTH: usize = 4;
/// Of a cell, in those coordinates: just short of 4, so that its edges count as inside.
const SPAN: f64 = 4.0 - 4e-12;

/// For each cell its coefficients, in powers of coordinates that run from -2 to 2 across it. One bit
/// of such a coordinate tells whether it is inside.
pub(crate) struct Polynomials(Vec<f64>);

impl Polynomials {
    pub fn serve(tables: &Tables, weights: &[Polynomial]) -> bool {
        tables.layers.axes.is_empty()
            && tables.grid.dimension() <= MOST_AXES
            && weights.len() <= MOST_WIDTH
    }

    pub fn of(tables: &Tables, weights: &[Polynomial]) -> Self {
        let (axes, width, cells) = (tables.grid.axes(), weights.len(), &tables.cell_layout);
        let lines = if axes.len() == 1 { 1 } else { width };
        let (strides, mut all) = (&tables.node_layout.strides, Vec::new());
        for cell in 0..cells.len {
            let index = |axis: usize| cells.index(cell, axis);
            let start: usize = (0..axes.len()).map(|k| index(k) * (width - 1) * strides[k]).sum();
            // Working with differences from one node returns a constant exactly.
            let (values, mut powers) = (&tables.nodal()[start..], [[0.0; MOST_WIDTH]; MOST_WIDTH]);
            for line in 0..lines {
                let rise = |node: usize| values[line * strides[0] + node] - values[0];
                for power in 0..width {
                    let along: f64 = (0..width).map(|node| rise(node) * weights[node][power]).sum();
                    for across in 0..lines {
                        powers[across][power] +=
                            along * if lines == 1 { 1.0 } else { weights[line][across] };
                    }
                }
            }
            for (across, line) in powers.iter_mut().enumerate() {
                (0..width).for_each(|power| line[power] /= SPAN.powi((across + power) as i32));
            }
            powers[0][0] += values[0];
            all.extend(powers[..lines].iter().flat_map(|line| &line[..width]));
        }
        Polynomials(all)
    }

    /// Returns false, with anything in the sum, unless the points share a cell of feasible nodes.
    pub fn read(&self, tables: &Tables, points: &[Coordinates], n: usize, sum: Sum) -> bool {
        let Some(cell) = Cell::around(tables, points, n) else { return false };
        let (set, cluster) = (tables.set, Cluster { tables, all: &self.0, cell, points, n, sum });
        match (points.len(), tables.grid.method().degree() + 1) {
            (1, 2) => set.run(Horner::<1, 2>(cluster)),
            (1, 3) => set.run(Horner::<1, 3>(cluster)),
            (1, _) => set.run(Horner::<1, MOST_WIDTH>(cluster)),
            (_, 2) => set.run(Horner::<2, 2>(cluster)),
            (_, 3) => set.run(Horner::<3, 3>(cluster)),
            (_, _) => set.run(Horner::<MOST_WIDTH, MOST_WIDTH>(cluster)),
        }
    }
}

#[derive(Default)]
struct Cell {
    edges: [[f64; 2]; MOST_AXES],
    number: usize,
}

impl Cell {
    /// The cell of the first point, if a few others are in it too.
    #[inline(always)]
    fn around(tables: &Tables, points: &[Coordinates], n: usize) -> Option<Cell> {
        let mut cell = Cell::default();
        for (k, (axis, x)) in tables.grid.axes().iter().zip(points).enumerate() {
            let x = [0, n / 2, n - 1].map(|lane| x.of_lane(lane));
            let index = axis.cell_of(x[0]);
            let (low, high) = (axis.edges()[index], axis.edges()[index + 1]);
            if !x.iter().fold(true, |all, &x| all & (low <= x) & (x <= high)) {
                return None;
            }
            let local =
                tables.windows[k].numbering.as_ref().map_or(Some(index), |n| n.of(index).ok())?;
            cell.edges[k] = [low, high];
            cell.number += local * tables.cell_layout.strides[k];
        }
        Some(cell)
    }
}

struct Cluster<'a> {
    tables: &'a Tables,
    all: &'a [f64],
    cell: Cell,
    points: &'a [Coordinates<'a>],
    n: usize,
    sum: Sum<'a>,
}

/// For a cell of `LINES` lines, each of `W` nodes.
struct Horner<'a, const LINES: usize, const W: usize>(Cluster<'a>);

impl<const LINES: usize, const W: usize> Kernel for Horner<'_, LINES, W> {
    type Output = bool;

    #[inline(always)]
    fn run<V: Lanes>(self) -> bool {
        let Cluster { tables, all, cell, points, n, mut sum } = self.0;
        let (powers, last) = (&all[cell.number * LINES * W..][..LINES * W], usize::from(LINES > 1));
        let bounds = tables
            .bounds
            .get(2 * cell.number..2 * cell.number + 2)
            .unwrap_or(&[f64::MIN, f64::MAX]);
        let (low, high) = (V::splat(bounds[0]), V::splat(bounds[1]));
        let [[x_scale, x_shift], [y_scale, y_shift]] = [0, last].map(|axis| {
            let [low, high] = cell.edges[axis];
            [SPAN / (high - low), 0.5 * (low + high)]
        });
        let (x, y, mut seen) = (points[0], points[last], V::splat(0.0));
        for lane in vectors::<V>(n) {
            let u = (x.load::<V>(lane) - V::splat(x_shift)) * V::splat(x_scale);
            let v = (y.load::<V>(lane) - V::splat(y_shift)) * V::splat(y_scale);
            seen = u.or_bits(v).or_bits(seen);
            let mut value = u;
            for across in (0..LINES).rev() {
                let mut line = V::splat(powers[across * W + W - 1]);
                for power in (0..W - 1).rev() {
                    line = line.mul_add(v, V::splat(powers[across * W + power]));
                }
                value = if across == LINES - 1 { line } else { value.mul_add(u, line) };
            }
            sum.add(confine(value, low, high), lane);
        }
        let mut lanes = [0.0; WIDEST];
        seen.write(&mut lanes);
        !powers[0].is_nan()
            && lanes.iter().fold(0, |all, u| all | u.to_bits()) & 2.0_f64.to_bits() == 0
    }
}
