//! Compiling a graph: sort its nodes by what they depend on, and give each a register.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use crate::graph::{Callback, Graph, Input, Node, NodeId, Signature};
use crate::{Binary, Unary};

/// A row of a [`Frame`](crate::Frame).
pub type Register = usize;

/// The outermost loop in which a node can be evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Once a step.
    Time,
    /// Once a point, for all steps; if it reads [`Input::SteadyStep`], for all of one length.
    Fixed,
    /// Once a point and step.
    Point,
    /// Once for each value of the inner inputs, for all points.
    Inner,
    /// For each point and each value of the inner inputs.
    Mixed,
}

impl Stage {
    pub const ALL: [Stage; 5] = [Self::Time, Self::Fixed, Self::Point, Self::Inner, Self::Mixed];

    pub fn varies_by_point_alone(self) -> bool {
        matches!(self, Stage::Fixed | Stage::Point)
    }
}

const TIME: u8 = 1;
const POINT: u8 = 2;
const INNER: u8 = 4;

fn stage_of(dependence: u8) -> Stage {
    match (dependence & POINT != 0, dependence & INNER != 0) {
        (false, false) => Stage::Time,
        (true, false) if dependence == POINT => Stage::Fixed,
        (true, false) => Stage::Point,
        (false, true) => Stage::Inner,
        (true, true) => Stage::Mixed,
    }
}

pub(crate) enum Action {
    Unary(Unary, Register),
    Binary(Binary, Register, Register),
    FractionalPower(Register, Register),
    Where(Register, Register, Register),
    Interp(Register, Range<usize>),
    Lookup(Register, Range<usize>),
    /// Calls back, and keeps all the results in the frame's slot for the call.
    Call {
        callback: usize,
        results: usize,
        arguments: Vec<Register>,
        slot: usize,
        result: usize,
    },
    /// A further result of an earlier call.
    Recall {
        slot: usize,
        result: usize,
    },
}

/// Straight-line code for some outputs of a graph, in stages.
pub struct Tape {
    pub(crate) stages: [Vec<(Register, Action)>; 5],
    pub(crate) constants: Vec<(Register, f64)>,
    pub(crate) registers: usize,
    pub(crate) call_slots: usize,
    pub(crate) numbers: Arc<[f64]>,
    pub(crate) callbacks: Vec<Callback>,
    pub(crate) signature: Signature,
    outputs: HashMap<NodeId, (Register, Stage)>,
    inputs: Vec<Input>,
    mixed_reads: Vec<Register>,
    fixed_results: Vec<Register>,
    costly: [bool; 5],
}

impl Tape {
    /// `is_inner` tells which inputs vary in the innermost loop.
    pub fn compile(
        graph: &Graph,
        signature: Signature,
        outputs: &[NodeId],
        is_inner: fn(Input) -> bool,
    ) -> Result<Self, String> {
        if let Some(id) = outputs.iter().find(|&&id| !graph.contains(id)) {
            return Err(format!("the program has no node {id}"));
        }
        let stages = stages(graph, is_inner);
        let lives = lives(graph, outputs, &stages);
        let mut tape = Tape {
            stages: Default::default(),
            constants: Vec::new(),
            registers: signature.inputs(),
            call_slots: 0,
            numbers: graph.numbers.clone(),
            callbacks: graph.callbacks.clone(),
            signature,
            outputs: HashMap::new(),
            inputs: Vec::new(),
            mixed_reads: Vec::new(),
            fixed_results: Vec::new(),
            costly: [false; 5],
        };
        let mut registers = vec![0; graph.nodes.len()];
        let mut free = Vec::new();
        let mut slots = HashMap::new();
        for (id, node) in graph.nodes.iter().enumerate().filter(|(id, _)| lives[*id] != Life::Dead)
        {
            if let Node::Input(input) = *node {
                let position = signature.position(input);
                registers[id] = position.ok_or_else(|| format!("the program has no {input:?}"))?;
                tape.inputs.push(input);
                continue;
            }
            let reused = if lives[id] == Life::Kept { None } else { free.pop() };
            registers[id] = reused.unwrap_or(tape.registers);
            tape.registers += usize::from(reused.is_none());
            if let Node::Constant(value) = *node {
                tape.constants.push((registers[id], value));
                continue;
            }
            let action = action(graph, node, &registers, &mut slots);
            tape.stages[stages[id] as usize].push((registers[id], action));
            if stages[id] == Stage::Fixed && lives[id] == Life::Kept {
                tape.fixed_results.push(registers[id]);
            }
            for &argument in node.arguments() {
                if lives[argument] == Life::Until(id) && !free.contains(&registers[argument]) {
                    free.push(registers[argument]);
                }
                if stages[id] == Stage::Mixed && stages[argument].varies_by_point_alone() {
                    tape.mixed_reads.push(registers[argument]);
                }
            }
        }
        tape.costly = Stage::ALL.map(|stage| {
            let code = &tape.stages[stage as usize];
            let results = if stage == Stage::Fixed { tape.fixed_results.len() } else { code.len() };
            code.iter().map(|(_, action)| action.cost()).sum::<usize>() > 4 * results
        });
        tape.call_slots = slots.len();
        tape.mixed_reads.sort_unstable();
        tape.mixed_reads.dedup();
        tape.outputs = outputs.iter().map(|&id| (id, (registers[id], stages[id]))).collect();
        Ok(tape)
    }

    /// Where an output is found.
    pub fn register(&self, output: NodeId) -> Register {
        self.outputs[&output].0
    }

    /// The stage after which an output is ready.
    pub fn stage(&self, output: NodeId) -> Stage {
        self.outputs[&output].1
    }

    /// Where an input goes. Those of one kind lie side by side.
    #[inline]
    pub fn input(&self, input: Input) -> Register {
        self.signature.position(input).expect("an input of the signature")
    }

    pub fn reads(&self, test: impl Fn(Input) -> bool) -> bool {
        self.inputs.iter().any(|&input| test(input))
    }

    /// What the mixed stage reads of a point.
    pub fn mixed_reads(&self) -> &[Register] {
        &self.mixed_reads
    }

    /// What the fixed stage leaves for others.
    pub fn fixed_results(&self) -> &[Register] {
        &self.fixed_results
    }

    /// Whether running a stage costs clearly more than copying its results.
    #[inline]
    pub fn is_costly(&self, stage: Stage) -> bool {
        self.costly[stage as usize]
    }
}

impl Action {
    /// In copies of a row.
    fn cost(&self) -> usize {
        match self {
            Action::Unary(Unary::Neg | Unary::Abs, _) | Action::Where(..) => 1,
            Action::Binary(Binary::Pow | Binary::Atan2 | Binary::Hypot | Binary::Mod, ..) => 20,
            Action::Binary(Binary::Div, ..) | Action::Unary(Unary::Sqrt, _) => 4,
            Action::Binary(..) => 1,
            _ => 20,
        }
    }
}

fn stages(graph: &Graph, is_inner: fn(Input) -> bool) -> Vec<Stage> {
    let mut dependence: Vec<u8> = Vec::with_capacity(graph.nodes.len());
    for node in &graph.nodes {
        dependence.push(match *node {
            Node::Input(input) if is_inner(input) => INNER,
            Node::Input(Input::Time | Input::Step) => TIME,
            Node::Input(Input::SteadyStep) => 0,
            Node::Input(Input::State(_)) => POINT,
            Node::Input(_) => TIME | POINT,
            _ => node.arguments().iter().fold(0, |all, &argument| all | dependence[argument]),
        });
    }
    dependence.into_iter().map(stage_of).collect()
}

#[derive(Clone, Copy, PartialEq)]
enum Life {
    Dead,
    /// Read only within its own stage, and last by this node; then its register is free.
    Until(NodeId),
    Kept,
}

fn lives(graph: &Graph, outputs: &[NodeId], stages: &[Stage]) -> Vec<Life> {
    let mut lives = vec![Life::Dead; graph.nodes.len()];
    outputs.iter().for_each(|&id| lives[id] = Life::Kept);
    for (id, node) in graph.nodes.iter().enumerate().rev() {
        if lives[id] == Life::Dead {
            continue;
        }
        for &argument in node.arguments() {
            let is_leaf = matches!(graph.nodes[argument], Node::Constant(_) | Node::Input(_));
            if is_leaf || stages[argument] != stages[id] {
                lives[argument] = Life::Kept;
            } else if lives[argument] == Life::Dead {
                lives[argument] = Life::Until(id);
            }
        }
    }
    lives
}

fn action<'a>(
    graph: &Graph,
    node: &'a Node,
    at: &[Register],
    slots: &mut HashMap<(usize, usize, &'a [NodeId]), usize>,
) -> Action {
    let is_fractional = |id| graph.constant(id).is_some_and(|c| c.is_finite() && c.fract() != 0.0);
    match *node {
        Node::Unary(operation, a) => Action::Unary(operation, at[a]),
        Node::Binary(Binary::Pow, [a, b]) if is_fractional(b) => {
            Action::FractionalPower(at[a], at[b])
        }
        Node::Binary(operation, [a, b]) => Action::Binary(operation, at[a], at[b]),
        Node::Where([c, a, b]) => Action::Where(at[c], at[a], at[b]),
        Node::Interp(a, ref table) => Action::Interp(at[a], table.clone()),
        Node::Lookup(a, ref table) => Action::Lookup(at[a], table.clone()),
        Node::Call { callback, results, result, ref arguments } => {
            let unused = slots.len();
            let slot = *slots.entry((callback, results, arguments)).or_insert(unused);
            if slot != unused {
                return Action::Recall { slot, result };
            }
            let arguments = arguments.iter().map(|&a| at[a]).collect();
            Action::Call { callback, results, arguments, slot, result }
        }
        Node::Constant(_) | Node::Input(_) => unreachable!("leaves are not computed"),
    }
}
