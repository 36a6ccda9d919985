//! A sweep in the order of the block's nodes, all of which read one interpolant, or none.

use costogo_hardware::{Team, WIDEST};
use costogo_interp::Field;

use super::block::Block;
use super::pass::{Pass, Reads};
use crate::error::{Error, Result, share};
use crate::operator::bellman::{Phase, Settings, Worker};
use crate::operator::evaluator::Memo;
use crate::operator::exits::cut_cells::CutCells;
use crate::operator::interpolant::Interpolant;
use crate::operator::terms::regimes::mix_rows;
use crate::rows::{transpose_in, transpose_out};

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

pub struct WholeSweep<'a> {
    pub pass: &'a Pass<'a>,
    pub settings: Settings,
    pub block: &'a Block,
    pub fields: &'a [Field],
    pub cuts: &'a [CutCells],
    /// The probabilities of moves between regimes.
    pub transition: &'a [f64],
    pub batch: usize,
    pub has_long_batches: bool,
    pub team: &'a Team<'a>,
}

impl WholeSweep<'_> {
    pub fn run(
        &self,
        workers: &mut [Worker],
        (values, policy): (&mut [f64], &mut [f64]),
        (memo, is_memo_written): (&mut [f64], bool),
    ) -> Result<()> {
        let (&WholeSweep { batch, has_long_batches, team, .. }, threads) = (self, workers.len());
        let mut rest = Chunk { first: 0, n: self.block.size(), values, policy, memo };
        // Long jobs first, to take the queue's lock seldom; short ones last, to finish together.
        let jobs = std::iter::from_fn(|| {
            let part = if threads == 1 { rest.n } else { rest.n / (3 * threads) };
            rest.take(match has_long_batches {
                true => part.next_multiple_of(WIDEST).clamp(WIDEST, batch),
                false => (part / batch).clamp(1, 16) * batch,
            })
        });
        share(team, jobs, workers, |worker, mut job| {
            while let Some(nodes) = job.take(batch) {
                if (has_long_batches || nodes.first / batch % 4 == 0) && team.is_stopped() {
                    return Err(Error::Stopped);
                }
                worker.n = nodes.n;
                self.block.fill(nodes.first, nodes.n, &mut worker.points);
                self.one_batch(worker, nodes, is_memo_written)?;
            }
            Ok(())
        })
    }

    fn one_batch(&self, worker: &mut Worker, nodes: Chunk, is_memo_written: bool) -> Result<()> {
        let (Chunk { n, values, policy, mut memo, .. }, pass) = (nodes, self.pass);
        let (model, Pass { phase, controls, .. }) = (pass.model, pass);
        let (regimes, width) = (model.regime_count(), model.policy_width());
        transpose_in(values, regimes, n, &mut worker.values);
        if model.moves.are_jumps {
            worker.before.clone_from(&worker.values);
        }
        for regime in 0..regimes {
            let (policy, stride) = (&mut policy[regime * width..], regimes * width);
            let own = &mut worker.values[regime..=regime];
            match pass.before_jumps {
                Some((place, true)) => transpose_in(&policy[place..], stride, n, own),
                Some((place, false)) => transpose_out(own, n, stride, &mut policy[place..]),
                None => {}
            }
            let interpolant = match pass.reads {
                Reads::Whole => Interpolant::Whole(&self.fields[regime]),
                _ => Interpolant::None,
            };
            let values = (interpolant, self.cuts.get(regime));
            let context = pass.context(regime, values, self.settings.set, self.team);
            let memo =
                Memo::next(&mut memo, n * context.dynamics.tape.memo_width(), is_memo_written);
            let policy = &mut policy[controls.start..];
            transpose_in(policy, stride, n, &mut worker.controls[..controls.len()]);
            worker.apply(*phase, context, self.settings, memo)?;
            transpose_out(&worker.controls[..controls.len()], n, stride, policy);
        }
        // Else a regime could buy a value that an exit has replaced.
        (0..regimes).filter(|_| regimes > 1).for_each(|regime| worker.pay_exits(regime));
        match phase {
            Phase::Factor { .. } | Phase::Event(_) => {}
            Phase::Mix { .. } => mix_rows(self.transition, &mut worker.values, n),
            _ => {
                worker.switch(model, pass.times.t)?;
                if !matches!(phase, Phase::Wait | Phase::Switch) {
                    worker.overrule(model, pass.times.t)?;
                }
            }
        }
        (0..regimes).for_each(|regime| worker.pay_exits(regime));
        transpose_out(&worker.values, n, regimes, values);
        Ok(())
    }
}
