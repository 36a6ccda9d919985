//! A section reads as a field on its own axes does, whichever others are held with it.

use std::sync::Arc;

use costogo_hardware::{InstructionSet, LANES, Row};
use costogo_infeasible as infeasible;
use costogo_interp::{Grid, Sections, Truncation};
use proptest::prelude::*;

use crate::support::*;

const POINTS: usize = 48;

/// Lane `k` reads section `map(k)`, on which the values are `f(section, x)`.
fn read_sections(
    (grid, truncation, set): (&Grid, Truncation, InstructionSet),
    f: impl Fn(usize, &[f64]) -> f64,
    count: usize,
    map: impl Fn(usize) -> usize,
) -> Vec<f64> {
    let (axes, nodes) = (Vec::from_iter(0..grid.dimension()), nodes_of(grid, &grid.whole()));
    let mut sections = Sections::new(grid, &grid.whole(), &axes, truncation, set).unwrap();
    let starts: Vec<usize> = (0..count).map(|section| section * nodes.len()).collect();
    let value = |entry: usize| f(entry / nodes.len(), &nodes[entry % nodes.len()]);
    sections.fit(value, (&Vec::from_iter(0..nodes.len()), &starts), H);
    let (map, mut out): ([u8; LANES], _) = (std::array::from_fn(|k| map(k) as u8), Row::ZERO);
    sections.evaluate(&rows(&scatter(grid, POINTS)), &map, POINTS, &mut out);
    out[..POINTS].to_vec()
}

fn lines() -> impl Strategy<Value = Arc<Grid>> {
    (methods(), edges(12), any::<bool>()).prop_map(|(method, edges, is_periodic)| {
        Arc::new(Grid::new(vec![edges], &[is_periodic], method).unwrap())
    })
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn each_section_is_a_truncated_field(
        grid in prop_oneof![3 => lines(), 1 => grids(0.3)],
        truncation in truncations(),
        count in 1..20_usize,
        limit in 0.5..6.0,
    ) {
        let count = count.min(Sections::most(&grid, &Vec::from_iter(0..grid.dimension())));
        let f = |section: usize, x: &[f64]| match x[0] + 0.1 * section as f64 - limit {
            depth if depth > 0.0 => infeasible::encode(depth / 3.0),
            _ => bumpy(x) * (1.0 - 0.3 * section as f64) + (x[0] * section as f64).cos(),
        };
        let field = |section| read(&fitted(&grid, truncation, |x| f(section, x)), &scatter(&grid, POINTS));
        let expected: Vec<Vec<f64>> = (0..count).map(field).collect();
        for stride in [1, 5] {
            let map = |lane: usize| lane * stride % count;
            let on = |set| read_sections((&grid, truncation, set), f, count, map);
            let found = on(InstructionSet::SCALAR);
            for (lane, &found) in found.iter().enumerate() {
                let expected = expected[map(lane)][lane];
                prop_assert!((found - expected).abs() <= 1e-10 * expected.abs().max(1.0));
            }
            prop_assert!(InstructionSet::available().into_iter().all(|set| on(set) == found));
        }
    }
}
