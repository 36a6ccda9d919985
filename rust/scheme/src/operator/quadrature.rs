//! The expectation over one step of the diffusion, from the values at its feet (departure points):
//! `E v = Σ_k (v(x + b h + σ_k √(q h)) + v(x + b h - σ_k √(q h))) / 2q`, over `q` noise columns.
//!
//! At a face the feet and weights change, but the weights stay positive.

use costogo_expr::Register;
use costogo_hardware::{Kernel, LaneSet, Lanes, Marks, Row, padded, vectors};
use costogo_interp::MOST_AXES;
use costogo_optimize::LaneMap;

use super::boundary::modification::Modify;
use super::boundary::reader::BoundaryReader;
use super::boundary::stopped_feet;
use super::context::StepContext;
use crate::error::Result;
use crate::model::domain::{Domain, Point};
use crate::model::formula::When;

/// The lanes whose feet are to be read.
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
pub struct Feet {
    points: [Vec<Row>; 2],
    values: [Row; 2],
    weights: [Row; 2],
    times: [Row; 2],
    /// The weighted sum of the values at all the feet.
    pub sum: Row,
    /// Lanes with a foot stopped at an exit, and by how much their weights exceed 1 in all.
    pub stopped: LaneSet,
    pub excess_weight: Row,
    /// Lanes that noise alone drives through a constraint, and how far.
    pub escaped: LaneSet,
    pub escape: Row,
}

impl Feet {
    pub fn new(dimension: usize) -> Self {
        Feet { points: std::array::from_fn(|_| vec![Row::ZERO; dimension]), ..Feet::default() }
    }

    /// Fills `sum`, and returns the factor that makes it a mean.
    pub fn expect(
        &mut self,
        context: StepContext,
        origins: &FootOrigins,
        reader: &mut BoundaryReader,
    ) -> Result<f64> {
        let (dynamics, n) = (&context.regime.dynamics, origins.n);
        (self.stopped, self.escaped) = (LaneSet::EMPTY, LaneSet::EMPTY);
        let feet_of_a_column = if dynamics.columns.is_empty() { 1 } else { 2 };
        let columns = dynamics.columns.len().max(1);
        for index in 0..columns {
            let spread = dynamics.columns.get(index).map_or(&[][..], |column| &column.spread);
            let outside = context.set.run(Place {
                domain: context.domain,
                frame: origins.frame,
                centre: &dynamics.centre,
                spread,
                n,
                points: &mut self.points,
            });
            let outside = outside.below(n).without(origins.idle);
            let (weighted, beyond) = match outside.is_empty() {
                true => (outside, outside),
                false => self.apply_boundary_conditions(context, origins, spread, outside),
            };
            for foot in 0..feet_of_a_column {
                let (when, values) = (When::ByLane(&self.times[foot]), &mut self.values[foot]);
                reader.read(context, (&mut self.points[foot], n), beyond, when, values)?;
                weighted.for_each(|lane| values[lane] *= self.weights[foot][lane]);
            }
            let (sum, [plus, minus]) = (&mut self.sum[..padded(n)], &self.values);
            context.set.vectorise(
                #[inline(always)]
                || match (feet_of_a_column, index) {
                    (1, _) => sum.copy_from_slice(&plus[..sum.len()]),
                    (_, 0) => (0..sum.len()).for_each(|k| sum[k] = plus[k] + minus[k]),
                    _ => (0..sum.len()).for_each(|k| sum[k] += plus[k] + minus[k]),
                },
            );
        }
        Ok(1.0 / (feet_of_a_column * columns) as f64)
    }

    /// Moves and weighs the feet of some lanes. Returns those that have weights, and those whose
    /// feet may still not be inside the box.
    fn apply_boundary_conditions(
        &mut self,
        context: StepContext,
        origins: &FootOrigins,
        spreads: &[Option<Register>],
        outside: LaneSet,
    ) -> (LaneSet, LaneSet) {
        let (domain, frame, centres) =
            (context.domain, origins.frame, &context.regime.dynamics.centre);
        let centre = std::array::from_fn(|k| centres.get(k).map_or(&Row::ZERO, |&r| &frame[r]));
        let spread = std::array::from_fn(|k| spreads.get(k).copied().flatten().map(|r| &frame[r]));
        let mut finite = outside;
        for row in &self.points[0] {
            finite = finite.without(context.set.lanes_outside(row, origins.n, f64::MIN, f64::MAX));
        }
        let mut weighted = outside.without(finite);
        weighted.for_each(|lane| self.weights.iter_mut().for_each(|row| row[lane] = f64::NAN));
        if !domain.exits.is_empty() {
            for lane in finite {
                if self.stop(context, origins, (&centre, &spread), lane) {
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
        let modified =
            context.set.run(Modify { domain, lanes, n, start, centre, spread, feet, weights });
        for side in &domain.constraints {
            for lane in lanes.without(modified) {
                let reach = spread[side.axis].map_or(0.0, |row| row[lane].abs());
                let excess = side.excess(centre[side.axis][lane] + side.outward * reach);
                if excess > 0.0 {
                    let earlier = if self.escaped.contains(lane) { self.escape[lane] } else { 0.0 };
                    self.escape[lane] = excess.max(earlier);
                    self.escaped.insert(lane);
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
        (centres, spreads): (&[&Row; MOST_AXES], &[Option<&Row>; MOST_AXES]),
        lane: usize,
    ) -> bool {
        let [mut x, mut centre, mut spread] = [Point::default(); 3];
        for (k, states) in origins.states.iter().enumerate() {
            (x[k], centre[k]) = (states[origins.map.point(lane)], centres[k][lane]);
            spread[k] = spreads[k].map_or(0.0, |row| row[lane]);
        }
        let found = stopped_feet::stop(context.domain, &x, &centre, &spread);
        for (foot, times) in self.times.iter_mut().enumerate() {
            let share = found.and_then(|(_, shares)| shares[foot]).unwrap_or(1.0);
            times[lane] = context.times.t + context.times.h * share;
        }
        let Some((pair, _)) = found else { return false };
        for foot in 0..2 {
            self.weights[foot][lane] = pair.weights[foot];
            for (row, &x) in self.points[foot].iter_mut().zip(&pair.feet[foot]) {
                row[lane] = x;
            }
        }
        let earlier = if self.stopped.contains(lane) { self.excess_weight[lane] } else { 0.0 };
        let share = 1.0 / context.regime.dynamics.columns.len().max(1) as f64;
        let weight = 0.5 * (pair.weights[0] + pair.weights[1]);
        self.excess_weight[lane] = earlier + share * (weight - 1.0);
        self.stopped.insert(lane);
        true
    }
}

/// Writes `centre ± spread`, and finds the lanes where either is outside the box or NaN.
struct Place<'a> {
    domain: &'a Domain,
    frame: &'a [Row],
    centre: &'a [Register],
    spread: &'a [Option<Register>],
    n: usize,
    points: &'a mut [Vec<Row>; 2],
}

impl Kernel for Place<'_> {
    type Output = LaneSet;

    #[inline(always)]
    fn run<V: Lanes>(self) -> LaneSet {
        let mut outside = Marks::default();
        let [plus, minus] = self.points;
        for (k, [lower, upper]) in self.domain.axes.iter().enumerate() {
            let (low, high) = (V::splat(lower.limit), V::splat(upper.limit));
            let (centre, plus, minus) = (&self.frame[self.centre[k]], &mut plus[k], &mut minus[k]);
            let spread =
                self.spread.get(k).copied().flatten().map_or(&Row::ZERO, |r| &self.frame[r]);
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
