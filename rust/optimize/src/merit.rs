//! How two trials compare: first by their feasibility, and then by their cost or violation.

use costogo_infeasible as infeasible;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Feasibility {
    Feasible,
    /// Admissible, but leading to infeasible states.
    Infeasible,
    Inadmissible,
    Untried,
}

/// At one feasibility, the height is the cost, the depth of the infeasibility, or the violation: so
/// going down always leads towards the better one.
#[derive(Clone, Copy, Debug)]
pub struct Score {
    pub feasibility: Feasibility,
    pub height: f64,
}

impl Score {
    pub const NONE: Score = Score { feasibility: Feasibility::Untried, height: f64::INFINITY };

    #[inline(always)]
    pub fn of_cost(cost: f64) -> Self {
        if infeasible::is(cost) {
            Score { feasibility: Feasibility::Infeasible, height: infeasible::depth(cost) }
        } else {
            Score { feasibility: Feasibility::Feasible, height: cost }
        }
    }

    #[inline(always)]
    pub fn beats(self, other: Score) -> bool {
        if self.feasibility == other.feasibility {
            self.height < other.height
        } else {
            self.feasibility < other.feasibility
        }
    }

    /// Whether rounding alone could explain the difference.
    #[inline(always)]
    pub fn ties(self, other: Score) -> bool {
        let noise = 8.0 * f64::EPSILON * self.height.abs().min(other.height.abs());
        self.feasibility == other.feasibility && (self.height - other.height).abs() <= noise
    }

    pub fn is_feasible(self) -> bool {
        self.feasibility == Feasibility::Feasible
    }
}

/// A score packed, at the price of its last bit, so that whole numbers compare as scores do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank(i64);

const INADMISSIBLE: i64 = 1 << 62;

impl Rank {
    pub const NONE: Rank = Rank(i64::MAX);

    #[inline(always)]
    pub fn of_cost(cost: f64) -> Self {
        // Adding 0 makes the two zeros one.
        Rank(mirror((cost + 0.0).to_bits() as i64) >> 1)
    }

    pub fn of_violation(violation: f64) -> Self {
        Rank(INADMISSIBLE + Self::of_cost(violation).0)
    }

    #[inline(always)]
    pub fn score(self) -> Score {
        let number = |rank: i64| f64::from_bits(mirror(rank << 1 | i64::from(rank < 0)) as u64);
        match self.0 {
            i64::MAX => Score::NONE,
            INADMISSIBLE.. => Score {
                feasibility: Feasibility::Inadmissible,
                height: number(self.0 - INADMISSIBLE),
            },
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
