//! Running a tape of `(t, x, a)` so that nothing about a point is computed twice.

use std::sync::Arc;

use costogo_expr::{Frame, Input, NodeId, Stage};
use costogo_hardware::{InstructionSet, LANES, Row, pad, padded};
use costogo_optimize::{LaneMap, to_lanes};

use super::context::StepContext;
use super::interpolant::Interpolant;
use crate::error::{BadValue, Error, Result};
use crate::model::controlled::ControlledTape;
use crate::rows::{column, copy_rows};

/// Storage for what a tape computes from the state alone, kept from step to step.
pub enum Memo<'a> {
    None,
    Write(&'a mut [f64]),
    Read(&'a [f64]),
}

impl<'a> Memo<'a> {
    /// Takes so many numbers off the front of a table, unless it is empty.
    pub fn next(table: &mut &'a mut [f64], length: usize, is_written: bool) -> Self {
        match table.split_off_mut(..length) {
            Some([]) | None => Memo::None,
            Some(kept) if is_written => Memo::Read(kept),
            Some(scratch) => Memo::Write(scratch),
        }
    }
}

/// `by_point` has a lane for each point; `work` takes copies of them, to try many controls at once.
pub struct Evaluator {
    tape: Arc<ControlledTape>,
    pub by_point: Frame,
    work: Frame,
    runs: u8,
}

impl Evaluator {
    pub fn new(tape: &Arc<ControlledTape>, set: InstructionSet) -> Self {
        let (by_point, work) = (Frame::new(tape, set), Frame::new(tape, set));
        Evaluator { tape: tape.clone(), by_point, work, runs: 0 }
    }

    /// The low and the high bound of a control, by point.
    pub fn bounds(&self, position: usize) -> [&Row; 2] {
        self.tape.bounds[position].map(|register| &self.by_point[register])
    }

    /// Computes all that needs no control.
    pub fn load(
        &mut self,
        context: StepContext,
        points: &[Row],
        n: usize,
        memo: Memo,
    ) -> Result<()> {
        let (tape, by_point, times) = (&*self.tape, &mut self.by_point, context.times);
        by_point.set_time(tape, times.reading, times.h, n)?;
        if tape.controls.len() > 0 {
            self.work.set_time(tape, times.reading, times.h, LANES)?;
        }
        copy_rows(points, &mut by_point[tape.input(Input::State(0))..], n);
        read_previous_step(tape, context, points, n, &mut by_point[tape.previous_step()]);
        match memo {
            Memo::None => by_point.run(tape, Stage::Fixed, n)?,
            Memo::Write(scratch) => {
                by_point.run(tape, Stage::Fixed, n)?;
                for (&register, scratch) in tape.fixed_results().iter().zip(scratch.chunks_mut(n)) {
                    scratch.copy_from_slice(&by_point[register][..n]);
                }
            }
            Memo::Read(kept) => {
                for (&register, kept) in tape.fixed_results().iter().zip(kept.chunks(n)) {
                    by_point[register][..n].copy_from_slice(kept);
                    pad(&mut by_point[register..=register], n);
                }
            }
        }
        Ok(by_point.run(tape, Stage::Point, n)?)
    }

    /// Runs the rest, with the controls of the last call if none are given.
    pub fn run(
        &mut self,
        context: StepContext,
        map: LaneMap,
        controls: Option<&[Row]>,
        n: usize,
    ) -> Result<()> {
        let tape = &*self.tape;
        // Asking reads the clock, which costs as much as a light batch.
        self.runs = self.runs.wrapping_add(1);
        if self.runs.is_multiple_of(8) && context.team.is_stopped() {
            return Err(Error::Stopped);
        }
        if !matches!(map, LaneMap::Own) {
            let (by_point, work) = (&self.by_point, &mut self.work);
            context.set.vectorise(
                #[inline(always)]
                || {
                    for &register in &tape.carried {
                        to_lanes(&by_point[register], map, n, &mut work[register]);
                    }
                },
            );
        }
        let frame = if matches!(map, LaneMap::Own) { &mut self.by_point } else { &mut self.work };
        if let Some(controls) = controls {
            copy_rows(controls, &mut frame[tape.control_rows()], n);
            let is_uniform = |row: &Row| {
                row[0] == row[n - 1] && context.set.lanes_outside(row, n, row[0], row[0]).is_empty()
            };
            if tape.is_costly(Stage::Inner) && controls.iter().all(is_uniform) {
                frame.run_uniform(tape, Stage::Inner, n)?;
            } else {
                frame.run(tape, Stage::Inner, n)?;
            }
        }
        Ok(frame.run(tape, Stage::Mixed, n)?)
    }

    /// The results of the last run.
    pub fn frame(&self, map: LaneMap) -> &[Row] {
        if matches!(map, LaneMap::Own) { &self.by_point } else { &self.work }
    }

    /// Any output of the last run, carried or not.
    pub fn output(&self, node: NodeId, map: LaneMap, lane: usize) -> f64 {
        let register = self.tape.register(node);
        if self.tape.stage(node).varies_by_point_alone() {
            self.by_point[register][map.point(lane)]
        } else {
            self.frame(map)[register][lane]
        }
    }

    pub fn bad_value(
        &self,
        context: StepContext,
        (function, value): (&'static str, f64),
        map: LaneMap,
        lane: usize,
    ) -> Error {
        let x = column(self.tape.states(&self.by_point), map.point(lane));
        let a = column(&self.frame(map)[self.tape.control_rows()], lane);
        let (t, regime) = (context.times.reading, context.regime.index);
        BadValue { function, value, t, x, a, regime, event: context.event }.into()
    }
}

fn read_previous_step(
    tape: &ControlledTape,
    context: StepContext,
    points: &[Row],
    n: usize,
    rows: &mut [Row],
) {
    if tape.reads == [false; 3] {
        return;
    }
    let Interpolant::Whole(field) = context.values else { unreachable!("it reads every axis") };
    let (value, derivatives) = rows.split_at_mut(1);
    let (gradient, hessian) = derivatives.split_at_mut(points.len());
    field.evaluate(points, n, &mut value[0]);
    let gradient = if tape.reads[1] { gradient } else { &mut [] };
    let hessian = if tape.reads[2] { hessian } else { &mut [] };
    if tape.reads[1] || tape.reads[2] {
        field.derivatives(points, n, gradient, hessian);
    }
    if field.has_infeasible() {
        // An infeasible point has no derivatives, and its coefficients must not become NaN.
        for lane in 0..padded(n) {
            if costogo_infeasible::is(rows[0][lane]) {
                rows.iter_mut().for_each(|row| row[lane] = 0.0);
            }
        }
    }
}
