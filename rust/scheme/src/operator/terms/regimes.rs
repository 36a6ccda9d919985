//! Regimes. Random moves mix the values that a step reads: `v_i ← Σ_j exp(Q h)_ij v_j`, a mean with
//! weights that are not negative. Chosen ones bound what it gives: `v_i ← min_j (v_j + price_ij)`.

use costogo_expr::Frame;
use costogo_hardware::{InstructionSet, LANES, Row};

use crate::error::{BadValue, Result};
use crate::model::compiled::Regime;
use crate::model::formula::When;
use crate::model::regimes::Moves;
use crate::rows::column;

/// Lets each regime buy the value of any other.
pub fn switch(moves: &Moves, values: &mut [Row], n: usize) {
    // The prices are those of the cheapest chains, so one pass in any order finds the best.
    for (i, prices) in moves.prices.chunks(values.len()).enumerate() {
        for (j, &price) in prices.iter().enumerate().filter(|&(j, p)| j != i && p.is_finite()) {
            for lane in 0..n {
                values[i][lane] = values[i][lane].min(values[j][lane] + price);
            }
        }
    }
}

/// Of the values: a round trip that gains no more owes it to rounding.
const ROUNDING: f64 = 1e-12;

/// Switching at prices that are functions.
pub struct PricedSwitches {
    /// For each pair of regimes with a price: from, to, and the price at each point.
    pairs: Vec<(usize, usize, Row)>,
    frames: Vec<Frame>,
}

impl PricedSwitches {
    pub fn new(regimes: &[Regime], set: InstructionSet) -> Self {
        let each = regimes.iter().flat_map(|r| r.switching.iter().map(|to| (r.index, to)));
        let (pairs, frames) =
            each.map(|(i, (j, price))| ((i, *j, Row::ZERO), price.frame(set))).unzip();
        PricedSwitches { pairs, frames }
    }

    /// By Bellman and Ford's passes, which follow chains of switches and find a round trip that pays.
    pub fn switch(
        &mut self,
        regimes: &[Regime],
        (t, points, n): (f64, &[Row], usize),
        values: &mut [Row],
    ) -> Result<()> {
        let formulas = regimes.iter().flat_map(|regime| &regime.switching);
        for (((_, formula), frame), pair) in formulas.zip(&mut self.frames).zip(&mut self.pairs) {
            formula.evaluate(frame, When::At(t), points, n, &mut pair.2)?;
        }
        let mut changed = None;
        for _ in 0..values.len() {
            changed = None;
            for &(i, j, ref prices) in &self.pairs {
                for lane in 0..n {
                    let (own, other) = (values[i][lane], values[j][lane] + prices[lane]);
                    values[i][lane] = own.min(other);
                    if own - other > ROUNDING * (other.abs() + prices[lane].abs()) {
                        changed = Some((i, lane, prices[lane]));
                    }
                }
            }
            if changed.is_none() {
                break;
            }
        }
        let Some((regime, lane, value)) = changed else { return Ok(()) };
        let (x, a) = (column(points, lane), Vec::new());
        Err(BadValue { function: "round trip", value, t, x, a, regime, event: None }.into())
    }
}

/// Takes the batch's values through a matrix of probabilities.
pub fn mix_rows(transition: &[f64], values: &mut [Row], n: usize) {
    let before = values.to_vec();
    for (sums, probabilities) in values.iter_mut().zip(transition.chunks(before.len())) {
        sums.fill(0.0);
        for (values, &p) in before.iter().zip(probabilities).filter(|&(_, &p)| p > 0.0) {
            (0..n).for_each(|lane| sums[lane] += values[lane] * p);
        }
    }
}

/// The expected value at each node, given the probabilities of its regimes.
pub fn mix(values: &[f64], probabilities: &[f64], mixed: &mut Vec<f64>) {
    let count = probabilities.len();
    mixed.resize(values.len() / count, 0.0);
    // A few nodes at a time, so that their values stay in the cache for all the regimes.
    for (sums, nodes) in mixed.chunks_mut(LANES).zip(values.chunks(LANES * count)) {
        sums.fill(0.0);
        for (regime, &p) in probabilities.iter().enumerate().filter(|&(_, &p)| p > 0.0) {
            for (sum, node) in sums.iter_mut().zip(nodes.chunks_exact(count)) {
                *sum += node[regime] * p;
            }
        }
    }
}
