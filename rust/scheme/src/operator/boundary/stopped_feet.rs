//! Stopping feet at the `Dirichlet` faces and the exits: each follows `x + μ b h ± √μ spread` to the
//! first, or to `μ = 1`, and has the positive weight `2 / (√μ (√μ₊ + √μ₋))`.

use crate::model::domain::{Domain, Point};

/// Two feet, with weights that are 1 for a pair inside the box.
#[derive(Clone, Copy, Debug)]
pub struct Pair {
    pub feet: [Point; 2],
    pub weights: [f64; 2],
}

const SIGNS: [f64; 2] = [1.0, -1.0];

/// Gives the pair and the reach `√μ` of each foot, unless neither is stopped. `exits` has the reach at
/// which each meets an exit.
///
/// The weights, of Reisinger and Rotaetxe Arto, keep the drift and variance of a whole step, and so
/// add up to more than 2: the step solves for the node's value, which stands for the excess.
pub fn stop(
    domain: &Domain,
    [x, centre, spread]: [&Point; 3],
    exits: [Option<f64>; 2],
) -> Option<(Pair, [f64; 2])> {
    let mut hits = exits.map(|exit| exit.map(|reach| (reach, None)));
    for (sign, hit) in SIGNS.into_iter().zip(&mut hits) {
        // A path that is cut short may end beyond a face from which it would have turned back.
        let sides = domain.dirichlet.iter().chain(&domain.dirichlet).enumerate();
        for (visit, side) in sides {
            let (k, end) = (side.axis, hit.map(|(reach, _): (f64, _)| reach));
            let at = match end {
                Some(r) => x[k] + r * (r * (centre[k] - x[k]) + sign * spread[k]),
                None if visit < domain.dirichlet.len() => centre[k] + sign * spread[k],
                None => break,
            };
            if side.excess(at) <= 0.0 {
                continue;
            }
            let (drift, noise) =
                ((centre[k] - x[k]) * side.outward, sign * spread[k] * side.outward);
            // A query may start on the face itself.
            let distance = ((side.end - x[k]) * side.outward).max(1e-10 / side.inverse_width);
            let root = (noise * noise + 4.0 * drift * distance).max(0.0).sqrt();
            let reach = if noise >= 0.0 {
                2.0 * distance / (noise + root)
            } else {
                (root - noise) / (2.0 * drift)
            };
            let reach = if reach > 1e-100 { reach.min(1.0) } else { 1e-100 };
            if hit.is_none_or(|(earliest, _)| reach < earliest) {
                *hit = Some((reach, Some(side)));
            }
        }
    }
    if hits.iter().all(Option::is_none) {
        return None;
    }
    let reaches = hits.map(|hit| hit.map_or(1.0, |(reach, _)| reach));
    let mut pair = Pair { feet: [*x; 2], weights: [0.0; 2] };
    for (foot, &reach) in reaches.iter().enumerate() {
        pair.weights[foot] = 2.0 / (reach * (reaches[0] + reaches[1]));
        for (k, [lower, upper]) in domain.axes.iter().enumerate() {
            let at = &mut pair.feet[foot][k];
            *at += reach * (reach * (centre[k] - x[k]) + SIGNS[foot] * spread[k]);
            if hits[foot].is_some() {
                *at = at.max(lower.limit).min(upper.limit);
            }
        }
        if let Some((_, Some(side))) = hits[foot] {
            pair.feet[foot][side.axis] = side.end;
        }
    }
    Some((pair, reaches))
}

#[cfg(test)]
pub(super) mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::model::domain::Face;

    pub fn seeded() -> ProptestConfig {
        ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() }
    }

    pub fn cube(face: Face) -> Domain {
        Domain::new(&[[0.0, 1.0]; 3], &[[face; 2]; 3]).unwrap()
    }

    pub fn point(range: std::ops::Range<f64>) -> impl Strategy<Value = Point> {
        prop::array::uniform3(range)
            .prop_map(|x| std::array::from_fn(|k| if k < 3 { x[k] } else { 0.0 }))
    }

    pub fn moment(pair: &Pair, of: impl Fn(&Point) -> f64) -> f64 {
        (pair.weights[0] * of(&pair.feet[0]) + pair.weights[1] * of(&pair.feet[1])) / 2.0
    }

    pub fn is_in_the_cube(pair: &Pair) -> bool {
        pair.feet.iter().flatten().all(|x| (-1e-12..=1.0 + 1e-12).contains(x))
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn stopped_pairs_keep_the_drift_and_the_time(
            x in point(0.01..0.99), drift in point(-0.3..0.3), spread in point(-0.6..0.6),
        ) {
            let centre: Point = std::array::from_fn(|k| x[k] + drift[k]);
            if let Some((pair, reaches)) = stop(&cube(Face::Dirichlet), [&x, &centre, &spread], [None; 2]) {
                prop_assert!(pair.weights.iter().all(|&w| w > 0.0) && is_in_the_cube(&pair));
                let elapsed = [0, 1].map(|foot| pair.weights[foot] * reaches[foot].powi(2));
                prop_assert!((elapsed[0] + elapsed[1] - 2.0).abs() < 1e-9);
                for k in 0..3 {
                    prop_assert!((moment(&pair, |f| f[k] - x[k]) - drift[k]).abs() < 1e-9);
                }
            }
        }
    }
}
