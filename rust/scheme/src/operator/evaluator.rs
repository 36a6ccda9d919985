//! Running a tape of `(t, x, a)` so that nothing about a point is computed twice.

use costogo_expr::{Frame, Input, NodeId, Stage};
use costogo_hardware::{InstructionSet, LANES, Row, pad, padded};
use costogo_optimize::{Who, spread_out};

use super::context::Scene;
use crate::error::{Fault, Flaw};
use crate::model::controlled::Plan;
use crate::rows::{column, copy_rows};

/// Room for what a tape computes from the state alone, kept from step to step.
pub enum Memo<'a> {
    None,
    Write(&'a mut [f64]),
    Read(&'a [f64]),
}

/// `home` has a lane for each point; `work` takes copies of them, to try many controls at once.
pub struct Staged {
    pub home: Frame,
    work: Frame,
    runs: u8,
}

impl Staged {
    pub fn new(plan: &Plan, set: InstructionSet) -> Self {
        Staged { home: Frame::new(&plan.tape, set), work: Frame::new(&plan.tape, set), runs: 0 }
    }

    /// Computes all that needs no control.
    pub fn load(
        &mut self,
        plan: &Plan,
        scene: Scene,
        points: &[Row],
        n: usize,
        memo: Memo,
    ) -> Result<(), Fault> {
        let (tape, home, clock) = (&plan.tape, &mut self.home, scene.clock);
        home.set_time(tape, clock.reading, clock.h, n)?;
        if plan.controls.len() > 0 {
            self.work.set_time(tape, clock.reading, clock.h, LANES)?;
        }
        copy_rows(points, &mut home[tape.input(Input::State(0))..], n);
        read_previous_step(plan, scene, points, n, &mut home[plan.previous_step()]);
        match memo {
            Memo::None => home.run(tape, Stage::Fixed, n)?,
            Memo::Write(room) => {
                home.run(tape, Stage::Fixed, n)?;
                for (&register, room) in tape.fixed_results().iter().zip(room.chunks_mut(n)) {
                    room.copy_from_slice(&home[register][..n]);
                }
            }
            Memo::Read(kept) => {
                for (&register, kept) in tape.fixed_results().iter().zip(kept.chunks(n)) {
                    home[register][..n].copy_from_slice(kept);
                    pad(&mut home[register..=register], n);
                }
            }
        }
        Ok(home.run(tape, Stage::Point, n)?)
    }

    /// Runs the rest, with the controls of the last call if none are given.
    pub fn run(
        &mut self,
        plan: &Plan,
        scene: Scene,
        who: Who,
        controls: Option<&[Row]>,
        n: usize,
    ) -> Result<(), Fault> {
        // Asking reads the clock, which costs as much as a light batch.
        self.runs = self.runs.wrapping_add(1);
        if self.runs.is_multiple_of(8) && scene.team.is_stopped() {
            return Err(Fault::Stopped);
        }
        if !matches!(who, Who::Own) {
            let (home, work) = (&self.home, &mut self.work);
            scene.set.vectorise(
                #[inline(always)]
                || {
                    for &register in &plan.carried {
                        spread_out(&home[register], who, n, &mut work[register]);
                    }
                },
            );
        }
        let frame = if matches!(who, Who::Own) { &mut self.home } else { &mut self.work };
        if let Some(controls) = controls {
            copy_rows(controls, &mut frame[plan.control_rows()], n);
            let is_uniform = |row: &Row| {
                row[0] == row[n - 1] && scene.set.lanes_outside(row, n, row[0], row[0]).is_empty()
            };
            if plan.tape.is_costly(Stage::Inner) && controls.iter().all(is_uniform) {
                frame.run_uniform(&plan.tape, Stage::Inner, n)?;
            } else {
                frame.run(&plan.tape, Stage::Inner, n)?;
            }
        }
        Ok(frame.run(&plan.tape, Stage::Mixed, n)?)
    }

    /// The results of the last run.
    pub fn frame(&self, who: Who) -> &[Row] {
        if matches!(who, Who::Own) { &self.home } else { &self.work }
    }

    /// Any output of the last run, carried or not.
    pub fn look_at(&self, plan: &Plan, node: NodeId, who: Who, lane: usize) -> f64 {
        let register = plan.tape.register(node);
        if plan.tape.stage(node).varies_by_point_alone() {
            self.home[register][who.point(lane)]
        } else {
            self.frame(who)[register][lane]
        }
    }

    pub fn flaw(
        &self,
        plan: &Plan,
        scene: Scene,
        (function, value): (&'static str, f64),
        who: Who,
        lane: usize,
    ) -> Fault {
        let x = column(plan.states(&self.home), who.point(lane));
        let a = column(&self.frame(who)[plan.control_rows()], lane);
        Flaw { function, value, t: scene.clock.reading, x, a, regime: scene.regime.index }.into()
    }
}

fn read_previous_step(plan: &Plan, scene: Scene, points: &[Row], n: usize, rows: &mut [Row]) {
    if plan.reads == [false; 3] {
        return;
    }
    let (value, derivatives) = rows.split_at_mut(1);
    let (gradient, hessian) = derivatives.split_at_mut(points.len());
    scene.field.evaluate(points, n, &mut value[0]);
    let gradient = if plan.reads[1] { gradient } else { &mut [] };
    let hessian = if plan.reads[2] { hessian } else { &mut [] };
    if plan.reads[1] || plan.reads[2] {
        scene.field.derivatives(points, n, gradient, hessian);
    }
    if scene.field.has_infeasible() {
        // An infeasible point has no derivatives, and its coefficients must not become NaN.
        for lane in 0..padded(n) {
            if costogo_infeasible::is(rows[0][lane]) {
                rows.iter_mut().for_each(|row| row[lane] = 0.0);
            }
        }
    }
}
