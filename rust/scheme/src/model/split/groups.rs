//! Sorting the terms of the equation into sub-steps.
//!
//! The minimum of a sum is the sum of the minima only if no two terms share a control, so those that
//! do stay together. All else is split as finely as pays, by the same rules in every regime.

use std::collections::BTreeSet;

use costogo_expr::{Builder, Graph, Input, Node, NodeId};

use super::costs::Sum;
use crate::model::domain::Domain;
use crate::model::game::{are_bang_bang, opposed};
use crate::model::program::Coefficients;
use crate::model::reads::{Axes, Controls, Reads, control_bit};

/// Without noise nothing smooths the error of splitting. A foot along so many axes is cheap enough
/// to read whole.
const MOST_AXES_OF_A_WHOLE_FOOT: u32 = 2;

/// The terms of one sub-step.
#[derive(Clone, Default)]
pub struct Group {
    /// It takes these controls, with every term that reads one.
    pub controls: Controls,
    pub drifts: Axes,
    /// Those of the drifts of which it has only the opponent's terms, and only the others.
    pub parts: [Axes; 2],
    pub columns: BTreeSet<usize>,
    /// The axes that those columns move.
    pub noisy: Axes,
    pub jumps: BTreeSet<usize>,
    /// The axes that those jumps move.
    pub jumped: Axes,
    /// Whether some of them are moves between regimes.
    pub changes_regime: bool,
    pub has_discount: bool,
    pub has_admissible: bool,
    /// Whether it has the running cost that reads no control. The time of a `Dirichlet` face passes
    /// in this sub-step too.
    pub has_source: bool,
}

impl Group {
    pub fn moved(&self) -> Axes {
        self.drifts | self.noisy | self.jumped
    }

    /// Whether the process stays where it is between its jumps, and at an undiscounted cost.
    pub fn only_jumps(&self) -> bool {
        !self.jumps.is_empty() && self.drifts | self.noisy == 0 && !self.has_discount
    }

    /// Their positions among so many.
    pub fn own_controls(&self, count: usize) -> Vec<usize> {
        (0..count).filter(|&j| self.controls & control_bit(j) != 0).collect()
    }

    fn joined(mut self, other: Group) -> Group {
        self.controls |= other.controls;
        let whole = |group: &Group, k: usize| group.drifts & !group.parts[k];
        self.parts = [0, 1]
            .map(|k| (self.parts[k] | other.parts[k]) & !(whole(&self, k) | whole(&other, k)));
        self.drifts |= other.drifts;
        self.columns.extend(other.columns);
        self.noisy |= other.noisy;
        self.jumps.extend(other.jumps);
        self.jumped |= other.jumped;
        self.changes_regime |= other.changes_regime;
        self.has_discount |= other.has_discount;
        self.has_admissible |= other.has_admissible;
        self
    }

    /// The coefficients with these terms alone, in a graph of their own that counts only their controls.
    /// They have the players' stopping only if it `may_stop` within its step.
    pub fn restricted(
        &self,
        graph: &Graph,
        reads: &[Reads],
        given: &Coefficients,
        may_stop: bool,
    ) -> (Graph, Coefficients) {
        let mut builder = Builder::new(graph);
        let own = self.own_controls(given.controls.len());
        let renumbered: Vec<_> = (0..own.len()).map(|j| builder.input(Input::Control(j))).collect();
        let inputs = |input| match input {
            Input::Control(j) => own.binary_search(&j).ok().map(|place| renumbered[place]),
            _ => None,
        };
        let (mut part, zero) = (given.copied(&mut builder, inputs), builder.constant(0.0));
        part.controls = own.iter().map(|&j| part.controls[j].clone()).collect();
        part.by_opponent = own.iter().filter_map(|&j| given.by_opponent.get(j).copied()).collect();
        for (axis, drift) in part.drift.iter_mut().enumerate() {
            *drift = match [self.drifts, self.parts[0], self.parts[1]].map(|axes| axes >> axis & 1)
            {
                [0, ..] => zero,
                [_, 0, 0] => *drift,
                [_, of_opponent, _] => {
                    let kept = |read: Controls| (read & opposed(given) != 0) == (of_opponent == 1);
                    Sum::new(graph, reads, given.drift[axis]).of_some(&mut builder, kept, inputs)
                }
            };
        }
        part.noise = self.columns.iter().filter_map(|&j| part.noise.get(j).cloned()).collect();
        part.noise.retain(|column| column.iter().any(|&entry| !builder.is_zero(entry)));
        part.jumps = self.jumps.iter().map(|&k| part.jumps[k].clone()).collect();
        part.discount = if self.has_discount { part.discount } else { zero };
        if !self.has_admissible {
            (part.admissible, part.margins) = (None, Vec::new());
        }
        [part.stopping, part.opponent_stopping] = [given.stopping, given.opponent_stopping]
            .map(|node| node.filter(|_| may_stop).map(|node| builder.copy(&[node], |_| None)[0]));
        let kept =
            |read: Controls| if read == 0 { self.has_source } else { read & self.controls != 0 };
        part.running = Sum::new(graph, reads, given.running).of_some(&mut builder, kept, inputs);
        (builder.graph, part)
    }
}

pub fn groups(
    graph: &Graph,
    reads: &[Reads],
    regimes: &[Coefficients],
    domain: &Domain,
) -> Vec<Group> {
    let mut groups = each_term(graph, reads, regimes);
    let (m, axes) = (regimes[0].controls.len(), (0..domain.dimension()).map(|axis| 1 << axis));
    for bit in (0..m).map(control_bit) {
        join(&mut groups, |group| group.controls & bit != 0);
    }
    join(&mut groups, |group| group.changes_regime);
    // A constraint is about the sum of all that moves its axis.
    for side in &domain.drift_limits {
        join(&mut groups, |group| (group.drifts | group.noisy) >> side.axis & 1 == 1);
    }
    // Likewise an exit, whose cut cells are read along every axis.
    let has_exits = !regimes[0].exits.is_empty();
    join(&mut groups, |group| has_exits && group.drifts | group.noisy != 0);
    let limited = Reads::of_all(reads, regimes.iter().flat_map(|given| &given.admissible)).axes;
    join(&mut groups, |group| group.has_admissible || group.drifts & limited != 0);
    join(&mut groups, |group| group.controls == 0 && group.only_jumps());
    for axis in axes.clone() {
        join(&mut groups, |group| {
            group.controls == 0 && group.noisy == axis && group.moved() == axis
        });
    }
    // A drift that no control steers is followed between the feet of some noise, for no more reads.
    for axis in axes {
        let is_lone =
            |group: &Group| group.drifts == axis && group.noisy == 0 && group.controls == 0;
        let hosts = (0..groups.len()).filter(|&k| groups[k].noisy & axis != 0);
        let host = hosts.min_by_key(|&k| (groups[k].controls != 0, groups[k].noisy.count_ones()));
        if let (Some(host), Some(lone)) = (host, groups.iter().position(is_lone)) {
            groups[host] = groups[host].clone().joined(groups[lone].clone());
            groups.remove(lone);
        }
    }
    let drifting = groups.iter().fold(0, |axes, group| axes | group.drifts);
    let is_coupled = regimes
        .iter()
        .flat_map(|given| given.drift.iter().enumerate())
        .any(|(axis, &drift)| reads[drift].axes & drifting & !(1 << axis) != 0);
    let is_noiseless = groups.iter().all(|group| group.noisy == 0);
    if is_noiseless && is_coupled && drifting.count_ones() <= MOST_AXES_OF_A_WHOLE_FOOT {
        let theirs = opposed(&regimes[0]);
        for is_theirs in [false, true] {
            join(&mut groups, |one| one.drifts != 0 && (one.controls & theirs != 0) == is_theirs);
        }
    }
    add_source(&mut groups, domain);
    groups
}

/// A group for each drift, column, jump and control, and for whatever else ties controls together.
fn each_term(graph: &Graph, reads: &[Reads], regimes: &[Coefficients]) -> Vec<Group> {
    let in_any = |nodes: &dyn Fn(&Coefficients) -> Vec<NodeId>| {
        let nodes: Vec<NodeId> = regimes.iter().flat_map(nodes).collect();
        Group { controls: Reads::of_all(reads, &nodes).controls, ..Group::default() }
    };
    let d = regimes[0].drift.len();
    let axes_where = |holds: &dyn Fn(&Coefficients, usize) -> bool| -> Axes {
        (0..d)
            .filter(|&axis| regimes.iter().any(|given| holds(given, axis)))
            .map(|axis| 1 << axis)
            .sum()
    };
    let is_nonzero = |node: NodeId| graph.constant(node) != Some(0.0);
    let drifting = axes_where(&|given, axis| is_nonzero(given.drift[axis]));
    // Players who only add to one drift take turns, and then neither search nests the other.
    // Unless both are bang-bang: a scan of all their pairs then costs no more, and splits nothing.
    let is_scanned = regimes.iter().all(|given| are_bang_bang(graph, given));
    let mut groups = Vec::new();
    for axis in (0..d).filter(|axis| drifting >> axis & 1 == 1) {
        let whole = Group { drifts: 1 << axis, ..in_any(&|given| vec![given.drift[axis]]) };
        let (theirs, mut terms) = (whole.controls & opposed(&regimes[0]), Vec::new());
        regimes.iter().for_each(|r| terms.extend(Sum::new(graph, reads, r.drift[axis]).controls()));
        let ours = whole.controls & !theirs;
        if ours == 0
            || theirs == 0
            || terms.iter().any(|read| read & ours != 0 && read & theirs != 0)
            || is_scanned
        {
            groups.push(whole);
            continue;
        }
        groups.push(Group { controls: ours, parts: [0, 1 << axis], ..whole.clone() });
        groups.push(Group { controls: theirs, parts: [1 << axis, 0], ..whole });
    }
    for j in 0..regimes.iter().map(|given| given.noise.len()).max().unwrap_or(0) {
        let noisy =
            axes_where(&|given, axis| given.noise.get(j).is_some_and(|c| is_nonzero(c[axis])));
        let column = in_any(&|given| given.noise.get(j).cloned().unwrap_or_default());
        groups.push(Group { columns: [j].into(), noisy, ..column });
    }
    for k in 0..regimes[0].jumps.len() {
        let jumped = axes_where(
            &|given, axis| !matches!(graph.nodes()[given.jumps[k].to[axis]], Node::Input(Input::State(i)) if i == axis),
        );
        let jump = in_any(&|given| [&given.jumps[k].to[..], &[given.jumps[k].rate]].concat());
        let changes_regime = regimes[0].jumps[k].regime.is_some();
        groups.push(Group { jumps: [k].into(), jumped, changes_regime, ..jump });
    }
    let discount = in_any(&|given| vec![given.discount]);
    groups.extend((discount.controls != 0).then_some(Group { has_discount: true, ..discount }));
    if regimes.iter().any(|given| given.admissible.is_some()) {
        let limits =
            in_any(&|given| given.margins.iter().chain(&given.admissible).copied().collect());
        groups.push(Group { has_admissible: true, ..limits });
    }
    let mut tied: BTreeSet<Controls> = (0..regimes[0].controls.len()).map(control_bit).collect();
    for given in regimes {
        tied.extend(Sum::new(graph, reads, given.running).controls().filter(|&read| read != 0));
    }
    groups.extend(tied.into_iter().map(|controls| Group { controls, ..Group::default() }));
    groups
}

/// Makes one of all the groups that pass a test.
fn join(groups: &mut Vec<Group>, test: impl Fn(&Group) -> bool) {
    let Some(place) = groups.iter().position(&test) else { return };
    let joined = groups.extract_if(.., |group| test(group)).reduce(Group::joined);
    groups.splice(place..place, joined);
}

/// The cost and the discount that read no control go with a drift that may end the process, which
/// pays them only until then. Else they go where no search evaluates them, and rather with noise.
fn add_source(groups: &mut Vec<Group>, domain: &Domain) {
    let ending = domain.dirichlet.iter().fold(0, |axes, side| axes | 1 << side.axis);
    let is_discount_taken = groups.iter().any(|group| group.has_discount);
    if groups.iter().all(Group::only_jumps) {
        groups.push(Group::default());
    }
    let hosts = groups.iter_mut().filter(|group| !group.only_jumps());
    let host = hosts
        .min_by_key(|group| (group.drifts & ending == 0, group.controls != 0, group.noisy == 0))
        .expect("a host");
    host.has_source = true;
    host.has_discount |= !is_discount_taken;
}
