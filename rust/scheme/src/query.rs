//! Questions about the loaded values at any points of the box.

use std::ops::Range;

use costogo_hardware::{LANES, LaneSet, Row, Team, require_room};
use costogo_optimize::Search;

use crate::driver::stepper::{Stepper, loaded};
use crate::error::{Error, Result, require, share};
use crate::operator::bellman::{Phase, Settings};
use crate::operator::context::{StepContext, StepTimes};
use crate::operator::evaluator::Memo;
use crate::operator::exits::finder::{ExitFinder, Scene};
use crate::operator::exits::reader::Wanted;
use crate::operator::record::Record;
use crate::rows::{transpose_in, transpose_out};

/// Of the price of an impulse: enough to break a tie, and too little to move the optimum.
const TIE_BREAK: f64 = 1e-4;

impl Stepper {
    /// For each point the value (order 0), the gradient (1) or the Hessian (2).
    pub fn read(&self, regime: usize, order: u32, points: &[f64], team: &Team) -> Result<Vec<f64>> {
        require(order <= 2, "an order of 0, 1 or 2")?;
        let (field, d) = (loaded(&self.fields, regime)?, self.model.dimension());
        let width = d.pow(order);
        require_room(points.len() / d, 8 * width, "answers")?;
        let mut results = vec![0.0; points.len() / d * width];
        let threads = team.threads().min(1 + points.len() / 20_000);
        let (cuts, regime, set) =
            (self.cuts.get(regime), self.model.regime(regime)?, self.settings.set);
        let scene = Scene { exits: &regime.exits, domain: &self.model.domain, set };
        let new =
            |_| (vec![Row::ZERO; d], vec![Row::ZERO; width], ExitFinder::new(scene.exits, d, set));
        let mut scratch: Vec<_> = (0..threads).map(new).collect();
        let jobs = points.chunks(LANES * d).zip(results.chunks_mut(LANES * width));
        share(team, jobs, &mut scratch, |(rows, out, finder), (points, results)| {
            let n = results.len() / width;
            transpose_in(points, d, n, rows);
            match order {
                0 => field.evaluate(rows, n, &mut out[0]),
                1 => field.derivatives(rows, n, out, &mut []),
                _ => field.derivatives(rows, n, &mut [], out),
            }
            if let Some(cuts) = cuts.filter(|_| order < 2) {
                let mut record = Record::default();
                let wanted = match (order, regime.dynamics.feet[0].count()) {
                    (1, _) => Wanted::Slopes,
                    (_, 1) => Wanted::OneSided,
                    _ => Wanted::Continuous(&mut record),
                };
                finder.correct(
                    scene,
                    (field, cuts),
                    (rows, LaneSet::first(n), LaneSet::EMPTY),
                    wanted,
                    out,
                )?;
            }
            transpose_out(out, n, width, results);
            if team.is_stopped() { Err(Error::Stopped) } else { Ok(()) }
        })?;
        Ok(results)
    }

    /// The numbers in a line of a query's policy, and those of them that a phase searches.
    pub(crate) fn columns(&self, phase: Phase) -> Result<(usize, Range<usize>)> {
        let m = self.model.control_count();
        let width = m + self.model.impulse_count().unwrap_or(0);
        Ok(match phase {
            Phase::Event(event) => {
                let count = self.model.regimes[0].intervention(Some(event))?.tape.controls.len();
                (count, 0..count)
            }
            Phase::Impulse => (width, m..width),
            _ => (width, 0..m),
        })
    }

    /// The least cost at each point of going on for a step, of an impulse or of an event. `policy` has
    /// a line for each, with the controls of the first two or of the event, and is used as in a sweep.
    pub fn optimise(
        &mut self,
        (phase, regime): (Phase, usize),
        times: StepTimes,
        points: &[f64],
        mut policy: &mut [f64],
        team: &Team,
    ) -> Result<Vec<f64>> {
        let (d, (width, own)) = (self.model.dimension(), self.columns(phase)?);
        require_room(points.len() / d, 8, "answers")?;
        let mut costs = vec![0.0; points.len() / d];
        require(policy.len() == costs.len() * width, "controls for each point")?;
        require(times.t.is_finite() && (0.0..f64::INFINITY).contains(&times.h), "a finite step")?;
        let (batch, settings) = (self.batch_length(costs.len(), width > 0, team), self.settings);
        let threads = team.threads().min(1 + costs.len() * (1 + 20 * width) / 4000);
        self.add_workers(threads);
        let (model, fields) = (&self.model, &self.fields);
        let (regime, field) = (model.regime(regime)?, loaded(fields, regime)?);
        let values = (field, self.cuts.get(regime.index));
        let context =
            StepContext::of_a_query((&model.domain, regime), values, times, settings.set, team);
        let jobs = points.chunks(batch * d).zip(costs.chunks_mut(batch));
        let jobs = jobs.filter_map(|job| Some((policy.split_off_mut(..job.1.len() * width)?, job)));
        share(team, jobs, &mut self.workers[..threads], |worker, (policy, (points, costs))| {
            let n = costs.len();
            worker.n = n;
            transpose_in(points, d, n, &mut worker.points);
            let policy = &mut policy[own.start..];
            transpose_in(policy, width, n, &mut worker.controls[..own.len()]);
            field.evaluate(&worker.points, n, &mut worker.values[regime.index]);
            worker.read_regimes(model, fields);
            worker.ignore_exits();
            match phase {
                Phase::Impulse => {
                    let frozen = Settings { search: Search::Frozen, ..settings };
                    // Without a fixed price, every part of the best move ties with the whole of it.
                    worker.intervene(context, None, settings, 1.0 - TIE_BREAK)?;
                    worker.values[regime.index] = worker.intervene(context, None, frozen, 1.0)?;
                }
                Phase::Event(event) => {
                    worker.values[regime.index] =
                        worker.intervene(context, Some(event), settings, 1.0)?;
                }
                _ => worker.continuation(context, settings, Memo::None)?,
            }
            transpose_out(&worker.controls[..own.len()], n, width, policy);
            costs.copy_from_slice(&worker.values[regime.index][..n]);
            Ok::<_, Error>(())
        })?;
        Ok(costs)
    }
}
