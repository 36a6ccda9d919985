//! Moving simulated paths under given controls: an Euler step with Gaussian noise, which shares no
//! approximation with the two-point step that found the values.

use costogo_expr::{Frame, Input, Stage};
use costogo_hardware::{InstructionSet, LANES, LaneSet, Row, Team, pad};
use costogo_optimize::Who;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::error::{Fault, Flaw, require};
use crate::model::compiled::{Model, Regime};
use crate::model::domain::{Face, Point};
use crate::model::formula::When;
use crate::operator::boundary::dirichlet::Cashier;
use crate::operator::context::Clock;
use crate::rows::{column, transpose_in};

/// Some paths in one regime. The tables have a line for each path.
pub struct Paths<'a> {
    pub regime: usize,
    /// A path's random numbers depend on its key alone, not on its thread or its neighbours.
    pub keys: &'a [u64],
    pub states: &'a [f64],
    pub controls: &'a [f64],
    /// The value, gradient and Hessian; empty if the model does not read them.
    pub previous_step: &'a [f64],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ending {
    #[default]
    None,
    /// It met a `Dirichlet` face, whose payoff is in the cost.
    Exit,
    /// It is beyond an `Open` face.
    Escape,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Move {
    pub state: Point,
    pub regime: usize,
    pub cost: f64,
    pub decay: f64,
    pub ending: Ending,
}

struct Walker<'a> {
    model: &'a Model,
    regime: &'a Regime,
    clock: Clock,
    set: InstructionSet,
    frame: Frame,
    jump_frames: Vec<Frame>,
    cashier: Cashier,
    ends: Vec<Row>,
    generators: Vec<Xoshiro256PlusPlus>,
}

impl Model {
    /// One step of each path.
    pub fn move_paths(
        &self,
        paths: &Paths,
        clock: Clock,
        set: InstructionSet,
        team: &Team,
    ) -> Result<Vec<Move>, Fault> {
        let (regime, d, count) = (self.regime(paths.regime)?, self.dimension(), paths.keys.len());
        let plan = &regime.dynamics.plan;
        let seen = if plan.reads == [false; 3] { 0 } else { plan.previous_step().len() };
        let lengths = [paths.states, paths.controls, paths.previous_step].map(<[_]>::len);
        require(
            lengths == [d, plan.controls.len(), seen].map(|k| k * count),
            "a line for each path",
        )?;
        require(clock.h > 0.0 && (clock.t + clock.h).is_finite(), "a finite step")?;
        let transition = self.moves.transition(clock.h);
        let next_regime =
            cumulative(&transition[regime.index * self.regime_count()..][..self.regime_count()]);
        let sizes: Vec<_> = regime.jumps.iter().map(|jump| cumulative(&jump.law.weights)).collect();
        let walker = |_| Walker {
            model: self,
            regime,
            clock,
            set,
            frame: Frame::new(&plan.tape, set),
            jump_frames: regime.jumps.iter().map(|jump| Frame::new(&jump.tape, set)).collect(),
            cashier: Cashier::new(&regime.exits, d, set),
            ends: vec![Row::ZERO; d],
            generators: Vec::new(),
        };
        let mut walkers: Vec<_> = (0..team.threads().min(1 + count / 4000)).map(walker).collect();
        let mut moves = vec![Move::default(); count];
        team.share(moves.chunks_mut(LANES).enumerate(), &mut walkers, |walker, (batch, moves)| {
            let (first, n) = (batch * LANES, moves.len());
            let states = plan.tape.input(Input::State(0));
            let seen_rows = plan.previous_step().start..plan.previous_step().start + seen;
            for (table, rows) in [
                (paths.states, states..states + d),
                (paths.controls, plan.control_rows()),
                (paths.previous_step, seen_rows),
            ] {
                transpose_in(&table[first * rows.len()..], rows.len(), n, &mut walker.frame[rows]);
            }
            walker.generators.clear();
            walker.generators.extend(
                paths.keys[first..][..n].iter().map(|&key| Xoshiro256PlusPlus::seed_from_u64(key)),
            );
            walker.diffuse(n)?;
            let leapt = walker.leap(&sizes, n)?;
            walker.meet_faces(leapt, moves)?;
            for (step, generator) in moves.iter_mut().zip(&mut walker.generators) {
                step.regime = draw(&next_regime, generator);
            }
            if team.is_stopped() { Err(Fault::Stopped) } else { Ok(()) }
        })?;
        Ok(moves)
    }

    /// Where impulses take the points, and their prices: a line of `d + 1` numbers for each.
    pub fn apply_impulses(
        &self,
        regime: usize,
        t: f64,
        points: &[f64],
        controls: &[f64],
        set: InstructionSet,
    ) -> Result<Vec<f64>, Fault> {
        let impulse = self.regime(regime)?.impulse.as_ref();
        let impulse = impulse.ok_or_else(|| "expected an impulse".to_string())?;
        let (plan, d, count) = (&impulse.plan, self.dimension(), points.len() / self.dimension());
        let m = plan.controls.len();
        require(controls.len() == m * count, "controls for each point")?;
        let (mut frame, mut results) = (Frame::new(&plan.tape, set), Vec::new());
        frame[plan.tape.input(Input::Time)].fill(t);
        for first in (0..count).step_by(LANES) {
            let (n, states) = (LANES.min(count - first), plan.tape.input(Input::State(0)));
            transpose_in(&points[first * d..], d, n, &mut frame[states..states + d]);
            transpose_in(&controls[first * m..], m, n, &mut frame[plan.control_rows()]);
            frame.run_all(&plan.tape, n)?;
            let mut ends: Vec<Row> = impulse.to.iter().map(|&register| frame[register]).collect();
            self.domain.fold(&mut ends, n, set);
            ends.push(frame[impulse.cost]);
            (0..n).for_each(|lane| results.extend(column(&ends, lane)));
        }
        Ok(results)
    }
}

impl Walker<'_> {
    fn diffuse(&mut self, n: usize) -> Result<(), Fault> {
        let (dynamics, frame) = (&self.regime.dynamics, &mut self.frame);
        let tape = &dynamics.plan.tape;
        frame.set_time(tape, self.clock.reading, self.clock.h, n)?;
        Stage::ALL[1..].iter().try_for_each(|&stage| frame.run(tape, stage, n))?;
        for &(function, node) in &dynamics.sources {
            let row = &frame[tape.register(node)];
            if let Some(lane) = row[..n].iter().position(|value| value.is_nan()) {
                let (x, a) = (dynamics.plan.states(frame), &frame[dynamics.plan.control_rows()]);
                let (x, a, t, regime) =
                    (column(x, lane), column(a, lane), self.clock.reading, self.regime.index);
                return Err(Flaw { function, value: f64::NAN, t, x, a, regime }.into());
            }
        }
        self.ends.iter_mut().zip(&dynamics.centre).for_each(|(end, &centre)| *end = frame[centre]);
        let scale = (dynamics.columns.len() as f64).sqrt().recip();
        for column in &dynamics.columns {
            for (lane, generator) in self.generators.iter_mut().enumerate() {
                let noise = scale * generator.sample::<f64, _>(StandardNormal);
                for (end, spread) in self.ends.iter_mut().zip(&column.spread) {
                    end[lane] += spread.map_or(0.0, |spread| noise * frame[spread][lane]);
                }
            }
        }
        Ok(())
    }

    /// Adds the jumps, and returns the lanes that had one.
    fn leap(&mut self, sizes: &[Vec<f64>], n: usize) -> Result<LaneSet, Fault> {
        let (dynamics, mut leapt) = (&self.regime.dynamics, LaneSet::EMPTY);
        let (plan, h) = (&dynamics.plan, self.clock.h);
        for (k, (jump, frame)) in self.regime.jumps.iter().zip(&mut self.jump_frames).enumerate() {
            let rates = &self.frame[dynamics.rates[k]];
            // The time left in the step; each jump uses up an exponential wait.
            let (mut left, mut waiting) = (Row([h; LANES]), LaneSet::first(n));
            let mut inputs = self.frame[..plan.control_rows().end].to_vec();
            for _ in 0..1000 {
                for lane in waiting {
                    left[lane] += (-self.generators[lane].random::<f64>()).ln_1p() / rates[lane];
                }
                waiting = waiting.keep(|lane| left[lane] > 0.0 && rates[lane] > 0.0);
                if waiting.is_empty() {
                    break;
                }
                let mut from = self.ends.clone();
                self.model.domain.fold(&mut from, n, self.set);
                for ((input, from), [lower, upper]) in inputs[plan.tape.input(Input::State(0))..]
                    .iter_mut()
                    .zip(&from)
                    .zip(&self.model.domain.axes)
                {
                    (0..n).for_each(|lane| input[lane] = from[lane].max(lower.end).min(upper.end));
                    pad(std::slice::from_mut(input), n);
                }
                jump.load(
                    frame,
                    plan,
                    (&inputs, &inputs[plan.control_rows()]),
                    (Who::Own, n),
                    self.clock.reading,
                )?;
                for (component, &size) in jump.size(0).iter().enumerate() {
                    frame[jump.tape.input(Input::Size(component))].fill(size);
                }
                for lane in waiting {
                    for (component, &size) in
                        jump.size(draw(&sizes[k], &mut self.generators[lane])).iter().enumerate()
                    {
                        frame[jump.tape.input(Input::Size(component))][lane] = size;
                    }
                }
                frame.run(&jump.tape, Stage::Inner, n)?;
                frame.run(&jump.tape, Stage::Mixed, n)?;
                for (end, &to) in self.ends.iter_mut().zip(&jump.to) {
                    waiting.for_each(|lane| end[lane] = frame[to][lane]);
                }
                leapt |= waiting;
            }
        }
        Ok(leapt)
    }

    fn meet_faces(&mut self, leapt: LaneSet, moves: &mut [Move]) -> Result<(), Fault> {
        let (domain, dynamics, frame, n) =
            (&self.model.domain, &self.regime.dynamics, &self.frame, moves.len());
        pad(&mut self.ends, n);
        domain.fold(&mut self.ends, n, self.set);
        let (starts, mut exited) = (dynamics.plan.states(frame), LaneSet::EMPTY);
        for (lane, step) in moves.iter_mut().enumerate() {
            for side in domain.sides() {
                let end = &mut self.ends[side.axis][lane];
                let beyond = (*end - side.end) * side.outward;
                match side.face {
                    Face::Dirichlet if leapt.contains(lane) && beyond >= 0.0 => exited.insert(lane),
                    Face::Dirichlet if !leapt.contains(lane) => {
                        // A path may touch the face between its two ends, as a Brownian bridge does.
                        let spreads =
                            dynamics.columns.iter().filter_map(|column| column.spread[side.axis]);
                        let variance = spreads.map(|s| frame[s][lane].powi(2)).sum::<f64>()
                            / dynamics.columns.len() as f64;
                        let before = (starts[side.axis][lane] - side.end) * side.outward;
                        let touching = (-2.0 * before * beyond / variance).exp();
                        if beyond >= 0.0 || self.generators[lane].random::<f64>() < touching {
                            *end = side.end;
                            exited.insert(lane);
                        }
                    }
                    Face::Constraint if beyond > 0.0 => *end = side.end,
                    Face::Open | Face::Project | Face::NoOutflow if beyond > 0.0 => {
                        step.ending = Ending::Escape
                    }
                    _ => {}
                }
            }
            (step.cost, step.decay) = (frame[dynamics.cost][lane], frame[dynamics.decay][lane]);
            step.state.iter_mut().zip(&self.ends).for_each(|(x, end)| *x = end[lane]);
        }
        // The exit is taken to be midway through the step.
        let (mut paid, midway) = (Row::ZERO, When::At(self.clock.t + 0.5 * self.clock.h));
        for lane in self.cashier.pay(&self.regime.exits, &self.ends, exited, midway, &mut paid)? {
            let step = &mut moves[lane];
            (step.cost, step.ending) =
                (0.5 * step.cost + step.decay.sqrt() * paid[lane], Ending::Exit);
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
