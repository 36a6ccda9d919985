//! A payoff that depends on the time and the state alone.

use costogo_expr::{Frame, Graph, Input, NodeId, Register, Signature, Stage, Tape};
use costogo_hardware::{InstructionSet, Row, padded};

use crate::error::{BadValue, Result, require};
use crate::rows::{column, copy_rows};

#[derive(Clone, Copy)]
pub enum When<'a> {
    At(f64),
    ByLane(&'a Row),
}

pub struct Formula {
    tape: Tape,
    output: Register,
    name: &'static str,
    regime: usize,
}

impl Formula {
    pub fn compile(
        graph: &Graph,
        states: usize,
        node: NodeId,
        name: &'static str,
        regime: usize,
    ) -> Result<Self, String> {
        let signature = Signature { states, controls: 0, sizes: 0 };
        let tape = Tape::compile(graph, signature, &[node], Input::is_control)?;
        let reads_more = tape.reads(|input| !matches!(input, Input::Time | Input::State(_)));
        require(!reads_more, "payoffs that read the time and state alone")?;
        Ok(Formula { output: tape.register(node), tape, name, regime })
    }

    pub fn frame(&self, set: InstructionSet) -> Frame {
        Frame::new(&self.tape, set)
    }

    pub fn evaluate(
        &self,
        frame: &mut Frame,
        when: When,
        points: &[Row],
        n: usize,
        out: &mut Row,
    ) -> Result<()> {
        let (tape, time) = (&self.tape, self.tape.input(Input::Time));
        copy_rows(points, &mut frame[tape.input(Input::State(0))..], n);
        match when {
            When::At(t) => {
                frame.set_time(tape, t, 0.0, n)?;
                frame.run(tape, Stage::Fixed, n)?;
                frame.run(tape, Stage::Point, n)?;
            }
            When::ByLane(times) => {
                frame[time][..padded(n)].copy_from_slice(&times[..padded(n)]);
                frame.run_all(tape, n)?;
            }
        }
        out[..padded(n)].copy_from_slice(&frame[self.output][..padded(n)]);
        match frame.instruction_set().lanes_outside(out, n, f64::MIN, f64::INFINITY).next() {
            None => Ok(()),
            Some(lane) => {
                let (t, x, regime) = (frame[time][lane], column(points, lane), self.regime);
                let (function, value) = (self.name, out[lane]);
                Err(BadValue { function, value, t, x, a: Vec::new(), regime, event: None }.into())
            }
        }
    }
}
