//! Gradients and Hessians.

use std::f64::consts::TAU;
use std::sync::Arc;

use costogo_hardware::Row;
use costogo_infeasible as infeasible;
use costogo_interp::{Field, Grid, Method, Truncation};
use proptest::prelude::*;

use crate::support::*;

fn derivatives(field: &Field, points: &[Vec<f64>]) -> (Vec<Row>, Vec<Row>) {
    let axes = points[0].len();
    let (mut gradient, mut hessian) = (vec![Row::ZERO; axes], vec![Row::ZERO; axes * axes]);
    field.derivatives(&rows(points), points.len(), &mut gradient, &mut hessian);
    (gradient, hessian)
}

proptest! {
    #![proptest_config(config(40))]

    #[test]
    fn quadratics_are_exact(
        edges in prop::collection::vec(edges(5), 1..4),
        method in prop::sample::select(vec![Method::Legendre(2), Method::Chebyshev(4), Method::Spline]),
    ) {
        prop_assume!(edges.iter().all(|edges| edges.len() > 2));
        let axes = edges.len();
        let grid = Arc::new(Grid::new(edges, &vec![false; axes], method).unwrap());
        let matrix = |a: usize, b: usize| ((a + 1) * (b + 1)) as f64 - 2.5 * f64::from(a == b);
        let slope = |x: &[f64], a: usize| (0..axes).map(|b| matrix(a, b) * x[b]).sum::<f64>();
        let field = fitted(&grid, Truncation::None, |x| (0..axes).map(|a| x[a] * slope(x, a) / 2.0).sum());
        let points = [scatter(&grid, 9), vec![vec![-1.0; axes], vec![2.0; axes]]].concat();
        let (gradient, hessian) = derivatives(&field, &points);
        for (lane, x) in points.iter().enumerate() {
            for a in 0..axes {
                prop_assert!((gradient[a][lane] - slope(x, a)).abs() < 1e-5);
                prop_assert!((0..axes).all(|b| (hessian[a * axes + b][lane] - matrix(a, b)).abs() < 1e-9));
            }
        }
    }
}

#[test]
fn a_periodic_axis_is_second_order_across_its_seam() {
    let error = |cells: usize| {
        let edges = (0..=cells).map(|k| TAU * k as f64 / cells as f64).collect();
        let grid = Arc::new(Grid::new(vec![edges], &[true], Method::Legendre(2)).unwrap());
        let points = [scatter(&grid, 100), vec![vec![0.0], vec![TAU]]].concat();
        let field = fitted(&grid, Truncation::Smooth, |x| (x[0] + 1.0).sin());
        let (gradient, hessian) = derivatives(&field, &points);
        let error = |(lane, x): (usize, &Vec<f64>)| {
            (gradient[0][lane] - (x[0] + 1.0).cos()).hypot(hessian[0][lane] + (x[0] + 1.0).sin())
        };
        points.iter().enumerate().map(error).max_by(f64::total_cmp).unwrap()
    };
    assert!(error(20) < 0.02 && error(40) < error(20) / 3.5);
}

#[test]
fn a_jump_in_curvature_leaves_no_negative_curvature() {
    let grid = even_grid(Method::Legendre(2), 1, 40);
    for start in [0.5, 0.503, 0.51, 0.52] {
        let field = fitted(&grid, Truncation::Smooth, |x| (x[0] - start).max(0.0).powi(2) - x[0]);
        let points: Vec<_> = (0..128).map(|k| vec![0.42 + f64::from(k) / 700.0]).collect();
        let least = derivatives(&field, &points).1[0].iter().copied().fold(f64::MAX, f64::min);
        assert!(least > -1e-9, "{least} from {start}");
    }
}

#[test]
fn the_feasible_side_is_used_beside_a_front() {
    let depth = |x: &[f64]| 0.6 * x[0] + 0.8 * x[1] - 0.71;
    let f =
        |x: &[f64]| if depth(x) > 0.0 { infeasible::encode(depth(x)) } else { 3.0 * x[0] - x[1] };
    let field = fitted(&even_grid(Method::Legendre(2), 2, 8), Truncation::Smooth, f);
    let points = scatter(field.grid(), 128);
    let (gradient, hessian) = derivatives(&field, &points);
    for (lane, x) in points.iter().enumerate() {
        let errors =
            [gradient[0][lane] - 3.0, gradient[1][lane] + 1.0, hessian[0][lane], hessian[1][lane]];
        let is_right =
            |error: &f64| if depth(x) > 0.0 { error.is_nan() } else { error.abs() < 1e-8 };
        assert!(errors.iter().all(is_right), "{errors:?} at {x:?}");
    }
}
