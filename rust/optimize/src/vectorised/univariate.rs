//! The usual search for one continuous control, with a lane for each point and no branching: an even
//! scan, then one Newton step from the last optimum. It answers only where the scan shows one basin
//! and the step gains what it should; the general search takes the other points.

use costogo_hardware::{InstructionSet, LaneSet, Row};
use costogo_infeasible as infeasible;

use super::scan::Basin;
use crate::lanes::LaneMap;
use crate::objective::{Objective, Result, tolerance};
use crate::space::{Interval, ObjectiveClass, farthest};

/// By how many tolerances the cost should rise at the probes: enough to drown rounding.
const RISE: f64 = 30.0;

/// One search, on the points that are still `open`.
pub struct Attempt<'a> {
    pub interval: &'a Interval,
    pub class: ObjectiveClass,
    pub precision: f64,
    pub set: InstructionSet,
    pub n: usize,
    pub open: LaneSet,
    /// A row for each control, with the choices filled in.
    pub controls: &'a mut [Row],
    pub objective: &'a mut dyn Objective,
    /// The count of evaluations.
    pub work: &'a mut u64,
}

#[derive(Default)]
pub struct Univariate {
    /// The best control so far, and its cost.
    pub best: Row,
    pub least: Row,
    /// The ends of the scan, and 1 where the bound beyond one is infinite.
    ends: [Row; 2],
    is_cut: [Row; 2],
    gap: Row,
    anchor: Row,
    scan: Vec<Row>,
    basin: Basin,
    /// Where the probes are centred, and the cost there.
    centre: Row,
    level: Row,
    tolerance: Row,
    places: [Row; 2],
    costs: [Row; 2],
    /// The cost that the parabola predicts; NaN where there is none.
    predicted: Row,
    /// 1 where the point has just been left to the general search.
    undecided: Row,
}

impl Attempt<'_> {
    #[inline(always)]
    fn each(&self, body: impl FnMut(usize)) {
        self.set.each(self.n, body);
    }

    fn close(&mut self, undecided: &Row) {
        self.open = self.open.without(self.set.lanes_outside(undecided, self.n, 0.0, 0.0));
    }

    /// Closes the points at which the control is not allowed, or leads to no feasible state.
    fn try_at(&mut self, control: &Row, costs: &mut Row) -> Result<()> {
        if self.open.is_empty() {
            return Ok(());
        }
        self.controls[self.interval.position] = *control;
        self.objective.ignore(LaneSet::first(self.n).without(self.open));
        let outcome = self.objective.evaluate(LaneMap::Own, Some(self.controls), self.n)?;
        *costs = outcome.cost;
        *self.work += self.open.count() as u64;
        let unusable = self.set.lanes_outside(costs, self.n, f64::MIN, infeasible::THRESHOLD);
        self.open = self.open.without(outcome.inadmissible).without(unusable);
        Ok(())
    }
}

impl Univariate {
    /// Leaves open the points that it has answered, in `best` and `least`.
    pub fn search(&mut self, attempt: &mut Attempt, previous: &Row, reference: &Row) -> Result<()> {
        let is_periodic = attempt.interval.periodic;
        let count = if attempt.class == ObjectiveClass::ManyMinima { 24 } else { 5 };
        let gaps = (count - usize::from(!is_periodic)) as f64;
        self.lay_out(attempt, previous, gaps);
        let place = |[low, high]: &[Row; 2], gap: &Row, index: f64, k: usize| {
            if index == gaps { high[k] } else { low[k] + gap[k] * index }
        };
        self.scan.resize(count, Row::ZERO);
        // The ends come first, since a point that meets a wall most likely does so there.
        for index in [0, count - 1].into_iter().chain(1..count - 1) {
            attempt.each(
                #[inline(always)]
                |k| self.best[k] = place(&self.ends, &self.gap, index as f64, k),
            );
            attempt.try_at(&self.best, &mut self.scan[index])?;
        }
        if attempt.open.is_empty() {
            return Ok(());
        }
        self.basin.find(&self.scan, attempt.n, is_periodic, attempt.set);
        attempt.each(
            #[inline(always)]
            |k| self.best[k] = place(&self.ends, &self.gap, self.basin.index[k], k),
        );
        (self.centre, self.least) = (self.best, self.basin.cost);
        self.places = [*previous, self.anchor];
        self.offer(attempt, 0)?;
        // Where the anchor is an end of the scan, it has been tried.
        let [low, high] = &self.ends;
        attempt.each(
            #[inline(always)]
            |k| {
                self.undecided[k] =
                    f64::from((self.anchor[k] == low[k]) | (self.anchor[k] == high[k]))
            },
        );
        let open = attempt.open;
        attempt.close(&self.undecided);
        let passed_over = open.without(attempt.open);
        self.offer(attempt, 1)?;
        attempt.open |= passed_over;
        self.plan_probes(attempt, reference);
        self.offer(attempt, 0)?;
        self.offer(attempt, 1)?;
        self.plan_step(attempt);
        self.offer(attempt, 0)?;
        self.judge(attempt);
        Ok(())
    }

    fn lay_out(&mut self, attempt: &mut Attempt, previous: &Row, gaps: f64) {
        let [low, high] = attempt.objective.bounds(attempt.interval.position);
        let is_multimodal =
            attempt.class == ObjectiveClass::ManyMinima && !attempt.interval.periodic;
        attempt.each(
            #[inline(always)]
            |k| {
                let anchor = 0.0_f64.max(low[k]).min(high[k]);
                let (size, far) = ((previous[k] - anchor).abs(), farthest(anchor));
                let is_unbounded = (low[k] < -far) | (high[k] > far);
                let reach = if size > 0.0 { 4.0 * size } else { 0.0 };
                let reach = if is_unbounded { reach } else { f64::INFINITY };
                let (first, last) = (low[k].max(anchor - reach), high[k].min(anchor + reach));
                (self.ends[0][k], self.ends[1][k], self.anchor[k]) = (first, last, anchor);
                (self.is_cut[0][k], self.is_cut[1][k]) =
                    (f64::from(first > low[k]), f64::from(last < high[k]));
                self.gap[k] = (last - first) / gaps;
                // Many minima need a scan at more scales, if the bounds are far away.
                let is_slack = is_unbounded | ((size > 0.0) & (64.0 * size < self.gap[k]));
                let is_usual =
                    (self.gap[k] > 0.0) & (size < 0.25 * far) & !(is_slack & is_multimodal);
                self.undecided[k] = f64::from(!is_usual);
            },
        );
        attempt.close(&self.undecided);
    }

    /// Evaluates a row of `places`, once brought within the ends, and keeps what is better.
    fn offer(&mut self, attempt: &mut Attempt, row: usize) -> Result<()> {
        let ([low, high], is_periodic) = (&self.ends, attempt.interval.periodic);
        let (places, costs, mut inside) = (&self.places[row], &mut self.costs[row], Row::ZERO);
        attempt.each(
            #[inline(always)]
            |k| {
                let turns = f64::from(places[k] < low[k]) - f64::from(places[k] > high[k]);
                let shift = if is_periodic { turns * (high[k] - low[k]) } else { 0.0 };
                inside[k] = (places[k] + shift).max(low[k]).min(high[k]);
            },
        );
        let tried = attempt.open;
        attempt.try_at(&inside, costs)?;
        LaneSet::first(attempt.n).without(tried).for_each(|k| costs[k] = f64::INFINITY);
        attempt.each(
            #[inline(always)]
            |k| {
                let is_smaller =
                    (costs[k] == self.least[k]) & (inside[k].abs() < self.best[k].abs());
                let is_better = (costs[k] < self.least[k]) | is_smaller;
                self.best[k] = if is_better { inside[k] } else { self.best[k] };
                self.least[k] = if is_better { costs[k] } else { self.least[k] };
            },
        );
        Ok(())
    }

    fn plan_probes(&mut self, attempt: &mut Attempt, reference: &Row) {
        let ([low, high], basin, is_periodic) =
            (&self.ends, &self.basin, attempt.interval.periodic);
        attempt.each(
            #[inline(always)]
            |k| {
                let (a, cost, gap) = (self.best[k], self.least[k], self.gap[k]);
                let (tolerance, rise) =
                    (tolerance(attempt.precision, cost, reference[k]), basin.highest[k] - cost);
                let away = (a - self.centre[k]).abs();
                let away = if is_periodic { away.min(high[k] - low[k] - away) } else { away };
                let (below, above) =
                    if is_periodic { (gap, gap) } else { (a - low[k], high[k] - a) };
                let is_flat = rise < 1e3 * tolerance;
                let may_go_further = ((self.is_cut[0][k] > 0.0) & ((below < 0.5 * gap) | is_flat))
                    | ((self.is_cut[1][k] > 0.0) & ((above < 0.5 * gap) | is_flat));
                self.undecided[k] = f64::from(
                    (away > gap) | (basin.competitor[k] < cost - tolerance) | may_go_further,
                );
                (self.centre[k], self.level[k], self.tolerance[k]) = (a, cost, tolerance);
                let room = below.min(above);
                let share =
                    tolerance / if room > 0.0 { basin.curvature[k].abs() / RISE } else { rise };
                let share = if share < 0.01 { share.max(1e-12) } else { 0.01 };
                let (spacing, inward) = (share.sqrt() * gap, if below > 0.0 { -1.0 } else { 1.0 });
                // On a bound, the nearer probe finds a kink beside it, and the other a smooth minimum.
                self.places[0][k] =
                    a + if room > 0.0 { -spacing.min(room) } else { inward * share * gap };
                self.places[1][k] =
                    a + if room > 0.0 { spacing.min(room) } else { inward * spacing };
            },
        );
        attempt.close(&self.undecided);
    }

    fn plan_step(&mut self, attempt: &Attempt) {
        let ([low, high], is_periodic) = (&self.ends, attempt.interval.periodic);
        attempt.each(
            #[inline(always)]
            |k| {
                let (a, cost) = (self.centre[k], self.level[k]);
                let (before, after) = (self.costs[0][k] - cost, self.costs[1][k] - cost);
                let shift = 0.5 * (before - after) / (before + after);
                let vertex = a + shift * (self.places[1][k] - a);
                let is_allowed = is_periodic | ((vertex >= low[k]) & (vertex <= high[k]));
                let is_centred = (self.places[0][k] < a) & (a < self.places[1][k]);
                let is_unimodal = is_centred
                    & (before + after > 0.0)
                    & ((vertex - a).abs() < self.gap[k])
                    & is_allowed;
                self.predicted[k] =
                    if is_unimodal { cost - 0.25 * shift * (before - after) } else { f64::NAN };
                self.places[0][k] = if is_unimodal { vertex } else { a };
            },
        );
    }

    fn judge(&mut self, attempt: &mut Attempt) {
        let ([low, high], is_periodic) = (&self.ends, attempt.interval.periodic);
        attempt.each(
            #[inline(always)]
            |k| {
                let (a, cost, tolerance) = (self.centre[k], self.level[k], self.tolerance[k]);
                let (predicted, miss) =
                    (cost - self.predicted[k], self.costs[0][k] - self.predicted[k]);
                let is_predicted = miss * miss <= tolerance * tolerance.max(0.25 * predicted);
                let is_corner =
                    (a == self.anchor[k]) | (!is_periodic & ((a == low[k]) | (a == high[k])));
                let has_stayed = self.least[k] >= cost - 8.0 * f64::EPSILON * cost.abs();
                self.undecided[k] = f64::from(!(is_predicted | (is_corner & has_stayed)));
            },
        );
        attempt.close(&self.undecided);
    }
}
