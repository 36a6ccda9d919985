//! Loading from tables, each lane at its own place or all at one.

use costogo_hardware::{Lanes, NEAR, Offsets};

/// Where the lanes of a vector read a table.
pub(crate) trait Source<V: Lanes> {
    /// # Safety
    /// `W` entries, rounded up to an even number, must be readable at each lane's offset.
    unsafe fn line<const W: usize>(&self, table: *const f64) -> [V; W];
}

/// All at one place.
impl<V: Lanes> Source<V> for usize {
    #[inline(always)]
    unsafe fn line<const W: usize>(&self, table: *const f64) -> [V; W] {
        let mut entries = [V::splat(0.0); W];
        for entry in 0..W {
            // SAFETY: the caller vouches for W entries.
            entries[entry] = V::splat(unsafe { *table.add(self + entry) });
        }
        entries
    }
}

impl<V: Lanes> Source<V> for Offsets {
    #[inline(always)]
    unsafe fn line<const W: usize>(&self, table: *const f64) -> [V; W] {
        let mut entries = [V::splat(0.0); W];
        for first in (0..W.div_ceil(4)).map(|quad| 4 * quad) {
            // SAFETY: neither load passes W rounded up to an even number.
            let loaded = unsafe {
                if W - first > 2 {
                    V::quads(table.add(first), self)
                } else {
                    let [a, b] = V::pairs(table.add(first), self);
                    [a, b, a, b]
                }
            };
            let count = 4.min(W - first);
            entries[first..first + count].copy_from_slice(&loaded[..count]);
        }
        entries
    }
}

/// All within a short stretch, as the feet of neighbouring nodes are.
pub(crate) struct Near<V> {
    start: usize,
    offsets: V,
}

impl<V: Lanes> Near<V> {
    /// The stretch that starts `before` the first lane's offset, if it holds `width` entries at every
    /// lane's.
    #[inline(always)]
    pub fn of(offsets: V, before: usize, width: usize) -> Option<Self> {
        let start = whole(offsets.first()).saturating_sub(before);
        let offsets = offsets - V::splat(start as u32 as f64);
        let fit = V::splat(0.0).le(offsets) & offsets.le(V::splat((NEAR - width) as f64));
        V::all(fit).then_some(Near { start, offsets })
    }
}

/// Needs [`NEAR`] entries to be readable at the first lane's offset.
impl<V: Lanes> Source<V> for Near<V> {
    #[inline(always)]
    unsafe fn line<const W: usize>(&self, table: *const f64) -> [V; W] {
        // SAFETY: the stretch starts no later than the first lane's offset.
        V::pick(unsafe { &*table.add(self.start).cast() }, self.offsets)
    }
}

/// 2⁵². Adding it leaves a whole number in the low bits.
pub(crate) const WHOLE: f64 = 4_503_599_627_370_496.0;

/// As [`Lanes::offsets`], and cheaper than a saturating cast.
#[inline(always)]
pub(crate) fn whole(number: f64) -> usize {
    (number + WHOLE).to_bits() as u32 as usize
}

/// Vector `k` holds number `k` of the record of each lane's cell.
#[inline(always)]
pub(crate) fn records<V: Lanes, const W: usize>(table: &[[f64; W]], cells: V) -> [V; W] {
    const { assert!(W.is_multiple_of(2)) };
    assert!(!table.is_empty());
    let cells = cells.clamp(V::splat(0.0), V::splat(table.len() as f64 - 1.0));
    let (start, table) = (cells * V::splat(W as f64), table.as_flattened().as_ptr());
    // SAFETY: the cells were just clamped to the table.
    unsafe {
        if V::all(start.eq(V::splat(start.first()))) {
            whole(start.first()).line(table)
        } else {
            start.offsets().line(table)
        }
    }
}
