//! Moving simulated paths under given controls: `X ← X + b h + σ √h Z`, with `Z` standard normal.

use costogo_expr::{Frame, Input, Stage};
use costogo_hardware::{InstructionSet, LANES, LaneSet, Row, Team, pad};
use costogo_optimize::LaneMap;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::SplitMix64;

use super::exits::Steps;
use crate::error::{BadValue, Error, Result, require, share};
use crate::model::compiled::{Model, Regime};
use crate::model::domain::Face;
use crate::model::dynamics::Dynamics;
use crate::model::formula::When;
use crate::operator::boundary::dirichlet::DirichletEvaluator;
use crate::operator::boundary::slopes::SlopeEvaluator;
use crate::operator::context::StepTimes;
use crate::operator::exits::finder::{ExitFinder, Scene};
use crate::rows::{column, transpose_in, transpose_out};

/// Of one kind, in one step of a path: so that a step ends, whatever the rate.
pub const MOST_JUMPS: usize = 1000;

/// SplitMix's state grows by the golden ratio at each draw. So the paths of a step take parts of one
/// sequence that lie a million draws apart, and need no seeding.
const PATH_STRIDE: u64 = 0x9e37_79b9_7f4a_7c15_u64.wrapping_mul(1_000_003);
/// Fewer take less time than a thread needs to start.
const PATHS_OF_A_THREAD: usize = 20_000;

/// Some paths in one regime. The tables have a line for each path.
pub struct Paths<'a> {
    pub regime: usize,
    /// A path's random numbers depend on the step's key and its own number alone.
    pub key: u64,
    pub numbers: &'a [i64],
    pub controls: &'a [f64],
    /// The value, gradient and Hessian; empty if the model does not read them.
    pub previous_step: &'a [f64],
    /// A step changes these. A state may end beyond an `Open` face.
    pub states: &'a mut [f64],
    pub costs: &'a mut [f64],
    pub discounts: &'a mut [f64],
    /// It gives these.
    pub regimes: &'a mut [i64],
    pub endings: &'a mut [u8],
}

/// The endings but 0: it met an exit or a `Dirichlet` face, whose payoff is in the cost; and it is
/// beyond an `Open` face.
const EXIT: u8 = 1;
const ESCAPE: u8 = 2;

struct PathStepper<'a> {
    model: &'a Model,
    regime: &'a Regime,
    times: StepTimes,
    set: InstructionSet,
    frame: Frame,
    jump_frames: Vec<Frame>,
    dirichlet: DirichletEvaluator,
    finder: ExitFinder,
    slopes: SlopeEvaluator,
    ends: Vec<Row>,
    /// Those of the step, undiscounted.
    costs: Row,
    generators: Vec<SplitMix64>,
}

impl Model {
    /// One step of each path.
    pub fn move_paths(
        &self,
        paths: Paths,
        times: StepTimes,
        set: InstructionSet,
        team: &Team,
    ) -> Result<()> {
        let (regime, d, count) =
            (self.regime(paths.regime)?, self.dimension(), paths.numbers.len());
        let tape = &regime.dynamics.tape;
        let seen = if tape.reads == [false; 3] { 0 } else { tape.previous_step().len() };
        let Paths {
            key,
            numbers,
            controls,
            previous_step,
            states,
            costs,
            discounts,
            regimes,
            endings,
            ..
        } = paths;
        let widths = [d, tape.controls.len(), seen];
        let lengths = [costs.len(), discounts.len(), regimes.len(), endings.len()];
        let is_whole =
            [states.len(), controls.len(), previous_step.len()] == widths.map(|k| k * count);
        require(is_whole && lengths == [count; 4], "a line for each path")?;
        require(times.h > 0.0 && (times.t + times.h).is_finite(), "a finite step")?;
        let transition = self.moves.transition(times.h, team)?;
        let next_regime =
            cumulative(&transition[regime.index * self.regime_count()..][..self.regime_count()]);
        let sizes: Vec<_> =
            regime.dynamics.jumps.iter().map(|jump| cumulative(&jump.law.weights)).collect();
        let stepper = |_| PathStepper {
            model: self,
            regime,
            times,
            set,
            frame: Frame::new(tape, set),
            jump_frames: regime
                .dynamics
                .jumps
                .iter()
                .map(|jump| Frame::new(&jump.tape, set))
                .collect(),
            dirichlet: DirichletEvaluator::new(&regime.dirichlet, d, set),
            finder: ExitFinder::new(&regime.exits, d, set),
            slopes: SlopeEvaluator::new(regime, set),
            ends: vec![Row::ZERO; d],
            costs: Row::ZERO,
            generators: Vec::new(),
        };
        let mut steppers: Vec<_> =
            (0..team.threads().min(1 + count / PATHS_OF_A_THREAD)).map(stepper).collect();
        let totals = costs.chunks_mut(LANES).zip(discounts.chunks_mut(LANES));
        let outcomes = regimes.chunks_mut(LANES).zip(endings.chunks_mut(LANES));
        let jobs = states.chunks_mut(LANES * d).zip(totals.zip(outcomes)).enumerate();
        share(team, jobs, &mut steppers, |stepper, (batch, (states, (totals, outcomes)))| {
            let ((costs, discounts), (regimes, endings)) = (totals, outcomes);
            let (first, n, frame) = (batch * LANES, costs.len(), &mut stepper.frame);
            let starts = [
                tape.input(Input::State(0)),
                tape.control_rows().start,
                tape.previous_step().start,
            ];
            let tables = [&*states, &controls[first * widths[1]..], &previous_step[first * seen..]];
            for ((table, start), width) in tables.into_iter().zip(starts).zip(widths) {
                transpose_in(table, width, n, &mut frame[start..start + width]);
            }
            stepper.generators.clear();
            let start = |number: i64| key.wrapping_add((number as u64).wrapping_mul(PATH_STRIDE));
            let seeded = numbers[first..][..n].iter().map(|&k| SplitMix64::seed_from_u64(start(k)));
            stepper.generators.extend(seeded);
            stepper.diffuse(n)?;
            let met = stepper.meet_exits(n)?;
            let jumped = stepper.add_jumps(&sizes, n, met)?;
            stepper.apply_boundary_conditions(jumped, endings)?;
            stepper.pay_exits(met, jumped, endings)?;
            transpose_out(&stepper.ends, n, d, states);
            let decays = &stepper.frame[regime.dynamics.decay];
            for ((total, discount), k) in costs.iter_mut().zip(discounts).zip(0..LANES) {
                (*total, *discount) =
                    (*total + *discount * stepper.costs[k], *discount * decays[k]);
            }
            for (lane, next) in regimes.iter_mut().enumerate().filter(|_| self.regime_count() > 1) {
                *next = match self.moves.are_jumps {
                    true => stepper.next_regime(lane),
                    false => draw(&next_regime, &mut stepper.generators[lane]),
                } as i64;
            }
            if team.is_stopped() { Err(Error::Stopped) } else { Ok(()) }
        })
    }
}

impl<'a> PathStepper<'a> {
    fn diffuse(&mut self, n: usize) -> Result<()> {
        let (dynamics, frame) = (&self.regime.dynamics, &mut self.frame);
        let tape = &dynamics.tape;
        frame.set_time(tape, self.times.reading, self.times.h, n)?;
        Stage::ALL[1..].iter().try_for_each(|&stage| frame.run(tape, stage, n))?;
        for &(function, node) in &dynamics.sources {
            let row = &frame[tape.register(node)];
            if let Some(lane) =
                self.set.lanes_outside(row, n, f64::NEG_INFINITY, f64::INFINITY).next()
            {
                let (x, a) = (dynamics.tape.states(frame), &frame[dynamics.tape.control_rows()]);
                let (x, a, t, regime) =
                    (column(x, lane), column(a, lane), self.times.reading, self.regime.index);
                return Err(
                    BadValue { function, value: f64::NAN, t, x, a, regime, event: None }.into()
                );
            }
        }
        self.ends
            .iter_mut()
            .zip(&dynamics.feet[0].centre)
            .for_each(|(end, &centre)| *end = frame[centre]);
        let scale = (dynamics.feet.len() as f64).sqrt().recip();
        for column in dynamics.feet.iter().filter(|feet| feet.count() == 2) {
            let mut noises = Row::ZERO;
            for (noise, generator) in noises.iter_mut().zip(&mut self.generators) {
                *noise = scale * generator.sample::<f64, _>(StandardNormal);
            }
            for (end, spread) in self.ends.iter_mut().zip(&column.spread) {
                if let Some(spread) = spread.map(|register| &frame[register]) {
                    self.set.each(
                        n,
                        #[inline(always)]
                        |k| end[k] += noises[k] * spread[k],
                    );
                }
            }
        }
        Ok(())
    }

    fn scene(&self) -> Scene<'a> {
        Scene { exits: &self.regime.exits, domain: &self.model.domain, set: self.set }
    }

    fn meet_exits(&mut self, n: usize) -> Result<LaneSet> {
        if self.regime.exits.is_empty() {
            return Ok(LaneSet::EMPTY);
        }
        let (scene, Dynamics { tape, feet, .. }, frame) =
            (self.scene(), &self.regime.dynamics, &self.frame);
        let steps = Steps {
            starts: tape.states(frame),
            ends: &mut self.ends,
            frame,
            feet,
            times: self.times,
            n,
        };
        steps.stop(scene, &mut self.finder, |lane| self.generators[lane].random())
    }

    /// For the lanes that `met` one on their way, and for those that have `jumped` into one.
    fn pay_exits(&mut self, met: LaneSet, jumped: LaneSet, endings: &mut [u8]) -> Result<()> {
        let (dynamics, scene) = (&self.regime.dynamics, self.scene());
        let (costs, decays) = (&self.frame[dynamics.cost], &self.frame[dynamics.decay]);
        let mut end = |lane: usize, share: f64, paid: f64| {
            let cost = share * costs[lane] + decays[lane].powf(share) * paid;
            (self.costs[lane], endings[lane]) = (cost, EXIT);
        };
        met.for_each(|lane| end(lane, self.finder.shares[lane], self.finder.paid[lane]));
        for lane in self.finder.inside(scene, self.times.t + self.times.h, &self.ends, jumped)? {
            end(lane, 0.5, self.finder.paid[lane]);
        }
        Ok(())
    }

    /// Adds the jumps of the lanes that have not `ended`, and returns those that had one.
    fn add_jumps(&mut self, sizes: &[Vec<f64>], n: usize, ended: LaneSet) -> Result<LaneSet> {
        let (dynamics, mut jumped) = (&self.regime.dynamics, LaneSet::EMPTY);
        let (tape, h) = (&dynamics.tape, self.times.h);
        for (k, (jump, frame)) in
            self.regime.dynamics.jumps.iter().zip(&mut self.jump_frames).enumerate()
        {
            if jump.regime.is_some() {
                continue;
            }
            let rates = &self.frame[dynamics.rates[k]];
            // The time left in the step; each jump uses up an exponential wait.
            let (mut left, mut waiting) = (Row([h; LANES]), LaneSet::first(n).without(ended));
            let mut inputs = self.frame[..tape.control_rows().end].to_vec();
            for _ in 0..MOST_JUMPS {
                for lane in waiting {
                    left[lane] += (-self.generators[lane].random::<f64>()).ln_1p() / rates[lane];
                }
                waiting = waiting.keep(|lane| left[lane] > 0.0 && rates[lane] > 0.0);
                if waiting.is_empty() {
                    break;
                }
                let mut from = self.ends.clone();
                self.model.domain.fold(&mut from, n, self.set);
                let states = inputs[tape.input(Input::State(0))..].iter_mut().zip(&from);
                for ((input, from), [lower, upper]) in states.zip(&self.model.domain.axes) {
                    (0..n).for_each(|lane| input[lane] = from[lane].max(lower.end).min(upper.end));
                    pad(std::slice::from_mut(input), n);
                }
                let given = (&inputs[..], &inputs[tape.control_rows()]);
                jump.load(frame, tape, given, (LaneMap::Own, n), self.times.reading)?;
                for (component, &size) in jump.size(0).iter().enumerate() {
                    frame[jump.tape.input(Input::Size(component))].fill(size);
                }
                for lane in waiting {
                    let drawn = jump.size(draw(&sizes[k], &mut self.generators[lane]));
                    for (component, &size) in drawn.iter().enumerate() {
                        frame[jump.tape.input(Input::Size(component))][lane] = size;
                    }
                }
                frame.run(&jump.tape, Stage::Inner, n)?;
                frame.run(&jump.tape, Stage::Mixed, n)?;
                let mut landed: Vec<Row> = jump.to.iter().map(|&to| frame[to]).collect();
                // The rate was that of the step's start, and may be 0 where an earlier jump has led.
                waiting = waiting.without(self.model.domain.misplaced(&landed, n, self.set)[1]);
                self.model.domain.round(&mut landed, n);
                for (end, landed) in self.ends.iter_mut().zip(&landed) {
                    waiting.for_each(|lane| end[lane] = landed[lane]);
                }
                jumped |= waiting;
            }
        }
        Ok(jumped)
    }

    /// By rates that are functions: the first move within the step, if there is one.
    fn next_regime(&mut self, lane: usize) -> usize {
        let (dynamics, mut next) = (&self.regime.dynamics, (self.times.h, self.regime.index));
        for (jump, &rate) in dynamics.jumps.iter().zip(&dynamics.rates) {
            let Some(regime) = jump.regime else { continue };
            let wait = -(-self.generators[lane].random::<f64>()).ln_1p() / self.frame[rate][lane];
            next = if (0.0..next.0).contains(&wait) { (wait, regime) } else { next };
        }
        next.1
    }

    fn apply_boundary_conditions(&mut self, jumped: LaneSet, endings: &mut [u8]) -> Result<()> {
        let (domain, dynamics, frame, n) =
            (&self.model.domain, &self.regime.dynamics, &self.frame, endings.len());
        pad(&mut self.ends, n);
        let model = (self.regime, domain, self.set);
        let has_slopes = self.slopes.pay(model, (&self.ends, n), self.times.reading)?;
        domain.fold(&mut self.ends, n, self.set);
        let (starts, mut exited) = (dynamics.tape.states(frame), LaneSet::EMPTY);
        let mut near = if domain.dirichlet.is_empty() { LaneSet::EMPTY } else { LaneSet::first(n) };
        for (row, [lower, upper]) in self.ends.iter().zip(&domain.axes) {
            near |= self.set.lanes_outside(row, n, lower.end, upper.end);
        }
        endings.fill(0);
        for lane in near {
            for side in domain.sides() {
                let end = &mut self.ends[side.axis][lane];
                let beyond = (*end - side.end) * side.outward;
                match side.face {
                    Face::Dirichlet if jumped.contains(lane) && beyond >= 0.0 => {
                        exited.insert(lane)
                    }
                    Face::Dirichlet if !jumped.contains(lane) => {
                        // A path may touch the face between its two ends, as a Brownian bridge does.
                        let spreads = dynamics
                            .feet
                            .iter()
                            .filter_map(|column| column.spread_along(side.axis));
                        let variance = spreads.fold(0.0, |sum, s| sum + frame[s][lane].powi(2))
                            / dynamics.feet.len() as f64;
                        let before = (starts[side.axis][lane] - side.end) * side.outward;
                        let touching = (-2.0 * before * beyond / variance).exp();
                        if beyond >= 0.0 || self.generators[lane].random::<f64>() < touching {
                            *end = side.end;
                            exited.insert(lane);
                        }
                    }
                    Face::Constraint if beyond > 0.0 => *end = side.end,
                    Face::Open | Face::Project | Face::NoOutflow if beyond > 0.0 => {
                        endings[lane] = ESCAPE
                    }
                    _ => {}
                }
            }
        }
        let decays = &frame[dynamics.decay];
        self.costs = frame[dynamics.cost];
        (0..if has_slopes { n } else { 0 })
            .for_each(|k| self.costs[k] += decays[k] * self.slopes.paid[k]);
        // The exit is taken to be midway through the step.
        let (mut paid, midway) = (Row::ZERO, When::At(self.times.t + 0.5 * self.times.h));
        for lane in
            self.dirichlet.pay(&self.regime.dirichlet, &self.ends, exited, midway, &mut paid)?
        {
            self.costs[lane] = 0.5 * self.costs[lane] + decays[lane].sqrt() * paid[lane];
            endings[lane] = EXIT;
        }
        Ok(())
    }
}

fn cumulative(weights: &[f64]) -> Vec<f64> {
    let add = |sum: &mut f64, weight: &f64| {
        *sum += weight;
        Some(*sum)
    };
    weights.iter().scan(0.0, add).collect()
}

fn draw(cumulative: &[f64], generator: &mut impl Rng) -> usize {
    let level = generator.random::<f64>() * cumulative[cumulative.len() - 1];
    cumulative.partition_point(|&sum| sum <= level).min(cumulative.len() - 1)
}
