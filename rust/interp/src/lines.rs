//! Parallel lines of a grid, each with its own truncated polynomials in one variable.
//!
//! Lanes go across the lines. Their points then mostly lie in one cell, whose coefficients for those
//! lines are side by side. Truncation is as in [`crate::bounds`], on a grid of one axis.

use costogo_hardware::{Kernel, LANES, Lanes, Row, WIDEST, vectors};

use crate::Truncation;
use crate::basis::{Polynomial, nodal_weights};
use crate::bounds::Differences;
use crate::locate::CellFinder;
use crate::rule::confine;
use crate::source::whole;
use crate::tables::Tables;

/// One number for each line of a group.
pub(crate) type Across = [f64; WIDEST];

/// Which line each lane reads.
#[derive(Clone, Copy)]
pub enum LineMap<'a> {
    /// Each the next, from this one on, and after the last the first again.
    From(usize),
    Each(&'a [u8; LANES]),
}

impl LineMap<'_> {
    #[inline(always)]
    pub(crate) fn line(self, lane: usize, count: usize) -> usize {
        match self {
            LineMap::From(first) => (first + lane) % count,
            LineMap::Each(lines) => usize::from(lines[lane % LANES]),
        }
    }
}

pub(crate) struct Lines {
    weights: Vec<Polynomial>,
    differences: Differences,
    count: usize,
    /// For each node of one group of lines.
    bends: Vec<Across>,
    /// For each cell and group of lines: the coefficients from the constant up, and the two bounds.
    records: Vec<Across>,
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
            count: 0,
            bends: vec![[0.0; WIDEST]; window.nodes()],
            records: Vec::new(),
        }
    }

    /// `values` has, for each node, whole groups that hold `count` lines. A NaN spoils its cells.
    pub fn fit(&mut self, tables: &Tables, values: &[Across], count: usize, h: f64) {
        let records = tables.cell_layout.len * count.div_ceil(WIDEST);
        self.count = count;
        self.records.resize(records * (self.weights.len() + 2), [0.0; WIDEST]);
        by_width!(self.weights.len(), tables.set, Fit(FitJob { lines: self, tables, values, h }));
    }

    pub fn evaluate(&self, tables: &Tables, x: &Row, map: LineMap, n: usize, out: &mut Row) {
        let job = ReadJob { lines: self, tables, x, map, n, out };
        by_width!(self.weights.len(), tables.set, Read(job));
    }
}

struct FitJob<'a> {
    lines: &'a mut Lines,
    tables: &'a Tables,
    values: &'a [Across],
    h: f64,
}

/// For cells of `W` nodes.
struct Fit<'a, const W: usize>(FitJob<'a>);

impl<const W: usize> Kernel for Fit<'_, W> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let FitJob { lines, tables, values, h } = self.0;
        let Lines { weights, differences, count, bends, records } = lines;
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
    map: LineMap<'a>,
    n: usize,
    out: &'a mut Row,
}

struct Read<'a, const W: usize>(ReadJob<'a>);

impl<const W: usize> Kernel for Read<'_, W> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let ReadJob { lines: Lines { count, records, .. }, tables, x, map, n, out } = self.0;
        let (count, mut finder) = (*count, CellFinder::<V>::new(tables, 0));
        let record = |cell: usize, line: usize| {
            &records[(cell * count.div_ceil(WIDEST) + line / WIDEST) * (W + 2)..][..W + 2]
        };
        let mut line = map.line(0, count);
        let is_across = matches!(map, LineMap::From(_)) && (count | line).is_multiple_of(WIDEST);
        for lane in vectors::<V>(n) {
            let (cells, u) = finder.find(V::load(x, lane));
            let first = line % WIDEST / V::COUNT * V::COUNT;
            let value = if is_across && V::all(cells.eq(V::splat(cells.first()))) {
                horner::<V, W>(record(whole(cells.first()), line), first, u)
            } else if is_across {
                let (mut value, each) = (u, cells.offsets());
                for k in (0..V::COUNT).filter(|&k| k == 0 || each[k] != each[k - 1]) {
                    let is_there = cells.eq(V::splat(each[k] as u32 as f64));
                    let there = horner::<V, W>(record(each[k], line), first, u);
                    value = V::select(is_there, there, value);
                }
                value
            } else {
                let (mut gathered, each) = ([[0.0; WIDEST]; MOST_ENTRIES], cells.offsets());
                for k in 0..V::COUNT {
                    let line = map.line(lane + k, count);
                    for (to, from) in gathered.iter_mut().zip(record(each[k], line)) {
                        to[k] = from[line % WIDEST];
                    }
                }
                horner::<V, W>(&gathered[..W + 2], 0, u)
            };
            value.store(out, lane);
            line = if line + V::COUNT < count { line + V::COUNT } else { 0 };
        }
    }
}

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
