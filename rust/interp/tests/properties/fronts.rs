//! The edge of the infeasible set moves at its true speed, and values beside it stay right.

use costogo_hardware::Team;
use costogo_infeasible as infeasible;
use costogo_interp::{Field, Method, Truncation};

use crate::support::*;

const METHODS: [Method; 6] = [
    Method::Linear,
    Method::Legendre(2),
    Method::Chebyshev(4),
    Method::Bernstein(3),
    Method::Spline,
    Method::Monotone,
];

fn cost(x: &[f64]) -> f64 {
    1.0 + 2.0 * x[0] - 0.5 * x[x.len() - 1]
}

fn behind(depth: f64, x: &[f64]) -> f64 {
    if depth > 0.0 { infeasible::encode(depth) } else { cost(x) }
}

/// Gives each node the value a `shift` away, `steps` times. Nodes whose foot leaves the box get the
/// value that `start` has there.
fn transport(
    method: Method,
    cells: usize,
    shift: &[f64],
    steps: usize,
    start: impl Fn(&[f64]) -> f64,
) -> Field {
    let grid = even_grid(method, shift.len(), cells);
    let (nodes, mut field) =
        (nodes_of(&grid, &grid.whole()), fitted(&grid, Truncation::Smooth, &start));
    let feet: Vec<_> = nodes.iter().map(|x| moved(x, shift, 1)).collect();
    for step in 1..=steps {
        let mut values = read(&field, &feet);
        for (k, foot) in feet.iter().enumerate() {
            if foot.iter().any(|x| !(0.0..=1.0).contains(x)) {
                values[k] = start(&moved(&nodes[k], shift, step));
            }
        }
        field.fit(&values, 1, H, &Team::unstoppable(1));
    }
    field
}

fn moved(x: &[f64], shift: &[f64], steps: usize) -> Vec<f64> {
    x.iter().zip(shift).map(|(x, shift)| x + shift * steps as f64).collect()
}

/// Checks the points whose true `depth`, before transport, is further than `blur` from 0.
fn check(field: &Field, total: &[f64], depth: impl Fn(&[f64]) -> f64, blur: f64) {
    let (points, method) = (scatter(field.grid(), 2000), field.grid().method());
    for (got, point) in read(field, &points).into_iter().zip(points) {
        let origin = moved(&point, total, 1);
        if depth(&origin) > blur {
            assert!(infeasible::is(got), "{method:?} has {got} at {point:?}");
        } else if depth(&origin) < -blur {
            assert!((got - cost(&origin)).abs() < 1e-9, "{method:?} has {got} at {point:?}");
        }
    }
}

#[test]
fn a_front_advances_and_retreats_a_twentieth_of_a_cell_a_step() {
    for (method, way) in METHODS.into_iter().flat_map(|method| [(method, 1.0), (method, -1.0)]) {
        let depth = |x: &[f64]| x[0] - 0.503;
        let field = transport(method, 50, &[way * 0.001], 300, |x| behind(depth(x), x));
        check(&field, &[way * 0.3], depth, 1e-9);
    }
}

#[test]
fn a_front_of_unknown_depth_starts_between_two_nodes() {
    for way in [1.0, -1.0] {
        let start = |x: &[f64]| if x[0] > 0.51 { f64::INFINITY } else { cost(x) };
        let field = transport(Method::Linear, 50, &[way * 0.001], 300, start);
        check(&field, &[way * 0.3], |x| x[0] - 0.51, 1e-9);
    }
}

#[test]
fn a_slanted_front_stays_straight() {
    for method in [Method::Linear, Method::Legendre(2), Method::Spline, Method::Monotone] {
        let depth = |x: &[f64]| 0.8 * x[0] + 0.6 * x[1] - 0.707;
        let field = transport(method, 16, &[0.002, -0.001], 40, |x| behind(depth(x), x));
        check(&field, &[0.08, -0.04], depth, 1e-9);
    }
}

#[test]
fn a_round_front_keeps_its_place_to_a_fraction_of_a_cell() {
    for sign in [1.0, -1.0] {
        let depth = |x: &[f64]| sign * ((x[0] - 0.55).hypot(x[1] - 0.55) - 0.3);
        let field =
            transport(Method::Legendre(2), 16, &[0.002, 0.001], 50, |x| behind(depth(x), x));
        check(&field, &[0.1, 0.05], depth, 0.2 / 16.0);
    }
}

#[test]
fn a_plane_is_exact_in_four_dimensions() {
    let depth = |x: &[f64]| 0.5 * (x[0] - x[1] + x[2] + x[3]) - 0.47;
    let field =
        fitted(&even_grid(Method::Legendre(2), 4, 5), Truncation::Smooth, |x| behind(depth(x), x));
    let inner = |x: &Vec<f64>| x.iter().all(|x| (0.1..0.9).contains(x));
    let points: Vec<_> = scatter(field.grid(), 2000).into_iter().filter(inner).collect();
    for (got, x) in read(&field, &points).into_iter().zip(&points) {
        let expected = behind(depth(x), x);
        assert!((got / expected - 1.0).abs() < 1e-10, "{got} against {expected}");
    }
}
