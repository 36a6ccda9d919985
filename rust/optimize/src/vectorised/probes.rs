//! Samples far from the stencil, which test whether its quadratic model holds over the whole box. If
//! it does, the value adds little to a cost that the form of the model has shown to be quadratic.

use costogo_hardware::{LaneSet, Row};

use super::active::{ActiveBatch, Rows};

use crate::objective::Result;
use crate::space::{MOST_SEARCHED, Vector};

/// In shares of each control's range, from the end that is nearer to the stencil. They are corners,
/// where a well of the value first comes within reach; the farthest is the first.
const USUAL: [Vector; 4] = [
    [1.0; MOST_SEARCHED],
    [0.0, 1.0, 0.3, 0.8, 0.1, 0.6],
    [1.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [0.0; MOST_SEARCHED],
];
/// Of a range: where its nearer end changes. Not at the middle, on which an optimum often lies.
const DIVIDE: f64 = 0.47;
/// How many more a point without a last optimum gets for each. A terminal payoff may have narrow wells, which
/// each step then widens.
const FURTHER: usize = 4;
/// Their square roots are the strides of a Kronecker sequence, which fills the box evenly.
const PRIMES: Vector = [2.0, 3.0, 5.0, 7.0, 11.0, 13.0];

#[derive(Default)]
pub struct Probes {
    first: Rows,
    width: Rows,
    /// The controls and the costs of those that were evaluated, of which there are `count`.
    pub controls: Vec<Rows>,
    pub costs: Vec<Row>,
    pub count: usize,
    /// How many of them every point gets: all corners of a square, but only two of a cube's many.
    pub usual: usize,
}

impl Probes {
    /// Evaluates the usual probes in all the lanes of a batch, and the further ones in those `unstarted`.
    pub fn evaluate(
        &mut self,
        batch: &mut ActiveBatch,
        centre: &Rows,
        unstarted: LaneSet,
    ) -> Result<()> {
        let (m, taken) = (batch.intervals.len(), batch.packing.taken);
        for j in 0..m {
            let (centre, first, width) = (&centre[j], &mut self.first[j], &mut self.width[j]);
            batch.window(j, centre, first, width);
            batch.set.each(
                batch.packing.n,
                #[inline(always)]
                move |k| {
                    let is_high = centre[k] > first[k] + DIVIDE * width[k];
                    first[k] += if is_high { width[k] } else { 0.0 };
                    width[k] = if is_high { -width[k] } else { width[k] };
                },
            );
        }
        self.usual = if m == 2 { USUAL.len() } else { 2 };
        self.count = self.usual + if unstarted.is_empty() { 0 } else { FURTHER * self.usual };
        if self.costs.len() < self.count {
            self.controls.resize(self.count, [Row::ZERO; MOST_SEARCHED]);
            self.costs.resize(self.count, Row::ZERO);
        }
        for k in 0..self.count {
            let further = || PRIMES.map(|prime| (k as f64 * prime.sqrt()).fract());
            let shares = if k < self.usual { USUAL[k] } else { further() };
            for j in 0..m {
                batch.set_control(j, &self.first[j], shares[j], &self.width[j]);
                self.controls[k][j] = *batch.control(j);
            }
            batch.packing.taken = if k < self.usual { taken } else { unstarted };
            batch.evaluate(&mut self.costs[k])?;
        }
        batch.packing.taken = taken;
        Ok(())
    }
}
