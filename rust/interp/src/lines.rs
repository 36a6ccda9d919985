//! Parallel lines of a grid, each with its own truncated polynomials in one variable.
//!
//! Lanes go across the lines. Their points then mostly lie in one cell, whose coefficients for those
//! lines are side by side. Truncation is as in [`crate::bounds`], on a grid of one axis.

use std::sync::atomic::Ordering::Relaxed;

use costogo_hardware::{Kernel, LANES, Lanes, Row, WIDEST, vectors};

use crate::Truncation;
use crate::basis::{Polynomial, nodal_weights};
use crate::bounds::Differences;
use crate::rule::confine;
use crate::sum::Sum;
use crate::tables::Tables;

/// One number for each line of a group.
pub(crate) type Across = [f64; WIDEST];

/// Which line each lane reads.
pub type LineMap = [u8; LANES];

pub(crate) struct Lines {
    weights: Vec<Polynomial>,
    differences: Differences,
    /// One over the width of each cell of the axis.
    scales: Vec<f64>,
    /// For each node of one group of lines.
    bends: Vec<Across>,
    /// For each cell and group of lines: the coefficients from the constant up, and the two bounds.
    records: Vec<Across>,
    records_of_a_cell: usize,
}

macro_rules! by_width {
    ($width:expr, $set:expr, $kernel:ident($job:expr)) => {
        match $width {
            2 => $set.run($kernel::<2>($job)),
            3 => $set.run($kernel::<3>($job)),
            4 => $set.run($kernel::<4>($job)),
            5 => $set.run($kernel::<5>($job)),
            6 => $set.run($kernel::<6>($job)),
            _ => $set.run($kernel::<7>($job)),
        }
    };
}

impl Lines {
    /// `tables` are those of one line, here and below. Its method must read only a cell's nodes.
    pub fn new(tables: &Tables) -> Self {
        let (method, window) = (tables.grid.method(), &tables.windows[0]);
        Lines {
            weights: nodal_weights(method),
            differences: Differences::new(window, method.degree()),
            scales: tables.grid.axes()[0]
                .edges()
                .windows(2)
                .map(|cell| 1.0 / (cell[1] - cell[0]))
                .collect(),
            bends: vec![[0.0; WIDEST]; window.nodes()],
            records: Vec::new(),
            records_of_a_cell: 0,
        }
    }

    /// `values` has, for each node, whole groups that hold `count` lines. A NaN spoils its cells.
    pub fn fit(&mut self, tables: &Tables, values: &[Across], count: usize, h: f64) {
        self.records_of_a_cell = count.div_ceil(WIDEST) * (self.weights.len() + 2);
        self.records.resize(tables.cell_layout.len * self.records_of_a_cell, [0.0; WIDEST]);
        by_width!(
            self.weights.len(),
            tables.set,
            Fit(FitJob { lines: self, tables, values, count, h })
        );
    }

    /// At `x`, clamped to the axis.
    pub fn read(&self, tables: &Tables, x: &Row, map: &LineMap, n: usize, sum: Sum) {
        by_width!(
            self.weights.len(),
            tables.set,
            Read(ReadJob { lines: self, tables, x, map, n, sum })
        );
    }
}

struct FitJob<'a> {
    lines: &'a mut Lines,
    tables: &'a Tables,
    values: &'a [Across],
    count: usize,
    h: f64,
}

/// For cells of `W` nodes.
struct Fit<'a, const W: usize>(FitJob<'a>);

impl<const W: usize> Kernel for Fit<'_, W> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let FitJob { lines, tables, values, count, h } = self.0;
        let Lines { weights, differences, bends, records, .. } = lines;
        let (window, groups, weights) = (&tables.windows[0], count.div_ceil(WIDEST), &weights[..W]);
        let truncation =
            if tables.bounds.is_empty() { Truncation::None } else { tables.truncation };
        let is_widened = truncation == Truncation::Smooth && window.nodes() > 2;
        for group in 0..groups {
            for lane in (0..WIDEST).step_by(V::COUNT) {
                let at = |node: usize| &values[node * groups + group][lane..];
                for (node, bend) in bends.iter_mut().enumerate().filter(|_| is_widened) {
                    let beside = |side| window.neighbour(node, side).map_or(node, |(next, _)| next);
                    let (own, [to_below, to_above]) =
                        (V::from_slice(at(node)), &differences.weights);
                    let above = (V::from_slice(at(beside(1))) - own) * V::splat(to_above[node]);
                    let below = V::from_slice(at(beside(0))) - own;
                    below.mul_add(V::splat(to_below[node]), above).write(&mut bend[lane..]);
                }
                for cell in 0..window.span.cells {
                    let (first, mut nodal) = (cell * (W - 1), [V::splat(0.0); W]);
                    for node in 0..W {
                        nodal[node] = V::from_slice(at(first + node));
                    }
                    let [mut low, mut high] = extremes(nodal);
                    match truncation {
                        Truncation::None => (low, high) = (V::splat(f64::MIN), V::splat(f64::MAX)),
                        Truncation::Cell { k } => {
                            let slack = V::splat(k * h);
                            (low, high) = (low - slack * low.abs(), high + slack * high.abs());
                        }
                        Truncation::Smooth if is_widened => {
                            let mut own = nodal;
                            for node in 0..W {
                                own[node] = V::from_slice(&bends[first + node][lane..]);
                            }
                            let ([least, most], zero) = (extremes(own), V::splat(0.0));
                            let scale = V::splat(differences.scales[first]);
                            low = low - least.max(zero) * scale;
                            high = high - most.min(zero) * scale;
                        }
                        Truncation::Smooth => {}
                    }
                    let record = &mut records[(cell * groups + group) * (W + 2)..][..W + 2];
                    for power in 0..W {
                        // Differences from one node return a constant exactly.
                        let mut sum = if power == 0 { nodal[0] } else { V::splat(0.0) };
                        for node in 1..W {
                            let weight = V::splat(weights[node][power]);
                            sum = (nodal[node] - nodal[0]).mul_add(weight, sum);
                        }
                        sum.write(&mut record[power][lane..]);
                    }
                    low.write(&mut record[W][lane..]);
                    high.write(&mut record[W + 1][lane..]);
                }
            }
        }
    }
}

/// Passes over NaN.
#[inline(always)]
fn extremes<V: Lanes, const W: usize>(numbers: [V; W]) -> [V; 2] {
    let (mut least, mut most) = (V::splat(f64::INFINITY), V::splat(f64::NEG_INFINITY));
    for number in numbers {
        (least, most) = (number.min(least), number.max(most));
    }
    [least, most]
}

struct ReadJob<'a> {
    lines: &'a Lines,
    tables: &'a Tables,
    x: &'a Row,
    map: &'a LineMap,
    n: usize,
    sum: Sum<'a>,
}

/// The cell that was read last, which is mostly that of the next lanes too.
struct Cell<'a, V> {
    index: usize,
    /// It has the points from the first of these, and below the second.
    edges: [V; 2],
    middle: V,
    scale: V,
    records: &'a [Across],
}

impl<'a, V: Lanes> Cell<'a, V> {
    #[inline(always)]
    fn around(x: f64, near: usize, lines: &'a Lines, tables: &Tables) -> Self {
        let (axis, window) = (&tables.grid.axes()[0], &tables.windows[0]);
        let edges = axis.edges();
        let guess = if x < edges[near] {
            near.saturating_sub(1)
        } else {
            near + usize::from(x >= edges[near + 1])
        };
        let is_right = edges.get(guess + 1).is_some_and(|&above| edges[guess] <= x && x < above);
        let index = if is_right { guess } else { axis.cell_of(x) };
        let local = window.numbering.as_ref().map_or(Ok(index), |numbering| numbering.of(index));
        let local = local.unwrap_or_else(|side| {
            tables.misses.fetch_or(1 << (2 * tables.rows[0] + side), Relaxed);
            0
        });
        let (low, high, length) = (edges[index], edges[index + 1], lines.records_of_a_cell);
        Cell {
            index,
            edges: [
                V::splat(low),
                V::splat(if index + 1 == axis.cells() { f64::INFINITY } else { high }),
            ],
            middle: V::splat(0.5 * (low + high)),
            scale: V::splat(lines.scales[index]),
            records: &lines.records[local * length..][..length],
        }
    }

    #[inline(always)]
    fn holds(&self, x: V) -> V::Mask {
        self.edges[0].le(x) & x.lt(self.edges[1])
    }

    /// Reads consecutive lines, from a multiple of the vector's length on.
    #[inline(always)]
    fn across<const W: usize>(&self, x: V, line: usize) -> V {
        let record = &self.records[line / WIDEST * (W + 2)..][..W + 2];
        horner::<V, W>(record, line % WIDEST / V::COUNT * V::COUNT, (x - self.middle) * self.scale)
    }
}

struct Read<'a, const W: usize>(ReadJob<'a>);

impl<const W: usize> Kernel for Read<'_, W> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let ReadJob { lines, tables, x: points, map, n, mut sum } = self.0;
        let axis = &tables.grid.axes()[0];
        let (low, high) = (V::splat(axis.low()), V::splat(axis.high()));
        let clamped = |lane: usize| points[lane % LANES].max(axis.low()).min(axis.high());
        let mut cell = Cell::<V>::around(clamped(0), 0, lines, tables);
        for lane in vectors::<V>(n) {
            let x = V::load(points, lane).clamp(low, high);
            let (line, own) = (usize::from(map[lane]), &map[lane..][..V::COUNT]);
            let is_across = *own == IN_ORDER[line / V::COUNT * V::COUNT % LANES..][..V::COUNT];
            let mut value = x;
            if is_across && V::all(cell.holds(x)) {
                value = cell.across::<W>(x, line);
            } else if is_across {
                let mut left = (1_u32 << V::COUNT) - 1;
                while left != 0 {
                    let next = clamped(lane + left.trailing_zeros() as usize);
                    cell = Cell::around(next, cell.index, lines, tables);
                    value = V::select(cell.holds(x), cell.across::<W>(x, line), value);
                    left &= !V::bits(cell.holds(x));
                }
            } else {
                let (mut gathered, mut within) = ([[0.0; WIDEST]; MOST_ENTRIES], [0.0; WIDEST]);
                for (k, line) in own.iter().copied().map(usize::from).enumerate() {
                    let x = clamped(lane + k);
                    if !(cell.edges[0].first()..cell.edges[1].first()).contains(&x) {
                        cell = Cell::around(x, cell.index, lines, tables);
                    }
                    within[k] = (x - cell.middle.first()) * cell.scale.first();
                    let record = &cell.records[line / WIDEST * (W + 2)..][..W + 2];
                    gathered
                        .iter_mut()
                        .zip(record)
                        .for_each(|(to, from)| to[k] = from[line % WIDEST]);
                }
                value = horner::<V, W>(&gathered[..W + 2], 0, V::from_slice(&within));
            }
            sum.add(value, lane);
        }
    }
}

const IN_ORDER: LineMap = {
    let (mut lines, mut lane) = ([0; LANES], 0);
    while lane < LANES {
        (lines[lane], lane) = (lane as u8, lane + 1);
    }
    lines
};

const MOST_ENTRIES: usize = size_of::<Polynomial>() / size_of::<f64>() + 2;

/// Reads the lines of a record from `first` on.
#[inline(always)]
fn horner<V: Lanes, const W: usize>(record: &[Across], first: usize, u: V) -> V {
    let mut value = V::from_slice(&record[W - 1][first..]);
    for power in (0..W - 1).rev() {
        value = value.mul_add(u, V::from_slice(&record[power][first..]));
    }
    confine(value, V::from_slice(&record[W][first..]), V::from_slice(&record[W + 1][first..]))
}
