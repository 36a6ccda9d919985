//! An impulse: where its controls move the state, and at what price.

use std::sync::Arc;

use costogo_expr::{Graph, Register};

use super::controlled::ControlledTape;
use super::program;
use crate::error::require;

pub struct Impulse {
    pub tape: Arc<ControlledTape>,
    pub to: Vec<Register>,
    pub cost: Register,
}

impl Impulse {
    pub fn compile(graph: &Graph, given: &program::Impulse, states: usize) -> Result<Self, String> {
        require(given.to.len() == states, "a destination for each state")?;
        let outputs = [&given.to[..], &[given.cost]].concat();
        let tape = ControlledTape::compile(graph, states, &given.controls, &outputs, &[], false)?;
        let to = given.to.iter().map(|&node| tape.register(node)).collect();
        Ok(Impulse { to, cost: tape.register(given.cost), tape })
    }
}
