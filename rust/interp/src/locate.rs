//! Finding the cell of each point of a batch, and its place in that cell.

use std::sync::atomic::Ordering::Relaxed;

use costogo_hardware::{Kernel, Lanes, Row, WIDEST, padded, vectors};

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
        for (index, (axis, window)) in tables.grid.axes().iter().zip(&tables.windows).enumerate() {
            let cells = &mut places.cells[index];
            on_axis::<V>(axis, &points[index], n, cells, &mut places.coordinates[index]);
            if let Some(numbering) = &window.numbering {
                let sides = renumber::<V>(numbering, window.span.cells, n, cells);
                if sides != 0 {
                    tables.misses.fetch_or(sides << (2 * index), Relaxed);
                }
            }
        }
    }
}

#[inline(always)]
pub(crate) fn on_axis<V: Lanes>(axis: &Axis, x: &Row, n: usize, cells: &mut Row, within: &mut Row) {
    let (low, high) = (V::splat(axis.low()), V::splat(axis.high()));
    let (zero, half, one) = (V::splat(0.0), V::splat(0.5), V::splat(1.0));
    match &axis.locator {
        Locator::Even { scale } => {
            let (scale, count) = (V::splat(*scale), V::splat(axis.cells() as f64));
            for lane in vectors::<V>(n) {
                let position = ((V::load(x, lane) - low) * scale).clamp(zero, count);
                let cell = position.floor().min(count - one);
                cell.store(cells, lane);
                (position - cell - half).store(within, lane);
            }
        }
        Locator::Buckets { scale, records, runs } => {
            let (scale, table) = (V::splat(*scale), records.as_flattened().as_ptr());
            for lane in vectors::<V>(n) {
                let x = V::load(x, lane).clamp(low, high);
                let buckets = ((x - low) * scale).floor();
                let [edge, split, below, above] = records[whole(buckets.first())];
                let [first, last] = runs[whole(edge)];
                let [edge, split, below, above] =
                    if V::all(V::splat(first).le(buckets) & buckets.le(V::splat(last))) {
                        [V::splat(edge), V::splat(split), V::splat(below), V::splat(above)]
                    } else {
                        // SAFETY: `x` is on the axis, and the records go up to its high end's bucket.
                        unsafe { V::quads(table, &(buckets * V::splat(4.0)).offsets()) }
                    };
                let is_below = x.lt(split);
                V::select(is_below, edge - one, edge).store(cells, lane);
                let start = V::select(is_below, half, zero - half);
                (x - split).mul_add(V::select(is_below, below, above), start).store(within, lane);
            }
        }
        Locator::Search => search(axis, &x[..padded(n)], cells, within),
    }
}

fn search(axis: &Axis, points: &[f64], cells: &mut Row, within: &mut Row) {
    let (edges, mut cell) = (axis.edges(), 0);
    for (lane, x) in points.iter().enumerate() {
        let x = x.max(axis.low()).min(axis.high());
        if !(edges[cell]..edges[cell + 1]).contains(&x) {
            cell = axis.cell_of(x);
        }
        cells[lane] = cell as f64;
        within[lane] = (x - edges[cell]) / (edges[cell + 1] - edges[cell]) - 0.5;
    }
}

/// Turns the axis's cells into the window's. Returns a bit for each side that was missed.
#[inline(always)]
fn renumber<V: Lanes>(numbering: &Numbering, count: usize, n: usize, cells: &mut Row) -> u32 {
    let (shift, seam) = (V::splat(numbering.shift), V::splat(numbering.seam));
    let wrapped = shift + V::splat(numbering.period);
    let (first, last) = (V::splat(numbering.valid[0]), V::splat(numbering.valid[1]));
    let mut sides = 0;
    for lane in vectors::<V>(n) {
        let cell = V::load(cells, lane);
        let cell = cell + V::select(cell.lt(seam), wrapped, shift);
        let (below, above) = (cell.lt(first), last.lt(cell));
        if V::any(below | above) {
            let in_use = (1 << n.saturating_sub(lane).min(WIDEST)) - 1;
            sides |= u32::from(V::bits(below) & in_use != 0);
            sides |= u32::from(V::bits(above) & in_use != 0) << 1;
        }
        cell.clamp(V::splat(0.0), V::splat(count as f64 - 1.0)).store(cells, lane);
    }
    sides
}
