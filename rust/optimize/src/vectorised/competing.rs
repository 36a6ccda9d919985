//! A lattice over several controls, with a lane for each point, that asks only whether some basin
//! might be lower than the one already found.

use costogo_hardware::{LaneSet, Row, padded};

use super::active::{Party, Rows};
use crate::lattice::{LOOK_AROUND, for_each_place};
use crate::objective::Aborted;
use crate::space::MOST_SEARCHED;

/// One thread's room for it.
#[derive(Default)]
pub struct Rivals {
    home: Rows,
    first: Rows,
    gap: Rows,
    costs: Vec<Row>,
}

impl Rivals {
    /// The members whose `best` controls are in doubt. Those and their cost are given by point.
    pub fn find(
        &mut self,
        party: &mut Party,
        count: usize,
        (best, least): (&Rows, &Row),
    ) -> Result<LaneSet, Aborted> {
        let (m, n) = (party.intervals.len(), party.seats.n);
        self.lay_out(party, count, best);
        self.costs.resize(count.pow(m as u32), Row::ZERO);
        let mut set_digits = [usize::MAX; MOST_SEARCHED];
        for_each_place(m, count, |index, digits| {
            for j in (0..m).filter(|&j| digits[j] != set_digits[j]) {
                party.steer(j, &self.first[j], digits[j] as f64, &self.gap[j]);
            }
            set_digits = *digits;
            party.evaluate(&mut self.costs[index])
        })?;
        let (mut to_beat, mut doubt) = (Row::ZERO, Row::ZERO);
        party.gather(least, &mut to_beat);
        for_each_place(m, count, |index, digits| {
            party.set.vectorise(
                #[inline(always)]
                || self.judge((m, count, n), (index, digits), &to_beat, &mut doubt),
            );
            Ok::<_, Aborted>(())
        })?;
        let mut challenged = LaneSet::EMPTY;
        for lane in party.seats.taken.filter(|&lane| doubt[lane] != 0.0) {
            challenged.insert(party.seats.who().point(lane));
        }
        Ok(challenged)
    }

    fn lay_out(&mut self, party: &Party, count: usize, best: &Rows) {
        for (j, interval) in party.intervals.iter().enumerate() {
            party.gather(&best[j], &mut self.home[j]);
            let (bounds, gaps) = (&*party.bounds, (count - usize::from(!interval.periodic)) as f64);
            party.set.each(
                party.seats.n,
                #[inline(always)]
                |k| {
                    let (low, high) = (bounds.low[j][k], bounds.high[j][k]);
                    let anchor = 0.0_f64.max(low).min(high);
                    let reach = LOOK_AROUND * (self.home[j][k] - anchor).abs();
                    let reach = if bounds.is_endless[j][k] > 0.0 { reach } else { f64::INFINITY };
                    let (first, last) = (low.max(anchor - reach), high.min(anchor + reach));
                    self.first[j][k] = first;
                    self.gap[j][k] = (last - first) / gaps * (1.0 + 4.0 * f64::EPSILON);
                },
            );
        }
    }

    /// Doubts the lanes where this place is a local minimum that might lead lower than home does.
    #[inline(always)]
    fn judge(
        &self,
        (m, count, n): (usize, usize, usize),
        (index, digits): (usize, &[usize; MOST_SEARCHED]),
        to_beat: &Row,
        doubt: &mut Row,
    ) {
        let (n, own, mut stride) = (padded(n), &self.costs[index], 1);
        // NaN once a neighbour is lower.
        let mut rim = *own;
        for &digit in &digits[..m] {
            let sides = [(digit > 0, -1), (digit + 1 < count, 1)];
            for (_, way) in sides.into_iter().filter(|&(exists, _)| exists) {
                let other = &self.costs[index.wrapping_add_signed(way * stride)];
                for k in 0..n {
                    let is_lower = (other[k] < own[k]) | ((other[k] == own[k]) & (way < 0));
                    let higher = if other[k] > rim[k] { other[k] } else { rim[k] };
                    rim[k] = if is_lower { f64::NAN } else { higher };
                }
            }
            stride *= count as isize;
        }
        let may_lead_lower = |k: usize| 2.0 * own[k] - rim[k] <= to_beat[k];
        if (0..n).filter(|&k| may_lead_lower(k)).count() == 0 {
            return;
        }
        for k in (0..n).filter(|&k| may_lead_lower(k)) {
            let is_beside_home = (0..m).all(|j| {
                let place = self.first[j][k] + self.gap[j][k] * digits[j] as f64;
                (place - self.home[j][k]).abs() <= self.gap[j][k]
            });
            if own[k] < to_beat[k] || !is_beside_home {
                doubt[k] = 1.0;
            }
        }
    }
}
