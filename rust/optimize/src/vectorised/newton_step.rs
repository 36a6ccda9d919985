//! Newton's step within the bounds, `s = -H⁻¹ g` over the free controls, with a lane for each point.
//! `g` and `H` are differences on a stencil; the predicted reduction is `-g·s - ½ sᵀ H s`.

use costogo_hardware::{Kernel, LaneSet, Lanes, Marks, Row, vectors};

use super::active::{ActiveBatch, Rows};
use super::probes::Probes;
use super::stencil::StencilCosts;
use crate::lanes::number_or;
use crate::space::{FARTHEST, MOST_SEARCHED, SPACING};

/// Of the larger of a model's two terms: by how much it may miss a probe of a simple cost.
const MISFIT: f64 = 0.2;

type Column<V> = [V; MOST_SEARCHED];
/// Its lower triangle.
type Matrix<V> = [Column<V>; MOST_SEARCHED];

#[derive(Default)]
pub struct NewtonStep {
    pub target: Rows,
    pub length: Row,
    /// The gain that the model predicts.
    pub predicted: Row,
    /// What the best place of the stencil gains.
    pub stencil_gain: Row,
    /// Where the model has no minimum nearby, or is made of rounding.
    pub unsound: LaneSet,
    /// Where it curves upward in every direction.
    pub convex: LaneSet,
    /// Where the step ends with other controls held by their bounds than it began with.
    pub changes_active_set: LaneSet,
    /// Where the model misses one of the usual probes, and one of the further ones.
    pub misfits: [LaneSet; 2],
    /// The most that it misses a usual probe by, as a share of its quadratic term.
    pub error: Row,
}

impl NewtonStep {
    pub fn make(
        &mut self,
        stencil: &StencilCosts,
        probes: &Probes,
        batch: &ActiveBatch,
        longest: f64,
    ) {
        batch.set.run(NewtonKernel { proposal: self, stencil, probes, batch, longest });
    }
}

struct NewtonKernel<'a, 'b> {
    proposal: &'a mut NewtonStep,
    stencil: &'a StencilCosts,
    probes: &'a Probes,
    batch: &'a ActiveBatch<'b>,
    longest: f64,
}

impl Kernel for NewtonKernel<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let mut misfits = <[Marks; 2]>::default();
        let NewtonKernel { proposal, stencil, probes, batch, longest } = self;
        let (m, zero) = (batch.intervals.len().min(MOST_SEARCHED), V::splat(0.0));
        let (never, [mut unsound, mut convex, mut changes_active_set]) =
            (zero.lt(zero), <[Marks; 3]>::default());
        for lane in vectors::<V>(batch.packing.n) {
            let (model, is_below_noise) = Model::<V>::fit(stencil, m, lane);
            if probes.count > 0 {
                let (fits, error) = model.predicts(stencil, probes, m, lane);
                error.store(&mut proposal.error, lane);
                (0..2).for_each(|k| misfits[k].add(lane, V::bits(!fits[k])));
            }
            let (mut low, mut high) = ([zero; MOST_SEARCHED], [zero; MOST_SEARCHED]);
            let mut is_held = [never; MOST_SEARCHED];
            for j in 0..m {
                let beyond = V::splat(if batch.intervals[j].periodic { FARTHEST } else { 0.0 });
                low[j] = V::load(&batch.bounds.low[j], lane) - beyond;
                high[j] = V::load(&batch.bounds.high[j], lane) + beyond;
                let (a, slope) = (V::load(&stencil.centre[j], lane), model.gradient[j]);
                is_held[j] = (a.eq(low[j]) & zero.le(slope)) | (a.eq(high[j]) & slope.le(zero));
            }
            let (mut step, mut is_convex) = model.newton(m, &[never; MOST_SEARCHED]);
            convex.add(lane, V::bits(is_convex));
            if V::any(is_held.iter().fold(never, |any, &is_held| any | is_held)) {
                (step, is_convex) = model.newton(m, &is_held);
            }
            let (mut length, mut changes, mut is_near) = (zero, never, !never);
            for j in 0..m {
                let (a, scale) =
                    (V::load(&stencil.centre[j], lane), V::load(&stencil.scales[j], lane));
                let free = step[j].mul_add(scale, a);
                let target = free.clamp(low[j], high[j]);
                target.store(&mut proposal.target[j], lane);
                changes = changes | !target.eq(free);
                is_near = is_near & target.abs().lt(V::splat(0.25 * FARTHEST));
                step[j] = (target - a) / scale;
                length = step[j].abs().max(length);
            }
            let mut predicted = zero;
            for i in 0..m {
                let mut slope = model.gradient[i];
                for j in 0..m {
                    slope = model.hessian[i.max(j)][i.min(j)].mul_add(step[j], slope);
                }
                predicted = predicted - V::splat(0.5) * (slope + model.gradient[i]) * step[i];
                changes = changes | (is_held[i] & (slope * model.gradient[i]).lt(zero));
            }
            let is_short = length.le(V::splat(longest)) & is_near;
            unsound.add(lane, V::bits(!(is_convex & is_short & model.is_finite) | is_below_noise));
            changes_active_set.add(lane, V::bits(changes));
            predicted.store(&mut proposal.predicted, lane);
            length.store(&mut proposal.length, lane);
            model.stencil_gain.store(&mut proposal.stencil_gain, lane);
        }
        (proposal.unsound, proposal.convex) = (unsound.lanes(), convex.lanes());
        proposal.changes_active_set = changes_active_set.lanes();
        proposal.misfits = misfits.map(|marks| marks.lanes());
    }
}

struct Model<V: Lanes> {
    gradient: Column<V>,
    hessian: Matrix<V>,
    /// The curvature that rounding could feign.
    noise: V,
    stencil_gain: V,
    is_finite: V::Mask,
}

impl<V: Lanes> Model<V> {
    /// Also tells where some control changes the cost by too little to be measured.
    #[inline(always)]
    fn fit(stencil: &StencilCosts, m: usize, lane: usize) -> (Self, V::Mask) {
        let (zero, level) = (V::splat(0.0), V::load(&stencil.samples[0], lane));
        let (mut lowest, mut highest) = (level, level);
        for sample in &stencil.samples {
            let cost = V::load(sample, lane);
            (lowest, highest) = (cost.min(lowest), cost.max(highest));
        }
        let mut model = Model {
            gradient: [zero; _],
            hessian: [[zero; _]; _],
            noise: level.abs() * V::splat(64.0 * f64::EPSILON / (SPACING * SPACING)),
            stencil_gain: level - lowest,
            is_finite: highest.lt(V::splat(f64::INFINITY)),
        };
        let (mut rises, mut crossed, mut is_below_noise) =
            ([zero; MOST_SEARCHED], 1 + 2 * m, zero.lt(zero));
        let mut firsts = [zero; MOST_SEARCHED];
        for i in 0..m {
            let p = V::load(&stencil.offsets[0][i], lane);
            let p = V::select(p.lt(zero), V::splat(-SPACING), V::splat(SPACING));
            let is_one_sided = zero.lt(p * V::load(&stencil.offsets[1][i], lane));
            let q = V::select(is_one_sided, p + p, zero - p);
            firsts[i] = p;
            rises[i] = V::load(&stencil.samples[1 + 2 * i], lane) - level;
            let other = V::load(&stencil.samples[2 + 2 * i], lane) - level;
            is_below_noise =
                is_below_noise | rises[i].abs().max(other.abs()).le(V::splat(1e-12) * level.abs());
            let (first, second) = (rises[i] / p, other / q);
            let half_curvature = (second - first) / (q - p);
            model.hessian[i][i] = half_curvature + half_curvature;
            model.gradient[i] = first - p * half_curvature;
            for j in 0..i {
                let mixed = V::load(&stencil.samples[crossed], lane) - level - rises[i] - rises[j];
                model.hessian[i][j] = mixed / (p * firsts[j]);
                crossed += 1;
            }
        }
        (model, is_below_noise)
    }

    /// Where the costs of the usual probes, and of the further ones, are about the model's; and
    /// the error at the usual ones.
    ///
    /// A control may rest on the slight kink at 0, and then the stencil overstates its curvature by
    /// far. Along it, the usual probes need only rise.
    #[inline(always)]
    fn predicts(
        &self,
        stencil: &StencilCosts,
        probes: &Probes,
        m: usize,
        lane: usize,
    ) -> ([V::Mask; 2], V) {
        let mut error = V::splat(0.0);
        let (zero, half, level) =
            (V::splat(0.0), V::splat(0.5), V::load(&stencil.samples[0], lane));
        let (mut fits, mut fits_kink) = ([self.is_finite; 2], self.is_finite);
        let (mut units, mut centre) = ([zero; MOST_SEARCHED], [zero; MOST_SEARCHED]);
        for i in 0..m {
            units[i] = V::splat(1.0) / V::load(&stencil.scales[i], lane);
            centre[i] = V::load(&stencil.centre[i], lane);
        }
        for k in 0..probes.count {
            let (mut step, [mut linear, mut quadratic, mut at_rest, mut noise]) =
                ([zero; MOST_SEARCHED], [zero; 4]);
            for i in 0..m {
                step[i] = (V::load(&probes.controls[k][i], lane) - centre[i]) * units[i];
                let own = half * self.hessian[i][i] * step[i] * step[i];
                at_rest = at_rest
                    + V::select((centre[i] * units[i]).abs().le(V::splat(SPACING)), own, zero);
                quadratic = quadratic + own;
                for j in 0..i {
                    quadratic = (self.hessian[i][j] * step[j]).mul_add(step[i], quadratic);
                }
                linear = self.gradient[i].mul_add(step[i], linear);
                noise = (self.noise * step[i]).mul_add(step[i], noise);
            }
            let shortfall = linear + quadratic - (V::load(&probes.costs[k], lane) - level);
            let allowed = V::splat(MISFIT).mul_add(linear.abs().max(quadratic.abs()), noise);
            let kind = usize::from(k >= probes.usual);
            fits[kind] = fits[kind] & shortfall.abs().le(allowed);
            if kind == 0 {
                error = number_or(shortfall.abs() / quadratic.abs(), V::splat(f64::INFINITY))
                    .max(error);
                fits_kink = fits_kink & (half * at_rest).lt(shortfall) & shortfall.lt(at_rest);
            }
        }
        ([fits[0] | fits_kink, fits[1]], error)
    }

    /// The step to the minimum over the controls that are not held, and where there is one. It
    /// factors the Hessian as `L D Lᵀ`.
    #[inline(always)]
    fn newton(&self, m: usize, is_held: &[V::Mask; MOST_SEARCHED]) -> (Column<V>, V::Mask) {
        let zero = V::splat(0.0);
        let (mut lower, mut is_convex) = ([[zero; MOST_SEARCHED]; MOST_SEARCHED], zero.eq(zero));
        let [mut pivots, mut inverses, mut step] = [[zero; MOST_SEARCHED]; 3];
        for i in 0..m {
            let (mut pivot, mut descent) = (self.hessian[i][i], zero - self.gradient[i]);
            for j in 0..i {
                let mut rest = self.hessian[i][j];
                for k in 0..j {
                    rest = rest - lower[i][k] * lower[j][k] * pivots[k];
                }
                lower[i][j] = rest * inverses[j];
                pivot = pivot - lower[i][j] * rest;
                descent = descent - lower[i][j] * step[j];
            }
            is_convex = is_convex & (is_held[i] | self.noise.lt(pivot));
            // An inverse pivot of 0 takes a control out of the system.
            inverses[i] = V::select(is_held[i], zero, V::splat(1.0) / pivot);
            (pivots[i], step[i]) = (pivot, descent);
        }
        for i in (0..m).rev() {
            step[i] = step[i] * inverses[i];
            for k in i + 1..m {
                step[i] = step[i] - lower[k][i] * step[k];
            }
        }
        (step, is_convex)
    }
}
