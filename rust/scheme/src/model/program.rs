//! The traced program, as `docs/program.md` lays it out.

use costogo_expr::NodeId;
use serde::Deserialize;

use super::domain::Face;

#[derive(Deserialize)]
pub struct Structure {
    pub nodes: Vec<serde_json::Value>,
    pub faces: Vec<[Face; 2]>,
    pub regimes: Vec<Coefficients>,
}

#[derive(Deserialize)]
pub struct Coefficients {
    pub controls: Vec<Control>,
    pub admissible: Option<NodeId>,
    pub margins: Vec<NodeId>,
    pub drift: Vec<NodeId>,
    pub noise: Vec<Vec<NodeId>>,
    pub running: NodeId,
    pub discount: NodeId,
    pub terminal: NodeId,
    pub stopping: Option<NodeId>,
    pub dirichlet: Vec<[Option<NodeId>; 2]>,
    pub jumps: Vec<Jump>,
    pub impulse: Option<Impulse>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Control {
    Interval { low: NodeId, high: NodeId, periodic: bool },
    Choice(Vec<NodeId>),
}

#[derive(Deserialize)]
pub struct Jump {
    pub rate: NodeId,
    pub to: Vec<NodeId>,
}

#[derive(Deserialize)]
pub struct Impulse {
    pub controls: Vec<Control>,
    pub to: Vec<NodeId>,
    pub cost: NodeId,
}

/// The nodes that give the bounds of the intervals.
pub fn bounds_of(controls: &[Control]) -> impl Iterator<Item = NodeId> {
    controls.iter().flat_map(|control| match *control {
        Control::Interval { low, high, .. } => vec![low, high],
        Control::Choice(_) => Vec::new(),
    })
}

impl Coefficients {
    /// The nodes that one step of the controlled process needs.
    pub fn of_the_step(&self) -> Vec<NodeId> {
        let mut nodes = vec![self.running, self.discount];
        nodes.extend(self.drift.iter().chain(self.noise.iter().flatten()));
        nodes.extend(self.margins.iter().chain(&self.admissible));
        nodes.extend(self.jumps.iter().map(|jump| jump.rate));
        nodes.extend(bounds_of(&self.controls));
        nodes
    }
}
