//! Regimes. Random moves mix the values that a step reads: `v_i ← Σ_j exp(Q h)_ij v_j`, a mean with
//! weights that are not negative. Chosen ones bound what it gives: `v_i ← min_j (v_j + price_ij)`.

use costogo_hardware::{LANES, Row};

use crate::model::regimes::Moves;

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
