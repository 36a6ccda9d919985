//! Reading feet that may be beyond the box. A face moves them and changes their weights, but the
//! weights stay positive.

use costogo_hardware::{Kernel, LaneSet, Lanes, Marks, Row, vectors};
use costogo_optimize::LaneMap;

use super::modification::Modify;
use super::reader::BoundaryReader;
use super::stopped_feet;
use crate::error::Result;
use crate::model::domain::{Domain, Point};
use crate::model::dynamics::Feet;
use crate::model::formula::When;
use crate::operator::context::StepContext;
use crate::operator::exits::feet::Meetings;

/// The lanes whose feet are to be read.
#[derive(Clone, Copy)]
pub struct FootOrigins<'a> {
    /// The rows of the dynamics.
    pub frame: &'a [Row],
    /// The states of the points.
    pub states: &'a [Row],
    pub map: LaneMap<'a>,
    pub n: usize,
    /// Lanes that need no care at the faces.
    pub idle: LaneSet,
}

#[derive(Default)]
pub struct BoundaryFeet {
    points: [Vec<Row>; 2],
    /// Each times the factor by which a face changes its weight.
    pub values: [Row; 2],
    weights: [Row; 2],
    times: [Row; 2],
    meetings: [Meetings; 2],
    /// Lanes with a foot stopped at an exit, and by how much their weights grew in all.
    pub stopped: LaneSet,
    pub excess_weight: Row,
    /// Lanes that noise alone drives through a constraint, or that meet an obstacle, and how far.
    pub escaped: LaneSet,
    pub escape: Row,
}

impl BoundaryFeet {
    pub fn new(dimension: usize) -> Self {
        Self { points: std::array::from_fn(|_| vec![Row::ZERO; dimension]), ..Self::default() }
    }

    pub fn read(
        &mut self,
        context: StepContext,
        origins: &FootOrigins,
        feet: &Feet,
        reader: &mut BoundaryReader,
    ) -> Result<()> {
        let (&FootOrigins { frame, map, n, .. }, domain) = (origins, context.domain);
        let axes = context.values.axes();
        (self.stopped, self.escaped) = (LaneSet::EMPTY, LaneSet::EMPTY);
        let outside =
            context.set.run(Place { domain, frame, feet, axes, n, points: &mut self.points });
        let mut outside = outside.below(n).without(origins.idle);
        let mut unused = origins.idle;
        if !context.regime.exits.is_empty() {
            for &axis in axes {
                unused |= context.set.lanes_outside(&self.points[0][axis], n, f64::MIN, f64::MAX);
            }
            let (rows, lanes) =
                ((frame, origins.states, map, n), LaneSet::first(n).without(unused));
            for (met, sign) in self.meetings.iter_mut().zip([1.0, -1.0]).take(feet.count()) {
                met.find(context, rows, (feet, sign), lanes, &mut reader.exits)?;
                outside |= met.ended;
            }
        }
        let (mut weighted, mut beyond) = (outside, outside);
        if !(outside.is_empty() && context.regime.slopes.is_empty() && domain.integers.is_empty()) {
            for axis in (0..domain.dimension()).filter(|axis| !axes.contains(axis)) {
                self.points.iter_mut().for_each(|rows| rows[axis] = frame[feet.centre[axis]]);
            }
        }
        if !outside.is_empty() {
            (weighted, beyond) = self.apply_boundary_conditions(context, origins, feet, outside);
        }
        for foot in 0..feet.count() {
            for lane in self.meetings[foot].blocked {
                self.escapes(lane, self.meetings[foot].excess[lane]);
            }
            let (when, values) = (When::ByLane(&self.times[foot]), &mut self.values[foot]);
            let (first, weights) = (reader.record.reads.len(), &self.weights[foot]);
            let (ended, mut idle) = (self.meetings[foot].ended, unused);
            idle |= ended;
            // Only a face can have moved a foot from the end of its path.
            let lanes = [beyond.without(ended), idle, LaneSet::first(n).without(outside)];
            reader.read(context, (&mut self.points[foot], map, n), lanes, when, values)?;
            ended.for_each(|lane| values[lane] = self.meetings[foot].paid[lane]);
            weighted.for_each(|lane| values[lane] *= weights[lane]);
            reader.record.scale(first, |read| {
                let of_faces = if weighted.contains(read.lane) { weights[read.lane] } else { 1.0 };
                of_faces
                    * frame[feet.weights[foot]][read.lane]
                    * f64::from(!ended.contains(read.lane))
            });
        }
        Ok(())
    }

    fn escapes(&mut self, lane: usize, excess: f64) {
        let earlier = if self.escaped.contains(lane) { self.escape[lane] } else { 0.0 };
        self.escape[lane] = excess.max(earlier);
        self.escaped.insert(lane);
    }

    /// Moves and weighs the feet of some lanes. Returns those that have weights, and those whose
    /// feet may still not be inside the box.
    fn apply_boundary_conditions(
        &mut self,
        context: StepContext,
        origins: &FootOrigins,
        given: &Feet,
        outside: LaneSet,
    ) -> (LaneSet, LaneSet) {
        let (domain, row) = (context.domain, |register: usize| &origins.frame[register]);
        let centre = std::array::from_fn(|k| given.centre.get(k).map_or(&Row::ZERO, |&r| row(r)));
        let spread = std::array::from_fn(|k| given.spread_along(k).map(row));
        let mut finite = outside;
        for row in &self.points[0] {
            finite = finite.without(context.set.lanes_outside(row, origins.n, f64::MIN, f64::MAX));
        }
        let mut weighted = outside.without(finite);
        weighted.for_each(|lane| self.weights.iter_mut().for_each(|row| row[lane] = f64::NAN));
        if !(domain.dirichlet.is_empty() && context.regime.exits.is_empty()) {
            for lane in finite {
                if self.stop(context, origins, given, lane) {
                    weighted.insert(lane);
                }
            }
        }
        let (lanes, n) = (outside.without(weighted), origins.n);
        if lanes.is_empty() {
            return (weighted, finite);
        }
        let start = |axis: usize, lane| origins.states[axis][origins.map.point(lane)];
        let (feet, weights) = (&mut self.points, &mut self.weights);
        let across =
            |k: usize| given.across_faces.get(k).map_or([None; 2], |two| two.map(|r| r.map(row)));
        let across_faces = std::array::from_fn(across);
        let modify =
            Modify { domain, lanes, n, start, centre, spread, across_faces, feet, weights };
        let modified = context.set.run(modify);
        // The two may have been discounted differently, for the places that they have now left.
        let [up, down] = given.weights.map(row);
        let uneven = if given.weights[0] == given.weights[1] { LaneSet::EMPTY } else { modified };
        for lane in uneven.filter(|&lane| up[lane] * down[lane] > 0.0) {
            let mean = 0.5 * (up[lane] + down[lane]);
            self.weights[0][lane] *= mean / up[lane];
            self.weights[1][lane] *= mean / down[lane];
        }
        for side in &domain.constraints {
            for lane in lanes.without(modified) {
                let reach = spread[side.axis].map_or(0.0, |row| row[lane].abs());
                let excess = side.excess(centre[side.axis][lane] + side.outward * reach);
                if excess > 0.0 {
                    self.escapes(lane, excess);
                }
            }
        }
        weighted |= modified;
        (weighted, finite.without(modified))
    }

    /// Stops a lane's feet at the exits that they meet, and tells whether they meet any.
    fn stop(
        &mut self,
        context: StepContext,
        origins: &FootOrigins,
        feet: &Feet,
        lane: usize,
    ) -> bool {
        let [mut x, mut centre, mut spread] = [Point::default(); 3];
        for (k, states) in origins.states.iter().enumerate() {
            (x[k], centre[k]) =
                (states[origins.map.point(lane)], origins.frame[feet.centre[k]][lane]);
            spread[k] = feet.spread_along(k).map_or(0.0, |row| origins.frame[row][lane]);
        }
        let exits = [0, feet.count() - 1]
            .map(|foot| &self.meetings[foot])
            .map(|met| met.ended.contains(lane).then_some(met.reaches[lane]));
        let found = stopped_feet::stop(context.domain, [&x, &centre, &spread], exits);
        for (foot, times) in self.times.iter_mut().enumerate() {
            let reach = found.map_or(1.0, |(_, reaches)| reaches[foot]);
            times[lane] = context.times.t + context.times.elapsed * reach * reach;
        }
        let Some((pair, reaches)) = found else { return false };
        // A face that comes first spares the foot its exit.
        for (foot, met) in self.meetings.iter_mut().enumerate().take(feet.count()) {
            if exits[foot] != Some(reaches[foot]) && reaches[foot] < 1.0 {
                met.ended = met.ended.without(LaneSet::only(lane));
                met.blocked = met.blocked.without(LaneSet::only(lane));
            }
        }
        for foot in 0..2 {
            self.weights[foot][lane] = pair.weights[foot];
            for (row, &x) in self.points[foot].iter_mut().zip(&pair.feet[foot]) {
                row[lane] = x;
            }
        }
        let excess =
            |foot: usize| origins.frame[feet.weights[foot]][lane] * (pair.weights[foot] - 1.0);
        self.excess_weight[lane] = (0..feet.count()).map(excess).sum::<f64>();
        self.stopped.insert(lane);
        true
    }
}

/// Writes `centre ± spread` along some axes, and finds the lanes where either is outside the box or NaN.
struct Place<'a> {
    domain: &'a Domain,
    frame: &'a [Row],
    feet: &'a Feet,
    axes: &'a [usize],
    n: usize,
    points: &'a mut [Vec<Row>; 2],
}

impl Kernel for Place<'_> {
    type Output = LaneSet;

    #[inline(always)]
    fn run<V: Lanes>(self) -> LaneSet {
        let mut outside = Marks::default();
        let [plus, minus] = self.points;
        for &k in self.axes {
            let [lower, upper] = &self.domain.axes[k];
            let (low, high) = (V::splat(lower.limit), V::splat(upper.limit));
            let (centre, plus, minus) =
                (&self.frame[self.feet.centre[k]], &mut plus[k], &mut minus[k]);
            let spread = self.feet.spread_along(k).map_or(&Row::ZERO, |r| &self.frame[r]);
            for lane in vectors::<V>(self.n) {
                let (centre, spread) = (V::load(centre, lane), V::load(spread, lane));
                let (up, down) = (centre + spread, centre - spread);
                up.store(plus, lane);
                down.store(minus, lane);
                let inside = low.le(up.min(down)) & up.max(down).le(high);
                outside.add(lane, V::bits(!inside));
            }
        }
        outside.lanes()
    }
}
