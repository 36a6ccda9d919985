//! Parallel lines of a grid, each with its own truncated polynomials in one variable.
//!
//! Lanes go across the lines. Their points then mostly lie in one cell, whose coefficients for those
//! lines are side by side. Truncation is as in [`crate::bounds`], on a grid of one axis.

use costogo_hardware::{Kernel, LANES, Lanes, WIDEST, vectors};

use crate::Truncation;
use crate::basis::{Polynomial, nodal_weights};
use crate::bounds::Differences;
use crate::locate::Place;
use crate::rule::confine;
use crate::source::whole;
use crate::sum::Sum;
use crate::tables::Tables;

/// One number for each line of a group.
pub(crate) type Across = [f64; WIDEST];

/// Which line each lane reads.
pub type LineMap = [u8; LANES];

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

    pub fn read(&self, tables: &Tables, place: &Place, map: &LineMap, n: usize, sum: Sum) {
        let job = ReadJob { lines: self, place, map, n, sum };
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
    place: &'a Place,
    map: &'a LineMap,
    n: usize,
    sum: Sum<'a>,
}

struct Read<'a, const W: usize>(ReadJob<'a>);

impl<const W: usize> Kernel for Read<'_, W> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let ReadJob { lines: Lines { count, records, .. }, place, map, n, mut sum } = self.0;
        let groups = count.div_ceil(WIDEST);
        let record = |cell: usize, line: usize| {
            &records[(cell * groups + line / WIDEST) * (W + 2)..][..W + 2]
        };
        for lane in vectors::<V>(n) {
            let (cells, u) = (V::load(&place.cells, lane), V::load(&place.within, lane));
            let (line, lines) = (usize::from(map[lane]), &map[lane..][..V::COUNT]);
            let first = line % WIDEST / V::COUNT * V::COUNT;
            let is_across = *lines == IN_ORDER[line / V::COUNT * V::COUNT % LANES..][..V::COUNT];
            let value = if is_across && V::all(cells.eq(V::splat(place.cells[lane]))) {
                horner::<V, W>(record(whole(place.cells[lane]), line), first, u)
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
                for (k, line) in lines.iter().copied().map(usize::from).enumerate() {
                    for (to, from) in gathered.iter_mut().zip(record(each[k], line)) {
                        to[k] = from[line % WIDEST];
                    }
                }
                horner::<V, W>(&gathered[..W + 2], 0, u)
            };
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
