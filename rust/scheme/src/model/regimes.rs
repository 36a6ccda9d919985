//! Moves between regimes: the probabilities `exp(Q h)` of random ones, whose rows add up to 1, and
//! the prices of chosen ones, closed under chains so that `price_ik <= price_ij + price_jk`.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use costogo_hardware::{Team, require_room};

use super::dynamics::steady;
use crate::error::{Error, Result, require};

const MOST_REGIMES: usize = 1024;
/// Enough for a solve's step, its half, and those of a query and a simulation.
const KEPT_TRANSITIONS: usize = 4;
/// With fewer regimes, a row of a product takes less time than a look for a signal.
const WORTH_A_LOOK: usize = 32;

pub struct Moves {
    count: usize,
    /// With a zero diagonal.
    rates: Vec<f64>,
    /// The least price of going from one regime to another, by any chain of switches.
    pub prices: Vec<f64>,
    pub are_random: bool,
    pub are_chosen: bool,
    /// Whether the regimes give the rates as functions, and the prices.
    pub are_jumps: bool,
    pub have_price_functions: bool,
    /// The last few, by their lengths of time.
    transitions: Mutex<VecDeque<(f64, Arc<[f64]>)>>,
}

impl Moves {
    pub fn new(count: usize, rates: &[f64], switching: &[f64]) -> Result<Self, String> {
        require((1..=MOST_REGIMES).contains(&count), "1 to 1024 regimes")?;
        require([rates.len(), switching.len()] == [count * count; 2], "square tables of moves")?;
        let (mut rates, mut prices) = (rates.to_vec(), switching.to_vec());
        for i in 0..count {
            (rates[i * count + i], prices[i * count + i]) = (0.0, 0.0);
        }
        let is_finite = rates.iter().sum::<f64>().is_finite();
        require(is_finite && rates.iter().all(|&rate| rate >= 0.0), "finite rates of at least 0")?;
        require(prices.iter().all(|&price| price > f64::NEG_INFINITY), "prices that are numbers")?;
        let are_chosen = prices.iter().filter(|price| price.is_finite()).count() > count;
        for via in (0..count).filter(|_| are_chosen) {
            let onward = prices[via * count..][..count].to_vec();
            for (i, row) in prices.chunks_mut(count).enumerate() {
                let first = row[via];
                for (price, chained) in row.iter_mut().zip(onward.iter().map(|rest| first + rest)) {
                    *price = if chained < *price { chained } else { *price };
                }
                row[i] = 0.0;
            }
        }
        let are_random = rates.iter().any(|&rate| rate > 0.0);
        Ok(Moves {
            count,
            rates,
            prices,
            are_random,
            are_chosen,
            are_jumps: false,
            have_price_functions: false,
            transitions: Mutex::default(),
        })
    }

    /// The probabilities of going from each regime to each in a time `h`.
    pub fn transition(&self, h: f64, team: &Team) -> Result<Arc<[f64]>> {
        let h = steady(h);
        let kept = || self.transitions.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, found)) = kept().iter().find(|(length, _)| *length == h) {
            return Ok(found.clone());
        }
        let found: Arc<[f64]> = self.exponential(h, team)?.into();
        let mut kept = kept();
        kept.truncate(KEPT_TRANSITIONS - 1);
        kept.push_front((h, found.clone()));
        Ok(found)
    }

    /// `exp(Q h)`, summed as a Poisson mixture so that no rounding can make an entry negative.
    fn exponential(&self, h: f64, team: &Team) -> Result<Vec<f64>> {
        let n = self.count;
        require_room(5 * n * n, size_of::<f64>(), "moves between regimes")?;
        let leaving: Vec<f64> = self.rates.chunks(n).map(|row| row.iter().sum()).collect();
        let fastest = leaving.iter().copied().fold(0.0, f64::max);
        let squarings = (8.0 * fastest * h).log2().ceil().clamp(0.0, 1100.0) as i32;
        let short = h * 0.5_f64.powi(squarings);
        let mut shifted: Vec<f64> = self.rates.iter().map(|rate| rate * short).collect();
        let mut term = vec![0.0; n * n];
        for i in 0..n {
            (shifted[i * n + i], term[i * n + i]) = ((fastest - leaving[i]) * short, 1.0);
        }
        let mut sum = term.clone();
        for order in 1..=10 {
            term = product(&term, &shifted, n, team)?;
            for (sum, term) in sum.iter_mut().zip(&mut term) {
                *term /= f64::from(order);
                *sum += *term;
            }
        }
        normalise(&mut sum, n);
        for _ in 0..squarings {
            sum = product(&sum, &sum, n, team)?;
            normalise(&mut sum, n);
        }
        Ok(sum)
    }
}

fn product(a: &[f64], b: &[f64], n: usize, team: &Team) -> Result<Vec<f64>> {
    let mut product = vec![0.0; n * n];
    for (out, a) in product.chunks_mut(n).zip(a.chunks(n)) {
        if n > WORTH_A_LOOK && team.is_stopped() {
            return Err(Error::Stopped);
        }
        for (&a, b) in a.iter().zip(b.chunks(n)).filter(|&(&a, _)| a != 0.0) {
            out.iter_mut().zip(b).for_each(|(out, b)| *out += a * b);
        }
    }
    Ok(product)
}

fn normalise(matrix: &mut [f64], n: usize) {
    for row in matrix.chunks_mut(n) {
        let sum: f64 = row.iter().sum();
        row.iter_mut().for_each(|entry| *entry /= sum);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_regimes_relax_exponentially() {
        let moves = Moves::new(2, &[0.0, 6.0, 9.0, 0.0], &[f64::INFINITY; 4]).unwrap();
        for h in [1e-6, 0.01, 0.3, 50.0] {
            let moved = -(-15.0_f64 * h).exp_m1();
            let found = moves.exponential(h, &Team::unstoppable(1)).unwrap();
            assert!((found[1] / (0.4 * moved) - 1.0).abs() < 1e-12);
            assert!((found[2] / (0.6 * moved) - 1.0).abs() < 1e-12);
        }
    }

    #[test]
    fn a_chain_of_switches_may_be_cheaper() {
        let never = f64::INFINITY;
        let prices = [0.0, 1.0, 5.0, never, 0.0, 1.0, never, never, 0.0];
        let moves = Moves::new(3, &[0.0; 9], &prices).unwrap();
        assert_eq!((moves.prices[2], moves.prices[3]), (2.0, never));
    }
}
