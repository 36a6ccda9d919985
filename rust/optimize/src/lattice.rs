//! The coarse lattice on which several variables are searched for competing minima.

use crate::space::{MOST_SEARCHED, ObjectiveClass};

/// In sizes of the best control so far: how far the lattice goes towards an infinite bound.
pub const UNBOUNDED_EXTENT: f64 = 4.0;

/// The places along each of `m` controls.
pub fn places_along(class: ObjectiveClass, m: usize) -> usize {
    match (class, m) {
        (ObjectiveClass::Unimodal, 2)
        | (ObjectiveClass::FewMinima, 3 | 4)
        | (ObjectiveClass::ManyMinima, 5..) => 3,
        (ObjectiveClass::Unimodal, _) | (ObjectiveClass::FewMinima, 5..) => 2,
        (ObjectiveClass::FewMinima, _) | (ObjectiveClass::ManyMinima, 4) => 5,
        (ObjectiveClass::ManyMinima, 3) => 7,
        _ => 11,
    }
}

/// Each place's number, and its digits.
#[inline(always)]
pub fn places(m: usize, count: usize) -> impl Iterator<Item = (usize, [usize; MOST_SEARCHED])> {
    let mut next = [0; MOST_SEARCHED];
    (0..count.pow(m as u32)).map(move |index| {
        let digits = next;
        for digit in &mut next[..m] {
            *digit = if *digit + 1 < count { *digit + 1 } else { 0 };
            if *digit > 0 {
                break;
            }
        }
        (index, digits)
    })
}
