//! Descending a basin by trust regions, with quadratic models of the cost and of the margins.

use costogo_hardware::LaneSet;
use costogo_infeasible as infeasible;

use super::quadratic::{Quadratic, Stencil, minimise};
use super::trials::{Limits, Trials};
use crate::objective::{Aborted, Objective};
use crate::space::{FIRST_RADIUS, SLACKEST, SPACING, Vector};

const MOST_ROUNDS: usize = 80;
const MOST_RESCALINGS: usize = 2;

/// The size of a large change in each control: its width, unless the bounds are slack.
pub fn scales(limits: &Limits, at: &Vector, m: usize) -> Vector {
    let largest = at.iter().fold(0.0_f64, |largest, a| largest.max(a.abs()));
    std::array::from_fn(|j| {
        let width = if j < m { limits.high[j] - limits.low[j] } else { 0.0 };
        let size = at[j].abs().max(0.1 * largest);
        match (size > 0.0, limits.is_unbounded[j]) {
            (true, _) => width.min(SLACKEST * size),
            (false, [false, false]) => width,
            (false, _) => 1.0,
        }
    })
}

enum Next {
    /// Evaluate the stencil.
    Survey,
    /// Evaluate the step.
    Step,
    Done,
    /// The models do not describe the cost here.
    Rough,
}

struct Descent {
    point: usize,
    centre: Vector,
    scales: Vector,
    radius: f64,
    stencil: Stencil,
    cost: Quadratic,
    /// The margins within reach, each with its place in a trial's details.
    walls: Vec<(usize, Quadratic)>,
    /// What the best admissible point of the stencil gains.
    stencil_gain: f64,
    step: Vector,
    corrections: usize,
    rescalings: usize,
    /// Whether a step has failed with no wall to blame, as it does at a kink.
    has_stumbled: bool,
    first_trial: usize,
    next: Next,
}

impl Descent {
    /// How far each control may move down and up, in scales.
    fn room(&self, limits: &Limits, most: f64) -> [Vector; 2] {
        [(limits.low, -1.0), (limits.high, 1.0)].map(|(ends, sign): (Vector, f64)| {
            std::array::from_fn(|j| match (self.scales[j] > 0.0, limits.is_periodic[j]) {
                (false, _) => 0.0,
                (true, true) => sign * most,
                (true, false) => ((ends[j] - self.centre[j]) / self.scales[j]).clamp(-most, most),
            })
        })
    }

    fn moved(&self, j: usize, by: f64) -> f64 {
        self.centre[j] + by * self.scales[j]
    }

    /// Where the step ends; exactly on a bound if it is meant to.
    fn target(&self, limits: &Limits) -> Vector {
        std::array::from_fn(|j| {
            let (a, slack) = (self.moved(j, self.step[j]), 1e-9 * self.scales[j]);
            let near =
                [limits.low[j], limits.high[j]].into_iter().find(|end| (a - end).abs() <= slack);
            limits.bring_in(j, near.unwrap_or(a))
        })
    }

    fn ask(&mut self, trials: &mut Trials) {
        self.first_trial = trials.next();
        let limits = &trials.limits[self.point];
        if let Next::Survey = self.next {
            self.stencil = Stencil::within(trials.m, &self.room(limits, 1.0), SPACING);
            self.stencil.for_each(|offset| trials.push(self.point, |j| self.moved(j, offset[j])));
        } else {
            let target = self.target(limits);
            trials.push(self.point, |j| target[j]);
        }
    }

    fn survey(&mut self, trials: &Trials, width: usize) -> Next {
        let (count, limits) = (self.stencil.size(), &trials.limits[self.point]);
        let details = &trials.details[self.first_trial * width..][..count * width];
        let costs = || details.iter().step_by(width);
        let scores = trials.ranks[self.first_trial..][..count].iter().map(|rank| rank.score());
        let own = trials.ranks[self.first_trial].score();
        if !own.is_feasible() || costs().any(|&cost| cost.is_nan() || infeasible::is(cost)) {
            return Next::Rough;
        }
        let mut is_faint = false;
        for j in 0..trials.m {
            let signal = self.stencil.signal(j, |k| details[k * width]);
            let widest = limits.high[j] - limits.low[j];
            if signal <= 1e-12 * details[0].abs() && self.scales[j] < widest {
                (self.scales[j], is_faint) = (widest.min(1e3 * self.scales[j]), true);
            }
        }
        if is_faint {
            return Next::Survey;
        }
        self.cost = self.stencil.fit(|k| details[k * width]);
        let feasible = scores.filter(|score| score.is_feasible());
        self.stencil_gain = feasible.fold(0.0, |gain, s| (own.height - s.height).max(gain));
        self.walls.clear();
        for place in 1..width {
            let wall = self.stencil.fit(|k| details[k * width + place]);
            if wall.has_kinked_root(SPACING) {
                return Next::Rough;
            }
            if wall.may_vanish_within(self.radius) {
                self.walls.push((place, wall));
            }
        }
        self.corrections = 0;
        self.plan(trials)
    }

    fn plan(&mut self, trials: &Trials) -> Next {
        let step = loop {
            let room = self.room(&trials.limits[self.point], self.radius);
            let is_allowed = |step: &Vector| {
                self.walls.iter().all(|(_, wall)| wall.at(step) <= 1e-12 * wall.steepness())
            };
            match minimise(&self.cost, &self.walls, &room, self.radius).filter(is_allowed) {
                Some(step) => break step,
                None if self.radius < SPACING || self.corrections > 0 => return Next::Rough,
                None => self.radius /= 8.0,
            }
        };
        self.step = step;
        let (hope, tolerance) = (self.cost.value - self.cost.at(&step), self.tolerance(trials));
        if hope > tolerance {
            let leader = trials.leaders[self.point].score.height;
            let is_hopeless = !self.is_cut_short() && self.cost.value - 4.0 * hope > leader;
            if is_hopeless && self.walls.is_empty() { Next::Done } else { Next::Step }
        } else if self.stencil_gain > 2.0 * tolerance
            || self.radius < FIRST_RADIUS / 16.0 && self.is_cut_short()
        {
            Next::Rough
        } else {
            Next::Done
        }
    }

    fn tolerance(&self, trials: &Trials) -> f64 {
        trials.tolerance_of_cost(self.point, self.cost.value)
    }

    fn length(&self) -> f64 {
        self.step.iter().fold(0.0, |length, s| s.abs().max(length))
    }

    fn is_cut_short(&self) -> bool {
        self.length() > 0.99 * self.radius
    }

    fn judge_step(&mut self, trials: &Trials, width: usize) -> Next {
        let (score, limits) = (trials.ranks[self.first_trial].score(), &trials.limits[self.point]);
        let details = &trials.details[self.first_trial * width..][..width];
        let (hope, gain) =
            (self.cost.value - self.cost.at(&self.step), self.cost.value - score.height);
        if score.is_feasible() && gain > 0.1 * hope {
            let tolerance = self.tolerance(trials);
            let is_foreseen =
                (gain - hope).powi(2) <= 0.25 * tolerance * hope && self.corrections == 0;
            let is_off_walls = self.walls.iter().all(|(place, wall)| {
                (details[*place] - wall.at(&self.step)).abs() * hope
                    <= tolerance * wall.steepness() * self.length()
            });
            if is_foreseen && is_off_walls && !self.is_cut_short() && self.length() > SPACING {
                return Next::Done;
            }
            self.radius =
                if self.is_cut_short() { 4.0 * self.radius } else { self.radius }.min(1.0);
            let is_far = self.is_cut_short() && self.radius >= 1.0;
            self.centre = self.target(limits);
            if is_far {
                let grown = scales(limits, &self.centre, trials.m);
                self.scales = std::array::from_fn(|j| self.scales[j].max(grown[j]));
            }
            return Next::Survey;
        }
        self.has_stumbled |= score.is_feasible();
        // A step that just overshoots a wall needs only a correction; else the models reach too far.
        let miss = |(place, wall): &(usize, Quadratic)| details[*place] - wall.at(&self.step);
        let crossed = || self.walls.iter().filter(|(place, _)| details[*place] > 0.0);
        let is_slight =
            |wall| miss(wall) > 0.0 && miss(wall) < 0.1 * wall.1.steepness() * self.length();
        if self.corrections < 2 && crossed().count() > 0 && crossed().all(is_slight) {
            for (place, wall) in self.walls.iter_mut().filter(|(place, _)| details[*place] > 0.0) {
                wall.value += 1.25 * (details[*place] - wall.at(&self.step));
            }
            self.corrections += 1;
            let length = self.length();
            if let Next::Step = self.plan(trials) {
                return Next::Step;
            }
            self.radius = length / 4.0;
        } else {
            self.radius = self.length() / 4.0;
        }
        if self.corrections == 0 && self.radius > SPACING {
            return self.plan(trials);
        }
        if self.radius < 16.0 * SPACING {
            // Along a wall, the scale may have been far too large. At a kink, no scale will do.
            if self.walls.is_empty() || self.rescalings == MOST_RESCALINGS {
                return Next::Rough;
            }
            self.scales = self.scales.map(|scale| scale / 64.0);
            (self.radius, self.rescalings) = (64.0 * self.radius, self.rescalings + 1);
        }
        Next::Survey
    }
}

#[derive(Default)]
pub struct Ground {
    /// The points where some descent failed, or stumbled.
    pub rough: LaneSet,
    /// The points where one went smoothly down a convex bowl.
    pub convex: LaneSet,
}

/// Descends from each start.
pub fn descend(
    starts: Vec<(usize, Vector)>,
    trials: &mut Trials,
    objective: &mut dyn Objective,
) -> Result<Ground, Aborted> {
    let begin = |(point, start): (usize, Vector)| {
        let limits = &trials.limits[point];
        let centre =
            std::array::from_fn(|j| if j < trials.m { limits.bring_in(j, start[j]) } else { 0.0 });
        Descent {
            point,
            centre,
            scales: scales(limits, &centre, trials.m),
            radius: FIRST_RADIUS,
            stencil: Stencil::default(),
            cost: Quadratic::default(),
            walls: Vec::new(),
            stencil_gain: 0.0,
            step: Vector::default(),
            corrections: 0,
            rescalings: 0,
            has_stumbled: false,
            first_trial: 0,
            next: Next::Survey,
        }
    };
    let mut descents: Vec<Descent> = starts.into_iter().map(begin).collect();
    let mut going: Vec<&mut Descent> = descents.iter_mut().collect();
    for _ in 0..MOST_ROUNDS {
        if going.is_empty() {
            break;
        }
        going.iter_mut().for_each(|descent| descent.ask(trials));
        trials.run(objective, true)?;
        let width = trials.details.len() / trials.ranks.len();
        going.retain_mut(|descent| {
            descent.next = match descent.next {
                Next::Survey => descent.survey(trials, width),
                _ => descent.judge_step(trials, width),
            };
            matches!(descent.next, Next::Survey | Next::Step)
        });
    }
    let mut ground = Ground::default();
    for Descent { point, next, has_stumbled, cost, .. } in &descents {
        if *has_stumbled || !matches!(next, Next::Done) {
            ground.rough.insert(*point);
        } else if cost.is_convex(64.0 * f64::EPSILON * cost.value.abs() / (SPACING * SPACING)) {
            ground.convex.insert(*point);
        }
    }
    Ok(ground)
}
