//! Values for infeasible nodes, which the spline needs because it couples a whole line.

use crate::tables::Tables;

/// The spline forgets a node this far away.
const LAYERS: usize = 24;

/// The nodal values, continued linearly into the infeasible set a layer of nodes at a time.
pub(super) fn continued(tables: &Tables) -> Vec<f64> {
    let mut values = tables.nodal().to_vec();
    let mut candidates: Vec<usize> = (0..values.len()).filter(|&k| values[k].is_nan()).collect();
    let mut latest = values.iter().copied().find(|value| !value.is_nan()).unwrap_or(0.0);
    for _ in 0..LAYERS {
        let layer: Vec<(usize, f64)> = (candidates.drain(..))
            .filter_map(|node| Some((node, estimate(tables, &values, node)?)))
            .collect();
        for &(node, value) in &layer {
            (values[node], latest) = (value, value);
        }
        for &(node, _) in &layer {
            let around = directions(tables).filter_map(|way| step(tables, node, way));
            candidates.extend(around.map(|(next, _)| next).filter(|&next| values[next].is_nan()));
        }
        candidates.sort_unstable();
        candidates.dedup();
    }
    values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = latest);
    values
}

/// The mean over the lines with two known nodes, or failing that with one.
fn estimate(tables: &Tables, values: &[f64], node: usize) -> Option<f64> {
    let known = |from, way| step(tables, from, way).filter(|&(next, _)| !values[next].is_nan());
    let mut sums = [(0.0, 0.0); 2];
    for way in directions(tables) {
        let Some((near, gap)) = known(node, way) else { continue };
        let change = known(near, way).map(|(far, next)| (values[near] - values[far]) * gap / next);
        let (sum, count) = &mut sums[usize::from(change.is_none())];
        *sum += values[near] + change.unwrap_or(0.0);
        *count += 1.0;
    }
    sums.iter().find(|(_, count)| *count > 0.0).map(|(sum, count)| sum / count)
}

fn directions(tables: &Tables) -> impl Iterator<Item = (usize, usize)> {
    (0..tables.windows.len()).flat_map(|axis| [(axis, 0), (axis, 1)])
}

fn step(tables: &Tables, node: usize, (axis, side): (usize, usize)) -> Option<(usize, f64)> {
    let (index, stride) = (tables.node_layout.index(node, axis), tables.node_layout.strides[axis]);
    let (next, gap) = tables.windows[axis].neighbour(index, side)?;
    Some((node - index * stride + next * stride, gap))
}
