//! The samples about a centre from which a quadratic model is fitted, with a lane for each point.

use costogo_hardware::Row;

use super::active::{ActiveBatch, Rows};
use crate::objective::Result;
use crate::space::{SLACKEST, SPACING};

#[derive(Default)]
pub struct StencilCosts {
    pub centre: Rows,
    /// The size of a large change in each control, which is the unit of the model and of lengths.
    pub scales: Rows,
    /// `SPACING` scales either way, or once and twice that away from a bound.
    pub offsets: [Rows; 2],
    /// At the centre, at both offsets along each axis, and at the first offsets of each two axes.
    pub samples: Vec<Row>,
}

impl StencilCosts {
    /// Centres the stencil on the `best` controls, given by point, and evaluates it along the axes.
    pub fn evaluate_axes(&mut self, batch: &mut ActiveBatch, best: &Rows) -> Result<()> {
        let (m, n, mut largest) = (batch.intervals.len(), batch.packing.n, Row::ZERO);
        let StencilCosts { centre, scales, offsets, samples } = self;
        for j in 0..m {
            batch.gather(&best[j], &mut centre[j]);
            batch.set_control(j, &centre[j], 0.0, &Row::ZERO);
            centre[j] = *batch.control(j);
            batch.set.each(n, |k| largest[k] = largest[k].max(centre[j][k].abs()));
        }
        for (j, interval) in batch.intervals.iter().enumerate() {
            let (bounds, [first, second]) = (&*batch.bounds, &mut *offsets);
            let (low, high, is_unbounded) =
                (&bounds.low[j], &bounds.high[j], &bounds.is_unbounded[j]);
            let (is_bounded, largest) = (!interval.periodic, &largest);
            let (a, scale, first, second) =
                (&centre[j], &mut scales[j], &mut first[j], &mut second[j]);
            batch.set.each(
                n,
                #[inline(always)]
                move |k| {
                    let (size, width) = (a[k].abs().max(0.1 * largest[k]), high[k] - low[k]);
                    let usual = if is_unbounded[k] > 0.0 { 1.0 } else { width };
                    scale[k] = if size > 0.0 { width.min(SLACKEST * size) } else { usual };
                    let is_tight = |room: f64| is_bounded & (room < SPACING * scale[k]);
                    let (is_low, is_high) = (is_tight(a[k] - low[k]), is_tight(high[k] - a[k]));
                    first[k] = scale[k] * if is_high { -SPACING } else { SPACING };
                    second[k] = first[k] * if is_low | is_high { 2.0 } else { -1.0 };
                },
            );
        }
        samples.resize((m + 1) * (m + 2) / 2, Row::ZERO);
        batch.evaluate(&mut samples[0])?;
        for j in 0..m {
            for side in 0..2 {
                batch.set_control(j, &centre[j], 1.0, &offsets[side][j]);
                batch.evaluate(&mut samples[1 + 2 * j + side])?;
            }
            batch.set_control(j, &centre[j], 0.0, &Row::ZERO);
        }
        Ok(())
    }

    pub fn evaluate_across(&mut self, batch: &mut ActiveBatch) -> Result<()> {
        let m = batch.intervals.len();
        for ((i, j), sample) in pairs(m).zip(&mut self.samples[1 + 2 * m..]) {
            for c in 0..m {
                batch.set_control(
                    c,
                    &self.centre[c],
                    f64::from(c == i || c == j),
                    &self.offsets[0][c],
                );
            }
            batch.evaluate(sample)?;
        }
        Ok(())
    }

    /// Fills in the samples across the axes as they would be without mixed derivatives.
    pub fn assume_separable(&mut self, batch: &ActiveBatch) {
        let m = batch.intervals.len();
        let (axes, across) = self.samples.split_at_mut(1 + 2 * m);
        for ((i, j), sample) in pairs(m).zip(across) {
            let (level, first, second) = (&axes[0], &axes[1 + 2 * i], &axes[1 + 2 * j]);
            batch.set.each(batch.packing.n, move |k| sample[k] = first[k] + (second[k] - level[k]));
        }
    }
}

fn pairs(m: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..m).flat_map(|i| (0..i).map(move |j| (i, j)))
}
