//! The payoffs of the `Dirichlet` faces.

use costogo_expr::NodeId;

use super::domain::{Domain, Side};
use super::formula::Formula;
use crate::error::require;

/// Each distinct payoff, with the sides that pay it.
pub struct Exits(pub Vec<(Formula, Vec<Side>)>);

impl Exits {
    pub fn compile(
        domain: &Domain,
        nodes: &[[Option<NodeId>; 2]],
        compile: impl Fn(NodeId) -> Result<Formula, String>,
    ) -> Result<Self, String> {
        require(nodes.len() == domain.dimension(), "Dirichlet entries for each state")?;
        let (mut seen, mut payoffs) = (Vec::new(), Vec::new());
        for &side in &domain.exits {
            let node = nodes[side.axis][usize::from(side.outward > 0.0)];
            let node = node.ok_or("expected a value for each Dirichlet face")?;
            let index = seen.iter().position(|&other| other == node).unwrap_or(seen.len());
            if index == seen.len() {
                seen.push(node);
                payoffs.push((compile(node)?, Vec::new()));
            }
            payoffs[index].1.push(side);
        }
        Ok(Exits(payoffs))
    }
}
