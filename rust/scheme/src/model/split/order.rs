//! The order of the sub-steps: `A(h/2) B(h/2) C(h) D(h) B(h/2) A(h/2)`, if `C` and `D` commute.
//!
//! The symmetry makes the product of second order. Those in the middle are taken only once, so the
//! dearest go there.

use std::cmp::Reverse;

use costogo_expr::Graph;

use super::groups::Group;
use crate::model::program::Coefficients;
use crate::model::reads::Reads;

/// A group, with what its coefficients show in any regime.
pub struct Operator {
    pub group: Group,
    pub reads: Reads,
    pub has_cost: bool,
    pub is_discounted: bool,
}

impl Operator {
    /// Adds what one regime's coefficients show.
    pub fn include(&mut self, graph: &Graph, part: &Coefficients) {
        self.reads = self.reads | Reads::of_all(&Reads::of_each(graph), &part.of_the_step());
        self.has_cost |= graph.constant(part.running) != Some(0.0);
        self.is_discounted |= graph.constant(part.discount) != Some(0.0);
    }

    fn commutes_with(&self, other: &Operator) -> bool {
        !self.feels(other) && !other.feels(self)
    }

    /// Whether its effect changes if the other acts first.
    fn feels(&self, other: &Operator) -> bool {
        let averages = other.group.noisy != 0 || !other.group.jumps.is_empty();
        let is_nonlinear = self.group.controls != 0;
        self.reads.previous_step
            || other.group.changes_regime
            || self.reads.axes & other.group.moved() != 0
            || (is_nonlinear && averages)
            || (self.has_cost && other.is_discounted)
    }
}

/// Those that are taken in halves, from the outermost in; and those in the middle.
pub fn symmetric(operators: &[Operator]) -> (Vec<usize>, Vec<usize>) {
    let mut dearest_first: Vec<usize> = (0..operators.len()).collect();
    dearest_first.sort_by_key(|&k| {
        let group = &operators[k].group;
        // Noise comes last, to smooth what the others leave beside a `Dirichlet` face.
        let is_dear = (group.controls != 0, !group.jumps.is_empty(), group.noisy == 0);
        Reverse((is_dear, group.moved().count_ones()))
    });
    let (mut halved, mut middle) = (Vec::new(), Vec::<usize>::new());
    for k in dearest_first {
        match middle.iter().all(|&other| operators[k].commutes_with(&operators[other])) {
            true => middle.push(k),
            false => halved.insert(0, k),
        }
    }
    (halved, middle)
}
