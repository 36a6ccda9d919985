//! The places to descend from: local minima `a` of a lattice with `2 f(a) - max f(neighbour)` no
//! more than the least cost so far.

use costogo_hardware::{LaneSet, Row};

use super::trials::{Incumbent, Trials};
use crate::lattice::{UNBOUNDED_EXTENT, places, places_along};
use crate::merit::Rank;
use crate::objective::Result;
use crate::space::{ObjectiveClass, Vector};

const MOST_STARTS: usize = 6;
/// A point, and its controls.
pub type Start = (usize, Vector);

struct Lattice {
    m: usize,
    /// Places along each control.
    count: usize,
    low: Vector,
    gap: Vector,
    first: usize,
    /// The incumbent before the scan.
    incumbent: Incumbent,
}

impl Lattice {
    fn new(point: usize, class: ObjectiveClass, trials: &Trials) -> Self {
        let (m, limits, incumbent) = (trials.m, &trials.limits[point], &trials.incumbents[point]);
        let count = places_along(class, m);
        let (mut low, mut gap) = (Vector::default(), Vector::default());
        for j in 0..m {
            let (anchor, mut high) = (limits.anchor(j), limits.high[j]);
            low[j] = limits.low[j];
            if limits.is_unbounded[j] != [false; 2] {
                let reach = UNBOUNDED_EXTENT * (incumbent.controls[j] - anchor).abs();
                (low[j], high) = (low[j].max(anchor - reach), high.min(anchor + reach));
            }
            // The last place may overshoot by rounding, and is then brought back to the bound.
            let gaps = if limits.is_periodic[j] { count } else { count - 1 };
            gap[j] = (high - low[j]) / gaps as f64 * (1.0 + 4.0 * f64::EPSILON);
        }
        Lattice { m, count, low, gap, first: trials.next(), incumbent: incumbent.clone() }
    }

    fn size(&self) -> usize {
        self.count.pow(self.m as u32)
    }

    fn controls(&self, digits: &[usize]) -> Vector {
        std::array::from_fn(|j| self.low[j] + self.gap[j] * digits[j] as f64)
    }

    fn for_each(&self, mut visit: impl FnMut(usize, &[usize])) {
        places(self.m, self.count).for_each(|(index, digits)| visit(index, &digits));
    }

    fn inside(&self, ranks: &[Rank]) -> Option<Vector> {
        ranks.iter().max().filter(|worst| !worst.score().is_feasible())?;
        let (mut sum, mut count) = (Vector::default(), 0.0);
        self.for_each(|index, digits| {
            if ranks[index].score().is_feasible() {
                sum.iter_mut().zip(self.controls(digits)).for_each(|(sum, a)| *sum += a);
                count += 1.0;
            }
        });
        (count > 0.0).then(|| sum.map(|sum| sum / count))
    }

    /// The steepest rise to a neighbour, if none is lower.
    fn rise(&self, ranks: &[Rank], index: usize, digits: &[usize]) -> Option<f64> {
        let (rank, mut stride) = (ranks[index], 1);
        let mut highest = rank;
        for &digit in &digits[..self.m] {
            let below = (digit > 0).then(|| ranks[index - stride]);
            let above = (digit + 1 < self.count).then(|| ranks[index + stride]);
            if below.is_some_and(|other| other <= rank) || above.is_some_and(|other| other < rank) {
                return None;
            }
            highest = highest.max(below.max(above).unwrap_or(rank));
            stride *= self.count;
        }
        let highest = highest.score();
        let rise = highest.height - rank.score().height;
        Some(if highest.is_feasible() { rise } else { f64::INFINITY })
    }
}

/// What the lattices show.
pub struct Scanned {
    /// For each point its incumbent, and the local minima that might lead lower.
    pub starts: Vec<Start>,
    /// By point: the mean of the feasible places, if there are others too.
    pub insides: Vec<Option<Vector>>,
    /// By point: how far the feasible costs rise above the least.
    pub ranges: Row,
}

pub fn scan(active: LaneSet, class: ObjectiveClass, trials: &mut Trials) -> Result<Scanned> {
    let mut lattices = Vec::with_capacity(active.count());
    for point in active {
        let lattice = Lattice::new(point, class, trials);
        lattice.for_each(|_, digits| {
            trials.push(point, |j| lattice.low[j] + lattice.gap[j] * digits[j] as f64)
        });
        lattices.push(lattice);
    }
    trials.run(false)?;
    let (mut starts, mut minima) = (Vec::new(), Vec::new());
    let (mut insides, mut ranges) = (vec![None; trials.incumbents.len()], Row::ZERO);
    for (point, lattice) in active.zip(&lattices) {
        let ranks = &trials.ranks[lattice.first..][..lattice.size()];
        let (best, before) = (trials.incumbents[point].score, &lattice.incumbent);
        let is_adjacent = |a: &Vector| {
            (0..lattice.m).all(|j| (a[j] - before.controls[j]).abs() <= lattice.gap[j])
        };
        insides[point] = lattice.inside(ranks);
        let feasible = ranks.iter().map(|rank| rank.score()).filter(|score| score.is_feasible());
        ranges[point] = feasible.fold(0.0, |most, score| (score.height - best.height).max(most));
        minima.clear();
        lattice.for_each(|index, digits| {
            let score = ranks[index].score();
            if let Some(rise) = lattice.rise(ranks, index, digits).filter(|_| score.is_feasible()) {
                let controls = lattice.controls(digits);
                let is_same_basin = !score.beats(before.score) && is_adjacent(&controls);
                if score.height - rise <= best.height && !is_same_basin {
                    minima.push((score.height, controls));
                }
            }
        });
        minima.sort_by(|a, b| a.0.total_cmp(&b.0));
        starts.extend(before.score.is_feasible().then_some((point, before.controls)));
        starts.extend(minima.iter().take(MOST_STARTS).map(|&(_, controls)| (point, controls)));
    }
    Ok(Scanned { starts, insides, ranges })
}
