//! Four lanes on AVX2 with FMA.
//!
//! Every `unsafe` block here calls an intrinsic, for one reason: the type is private, and is handed
//! to a kernel only after the processor has been checked. Slices are cut to length before a load.
#![allow(clippy::undocumented_unsafe_blocks)]

use std::arch::x86_64::*;

use crate::intrinsics::by_intrinsic;
use crate::lanes::{Lanes, Offsets};

#[derive(Clone, Copy)]
pub(crate) struct Avx2(__m256d);

by_intrinsic!(Avx2: Add add _mm256_add_pd, Sub sub _mm256_sub_pd, Mul mul _mm256_mul_pd, Div div _mm256_div_pd);

#[derive(Clone, Copy)]
pub(crate) struct Mask(__m256d);

by_intrinsic!(Mask: BitAnd bitand _mm256_and_pd, BitOr bitor _mm256_or_pd);

impl std::ops::Not for Mask {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(unsafe { _mm256_xor_pd(self.0, _mm256_castsi256_pd(_mm256_set1_epi64x(-1))) })
    }
}

impl Lanes for Avx2 {
    const COUNT: usize = 4;
    type Mask = Mask;

    by_intrinsic!(memory: _mm256_set1_pd, _mm256_loadu_pd, _mm256_storeu_pd, _mm256_cvtsd_f64);
    by_intrinsic!(mul_add(factor, addend) _mm256_fmadd_pd, sqrt() _mm256_sqrt_pd);
    by_intrinsic!(min(other) _mm256_min_pd, max(other) _mm256_max_pd);
    by_intrinsic!(or_bits(other) _mm256_or_pd);
    by_intrinsic!(floor() _mm256_floor_pd);
    by_intrinsic!(compare: _mm256_cmp_pd, Mask);

    #[inline(always)]
    fn select(mask: Mask, yes: Self, no: Self) -> Self {
        Self(unsafe { _mm256_blendv_pd(no.0, yes.0, mask.0) })
    }

    #[inline(always)]
    fn bits(mask: Mask) -> u32 {
        unsafe { _mm256_movemask_pd(mask.0) as u32 }
    }

    #[inline(always)]
    unsafe fn quads(table: *const f64, at: &Offsets) -> [Self; 4] {
        unsafe {
            let ([a, b], [c, d]) = (Self::pairs(table, at), Self::pairs(table.add(2), at));
            [a, b, c, d]
        }
    }

    #[inline(always)]
    unsafe fn pairs(table: *const f64, at: &Offsets) -> [Self; 2] {
        unsafe {
            let even = _mm256_loadu2_m128d(table.add(at[2]), table.add(at[0]));
            let odd = _mm256_loadu2_m128d(table.add(at[3]), table.add(at[1]));
            [Self(_mm256_unpacklo_pd(even, odd)), Self(_mm256_unpackhi_pd(even, odd))]
        }
    }
}
