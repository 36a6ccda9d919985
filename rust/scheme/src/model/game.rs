//! The two players of a step, and what the form of the model says of each one's search.

use costogo_expr::{Graph, NodeId};
use costogo_optimize::{Choice, ControlSet, Game, Interval, ObjectiveClass, Player};

use super::form;
use super::program::Coefficients;
use super::reads::{Controls, Reads, control_bit};
use super::split::costs::Sum;

/// The search of each player, if the step is part of a game. `all` is the set of both.
/// Where the state `is_confined`, a control may have to hold it on a wall, and so is not bang-bang.
pub fn game(
    graph: &Graph,
    given: &Coefficients,
    all: &ControlSet,
    is_confined: bool,
) -> Option<Game> {
    let (first, m) = (given.own_controls(), given.controls.len());
    if given.by_opponent.is_empty() {
        return None;
    }
    let is_separable = is_separable(graph, given);
    let player = |range: std::ops::Range<usize>, has_own_form: bool| {
        let interval = |one: &Interval| Interval { position: one.position - range.start, ..*one };
        let choice = |one: &Choice| Choice {
            position: one.position - range.start,
            values: one.values.clone(),
        };
        let intervals = all.intervals.iter().filter(|one| range.contains(&one.position));
        let choices = all.choices.iter().filter(|one| range.contains(&one.position));
        let (class, is_affine) = form::of_some_controls(graph, given, range.clone());
        Player {
            set: ControlSet {
                intervals: intervals.map(interval).collect(),
                choices: choices.map(choice).collect(),
                is_same_everywhere: all.is_same_everywhere,
            },
            class: if has_own_form { class } else { ObjectiveClass::ManyMinima },
            is_bang_bang: is_affine && has_own_form && !is_confined,
        }
    };
    // The opponent's reply changes the form of the controller's problem, unless the two are separate.
    Some(Game { controller: player(0..first, is_separable), opponent: player(first..m, true) })
}

/// Whether the Hamiltonian is affine in all the controls of a game.
pub fn are_bang_bang(graph: &Graph, given: &Coefficients) -> bool {
    !given.by_opponent.is_empty() && form::of_some_controls(graph, given, 0..given.controls.len()).1
}

/// The bits of the opponent's controls.
pub fn opposed(given: &Coefficients) -> Controls {
    (given.own_controls()..given.controls.len()).map(control_bit).fold(0, |all, bit| all | bit)
}

/// Whether the Hamiltonian is a sum of terms, none of which reads the controls of both players.
fn is_separable(graph: &Graph, given: &Coefficients) -> bool {
    let (reads, opposed) = (Reads::of_each(graph), opposed(given));
    let of = |nodes: &[NodeId]| Reads::of_all(&reads, nodes).controls;
    let sums = given.drift.iter().chain([&given.running, &given.discount]);
    let mut terms: Vec<Controls> = Vec::new();
    sums.for_each(|&node| terms.extend(Sum::new(graph, &reads, node).controls()));
    terms.extend(given.noise.iter().map(|column| of(column)));
    terms.extend(given.jumps.iter().map(|jump| of(&jump.to) | of(&[jump.rate])));
    terms.push(of(given.admissible.as_slice()));
    terms.into_iter().all(|read| read & opposed == 0 || read & !opposed == 0)
}
