//! Where a simulated step ends at an exit: on the line between its ends, or off it, as a Brownian
//! bridge does with the probability `exp(-2 φ₀ φ₁ / variance of φ)`, for the exit's level `φ`.

use costogo_hardware::{LaneSet, Row};

use crate::error::Result;
use crate::model::dynamics::Feet;
use crate::operator::context::StepTimes;
use crate::operator::exits::finder::{ExitFinder, Scene};

/// Of the noise of a step: the move that shows the slope of a level along it.
const NUDGE: f64 = 1e-4;

/// Euler's step of some paths.
pub struct Steps<'a> {
    pub starts: &'a [Row],
    pub ends: &'a mut [Row],
    /// The rows of the dynamics, and its noise columns.
    pub frame: &'a [Row],
    pub feet: &'a [Feet],
    pub times: StepTimes,
    pub n: usize,
}

impl Steps<'_> {
    /// Cuts short those that meet an exit, and returns them. The finder has their shares and payoffs.
    pub fn stop(
        mut self,
        scene: Scene,
        finder: &mut ExitFinder,
        uniform: impl FnMut(usize) -> f64,
    ) -> Result<LaneSet> {
        let (d, all) = (self.starts.len(), LaneSet::first(self.n));
        self.set_paths(finder);
        let mut met = finder.follow(scene, all)?;
        if self.feet[0].count() == 2 {
            met |= self.touch(scene, finder, all.without(met), uniform)?;
        }
        for (lane, k) in met.flat_map(|lane| (0..d).map(move |k| (lane, k))) {
            let [start, change, _] = &finder.path;
            self.ends[k][lane] = start[k][lane] + finder.shares[lane] * change[k][lane];
        }
        Ok(met)
    }

    fn set_paths(&self, finder: &mut ExitFinder) {
        for lane in 0..self.n {
            finder.set_line(lane, self.times.t, |k| [self.starts[k][lane], self.ends[k][lane]]);
        }
        finder.path[1][self.starts.len()].fill(self.times.h);
    }

    /// A bridge is taken to touch midway, where the noise would carry it by the shortest way.
    fn touch(
        &mut self,
        scene: Scene,
        finder: &mut ExitFinder,
        lanes: LaneSet,
        mut uniform: impl FnMut(usize) -> f64,
    ) -> Result<LaneSet> {
        let (n, d, mut met) = (self.n, self.starts.len(), LaneSet::EMPTY);
        let (every, mut places) = (LaneSet::first(n).packed(), vec![Row::ZERO; d]);
        for (index, part) in scene.exits.parts.iter().enumerate() {
            finder.levels(scene, index, &every[..n], &Row::ZERO, 0)?;
            finder.levels(scene, index, &every[..n], &Row([1.0; _]), 1)?;
            let (mut variances, mut ways) = (Row::ZERO, vec![Row::ZERO; d]);
            for column in self.feet {
                let spread = |k: usize, lane: usize| {
                    column.spread_along(k).map_or(0.0, |row| self.frame[row][lane])
                };
                for (k, row) in finder.path[0][..d].iter_mut().enumerate() {
                    (0..n).for_each(|lane| {
                        row[lane] = self.starts[k][lane] + NUDGE * spread(k, lane)
                    });
                }
                finder.levels(scene, index, &every[..n], &Row::ZERO, 2)?;
                for lane in lanes {
                    let slope = (finder.found[2][lane] - finder.found[0][lane]) / NUDGE;
                    variances[lane] += slope * slope;
                    (0..d).for_each(|k| ways[k][lane] += slope * spread(k, lane));
                }
            }
            finder.path[0][..d].copy_from_slice(self.starts);
            for lane in lanes.without(met) {
                let (before, after) = (finder.found[0][lane], finder.found[1][lane]);
                let exponent = -2.0 * before * after * self.feet.len() as f64 / variances[lane];
                if uniform(lane) < exponent.exp() {
                    let shift = 0.5 * (before + after) / variances[lane];
                    (0..d).for_each(|k| {
                        places[k][lane] = self.starts[k][lane] - shift * ways[k][lane]
                    });
                    (finder.shares[lane], finder.exits[lane]) = (0.5, part.exit);
                    met.insert(lane);
                }
            }
        }
        for (row, place) in finder.path[0].iter_mut().zip(&places) {
            met.for_each(|lane| row[lane] = place[lane]);
        }
        finder.pay(scene, met)?;
        Ok(met)
    }
}
