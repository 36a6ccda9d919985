//! One pass over a block's nodes, shared out among threads.

use std::time::Instant;

use costogo_hardware::{LANES, Team, WIDEST};
use costogo_optimize::Search;

use super::stepper::{Stepper, SweepCache};
use crate::error::{Error, Result, require, share};
use crate::model::compiled::Model;
use crate::operator::bellman::{Phase, Settings, Worker};
use crate::operator::context::{StepContext, StepTimes};
use crate::operator::evaluator::Memo;
use crate::operator::terms::regimes::switch;
use crate::rows::{transpose_in, transpose_out};

const MOST_MEMO_BYTES: usize = 48 << 20;

/// A pass over the nodes that finds their values at `t`, as part of a step of length `h`.
#[derive(Clone, Copy, Debug)]
pub struct Sweep {
    pub phase: Phase,
    pub t: f64,
    pub h: f64,
}

/// The values of a block, and its policy.
type Arrays<'a> = (&'a mut [f64], &'a mut [f64]);

/// Some consecutive nodes, with their part of each table.
struct Chunk<'a> {
    first: usize,
    n: usize,
    values: &'a mut [f64],
    policy: &'a mut [f64],
    memo: &'a mut [f64],
}

impl<'a> Chunk<'a> {
    /// Takes up to `most` nodes off the front.
    fn take(&mut self, most: usize) -> Option<Chunk<'a>> {
        let (first, n, all) = (self.first, most.min(self.n), self.n);
        let front =
            |table: &mut &'a mut [f64]| table.split_off_mut(..table.len().checked_div(all)? * n);
        let (values, policy, memo) =
            (front(&mut self.values)?, front(&mut self.policy)?, front(&mut self.memo)?);
        (self.first, self.n) = (first + n, all - n);
        Some(Chunk { first, n, values, policy, memo })
    }
}

impl Stepper {
    /// Makes sweeps of the whole grid, each from the results of the one before.
    pub fn run(&mut self, sweeps: &[Sweep], (values, policy): Arrays, team: &Team) -> Result<()> {
        for &sweep in sweeps {
            self.load(values, if sweep.phase == Phase::Impulse { 0.0 } else { sweep.h }, team)?;
            self.sweep(sweep, (values, policy), team)?;
        }
        Ok(())
    }

    /// Replaces the block's values with those at `t`. The policy starts each search, where it is not
    /// NaN, and takes its result.
    pub fn sweep(&mut self, sweep: Sweep, (values, policy): Arrays, team: &Team) -> Result<()> {
        let Sweep { phase, t, h } = sweep;
        let (size, regimes, width) =
            (self.block.size(), self.fields.len(), self.model.policy_width());
        require(values.len() == size * regimes, "a value for each node and regime")?;
        require(policy.len() == size * regimes * width, "controls for each node and regime")?;
        require(t.is_finite() && (0.0..f64::INFINITY).contains(&h), "a finite time and step")?;
        let (batch, has_long_batches, started) =
            (self.batch_length(size, team), self.has_long_batches(), Instant::now());
        let follows =
            usize::from(matches!(self.settings.search, Search::Frozen | Search::Reusing(_)));
        let is_light = !self.cache.threading[phase as usize][follows].is_worth_sharing();
        let threads =
            team.threads().min(size.div_ceil(if has_long_batches { WIDEST } else { batch }));
        let threads = if is_light { 1 } else { threads.max(1) };
        self.add_workers(threads);
        let goes_on = matches!(phase, Phase::Step | Phase::Wait);
        let memo_length = if goes_on && !has_long_batches { self.memo_length() } else { 0 };
        let SweepCache { memo, memo_batch, threading } = &mut self.cache;
        memo.resize(memo.len().max(memo_length), 0.0);
        let is_memo_written = *memo_batch == Some(batch);

        let mut rest = Chunk { first: 0, n: size, values, policy, memo: &mut memo[..memo_length] };
        // Long jobs first, to take the queue's lock seldom; short ones last, to finish together.
        let jobs = std::iter::from_fn(|| {
            let part = if threads == 1 { rest.n } else { rest.n / (3 * threads) };
            rest.take(match has_long_batches {
                true => part.next_multiple_of(WIDEST).clamp(WIDEST, batch),
                false => (part / batch).clamp(1, 16) * batch,
            })
        });
        let (model, fields, block, settings) =
            (&*self.model, &self.fields, &self.block, self.settings);
        let (times, set) = (StepTimes::centred(t, h), settings.set);
        let domain = &model.domain;
        let context = |(regime, field)| StepContext { domain, regime, field, times, set, team };
        share(team, jobs, &mut self.workers[..threads], |worker, mut job| {
            while let Some(nodes) = job.take(batch) {
                if (has_long_batches || nodes.first / batch % 4 == 0) && team.is_stopped() {
                    return Err(Error::Stopped);
                }
                worker.n = nodes.n;
                block.fill(nodes.first, nodes.n, &mut worker.points);
                let contexts = model.regimes.iter().zip(fields).map(context);
                one_batch(worker, (model, phase, settings), contexts, nodes, is_memo_written)?;
            }
            Ok(())
        })?;
        if memo_length > 0 {
            *memo_batch = Some(batch);
        }
        threading[phase as usize][follows].record(started.elapsed(), threads);
        Ok(())
    }

    /// Whether the search fills its rows from few points, and so takes long over a batch.
    fn has_long_batches(&self) -> bool {
        let controls = &self.model.regimes[0].dynamics.tape.controls;
        match self.settings.search {
            Search::Refining(_) => controls.intervals.len() > 1,
            Search::Exhaustive(_) => !controls.intervals.is_empty(),
            Search::Frozen | Search::Reusing(_) => false,
        }
    }

    /// As long as leaves each thread an equal share of any search.
    pub(crate) fn batch_length(&self, points: usize, team: &Team) -> usize {
        let is_searched = self.model.policy_width() > 0 && self.settings.search != Search::Frozen;
        let sharers = if is_searched { team.threads() } else { 1 };
        let batches = points.div_ceil(LANES).next_multiple_of(sharers).max(1);
        points.div_ceil(batches).next_multiple_of(WIDEST).clamp(LANES / 2, LANES)
    }

    fn memo_length(&self) -> usize {
        let width: usize = self.model.regimes.iter().map(|r| r.dynamics.tape.memo_width()).sum();
        let length = self.block.size().saturating_mul(width);
        if length > MOST_MEMO_BYTES / size_of::<f64>() { 0 } else { length }
    }
}

fn one_batch<'a>(
    worker: &mut Worker,
    (model, phase, settings): (&Model, Phase, Settings),
    contexts: impl Iterator<Item = StepContext<'a>>,
    Chunk { n, values, policy, mut memo, .. }: Chunk,
    is_memo_written: bool,
) -> Result<()> {
    let (regimes, width) = (model.regime_count(), model.policy_width());
    transpose_in(values, regimes, n, &mut worker.values);
    for context in contexts {
        let policy = policy.get_mut(context.regime.index * width..).unwrap_or_default();
        let memo = match memo.split_off_mut(..n * context.regime.dynamics.tape.memo_width()) {
            Some([]) | None => Memo::None,
            Some(kept) if is_memo_written => Memo::Read(kept),
            Some(scratch) => Memo::Write(scratch),
        };
        transpose_in(policy, regimes * width, n, &mut worker.controls);
        worker.apply(phase, context, settings, memo)?;
        transpose_out(&worker.controls, n, regimes * width, policy);
    }
    if model.moves.are_chosen {
        switch(&model.moves, &mut worker.values, n);
    }
    worker.pay_exits();
    transpose_out(&worker.values, n, regimes, values);
    Ok(())
}
