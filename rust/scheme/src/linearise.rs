//! Euler's step or an impulse, with its controls held, as the rows of a sparse matrix.

use costogo_hardware::{LANES, NO_ROOM, Team};
use costogo_infeasible as infeasible;
use costogo_optimize::Search;

use crate::driver::stepper::{Stepper, loaded};
use crate::error::{Error, Result, require};
use crate::operator::bellman::{Phase, Settings};
use crate::operator::context::{StepContext, StepTimes};
use crate::operator::evaluator::Memo;
use crate::rows::transpose_in;

/// For each point its cost, and the derivatives of that in the loaded values, in compressed rows.
/// Columns are numbered by regime, and then by node.
#[derive(Default)]
pub struct Rows {
    pub costs: Vec<f64>,
    pub ends: Vec<i64>,
    pub nodes: Vec<i64>,
    pub weights: Vec<f64>,
}

impl Rows {
    /// Entries of one node are added up.
    fn push(&mut self, cost: f64, entries: &mut [(usize, f64)]) -> Result<()> {
        let room =
            self.nodes.try_reserve(entries.len()).and(self.weights.try_reserve(entries.len()));
        room.map_err(|_| format!("{NO_ROOM} for the matrix of the step"))?;
        entries.sort_by_key(|entry| entry.0);
        for alike in entries.chunk_by(|a, b| a.0 == b.0) {
            self.nodes.push(alike[0].0 as i64);
            self.weights.push(alike.iter().map(|entry| entry.1).sum());
        }
        self.costs.push(cost);
        self.ends.push(self.nodes.len() as i64);
        Ok(())
    }
}

impl Stepper {
    /// `policy` is as for `optimise`. A point on an exit, or with no finite cost, has an empty row.
    /// Coefficients that read the value count as constants.
    pub fn linearise(
        &mut self,
        (phase, regime): (Phase, usize),
        times: StepTimes,
        (points, policy): (&[f64], &[f64]),
        team: &Team,
    ) -> Result<Rows> {
        let (d, (width, own)) = (self.model.dimension(), self.columns(phase)?);
        require(policy.len() == points.len() / d * width, "controls for each point")?;
        self.add_workers(1);
        let settings = Settings { search: Search::Frozen, ..self.settings };
        let (model, fields) = (&self.model, &self.fields);
        let (regime, field) = (model.regime(regime)?, loaded(fields, regime)?);
        let values = (field, self.cuts.get(regime.index));
        let context =
            StepContext::of_a_query((&model.domain, regime), values, times, settings.set, team);
        let (worker, mut rows) = (&mut self.workers[0], Rows::default());
        let mut entries = vec![Vec::new(); LANES];
        for (batch, points) in points.chunks(LANES * d).enumerate() {
            let n = points.len() / d;
            worker.n = n;
            transpose_in(points, d, n, &mut worker.points);
            let policy = &policy[batch * LANES * width + own.start..];
            transpose_in(policy, width, n, &mut worker.controls[..own.len()]);
            worker.find_exits(context)?;
            worker.read_regimes(model, fields);
            worker.values[regime.index].fill(f64::INFINITY);
            worker.record(regime.index).is_on = true;
            let costs = match phase {
                Phase::Impulse => worker.intervene(context, None, settings, 1.0),
                _ => (worker.continuation(context, settings, Memo::None))
                    .map(|()| worker.values[regime.index]),
            };
            let mut reads = std::mem::take(worker.record(regime.index)).reads;
            let mut costs = costs?;
            worker.skipped.for_each(|lane| costs[lane] = f64::INFINITY);
            reads.retain(|read| read.weight != 0.0 && costs[read.lane] < infeasible::THRESHOLD);
            for reads in reads.chunks(LANES) {
                let points: Vec<_> = reads.iter().map(|read| read.point).collect();
                field.derivatives_in_nodes(&points, |k, node, weight| {
                    let first = reads[k].regime.unwrap_or(regime.index) * field.len();
                    entries[reads[k].lane].push((first + node, weight * reads[k].weight));
                });
            }
            for (entries, &cost) in entries.iter_mut().zip(&costs[..n]) {
                rows.push(cost, entries)?;
                entries.clear();
            }
            if team.is_stopped() {
                return Err(Error::Stopped);
            }
        }
        Ok(rows)
    }
}
