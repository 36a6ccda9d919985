//! What a search minimises, and how two results compare.

use costogo_hardware::{LaneSet, Row};
use costogo_infeasible as infeasible;

use crate::fault::Fault;
use crate::staged::Who;

pub trait Objective {
    /// The rows that hold each point's bounds.
    fn home(&self) -> &[Row];

    /// Says that the results of some points, tried in their own lanes, will not be used.
    /// It holds until the next call.
    fn ignore(&mut self, points: LaneSet);

    /// Asks for `Outcome::margins` from now on.
    fn give_margins(&mut self) {}

    /// Tries a row of each control; without any, those of the last call.
    fn evaluate(&mut self, who: Who, controls: Option<&[Row]>, n: usize)
    -> Result<&Outcome, Fault>;
}

/// The gain that is not worth searching for: a share of the step's change, or else rounding.
#[inline(always)]
pub fn tolerance(precision: f64, cost: f64, reference: f64) -> f64 {
    let change = if infeasible::is(reference) { 0.0 } else { cost - reference };
    (precision * change.abs()).max(256.0 * f64::EPSILON * cost.abs())
}

#[derive(Default)]
pub struct Outcome {
    /// Never NaN, but in lanes that are refused.
    pub cost: Row,
    /// The lanes whose controls are not admissible, and for those how far from it they are.
    pub refused: LaneSet,
    pub violation: Row,
    /// Smooth functions that are at most 0 where the controls are admissible.
    pub margins: Vec<Row>,
}

impl Outcome {
    pub fn refuse(&mut self, lane: usize, violation: f64) {
        let earlier = if self.refused.contains(lane) { self.violation[lane] } else { 0.0 };
        self.violation[lane] = earlier.max(violation);
        self.refused.insert(lane);
    }

    #[inline(always)]
    pub fn score(&self, lane: usize) -> Score {
        if self.refused.contains(lane) {
            Score { tier: Tier::Refused, height: self.violation[lane] }
        } else {
            Score::of_cost(self.cost[lane])
        }
    }

    /// The value of a node whose best controls are those of this lane.
    #[inline(always)]
    pub fn value(&self, lane: usize) -> f64 {
        let cost = self.cost[lane];
        if !self.refused.contains(lane) {
            return cost;
        }
        let beyond = if infeasible::is(cost) { infeasible::depth(cost) } else { 0.0 };
        let depth = self.violation[lane] + beyond;
        if depth.is_finite() { infeasible::encode(depth) } else { f64::INFINITY }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tier {
    Feasible,
    /// Admissible, but leading to infeasible states.
    Doomed,
    Refused,
    Untried,
}

/// Within a tier, the height is the cost, the depth of the infeasibility, or the violation: so
/// going down always leads towards the tier before.
#[derive(Clone, Copy, Debug)]
pub struct Score {
    pub tier: Tier,
    pub height: f64,
}

impl Score {
    pub const NONE: Score = Score { tier: Tier::Untried, height: f64::INFINITY };

    #[inline(always)]
    pub fn of_cost(cost: f64) -> Self {
        if infeasible::is(cost) {
            Score { tier: Tier::Doomed, height: infeasible::depth(cost) }
        } else {
            Score { tier: Tier::Feasible, height: cost }
        }
    }

    #[inline(always)]
    pub fn beats(self, other: Score) -> bool {
        if self.tier == other.tier { self.height < other.height } else { self.tier < other.tier }
    }

    /// Whether rounding alone could explain the difference.
    #[inline(always)]
    pub fn ties(self, other: Score) -> bool {
        let noise = 8.0 * f64::EPSILON * self.height.abs().min(other.height.abs());
        self.tier == other.tier && (self.height - other.height).abs() <= noise
    }

    pub fn is_feasible(self) -> bool {
        self.tier == Tier::Feasible
    }
}

/// A score packed, at the price of its last bit, so that whole numbers compare as scores do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank(i64);

const REFUSED: i64 = 1 << 62;

impl Rank {
    pub const NONE: Rank = Rank(i64::MAX);

    #[inline(always)]
    pub fn of_cost(cost: f64) -> Self {
        // Adding 0 makes the two zeros one.
        Rank(mirror((cost + 0.0).to_bits() as i64) >> 1)
    }

    pub fn of_violation(violation: f64) -> Self {
        Rank(REFUSED + Self::of_cost(violation).0)
    }

    #[inline(always)]
    pub fn score(self) -> Score {
        let number = |rank: i64| f64::from_bits(mirror(rank << 1 | i64::from(rank < 0)) as u64);
        match self.0 {
            i64::MAX => Score::NONE,
            REFUSED.. => Score { tier: Tier::Refused, height: number(self.0 - REFUSED) },
            _ => Score::of_cost(number(self.0)),
        }
    }
}

/// Turns the bits of a float into a whole number that has its order, and back.
#[inline(always)]
fn mirror(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_keep_the_order_and_the_height() {
        let costs =
            [-1e150, -2.5, -1e-300, 0.0, 0.1, 1e150, infeasible::encode(0.5), f64::INFINITY];
        let mut ranks = costs.map(Rank::of_cost).to_vec();
        ranks.extend([1e-300, 3.0, f64::INFINITY].map(Rank::of_violation));
        assert!(
            ranks.windows(2).all(|two| two[0] < two[1] && two[0].score().beats(two[1].score()))
        );
        for cost in &costs[..7] {
            assert!(Rank::of_cost(*cost).score().ties(Score::of_cost(*cost)));
        }
        assert_eq!(Rank::of_violation(3.0).score().height, 3.0);
    }
}
