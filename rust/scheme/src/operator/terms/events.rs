//! A node on a discontinuity of an event stands for both its sides. Either side's value would bias
//! every later mean by half a gap, so it takes the mean of the two, weighted by their gaps.

use costogo_interp::Grid;

use crate::model::intervention::Discontinuity;

/// Of a gap: a node that is no further from a discontinuity lies on it, but for rounding.
const ON_IT: f64 = 1e-6;

/// A discontinuity with a node on it.
pub struct Straddled {
    pub place: Discontinuity,
    pub node: f64,
    /// Of each side.
    pub weights: [f64; 2],
}

pub fn straddled(grid: &Grid, places: &[Discontinuity]) -> Vec<Straddled> {
    let with_node = |&place: &Discontinuity| {
        let (nodes, x) = (grid.axes()[place.axis].nodes(), place.sides[0]);
        nodes.windows(3).find_map(|three| {
            let gaps = [three[1] - three[0], three[2] - three[1]];
            let weights = gaps.map(|gap| gap / (gaps[0] + gaps[1]));
            let is_on_it = (three[1] - x).abs() <= ON_IT * gaps[0].min(gaps[1]);
            is_on_it.then_some(Straddled { place, node: three[1], weights })
        })
    };
    places.iter().filter_map(with_node).collect()
}
