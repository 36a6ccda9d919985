//! Trust-region descent, with quadratic models of the cost and of the constraints. The radius follows
//! `ρ = actual / predicted` reduction, and a step is taken only if it beats the point that it left.

use costogo_hardware::{LaneSet, Row};
use costogo_infeasible as infeasible;

use super::quadratic::{Quadratic, Stencil, minimise};
use super::trials::{Limits, Trials};
use crate::objective::Result;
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
    Fit,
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
    constraints: Vec<(usize, Quadratic)>,
    /// What the best admissible point of the stencil gains.
    stencil_gain: f64,
    step: Vector,
    corrections: usize,
    rescalings: usize,
    /// Whether a step has failed away from any constraint, as it does at a kink.
    has_failed: bool,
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
        if let Next::Fit = self.next {
            self.stencil = Stencil::within(trials.m, &self.room(limits, 1.0), SPACING);
            self.stencil.for_each(|offset| trials.push(self.point, |j| self.moved(j, offset[j])));
        } else {
            let target = self.target(limits);
            trials.push(self.point, |j| target[j]);
        }
    }

    fn fit_models(&mut self, trials: &Trials, width: usize) -> Next {
        let (count, limits) = (self.stencil.size(), &trials.limits[self.point]);
        let details = &trials.details[self.first_trial * width..][..count * width];
        let costs = || details.iter().step_by(width);
        let scores = trials.ranks[self.first_trial..][..count].iter().map(|rank| rank.score());
        let own = trials.ranks[self.first_trial].score();
        if !own.is_feasible() || costs().any(|&cost| cost.is_nan() || infeasible::is(cost)) {
            return Next::Rough;
        }
        let mut is_below_noise = false;
        for j in 0..trials.m {
            let signal = self.stencil.signal(j, |k| details[k * width]);
            let widest = limits.high[j] - limits.low[j];
            if signal <= 1e-12 * details[0].abs() && self.scales[j] < widest {
                (self.scales[j], is_below_noise) = (widest.min(1e3 * self.scales[j]), true);
            }
        }
        if is_below_noise {
            return Next::Fit;
        }
        self.cost = self.stencil.fit(|k| details[k * width]);
        let feasible = scores.filter(|score| score.is_feasible());
        self.stencil_gain = feasible.fold(0.0, |gain, s| (own.height - s.height).max(gain));
        self.constraints.clear();
        for place in 1..width {
            let constraint = self.stencil.fit(|k| details[k * width + place]);
            if constraint.has_kinked_root(SPACING) {
                return Next::Rough;
            }
            if constraint.may_vanish_within(self.radius) {
                self.constraints.push((place, constraint));
            }
        }
        self.corrections = 0;
        self.propose_step(trials)
    }

    fn propose_step(&mut self, trials: &Trials) -> Next {
        let step = loop {
            let room = self.room(&trials.limits[self.point], self.radius);
            let is_allowed = |step: &Vector| {
                self.constraints
                    .iter()
                    .all(|(_, constraint)| constraint.at(step) <= 1e-12 * constraint.steepness())
            };
            match minimise(&self.cost, &self.constraints, &room, self.radius).filter(is_allowed) {
                Some(step) => break step,
                None if self.radius < SPACING || self.corrections > 0 => return Next::Rough,
                None => self.radius /= 8.0,
            }
        };
        self.step = step;
        let (predicted, tolerance) =
            (self.cost.value - self.cost.at(&step), self.tolerance(trials));
        if predicted > tolerance {
            let incumbent = trials.incumbents[self.point].score.height;
            let cannot_win = !self.is_cut_short() && self.cost.value - 4.0 * predicted > incumbent;
            if cannot_win && self.constraints.is_empty() { Next::Done } else { Next::Step }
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

    fn accept_or_shrink(&mut self, trials: &Trials, width: usize) -> Next {
        let (score, limits) = (trials.ranks[self.first_trial].score(), &trials.limits[self.point]);
        let details = &trials.details[self.first_trial * width..][..width];
        let (predicted, gain) =
            (self.cost.value - self.cost.at(&self.step), self.cost.value - score.height);
        if score.is_feasible() && gain > 0.1 * predicted {
            let tolerance = self.tolerance(trials);
            let is_predicted =
                (gain - predicted).powi(2) <= 0.25 * tolerance * predicted && self.corrections == 0;
            let fits_constraints = self.constraints.iter().all(|(place, constraint)| {
                (details[*place] - constraint.at(&self.step)).abs() * predicted
                    <= tolerance * constraint.steepness() * self.length()
            });
            if is_predicted && fits_constraints && !self.is_cut_short() && self.length() > SPACING {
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
            return Next::Fit;
        }
        self.has_failed |= score.is_feasible();
        // A step that just overshoots a wall needs only a correction; else the models reach too far.
        let miss =
            |(place, constraint): &(usize, Quadratic)| details[*place] - constraint.at(&self.step);
        let crossed = || self.constraints.iter().filter(|(place, _)| details[*place] > 0.0);
        let is_slight = |constraint| {
            miss(constraint) > 0.0
                && miss(constraint) < 0.1 * constraint.1.steepness() * self.length()
        };
        if self.corrections < 2 && crossed().count() > 0 && crossed().all(is_slight) {
            for (place, constraint) in
                self.constraints.iter_mut().filter(|(place, _)| details[*place] > 0.0)
            {
                constraint.value += 1.25 * (details[*place] - constraint.at(&self.step));
            }
            self.corrections += 1;
            let length = self.length();
            if let Next::Step = self.propose_step(trials) {
                return Next::Step;
            }
            self.radius = length / 4.0;
        } else {
            self.radius = self.length() / 4.0;
        }
        if self.corrections == 0 && self.radius > SPACING {
            return self.propose_step(trials);
        }
        if self.radius < 16.0 * SPACING {
            // Along a wall, the scale may have been far too large. At a kink, no scale will do.
            if self.constraints.is_empty() || self.rescalings == MOST_RESCALINGS {
                return Next::Rough;
            }
            self.scales = self.scales.map(|scale| scale / 64.0);
            (self.radius, self.rescalings) = (64.0 * self.radius, self.rescalings + 1);
        }
        Next::Fit
    }
}

#[derive(Default)]
pub struct Findings {
    /// The points where some descent failed, or had a step fail.
    pub rough: LaneSet,
    /// The points where one converged with a convex model.
    pub convex: LaneSet,
    /// For each point, the largest curvature of a model with which one ended.
    pub curvatures: Row,
}

/// Descends from each start.
pub fn descend(starts: Vec<(usize, Vector)>, trials: &mut Trials) -> Result<Findings> {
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
            constraints: Vec::new(),
            stencil_gain: 0.0,
            step: Vector::default(),
            corrections: 0,
            rescalings: 0,
            has_failed: false,
            first_trial: 0,
            next: Next::Fit,
        }
    };
    let mut descents: Vec<Descent> = starts.into_iter().map(begin).collect();
    let mut going: Vec<&mut Descent> = descents.iter_mut().collect();
    for _ in 0..MOST_ROUNDS {
        if going.is_empty() {
            break;
        }
        going.iter_mut().for_each(|descent| descent.ask(trials));
        trials.run(true)?;
        let width = trials.details.len() / trials.ranks.len();
        going.retain_mut(|descent| {
            descent.next = match descent.next {
                Next::Fit => descent.fit_models(trials, width),
                _ => descent.accept_or_shrink(trials, width),
            };
            matches!(descent.next, Next::Fit | Next::Step)
        });
    }
    let mut findings = Findings::default();
    for Descent { point, next, has_failed, cost, .. } in &descents {
        findings.curvatures[*point] = findings.curvatures[*point].max(cost.curvature());
        if *has_failed || !matches!(next, Next::Done) {
            findings.rough.insert(*point);
        } else if cost.is_convex(64.0 * f64::EPSILON * cost.value.abs() / (SPACING * SPACING)) {
            findings.convex.insert(*point);
        }
    }
    Ok(findings)
}
