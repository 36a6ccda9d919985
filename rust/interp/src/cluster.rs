//! Reading many points of one cell: turn its values into a polynomial once, and use Horner's rule.

use costogo_hardware::{Kernel, Lanes, Row, vectors};

use crate::basis::Polynomial;
use crate::rule::confine;
use crate::tables::Tables;

/// Returns false, with anything in `out`, unless the field has two axes at most and the points share
/// a cell. With more axes, few clusters stay within one.
pub(crate) fn read(
    tables: &Tables,
    weights: &[Polynomial],
    points: &[Row],
    n: usize,
    out: &mut Row,
) -> bool {
    let Some(cell) = Cell::around(tables, points, n) else { return false };
    let (set, cluster) = (tables.set, Cluster { tables, weights, cell, points, n, out });
    match (points.len(), weights.len()) {
        (1, 2) => set.run(Horner::<1, 2>(cluster)),
        (1, 3) => set.run(Horner::<1, 3>(cluster)),
        (1, 4) => set.run(Horner::<1, 4>(cluster)),
        (2, 2) => set.run(Horner::<2, 2>(cluster)),
        (2, 3) => set.run(Horner::<3, 3>(cluster)),
        (2, 4) => set.run(Horner::<4, 4>(cluster)),
        _ => false,
    }
}

#[derive(Default)]
struct Cell {
    middle: [f64; 2],
    inverse_width: [f64; 2],
    /// Where its values and its bounds start.
    start: usize,
    pair: usize,
}

impl Cell {
    /// The cell of the first point, if a few others are in it too.
    fn around(tables: &Tables, points: &[Row], n: usize) -> Option<Cell> {
        let axes = tables.grid.axes();
        let mut cell = (axes.len() == points.len() && axes.len() <= 2).then(Cell::default)?;
        for (k, (axis, x)) in axes.iter().zip(points).enumerate() {
            let index = axis.cell_of(x[0]);
            let (low, high) = (axis.edges()[index], axis.edges()[index + 1]);
            if ![x[n / 2], x[n - 1]].iter().all(|x| (low..=high).contains(x)) {
                return None;
            }
            let local =
                tables.windows[k].numbering.as_ref().map_or(Some(index), |n| n.of(index))?;
            (cell.middle[k], cell.inverse_width[k]) = (0.5 * (low + high), 1.0 / (high - low));
            cell.start += local * tables.grid.method().degree() * tables.table_layout.strides[k];
            cell.pair += local * 2 * tables.cell_layout.strides[k];
        }
        Some(cell)
    }
}

struct Cluster<'a> {
    tables: &'a Tables,
    weights: &'a [Polynomial],
    cell: Cell,
    points: &'a [Row],
    n: usize,
    out: &'a mut Row,
}

/// For a cell of `LINES` lines, each of `W` nodes.
struct Horner<'a, const LINES: usize, const W: usize>(Cluster<'a>);

impl<const LINES: usize, const W: usize> Kernel for Horner<'_, LINES, W> {
    type Output = bool;

    #[inline(always)]
    fn run<V: Lanes>(self) -> bool {
        let Cluster { tables, weights, cell, points, n, out } = self.0;
        let (weights, table) = (&weights[..W], &tables.table()[cell.start..]);
        // Working with differences from one node returns a constant exactly.
        let (base, mut powers) = (table[0], [[0.0; W]; LINES]);
        for line in 0..LINES {
            let (values, mut along) =
                (&table[line * tables.table_layout.strides[0]..][..W], [0.0; W]);
            for node in 0..W {
                for power in 0..W {
                    along[power] += (values[node] - base) * weights[node][power];
                }
            }
            for across in 0..LINES {
                let weight = if LINES == 1 { 1.0 } else { weights[line][across] };
                for power in 0..W {
                    powers[across][power] += weight * along[power];
                }
            }
        }
        powers[0][0] += base;
        let bounds = tables.bounds.get(cell.pair..cell.pair + 2).unwrap_or(&[f64::MIN, f64::MAX]);
        let (low, high, last) = (V::splat(bounds[0]), V::splat(bounds[1]), usize::from(LINES > 1));
        let (x, y, mut furthest) = (&points[0], &points[last], V::splat(0.0));
        for lane in vectors::<V>(n) {
            let u = (V::load(x, lane) - V::splat(cell.middle[0])) * V::splat(cell.inverse_width[0]);
            let v = (V::load(y, lane) - V::splat(cell.middle[last]))
                * V::splat(cell.inverse_width[last]);
            furthest = u.abs().max(v.abs()).max(furthest);
            let mut value = u;
            for across in (0..LINES).rev() {
                let mut line = V::splat(powers[across][W - 1]);
                for power in (0..W - 1).rev() {
                    line = line.mul_add(v, V::splat(powers[across][power]));
                }
                value = if across == LINES - 1 { line } else { value.mul_add(u, line) };
            }
            confine(value, low, high).store(out, lane);
        }
        V::all(furthest.le(V::splat(0.5)))
    }
}
