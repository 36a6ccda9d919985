//! Finding the cell of each point of a batch, and its place in that cell.

use std::sync::atomic::Ordering::Relaxed;

use costogo_hardware::{Kernel, LaneSet, Lanes, Marks, Row, WIDEST, vectors};

use crate::Axis;
use crate::locator::Locator;
use crate::source::whole;
use crate::tables::Tables;
use crate::window::Numbering;

/// The coordinates of a batch along one axis: `centre ± spread`.
#[derive(Clone, Copy)]
pub struct Coordinates<'a> {
    pub centre: &'a Row,
    pub spread: &'a Row,
    pub is_below: bool,
}

impl<'a> Coordinates<'a> {
    pub fn at(centre: &'a Row) -> Self {
        Coordinates { centre, spread: &Row::ZERO, is_below: false }
    }

    #[inline(always)]
    pub(crate) fn load<V: Lanes>(&self, lane: usize) -> V {
        let (centre, spread) = (V::load(self.centre, lane), V::load(self.spread, lane));
        if self.is_below { centre - spread } else { centre + spread }
    }

    #[inline(always)]
    pub(crate) fn of_lane(&self, lane: usize) -> f64 {
        let (centre, spread) = (self.centre[lane], self.spread[lane]);
        if self.is_below { centre - spread } else { centre + spread }
    }
}

/// Where the points of a batch lie along one axis of a window.
#[derive(Default)]
pub struct Place {
    pub(crate) cells: Row,
    /// From -½ to ½ across the cell.
    pub(crate) within: Row,
}

/// Leaves every lane of `place` in a cell of the window, whatever the points are. Finds those that
/// are beyond the box, or NaN.
pub(crate) struct Locate<'a> {
    pub tables: &'a Tables,
    pub axis: usize,
    pub x: Coordinates<'a>,
    pub n: usize,
    pub place: &'a mut Place,
    /// Lines find their cells as they read, and want the points themselves in `within`.
    pub keeps_points: bool,
}

impl Kernel for Locate<'_> {
    type Output = LaneSet;

    #[inline(always)]
    fn run<V: Lanes>(self) -> LaneSet {
        let Locate { tables, axis: index, x, n, place, keeps_points } = self;
        let axis = &tables.grid.axes()[index];
        let (low, high) = (V::splat(axis.low()), V::splat(axis.high()));
        let (mut outside, mut is_inside) = (Marks::default(), low.le(high));
        if keeps_points {
            for lane in vectors::<V>(n) {
                let x = x.load::<V>(lane);
                is_inside = is_inside & low.le(x) & x.le(high);
                x.store(&mut place.within, lane);
            }
        } else if let Locator::Even { scale } = axis.locator {
            let (scale, count) = (V::splat(scale), V::splat(axis.cells() as f64));
            for lane in vectors::<V>(n) {
                let x = x.load::<V>(lane);
                is_inside = is_inside & low.le(x) & x.le(high);
                let position = ((x - low) * scale).clamp(V::splat(0.0), count);
                let cell = position.floor().min(count - V::splat(1.0));
                cell.store(&mut place.cells, lane);
                (position - cell - V::splat(0.5)).store(&mut place.within, lane);
            }
        } else {
            let mut uneven = UnevenAxis::new(axis);
            for lane in vectors::<V>(n) {
                let x = x.load::<V>(lane);
                is_inside = is_inside & low.le(x) & x.le(high);
                let (cell, within) = uneven.find(x);
                cell.store(&mut place.cells, lane);
                within.store(&mut place.within, lane);
            }
        }
        for lane in vectors::<V>(if V::all(is_inside) { 0 } else { n }) {
            let x = x.load::<V>(lane);
            outside.add(lane, V::bits(!(low.le(x) & x.le(high))));
        }
        let window = &tables.windows[index];
        if let Some(numbering) = window.numbering.as_ref().filter(|_| !keeps_points) {
            let sides = renumber::<V>(numbering, window.span.cells, n, &mut place.cells);
            if sides != 0 {
                tables.misses.fetch_or(sides << (2 * tables.rows[index]), Relaxed);
            }
        }
        outside.lanes().below(n)
    }
}

/// Locates vectors of points among uneven cells. It starts from what it found for the last.
pub(crate) struct UnevenAxis<'a, V> {
    axis: &'a Axis,
    /// A bucket's record, and the first and the last bucket that have it.
    record: [V; 4],
    run: [V; 2],
    cell: usize,
}

impl<'a, V: Lanes> UnevenAxis<'a, V> {
    #[inline(always)]
    pub fn new(axis: &'a Axis) -> Self {
        UnevenAxis { axis, record: [V::splat(0.0); 4], run: [V::splat(-1.0); 2], cell: 0 }
    }

    /// The cells, and the places in them.
    #[inline(always)]
    pub fn find(&mut self, x: V) -> (V, V) {
        let (axis, half) = (self.axis, V::splat(0.5));
        let x = x.clamp(V::splat(axis.low()), V::splat(axis.high()));
        let Locator::Buckets { scale, records, runs } = &axis.locator else {
            let [mut cells, mut within] = [[0.0; WIDEST]; 2];
            x.write(&mut within);
            bisect(axis, &mut self.cell, &mut cells, &mut within[..V::COUNT]);
            return (V::from_slice(&cells), V::from_slice(&within));
        };
        let buckets = ((x - V::splat(axis.low())) * V::splat(*scale)).floor();
        let mut record = self.record;
        if !V::all(self.run[0].le(buckets) & buckets.le(self.run[1])) {
            let [edge, split, below, above] = records[whole(buckets.first())];
            let [first, last] = runs[whole(edge)];
            self.record = [V::splat(edge), V::splat(split), V::splat(below), V::splat(above)];
            self.run = [V::splat(first), V::splat(last)];
            record = if V::all(self.run[0].le(buckets) & buckets.le(self.run[1])) {
                self.record
            } else {
                let table = records.as_flattened().as_ptr();
                // SAFETY: `x` is on the axis, and the records go up to its high end's bucket.
                unsafe { V::quads(table, &(buckets * V::splat(4.0)).offsets()) }
            };
        }
        let [edge, split, below, above] = record;
        let is_below = x.lt(split);
        let start = V::select(is_below, half, V::splat(0.0) - half);
        let within = (x - split).mul_add(V::select(is_below, below, above), start);
        (V::select(is_below, edge - V::splat(1.0), edge), within)
    }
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
