//! Where paths first meet an exit.
//!
//! A path meets one where its level changes sign, or at the bottom of a valley between two samples,
//! which the slopes there show. So no exit is too thin, unless its level is rough.

use costogo_expr::Frame;
use costogo_hardware::{InstructionSet, LANES, LaneSet, Row, pad, padded};

use crate::error::Result;
use crate::model::domain::Domain;
use crate::model::exits::Exits;
use crate::model::formula::When;
use crate::rows::copy_rows;

/// The pieces into which a path is cut if it comes near an exit, and if the level is rough.
const PIECES: [usize; 2] = [2, 16];
/// These are shares of a path: the step of a slope's difference, the precision of a meeting, and
/// the width of a valley that counts as touching if it has not been ruled out by then.
const DIFFERENCE: f64 = 1e-7;
const PRECISION: f64 = 1e-9;
const TOUCHING: f64 = 1e-6;
/// The precision of meeting an obstacle, which only guides the search away from it.
const AT_AN_OBSTACLE: f64 = 1e-3;
/// Of the level at a valley's higher end: by how much a concave side may lie under its tangent.
const CONCAVITY: f64 = 0.25;
/// Of a valley's width: the least by which a trial narrows it.
const LEAST_GAIN: f64 = 0.05;

#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub exits: &'a Exits,
    pub domain: &'a Domain,
    pub set: InstructionSet,
}

#[derive(Clone, Copy)]
struct Sample {
    share: f64,
    level: f64,
    slope: f64,
}

/// A piece of one lane's path that starts outside the exit.
struct Bracket {
    lane: u8,
    ends: [Sample; 2],
    /// The end that the last trial replaced.
    moved: usize,
}

impl Bracket {
    fn width(&self) -> f64 {
        self.ends[1].share - self.ends[0].share
    }

    fn is_valley(&self) -> bool {
        self.ends[1].level > 0.0
    }

    /// Where the tangents at its ends cross, from its start.
    fn crossing(&self) -> f64 {
        let [a, b] = self.ends;
        (a.level - b.level + b.slope * self.width()) / (b.slope - a.slope)
    }

    /// A convex level lies above its tangents. The rest is for one that is not quite, and for the
    /// slopes' differences.
    fn is_clear(&self) -> bool {
        let [a, b] = self.ends;
        let doubt = CONCAVITY * a.level.max(b.level) + 2.0 * DIFFERENCE * (b.slope - a.slope);
        let may_dip = a.slope < 0.0 && b.slope > 0.0;
        self.is_valley() && !(may_dip && a.level + a.slope * self.crossing() <= doubt)
    }

    /// By the Illinois method, with a bisection in every few rounds.
    fn trial(&self, round: usize, precision: f64) -> f64 {
        let ([a, b], width) = (self.ends, self.width());
        let (offset, room) = match self.is_valley() {
            true => (self.crossing(), LEAST_GAIN * width),
            false if round % 8 == 7 || round > 16 => (0.5 * width, 0.0),
            false => (width * a.level / (a.level - b.level), 0.4 * precision),
        };
        a.share + offset.max(room).min(width - room)
    }

    fn narrow(&mut self, found: Sample) {
        let side = usize::from(found.level <= 0.0 || (self.is_valley() && found.slope >= 0.0));
        if side == self.moved && !self.is_valley() {
            self.ends[1 - side].level *= 0.5;
        }
        (self.ends[side], self.moved) = (found, side);
    }
}

#[derive(Default)]
pub struct ExitFinder {
    levels: Vec<Frame>,
    payoffs: Vec<[Frame; 2]>,
    /// The path of a lane is `Σ path[k] sᵏ` up to `degree`, for `s` from 0 to 1. The time follows
    /// the states.
    pub path: [Vec<Row>; 3],
    pub degree: usize,
    points: Vec<Row>,
    tried: Option<Box<[Row; 2]>>,
    pub found: [Row; 3],
    before: Vec<Sample>,
    brackets: Vec<Bracket>,
    /// For the lanes that meet an exit: the `s` at which they do, which it is, and what it pays.
    pub shares: Row,
    pub exits: Vec<usize>,
    pub paid: Row,
}

impl ExitFinder {
    pub fn new(exits: &Exits, dimension: usize, set: InstructionSet) -> Self {
        if exits.is_empty() {
            return Self::default();
        }
        ExitFinder {
            levels: exits.parts.iter().map(|part| part.level.frame(set)).collect(),
            payoffs: exits.payoffs.iter().map(|two| two.each_ref().map(|f| f.frame(set))).collect(),
            path: std::array::from_fn(|_| vec![Row::ZERO; dimension + 1]),
            points: vec![Row::ZERO; dimension + 1],
            exits: vec![0; LANES],
            ..Self::default()
        }
    }

    /// Makes a lane's path a line at one time, given its two ends along each axis.
    pub fn set_line(&mut self, lane: usize, t: f64, ends: impl Fn(usize) -> [f64; 2]) {
        let (d, [start, linear, _]) = (self.points.len() - 1, &mut self.path);
        self.degree = 1;
        for axis in 0..=d {
            let [from, to] = if axis < d { ends(axis) } else { [t, t] };
            (start[axis][lane], linear[axis][lane]) = (from, to - from);
        }
    }

    /// Those of some lanes whose points lie in an exit at the time `t`. It replaces the paths.
    pub fn inside(
        &mut self,
        scene: Scene,
        t: f64,
        points: &[Row],
        lanes: LaneSet,
    ) -> Result<LaneSet> {
        let (mut met, sources, n) = (LaneSet::EMPTY, lanes.packed(), lanes.count());
        if scene.exits.is_empty() || n == 0 {
            return Ok(met);
        }
        self.degree = 0;
        copy_rows(points, &mut self.path[0], usize::from(sources[n - 1]) + 1);
        self.path[0][points.len()].fill(t);
        for (index, part) in scene.exits.parts.iter().enumerate() {
            self.levels(scene, index, &sources[..n], &Row::ZERO, 0)?;
            let found = scene.set.lanes_outside(&self.found[0], n, 0.0, f64::MAX);
            for lane in found.map(|k| usize::from(sources[k])) {
                self.note(&mut met, lane, 0.0, part.exit);
            }
        }
        self.pay(scene, met)?;
        Ok(met)
    }

    /// Those of some lanes whose paths meet an exit.
    pub fn follow(&mut self, scene: Scene, lanes: LaneSet) -> Result<LaneSet> {
        let (mut met, all) = (LaneSet::EMPTY, lanes.packed());
        for (index, part) in scene.exits.parts.iter().enumerate().filter(|_| !lanes.is_empty()) {
            let near =
                if part.is_rough { lanes } else { self.near(scene, index, &all[..lanes.count()])? };
            if near.is_empty() {
                continue;
            }
            let (sources, pieces) = (near.packed(), PIECES[usize::from(part.is_rough)]);
            let (sources, mut before) =
                (&sources[..near.count()], std::mem::take(&mut self.before));
            before.clear();
            for piece in 0..=pieces {
                let share = piece as f64 / pieces as f64;
                self.sample(scene, index, sources, |_| share, true)?;
                for (k, lane) in near.enumerate() {
                    let after = self.sampled(k);
                    if piece == 0 {
                        before.push(after);
                        if after.level <= 0.0 {
                            self.note(&mut met, lane, 0.0, part.exit);
                        }
                        continue;
                    }
                    let ends = [std::mem::replace(&mut before[k], after), after];
                    let bracket = Bracket { lane: lane as u8, ends, moved: 2 };
                    let is_late = met.contains(lane) && self.shares[lane] <= ends[0].share;
                    if !(is_late || bracket.is_clear()) {
                        self.brackets.push(bracket);
                    }
                }
                self.settle(scene, index, &mut met)?;
            }
            self.before = before;
        }
        self.pay(scene, met)?;
        Ok(met)
    }

    /// The lanes in which a level that is convex along the path could reach 0, by three samples.
    fn near(&mut self, scene: Scene, part: usize, lanes: &[u8]) -> Result<LaneSet> {
        for (k, shares) in
            [&Row::ZERO, &Row([0.5; LANES]), &Row([1.0; LANES])].into_iter().enumerate()
        {
            self.levels(scene, part, lanes, shares, k)?;
        }
        let ([start, middle, end], n) = (&mut self.found, lanes.len());
        let lesser = |a: f64, b: f64| if a < b { a } else { b };
        scene.set.each(
            n,
            #[inline(always)]
            |k| {
                let change = lesser(-(start[k] - middle[k]).abs(), -(end[k] - middle[k]).abs());
                end[k] = lesser(lesser(start[k], middle[k]), end[k]) + change;
            },
        );
        let mut near = LaneSet::EMPTY;
        let found = scene.set.lanes_outside(end, n, f64::MIN_POSITIVE, f64::MAX);
        found.for_each(|k| near.insert(usize::from(lanes[k])));
        Ok(near)
    }

    /// Narrows all the brackets, until each is clear or has met the exit.
    fn settle(&mut self, scene: Scene, part: usize, met: &mut LaneSet) -> Result<()> {
        let (mut open, mut sources) = (std::mem::take(&mut self.brackets), [0; LANES]);
        let precision =
            if scene.exits.parts[part].is_obstacle { AT_AN_OBSTACLE } else { PRECISION };
        for round in 0.. {
            open.retain(|bracket| {
                let narrow = if bracket.is_valley() { TOUCHING } else { precision };
                if bracket.width() <= narrow && !bracket.is_clear() {
                    let (lane, exit) = (usize::from(bracket.lane), scene.exits.parts[part].exit);
                    self.note(met, lane, bracket.ends[1].share, exit);
                }
                bracket.width() > narrow && !bracket.is_clear()
            });
            if open.is_empty() {
                break;
            }
            sources.iter_mut().zip(&open).for_each(|(source, bracket)| *source = bracket.lane);
            let has_valleys = open.iter().any(Bracket::is_valley);
            self.sample(
                scene,
                part,
                &sources[..open.len()],
                |k| open[k].trial(round, precision),
                has_valleys,
            )?;
            open.iter_mut().enumerate().for_each(|(k, bracket)| bracket.narrow(self.sampled(k)));
        }
        self.brackets = open;
        Ok(())
    }

    /// Of two exits that are met at once, the first counts.
    fn note(&mut self, met: &mut LaneSet, lane: usize, share: f64, exit: usize) {
        if !met.contains(lane) || share < self.shares[lane] - 2.0 * PRECISION {
            (self.shares[lane], self.exits[lane]) = (share, exit);
            met.insert(lane);
        }
    }

    /// Evaluates one part at a share of each of some paths, for `sampled` to give.
    fn sample(
        &mut self,
        scene: Scene,
        part: usize,
        lanes: &[u8],
        share: impl Fn(usize) -> f64,
        has_slopes: bool,
    ) -> Result<()> {
        let mut tried = self.tried.take().unwrap_or_default();
        for k in 0..lanes.len() {
            let own = share(k);
            let step = if own + DIFFERENCE > 1.0 { -DIFFERENCE } else { DIFFERENCE };
            (tried[0][k], tried[1][k]) = (own, own + step);
        }
        (0..=usize::from(has_slopes))
            .try_for_each(|k| self.levels(scene, part, lanes, &tried[k], k))?;
        self.tried = Some(tried);
        Ok(())
    }

    fn sampled(&self, k: usize) -> Sample {
        let ([share, beside], [level, other, _]) =
            (&**self.tried.as_ref().expect("samples"), &self.found);
        Sample {
            share: share[k],
            level: level[k],
            slope: (other[k] - level[k]) / (beside[k] - share[k]),
        }
    }

    /// Writes those of one part, at a share of each of some paths, to a row of `found`.
    pub fn levels(
        &mut self,
        scene: Scene,
        part: usize,
        lanes: &[u8],
        shares: &Row,
        row: usize,
    ) -> Result<()> {
        let own = &scene.exits.parts[part];
        self.place(scene, lanes, shares, own.is_confined);
        let (points, time) = self.points.split_at(scene.domain.dimension());
        let when = if scene.exits.may_move { When::ByLane(&time[0]) } else { When::At(0.0) };
        own.level.evaluate(&mut self.levels[part], when, points, lanes.len(), &mut self.found[row])
    }

    /// Writes `paid`, for lanes whose `shares` and `exits` are known.
    pub fn pay(&mut self, scene: Scene, met: LaneSet) -> Result<()> {
        for (exit, formulas) in scene.exits.payoffs.iter().enumerate().filter(|_| !met.is_empty()) {
            for (kind, formula) in formulas.iter().enumerate() {
                let due = met.keep(|k| (self.exits[k], self.shares[k] > 0.0) == (exit, kind == 1));
                if due.is_empty() {
                    continue;
                }
                let (sources, n, mut row) = (due.packed(), due.count(), Row::ZERO);
                due.enumerate().for_each(|(k, lane)| row[k] = self.shares[lane]);
                self.place(scene, &sources[..n], &row, true);
                let (points, time) = self.points.split_at(scene.domain.dimension());
                let frame = &mut self.payoffs[exit][kind];
                formula.evaluate(frame, When::ByLane(&time[0]), points, n, &mut row)?;
                due.enumerate().for_each(|(k, lane)| self.paid[lane] = row[k]);
            }
        }
        Ok(())
    }

    fn place(&mut self, scene: Scene, lanes: &[u8], shares: &Row, is_confined: bool) {
        let (n, [start, linear, square]) = (lanes.len(), &self.path);
        // Lanes increase, so only the first `n` end so soon.
        let is_in_order = usize::from(lanes[n - 1]) == n - 1;
        for (axis, row) in self.points.iter_mut().enumerate() {
            let (start, linear, square) = (&start[axis], &linear[axis], &square[axis]);
            let lane = |k: usize| usize::from(lanes[k]) % LANES;
            match (is_in_order, self.degree) {
                (true, 0) => row[..n].copy_from_slice(&start[..n]),
                (true, 1) => scene.set.each(
                    n,
                    #[inline(always)]
                    |k| row[k] = start[k] + shares[k] * linear[k],
                ),
                (true, _) => scene.set.each(
                    n,
                    #[inline(always)]
                    |k| row[k] = start[k] + shares[k] * (linear[k] + shares[k] * square[k]),
                ),
                (false, 0) => (0..n).for_each(|k| row[k] = start[lane(k)]),
                (false, 1) => {
                    (0..n).for_each(|k| row[k] = start[lane(k)] + shares[k] * linear[lane(k)])
                }
                (false, _) => (0..n).for_each(|k| {
                    row[k] =
                        start[lane(k)] + shares[k] * (linear[lane(k)] + shares[k] * square[lane(k)])
                }),
            }
        }
        pad(&mut self.points, n);
        scene.domain.fold(&mut self.points, n, scene.set);
        for (row, [lower, upper]) in self.points.iter_mut().zip(&scene.domain.axes) {
            let some = &mut row[..if is_confined { padded(n) } else { 0 }];
            some.iter_mut().for_each(|x| *x = x.max(lower.end).min(upper.end));
        }
    }
}
