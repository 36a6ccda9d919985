//! The monotone cubic of Debrabant and Jakobsen: Hermite interpolation with fourth-order slopes,
//! which are limited cell by cell as Eisenstat, Jackson and Lewis do.

use costogo_hardware::Lanes;

use crate::basis::lagrange;
use crate::locate::Place;
use crate::rule::{Rule, confine, dot};
use crate::source::records;
use crate::tables::Tables;
use crate::window::Window;

pub(crate) struct Monotone {
    /// For each axis and cell: the slopes at its two ends, times its width, as weights on the four
    /// rises around each end.
    slopes: Vec<Vec<[f64; 8]>>,
    ghosts: Vec<[Ghost; 4]>,
}

/// An entry beyond the nodes of an axis, and the weights on other entries that give it.
type Ghost = (usize, Vec<(usize, f64)>);

impl Monotone {
    pub fn new(windows: &[Window]) -> Self {
        let slopes = |window: &Window| {
            let record = |cell| {
                let ends = [slope(window, cell, cell), slope(window, cell, cell + 1)];
                std::array::from_fn(|k| ends[k / 4][k % 4])
            };
            (0..window.span.cells as isize).map(record).collect()
        };
        let ghosts = |window: &Window| {
            let last = window.span.cells as isize;
            [-2, -1, last + 1, last + 2].map(|node| ((node + 2) as usize, ghost(window, node)))
        };
        Monotone {
            slopes: windows.iter().map(slopes).collect(),
            ghosts: windows.iter().map(ghosts).collect(),
        }
    }

    /// Fills the entries beyond the nodes.
    pub fn extend(&self, tables: &Tables, table: &mut [f64]) {
        let layout = &tables.table_layout;
        for (axis, ghosts) in self.ghosts.iter().enumerate() {
            let stride = layout.strides[axis];
            let blocks = table[..tables.entries()].chunks_exact_mut(layout.shape[axis] * stride);
            for block in blocks {
                for (ghost, terms) in ghosts {
                    for line in 0..stride {
                        let term =
                            |&(entry, weight): &(usize, f64)| weight * block[entry * stride + line];
                        block[ghost * stride + line] = terms.iter().map(term).sum();
                    }
                }
            }
        }
    }
}

/// How far `node` is from `origin`; both may be beyond the window.
fn distance(window: &Window, origin: isize, node: isize) -> f64 {
    let length: f64 = (origin.min(node)..origin.max(node)).map(|gap| window.gap(gap)).sum();
    if node < origin { -length } else { length }
}

fn slope(window: &Window, cell: isize, node: isize) -> [f64; 4] {
    let nodes = [-2, -1, 0, 1, 2].map(|k| distance(window, node, node + k) / window.gap(cell));
    std::array::from_fn(|rise| (rise + 1..5).map(|above| lagrange(&nodes, above)[1]).sum())
}

/// A ring wraps; otherwise the cubic through the nearest nodes goes on.
fn ghost(window: &Window, node: isize) -> Vec<(usize, f64)> {
    let last = window.span.cells as isize;
    if window.is_ring {
        return vec![(node.rem_euclid(last) as usize + 2, 1.0)];
    }
    let known = if node < 0 { 0..=last.min(3) } else { (last - 3).max(0)..=last };
    let nodes: Vec<f64> = known.clone().map(|other| distance(window, node, other)).collect();
    known.enumerate().map(|(k, other)| (other as usize + 2, lagrange(&nodes, k)[0])).collect()
}

#[derive(Clone, Copy)]
pub(crate) struct Hermite<V> {
    slopes: [[V; 4]; 2],
    /// Weights on the cell's rise and on its two slopes.
    shape: [V; 3],
}

impl Rule<6> for &Monotone {
    type Weights<V: Lanes> = Hermite<V>;

    #[inline(always)]
    fn weights<V: Lanes>(self, place: &Place, axis: usize, lane: usize) -> Hermite<V> {
        let [a, b, c, d, e, f, g, h] = records(&self.slopes[axis], V::load(&place.cells, lane));
        let t = V::load(&place.within, lane) + V::splat(0.5);
        let back = t - V::splat(1.0);
        let shape = [t * t * (V::splat(3.0) - t - t), t * back * back, t * t * back];
        Hermite { slopes: [[a, b, c, d], [e, f, g, h]], shape }
    }

    #[inline(always)]
    fn combine<V: Lanes>(weights: &Hermite<V>, f: &[V; 6]) -> V {
        let [a, b, rise, c, d] = [f[1] - f[0], f[2] - f[1], f[3] - f[2], f[4] - f[3], f[5] - f[4]];
        let zero = V::splat(0.0);
        let sign = V::select(rise.lt(zero), V::splat(-1.0), V::splat(1.0));
        let mut left = zero.max(sign * dot(&weights.slopes[0], &[a, b, rise, c]));
        let mut right = zero.max(sign * dot(&weights.slopes[1], &[b, rise, c, d]));
        let size = sign * rise;
        let is_steep = (V::splat(3.0) * size).lt(left.max(right)) & left.eq(left);
        if V::any(is_steep) {
            let [lesser, greater] = limit(left.min(right) / size, left.max(right) / size);
            let (lesser, greater, rising) = (lesser * size, greater * size, left.lt(right));
            left = V::select(is_steep, V::select(rising, lesser, greater), left);
            right = V::select(is_steep, V::select(rising, greater, lesser), right);
        }
        let value = sign.mul_add(dot(&weights.shape, &[size, left, right]), f[2]);
        confine(value, f[2].min(f[3]), f[2].max(f[3]))
    }
}

/// Brings two slopes, in units of the cell's own and the greater above 3, into the ellipse where
/// the cubic is monotone. Raising the lesser first is what keeps the fourth order.
#[inline(always)]
fn limit<V: Lanes>(lesser: V, greater: V) -> [V; 2] {
    let four = V::splat(4.0);
    let greater = greater.min(four);
    let lesser = lesser.max(ellipse(greater)[0].min(four - greater)).min(V::splat(3.0));
    [lesser, greater.min(ellipse(lesser)[1])]
}

/// The two values of one slope that are on the ellipse with the other.
#[inline(always)]
fn ellipse<V: Lanes>(other: V) -> [V; 2] {
    let middle = V::splat(3.0) - V::splat(0.5) * other;
    let spread = (V::splat(0.75) * other * (V::splat(4.0) - other)).sqrt();
    [middle - spread, middle + spread]
}
