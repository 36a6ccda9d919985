//! Whether another basin might be lower than the one found, with a lane for each point: a local
//! minimum `a` of a lattice competes if `2 f(a) - max f(neighbour)` is no more than the least cost.

use costogo_hardware::{LaneSet, Row, padded};

use super::active::{ActiveBatch, Rows};
use crate::lattice::places;
use crate::objective::Result;
use crate::space::MOST_SEARCHED;

#[derive(Default)]
pub struct CompetingMinima {
    best_place: Rows,
    first: Rows,
    gap: Rows,
    costs: Vec<Row>,
}

impl CompetingMinima {
    /// The members whose `best` controls, given by point with their cost, may not be the minimum.
    pub fn find(
        &mut self,
        batch: &mut ActiveBatch,
        count: usize,
        (best, least): (&Rows, &Row),
    ) -> Result<LaneSet> {
        let (m, n) = (batch.intervals.len(), batch.packing.n);
        self.lay_out(batch, count, best);
        self.costs.resize(count.pow(m as u32), Row::ZERO);
        let mut set_digits = [usize::MAX; MOST_SEARCHED];
        for (index, digits) in places(m, count) {
            for j in (0..m).filter(|&j| digits[j] != set_digits[j]) {
                batch.set_control(j, &self.first[j], digits[j] as f64, &self.gap[j]);
            }
            set_digits = digits;
            batch.evaluate(&mut self.costs[index])?;
        }
        let (mut to_beat, mut undecided) = (Row::ZERO, Row::ZERO);
        batch.gather(least, &mut to_beat);
        for (index, digits) in places(m, count) {
            batch.set.vectorise(
                #[inline(always)]
                || self.judge((m, count, n), (index, &digits), &to_beat, &mut undecided),
            );
        }
        Ok(batch.packing.points_of(batch.packing.taken.keep(|lane| undecided[lane] != 0.0)))
    }

    fn lay_out(&mut self, batch: &ActiveBatch, count: usize, best: &Rows) {
        for (j, interval) in batch.intervals.iter().enumerate() {
            batch.gather(&best[j], &mut self.best_place[j]);
            let (gap, gaps) = (&mut self.gap[j], (count - usize::from(!interval.periodic)) as f64);
            batch.window(j, &self.best_place[j], &mut self.first[j], gap);
            batch
                .set
                .each(batch.packing.n, |k| gap[k] = gap[k] / gaps * (1.0 + 4.0 * f64::EPSILON));
        }
    }

    /// Marks the lanes where this place is a local minimum that might lead lower than the best.
    #[inline(always)]
    fn judge(
        &self,
        (m, count, n): (usize, usize, usize),
        (index, digits): (usize, &[usize; MOST_SEARCHED]),
        to_beat: &Row,
        undecided: &mut Row,
    ) {
        let (n, own, mut stride) = (padded(n), &self.costs[index], 1);
        // NaN once a neighbour is lower.
        let mut rise = *own;
        for &digit in &digits[..m] {
            let sides = [(digit > 0, -1), (digit + 1 < count, 1)];
            for (_, way) in sides.into_iter().filter(|&(exists, _)| exists) {
                let other = &self.costs[index.wrapping_add_signed(way * stride)];
                for k in 0..n {
                    let is_lower = (other[k] < own[k]) | ((other[k] == own[k]) & (way < 0));
                    let higher = if other[k] > rise[k] { other[k] } else { rise[k] };
                    rise[k] = if is_lower { f64::NAN } else { higher };
                }
            }
            stride *= count as isize;
        }
        let may_lead_lower = |k: usize| 2.0 * own[k] - rise[k] <= to_beat[k];
        if (0..n).filter(|&k| may_lead_lower(k)).count() == 0 {
            return;
        }
        for k in (0..n).filter(|&k| may_lead_lower(k)) {
            let is_adjacent = (0..m).all(|j| {
                let place = self.first[j][k] + self.gap[j][k] * digits[j] as f64;
                (place - self.best_place[j][k]).abs() <= self.gap[j][k]
            });
            if own[k] < to_beat[k] || !is_adjacent {
                undecided[k] = 1.0;
            }
        }
    }
}
