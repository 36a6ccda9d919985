//! Reading the value in a cell that an exit cuts, from the corners of the nodes' box that the point
//! can see. So nothing leaks through a thin exit, and a curved one keeps its shape.
//!
//! A corner behind an exit is replaced by the place where the line to it meets the exit, at the
//! share `θ` of the way, and its weight is divided by `θ`. That is exact for a linear value, with
//! positive weights. A corner behind an obstacle is left out, and slopes make up for it.

use costogo_hardware::{LANES, LaneSet, Row};
use costogo_infeasible as infeasible;
use costogo_interp::{Field, MOST_AXES};

use super::cut_cells::{CutCells, Index};
use super::finder::{ExitFinder, Scene};
use crate::error::Result;
use crate::model::domain::Point;
use crate::operator::record::Record;

/// What is wanted of the points in cut cells.
pub enum Wanted<'a> {
    /// Values that tend to an exit's own, as a step needs them; and a record of their weights.
    Continuous(&'a mut Record),
    /// Values that may jump at an exit, as they can without noise.
    OneSided,
    /// The slopes of those, as a row for each axis.
    Slopes,
}

impl ExitFinder {
    /// Corrects what the field gave for those of some lanes that lie in or beside an exit. Returns
    /// the first, and the second. Lanes that are `clear` are known to lie in none.
    pub fn correct(
        &mut self,
        scene: Scene,
        (field, cuts): (&Field, &CutCells),
        (points, lanes, clear): (&[Row], LaneSet, LaneSet),
        mut wanted: Wanted,
        out: &mut [Row],
    ) -> Result<[LaneSet; 2]> {
        let finder = self;
        let inside = finder.inside(scene, cuts.time, points, lanes.without(clear))?;
        let has_slopes = matches!(wanted, Wanted::Slopes);
        for row in &mut *out {
            inside
                .for_each(|lane| row[lane] = if has_slopes { f64::NAN } else { finder.paid[lane] });
        }
        let (mut cut, mut cell, mut boxes) = (LaneSet::EMPTY, Index::default(), Vec::new());
        for lane in lanes.without(inside) {
            cuts.locate(points, lane, &mut cell);
            if cuts.is_cut(&cell, scene, finder)? {
                cut.insert(lane);
                boxes.push((lane, NodeBox::new(field, cuts, &cell, |axis| points[axis][lane])));
            }
        }
        let corners = 1 << field.rows().len();
        for some in boxes.chunks(LANES / corners) {
            for (k, (_, around)) in some.iter().enumerate() {
                for corner in 0..corners {
                    let to = around.place(&around.node(corner));
                    let ends = |axis: usize| [around.point[axis], to[axis]];
                    finder.set_line(k * corners + corner, cuts.time, ends);
                }
            }
            let met = finder.follow(scene, LaneSet::first(some.len() * corners))?;
            for (k, (lane, around)) in some.iter().enumerate() {
                let behind = |corner: usize| {
                    let path = k * corners + corner;
                    met.contains(path).then(|| (finder.shares[path], finder.paid[path]))
                };
                around.read(behind, &mut wanted, *lane, out);
            }
        }
        Ok([inside, cut])
    }
}

/// Takes as much of the slopes' terms, which follow those of the corners, as leaves no weight negative.
/// A value that negative weights had lowered would draw paths to the wall, and feed on itself.
fn keep_positive(terms: &mut Vec<(Index, f64, f64)>, corners: usize) {
    let mut changes = vec![0.0; corners];
    for edge in terms[corners..].chunks(2) {
        let ends = [0, 1].map(|k| terms[..corners].iter().position(|term| term.0 == edge[k].0));
        if let [Some(far), Some(near)] = ends {
            (changes[far], changes[near]) = (changes[far] + edge[0].2, changes[near] + edge[1].2);
        }
    }
    terms.truncate(corners);
    let rooms = terms.iter().zip(&changes).filter(|(_, change)| **change < 0.0);
    let share = rooms.fold(1.0, |least, (term, change)| f64::min(least, term.2 / -change));
    terms.iter_mut().zip(changes).for_each(|(term, change)| term.2 += share * change);
}

/// The smallest box of nodes round a point. Bit `k` of a corner's number is its side along the
/// `k`-th continuous axis.
struct NodeBox<'a> {
    field: &'a Field,
    cuts: &'a CutCells,
    point: Point,
    first: Index,
    shares: [f64; MOST_AXES],
}

impl<'a> NodeBox<'a> {
    fn new(field: &'a Field, cuts: &'a CutCells, cell: &Index, x: impl Fn(usize) -> f64) -> Self {
        let (axes, mut first, mut shares) = (cuts.grid.axes(), *cell, [0.0; MOST_AXES]);
        let mut point = Point::default();
        axes.iter().zip(0..).for_each(|(axis, k)| point[k] = x(k).max(axis.low()).min(axis.high()));
        for (&k, share) in field.rows().iter().zip(&mut shares) {
            let (nodes, degree) = (axes[k].nodes(), axes[k].degree());
            let inner = &nodes[cell[k] * degree + 1..][..degree - 1];
            first[k] = cell[k] * degree + inner.iter().filter(|&&node| node <= point[k]).count();
            *share = (point[k] - nodes[first[k]]) / (nodes[first[k] + 1] - nodes[first[k]]);
        }
        NodeBox { field, cuts, point, first, shares }
    }

    fn node(&self, corner: usize) -> Index {
        let mut node = self.first;
        self.field.rows().iter().zip(0..).for_each(|(&axis, k)| node[axis] += corner >> k & 1);
        node
    }

    fn place(&self, node: &Index) -> Point {
        let (axes, mut place) = (self.cuts.grid.axes(), Point::default());
        axes.iter().zip(0..).for_each(|(axis, k)| place[k] = axis.nodes()[node[k]]);
        place
    }

    fn weight(&self, corner: usize) -> f64 {
        let shares = self.shares[..self.field.rows().len()].iter().zip(0..);
        shares.map(|(&u, k)| if corner >> k & 1 == 1 { u } else { 1.0 - u }).product()
    }

    /// `behind` gives the share and the payoff of an exit that hides a corner.
    fn read(
        &self,
        behind: impl Fn(usize) -> Option<(f64, f64)>,
        wanted: &mut Wanted,
        lane: usize,
        out: &mut [Row],
    ) {
        let (rows, is_continuous) = (self.field.rows(), matches!(wanted, Wanted::Continuous(_)));
        // The weights of nodes, and those of payoffs; and how far their centre is from the point.
        let mut terms: Vec<(Index, f64, f64)> = Vec::new();
        let ([mut total, mut paid, mut lost, mut depth], mut offset) = ([0.0; 4], [0.0; MOST_AXES]);
        let (mut seen, mut least_paid) = (0_u64, f64::INFINITY);
        for corner in 0..1 << rows.len() {
            // Never 0, so that a corner counts if it is the only one.
            let (node, weight) = (self.node(corner), self.weight(corner).max(1e-30));
            match behind(corner) {
                Some((share, payoff)) => {
                    least_paid = least_paid.min(payoff);
                    if !is_continuous || infeasible::is(payoff) {
                        continue;
                    }
                    total += weight / share.max(1e-30);
                    paid += weight / share.max(1e-30) * payoff;
                }
                None => match self.field.at_node(&node) {
                    value if infeasible::is(value) => {
                        (lost, depth) = (lost + weight, depth + weight * infeasible::depth(value));
                        continue;
                    }
                    value => {
                        terms.push((node, value, weight));
                        (total, seen) = (total + weight, seen | 1 << corner);
                    }
                },
            }
            let place = self.place(&node);
            rows.iter()
                .zip(&mut offset)
                .for_each(|(&k, sum)| *sum += weight * (self.point[k] - place[k]));
        }
        if let Wanted::Slopes = wanted {
            for (k, &axis) in rows.iter().enumerate() {
                let mut slope = if seen == 0 { f64::NAN } else { 0.0 };
                self.slope(k, seen, |_, value, weight| slope += weight * value);
                out[axis][lane] = slope;
            }
            return;
        }
        if lost >= total {
            out[0][lane] = if lost > 0.0 { infeasible::encode(depth / lost) } else { least_paid };
            return;
        }
        let sum =
            |terms: &[(Index, f64, f64)]| terms.iter().map(|term| term.1 * term.2).sum::<f64>();
        let corners = terms.len();
        for k in (0..rows.len()).filter(|_| corners < 1 << rows.len()) {
            self.slope(k, seen, |node, value, weight| {
                terms.push((node, value, weight * offset[k]))
            });
        }
        if is_continuous && sum(&terms[corners..]) < 0.0 {
            keep_positive(&mut terms, corners);
        }
        out[0][lane] = (paid + sum(&terms)) / total;
        if let Wanted::Continuous(record @ Record { is_on: true, .. }) = wanted {
            for (node, _, weight) in terms {
                record.add_point(lane, self.place(&node), weight / total);
            }
        }
    }

    /// Calls `each` with the nodes, values and weights of the slope along the `k`-th continuous axis:
    /// the mean over the edges between corners that are `seen`, or else those that lead on from one.
    fn slope(&self, k: usize, seen: u64, mut each: impl FnMut(Index, f64, f64)) {
        let (axis, is_seen) = (self.field.rows()[k], |corner: usize| seen >> corner & 1 == 1);
        let nodes = self.cuts.grid.axes()[axis].nodes();
        let corners = (0..1 << self.field.rows().len()).filter(|&corner| is_seen(corner));
        let has_edges = corners.clone().any(|corner| is_seen(corner ^ 1 << k));
        let edge = |corner: usize| {
            let (near, is_upper) = (self.node(corner), corner >> k & 1 == 1);
            let mut far = near;
            far[axis] = match has_edges {
                true => (!is_upper && is_seen(corner ^ 1 << k)).then_some(near[axis] + 1)?,
                false if is_upper => Some(near[axis] + 1).filter(|&next| next < nodes.len())?,
                false => near[axis].checked_sub(1)?,
            };
            Some([near, far].map(|node| (node, self.field.at_node(&node))))
                .filter(|[_, far]| !infeasible::is(far.1))
        };
        let edges = corners.filter_map(edge);
        let count = edges.clone().count() as f64;
        for [near, far] in edges {
            let weight = 1.0 / (count * (nodes[far.0[axis]] - nodes[near.0[axis]]));
            each(far.0, far.1, weight);
            each(near.0, near.1, -weight);
        }
    }
}
