//! What must not change a result: instruction set, lane, window, threads and units.

use std::sync::Arc;

use costogo_hardware::{InstructionSet, Team};
use costogo_infeasible as infeasible;
use costogo_interp::{Field, Grid, Method, Span, Truncation};
use proptest::prelude::*;

use crate::support::*;

fn bits(values: Vec<f64>) -> Vec<u64> {
    values.into_iter().map(f64::to_bits).collect()
}

fn partly_infeasible(x: &[f64], limit: f64) -> f64 {
    let depth = (x.iter().sum::<f64>() / x.len() as f64 - limit) / 3.0;
    if depth > 0.0 { infeasible::encode(depth) } else { bumpy(x) }
}

proptest! {
    #![proptest_config(config(120))]

    #[test]
    fn instruction_sets_and_lanes_agree(grid in grids(0.3), truncation in truncations(), limit in 0.5..4.0) {
        let on = |set| fitted_on(&grid, &grid.whole(), truncation, set, |x| partly_infeasible(x, limit));
        let points = scatter(&grid, 21);
        let expected = bits(read(&on(InstructionSet::SCALAR), &points));
        for field in InstructionSet::available().into_iter().map(on) {
            prop_assert_eq!(&bits(read(&field, &points)), &expected);
            prop_assert_eq!(&bits(points.chunks(1).flat_map(|one| read(&field, one)).collect()), &expected);
        }
    }

    #[test]
    fn a_window_agrees_with_the_whole_grid_or_says_so(
        grid in grids(0.4),
        truncation in truncations(),
        cuts in prop::array::uniform6((0.0..1.0, 0.3..2.0)),
        limit in 0.5..6.0,
    ) {
        let limit = if grid.method() == Method::Spline { f64::MAX } else { limit };
        let window: Vec<Span> = grid.axes().iter().zip(cuts).map(|(axis, (start, length))| {
            let [first, cells] = [start * start, length].map(|share: f64| (share * axis.cells() as f64) as usize);
            Span { first, cells: if axis.is_periodic() { cells + 1 } else { (cells + 1).min(axis.cells() - first) } }
        }).collect();
        let f = |x: &[f64]| partly_infeasible(x, limit);
        let (whole, part) = (fitted(&grid, truncation, f), fitted_on(&grid, &window, truncation, InstructionSet::best(), f));
        let margin = grid.margin(truncation);
        for point in scatter(&grid, 60).chunks(1) {
            let (expected, got) = (read(&whole, point)[0], read(&part, point)[0]);
            let is_valid = grid.axes().iter().zip(&window).zip(&point[0]).all(|((axis, span), &x)| {
                let (all, cell) = (axis.cells(), axis.cell_of(x));
                if axis.is_periodic() {
                    return span.cells == all || (margin..span.cells.saturating_sub(margin)).any(|k| (span.first + k) % all == cell);
                }
                let end = span.first + span.cells;
                (span.first == 0 || cell >= span.first + margin) && (end == all || cell + margin < end)
            });
            let missed = part.take_misses() != 0;
            prop_assert!(missed != is_valid || (missed && part.has_infeasible()));
            let slack = if grid.method() == Method::Spline { 1e-13 } else { 0.0 };
            prop_assert!(missed || (got - expected).abs() <= slack, "{got} against {expected}");
        }
        prop_assert_eq!(whole.take_misses(), 0);
    }

    #[test]
    fn units_do_not_matter(grid in grids(0.3), truncation in truncations(), powers in [-8..=8, -8..=8]) {
        let [length, cost] = powers.map(|power| 10_f64.powi(power));
        let moved = |x: &[f64]| x.iter().map(|x| (x + 7.0) * length).collect::<Vec<_>>();
        let (edges, periodic): (_, Vec<bool>) = grid.axes().iter().map(|a| (moved(a.edges()), a.is_periodic())).unzip();
        let other = Arc::new(Grid::new(edges, &periodic, grid.method()).unwrap());
        let values: Vec<f64> = nodes_of(&grid, &grid.whole()).iter().map(|x| cost * bumpy(x)).collect();
        let mut field = Field::new(other, &grid.whole(), truncation, InstructionSet::best()).unwrap();
        field.fit(&values, 1, H, &Team::unstoppable(1));
        let points = scatter(&grid, 20);
        let got = read(&field, &points.iter().map(|x| moved(x)).collect::<Vec<_>>());
        for (got, expected) in got.iter().zip(read(&fitted(&grid, truncation, bumpy), &points)) {
            prop_assert!((got / cost - expected).abs() < 1e-10);
        }
    }
}

#[test]
fn a_miss_names_its_side() {
    let edges: Vec<f64> = (0..=10).map(f64::from).collect();
    let grid = Arc::new(Grid::new(vec![edges; 2], &[false, true], Method::Linear).unwrap());
    let window = [Span { first: 2, cells: 3 }, Span { first: 8, cells: 4 }];
    let field = fitted_on(&grid, &window, CELL, InstructionSet::best(), bumpy);
    for (x, y, sides) in [(3.0, 1.5, 0), (1.5, 9.0, 1), (5.5, 9.0, 2), (3.0, 7.5, 4), (3.0, 2.5, 8)]
    {
        read(&field, &[vec![x, y]]);
        assert_eq!(field.take_misses(), sides);
    }
}

#[test]
fn threads_strides_and_earlier_fits_change_no_bit() {
    for (method, cells) in
        [(Method::Legendre(2), 140), (Method::Spline, 270), (Method::Monotone, 9)]
    {
        let grid = even_grid(method, 2, cells);
        let values: Vec<f64> =
            nodes_of(&grid, &grid.whole()).iter().flat_map(|x| [bumpy(x), 9.0]).collect();
        let mut field = fitted(&grid, Truncation::Smooth, |x| partly_infeasible(x, 0.9));
        field.fit(&values, 2, H, &Team::unstoppable(3));
        let (points, fresh) = (scatter(&grid, 3000), fitted(&grid, Truncation::Smooth, bumpy));
        assert!(!field.has_infeasible());
        assert_eq!(bits(read(&field, &points)), bits(read(&fresh, &points)));
    }
}
