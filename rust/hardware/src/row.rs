//! Batches: every kernel works on rows of up to [`LANES`] independent numbers.

use std::ops::BitOrAssign;

use derive_more::{Deref, DerefMut};

/// Long enough to hide an interpreter's overhead, short enough for dozens to fit the L1 cache.
pub const LANES: usize = 128;

/// Lanes in the widest vector.
pub const WIDEST: usize = 8;

/// One number for each lane of a batch.
#[derive(Clone, Copy, Debug, Deref, DerefMut)]
#[repr(align(64))]
pub struct Row(pub [f64; LANES]);

impl Row {
    pub const ZERO: Row = Row([0.0; LANES]);
}

impl Default for Row {
    fn default() -> Self {
        Row::ZERO
    }
}

/// The number of lanes that kernels touch when `n` are in use.
#[inline(always)]
pub fn padded(n: usize) -> usize {
    n.next_multiple_of(WIDEST).min(LANES)
}

/// Repeats lane `n - 1` up to a whole vector, so that no kernel meets a stale number.
#[inline(always)]
pub fn pad(rows: &mut [Row], n: usize) -> usize {
    let whole = padded(n);
    if whole > n {
        for row in rows {
            let last = row[n - 1];
            row[n..whole].fill(last);
        }
    }
    whole
}

/// Some of the lanes of a batch; iterates in increasing order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LaneSet(u128);

impl LaneSet {
    pub const EMPTY: LaneSet = LaneSet(0);

    /// The lanes below `n`.
    #[inline(always)]
    pub fn first(n: usize) -> Self {
        LaneSet(if n >= LANES { u128::MAX } else { (1 << n) - 1 })
    }

    #[inline(always)]
    pub fn only(lane: usize) -> Self {
        LaneSet(1 << lane)
    }

    #[inline(always)]
    pub fn below(self, n: usize) -> Self {
        LaneSet(self.0 & Self::first(n).0)
    }

    #[inline(always)]
    pub fn without(self, other: Self) -> Self {
        LaneSet(self.0 & !other.0)
    }

    #[inline(always)]
    pub fn keep(self, test: impl Fn(usize) -> bool) -> Self {
        LaneSet(self.fold(0, |set, lane| set | (u128::from(test(lane)) << lane)))
    }

    /// The lanes in order, and then the last again to the end.
    #[inline(always)]
    pub fn packed(self) -> [u8; LANES] {
        let mut lanes = [self.last().unwrap_or(0) as u8; LANES];
        lanes.iter_mut().zip(self).for_each(|(slot, lane)| *slot = lane as u8);
        lanes
    }

    #[inline(always)]
    pub fn insert(&mut self, lane: usize) {
        self.0 |= 1 << lane;
    }

    #[inline(always)]
    pub fn contains(self, lane: usize) -> bool {
        self.0 >> lane & 1 == 1
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }
}

impl BitOrAssign for LaneSet {
    #[inline(always)]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl Iterator for LaneSet {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let lane = (self.0 != 0).then(|| self.0.trailing_zeros() as usize)?;
        self.0 &= self.0 - 1;
        Some(lane)
    }

    #[inline(always)]
    fn count(self) -> usize {
        self.0.count_ones() as usize
    }
}

/// A [`LaneSet`] being gathered from vectors' masks. Bytes are much cheaper to set than its bits.
#[derive(Default)]
pub struct Marks([u8; LANES / 8]);

impl Marks {
    /// Adds the lanes of a vector that starts at lane `first`, one bit each.
    #[inline(always)]
    pub fn add(&mut self, first: usize, bits: u32) {
        self.0[first % LANES / 8] |= (bits as u8) << (first % 8);
    }

    #[inline(always)]
    pub fn lanes(&self) -> LaneSet {
        LaneSet(u128::from_le_bytes(self.0))
    }
}
