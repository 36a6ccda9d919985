//! Lanes as plain arrays. One lane is the scalar reference; on aarch64, where NEON with FMA is
//! always there, the compiler turns four lanes into pairs of NEON registers.

use std::array::from_fn;

use crate::lanes::{Lanes, Offsets};

#[derive(Clone, Copy)]
pub(crate) struct Portable<const N: usize>([f64; N]);

#[derive(Clone, Copy)]
pub(crate) struct Mask<const N: usize>([bool; N]);

macro_rules! by_operator {
    ($type:ident: $($trait:ident $method:ident),*) => {$(
        impl<const N: usize> std::ops::$trait for $type<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(from_fn(|lane| self.0[lane].$method(other.0[lane])))
            }
        }
    )*};
}

/// Methods of one operand, and comparisons, each by the method of `f64` that has its name.
macro_rules! by_lane {
    ($($unary:ident),*; $($comparison:ident),*) => {
        $(#[inline(always)]
        fn $unary(self) -> Self {
            Self(self.0.map(f64::$unary))
        })*
        $(#[inline(always)]
        fn $comparison(self, other: Self) -> Mask<N> {
            Mask(from_fn(|lane| self.0[lane].$comparison(&other.0[lane])))
        })*
    };
}

by_operator!(Portable: Add add, Sub sub, Mul mul, Div div);
by_operator!(Mask: BitAnd bitand, BitOr bitor);

impl<const N: usize> std::ops::Not for Mask<N> {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(self.0.map(|set| !set))
    }
}

impl<const N: usize> Portable<N> {
    #[inline(always)]
    unsafe fn columns<const K: usize>(table: *const f64, at: &Offsets) -> [Self; K] {
        // SAFETY: the caller vouches for K elements at each offset.
        from_fn(|k| Self(from_fn(|lane| unsafe { *table.add(at[lane] + k) })))
    }
}

impl<const N: usize> Lanes for Portable<N> {
    const COUNT: usize = N;
    type Mask = Mask<N>;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self([value; N])
    }

    #[inline(always)]
    fn from_slice(values: &[f64]) -> Self {
        Self(from_fn(|lane| values[lane]))
    }

    #[inline(always)]
    fn write(self, values: &mut [f64]) {
        values[..N].copy_from_slice(&self.0);
    }

    #[inline(always)]
    fn first(self) -> f64 {
        self.0[0]
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(from_fn(|lane| self.0[lane].mul_add(factor.0[lane], addend.0[lane])))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self::select(self.lt(other), self, other)
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self::select(other.lt(self), self, other)
    }

    #[inline(always)]
    fn or_bits(self, other: Self) -> Self {
        Self(std::array::from_fn(|k| f64::from_bits(self.0[k].to_bits() | other.0[k].to_bits())))
    }

    by_lane!(floor, sqrt; lt, le, eq);

    #[inline(always)]
    fn select(mask: Mask<N>, yes: Self, no: Self) -> Self {
        Self(from_fn(|lane| if mask.0[lane] { yes.0[lane] } else { no.0[lane] }))
    }

    #[inline(always)]
    fn bits(mask: Mask<N>) -> u32 {
        (0..N).fold(0, |bits, lane| bits | (u32::from(mask.0[lane]) << lane))
    }

    #[inline(always)]
    unsafe fn quads(table: *const f64, at: &Offsets) -> [Self; 4] {
        // SAFETY: the same contract.
        unsafe { Self::columns(table, at) }
    }

    #[inline(always)]
    unsafe fn pairs(table: *const f64, at: &Offsets) -> [Self; 2] {
        // SAFETY: the same contract.
        unsafe { Self::columns(table, at) }
    }
}
