//! Nodes and weights of one cell, for `u` from -½ to ½. Lagrange's are `Π (u - u_j) / (u_i - u_j)`,
//! and Bernstein's `C(N, i) (½ + u)^i (½ - u)^(N - i)`; either kind adds up to 1.

use std::f64::consts::PI;

use crate::Method;
use crate::method::MOST_DEGREE;

/// Coefficients, from the constant up.
pub(crate) type Polynomial = [f64; MOST_DEGREE + 1];

pub(crate) const ONE: Polynomial = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];

/// Multiplies by `(u - root) / divisor`.
pub(crate) fn times_factor(polynomial: Polynomial, root: f64, divisor: f64) -> Polynomial {
    let lower = |power: usize| if power == 0 { 0.0 } else { polynomial[power - 1] };
    std::array::from_fn(|power| (lower(power) - root * polynomial[power]) / divisor)
}

/// The weight of `nodes[own]` in the polynomial through all of them.
pub(crate) fn lagrange(nodes: &[f64], own: usize) -> Polynomial {
    let others = (0..nodes.len()).filter(|&other| other != own).map(|other| nodes[other]);
    others.fold(ONE, |product, node| times_factor(product, node, nodes[own] - node))
}

pub(crate) fn positions(method: Method) -> Vec<f64> {
    let degree = method.degree();
    let position = |node: usize| {
        let even = (2.0 * node as f64 - degree as f64) / degree as f64;
        match method {
            _ if node == 0 || node == degree || 2 * node == degree => even,
            Method::Legendre(_) => lobatto(degree, (even * PI / 2.0).sin()),
            Method::Chebyshev(_) => (even * PI / 2.0).sin(),
            _ => even,
        }
    };
    (0..=degree).map(|node| position(node) / 2.0).collect()
}

/// The root near `x` of the derivative of a Legendre polynomial, by Newton's method.
fn lobatto(degree: usize, mut x: f64) -> f64 {
    for _ in 0..12 {
        let (mut lower, mut own) = (1.0, x);
        for n in (1..degree).map(|n| n as f64) {
            (lower, own) = (own, ((2.0 * n + 1.0) * x * own - n * lower) / (n + 1.0));
        }
        x -= (x * own - lower) / ((degree + 1) as f64 * own);
    }
    x
}

/// The weight of each node of a cell, for the methods that read nothing else.
pub(crate) fn nodal_weights(method: Method) -> Vec<Polynomial> {
    let (degree, nodes) = (method.degree(), positions(method));
    let weight = |own| match method {
        Method::Bernstein(_) => {
            let rising = (0..own).fold(ONE, |product, k| {
                times_factor(product, -0.5, (k + 1) as f64 / (degree - k) as f64)
            });
            (own..degree).fold(rising, |product, _| times_factor(product, 0.5, -1.0))
        }
        _ => lagrange(&nodes, own),
    };
    (0..=degree).map(weight).collect()
}
