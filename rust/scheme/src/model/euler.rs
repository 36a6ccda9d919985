//! Euler's step. With `q` noise columns `s`, its `2q` feet are `x + b h ± s √(q h)`, of equal weight.

use costogo_expr::{Builder, Graph, Input, Unary};

use super::domain::Domain;
use super::dynamics::{Discretised, Dynamics, Feet, discounting, states};
use super::jumps::Law;
use super::program::Coefficients;
use super::reads::Reads;

pub fn compile(
    graph: &Graph,
    given: &Coefficients,
    (domain, laws): (&Domain, &[Law]),
) -> Result<Dynamics, String> {
    let mut builder = Builder::new(graph);
    let given = &given.copied(&mut builder, |_| None);
    let reads = Reads::of_each(&builder.graph);
    let (h, count) = (builder.input(Input::Step), given.noise.len() as f64);
    let mut centre = states(&mut builder, given.drift.len());
    for (x, &drift) in centre.iter_mut().zip(&given.drift) {
        let shift = builder.mul(drift, h);
        *x = builder.add(*x, shift);
    }
    let variance = builder.scaled(count, h);
    let reach = builder.unary(Unary::Sqrt, variance);
    let weights = [builder.constant(1.0 / (2.0 * count).max(1.0)); 2];
    let mut feet_along = |column: &[usize]| Feet {
        centre: centre.clone(),
        spread: (column.iter())
            .map(|&entry| (!builder.is_zero(entry)).then(|| builder.mul(entry, reach)))
            .collect(),
        weights,
        is_controlled: Reads::of_all(&reads, column).controls != 0,
        across_faces: Vec::new(),
        is_node: false,
    };
    let feet = match given.noise.as_slice() {
        [] => vec![feet_along(&[])],
        columns => columns.iter().map(|column| feet_along(column)).collect(),
    };
    let (decay, duration) = discounting(&mut builder, given.discount, h);
    let cost = builder.mul(given.running, duration);
    let mut sources = vec![("running", given.running), ("discount", given.discount)];
    sources.extend(given.drift.iter().map(|&node| ("drift", node)));
    sources.extend(given.noise.iter().flatten().map(|&node| ("diffusion", node)));
    let step = Discretised { feet, decay, cost, stops: Vec::new(), sources };
    Dynamics::compile(&builder, (given, domain), step, &laws.iter().collect::<Vec<_>>())
}
