//! `min |y - y₀|²` subject to `normal_k · y <= offset_k`, by the dual method of Goldfarb and Idnani,
//! whose multipliers stay positive. It runs for each node and step, so it allocates nothing.

use crate::space::{MOST_SEARCHED, Vector};

/// The points with `normal · y <= offset`.
pub struct HalfSpace {
    pub normal: Vector,
    pub offset: f64,
}

#[inline(always)]
pub fn dot(a: &Vector, b: &Vector) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Moves `y` into all the half-spaces, and gives the multipliers of the first of them. Fails if
/// they have no point in common.
pub fn project(y: &mut Vector, spaces: &[HalfSpace], multipliers: &mut [f64]) -> Option<()> {
    let mut active = [(0, 0.0); MOST_SEARCHED];
    let mut count = 0;
    let noise = 1e-13 * dot(y, y).sqrt();
    for _ in 0..4 * spaces.len() {
        let distance = |space: &HalfSpace| {
            (dot(&space.normal, y) - space.offset) / dot(&space.normal, &space.normal).sqrt()
        };
        let idle = (0..spaces.len()).filter(|&k| active[..count].iter().all(|a| a.0 != k));
        let violated = idle.map(|k| (k, distance(&spaces[k]))).filter(|v| v.1 > noise);
        let Some((entering, _)) = violated.max_by(|a, b| a.1.total_cmp(&b.1)) else {
            multipliers.fill(0.0);
            for &(k, multiplier) in &active[..count] {
                multipliers.get_mut(k).into_iter().for_each(|slot| *slot = multiplier);
            }
            return Some(());
        };
        let (space, mut multiplier) = (&spaces[entering], 0.0);
        loop {
            let (free, shares) =
                split(&space.normal, active[..count].iter().map(|a| &spaces[a.0].normal));
            let is_free = count < MOST_SEARCHED
                && dot(&free, &free) > 1e-20 * dot(&space.normal, &space.normal);
            let excess = dot(&space.normal, y) - space.offset;
            let whole = if is_free { excess / dot(&free, &free) } else { f64::INFINITY };
            let leaving =
                (0..count).filter(|&k| shares[k] > 0.0).map(|k| (k, active[k].1 / shares[k]));
            let leaving = leaving.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|l| l.1 < whole);
            let length =
                Some(leaving.map_or(whole, |l| l.1)).filter(|length| length.is_finite())?;
            y.iter_mut().zip(free).for_each(|(y, free)| *y -= length * free);
            (0..count).for_each(|k| active[k].1 -= length * shares[k]);
            multiplier += length;
            let Some((k, _)) = leaving else { break };
            count -= 1;
            active[k] = active[count];
        }
        (active[count], count) = ((entering, multiplier), count + 1);
    }
    None
}

/// Writes `v` as a part orthogonal to the `normals`, plus shares of them.
fn split<'a>(v: &Vector, normals: impl Iterator<Item = &'a Vector>) -> (Vector, Vector) {
    let mut basis = [Vector::default(); MOST_SEARCHED];
    let mut triangle = [Vector::default(); MOST_SEARCHED];
    let orthogonalise = |mut v: Vector, basis: &[Vector]| {
        let mut shares = Vector::default();
        for (share, base) in shares.iter_mut().zip(basis) {
            *share = dot(&v, base) / dot(base, base);
            v.iter_mut().zip(base).for_each(|(v, base)| *v -= *share * base);
        }
        (v, shares)
    };
    let mut count = 0;
    for normal in normals {
        (basis[count], triangle[count]) = orthogonalise(*normal, &basis[..count]);
        count += 1;
    }
    let (free, mut shares) = orthogonalise(*v, &basis[..count]);
    for k in (0..count).rev() {
        for j in 0..k {
            shares[j] -= triangle[k][j] * shares[k];
        }
    }
    (free, shares)
}
