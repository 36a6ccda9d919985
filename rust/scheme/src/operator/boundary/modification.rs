//! Warin's probability modification of a pair of feet: `centre - α spread` and `centre + spread / α`,
//! with weights as `1 : α²`. The nearer lies on the face, and the mean and the variance are kept.

use costogo_hardware::{Kernel, LaneSet, Lanes, Marks, Row, vectors};
use costogo_interp::MOST_STATES;

use crate::model::domain::{Domain, Face};

/// A far foot that moved further would not come closer as the step shrinks, unless the noise
/// vanishes on the face.
const MOST_STRETCH: f64 = 2.0;

/// Rewrites the feet and weights of those `lanes` for which such a pair fits, and returns them.
pub struct Modify<'a, X> {
    pub domain: &'a Domain,
    pub lanes: LaneSet,
    pub n: usize,
    /// Where a lane starts from, along an axis.
    pub start: X,
    pub centre: [&'a Row; MOST_STATES],
    /// None where it is zero.
    pub spread: [Option<&'a Row>; MOST_STATES],
    /// The noise across each face, where that may vanish.
    pub across_faces: [[Option<&'a Row>; 2]; MOST_STATES],
    pub feet: &'a mut [Vec<Row>; 2],
    /// 1 would be that of a foot inside the box.
    pub weights: &'a mut [Row; 2],
}

impl<X: Fn(usize, usize) -> f64> Kernel for Modify<'_, X> {
    type Output = LaneSet;

    #[inline(always)]
    fn run<V: Lanes>(self) -> LaneSet {
        let (zero, one) = (V::splat(0.0), V::splat(1.0));
        let (mut is_asked, mut modified) = (Row::ZERO, Marks::default());
        self.lanes.for_each(|lane| is_asked[lane] = 1.0);
        for lane in vectors::<V>(self.n) {
            let is_asked = zero.lt(V::load(&is_asked, lane));
            if !V::any(is_asked) {
                continue;
            }
            let ([up, down], least, is_centred) = self.room::<V>(lane);
            let (goes_down, pull) = (down.lt(up), up.min(down).min(one));
            let has_room = zero.lt(pull) & least.le(pull) & one.le(pull * up.max(down));
            let fits = is_asked & is_centred & has_room;
            if !V::any(fits) {
                continue;
            }
            modified.add(lane, V::bits(fits));
            let (push, weight) = (one / pull, V::splat(2.0) / (one + pull * pull));
            for (foot, is_near, sign) in [(0, !goes_down, one), (1, goes_down, zero - one)] {
                let weight = V::select(is_near, weight, weight * pull * pull);
                let weights = &mut self.weights[foot];
                V::select(fits, weight, V::load(weights, lane)).store(weights, lane);
                let length = sign * V::select(is_near, pull, push);
                for (k, row) in self.feet[foot].iter_mut().enumerate() {
                    if let Some(spread) = self.spread[k] {
                        let moved = V::load(self.centre[k], lane) + length * V::load(spread, lane);
                        V::select(fits, moved, V::load(row, lane)).store(row, lane);
                    }
                }
            }
        }
        modified.lanes()
    }
}

impl<X: Fn(usize, usize) -> f64> Modify<'_, X> {
    /// How many spreads fit on each side of the centre, the fewest that will do, and whether the
    /// centre is in the box.
    #[inline(always)]
    fn room<V: Lanes>(&self, lane: usize) -> ([V; 2], V, V::Mask) {
        let (zero, endless) = (V::splat(0.0), V::splat(f64::INFINITY));
        let (mut room, mut least) = ([endless; 2], V::splat(1.0 / MOST_STRETCH));
        let mut is_centred = zero.eq(zero);
        for side in self.domain.sides() {
            if matches!(side.face, Face::Reflecting | Face::Periodic) {
                continue;
            }
            let (centre, outward) = (V::load(self.centre[side.axis], lane), V::splat(side.outward));
            is_centred = is_centred & ((centre - V::splat(side.limit)) * outward).le(zero);
            let Some(spread) = self.spread[side.axis] else { continue };
            let (distance, step) =
                ((V::splat(side.end) - centre) * outward, V::load(spread, lane) * outward);
            let spreads = distance / step.abs();
            room[0] = V::select(zero.lt(step), spreads, endless).min(room[0]);
            room[1] = V::select(step.lt(zero), spreads, endless).min(room[1]);
            // The alternative is to call the node infeasible, which only the face itself can show.
            let is_pressed = distance.lt(step.abs()) & !step.eq(zero);
            if let Some(across) = self.across_faces[side.axis][usize::from(side.outward > 0.0)] {
                least = V::select(is_pressed & V::load(across, lane).eq(zero), zero, least);
            }
            if side.face == Face::Constraint && V::any(is_pressed) {
                let starts: [f64; 8] =
                    std::array::from_fn(|k| (self.start)(side.axis, lane + k % V::COUNT));
                let is_on_face = V::from_slice(&starts).eq(V::splat(side.end));
                least = V::select(is_pressed & !is_on_face, zero, least);
            }
        }
        (room, least, is_centred)
    }
}

#[cfg(test)]
mod tests {
    use costogo_hardware::InstructionSet;
    use proptest::prelude::*;

    use super::super::stopped_feet::Pair;
    use super::super::stopped_feet::tests::{cube, is_in_the_cube, moment, point, seeded};
    use super::*;
    use crate::model::domain::Point;

    fn modify(centre: &Point, spread: &Point, set: InstructionSet) -> Option<Pair> {
        let [centres, spreads] = [centre, spread].map(|point| point.map(|x| Row([x; _])));
        let (mut feet, mut weights) = ([vec![Row::ZERO; 3], vec![Row::ZERO; 3]], [Row::ZERO; 2]);
        let modified = set.run(Modify {
            domain: &cube(Face::Open),
            lanes: LaneSet::only(5),
            n: 7,
            start: |axis: usize, _| centre[axis],
            centre: centres.each_ref(),
            spread: spreads.each_ref().map(Some),
            across_faces: Default::default(),
            feet: &mut feet,
            weights: &mut weights,
        });
        let feet = feet.map(|rows| std::array::from_fn(|k| rows.get(k).map_or(0.0, |row| row[5])));
        (modified == LaneSet::only(5)).then_some(Pair { feet, weights: weights.map(|row| row[5]) })
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn modified_pairs_keep_mean_and_covariance(centre in point(0.0..1.0), spread in point(-0.3..0.3)) {
            for set in InstructionSet::available() {
                let Some(pair) = modify(&centre, &spread, set) else {
                    let is_tight = |k: usize| centre[k].min(1.0 - centre[k]) < 2.0 * spread[k].abs();
                    prop_assert!((0..3).any(is_tight));
                    continue;
                };
                prop_assert!(pair.weights.iter().all(|&w| w >= 0.0) && is_in_the_cube(&pair));
                prop_assert!((moment(&pair, |_| 1.0) - 1.0).abs() < 1e-12);
                for (i, j) in [(0, 0), (0, 1), (1, 2), (2, 2)] {
                    prop_assert!((moment(&pair, |f| f[i]) - centre[i]).abs() < 1e-12);
                    let covariance = moment(&pair, |f| (f[i] - centre[i]) * (f[j] - centre[j]));
                    prop_assert!((covariance - spread[i] * spread[j]).abs() < 1e-12);
                }
            }
        }
    }
}
