//! The best control that each point has found, over all its basins and windows.

use costogo_hardware::{Kernel, LaneSet, Lanes, Marks, Row};

use super::bracket::Brackets;
use super::key;
use crate::lanes::{vectors_of, wrapped};

#[derive(Default)]
pub struct Minima {
    pub best: Row,
    /// Its key, and at the end its value.
    pub least: Row,
    /// The points where it lies against a wall.
    pub walled: LaneSet,
    /// Those where it is inadmissible or infeasible, with a key for each.
    pub rejected: LaneSet,
    pub keys: Row,
    /// Those where it is on its way to an infinite bound.
    pub runaway: LaneSet,
}

/// Takes each bracket's best sample, where it beats the best so far.
pub struct KeepBetter<'a> {
    pub minima: &'a mut Minima,
    pub brackets: &'a Brackets,
    pub bounds: [&'a Row; 2],
    pub is_periodic: bool,
    pub is_member: &'a Row,
    pub points: LaneSet,
}

impl Kernel for KeepBetter<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let (minima, rows) = (self.minima, &self.brackets.rows);
        let (mut better, mut walled) = (Marks::default(), Marks::default());
        for lane in vectors_of::<V>(self.points) {
            let (low, high) = (V::load(self.bounds[0], lane), V::load(self.bounds[1], lane));
            let at = wrapped(V::load(&rows.at[2], lane), low, high, self.is_periodic);
            let (best, least, key) = (
                V::load(&minima.best, lane),
                V::load(&minima.least, lane),
                V::load(&rows.key[2], lane),
            );
            let is_better = key.lt(least) | (key.eq(least) & at.abs().lt(best.abs()));
            let is_better = is_better & V::splat(0.0).lt(V::load(self.is_member, lane));
            V::select(is_better, at, best).store(&mut minima.best, lane);
            V::select(is_better, key, least).store(&mut minima.least, lane);
            let ceiling = key::kind(key).1;
            let is_walled =
                ceiling.le(V::load(&rows.key[1], lane)) | ceiling.le(V::load(&rows.key[3], lane));
            better.add(lane, V::bits(is_better));
            walled.add(lane, V::bits(is_better & is_walled));
        }
        minima.walled = minima.walled.without(better.lanes());
        minima.walled |= walled.lanes();
    }
}
