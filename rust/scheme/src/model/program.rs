//! The traced program, as `docs/program.md` lays it out.

use costogo_expr::{Builder, Input, NodeId};
use serde::Deserialize;

use super::domain::Face;

#[derive(Deserialize)]
pub struct Structure {
    pub nodes: Vec<serde_json::Value>,
    pub faces: Vec<[Face; 2]>,
    pub regimes: Vec<Coefficients>,
}

#[derive(Clone, Deserialize)]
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
    #[serde(default)]
    pub slopes: Vec<[Option<NodeId>; 2]>,
    pub jumps: Vec<Jump>,
    pub impulse: Option<Intervention>,
    #[serde(default)]
    pub events: Vec<Intervention>,
    /// Of random moves to each regime, if they are a function.
    #[serde(default)]
    pub rates: Vec<NodeId>,
    /// The prices of chosen ones, likewise.
    #[serde(default)]
    pub switching: Vec<NodeId>,
    /// For each control whether it is the opponent's, whose come last; empty without any.
    #[serde(default)]
    pub by_opponent: Vec<bool>,
    /// What the opponent, who minimises the negated cost, pays to stop.
    pub opponent_stopping: Option<NodeId>,
    #[serde(default)]
    pub exits: Vec<Exit>,
}

#[derive(Clone, Deserialize)]
pub struct Exit {
    #[serde(rename = "where")]
    pub condition: NodeId,
    pub value: NodeId,
}

#[derive(Clone, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Control {
    Interval { low: NodeId, high: NodeId, periodic: bool },
    Choice(Vec<NodeId>),
}

#[derive(Clone, Deserialize)]
pub struct Jump {
    pub rate: NodeId,
    pub to: Vec<NodeId>,
    /// The one that it lands in, if it is a move between regimes.
    #[serde(skip)]
    pub regime: Option<usize>,
}

/// An impulse or an event.
#[derive(Clone, Deserialize)]
pub struct Intervention {
    pub controls: Vec<Control>,
    pub to: Vec<NodeId>,
    pub cost: NodeId,
    pub ends: Option<NodeId>,
    pub admissible: Option<NodeId>,
    #[serde(default)]
    pub margins: Vec<NodeId>,
    #[serde(default)]
    pub by_opponent: bool,
}

/// The nodes that give the bounds of the intervals.
pub fn bounds_of(controls: &[Control]) -> impl Iterator<Item = NodeId> {
    controls.iter().flat_map(|control| match *control {
        Control::Interval { low, high, .. } => vec![low, high],
        Control::Choice(_) => Vec::new(),
    })
}

impl Coefficients {
    /// How many of the controls are the controller's.
    pub fn own_controls(&self) -> usize {
        self.by_opponent
            .iter()
            .position(|&flag| flag)
            .unwrap_or(usize::MAX)
            .min(self.controls.len())
    }

    /// A move between regimes whose rate is a function is a jump, which leaves the `states` alone.
    pub fn add_moves_as_jumps(&mut self, states: &[NodeId]) {
        let rates = self.rates.iter().enumerate();
        self.jumps.extend(rates.map(|(j, &rate)| Jump {
            rate,
            to: states.to_vec(),
            regime: Some(j),
        }));
    }

    /// The nodes that one step of the controlled process needs.
    pub fn of_the_step(&self) -> Vec<NodeId> {
        self.clone().of_the_step_mut().into_iter().map(|node| *node).collect()
    }

    /// With those nodes copied by the builder. The others no longer name anything.
    pub fn copied(&self, builder: &mut Builder, inputs: impl Fn(Input) -> Option<NodeId>) -> Self {
        let (mut copy, nodes) = (self.clone(), builder.copy(&self.of_the_step(), inputs));
        copy.of_the_step_mut().into_iter().zip(nodes).for_each(|(old, new)| *old = new);
        copy
    }

    fn of_the_step_mut(&mut self) -> Vec<&mut NodeId> {
        let mut nodes = vec![&mut self.running, &mut self.discount];
        nodes.extend(self.drift.iter_mut().chain(self.noise.iter_mut().flatten()));
        nodes.extend(self.margins.iter_mut().chain(&mut self.admissible));
        for Jump { rate, to, .. } in &mut self.jumps {
            nodes.extend(to.iter_mut().chain([rate]));
        }
        for control in &mut self.controls {
            match control {
                Control::Interval { low, high, .. } => nodes.extend([low, high]),
                Control::Choice(values) => nodes.extend(values),
            }
        }
        nodes
    }
}
