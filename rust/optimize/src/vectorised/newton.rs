//! The usual search for several continuous controls, with a lane for each point: Newton steps from
//! the last optimum. It answers only where a step gains what its quadratic model promised, and no
//! other basin shows; the general search takes the other points.

use costogo_hardware::{LaneSet, Row};

use super::active::{Party, Rows};
use super::competing::Rivals;
use super::newton_step::{Plan, Survey};
use crate::lattice::places_along;
use crate::objective::{Aborted, tolerance};
use crate::space::{FIRST_RADIUS, MOST_SEARCHED, SLACKEST, SPACING, Terrain};

const MOST_ROUNDS: usize = 4;

/// One thread's room for it.
#[derive(Default)]
pub struct Newton {
    /// By point: the best controls so far, and their cost.
    pub best: Rows,
    pub least: Row,
    survey: Survey,
    plan: Plan,
    rivals: Rivals,
}

#[derive(Default)]
struct Verdicts {
    answered: LaneSet,
    convex: LaneSet,
    unfinished: LaneSet,
}

impl Newton {
    /// Returns those of the `open` points that it has answered, in `best` and `least`.
    pub fn search(
        &mut self,
        party: &mut Party,
        (terrain, precision): (Terrain, f64),
        mut open: LaneSet,
        (previous, reference): (&[Row], &Row),
    ) -> Result<LaneSet, Aborted> {
        for (best, previous) in self.best.iter_mut().zip(previous) {
            *best = *previous;
            // Only in a bowl may a point without a last optimum start from doing nothing.
            if terrain != Terrain::Bowl {
                open = open.without(party.set.lanes_outside(best, best.len(), f64::MIN, f64::MAX));
            }
        }
        let mut verdicts = Verdicts { unfinished: open, ..Verdicts::default() };
        for _ in 0..MOST_ROUNDS {
            if verdicts.unfinished.is_empty() {
                break;
            }
            party.form(std::mem::take(&mut verdicts.unfinished));
            self.look_around(party)?;
            let longest = if terrain == Terrain::Bowl { f64::MAX } else { FIRST_RADIUS };
            self.plan.make(&self.survey, party, longest);
            self.step(party, (terrain, precision), reference, &mut verdicts)?;
        }
        // A quadratic that is convex has no other basin to look for.
        let trusted = if terrain == Terrain::Bowl { verdicts.convex } else { LaneSet::EMPTY };
        let unproven = verdicts.answered.without(trusted);
        if unproven.is_empty() {
            return Ok(verdicts.answered);
        }
        party.form(unproven);
        let count = places_along(terrain, previous.len());
        let challenged = self.rivals.find(party, count, (&self.best, &self.least))?;
        Ok(verdicts.answered.without(challenged))
    }

    /// Evaluates a stencil about the best controls, in the order that `Survey` gives.
    fn look_around(&mut self, party: &mut Party) -> Result<(), Aborted> {
        let (m, n, mut largest) = (party.intervals.len(), party.seats.n, Row::ZERO);
        let Survey { centre, scales, offsets, samples } = &mut self.survey;
        for j in 0..m {
            party.gather(&self.best[j], &mut centre[j]);
            party.steer(j, &centre[j], 0.0, &Row::ZERO);
            centre[j] = *party.control(j);
            party.set.each(n, |k| largest[k] = largest[k].max(centre[j][k].abs()));
        }
        for (j, interval) in party.intervals.iter().enumerate() {
            let (bounds, [first, second]) = (&*party.bounds, &mut *offsets);
            let (low, high, is_endless) = (&bounds.low[j], &bounds.high[j], &bounds.is_endless[j]);
            let (is_bounded, largest) = (!interval.periodic, &largest);
            let (a, scale, first, second) =
                (&centre[j], &mut scales[j], &mut first[j], &mut second[j]);
            party.set.each(
                n,
                #[inline(always)]
                move |k| {
                    let (size, width) = (a[k].abs().max(0.1 * largest[k]), high[k] - low[k]);
                    let usual = if is_endless[k] > 0.0 { 1.0 } else { width };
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
                    Some(side) => party.steer(c, &centre[c], 1.0, &offsets[side][c]),
                    None if displaced[c] => party.steer(c, &centre[c], 0.0, &Row::ZERO),
                    None => {}
                }
                displaced[c] = side.is_some();
            }
            party.evaluate(sample)?;
        }
        Ok(())
    }

    /// Takes the planned steps that are worth taking, and judges them.
    fn step(
        &mut self,
        party: &mut Party,
        (terrain, precision): (Terrain, f64),
        reference: &Row,
        verdicts: &mut Verdicts,
    ) -> Result<(), Aborted> {
        let (m, plan, levels) = (party.intervals.len(), &self.plan, &self.survey.samples[0]);
        let (mut tolerances, mut costs) = (Row::ZERO, Row::ZERO);
        party.gather(reference, &mut tolerances);
        party.set.each(party.seats.n, |k| {
            tolerances[k] = tolerance(precision, levels[k], tolerances[k]);
        });
        let sound = party.seats.taken.without(plan.unsound);
        party.seats.taken = sound.keep(|k| plan.hope[k] > tolerances[k]);
        if !party.seats.taken.is_empty() {
            (0..m).for_each(|j| party.steer(j, &plan.target[j], 0.0, &Row::ZERO));
            party.evaluate(&mut costs)?;
        }
        for k in sound {
            let (point, has_stepped) = (party.seats.who().point(k), party.seats.taken.contains(k));
            let (hope, gain, tolerance) = (plan.hope[k], levels[k] - costs[k], tolerances[k]);
            let is_done = if has_stepped {
                // Within the stencil a model fits a kink too, unless the form rules kinks out.
                let is_telling = terrain == Terrain::Bowl || plan.length[k] > SPACING;
                is_telling && (gain - hope).powi(2) <= 0.25 * tolerance * hope
            } else {
                plan.stencil_gain[k] <= 2.0 * tolerance
            };
            if is_done && !plan.unsettled.contains(k) {
                verdicts.answered.insert(point);
                if plan.convex.contains(k) {
                    verdicts.convex.insert(point);
                }
            } else if has_stepped && gain > 0.1 * hope {
                verdicts.unfinished.insert(point);
            }
            self.least[point] = if has_stepped { costs[k] } else { levels[k] };
            for j in 0..m {
                let found = if has_stepped { party.control(j) } else { &self.survey.centre[j] };
                self.best[j][point] = found[k];
            }
        }
        Ok(())
    }
}
