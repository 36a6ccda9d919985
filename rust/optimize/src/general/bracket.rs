//! Refining one local minimum of a line: smooth, at a kink, on a bound, or against a wall beyond
//! which the controls are not allowed.
//!
//! Each round guesses the minimum and tries it with a close neighbour on each side. If the guess is
//! right, convexity proves that little is left to gain; if not, the three give a Newton step.

use crate::merit::{Feasibility, Rank, Score};

#[derive(Clone, Copy)]
pub struct Sample {
    pub at: f64,
    pub score: Score,
}

const ABSENT: Sample = Sample { at: f64::NAN, score: Score::NONE };
const OUTWARD: [f64; 2] = [-1.0, 1.0];

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// The line ends here.
    End,
    Wall,
    Slope,
}

pub struct Bracket {
    middle: Sample,
    /// On each side the nearest sample, and the next.
    sides: [[Sample; 2]; 2],
    proposed: [f64; 6],
    count: usize,
    first_trial: usize,
    /// Places nearer than this are not told apart.
    resolution: f64,
    /// What was left to gain a round ago.
    last_gain: f64,
    last_wall_gaps: [f64; 2],
    has_probed: bool,
    was_idle: bool,
    is_stuck: bool,
}

impl Bracket {
    /// `sample` gives the local minimum at 0, and those that there are at other offsets.
    #[inline(always)]
    pub fn around(sample: impl Fn(isize) -> Option<Sample>) -> Self {
        let mut bracket = Bracket {
            middle: ABSENT,
            sides: [[ABSENT; 2]; 2],
            proposed: [0.0; 6],
            count: 0,
            first_trial: 0,
            resolution: 0.0,
            last_gain: f64::INFINITY,
            last_wall_gaps: [f64::INFINITY; 2],
            has_probed: false,
            was_idle: false,
            is_stuck: false,
        };
        bracket.centre_on(sample);
        let widest = bracket.gap(0).max(bracket.gap(1));
        bracket.resolution = 1e-13 * widest + 4.0 * f64::EPSILON * bracket.middle.at.abs();
        bracket
    }

    pub fn best(&self) -> Score {
        self.middle.score
    }

    pub fn is_constrained(&self) -> bool {
        self.kind(0) == Kind::Wall || self.kind(1) == Kind::Wall
    }

    /// Passes over samples that tie with the middle: rounding could put them on the wrong side.
    #[inline(always)]
    fn centre_on(&mut self, sample: impl Fn(isize) -> Option<Sample>) {
        self.middle = sample(0).unwrap_or(ABSENT);
        for (side, way) in self.sides.iter_mut().zip([-1, 1]) {
            let (mut offset, mut near) = (way, ABSENT);
            while let Some(next) = sample(offset) {
                (offset, near) = (offset + way, next);
                if !near.score.ties(self.middle.score) {
                    break;
                }
            }
            *side = [near, sample(offset).unwrap_or(ABSENT)];
        }
    }

    fn kind(&self, side: usize) -> Kind {
        let (near, middle) = (self.sides[side][0].score, self.middle.score);
        match near.feasibility {
            Feasibility::Untried => Kind::End,
            other if other > middle.feasibility || near.height.is_infinite() => Kind::Wall,
            _ => Kind::Slope,
        }
    }

    /// NaN at an end.
    fn gap(&self, side: usize) -> f64 {
        (self.sides[side][0].at - self.middle.at).abs()
    }

    fn rise(&self, side: usize) -> f64 {
        (self.sides[side][0].score.height - self.middle.score.height).max(0.0)
    }

    /// The slope between a side's two samples, going outward; NaN unless they compare.
    fn outer_slope(&self, side: usize) -> f64 {
        let [near, far] = self.sides[side];
        let slope = (far.score.height - near.score.height) / (far.at - near.at).abs();
        let compare = near.score.feasibility == far.score.feasibility;
        if compare && slope.is_finite() { slope } else { f64::NAN }
    }

    /// The most that a convex cost can fall between the middle and its neighbour on this side.
    fn gain(&self, side: usize) -> f64 {
        match (self.kind(side), self.kind(1 - side)) {
            (Kind::End, _) => 0.0,
            (_, Kind::Slope) => self.rise(1 - side) / self.gap(1 - side) * self.gap(side),
            (Kind::Slope, _) => self.rise(side).max(self.outer_slope(side) * self.gap(side)),
            (Kind::Wall, _) => f64::INFINITY,
        }
    }

    /// The places to try next, as trials from `first_trial` on; none when the work is done.
    pub fn propose(&mut self, incumbent: Score, tolerance: f64, first_trial: usize) -> &[f64] {
        (self.count, self.first_trial) = (0, first_trial);
        let (score, gains) = (self.middle.score, [self.gain(0), self.gain(1)]);
        let gain = gains[0].max(gains[1]);
        let to_beat =
            if score.feasibility == incumbent.feasibility { incumbent.height } else { 0.0 };
        if self.is_stuck || !score.height.is_finite() || score.height - 2.0 * gain > to_beat {
            return &[];
        }
        if [self.kind(0), self.kind(1)] == [Kind::Slope; 2] {
            if gain > tolerance {
                self.close_in(tolerance, gain > 0.25 * self.last_gain);
            }
            self.last_gain = gain;
        } else {
            for side in 0..2 {
                if self.kind(side) == Kind::Wall && gains[side] > tolerance {
                    self.approach_constraint(side, tolerance * self.gap(side) / gains[side]);
                }
            }
            let open = (0..2).find(|&side| self.kind(side) == Kind::Slope && gains[side] > 0.0);
            if let Some(side) = open.filter(|_| self.count == 0 && !self.has_probed) {
                // The first finds a kink near the end, and the second a smooth minimum.
                let share = (tolerance / gains[side]).clamp(1e-12, 0.25);
                for share in [share, share.sqrt()] {
                    self.add(OUTWARD[side] * share * self.gap(side));
                }
                self.has_probed = true;
            }
        }
        &self.proposed[..self.count]
    }

    /// Proposes the place at this offset from the middle, if it is new and within the bracket.
    fn add(&mut self, offset: f64) {
        let at = self.middle.at + offset;
        let near = self.sides[usize::from(offset > 0.0)][0].at;
        let is_within = if offset > 0.0 { at < near } else { at > near };
        if is_within && at != self.middle.at && !self.proposed[..self.count].contains(&at) {
            self.proposed[self.count] = at;
            self.count += 1;
        }
    }

    fn close_in(&mut self, tolerance: f64, is_slow: bool) {
        let (smooth, kinked) = (|| self.vertex(tolerance), || self.kink(tolerance));
        let guess = if is_slow { kinked().or_else(smooth) } else { smooth().or_else(kinked) };
        if let Some((offset, spacing)) = guess {
            let spacing = spacing.max(self.resolution);
            let offset = if offset.abs() < 0.4 * spacing { 0.0 } else { offset };
            for offset in [offset - spacing, offset, offset + spacing] {
                self.add(offset);
            }
        }
        let wide = usize::from(self.gap(1) > self.gap(0));
        let (long, short) = (self.gap(wide), self.gap(1 - wide));
        if (is_slow || self.count == 0) && long > 2.0 * self.resolution {
            self.add(OUTWARD[wide] * 0.5 * long);
            if long > 64.0 * short {
                self.add(OUTWARD[wide] * (long * short).sqrt());
            }
        }
    }

    /// The lowest point of the parabola through the closest three samples that have one inside the
    /// bracket, and the distance from it at which it rises by half the tolerance.
    fn vertex(&self, tolerance: f64) -> Option<(f64, f64)> {
        let [[left, far_left], [right, far_right]] = self.sides;
        let window = [far_left, left, self.middle, right, far_right];
        let mut spans = [0, 1, 2].map(|k| window[k + 2].at - window[k].at);
        for _ in 0..3 {
            let narrower = |best: usize, k: usize| if spans[k] < spans[best] { k } else { best };
            let k = narrower(narrower(1, 0), 2);
            let (three, span) =
                (&window[k..k + 3], std::mem::replace(&mut spans[k], f64::INFINITY));
            let slope = |a: Sample, b: Sample| (b.score.height - a.score.height) / (b.at - a.at);
            let first = slope(three[0], three[1]);
            let flatness = span / (slope(three[1], three[2]) - first);
            let at = 0.5 * (three[0].at + three[1].at - first * flatness);
            let compare =
                three.iter().all(|s| s.score.feasibility == self.middle.score.feasibility);
            if compare && flatness > 0.0 && at > left.at && at < right.at {
                return Some((at - self.middle.at, (0.5 * tolerance * flatness).sqrt()));
            }
        }
        None
    }

    /// Likewise, where the line from one side meets the line from the other.
    fn kink(&self, tolerance: f64) -> Option<(f64, f64)> {
        let meeting = |side: usize| {
            let (falling, rising) =
                (self.rise(1 - side) / self.gap(1 - side), self.outer_slope(side));
            let distance =
                ((rising * self.gap(side) - self.rise(side)) / (falling + rising)).max(0.0);
            let guess = (OUTWARD[side] * distance, 0.5 * tolerance / falling.max(rising));
            (rising > 0.0 && distance < self.gap(side)).then_some((falling * distance, guess))
        };
        let deepest = (0..2).filter_map(meeting).max_by(|a, b| a.0.total_cmp(&b.0));
        deepest.map(|(_, guess)| guess)
    }

    /// Looks for the last allowed place on a side, to within `precision` if that is not 0.
    fn approach_constraint(&mut self, side: usize, precision: f64) {
        let (gap, sign) = (self.gap(side), OUTWARD[side]);
        let resolution = self.resolution * if precision > 0.0 { 1.0 } else { 1e4 };
        if gap <= 2.0 * resolution {
            return;
        }
        let root = gap - self.sides[side][0].score.height / self.outer_slope(side);
        let is_slow = gap > 0.5 * self.last_wall_gaps[side];
        self.last_wall_gaps[side] = gap;
        let is_usable = root < gap && root > -1e-6 * gap;
        if is_usable {
            let spacing = if precision > 0.0 { 0.4 * precision } else { 1e-6 * root };
            let (root, spacing) = (root.max(0.0), spacing.max(resolution));
            if root > spacing {
                self.add(sign * (root - spacing));
            }
            self.add(sign * (root + spacing));
        }
        if is_slow || !is_usable || self.count == 0 {
            self.add(sign * 0.5 * gap);
        }
    }

    pub fn absorb(&mut self, ranks: &[Rank]) {
        let [[left, far_left], [right, far_right]] = self.sides;
        let mut samples = [ABSENT; 11];
        samples[..5].copy_from_slice(&[far_left, left, self.middle, right, far_right]);
        let (mut count, mut best) = (5, 2);
        for (&at, rank) in self.proposed[..self.count].iter().zip(&ranks[self.first_trial..]) {
            // Absent samples lie beyond all others.
            let mut slot = count;
            while samples[slot - 1].at > at || (slot - 1 > best && samples[slot - 1].at.is_nan()) {
                samples[slot] = samples[slot - 1];
                slot -= 1;
            }
            (samples[slot], count) = (Sample { at, score: rank.score() }, count + 1);
            best += usize::from(slot <= best);
            if samples[slot].score.beats(samples[best].score) {
                best = slot;
            }
        }
        let before = (self.middle.score, [left, right].map(|near| near.at.to_bits()));
        let known =
            |offset| samples.get(best.checked_add_signed(offset)?).filter(|s| !s.at.is_nan());
        self.centre_on(|offset| known(offset).copied());
        let has_same_ends = before.1 == self.sides.map(|side| side[0].at.to_bits());
        // One round without progress is followed by a bisection; two mean that the cost is flat.
        let is_idle = has_same_ends && before.0.ties(self.middle.score);
        self.is_stuck = is_idle && self.was_idle;
        self.was_idle = is_idle;
    }
}
