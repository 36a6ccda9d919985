//! What a search minimises, and what it is asked to do.

use std::any::Any;

use costogo_hardware::{InstructionSet, LaneSet, Lanes, Row};
use costogo_infeasible as infeasible;

use crate::lanes::LaneMap;
use crate::merit::{Feasibility, Score};
use crate::space::{Basins, ControlSet, ObjectiveClass};

#[derive(Debug)]
pub enum Error {
    /// The objective's own, which the caller may downcast.
    Objective(Box<dyn Any + Send>),
    /// A point, and its bound that is NaN, or is infinite in an exhaustive search.
    Bound(usize, f64),
    /// There are more intervals or combinations than can be searched.
    TooLarge,
}

pub type Result<T> = std::result::Result<T, Error>;

/// A function for each point of a batch.
pub trait Objective {
    /// The low and the high bound of the interval at a position among the controls, by point.
    fn bounds(&self, position: usize) -> [&Row; 2];

    /// Says that the results of some points, tried in their own lanes, will not be used.
    /// It holds until the next call.
    fn ignore(&mut self, _points: LaneSet) {}

    /// Asks for `Outcome::margins` from now on.
    fn give_margins(&mut self) {}

    /// Tries a row of each control; without any, those of the last call.
    fn evaluate(&mut self, map: LaneMap, controls: Option<&[Row]>, n: usize) -> Result<&Outcome>;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Search {
    /// A scan, then refinement until less than this share of the step's change is left to gain.
    Refining(f64),
    /// The controls found before, where they are still allowed; elsewhere as `Refining`.
    Reusing(f64),
    /// This many evenly spaced values of each interval.
    Exhaustive(usize),
    /// The controls found before, unchanged.
    Frozen,
}

/// A batch of minimisations, and where the answers go.
pub struct Task<'a> {
    pub objective: &'a mut dyn Objective,
    pub set: &'a ControlSet,
    pub class: ObjectiveClass,
    pub basins: Basins,
    pub search: Search,
    pub instructions: InstructionSet,
    pub n: usize,
    /// Points that need no answer.
    pub skipped: LaneSet,
    /// Roughly the value, which gives the gains a scale.
    pub reference: &'a Row,
    /// The last optimum or NaN, and then the new one.
    pub controls: &'a mut [Row],
    pub values: &'a mut Row,
}

/// The gain that is not worth searching for: a share of the step's change, or else rounding.
#[inline(always)]
pub fn tolerance(precision: f64, cost: f64, reference: f64) -> f64 {
    let change = if infeasible::is(reference) { 0.0 } else { cost - reference };
    (precision * change.abs()).max(ROUNDING * cost.abs())
}

/// Of a cost: what rounding may have added to it, over all the feet and terms of a step.
pub const ROUNDING: f64 = 256.0 * f64::EPSILON;

/// The same in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Tolerance<'a> {
    pub precision: f64,
    pub reference: &'a Row,
}

impl Tolerance<'_> {
    #[inline(always)]
    pub fn at<V: Lanes>(self, cost: V, lane: usize) -> V {
        let reference = V::load(self.reference, lane);
        let is_feasible = reference.lt(V::splat(infeasible::THRESHOLD));
        let change = V::select(is_feasible, cost - reference, V::splat(0.0));
        (V::splat(self.precision) * change.abs()).max(V::splat(ROUNDING) * cost.abs())
    }
}

#[derive(Default)]
pub struct Outcome {
    /// Never NaN, but in lanes that are inadmissible.
    pub cost: Row,
    /// The lanes whose controls are not admissible, and for those how far from it they are.
    pub inadmissible: LaneSet,
    pub violation: Row,
    /// Smooth functions that are at most 0 where the controls are admissible.
    pub margins: Vec<Row>,
}

impl Outcome {
    pub fn reject(&mut self, lane: usize, violation: f64) {
        let earlier = if self.inadmissible.contains(lane) { self.violation[lane] } else { 0.0 };
        self.violation[lane] = earlier.max(violation);
        self.inadmissible.insert(lane);
    }

    /// Those of the first `n` lanes that are inadmissible, or have no feasible cost.
    pub(crate) fn rejected(&self, n: usize, set: InstructionSet) -> LaneSet {
        let mut rejected = set.lanes_outside(&self.cost, n, f64::MIN, infeasible::THRESHOLD);
        rejected |= self.inadmissible.below(n);
        rejected
    }

    #[inline(always)]
    pub fn score(&self, lane: usize) -> Score {
        if self.inadmissible.contains(lane) {
            Score { feasibility: Feasibility::Inadmissible, height: self.violation[lane] }
        } else {
            Score::of_cost(self.cost[lane])
        }
    }

    /// The value of a node whose best controls are those of this lane.
    #[inline(always)]
    pub fn value(&self, lane: usize) -> f64 {
        let cost = self.cost[lane];
        if !self.inadmissible.contains(lane) {
            return cost;
        }
        let beyond = if infeasible::is(cost) { infeasible::depth(cost) } else { 0.0 };
        let depth = self.violation[lane] + beyond;
        if depth.is_finite() { infeasible::encode(depth) } else { f64::INFINITY }
    }
}
