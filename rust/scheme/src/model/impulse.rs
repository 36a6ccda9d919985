//! An impulse: where its controls move the state, and at what price.

use costogo_expr::{Graph, Register};

use super::controlled::Plan;
use super::program;
use crate::error::require;

pub struct Impulse {
    pub plan: Plan,
    pub to: Vec<Register>,
    pub cost: Register,
}

impl Impulse {
    pub fn compile(graph: &Graph, given: &program::Impulse, states: usize) -> Result<Self, String> {
        require(given.to.len() == states, "a destination for each state")?;
        let outputs = [&given.to[..], &[given.cost]].concat();
        let plan = Plan::compile(graph, states, &given.controls, &outputs, &[])?;
        let to = given.to.iter().map(|&node| plan.tape.register(node)).collect();
        Ok(Impulse { to, cost: plan.tape.register(given.cost), plan })
    }
}
