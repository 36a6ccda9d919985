//! The usual search for several continuous controls, with a lane for each point: Newton steps from
//! the last optimum. It answers only where a step gains what its quadratic model predicted, and no
//! other basin shows; the general search takes the other points.

use costogo_hardware::{LaneSet, Row};

use super::active::{ActiveBatch, Rows};
use super::competing::CompetingMinima;
use super::newton_step::{NewtonStep, StencilCosts};
use crate::lattice::places_along;
use crate::objective::{Result, tolerance};
use crate::space::{FIRST_RADIUS, MOST_SEARCHED, ObjectiveClass, SLACKEST, SPACING};

const MOST_ROUNDS: usize = 4;

#[derive(Default)]
pub struct Newton {
    /// By point: the best controls so far, and their cost.
    pub best: Rows,
    pub least: Row,
    stencil: StencilCosts,
    proposal: NewtonStep,
    competing: CompetingMinima,
}

#[derive(Default)]
struct Outcomes {
    answered: LaneSet,
    convex: LaneSet,
    unfinished: LaneSet,
}

impl Newton {
    /// Returns those of the `open` points that it has answered, in `best` and `least`.
    pub fn search(
        &mut self,
        batch: &mut ActiveBatch,
        (class, precision): (ObjectiveClass, f64),
        mut open: LaneSet,
        (previous, reference): (&[Row], &Row),
    ) -> Result<LaneSet> {
        for (best, previous) in self.best.iter_mut().zip(previous) {
            *best = *previous;
            // Only with one minimum may a point without a last optimum start from doing nothing.
            if class != ObjectiveClass::Unimodal {
                open = open.without(batch.set.lanes_outside(best, best.len(), f64::MIN, f64::MAX));
            }
        }
        let mut outcomes = Outcomes { unfinished: open, ..Outcomes::default() };
        for _ in 0..MOST_ROUNDS {
            if outcomes.unfinished.is_empty() {
                break;
            }
            batch.form(std::mem::take(&mut outcomes.unfinished));
            self.evaluate_stencil(batch)?;
            let longest = if class == ObjectiveClass::Unimodal { f64::MAX } else { FIRST_RADIUS };
            self.proposal.make(&self.stencil, batch, longest);
            self.step(batch, (class, precision), reference, &mut outcomes)?;
        }
        // A quadratic that is convex has no other basin to look for.
        let trusted =
            if class == ObjectiveClass::Unimodal { outcomes.convex } else { LaneSet::EMPTY };
        let unproven = outcomes.answered.without(trusted);
        if unproven.is_empty() {
            return Ok(outcomes.answered);
        }
        batch.form(unproven);
        let count = places_along(class, previous.len());
        let contested = self.competing.find(batch, count, (&self.best, &self.least))?;
        Ok(outcomes.answered.without(contested))
    }

    /// Evaluates a stencil about the best controls, in the order that `StencilCosts` gives.
    fn evaluate_stencil(&mut self, batch: &mut ActiveBatch) -> Result<()> {
        let (m, n, mut largest) = (batch.intervals.len(), batch.packing.n, Row::ZERO);
        let StencilCosts { centre, scales, offsets, samples } = &mut self.stencil;
        for j in 0..m {
            batch.gather(&self.best[j], &mut centre[j]);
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
        let along_axes = (0..m).flat_map(|j| [(j, j, 0), (j, j, 1)]).map(Some);
        let across = (0..m).flat_map(|i| (0..i).map(move |j| Some((i, j, 0))));
        samples.resize((m + 1) * (m + 2) / 2, Row::ZERO);
        let mut displaced = [false; MOST_SEARCHED];
        for (place, sample) in [None].into_iter().chain(along_axes).chain(across).zip(samples) {
            for c in 0..m {
                let side = place.filter(|&(i, j, _)| c == i || c == j).map(|(_, _, side)| side);
                match side {
                    Some(side) => batch.set_control(c, &centre[c], 1.0, &offsets[side][c]),
                    None if displaced[c] => batch.set_control(c, &centre[c], 0.0, &Row::ZERO),
                    None => {}
                }
                displaced[c] = side.is_some();
            }
            batch.evaluate(sample)?;
        }
        Ok(())
    }

    /// Takes the planned steps that are worth taking, and judges them.
    fn step(
        &mut self,
        batch: &mut ActiveBatch,
        (class, precision): (ObjectiveClass, f64),
        reference: &Row,
        outcomes: &mut Outcomes,
    ) -> Result<()> {
        let (m, proposal, levels) =
            (batch.intervals.len(), &self.proposal, &self.stencil.samples[0]);
        let (mut tolerances, mut costs) = (Row::ZERO, Row::ZERO);
        batch.gather(reference, &mut tolerances);
        batch.set.each(batch.packing.n, |k| {
            tolerances[k] = tolerance(precision, levels[k], tolerances[k]);
        });
        let sound = batch.packing.taken.without(proposal.unsound);
        batch.packing.taken = sound.keep(|k| proposal.predicted[k] > tolerances[k]);
        if !batch.packing.taken.is_empty() {
            (0..m).for_each(|j| batch.set_control(j, &proposal.target[j], 0.0, &Row::ZERO));
            batch.evaluate(&mut costs)?;
        }
        for k in sound {
            let (point, has_stepped) =
                (batch.packing.map().point(k), batch.packing.taken.contains(k));
            let (predicted, gain, tolerance) =
                (proposal.predicted[k], levels[k] - costs[k], tolerances[k]);
            let is_done = if has_stepped {
                // Within the stencil a model fits a kink too, unless the form rules kinks out.
                let rules_out_kinks =
                    class == ObjectiveClass::Unimodal || proposal.length[k] > SPACING;
                rules_out_kinks && (gain - predicted).powi(2) <= 0.25 * tolerance * predicted
            } else {
                proposal.stencil_gain[k] <= 2.0 * tolerance
            };
            if is_done && !proposal.changes_active_set.contains(k) {
                outcomes.answered.insert(point);
                if proposal.convex.contains(k) {
                    outcomes.convex.insert(point);
                }
            } else if has_stepped && gain > 0.1 * predicted {
                outcomes.unfinished.insert(point);
            }
            self.least[point] = if has_stepped { costs[k] } else { levels[k] };
            for j in 0..m {
                let found = if has_stepped { batch.control(j) } else { &self.stencil.centre[j] };
                self.best[j][point] = found[k];
            }
        }
        Ok(())
    }
}
