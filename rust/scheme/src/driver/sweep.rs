//! One pass over a block's nodes, shared out among threads.

use std::time::Instant;

use costogo_hardware::{LANES, Team, WIDEST};
use costogo_optimize::Search;

use super::stepper::{Habits, Stepper};
use crate::error::{Fault, require, share};
use crate::model::compiled::Model;
use crate::operator::bellman::{Phase, Settings, Worker};
use crate::operator::context::{Clock, Scene};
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

/// Some consecutive nodes, with their part of each table.
struct Stretch<'a> {
    first: usize,
    n: usize,
    values: &'a mut [f64],
    policy: &'a mut [f64],
    memo: &'a mut [f64],
}

impl<'a> Stretch<'a> {
    /// Takes up to `most` nodes off the front.
    fn take(&mut self, most: usize) -> Option<Stretch<'a>> {
        let (first, n, all) = (self.first, most.min(self.n), self.n);
        let front =
            |table: &mut &'a mut [f64]| table.split_off_mut(..table.len().checked_div(all)? * n);
        let (values, policy, memo) =
            (front(&mut self.values)?, front(&mut self.policy)?, front(&mut self.memo)?);
        (self.first, self.n) = (first + n, all - n);
        Some(Stretch { first, n, values, policy, memo })
    }
}

impl Stepper {
    /// Makes sweeps of the whole grid, each from the results of the one before.
    pub fn run(
        &mut self,
        sweeps: &[Sweep],
        (values, policy): (&mut [f64], &mut [f64]),
        team: &Team,
    ) -> Result<(), Fault> {
        for &sweep in sweeps {
            self.load(values, if sweep.phase == Phase::Impulse { 0.0 } else { sweep.h }, team)?;
            self.sweep(sweep, (values, policy), team)?;
        }
        Ok(())
    }

    /// Replaces the block's values with those at `t`. The policy starts each search, where it is not
    /// NaN, and takes its result.
    pub fn sweep(
        &mut self,
        Sweep { phase, t, h }: Sweep,
        (values, policy): (&mut [f64], &mut [f64]),
        team: &Team,
    ) -> Result<(), Fault> {
        let (size, regimes, width) =
            (self.block.size(), self.fields.len(), self.model.policy_width());
        require(values.len() == size * regimes, "a value for each node and regime")?;
        require(policy.len() == size * regimes * width, "controls for each node and regime")?;
        require(t.is_finite() && (0.0..f64::INFINITY).contains(&h), "a finite time and step")?;
        let (batch, is_heavy, started) =
            (self.batch_length(size, team), self.is_heavy(), Instant::now());
        let follows = usize::from(matches!(self.settings.search, Search::Frozen | Search::Lazy(_)));
        let is_light = !self.habits.paces[phase as usize][follows].is_worth_sharing();
        let threads = team.threads().min(size.div_ceil(if is_heavy { WIDEST } else { batch }));
        let threads = if is_light { 1 } else { threads.max(1) };
        self.hire(threads);
        let goes_on = matches!(phase, Phase::Step | Phase::Wait);
        let memo_length = if goes_on && !is_heavy { self.memo_length() } else { 0 };
        let Habits { memo, memo_batch, paces } = &mut self.habits;
        memo.resize(memo.len().max(memo_length), 0.0);
        let is_memo_written = *memo_batch == Some(batch);

        let mut rest =
            Stretch { first: 0, n: size, values, policy, memo: &mut memo[..memo_length] };
        // Long jobs first, to take the queue's lock seldom; short ones last, to finish together.
        let jobs = std::iter::from_fn(|| {
            let part = if threads == 1 { rest.n } else { rest.n / (3 * threads) };
            rest.take(match is_heavy {
                true => part.next_multiple_of(WIDEST).clamp(WIDEST, batch),
                false => (part / batch).clamp(1, 16) * batch,
            })
        });
        let (model, fields, block, settings) =
            (&*self.model, &self.fields, &self.block, self.settings);
        let (clock, set) = (Clock::centred(t, h), settings.set);
        share(team, jobs, &mut self.workers[..threads], |worker, mut job| {
            while let Some(nodes) = job.take(batch) {
                if (is_heavy || nodes.first / batch % 4 == 0) && team.is_stopped() {
                    return Err(Fault::Stopped);
                }
                worker.n = nodes.n;
                block.fill(nodes.first, nodes.n, &mut worker.points);
                let scenes = model.regimes.iter().zip(fields);
                let scenes = scenes.map(|(regime, field)| Scene {
                    domain: &model.domain,
                    regime,
                    field,
                    clock,
                    set,
                    team,
                });
                one_batch(worker, (model, phase, settings), scenes, nodes, is_memo_written)?;
            }
            Ok(())
        })?;
        if memo_length > 0 {
            *memo_batch = Some(batch);
        }
        paces[phase as usize][follows].record(started.elapsed(), threads);
        Ok(())
    }

    /// Whether the search fills its rows from few points, and so takes long over a batch.
    fn is_heavy(&self) -> bool {
        let controls = &self.model.regimes[0].dynamics.plan.controls;
        match self.settings.search {
            Search::Refining(_) => controls.intervals.len() > 1,
            Search::Exhaustive(_) => !controls.intervals.is_empty(),
            Search::Frozen | Search::Lazy(_) => false,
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
        let width: usize = self.model.regimes.iter().map(|r| r.dynamics.plan.memo_width()).sum();
        let length = self.block.size().saturating_mul(width);
        if length > MOST_MEMO_BYTES / size_of::<f64>() { 0 } else { length }
    }
}

fn one_batch<'a>(
    worker: &mut Worker,
    (model, phase, settings): (&Model, Phase, Settings),
    scenes: impl Iterator<Item = Scene<'a>>,
    Stretch { n, values, policy, mut memo, .. }: Stretch,
    is_memo_written: bool,
) -> Result<(), Fault> {
    let (regimes, width) = (model.regime_count(), model.policy_width());
    transpose_in(values, regimes, n, &mut worker.values);
    for scene in scenes {
        let policy = policy.get_mut(scene.regime.index * width..).unwrap_or_default();
        let memo = match memo.split_off_mut(..n * scene.regime.dynamics.plan.memo_width()) {
            Some([]) | None => Memo::None,
            Some(kept) if is_memo_written => Memo::Read(kept),
            Some(room) => Memo::Write(room),
        };
        transpose_in(policy, regimes * width, n, &mut worker.controls);
        worker.apply(phase, scene, settings, memo)?;
        transpose_out(&worker.controls, n, regimes * width, policy);
    }
    if model.moves.are_chosen {
        switch(&model.moves, &mut worker.values, n);
    }
    worker.pay_exits();
    transpose_out(&worker.values, n, regimes, values);
    Ok(())
}
