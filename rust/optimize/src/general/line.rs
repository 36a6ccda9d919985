//! `min_s f(base + s direction)` along a line through the controls of each of some points, by the
//! search for one control. The incumbent of a point never gets worse.

use costogo_hardware::{LaneSet, Row, pad};

use super::trials::{Limits, Queue, Trials};
use crate::lanes::LaneMap;
use crate::objective::{Objective, Outcome, Result, Tolerance};
use crate::space::{Interval, MOST_SEARCHED, ObjectiveClass, Vector};
use crate::univariate::sampler::Sampler;
use crate::univariate::search::{Problem, Univariate};

#[derive(Default)]
pub struct Lines {
    /// The points at which the best of some line lay against a wall.
    pub walled: LaneSet,
    univariate: Univariate,
    segments: Segments,
    /// The last optimum on each line. Without one, the scan is finer, and covers every scale.
    previous: Row,
    is_periodic: bool,
}

/// By point: the controls `base + s × direction`, for `s` between the ends.
#[derive(Default)]
struct Segments {
    points: LaneSet,
    base: [Row; MOST_SEARCHED],
    direction: [Row; MOST_SEARCHED],
    ends: [Row; 2],
}

impl Segments {
    fn add(&mut self, point: usize, base: &Vector, direction: &Vector, ends: [f64; 2]) {
        self.points.insert(point);
        for j in 0..MOST_SEARCHED {
            (self.base[j][point], self.direction[j][point]) = (base[j], direction[j]);
        }
        (self.ends[0][point], self.ends[1][point]) = (ends[0], ends[1]);
    }

    #[inline(always)]
    fn control(&self, j: usize, point: usize, s: f64) -> f64 {
        self.base[j][point] + s * self.direction[j][point]
    }
}

impl Lines {
    /// All the lines of one search must follow the same axis, or else all be oblique.
    pub fn add_along_axis(
        &mut self,
        point: usize,
        limits: &Limits,
        from: &Vector,
        j: usize,
        last: Option<f64>,
    ) {
        let (mut base, mut direction) = (*from, Vector::default());
        (base[j], direction[j]) = (0.0, 1.0);
        let low = if limits.is_unbounded[j][0] { f64::NEG_INFINITY } else { limits.low[j] };
        let high = if limits.is_unbounded[j][1] { f64::INFINITY } else { limits.high[j] };
        self.segments.add(point, &base, &direction, [low, high]);
        (self.previous[point], self.is_periodic) =
            (last.unwrap_or(f64::NAN), limits.is_periodic[j]);
    }

    /// At most `reach` directions either way, and within the bounds.
    pub fn add_oblique(
        &mut self,
        point: usize,
        limits: &Limits,
        base: Vector,
        direction: Vector,
        reach: f64,
    ) {
        let (mut low, mut high) = (-reach, reach);
        for j in (0..base.len()).filter(|&j| direction[j] != 0.0 && !limits.is_periodic[j]) {
            let [a, b] = [limits.low[j], limits.high[j]].map(|end| (end - base[j]) / direction[j]);
            (low, high) = (low.max(a.min(b)).min(0.0), high.min(a.max(b)).max(0.0));
        }
        self.segments.add(point, &base, &direction, [low, high]);
        (self.previous[point], self.is_periodic) = (0.0, false);
    }

    /// Searches the lines that were added. The results are in the incumbents of `trials`.
    pub fn search(&mut self, class: ObjectiveClass, trials: &mut Trials) -> Result<()> {
        let points = std::mem::take(&mut self.segments.points);
        if points.is_empty() {
            return Ok(());
        }
        let (reference, precision, set) = (trials.reference, trials.precision, trials.set);
        let (n, mut work, segments) = (trials.limits.len(), 0, &self.segments);
        let sampler = Sampler {
            objective: &mut AlongLines {
                segments,
                points,
                queue: trials.queue,
                objective: trials.objective,
            },
            interval: &Interval { position: 0, periodic: self.is_periodic },
            controls: &mut [Row::ZERO],
            set,
            n,
            work: &mut work,
        };
        let tolerance = Tolerance { precision, reference: &reference };
        self.univariate.search(
            &mut Problem { sampler, class, tolerance },
            points,
            &self.previous,
        )?;
        let minima = &self.univariate.minima;
        points.for_each(|point| {
            trials.push(point, |j| segments.control(j, point, minima.best[point]))
        });
        trials.evaluations += work;
        trials.run(false)?;
        for (point, rank) in points.zip(&trials.ranks) {
            let (found, best) = (rank.score(), trials.incumbents[point].score);
            if minima.walled.contains(point) && (!best.beats(found) || best.ties(found)) {
                self.walled.insert(point);
            }
        }
        Ok(())
    }
}

/// An objective of several controls as one of the place on each point's line.
struct AlongLines<'a> {
    segments: &'a Segments,
    points: LaneSet,
    queue: &'a mut Queue,
    objective: &'a mut dyn Objective,
}

impl Objective for AlongLines<'_> {
    fn bounds(&self, _position: usize) -> [&Row; 2] {
        self.segments.ends.each_ref()
    }

    fn ignore(&mut self, points: LaneSet) {
        self.objective.ignore(points);
    }

    fn evaluate(&mut self, map: LaneMap, places: Option<&[Row]>, n: usize) -> Result<&Outcome> {
        let Some([places]) = places else { return self.objective.evaluate(map, None, n) };
        let Queue { rows, positions, limits, .. } = &mut *self.queue;
        for lane in 0..n {
            let (point, has_line) = (map.point(lane), self.points.contains(map.point(lane)));
            for (j, &position) in positions.iter().enumerate() {
                let a = if has_line { self.segments.control(j, point, places[lane]) } else { 0.0 };
                rows[position][lane] = limits[point].bring_in(j, a);
            }
        }
        pad(rows, n);
        self.objective.evaluate(map, Some(rows), n)
    }
}
