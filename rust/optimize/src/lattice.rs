//! The coarse lattice on which several variables are searched for competing minima.

use crate::space::{MOST_SEARCHED, Terrain};

/// In sizes of the best control so far: how far the lattice goes towards an infinite bound.
pub const LOOK_AROUND: f64 = 4.0;

/// The places along each of `m` controls.
pub fn places_along(terrain: Terrain, m: usize) -> usize {
    match (terrain, m) {
        (Terrain::Bowl, 2) | (Terrain::Rolling, 3 | 4) | (Terrain::Rugged, 5..) => 3,
        (Terrain::Bowl, _) | (Terrain::Rolling, 5..) => 2,
        (Terrain::Rolling, _) | (Terrain::Rugged, 4) => 5,
        (Terrain::Rugged, 3) => 7,
        (Terrain::Rugged, _) => 11,
    }
}

/// Visits each place, with its number and its digits.
#[inline(always)]
pub fn for_each_place<E>(
    m: usize,
    count: usize,
    mut visit: impl FnMut(usize, &[usize; MOST_SEARCHED]) -> Result<(), E>,
) -> Result<(), E> {
    let mut digits = [0; MOST_SEARCHED];
    for index in 0..count.pow(m as u32) {
        visit(index, &digits)?;
        for digit in &mut digits[..m] {
            *digit += 1;
            if *digit < count {
                break;
            }
            *digit = 0;
        }
    }
    Ok(())
}
