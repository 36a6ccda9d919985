//! An impulse or a dated event: what its controls cost, and where they move the state at once.

use std::sync::Arc;

use costogo_expr::{Graph, Input, Node, Register};
use costogo_optimize::ObjectiveClass;

use super::controlled::ControlledTape;
use super::{form, program};
use crate::error::require;

pub struct Intervention {
    /// Its place in the list of events; None for the impulse.
    pub event: Option<usize>,
    pub tape: Arc<ControlledTape>,
    pub to: Vec<Register>,
    pub cost: Register,
    pub ends: Option<Register>,
    pub admissible: Option<Register>,
    pub margins: Vec<Register>,
    pub by_opponent: bool,
    pub class: ObjectiveClass,
    /// The axes along which it may move the state.
    pub moved: Vec<usize>,
}

/// Two neighbouring floats along an axis, between which an event jumps.
#[derive(Clone, Copy)]
pub struct Discontinuity {
    pub event: usize,
    pub axis: usize,
    pub sides: [f64; 2],
}

impl Intervention {
    pub fn compile(
        graph: &Graph,
        given: &program::Intervention,
        states: usize,
        event: Option<usize>,
    ) -> Result<Self, String> {
        require(given.to.len() == states, "a destination for each state")?;
        let mut outputs = [&given.to[..], &[given.cost], &given.margins].concat();
        outputs.extend(given.ends.iter().chain(&given.admissible));
        let tape = ControlledTape::compile(graph, states, &given.controls, &outputs, &[], false)?;
        require(event.is_none() || tape.reads == [false; 3], "events that do not read the value")?;
        let stays = |axis: usize| matches!(graph.nodes()[given.to[axis]], Node::Input(Input::State(i)) if i == axis);
        let register = |node| tape.register(node);
        Ok(Intervention {
            event,
            to: given.to.iter().copied().map(register).collect(),
            cost: register(given.cost),
            ends: given.ends.map(register),
            admissible: given.admissible.map(register),
            margins: given.margins.iter().copied().map(register).collect(),
            by_opponent: given.by_opponent,
            // An impulse is searched over the whole box, where the value has any shape.
            class: event.map_or(ObjectiveClass::ManyMinima, |_| form::class_of_event(graph, given)),
            moved: (0..states).filter(|&axis| !stays(axis)).collect(),
            tape,
        })
    }
}
