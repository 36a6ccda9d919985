//! Evaluating rows of places for some points of a batch, and keeping each point's answer in its lane.

use costogo_hardware::{InstructionSet, Kernel, LANES, LaneSet, Lanes, Marks, Row, pad, vectors};
use costogo_infeasible as infeasible;

use super::key;
use crate::lanes::{LaneMap, common, is_number, wrapped};
use crate::objective::{Objective, Result};
use crate::space::Interval;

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
    /// Writes the key of each place of some `points`. A place that is NaN is not tried. The keys of
    /// such places and of other points may be overwritten.
    pub fn sample(&mut self, points: LaneSet, places: &[Row], keys: &mut [Row]) -> Result<()> {
        // A packed lane costs about twice as much as a point's own.
        if 2 * points.count() < self.n {
            return self.packed(points, places, keys);
        }
        for row in 0..places.len() {
            let bounds = self.objective.bounds(self.interval.position);
            let (is_periodic, n) = (self.interval.periodic, self.n);
            let out = &mut self.controls[self.interval.position];
            let given =
                self.set.run(SetControl { places: &places[row], bounds, is_periodic, n, out });
            let given = common(points, given);
            if 2 * given.count() < n {
                self.packed(given, &places[row..=row], &mut keys[row..=row])?;
                continue;
            }
            self.objective.ignore(LaneSet::first(n).without(given));
            let outcome = self.objective.evaluate(LaneMap::Own, Some(self.controls), n)?;
            let keys = &mut keys[row];
            let mut rejected = self.set.run(CopyCosts { costs: &outcome.cost, n, keys });
            rejected |= outcome.inadmissible;
            common(rejected, given).for_each(|lane| keys[lane] = key::of_rejected(outcome, lane));
            *self.work += given.count() as u64;
        }
        Ok(())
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
                    let mut a = places[point];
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
                    n += usize::from(!places[point].is_nan());
                }
            }
            if n == 0 {
                continue;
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
            *self.work += n as u64;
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

/// Brings places within the bounds, and finds those that are numbers.
struct SetControl<'a> {
    places: &'a Row,
    bounds: [&'a Row; 2],
    is_periodic: bool,
    n: usize,
    out: &'a mut Row,
}

impl Kernel for SetControl<'_> {
    type Output = LaneSet;

    #[inline(always)]
    fn run<V: Lanes>(self) -> LaneSet {
        let mut given = Marks::default();
        for lane in vectors::<V>(self.n) {
            let (low, high) = (V::load(self.bounds[0], lane), V::load(self.bounds[1], lane));
            let a = V::load(self.places, lane);
            given.add(lane, V::bits(is_number(a)));
            wrapped(a, low, high, self.is_periodic).store(self.out, lane);
        }
        given.lanes()
    }
}

/// Also finds the costs that are not feasible.
struct CopyCosts<'a> {
    costs: &'a Row,
    n: usize,
    keys: &'a mut Row,
}

impl Kernel for CopyCosts<'_> {
    type Output = LaneSet;

    #[inline(always)]
    fn run<V: Lanes>(self) -> LaneSet {
        let mut rejected = Marks::default();
        for lane in vectors::<V>(self.n) {
            let cost = V::load(self.costs, lane);
            cost.store(self.keys, lane);
            let is_infeasible = V::splat(infeasible::THRESHOLD).le(cost);
            if V::any(is_infeasible) {
                rejected.add(lane, V::bits(is_infeasible));
            }
        }
        rejected.lanes()
    }
}
