//! Running a tape: one operation at a time, each on a whole row of lanes.

use costogo_hardware::{InstructionSet, Row, padded};
use derive_more::{Deref, DerefMut};

use crate::graph::CallbackError;
use crate::operation::interpolate;
use crate::tape::{Action, Stage, Tape};
use crate::{Input, elementary};

/// The registers of one tape. The caller writes the inputs, padded to whole vectors.
#[derive(Deref, DerefMut)]
pub struct Frame {
    #[deref(forward)]
    #[deref_mut(forward)]
    rows: Vec<Row>,
    call_results: Vec<Vec<f64>>,
    set: InstructionSet,
    /// The time, step and lanes for which the time stage stands.
    clock: Option<(f64, f64, usize)>,
}

impl Frame {
    pub fn new(tape: &Tape, set: InstructionSet) -> Self {
        let mut rows = vec![Row::ZERO; tape.registers];
        for &(register, value) in &tape.constants {
            rows[register].fill(value);
        }
        Frame { rows, call_results: vec![Vec::new(); tape.call_slots], set, clock: None }
    }

    /// Runs the time stage for the first `n` lanes, unless that is done already.
    pub fn set_time(&mut self, tape: &Tape, t: f64, h: f64, n: usize) -> Result<(), CallbackError> {
        if self.clock.is_some_and(|clock| (clock.0, clock.1) == (t, h) && clock.2 >= padded(n)) {
            return Ok(());
        }
        self.rows[tape.input(Input::Time)].fill(t);
        self.rows[tape.input(Input::Step)].fill(h);
        self.run_uniform(tape, Stage::Time, n)?;
        self.clock = Some((t, h, padded(n)));
        Ok(())
    }

    /// Runs a stage whose inputs are the same in every lane: one vector does for all.
    pub fn run_uniform(
        &mut self,
        tape: &Tape,
        stage: Stage,
        n: usize,
    ) -> Result<(), CallbackError> {
        self.run(tape, stage, 1)?;
        self.set.vectorise(
            #[inline(always)]
            || {
                for &(register, _) in &tape.stages[stage as usize] {
                    let value = self.rows[register][0];
                    self.rows[register][..padded(n)].fill(value);
                }
            },
        );
        Ok(())
    }

    /// Runs every stage, with a time for each lane.
    pub fn run_all(&mut self, tape: &Tape, n: usize) -> Result<(), CallbackError> {
        self.clock = None;
        Stage::ALL.into_iter().try_for_each(|stage| self.run(tape, stage, n))
    }

    pub fn instruction_set(&self) -> InstructionSet {
        self.set
    }

    pub fn run(&mut self, tape: &Tape, stage: Stage, n: usize) -> Result<(), CallbackError> {
        let code = &tape.stages[stage as usize];
        if code.is_empty() || n == 0 {
            return Ok(());
        }
        self.set.vectorise(
            #[inline(always)]
            || {
                for (register, action) in code {
                    self.execute(tape, *register, action, padded(n))?;
                }
                Ok(())
            },
        )
    }

    #[inline(always)]
    fn execute(
        &mut self,
        tape: &Tape,
        target: usize,
        action: &Action,
        n: usize,
    ) -> Result<(), CallbackError> {
        let (before, rest) = self.rows.split_at_mut(target);
        let (out, after) = rest.split_first_mut().expect("a register of this tape");
        let out = &mut out[..n];
        let row = |r: usize| &(if r < target { &before[r] } else { &after[r - target - 1] })[..n];
        match *action {
            Action::Unary(operation, a) => operation.apply(self.set, row(a), out),
            Action::Binary(operation, a, b) => operation.apply(self.set, row(a), row(b), out),
            Action::FractionalPower(a, b) => {
                elementary::fractional_power(self.set, row(a), row(b), out);
            }
            Action::Where(condition, a, b) => {
                for (((out, &c), &a), &b) in
                    out.iter_mut().zip(row(condition)).zip(row(a)).zip(row(b))
                {
                    *out = if c != 0.0 { a } else { b };
                }
            }
            Action::Interp(a, ref table) => {
                let (knots, values) = tape.numbers[table.clone()].split_at(table.len() / 2);
                for (out, &x) in out.iter_mut().zip(row(a)) {
                    *out = interpolate(knots, values, x);
                }
            }
            Action::Lookup(a, ref table) => {
                let table = &tape.numbers[table.clone()];
                for (out, &index) in out.iter_mut().zip(row(a)) {
                    let found = table.get(index as usize).filter(|_| index >= 0.0);
                    *out = found.copied().unwrap_or(f64::NAN);
                }
            }
            Action::Call { callback, results, ref arguments, slot, result } => {
                let arguments: Vec<f64> = arguments.iter().flat_map(|&a| row(a)).copied().collect();
                let all = tape.callbacks[callback](&arguments, n)?;
                if all.len() != results * n {
                    return Err("a callback returned the wrong number of values".into());
                }
                out.copy_from_slice(&all[result * n..][..n]);
                self.call_results[slot] = all;
            }
            Action::Recall { slot, result } => {
                out.copy_from_slice(&self.call_results[slot][result * n..][..n]);
            }
        }
        Ok(())
    }
}
