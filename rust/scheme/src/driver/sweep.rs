//! One pass over a block's nodes, shared out among threads.

use std::time::Instant;

use costogo_hardware::{LANES, Team, WIDEST};
use costogo_optimize::Search;

use super::pass::{Pass, Reads, Sweep};
use super::sections::{SectionSweep, filled};
use super::stepper::Stepper;
use super::whole::WholeSweep;
use crate::error::{Result, require};
use crate::operator::bellman::Phase;

/// The values of a block, and its policy.
type Arrays<'a> = (&'a mut [f64], &'a mut [f64]);

impl Stepper {
    /// Steps the whole grid through decreasing times, with a sweep for each phase in each step.
    /// Each of the `dated` sweeps comes before the step with its number. A `history`, unless it is
    /// empty, takes the values after each step, from its end backwards.
    pub fn march(
        &mut self,
        (phases, times, dated): (&[Phase], &[f64], &[(usize, Sweep)]),
        (values, policy): Arrays,
        mut history: &mut [f64],
        team: &Team,
    ) -> Result<()> {
        let mut dated = dated.iter().peekable();
        for (step, (&later, &t)) in times.iter().zip(times.iter().skip(1)).enumerate() {
            while let Some(&(_, sweep)) = dated.next_if(|(number, _)| *number == step) {
                self.sweep(sweep, None, (values, policy), team)?;
            }
            for &phase in phases {
                self.sweep(Sweep { phase, t, h: later - t }, None, (values, policy), team)?;
            }
            if let Some(first) = history.len().checked_sub(values.len()) {
                history.split_off_mut(first..).unwrap_or_default().copy_from_slice(values);
            }
        }
        Ok(())
    }

    /// Replaces the block's values by the sweep's. It reads those of the `window`, or else the block's
    /// own, which must then span every axis that it reads along. The policy starts each search, where
    /// it is not NaN, and takes its result.
    pub fn sweep(
        &mut self,
        sweep: Sweep,
        window: Option<&[f64]>,
        (values, policy): Arrays,
        team: &Team,
    ) -> Result<()> {
        let model = self.model.clone();
        let (pass, size) = (&Pass::new(&model, sweep)?, self.block.size());
        let (regimes, width) = (model.regime_count(), model.policy_width());
        require(values.len() == size * regimes, "a value for each node and regime")?;
        require(policy.len() == size * regimes * width, "controls for each node and regime")?;
        if pass.reads == Reads::Whole {
            let mixes = matches!(pass.phase, Phase::Step | Phase::Wait) && pass.times.h > 0.0;
            self.fit(window.unwrap_or(values), pass.times.h, mixes, team)?;
            self.place_exits(pass.times.t + pass.times.elapsed)?;
        }
        let is_mix = matches!(pass.phase, Phase::Mix { .. });
        let transition = is_mix.then(|| model.moves.transition(pass.times.h, team)).transpose()?;
        let (settings, started) = (self.settings, Instant::now());
        let follows = matches!(settings.search, Search::Frozen | Search::Reusing(_));
        let (batch, has_long_batches) =
            (self.batch_length(size, !pass.controls.is_empty(), team), self.has_long_batches(pass));
        let shares = size.div_ceil(if has_long_batches { WIDEST } else { batch });
        let is_shared = self.cache.threading(pass, follows).is_worth_sharing();
        let threads = if is_shared { team.threads().min(shares).max(1) } else { 1 };
        self.add_workers(threads);
        let Stepper { grid, block, fields, cuts, workers, readers, cache, .. } = self;
        let lanes = match pass.reads {
            Reads::Sections(axes) => {
                let section: usize = axes.iter().map(|&axis| block.ranges[axis].len()).product();
                filled(size / section.max(1), pass) * section
            }
            _ => size,
        };
        let mut memos = (pass.continues() && !has_long_batches).then(|| cache.memos(pass, lanes));
        let (memo, written) = match &mut memos {
            Some(memos) => (&mut memos.table[..], memos.written.take()),
            None => (&mut [][..], None),
        };
        // What Euler's step keeps does not depend on its length.
        let layout = Some((batch, if pass.dynamics(0).number > 0 { pass.times.h } else { 0.0 }));
        let (workers, memo) = (&mut workers[..threads], (memo, written == layout));
        if let Reads::Sections(axes) = pass.reads {
            let (spans, arrays) = (&self.window[..], (values, policy));
            let sweep =
                SectionSweep::new(pass, settings, (grid, block, axes), (spans, window), team)?;
            sweep.run(workers.iter_mut().zip(readers), arrays, memo)?;
        } else {
            let transition = transition.as_deref().unwrap_or_default();
            let sweep = WholeSweep {
                pass,
                settings,
                block,
                fields,
                cuts,
                transition,
                batch,
                has_long_batches,
                team,
            };
            sweep.run(workers, (values, policy), memo)?;
        }
        if let Some(memos) = memos {
            memos.written = layout;
        }
        cache.threading(pass, follows).record(started.elapsed(), threads);
        Ok(())
    }

    /// Whether the search fills its rows from few points, and so takes long over a batch.
    fn has_long_batches(&self, pass: &Pass) -> bool {
        let intervals = pass.dynamics(0).tape.controls.intervals.len();
        match self.settings.search {
            _ if pass.reads != Reads::Whole => false,
            Search::Refining(_) => intervals > 1,
            Search::Exhaustive(_) => intervals > 0,
            Search::Frozen | Search::Reusing(_) => false,
        }
    }

    /// As long as leaves each thread an equal share of any search.
    pub(crate) fn batch_length(&self, points: usize, has_controls: bool, team: &Team) -> usize {
        let is_searched = has_controls && self.settings.search != Search::Frozen;
        let sharers = if is_searched { team.threads() } else { 1 };
        let batches = points.div_ceil(LANES).next_multiple_of(sharers).max(1);
        points.div_ceil(batches).next_multiple_of(WIDEST).clamp(LANES / 2, LANES)
    }
}
