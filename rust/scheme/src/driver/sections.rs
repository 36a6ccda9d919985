//! A sweep that interpolates along some axes only. A thread takes a few parallel sections of the
//! block, fits them and steps their nodes while they are in its cache; no other section reads them.

use std::ops::Range;

use costogo_hardware::{LANES, SharedTable, Team, WIDEST, pad, require_room};
use costogo_interp::{Grid, Sections, Span};

use super::block::Block;
use super::pass::Pass;
use crate::error::{Error, Result, require, share};
use crate::operator::bellman::{Settings, Worker};
use crate::operator::evaluator::Memo;
use crate::operator::interpolant::Interpolant;

/// The jobs that each thread should have, so that all finish at about the same time.
const JOBS_OF_A_THREAD: usize = 4;

/// For each node of a section: a vector of values, one of bends, and their records.
const BYTES_OF_A_READER: usize = 4 * 8 * WIDEST;

/// One thread's interpolants, each with its axes.
#[derive(Default)]
pub struct SectionReaders(Vec<(Vec<usize>, Sections)>);

impl SectionReaders {
    pub fn take_misses(&self) -> u32 {
        self.0.iter().fold(0, |misses, (_, sections)| misses | sections.take_misses())
    }
}

/// Where the nodes of an array lie. Those of the block begin at `origin` along each axis.
struct Layout {
    shape: Vec<usize>,
    origin: Vec<usize>,
}

impl Layout {
    fn stride(&self, axis: usize) -> usize {
        self.shape[axis + 1..].iter().product()
    }

    /// Of all the nodes along some axes, in C order.
    fn offsets(&self, axes: &[usize]) -> Vec<usize> {
        axes.iter().fold(vec![0], |offsets, &axis| {
            let stride = self.stride(axis);
            let along = |first: usize| (0..self.shape[axis]).map(move |k| first + k * stride);
            offsets.into_iter().flat_map(along).collect()
        })
    }
}

pub struct SectionSweep<'a> {
    pass: &'a Pass<'a>,
    settings: Settings,
    grid: &'a Grid,
    block: &'a Block,
    axes: &'a [usize],
    /// The other axes, from the last, with their strides in the block and in what is read.
    held: Vec<(usize, [usize; 2])>,
    spans: &'a [Span],
    window: Option<&'a [f64]>,
    source: Layout,
    /// The nodes of a section: in the block, and in what is read.
    nodes: [Vec<usize>; 2],
    /// For each of its axes, the coordinates of those in the block.
    coordinates: Vec<Vec<f64>>,
    team: &'a Team<'a>,
}

/// So many sections, with the last repeated until they fill whole vectors, unless it is nearly alone.
/// A read of lines is several times slower if they do not. A search packs its lanes anyway.
pub fn filled(count: usize, pass: &Pass) -> usize {
    let is_worth_it = count % WIDEST > 2 && pass.continues() && pass.controls.is_empty();
    if is_worth_it { count.next_multiple_of(WIDEST / 2) } else { count }
}

/// Some consecutive sections.
struct Bundle {
    /// Their first nodes: in the block, and in what is read.
    starts: [Vec<usize>; 2],
    /// For each of the other axes.
    coordinates: Vec<Vec<f64>>,
}

impl<'a> SectionSweep<'a> {
    pub fn new(
        pass: &'a Pass<'a>,
        settings: Settings,
        (grid, block, axes): (&'a Grid, &'a Block, &'a [usize]),
        (spans, window): (&'a [Span], Option<&'a [f64]>),
        team: &'a Team<'a>,
    ) -> Result<Self> {
        let d = grid.dimension();
        let own =
            Layout { shape: block.ranges.iter().map(Range::len).collect(), origin: vec![0; d] };
        let mut source = Layout { shape: own.shape.clone(), origin: vec![0; d] };
        for (k, (axis, span)) in grid.axes().iter().zip(spans).enumerate() {
            let (count, first, start) =
                (span.cells * axis.degree() + 1, span.first * axis.degree(), block.ranges[k].start);
            if window.is_some() {
                let lap =
                    if start < first && axis.is_periodic() { axis.nodes().len() - 1 } else { 0 };
                (source.shape[k], source.origin[k]) = (count, (start + lap).wrapping_sub(first));
                let is_inside = source.origin[k].saturating_add(own.shape[k]) <= count;
                require(is_inside || axes.contains(&k), "a window that holds the block")?;
            }
            require(source.shape[k] == count || !axes.contains(&k), "the values of the window")?;
        }
        let length = source.shape.iter().product::<usize>() * pass.model.regime_count();
        require(
            window.is_none_or(|values| values.len() == length),
            "a value for each node and regime",
        )?;
        // Of each node of a section: its places, and in every thread the lines or fields through it.
        let section = axes.iter().map(|&axis| source.shape[axis]).product();
        let bytes = 8 * (2 + axes.len()) + team.threads() * BYTES_OF_A_READER;
        require_room(section, bytes, "the sections")?;
        let held = (0..d).rev().filter(|axis| !axes.contains(axis));
        let held = held.map(|axis| (axis, [own.stride(axis), source.stride(axis)])).collect();
        let nodes = [own.offsets(axes), source.offsets(axes)];
        let coordinates = (axes.iter().map(|&axis| (axis, own.stride(axis))))
            .map(|(axis, stride)| {
                let along = &block.coordinates[axis];
                nodes[0].iter().map(|node| along[node / stride % along.len()]).collect()
            })
            .collect();
        Ok(SectionSweep {
            pass,
            settings,
            grid,
            block,
            axes,
            held,
            spans,
            window,
            source,
            nodes,
            coordinates,
            team,
        })
    }

    pub fn run<'w>(
        &self,
        threads: impl Iterator<Item = (&'w mut Worker, &'w mut SectionReaders)>,
        (values, policy): (&mut [f64], &mut [f64]),
        (mut memo, is_memo_written): (&mut [f64], bool),
    ) -> Result<()> {
        let Some(count) = self.block.size().checked_div(self.nodes[0].len()) else { return Ok(()) };
        let (memo_of_a_section, mut first) = (memo.len() / filled(count, self.pass).max(1), 0);
        let even = if self.team.threads() > 1 {
            count / (JOBS_OF_A_THREAD * self.team.threads())
        } else {
            count
        };
        let most = even.max(WIDEST).min(Sections::most(self.grid, self.axes));
        let jobs = std::iter::from_fn(|| {
            // Whole vectors of lines are read fastest.
            let length = most.min(count - first);
            let length = if length > WIDEST { length - length % WIDEST } else { length };
            first += length;
            let memo = memo.split_off_mut(..filled(length, self.pass) * memo_of_a_section)?;
            (length > 0).then_some((first - length..first, memo))
        });
        let tables = [SharedTable::new(values), SharedTable::new(policy)];
        share(
            self.team,
            jobs,
            &mut threads.collect::<Vec<_>>(),
            |(worker, readers), (numbers, mut memo)| {
                let repeats = filled(numbers.len(), self.pass) - numbers.len();
                let (sections, bundle) = (self.sections(readers)?, self.bundle(numbers));
                for regime in 0..self.pass.model.regime_count() {
                    self.fit(sections, &bundle, regime, tables[0]);
                    let width = self.pass.dynamics(regime).tape.memo_width();
                    let lanes = self.nodes[0].len() * bundle.starts[0].len();
                    for first in (0..lanes).step_by(LANES) {
                        worker.n = LANES.min(lanes - first);
                        let memo = Memo::next(&mut memo, worker.n * width, is_memo_written);
                        self.one_batch(worker, (sections, &bundle, first), (regime, memo), tables)?;
                    }
                    // The count of work may not depend on how the sections were shared out.
                    worker.minimiser.counters.evaluations -= (repeats * self.nodes[0].len()) as u64;
                }
                if self.team.is_stopped() { Err(Error::Stopped) } else { Ok(()) }
            },
        )
    }

    fn sections<'r>(
        &self,
        SectionReaders(known): &'r mut SectionReaders,
    ) -> Result<&'r mut Sections> {
        let place = known.iter().position(|(axes, _)| axes == self.axes).unwrap_or(known.len());
        if place == known.len() {
            let Settings { truncation, set, .. } = self.settings;
            known.push((
                self.axes.to_vec(),
                Sections::new(self.grid, self.spans, self.axes, truncation, set)?,
            ));
        }
        Ok(&mut known[place].1)
    }

    fn bundle(&self, numbers: Range<usize>) -> Bundle {
        let count = filled(numbers.len(), self.pass);
        let mut rest: Vec<_> =
            (0..count).map(|k| (numbers.start + k).min(numbers.end - 1)).collect();
        let mut starts = [0, 1].map(|_| vec![0; count]);
        let along = |&(axis, strides): &(usize, [usize; 2])| {
            let nodes = &self.block.coordinates[axis];
            let place = |(section, rest): (usize, &mut usize)| {
                let index = std::mem::replace(rest, *rest / nodes.len()) % nodes.len();
                starts[0][section] += index * strides[0];
                starts[1][section] += (index + self.source.origin[axis]) * strides[1];
                nodes[index]
            };
            rest.iter_mut().enumerate().map(place).collect()
        };
        let coordinates = self.held.iter().map(along).collect();
        Bundle { starts, coordinates }
    }

    fn fit(&self, sections: &mut Sections, bundle: &Bundle, regime: usize, values: SharedTable) {
        let (regimes, h) = (self.pass.model.regime_count(), self.pass.times.h);
        let nodes = (&self.nodes[1][..], &bundle.starts[1][..]);
        match self.window {
            Some(window) => sections.fit(|node| window[node * regimes + regime], nodes, h),
            None => sections.fit(|node| values.get(node * regimes + regime), nodes, h),
        }
    }

    /// Lanes take a node of every section in turn, and then the next; these begin at lane `first`.
    fn one_batch(
        &self,
        worker: &mut Worker,
        (sections, bundle, first): (&Sections, &Bundle, usize),
        (regime, memo): (usize, Memo),
        [values, policy]: [SharedTable; 2],
    ) -> Result<()> {
        let (pass, n, count) = (self.pass, worker.n, bundle.starts[0].len());
        let (regimes, width) = (pass.model.regime_count(), pass.model.policy_width());
        let (mut entries, mut node, mut section, mut lane) =
            ([0; LANES], first / count, first % count, 0);
        let mut by_point = [0; LANES];
        while lane < n {
            let run = lane..n.min(lane + count - section);
            let across = section..section + run.len();
            for (&(axis, _), coordinates) in self.held.iter().zip(&bundle.coordinates) {
                worker.points[axis][run.clone()].copy_from_slice(&coordinates[across.clone()]);
            }
            for (&axis, coordinates) in self.axes.iter().zip(&self.coordinates) {
                worker.points[axis][run.clone()].fill(coordinates[node]);
            }
            for (entry, start) in entries[run.clone()].iter_mut().zip(&bundle.starts[0][across]) {
                *entry = (start + self.nodes[0][node]) * regimes + regime;
            }
            by_point[run.clone()].iter_mut().zip(section as u8..).for_each(|(to, own)| *to = own);
            (node, section, lane) = (node + 1, 0, run.end);
        }
        pad(&mut worker.points, n);
        let (entries, own) = (&entries[..n], &mut worker.values[regime]);
        match pass.before_jumps {
            Some((place, true)) => policy.gather(entries, (width, place), own),
            _ => values.gather(entries, (1, 0), own),
        }
        if let Some((place, false)) = pass.before_jumps {
            policy.scatter(entries, (width, place), own);
        }
        for (place, row) in pass.controls.clone().zip(&mut worker.controls) {
            policy.gather(entries, (width, place), row);
        }
        let interpolant = Interpolant::Sections { sections, by_point: &by_point };
        let context = pass.context(regime, (interpolant, None), self.settings.set, self.team);
        worker.apply(pass.phase, context, self.settings, memo)?;
        worker.pay_exits(regime);
        for (place, row) in pass.controls.clone().zip(&worker.controls) {
            policy.scatter(entries, (width, place), row);
        }
        values.scatter(entries, (1, 0), &worker.values[regime]);
        Ok(())
    }
}
