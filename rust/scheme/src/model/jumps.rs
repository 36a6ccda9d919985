//! A jump: where each size of its law moves the state.

use costogo_expr::{Frame, Graph, Input, Register, Signature, Stage, Tape};
use costogo_hardware::Row;
use costogo_optimize::{LaneMap, to_lanes};

use super::controlled::ControlledTape;
use super::program;
use crate::error::{Result, require};
use crate::rows::copy_rows;

/// The sizes of a jump, one after another, and their positive weights.
#[derive(Clone)]
pub struct Law {
    pub sizes: Vec<f64>,
    pub weights: Vec<f64>,
}

pub struct Jump {
    pub tape: Tape,
    pub to: Vec<Register>,
    pub law: Law,
    pub reads_previous_step: bool,
    pub is_controlled: bool,
    /// The one that it lands in, if it is a move between regimes.
    pub regime: Option<usize>,
}

impl Jump {
    pub fn compile(
        graph: &Graph,
        given: &program::Jump,
        law: &Law,
        states: usize,
        controls: usize,
    ) -> Result<Self, String> {
        let sizes = law.sizes.len().checked_div(law.weights.len()).unwrap_or(0);
        let is_whole = sizes > 0 && sizes * law.weights.len() == law.sizes.len();
        require(is_whole, "a weight for each size")?;
        require(law.weights.iter().all(|&w| w > 0.0 && w <= 1.0), "positive probabilities")?;
        let signature = Signature { states, controls, sizes };
        let tape = Tape::compile(graph, signature, &given.to, Input::is_size)?;
        Ok(Jump {
            to: given.to.iter().map(|&node| tape.register(node)).collect(),
            law: law.clone(),
            reads_previous_step: tape
                .reads(|i| matches!(i, Input::Value | Input::Gradient(_) | Input::Hessian(..))),
            is_controlled: tape.reads(Input::is_control),
            regime: given.regime,
            tape,
        })
    }

    pub fn name_of_rate(&self) -> &'static str {
        if self.regime.is_some() { "rates" } else { "jump rate" }
    }

    pub fn size(&self, index: usize) -> &[f64] {
        let components = self.law.sizes.len() / self.law.weights.len();
        &self.law.sizes[index * components..][..components]
    }

    /// Takes the state, the previous step and the controls from the dynamics, whose inputs lie in
    /// the same rows, and computes all that needs no size.
    pub fn load(
        &self,
        frame: &mut Frame,
        tape: &ControlledTape,
        (by_point, controls): (&[Row], &[Row]),
        (map, n): (LaneMap, usize),
        t: f64,
    ) -> Result<()> {
        frame.set_time(&self.tape, t, 0.0, n)?;
        let rows = tape.previous_step();
        let end = if self.reads_previous_step { rows.end } else { rows.start };
        for register in self.tape.input(Input::State(0))..end {
            to_lanes(&by_point[register], map, n, &mut frame[register]);
        }
        copy_rows(controls, &mut frame[tape.control_rows()], n);
        frame.run(&self.tape, Stage::Fixed, n)?;
        Ok(frame.run(&self.tape, Stage::Point, n)?)
    }
}
