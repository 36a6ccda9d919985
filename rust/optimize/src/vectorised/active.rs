//! Some points of a batch, each in a lane, that try several continuous controls in step.

use costogo_hardware::{InstructionSet, Kernel, LANES, LaneSet, Lanes, Row, vectors};

use crate::lanes::{
    LaneMap, common, copy_lanes, is_worth_packing_once, number_or, to_lanes, wrapped,
};
use crate::lattice::UNBOUNDED_EXTENT;
use crate::objective::{Objective, Result};
use crate::space::{Interval, MOST_SEARCHED, farthest};

/// A row for each continuous control.
pub type Rows = [Row; MOST_SEARCHED];

#[derive(Default)]
pub struct Bounds {
    /// With the surrogates for infinite ones.
    pub low: Rows,
    pub high: Rows,
    /// 1 where a control has an infinite bound.
    pub is_unbounded: Rows,
}

pub struct ActiveBatch<'a> {
    pub intervals: &'a [Interval],
    pub set: InstructionSet,
    pub objective: &'a mut dyn Objective,
    /// A row for each control, with the choices filled in.
    pub controls: &'a mut [Row],
    /// Storage for a copy of them.
    pub packed: &'a mut Vec<Row>,
    pub bounds: &'a mut Bounds,
    pub packing: Packing,
    /// The count of evaluations.
    pub work: &'a mut u64,
}

/// Which lane each member has.
pub struct Packing {
    batch: usize,
    /// The point of each lane, if the members were packed together.
    points: Option<[u8; LANES]>,
    pub n: usize,
    pub taken: LaneSet,
}

impl Packing {
    pub fn in_batch_of(batch: usize) -> Self {
        Packing { batch, points: None, n: 0, taken: LaneSet::EMPTY }
    }

    fn assign(&mut self, members: LaneSet) {
        // Packing copies the points' rows for every trial, which pays only if many lanes go idle.
        if 4 * members.count() >= 3 * self.batch {
            (self.points, self.n, self.taken) = (None, self.batch, members);
            return;
        }
        self.n = members.count();
        (self.points, self.taken) = (Some(members.packed()), LaneSet::first(self.n));
    }

    /// The lanes of those members that are among some points.
    pub fn lanes_of(&self, points: LaneSet) -> LaneSet {
        match self.points {
            Some(_) => self.taken.keep(|lane| points.contains(self.map().point(lane))),
            None => common(self.taken, points),
        }
    }

    pub fn points_of(&self, lanes: LaneSet) -> LaneSet {
        let Some(owners) = self.points else { return lanes };
        let mut points = LaneSet::EMPTY;
        lanes.for_each(|lane| points.insert(usize::from(owners[lane])));
        points
    }

    pub fn map(&self) -> LaneMap<'_> {
        self.points.as_ref().map_or(LaneMap::Own, LaneMap::Each)
    }
}

impl ActiveBatch<'_> {
    /// Gives lanes to some points, of which there must be one at least.
    pub fn form(&mut self, members: LaneSet) {
        self.packing.assign(members);
        let (Bounds { low, high, is_unbounded }, packing) = (&mut *self.bounds, &self.packing);
        for (j, interval) in self.intervals.iter().enumerate() {
            let (low, high, is_unbounded) = (&mut low[j], &mut high[j], &mut is_unbounded[j]);
            let [lower, upper] = self.objective.bounds(interval.position);
            to_lanes(lower, packing.map(), packing.n, low);
            to_lanes(upper, packing.map(), packing.n, high);
            self.set.each(
                packing.n,
                #[inline(always)]
                move |k| {
                    let far = farthest(0.0_f64.max(low[k]).min(high[k]));
                    is_unbounded[k] = f64::from((low[k] < -far) | (high[k] > far));
                    (low[k], high[k]) = (low[k].max(-far), high[k].min(far));
                },
            );
        }
    }

    /// The part of control `j`'s range that is searched for other basins than that of `best`.
    pub fn window(&self, j: usize, best: &Row, first: &mut Row, width: &mut Row) {
        let (low, high, is_unbounded) =
            (&self.bounds.low[j], &self.bounds.high[j], &self.bounds.is_unbounded[j]);
        self.set.each(
            self.packing.n,
            #[inline(always)]
            move |k| {
                let anchor = 0.0_f64.max(low[k]).min(high[k]);
                let reach = UNBOUNDED_EXTENT * (best[k] - anchor).abs();
                let reach = if is_unbounded[k] > 0.0 { reach } else { f64::INFINITY };
                first[k] = low[k].max(anchor - reach);
                width[k] = high[k].min(anchor + reach) - first[k];
            },
        );
    }

    pub fn gather(&self, by_point: &Row, by_lane: &mut Row) {
        to_lanes(by_point, self.packing.map(), self.packing.n, by_lane);
    }

    /// Sets control `j` in each lane to `base + times × step`, or the nearest that its bounds allow.
    /// A NaN stands for 0.
    pub fn set_control(&mut self, j: usize, base: &Row, times: f64, step: &Row) {
        let (low, high, interval) = (&self.bounds.low[j], &self.bounds.high[j], &self.intervals[j]);
        let (out, n) = (&mut self.controls[interval.position], self.packing.n);
        let is_periodic = interval.periodic;
        self.set.run(SetControl { base, times, step, low, high, is_periodic, n, out });
    }

    pub fn control(&self, j: usize) -> &Row {
        &self.controls[self.intervals[j].position]
    }

    /// Writes the costs of the controls that are set, to the lanes that are taken: infinite where
    /// inadmissible or infeasible.
    pub fn evaluate(&mut self, costs: &mut Row) -> Result<()> {
        let Packing { n, taken, .. } = self.packing;
        *self.work += taken.count() as u64;
        if is_worth_packing_once(taken.count(), n) {
            return self.evaluate_packed(costs);
        }
        self.objective.ignore(LaneSet::first(n).without(taken));
        let outcome = self.objective.evaluate(self.packing.map(), Some(self.controls), n)?;
        copy_lanes(taken, n, &outcome.cost, costs);
        common(outcome.rejected(n, self.set), taken).for_each(|lane| costs[lane] = f64::INFINITY);
        Ok(())
    }

    fn evaluate_packed(&mut self, costs: &mut Row) -> Result<()> {
        let (taken, lanes) = (self.packing.taken, self.packing.taken.packed());
        let (points, n) =
            (lanes.map(|lane| self.packing.map().point(lane.into()) as u8), taken.count());
        self.packed.resize(self.controls.len(), Row::ZERO);
        for (row, packed) in self.controls.iter().zip(&mut *self.packed) {
            to_lanes(row, LaneMap::Each(&lanes), n, packed);
        }
        let outcome = self.objective.evaluate(LaneMap::Each(&points), Some(self.packed), n)?;
        taken.zip(&*outcome.cost).for_each(|(lane, &cost)| costs[lane] = cost);
        outcome.rejected(n, self.set).for_each(|k| costs[usize::from(lanes[k])] = f64::INFINITY);
        Ok(())
    }
}

struct SetControl<'a> {
    base: &'a Row,
    times: f64,
    step: &'a Row,
    low: &'a Row,
    high: &'a Row,
    is_periodic: bool,
    n: usize,
    out: &'a mut Row,
}

impl Kernel for SetControl<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        for lane in vectors::<V>(self.n) {
            let (low, high) = (V::load(self.low, lane), V::load(self.high, lane));
            let a = V::load(self.base, lane) + V::splat(self.times) * V::load(self.step, lane);
            wrapped(number_or(a, V::splat(0.0)), low, high, self.is_periodic).store(self.out, lane);
        }
    }
}
