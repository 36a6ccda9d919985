//! Reading feet that may be beyond the box. A face moves them and changes their weights, but the
//! weights stay positive.

use costogo_hardware::{Kernel, LaneSet, Lanes, Marks, Row, vectors};
use costogo_infeasible as infeasible;
use costogo_optimize::{LaneMap, to_lanes};

use super::modification::Modify;
use super::reader::BoundaryReader;
use super::stopped_feet;
use crate::error::Result;
use crate::model::domain::{Domain, Point};
use crate::model::dynamics::Feet;
use crate::model::formula::When;
use crate::operator::context::StepContext;
use crate::operator::exits::finder::ExitFinder;

/// Of a path: one that starts in an exit, as a query may, is taken to go so far.
const LEAST_SHARE: f64 = 1e-12;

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
    /// For each foot, the lanes in which it ends at an exit, with the reach and the payoff there.
    ended: [LaneSet; 2],
    reaches: [Row; 2],
    paid: [Row; 2],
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
        let unused = self.meet_exits(context, origins, feet, &mut reader.exits)?;
        self.ended.iter().for_each(|&lanes| outside |= lanes);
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
            let (when, values) = (When::ByLane(&self.times[foot]), &mut self.values[foot]);
            let (first, weights) = (reader.record.reads.len(), &self.weights[foot]);
            let (ended, mut idle) = (self.ended[foot], unused);
            idle |= ended;
            let lanes = [beyond.without(ended), idle];
            reader.read(context, (&mut self.points[foot], map, n), lanes, when, values)?;
            ended.for_each(|lane| values[lane] = self.paid[foot][lane]);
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

    /// Follows the paths of the feet through any exits. Returns the lanes that have none to follow.
    fn meet_exits(
        &mut self,
        context: StepContext,
        origins: &FootOrigins,
        feet: &Feet,
        finder: &mut ExitFinder,
    ) -> Result<LaneSet> {
        let (&FootOrigins { frame, states, map, n, mut idle }, set) = (origins, context.set);
        self.ended = [LaneSet::EMPTY; 2];
        if context.regime.exits.is_empty() {
            return Ok(idle);
        }
        for &axis in context.values.axes() {
            idle |= set.lanes_outside(&self.points[0][axis], n, f64::MIN, f64::MAX);
        }
        // The drift goes with the time, which with noise is the square of the reach.
        let (d, of_drift) = (states.len(), feet.count());
        for (foot, sign) in [1.0, -1.0].into_iter().enumerate().take(feet.count()) {
            let [start, rest @ ..] = &mut finder.path;
            rest.iter_mut().for_each(|rows| rows.fill(Row::ZERO));
            for (k, start) in start[..d].iter_mut().enumerate() {
                to_lanes(&states[k], map, n, start);
                let (centre, drift) = (&frame[feet.centre[k]], &mut rest[of_drift - 1][k]);
                set.each(n, |lane| drift[lane] = centre[lane] - start[lane]);
                if let Some(spread) = feet.spread_along(k) {
                    set.each(n, |lane| rest[0][k][lane] = sign * frame[spread][lane]);
                }
            }
            start[d].fill(context.times.t);
            rest[of_drift - 1][d].fill(context.times.elapsed);
            self.ended[foot] = finder.follow(context.scene(), LaneSet::first(n).without(idle))?;
            for lane in self.ended[foot] {
                let share = finder.shares[lane].max(LEAST_SHARE);
                self.reaches[foot][lane] = if of_drift == 1 { share.sqrt() } else { share };
                self.paid[foot][lane] = finder.paid[lane];
            }
        }
        Ok(idle)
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
            .map(|foot| self.ended[foot].contains(lane).then_some(self.reaches[foot][lane]));
        let found = stopped_feet::stop(context.domain, [&x, &centre, &spread], exits);
        for (foot, times) in self.times.iter_mut().enumerate() {
            let reach = found.map_or(1.0, |(_, reaches)| reaches[foot]);
            times[lane] = context.times.t + context.times.elapsed * reach * reach;
        }
        let Some((pair, reaches)) = found else { return false };
        for foot in (0..feet.count()).filter(|&foot| exits[foot].is_some()) {
            if exits[foot] != Some(reaches[foot]) {
                self.ended[foot] = self.ended[foot].without(LaneSet::only(lane));
            } else if infeasible::is(self.paid[foot][lane]) {
                // How far it would have gone on, which leads a search away from the obstacle.
                let lengths = context.domain.axes.iter().zip(0..).map(|(sides, k)| {
                    ((centre[k] - x[k]).abs() + spread[k].abs()) * sides[0].inverse_width
                });
                let left = (1.0 - reaches[foot] * reaches[foot]) * lengths.fold(0.0, f64::max);
                self.escapes(lane, left.max(f64::EPSILON));
                self.paid[foot][lane] = 0.0;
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
