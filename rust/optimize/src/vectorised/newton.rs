//! The usual search for several continuous controls, with a lane for each point: Newton steps from
//! the last optimum. It answers only where a step gains what its quadratic model predicted, and no
//! other basin shows; the general search takes the other points.

use costogo_hardware::{LaneSet, Row};

use super::active::{ActiveBatch, Rows};
use super::competing::CompetingMinima;
use super::newton_step::NewtonStep;
use super::probes::Probes;
use super::stencil::StencilCosts;
use crate::lanes::common;
use crate::lattice::places_along;
use crate::objective::{Result, tolerance};
use crate::space::{Basins, FIRST_RADIUS, ObjectiveClass, SPACING, farthest};

const MOST_ROUNDS: usize = 4;
/// Of the curvature: with mixed derivatives no larger, a model that is convex along the axes is convex.
const SLIGHT_COUPLING: f64 = 0.1;
/// Of a predicted gain: what rounding in the stencil may add to it.
const MODEL_ROUNDING: f64 = f64::EPSILON / (SPACING * SPACING);
/// In scales, from the anchor to a first start: well beyond the stencil.
const FIRST_OFFSET: f64 = 50.0 * SPACING;

#[derive(Default)]
pub struct Newton {
    /// By point: the best controls so far, and their cost.
    pub best: Rows,
    pub least: Row,
    /// By lane.
    references: Row,
    tolerances: Row,
    stencil: StencilCosts,
    proposal: NewtonStep,
    probes: Probes,
    competing: CompetingMinima,
}

#[derive(Default)]
struct Outcomes {
    answered: LaneSet,
    convex: LaneSet,
    simple: LaneSet,
    unfinished: LaneSet,
}

impl Newton {
    /// Returns those of the `open` points that it has answered, in `best` and `least`; and those whose
    /// samples bear out the `class`. The others' class is `class.with_basins_of_the_value(m)`.
    pub fn search(
        &mut self,
        batch: &mut ActiveBatch,
        (class, basins, precision): (ObjectiveClass, Basins, f64),
        mut open: LaneSet,
        (previous, reference): (&[Row], &Row),
    ) -> Result<(LaneSet, LaneSet)> {
        let (m, mut unstarted) = (previous.len(), LaneSet::EMPTY);
        for (best, previous) in self.best.iter_mut().zip(previous) {
            *best = *previous;
            unstarted |= batch.set.lanes_outside(best, best.len(), f64::MIN, f64::MAX);
        }
        // Only with one minimum may a point without a last optimum start from about doing nothing.
        if class == ObjectiveClass::Unimodal {
            self.start_beside_anchor(batch, common(open, unstarted));
        } else {
            open = open.without(unstarted);
        }
        let rougher = class.with_basins_of_the_value(m);
        let mut outcomes = Outcomes { unfinished: open, ..Outcomes::default() };
        // Where no narrow basin can hide, the first step needs no more probes than the others.
        let unstarted = if basins <= Basins::Wide { LaneSet::EMPTY } else { unstarted };
        if basins == Basins::Absent {
            outcomes.simple = open;
        }
        for round in 0..MOST_ROUNDS {
            if outcomes.unfinished.is_empty() {
                break;
            }
            batch.form(std::mem::take(&mut outcomes.unfinished));
            let (is_probed, unstarted) = (
                round == 0 && rougher != class && basins != Basins::Absent,
                batch.packing.lanes_of(unstarted),
            );
            self.stencil.evaluate_axes(batch, &self.best)?;
            batch.gather(reference, &mut self.references);
            let (tolerances, references, levels) =
                (&mut self.tolerances, &self.references, &self.stencil.samples[0]);
            batch.set.each(batch.packing.n, |k| {
                tolerances[k] = tolerance(precision, levels[k], references[k])
            });
            self.probes.count = 0;
            let longest = if class == ObjectiveClass::Unimodal { f64::MAX } else { FIRST_RADIUS };
            let mut coupled = batch.packing.taken;
            if is_probed {
                self.probes.evaluate(batch, &self.stencil.centre, unstarted)?;
                self.stencil.assume_separable(batch);
                self.proposal.make(&self.stencil, &self.probes, batch, longest);
                coupled = coupled.without(self.separable(batch).without(unstarted));
            }
            if !coupled.is_empty() {
                let taken = std::mem::replace(&mut batch.packing.taken, coupled);
                self.stencil.evaluate_across(batch)?;
                batch.packing.taken = taken;
                self.proposal.make(&self.stencil, &self.probes, batch, longest);
            }
            if is_probed {
                let [usual, further] = self.proposal.misfits;
                let fitting =
                    batch.packing.taken.without(usual).without(common(further, unstarted));
                outcomes.simple = batch.packing.points_of(fitting);
            }
            self.step(batch, (class, precision), &mut outcomes)?;
        }
        let Outcomes { mut answered, simple, convex, .. } = outcomes;
        // A quadratic that is convex has no other basin to look for.
        let trusted = if class == ObjectiveClass::Unimodal { convex } else { LaneSet::EMPTY };
        for (class, unproven) in [
            (class, common(answered, simple).without(trusted)),
            (rougher, answered.without(simple)),
        ] {
            if !unproven.is_empty() {
                batch.form(unproven);
                let contested = self.competing.find(
                    batch,
                    places_along(class, m),
                    (&self.best, &self.least),
                )?;
                answered = answered.without(contested);
            }
        }
        Ok((answered, simple))
    }

    /// A node on the edge of a cell has a slight kink at doing nothing, which would spoil the stencil.
    fn start_beside_anchor(&mut self, batch: &ActiveBatch, points: LaneSet) {
        for (best, interval) in self.best.iter_mut().zip(batch.intervals) {
            let [low, high] = batch.objective.bounds(interval.position);
            for k in points {
                let (anchor, width) = (0.0_f64.max(low[k]).min(high[k]), high[k] - low[k]);
                let offset = FIRST_OFFSET * if width < farthest(anchor) { width } else { 1.0 };
                best[k] = if anchor + offset < high[k] { anchor + offset } else { anchor - offset };
            }
        }
    }

    /// The lanes whose probes show so little coupling between the controls that a step without
    /// mixed derivatives leaves less than the tolerance.
    fn separable(&self, batch: &ActiveBatch) -> LaneSet {
        let (NewtonStep { error, predicted, .. }, mut excess) = (&self.proposal, Row::ZERO);
        let tolerances = &self.tolerances;
        batch.set.each(
            batch.packing.n,
            #[inline(always)]
            |k| {
                let is_slight = (error[k] <= SLIGHT_COUPLING)
                    & (4.0 * error[k] * error[k] * predicted[k] <= tolerances[k]);
                excess[k] = f64::from(!is_slight);
            },
        );
        let coupled = batch.set.lanes_outside(&excess, batch.packing.n, 0.0, 0.0);
        batch.packing.taken.without(coupled).without(self.proposal.unsound)
    }

    /// Takes the planned steps that are worth taking, and judges them.
    fn step(
        &mut self,
        batch: &mut ActiveBatch,
        (class, precision): (ObjectiveClass, f64),
        outcomes: &mut Outcomes,
    ) -> Result<()> {
        let (m, proposal, levels) =
            (batch.intervals.len(), &self.proposal, &self.stencil.samples[0]);
        let (tolerances, mut costs) = (&self.tolerances, Row::ZERO);
        let sound = batch.packing.taken.without(proposal.unsound);
        batch.packing.taken = sound.keep(|k| proposal.predicted[k] > tolerances[k]);
        if !batch.packing.taken.is_empty() {
            (0..m).for_each(|j| batch.set_control(j, &proposal.target[j], 0.0, &Row::ZERO));
            batch.evaluate(&mut costs)?;
        }
        for k in sound {
            let (point, has_stepped) =
                (batch.packing.map().point(k), batch.packing.taken.contains(k));
            let (predicted, gain) = (proposal.predicted[k], levels[k] - costs[k]);
            let is_done = if has_stepped {
                // Within the stencil a model fits a kink too, unless the form rules kinks out.
                let rules_out_kinks = (class == ObjectiveClass::Unimodal
                    && outcomes.simple.contains(point))
                    || proposal.length[k] > SPACING;
                let miss = (gain - predicted).abs() + MODEL_ROUNDING * predicted;
                let allowed = tolerance(precision, costs[k], self.references[k]).min(tolerances[k]);
                rules_out_kinks && miss * miss <= 0.25 * allowed * predicted
            } else {
                proposal.stencil_gain[k] <= 2.0 * tolerances[k]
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
