//! Refining a local minimum in each lane: smooth, at a kink, on a bound, or against a wall beyond
//! which the controls are not allowed.
//!
//! A bracket is the best sample and the two nearest on each side. Each round tries one place: the
//! vertex of a parabola, the meeting of two lines, the zero of a violation's secant, or else a
//! bisection. It ends when convexity, or the agreement of its parabolas, shows that little is left.

use costogo_hardware::{InstructionSet, Kernel, LaneSet, Lanes, Marks, Row};
use costogo_infeasible as infeasible;

use super::key;
use super::scan::Expected;
use crate::lanes::{is_number, number_or, vectors_of};
use crate::objective::{ROUNDING, Tolerance};

/// Of a bracket's first gap: places nearer than this are not told apart.
const RESOLUTION: f64 = 1e-13;
/// In resolutions, for a wall that nothing slopes towards. It spans the rounding that a face allows.
const BLIND_RESOLUTION: f64 = 1e4;
/// Of a gap: a probe any nearer might differ from the best sample by rounding alone, as where
/// the box lies far from 0. A gap is a small part of the range, so this is within the precision.
pub const NEAREST_PROBE: f64 = 4e-6;
/// A second difference that is this many times the one beside it shows a kink.
const KINK_RATIO: f64 = 3.0;
/// Two rounds must leave no more than this share of the possible gain, or the next bisects.
const LEAST_PROGRESS: f64 = 0.25;
/// Of a gap: the least that a bisection takes of it, when the other gap is far shorter.
const SHORTEST_SECTION: f64 = 0.125;
/// From this round on a bracket only bisects, so it surely ends.
const INTERPOLATING_ROUNDS: usize = 100;
/// How many times the gain that convexity allows a basin is given, before it is left for a lower one.
const GAIN_MARGIN: f64 = 2.0;
/// Of a depth or a violation: the share that stands for the step's change in the tolerance.
const CHANGE_OF_HEIGHT: f64 = 0.01;

/// Places in increasing order with their keys, the best in the middle; NaN where there are none.
#[derive(Clone, Copy)]
pub struct Bracket<V> {
    pub at: [V; 5],
    pub key: [V; 5],
}

#[derive(Default)]
pub struct Brackets {
    pub rows: Bracket<Row>,
    /// The place to try, NaN in a lane that is done; and its key.
    pub trial: [Row; 1],
    pub trial_key: [Row; 1],
    resolution: Row,
    /// What was left to gain in the last two rounds.
    gains: [Row; 2],
}

impl Default for Bracket<Row> {
    fn default() -> Self {
        Bracket { at: [Row::ZERO; 5], key: [Row::ZERO; 5] }
    }
}

/// One round of some brackets.
pub struct Round<'a> {
    pub number: usize,
    pub open: LaneSet,
    pub tolerance: Tolerance<'a>,
    /// The least key of the basins that are done.
    pub incumbent: &'a Row,
    pub expected: Option<&'a Expected>,
}

impl Brackets {
    /// Starts a bracket in the lanes of a vector that are `chosen`.
    #[inline(always)]
    pub fn start<V: Lanes>(&mut self, lane: usize, bracket: &Bracket<V>, chosen: V::Mask) {
        let (at, never) = (bracket.at, V::splat(f64::INFINITY));
        self.store(lane, bracket);
        V::select(chosen, at[2], V::splat(f64::NAN)).store(&mut self.trial[0], lane);
        let gap = (at[2] - at[1]).min((at[3] - at[2]).min(never));
        (V::splat(RESOLUTION) * gap).store(&mut self.resolution, lane);
        never.store(&mut self.gains[0], lane);
        never.store(&mut self.gains[1], lane);
    }

    /// Takes in the last trials and proposes the next. Returns the lanes that have one, and those
    /// that stopped because their samples were not as expected.
    pub fn advance(&mut self, round: &Round, set: InstructionSet) -> (LaneSet, LaneSet) {
        set.run(Advance { brackets: self, round })
    }

    #[inline(always)]
    fn store<V: Lanes>(&mut self, lane: usize, bracket: &Bracket<V>) {
        for k in 0..5 {
            bracket.at[k].store(&mut self.rows.at[k], lane);
            bracket.key[k].store(&mut self.rows.key[k], lane);
        }
    }

    #[inline(always)]
    fn load<V: Lanes>(&self, lane: usize) -> Bracket<V> {
        let mut bracket = Bracket { at: [V::splat(0.0); 5], key: [V::splat(0.0); 5] };
        for k in 0..5 {
            bracket.at[k] = V::load(&self.rows.at[k], lane);
            bracket.key[k] = V::load(&self.rows.key[k], lane);
        }
        bracket
    }
}

impl<V: Lanes> Bracket<V> {
    /// Takes in a sample, unless its place is NaN, and tells where it is the best.
    #[inline(always)]
    fn absorb(&mut self, at: V, key: V) -> V::Mask {
        let (is_left, is_right) = (at.lt(self.at[2]), self.at[2].lt(at));
        let is_best = key.lt(self.key[2]) & (is_left | is_right);
        let drops_right = (is_left & is_best) | (is_right & !is_best);
        let drops_left = (is_right & is_best) | (is_left & !is_best);
        for (row, new) in [(&mut self.at, at), (&mut self.key, key)] {
            let [far_left, left, middle, right, far_right] = *row;
            let loser = V::select(is_best, middle, new);
            *row = [
                V::select(drops_left, left, far_left),
                V::select(drops_left, loser, left),
                V::select(is_best, new, middle),
                V::select(drops_right, loser, right),
                V::select(drops_right, right, far_right),
            ];
        }
        is_best
    }
}

/// The divided differences of a bracket's heights; NaN where a sample is absent or beyond a wall.
struct Differences<V> {
    gap: [V; 4],
    slope: [V; 4],
    /// Half the second derivatives of the left, the central and the right parabola.
    curvature: [V; 3],
}

/// A parabola about the best sample.
#[derive(Clone, Copy)]
struct Parabola<V> {
    slope: V,
    curvature: V,
}

impl<V: Lanes> Parabola<V> {
    #[inline(always)]
    fn select(mask: V::Mask, yes: Self, no: Self) -> Self {
        let curvature = V::select(mask, yes.curvature, no.curvature);
        Parabola { slope: V::select(mask, yes.slope, no.slope), curvature }
    }
}

impl<V: Lanes> Differences<V> {
    #[inline(always)]
    fn of(at: &[V; 5], heights: &[V; 5]) -> Self {
        let (mut gap, mut slope, mut curvature) = ([at[0]; 4], [at[0]; 4], [at[0]; 3]);
        for k in 0..4 {
            gap[k] = at[k + 1] - at[k];
            slope[k] = (heights[k + 1] - heights[k]) / gap[k];
        }
        for k in 0..3 {
            curvature[k] = (slope[k + 1] - slope[k]) / (gap[k] + gap[k + 1]);
        }
        Differences { gap, slope, curvature }
    }

    #[inline(always)]
    fn parabola(&self, k: usize) -> Parabola<V> {
        let (Differences { gap, slope, .. }, curvature) = (self, self.curvature[k]);
        let slope =
            if k < 2 { slope[1] + curvature * gap[1] } else { slope[2] - curvature * gap[2] };
        Parabola { slope, curvature }
    }

    /// The parabola whose samples are the closest, and the span of those.
    #[inline(always)]
    fn closest(&self) -> (Parabola<V>, V) {
        let (gap, never) = (self.gap, V::splat(f64::INFINITY));
        let mut span = V::select(is_number(self.curvature[1]), gap[1] + gap[2], never);
        let mut parabola = self.parabola(1);
        for k in [0, 2] {
            let own = gap[k] + gap[k + 1];
            let is_closer = own.lt(span) & is_number(self.curvature[k]);
            parabola = Parabola::select(is_closer, self.parabola(k), parabola);
            span = V::select(is_closer, own, span);
        }
        (parabola, span)
    }

    /// Where the cost is smooth, and has under `tolerance` to gain. The slope of the closest parabola
    /// is uncertain by the spread of the curvatures, times the distance to the nearest sample.
    #[inline(always)]
    fn is_stationary(&self, closest: Parabola<V>, tolerance: V) -> V::Mask {
        let [left, central, right] = self.curvature;
        let (least, most) = (left.min(right.min(central)), left.max(right.max(central)));
        let slope = closest.slope.abs() + (most - least) * self.gap[1].min(self.gap[2]);
        (slope * slope).lt(V::splat(4.0) * least * tolerance)
            & most.lt(V::splat(KINK_RATIO) * least)
            & is_number(central)
            & (is_number(left) | is_number(right))
    }

    /// The steepest that a convex cost can fall from the best sample, to the left and to the right.
    #[inline(always)]
    fn descents(&self) -> [V; 2] {
        let (slope, zero, never) = (self.slope, V::splat(0.0), V::splat(f64::INFINITY));
        [
            number_or(slope[2], number_or(zero - slope[0].min(slope[1]), never)),
            number_or(zero - slope[1], number_or(slope[3].max(slope[2]), never)),
        ]
    }

    /// On each side, the share of the gap at which the line from the other side meets the outer line.
    #[inline(always)]
    fn meetings(&self) -> [V; 2] {
        let [far_left, left, right, far_right] = self.slope;
        [(left - far_left) / (right - far_left), (far_right - right) / (far_right - left)]
    }
}

/// The side of a bracket that may gain more.
struct Side<V: Lanes> {
    is_right: V::Mask,
    gap: V,
    /// The distance at which the steepest descent gains half the tolerance.
    probe: V,
}

impl<V: Lanes> Side<V> {
    #[inline(always)]
    fn of(&self, [left, right]: [V; 2]) -> V {
        V::select(self.is_right, right, left)
    }

    #[inline(always)]
    fn offset(&self, distance: V) -> V {
        self.of([V::splat(0.0) - distance, distance])
    }

    /// The distance just within the zero of the violation's secant, or else just beyond it.
    #[inline(always)]
    fn towards_wall(&self, keys: &[V; 5], gaps: &[V; 4], resolution: V) -> V {
        let (near, far) = (self.of([keys[1], keys[3]]), self.of([keys[0], keys[4]]));
        let (zero, outer_gap) = (V::splat(0.0), self.of([gaps[0], gaps[3]]));
        let root = self.gap - outer_gap * (near / (far - near));
        let is_usable = (V::splat(-NEAREST_PROBE) * self.gap).lt(root)
            & root.lt(self.gap)
            & far.lt(key::kind(near).1);
        let margin = V::select(
            zero.lt(self.probe),
            V::splat(0.8) * self.probe,
            V::splat(NEAREST_PROBE) * root,
        );
        let (root, margin) = (root.max(zero), margin.max(resolution));
        let distance = V::select((margin + margin).lt(root), root - margin, root + margin);
        let distance = V::select(distance.lt(self.gap), distance, root - margin);
        V::select(is_usable & zero.lt(distance), distance, V::splat(0.5) * self.gap)
    }
}

struct Advance<'a> {
    brackets: &'a mut Brackets,
    round: &'a Round<'a>,
}

impl Kernel for Advance<'_> {
    type Output = (LaneSet, LaneSet);

    #[inline(always)]
    fn run<V: Lanes>(self) -> Self::Output {
        let Advance { brackets, round } = self;
        let (mut going, mut unexpected) = (Marks::default(), Marks::default());
        for lane in vectors_of::<V>(round.open) {
            let (mut bracket, trial) =
                (brackets.load::<V>(lane), V::load(&brackets.trial[0], lane));
            let has_moved = bracket.absorb(trial, V::load(&brackets.trial_key[0], lane));
            brackets.store(lane, &bracket);
            let heights = Heights::of(&bracket, round, lane);
            let differences = Differences::of(&bracket.at, &heights.heights);
            let (closest, span) = differences.closest();
            let mut is_open = is_number(trial);
            if let Some(expected) = round.expected {
                let is_usual = expected.admits(closest.curvature, span, lane)
                    & !heights.is_wall[0]
                    & !heights.is_wall[1];
                unexpected.add(lane, V::bits(is_open & !is_usual));
                is_open = is_open & is_usual;
            }
            is_open = is_open & !differences.is_stationary(closest, heights.tolerance);
            let mut next = V::splat(f64::NAN);
            if V::any(is_open) {
                let state = State { bracket, heights, differences, closest, has_moved, is_open };
                next = state.propose(brackets, round.number, lane);
                going.add(lane, V::bits(is_number(next)));
            }
            next.store(&mut brackets.trial[0], lane);
        }
        (going.lanes(), unexpected.lanes())
    }
}

/// A bracket's keys as heights of the best one's kind, and NaN for those of a worse kind.
struct Heights<V: Lanes> {
    heights: [V; 5],
    is_wall: [V::Mask; 2],
    tolerance: V,
    incumbent: V,
}

impl<V: Lanes> Heights<V> {
    #[inline(always)]
    fn of(bracket: &Bracket<V>, round: &Round, lane: usize) -> Self {
        let (keys, threshold) = (bracket.key, V::splat(infeasible::THRESHOLD));
        let (tolerance, incumbent) =
            (round.tolerance.at(keys[2], lane), V::load(round.incumbent, lane));
        let mut all =
            Heights { heights: keys, is_wall: [threshold.lt(threshold); 2], tolerance, incumbent };
        if V::any(threshold.le(keys[0].max(keys[1].max(keys[3].max(keys[4].max(keys[2])))))) {
            let (factor, ceiling) = key::kind(keys[2]);
            for k in 0..5 {
                all.heights[k] =
                    V::select(keys[k].lt(ceiling), keys[k] * factor, V::splat(f64::NAN));
            }
            all.is_wall = [ceiling.le(keys[1]), ceiling.le(keys[3])];
            let share = (CHANGE_OF_HEIGHT * round.tolerance.precision).max(ROUNDING);
            all.tolerance =
                V::select(keys[2].lt(threshold), tolerance, V::splat(share) * all.heights[2]);
            all.incumbent = incumbent * factor;
        }
        all
    }
}

struct State<V: Lanes> {
    bracket: Bracket<V>,
    heights: Heights<V>,
    differences: Differences<V>,
    closest: Parabola<V>,
    /// Whether the last trial became the best sample.
    has_moved: V::Mask,
    is_open: V::Mask,
}

impl<V: Lanes> State<V> {
    /// The next place to try; NaN where too little is left to gain.
    #[inline(always)]
    fn propose(&self, brackets: &mut Brackets, round: usize, lane: usize) -> V {
        let State { bracket: Bracket { at, key }, heights, differences, .. } = self;
        let Heights { is_wall, tolerance, incumbent, heights } = *heights;
        let (zero, half, never) = (V::splat(0.0), V::splat(0.5), V::splat(f64::INFINITY));
        let (gaps, descents) = ([differences.gap[1], differences.gap[2]], differences.descents());
        let resolution =
            V::load(&brackets.resolution, lane) + V::splat(4.0 * f64::EPSILON) * at[2].abs();
        let (mut gains, mut resolutions) = ([zero; 2], [resolution; 2]);
        for k in 0..2 {
            resolutions[k] = V::select(
                descents[k].lt(never),
                resolution,
                V::splat(BLIND_RESOLUTION) * resolution,
            );
            gains[k] = V::select(
                (resolutions[k] + resolutions[k]).lt(gaps[k]),
                descents[k] * gaps[k],
                zero,
            );
        }
        let gain = gains[0].max(gains[1]);
        let is_open = self.is_open
            & tolerance.lt(gain)
            & (heights[2] - V::splat(GAIN_MARGIN) * gain).le(incumbent);
        if !V::any(is_open) {
            return V::splat(f64::NAN);
        }
        let open_walls = [is_wall[0] & tolerance.lt(gains[0]), is_wall[1] & tolerance.lt(gains[1])];
        let is_right = open_walls[1] | (gains[0].lt(gains[1]) & !open_walls[0]);
        let mut side = Side { is_right, gap: zero, probe: zero };
        let (resolution, is_walled) = (side.of(resolutions), open_walls[0] | open_walls[1]);
        side.gap = side.of(gaps);

        let [left, central, right] = differences.curvature;
        let (parabolas, kink_ratio) =
            ([differences.parabola(0), differences.parabola(2)], V::splat(KINK_RATIO));
        let shows_kink = (kink_ratio * left).lt(central) | (kink_ratio * right).lt(central);
        let (mut offset, is_near) = self.vertex(self.closest, &side, resolution);
        let is_at_end = !is_number(central);
        if V::any(is_open & (shows_kink | is_at_end)) {
            side.probe = half * tolerance / side.of(descents);
            let nearest = side.probe.max(V::splat(NEAREST_PROBE) * side.gap).max(resolution);
            let probe = side.offset(nearest.min(half * side.gap));
            offset = V::select(is_at_end & (is_near | !self.is_within(offset)), probe, offset);
            if V::any(is_open & shows_kink) {
                // The minimum may yet lie on the smoother side of the kink.
                let is_left_smoother = left.lt(right) | !is_number(right);
                let smoother = Parabola::select(is_left_smoother, parabolas[0], parabolas[1]);
                let falls_outward = (is_left_smoother & zero.lt(smoother.slope))
                    | (!is_left_smoother & smoother.slope.lt(zero));
                let mut shares = differences.meetings();
                for k in 0..2 {
                    // Lines that meet outside the gap show that the cost is not convex there.
                    let is_inside = zero.le(shares[k]) & shares[k].lt(V::splat(1.0));
                    shares[k] = V::select(is_inside, shares[k], shares[k].abs().min(half));
                }

                let is_right = (gains[0] * shares[0]).lt(gains[1] * shares[1]);
                let meeting = V::select(is_right, shares[1] * gaps[1], zero - shares[0] * gaps[0]);
                let is_on_kink =
                    !self.has_moved & parabolas[0].slope.lt(zero) & zero.lt(parabolas[1].slope);
                let kink = V::select(is_on_kink | meeting.abs().lt(nearest), probe, meeting);
                let smooth = self.vertex(smoother, &side, resolution).0;
                offset = V::select(shows_kink, V::select(falls_outward, smooth, kink), offset);
            }
            if V::any(is_open & is_walled) {
                offset = V::select(
                    is_walled,
                    side.offset(side.towards_wall(key, &differences.gap, resolution)),
                    offset,
                );
            }
        }

        let progress = V::select(gain.lt(never), gain, side.gap);
        let earlier = &mut brackets.gains[round % 2];
        let is_slow = (V::splat(LEAST_PROGRESS) * V::load(earlier, lane)).lt(progress);
        let mut is_usable = self.is_within(offset) & !is_slow;
        // A bisection need not lower the bound on the gain, so the next round is not held to that.
        V::select(is_slow, never, progress).store(earlier, lane);
        if round >= INTERPOLATING_ROUNDS {
            is_usable = zero.lt(zero);
        }
        if V::any(is_open & !is_usable) {
            // Between gaps of very different lengths, it is the scale that is unknown.
            let mean = (gaps[0] * gaps[1]).sqrt().max(V::splat(SHORTEST_SECTION) * side.gap);
            let is_longer = side.of([gaps[1], gaps[0]]).lt(side.gap) & !is_walled;
            let is_scaled = if round < INTERPOLATING_ROUNDS { is_longer } else { zero.lt(zero) };
            let distance = V::select(is_scaled, mean.min(half * side.gap), half * side.gap);
            offset = V::select(is_usable, offset, side.offset(distance));
        }
        V::select(is_open, at[2] + offset, V::splat(f64::NAN))
    }

    /// The offset of a parabola's lowest point. Where that is too near to gain anything, which the
    /// mask tells, it is the distance at which the parabola rises by half the tolerance.
    #[inline(always)]
    fn vertex(&self, parabola: Parabola<V>, side: &Side<V>, resolution: V) -> (V, V::Mask) {
        let (half, curvature) = (V::splat(0.5), parabola.curvature);
        let flatness = V::select(V::splat(0.0).lt(curvature), half / curvature, V::splat(f64::NAN));
        let offset = (V::splat(0.0) - parabola.slope) * flatness;
        let spacing = (resolution * resolution).max(self.heights.tolerance * flatness);
        let is_near = (offset * offset).lt(spacing);
        (V::select(is_near, side.offset(spacing.sqrt().min(half * side.gap)), offset), is_near)
    }

    #[inline(always)]
    fn is_within(&self, offset: V) -> V::Mask {
        let (at, place) = (self.bracket.at, self.bracket.at[2] + offset);
        (at[1].lt(place) & place.lt(at[2])) | (at[2].lt(place) & place.lt(at[3]))
    }
}
