//! Where a scan has its places: evenly in a window, in four nested stages, or at every scale.

use std::ops::Range;

/// The gaps of the finest even scan that a point with a last optimum gets. Others get twice as many.
pub const GAPS: usize = 24;

/// The stage that has them all.
pub const FULL_STAGE: usize = 2;

/// The places of its first stage, which come in increasing order.
pub const FIRST_PLACES: usize = 5;

/// The places of an even scan in the order in which they are tried, in gaps from the window's start.
/// The early ones are uneven, so that no oscillation which the last stage resolves can hide from them.
const ORDER: [usize; GAPS + 1] =
    [0, 5, 12, 17, 24, 3, 8, 15, 20, 1, 2, 4, 6, 7, 9, 10, 11, 13, 14, 16, 18, 19, 21, 22, 23];
/// For a periodic control, whose last place would be its first.
const PERIODIC_ORDER: [usize; GAPS] =
    [0, 5, 10, 14, 19, 3, 7, 12, 17, 21, 1, 2, 4, 6, 8, 9, 11, 13, 15, 16, 18, 20, 22, 23];

/// Between the places of a scan at every scale.
const SCALE_RATIO: f64 = 8.0;
/// Enough of them to go from the surrogate for an infinite bound down to its inverse.
const SCALES: i32 = 28;
/// The most places that any scan has.
pub const MOST_PLACES: usize = 2 * SCALES as usize + 1;

#[derive(Default)]
pub struct Stage {
    /// The rows that it adds to those of the stages before.
    pub added: Range<usize>,
    /// All its rows, by increasing place.
    pub rows: Vec<usize>,
    /// Each three neighbouring rows, with the weights that give their curvature in a window of 1.
    pub triples: Vec<([usize; 3], [f64; 3])>,
}

#[derive(Default)]
pub struct Layout {
    /// Of each row: its share of the window or, at every scale, of the way from the anchor to a bound.
    pub shares: Vec<f64>,
    pub stages: Vec<Stage>,
    pub is_periodic: bool,
    /// In radians, of a sinusoid over the window; 0 for a parabola.
    pub angle: f64,
}

impl Layout {
    pub fn even(is_periodic: bool, angle: f64) -> Self {
        let (order, ends) = match is_periodic {
            true => (&PERIODIC_ORDER[..], [0, FIRST_PLACES, 10, GAPS, 2 * GAPS]),
            false => (&ORDER[..], [0, FIRST_PLACES, 9, GAPS + 1, 2 * GAPS + 1]),
        };
        let places = order.iter().map(|&k| k as f64).chain((0..GAPS).map(|k| k as f64 + 0.5));
        let shares: Vec<_> = places.map(|place| place / GAPS as f64).collect();
        let stage = |ends: &[usize]| {
            let (count, mut rows) = (ends[1], Vec::from_iter(0..ends[1]));
            rows.sort_by(|&a, &b| shares[a].total_cmp(&shares[b]));
            let triple = |first: usize| {
                let three = [first, first + 1, first + 2];
                let places = three.map(|k| shares[rows[k % count]] + (k / count) as f64);
                (three.map(|k| rows[k % count]), curvature_weights(places, angle))
            };
            let triples = (0..if is_periodic { count } else { count - 2 }).map(triple).collect();
            Stage { added: ends[0]..count, rows, triples }
        };
        let stages = ends.windows(2).map(stage).collect();
        Layout { shares, stages, is_periodic, angle }
    }

    pub fn at_every_scale() -> Self {
        let sizes = (0..SCALES).map(|k| SCALE_RATIO.powi(-k));
        let shares = sizes.clone().map(|size| -size).chain([0.0]).chain(sizes.rev()).collect();
        let rows = Vec::from_iter(0..MOST_PLACES);
        let stages = vec![Stage { added: 0..MOST_PLACES, rows, triples: Vec::new() }];
        Layout { shares, stages, ..Layout::default() }
    }
}

/// The weights of the second divided difference, which is the same for any three samples of a
/// parabola. With an angle they give `angle² / 2` times the mean of the sinusoid through the samples.
fn curvature_weights(places: [f64; 3], angle: f64) -> [f64; 3] {
    let chord = |d: f64| if angle == 0.0 { d } else { (0.5 * angle * d).sin() / (0.5 * angle) };
    std::array::from_fn(|k| {
        let [own, a, b] = [k, k + 1, k + 2].map(|k| places[k % 3]);
        (0.5 * angle * (a - b)).cos() / (chord(own - a) * chord(own - b))
    })
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn every_triple_of_a_parabola_or_a_sinusoid_has_the_same_curvature() {
        for (is_periodic, angle) in [(false, 0.0), (false, 2.0), (true, TAU)] {
            let layout = Layout::even(is_periodic, angle);
            let cost = |s: f64| match angle {
                0.0 => 3.0 * s * s - s + 2.0,
                _ => (angle * s + 1.0).cos() + 6.0 / (angle * angle),
            };
            for (rows, weights) in layout.stages.iter().flat_map(|stage| &stage.triples) {
                let sum: f64 = (0..3).map(|k| weights[k] * cost(layout.shares[rows[k]])).sum();
                assert!((sum - 3.0).abs() < 1e-10, "{sum} at {rows:?}");
            }
        }
    }
}
