//! The vector operations that kernels are written in.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Not, Sub};

use crate::{LANES, Row, WIDEST};

/// Where each lane reads a table, in elements.
pub type Offsets = [usize; WIDEST];

/// The numbers that [`Lanes::pick`] chooses from.
pub const NEAR: usize = 16;

/// A vector of `f64`. Every back end rounds alike, so a lane's result is the same on all of them.
///
/// The implementing types are private, and reach a kernel only through
/// [`InstructionSet::run`](crate::InstructionSet::run), which has checked the processor.
pub trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    const COUNT: usize;
    const PICKS_FAST: bool = false;
    type Mask: Copy
        + BitAnd<Output = Self::Mask>
        + BitOr<Output = Self::Mask>
        + Not<Output = Self::Mask>;

    fn splat(value: f64) -> Self;
    fn from_slice(values: &[f64]) -> Self;
    fn write(self, values: &mut [f64]);
    fn first(self) -> f64;

    /// `self * factor + addend`, rounded once.
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    /// Gives `other` if either is NaN.
    fn min(self, other: Self) -> Self;
    /// Gives `other` if either is NaN.
    fn max(self, other: Self) -> Self;
    /// The bits that either has.
    fn or_bits(self, other: Self) -> Self;
    fn floor(self) -> Self;
    fn sqrt(self) -> Self;

    fn lt(self, other: Self) -> Self::Mask;
    fn le(self, other: Self) -> Self::Mask;
    fn eq(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;
    /// One bit for each lane, the first lane lowest.
    fn bits(mask: Self::Mask) -> u32;

    /// Vector `k` holds `table[offsets[lane] + k]`. Short loads and a transposition cost a
    /// fraction of what four gather instructions do.
    ///
    /// # Safety
    /// Four elements must be readable at each of the first `COUNT` offsets.
    unsafe fn quads(table: *const f64, offsets: &Offsets) -> [Self; 4];

    /// As [`Lanes::quads`], for two elements.
    ///
    /// # Safety
    /// Two elements must be readable at each of the first `COUNT` offsets.
    unsafe fn pairs(table: *const f64, offsets: &Offsets) -> [Self; 2];

    /// Vector `k` holds `near[offsets[lane] + k]`, for offsets that are whole numbers and leave room.
    /// It beats [`Lanes::quads`] only where `PICKS_FAST` says so.
    #[inline(always)]
    fn pick<const W: usize>(near: &[f64; NEAR], offsets: Self) -> [Self; W] {
        let offsets = offsets.offsets();
        std::array::from_fn(|k| Self::from_slice(&offsets.map(|offset| near[(offset + k) % NEAR])))
    }

    #[inline(always)]
    fn load(row: &Row, lane: usize) -> Self {
        Self::from_slice(&row[lane..lane + Self::COUNT])
    }

    #[inline(always)]
    fn store(self, row: &mut Row, lane: usize) {
        self.write(&mut row[lane..lane + Self::COUNT]);
    }

    /// Gives `low` for a NaN.
    #[inline(always)]
    fn clamp(self, low: Self, high: Self) -> Self {
        self.max(low).min(high)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.max(Self::splat(0.0) - self)
    }

    #[inline(always)]
    fn any(mask: Self::Mask) -> bool {
        Self::bits(mask) != 0
    }

    #[inline(always)]
    fn all(mask: Self::Mask) -> bool {
        Self::bits(mask) == (1 << Self::COUNT) - 1
    }

    /// Converts whole numbers below 2³².
    #[inline(always)]
    fn offsets(self) -> Offsets {
        // Adding 2⁵² leaves the integer in the low bits, on every instruction set.
        let mut shifted = [0.0; WIDEST];
        (self + Self::splat(4_503_599_627_370_496.0)).write(&mut shifted);
        let mut offsets = [0; WIDEST];
        for lane in 0..Self::COUNT {
            offsets[lane] = shifted[lane].to_bits() as u32 as usize;
        }
        offsets
    }
}

/// The first lane of each vector of a batch of `n`.
///
/// The remainder spares the bounds checks. Capping the count would too, but then the compiler
/// unrolls every loop in full, which runs slower.
#[inline(always)]
pub fn vectors<V: Lanes>(n: usize) -> impl Iterator<Item = usize> {
    (0..n.div_ceil(WIDEST) * (WIDEST / V::COUNT)).map(|vector| vector * V::COUNT % LANES)
}
