//! Evaluating rows of places for some points of a batch, and keeping each point's answer in its lane.

use std::slice;

use costogo_hardware::{InstructionSet, Kernel, LANES, LaneSet, Lanes, Row, pad, vectors};
use costogo_infeasible as infeasible;

use super::key;
use crate::lanes::{LaneMap, common, is_worth_packing_once, number_or, wrapped};
use crate::objective::{Objective, Result};
use crate::space::Interval;

/// A call of the objective costs as much as so many of its lanes, however few it has.
const LANES_OF_A_CALL: usize = 32;

pub struct Sampler<'a> {
    pub objective: &'a mut dyn Objective,
    pub interval: &'a Interval,
    /// A row for each control, with the choices filled in.
    pub controls: &'a mut [Row],
    pub set: InstructionSet,
    pub n: usize,
    /// The count of evaluations.
    pub work: &'a mut u64,
}

impl Sampler<'_> {
    /// Writes the key of each place of some `points`. The keys of other points may be overwritten.
    pub fn sample(&mut self, points: LaneSet, places: &[Row], keys: &mut [Row]) -> Result<()> {
        *self.work += (points.count() * places.len()) as u64;
        let lanes = if places.len() > 1 { self.n.max(LANES_OF_A_CALL) } else { self.n };
        if is_worth_packing_once(points.count(), lanes) {
            return self.packed(points, places, keys);
        }
        let (is_periodic, n) = (self.interval.periodic, self.n);
        self.objective.ignore(LaneSet::first(n).without(points));
        for (places, keys) in places.iter().zip(keys) {
            let bounds = self.objective.bounds(self.interval.position);
            let out = &mut self.controls[self.interval.position];
            self.set.run(SetControl { places, bounds, is_periodic, n, out });
            let outcome = self.objective.evaluate(LaneMap::Own, Some(self.controls), n)?;
            if self.set.run(CopyCosts { costs: &outcome.cost, n, keys })
                || !outcome.inadmissible.is_empty()
            {
                let rejected = common(outcome.rejected(n, self.set), points);
                rejected.for_each(|lane| keys[lane] = key::of_rejected(outcome, lane));
            }
        }
        Ok(())
    }

    /// Likewise for one row, but only for the points whose place is not NaN.
    pub fn sample_given(&mut self, points: LaneSet, places: &Row, keys: &mut Row) -> Result<()> {
        if points.is_empty() {
            return Ok(());
        }
        let given = points.without(self.set.lanes_outside(places, self.n, f64::MIN, f64::MAX));
        self.sample(given, slice::from_ref(places), slice::from_mut(keys))
    }

    /// Fills each row of lanes with as many places as fit, those of one point together.
    fn packed(&mut self, mut points: LaneSet, places: &[Row], keys: &mut [Row]) -> Result<()> {
        let (position, mut owners, mut rows) = (self.interval.position, [0; LANES], [0_u8; LANES]);
        while !points.is_empty() {
            let ([low, high], mut n) = (self.objective.bounds(position), 0);
            while n + places.len() <= LANES {
                let Some(point) = points.next() else { break };
                let (low, high) = (low[point], high[point]);
                for (row, places) in places.iter().enumerate() {
                    let mut a = if places[point].is_nan() { 0.0 } else { places[point] };
                    (owners[n], rows[n]) = (point as u8, row as u8);
                    if self.interval.periodic {
                        a = if a < low {
                            a + (high - low)
                        } else if high < a {
                            a - (high - low)
                        } else {
                            a
                        };
                    }
                    let a = if a > low { a } else { low };
                    self.controls[position][n] = if a < high { a } else { high };
                    n += 1;
                }
            }

            let (whole, last) = (pad(&mut self.controls[position..=position], n), owners[n - 1]);
            owners[n..whole].fill(last);
            let outcome =
                self.objective.evaluate(LaneMap::Each(&owners), Some(self.controls), n)?;

            let mut write = |lane: usize, key: f64| {
                keys[usize::from(rows[lane])][usize::from(owners[lane]) % LANES] = key;
            };
            (0..n).for_each(|lane| write(lane, outcome.cost[lane]));
            outcome
                .rejected(n, self.set)
                .for_each(|lane| write(lane, key::of_rejected(outcome, lane)));
        }
        Ok(())
    }

    /// Writes the values of points whose controls are inadmissible or infeasible; keys round those.
    pub fn values(&mut self, points: LaneSet, controls: &Row, values: &mut Row) -> Result<()> {
        if points.is_empty() {
            return Ok(());
        }
        let (owners, n) = (points.packed(), points.count());
        let row = &mut self.controls[self.interval.position];
        row.iter_mut().zip(owners).for_each(|(a, point)| *a = controls[usize::from(point)]);
        let outcome = self.objective.evaluate(LaneMap::Each(&owners), Some(self.controls), n)?;
        points.enumerate().for_each(|(lane, point)| values[point] = outcome.value(lane));
        *self.work += n as u64;
        Ok(())
    }
}

/// Brings places within the bounds. A NaN stands for 0.
struct SetControl<'a> {
    places: &'a Row,
    bounds: [&'a Row; 2],
    is_periodic: bool,
    n: usize,
    out: &'a mut Row,
}

impl Kernel for SetControl<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        for lane in vectors::<V>(self.n) {
            let (low, high) = (V::load(self.bounds[0], lane), V::load(self.bounds[1], lane));
            wrapped(
                number_or(V::load(self.places, lane), V::splat(0.0)),
                low,
                high,
                self.is_periodic,
            )
            .store(self.out, lane);
        }
    }
}

/// Also tells whether any is infeasible.
struct CopyCosts<'a> {
    costs: &'a Row,
    n: usize,
    keys: &'a mut Row,
}

impl Kernel for CopyCosts<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<V: Lanes>(self) -> bool {
        let mut highest = V::splat(0.0);
        for lane in vectors::<V>(self.n) {
            let cost = V::load(self.costs, lane);
            cost.store(self.keys, lane);
            highest = cost.max(highest);
        }
        V::any(V::splat(infeasible::THRESHOLD).le(highest))
    }
}
