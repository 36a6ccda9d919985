//! Finding the cell of each point of a batch, and its place in that cell.

use std::sync::atomic::Ordering::Relaxed;

use costogo_hardware::{Kernel, Lanes, Row, WIDEST, vectors};

use crate::locator::Locator;
use crate::source::whole;
use crate::tables::Tables;
use crate::window::Numbering;
use crate::{Axis, MOST_AXES};

/// Where the points of a batch lie in a field's window.
#[derive(Default)]
pub(crate) struct Places {
    pub cells: [Row; MOST_AXES],
    /// From -½ to ½ across the cell.
    pub coordinates: [Row; MOST_AXES],
}

/// Leaves every lane of `places` in a cell of the window, whatever the points are.
pub(crate) struct Locate<'a> {
    pub tables: &'a Tables,
    pub points: &'a [Row],
    pub n: usize,
    pub places: &'a mut Places,
}

impl Kernel for Locate<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Locate { tables, points, n, places } = self;
        for (index, &row) in tables.rows.iter().enumerate() {
            let mut finder = CellFinder::<V>::new(tables, index);
            let (cells, within) = (&mut places.cells[index], &mut places.coordinates[index]);
            for lane in vectors::<V>(n) {
                let found = finder.find(V::load(&points[row], lane));
                found.0.store(cells, lane);
                found.1.store(within, lane);
            }
        }
    }
}

/// Locates vectors of points along one axis of a window.
#[derive(Clone, Copy)]
pub(crate) struct CellFinder<'a, V> {
    tables: &'a Tables,
    index: usize,
    axis: &'a Axis,
    numbering: Option<&'a Numbering>,
    low: V,
    /// For even cells, their number in a unit of the state, and in all.
    even: Option<[V; 2]>,
    /// The cell last found by bisection.
    hint: usize,
}

impl<'a, V: Lanes> CellFinder<'a, V> {
    #[inline(always)]
    pub fn new(tables: &'a Tables, index: usize) -> Self {
        let (axis, numbering) = (&tables.grid.axes()[index], &tables.windows[index].numbering);
        let even = match axis.locator {
            Locator::Even { scale } => Some([V::splat(scale), V::splat(axis.cells() as f64)]),
            _ => None,
        };
        let (numbering, low) = (numbering.as_ref(), V::splat(axis.low()));
        CellFinder { tables, index, axis, numbering, low, even, hint: 0 }
    }

    /// The window's cell, and the place in it. A point beyond the window is recorded as a miss.
    #[inline(always)]
    pub fn find(&mut self, x: V) -> (V, V) {
        let (cell, within) = match self.even {
            Some([scale, count]) => {
                let position = ((x - self.low) * scale).clamp(V::splat(0.0), count);
                let cell = position.floor().min(count - V::splat(1.0));
                (cell, position - cell - V::splat(0.5))
            }
            None => on_uneven_axis(self.axis, x, &mut self.hint),
        };
        match self.numbering {
            Some(numbering) => (self.renumbered(numbering, cell), within),
            None => (cell, within),
        }
    }

    #[inline(always)]
    fn renumbered(&self, numbering: &Numbering, cell: V) -> V {
        let Numbering { shift, seam, period, valid: [first, last] } = *numbering;
        let shift = V::select(cell.lt(V::splat(seam)), V::splat(shift + period), V::splat(shift));
        let cell = cell + shift;
        let (below, above) = (cell.lt(V::splat(first)), V::splat(last).lt(cell));
        if V::any(below | above) {
            let sides = u32::from(V::any(below)) | u32::from(V::any(above)) << 1;
            self.tables.misses.fetch_or(sides << (2 * self.tables.rows[self.index]), Relaxed);
        }
        let count = self.tables.windows[self.index].span.cells;
        cell.clamp(V::splat(0.0), V::splat(count as u32 as f64 - 1.0))
    }
}

#[inline(always)]
pub(crate) fn on_uneven_axis<V: Lanes>(axis: &Axis, x: V, hint: &mut usize) -> (V, V) {
    let (low, half) = (V::splat(axis.low()), V::splat(0.5));
    let x = x.clamp(low, V::splat(axis.high()));
    let Locator::Buckets { scale, records, runs } = &axis.locator else {
        let [mut cells, mut within] = [[0.0; WIDEST]; 2];
        x.write(&mut within);
        bisect(axis, hint, &mut cells, &mut within[..V::COUNT]);
        return (V::from_slice(&cells), V::from_slice(&within));
    };
    let buckets = ((x - low) * V::splat(*scale)).floor();
    let [edge, split, below, above] = records[whole(buckets.first())];
    let [first, last] = runs[whole(edge)];
    let [edge, split, below, above] =
        if V::all(V::splat(first).le(buckets) & buckets.le(V::splat(last))) {
            [V::splat(edge), V::splat(split), V::splat(below), V::splat(above)]
        } else {
            let table = records.as_flattened().as_ptr();
            // SAFETY: `x` is on the axis, and the records go up to its high end's bucket.
            unsafe { V::quads(table, &(buckets * V::splat(4.0)).offsets()) }
        };
    let is_below = x.lt(split);
    let start = V::select(is_below, half, V::splat(0.0) - half);
    let within = (x - split).mul_add(V::select(is_below, below, above), start);
    (V::select(is_below, edge - V::splat(1.0), edge), within)
}

/// Replaces each point by its place in its cell.
fn bisect(axis: &Axis, cell: &mut usize, cells: &mut [f64], points: &mut [f64]) {
    let edges = axis.edges();
    for (found, x) in cells.iter_mut().zip(points) {
        if !(edges[*cell]..edges[*cell + 1]).contains(x) {
            *cell = axis.cell_of(*x);
        }
        *found = *cell as f64;
        *x = (*x - edges[*cell]) / (edges[*cell + 1] - edges[*cell]) - 0.5;
    }
}
