//! A tape of `(t, x, a)`, with the set that its controls range over.

use std::sync::Arc;

use costogo_expr::{Graph, Input, NodeId, Register, Signature, Stage, Tape};
use costogo_hardware::Row;
use costogo_optimize::{Choice, ControlSet, Interval};
use derive_more::Deref;

use super::program::{Control, bounds_of};
use crate::error::require;

#[derive(Deref)]
pub struct ControlledTape {
    #[deref]
    tape: Tape,
    pub controls: ControlSet,
    /// For each control; those of a choice are never read.
    pub bounds: Vec<[Register; 2]>,
    states: usize,
    /// What a lane needs of its point.
    pub carried: Vec<Register>,
    /// How much of the previous step is read: the value, its gradient, its Hessian.
    pub reads: [bool; 3],
}

impl ControlledTape {
    /// `outputs` are used for every trial of the controls; `extras` are only looked at.
    pub fn compile(
        graph: &Graph,
        states: usize,
        controls: &[Control],
        outputs: &[NodeId],
        extras: &[NodeId],
        is_previous_step_read: bool,
    ) -> Result<Arc<Self>, String> {
        let all: Vec<_> =
            outputs.iter().chain(extras).copied().chain(bounds_of(controls)).collect();
        let signature = Signature { states, controls: controls.len(), sizes: 0 };
        let tape = Tape::compile(graph, signature, &all, Input::is_control)?;
        let of_point = outputs.iter().filter(|&&node| tape.stage(node).varies_by_point_alone());
        let mut carried: Vec<_> = of_point.map(|&node| tape.register(node)).collect();
        carried.extend(tape.mixed_reads());
        carried.sort_unstable();
        carried.dedup();
        let reads = [
            tape.reads(|input| input == Input::Value),
            tape.reads(|input| matches!(input, Input::Gradient(_))),
            tape.reads(|input| matches!(input, Input::Hessian(..))),
        ];
        let reads = reads.map(|is_read| is_read || is_previous_step_read);
        let (controls, bounds) = control_set(controls, graph, &tape)?;
        Ok(Arc::new(ControlledTape { tape, controls, bounds, states, carried, reads }))
    }

    pub fn states<'a>(&self, frame: &'a [Row]) -> &'a [Row] {
        &frame[self.tape.input(Input::State(0))..][..self.states]
    }

    /// The rows of the value, the gradient and the Hessian, which follow those of the state.
    pub fn previous_step(&self) -> std::ops::Range<Register> {
        let first = self.tape.input(Input::Value);
        first..first + 1 + self.states * (1 + self.states)
    }

    pub fn control_rows(&self) -> std::ops::Range<Register> {
        let first = self.previous_step().end;
        first..first + self.controls.len()
    }

    pub fn memo_width(&self) -> usize {
        if self.tape.is_costly(Stage::Fixed) { self.tape.fixed_results().len() } else { 0 }
    }
}

fn control_set(
    controls: &[Control],
    graph: &Graph,
    tape: &Tape,
) -> Result<(ControlSet, Vec<[Register; 2]>), String> {
    let mut set = ControlSet { is_same_everywhere: true, ..ControlSet::default() };
    let mut bounds = vec![[0; 2]; controls.len()];
    for (position, control) in controls.iter().enumerate() {
        match *control {
            Control::Interval { low, high, periodic } => {
                for stage in [tape.stage(low), tape.stage(high)] {
                    let is_early = !matches!(stage, Stage::Inner | Stage::Mixed);
                    require(is_early, "bounds that read no control")?;
                    set.is_same_everywhere &= stage == Stage::Time;
                }
                bounds[position] = [tape.register(low), tape.register(high)];
                set.intervals.push(Interval { position, periodic });
            }
            Control::Choice(ref nodes) => {
                let values: Vec<f64> = nodes.iter().flat_map(|&n| graph.constant(n)).collect();
                require(!nodes.is_empty() && values.len() == nodes.len(), "constant choices")?;
                set.choices.push(Choice { position, values });
            }
        }
    }
    Ok((set, bounds))
}
