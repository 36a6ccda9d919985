//! Eight lanes on AVX-512F, which every processor since Skylake-SP and Zen 4 has.
//!
//! Every `unsafe` block here calls an intrinsic, for one reason: the type is private, and is handed
//! to a kernel only after the processor has been checked. Slices are cut to length before a load.
#![allow(clippy::undocumented_unsafe_blocks)]

use std::arch::x86_64::*;

use crate::intrinsics::by_intrinsic;
use crate::lanes::{Lanes, NEAR, Offsets};

#[derive(Clone, Copy)]
pub(crate) struct Avx512(__m512d);

by_intrinsic!(Avx512: Add add _mm512_add_pd, Sub sub _mm512_sub_pd, Mul mul _mm512_mul_pd, Div div _mm512_div_pd);

impl Lanes for Avx512 {
    const COUNT: usize = 8;
    const PICKS_FAST: bool = true;
    type Mask = __mmask8;

    by_intrinsic!(memory: _mm512_set1_pd, _mm512_loadu_pd, _mm512_storeu_pd, _mm512_cvtsd_f64);
    by_intrinsic!(mul_add(factor, addend) _mm512_fmadd_pd, sqrt() _mm512_sqrt_pd);
    by_intrinsic!(or_bits(other) _mm512_or_pd);
    by_intrinsic!(min(other) _mm512_min_pd, max(other) _mm512_max_pd);
    by_intrinsic!(floor() _mm512_roundscale_pd::<{ _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC }>);
    by_intrinsic!(compare: _mm512_cmp_pd_mask, std::convert::identity);

    #[inline(always)]
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self {
        Self(unsafe { _mm512_mask_blend_pd(mask, no.0, yes.0) })
    }

    #[inline(always)]
    fn bits(mask: Self::Mask) -> u32 {
        mask.into()
    }

    /// Goes through memory: extracting the lanes takes shuffles, which the loads that follow need.
    #[inline(always)]
    fn offsets(self) -> Offsets {
        let packed: [u32; 8] = unsafe { std::mem::transmute(_mm512_cvttpd_epu32(self.0)) };
        let mut offsets = [0; 8];
        for lane in 0..8 {
            offsets[lane] = unsafe { (&raw const packed[lane]).read_volatile() } as usize;
        }
        offsets
    }

    #[inline(always)]
    fn pick<const W: usize>(near: &[f64; NEAR], offsets: Self) -> [Self; W] {
        let (low, high) = (Self::from_slice(near), Self::from_slice(&near[Self::COUNT..]));
        let mut picked = [low; W];
        for k in 0..W {
            // Adding 2⁵² leaves the index in the low bits.
            let index = offsets + Self::splat(4_503_599_627_370_496.0 + k as f64);
            picked[k] = Self(unsafe {
                _mm512_permutex2var_pd(low.0, _mm512_castpd_si512(index.0), high.0)
            });
        }
        picked
    }

    #[inline(always)]
    unsafe fn quads(table: *const f64, at: &Offsets) -> [Self; 4] {
        unsafe {
            let (a, b) = (two_quads(table, at[0], at[2]), two_quads(table, at[1], at[3]));
            let (c, d) = (two_quads(table, at[4], at[6]), two_quads(table, at[5], at[7]));
            let (even_low, odd_low) = (_mm512_unpacklo_pd(a, b), _mm512_unpackhi_pd(a, b));
            let (even_high, odd_high) = (_mm512_unpacklo_pd(c, d), _mm512_unpackhi_pd(c, d));
            [
                Self(_mm512_shuffle_f64x2::<0b10_00_10_00>(even_low, even_high)),
                Self(_mm512_shuffle_f64x2::<0b10_00_10_00>(odd_low, odd_high)),
                Self(_mm512_shuffle_f64x2::<0b11_01_11_01>(even_low, even_high)),
                Self(_mm512_shuffle_f64x2::<0b11_01_11_01>(odd_low, odd_high)),
            ]
        }
    }

    #[inline(always)]
    unsafe fn pairs(table: *const f64, at: &Offsets) -> [Self; 2] {
        unsafe {
            let even = four_pairs(table, [at[0], at[2], at[4], at[6]]);
            let odd = four_pairs(table, [at[1], at[3], at[5], at[7]]);
            [Self(_mm512_unpacklo_pd(even, odd)), Self(_mm512_unpackhi_pd(even, odd))]
        }
    }
}

#[inline(always)]
unsafe fn two_quads(table: *const f64, low: usize, high: usize) -> __m512d {
    unsafe {
        let low = _mm512_castpd256_pd512(_mm256_loadu_pd(table.add(low)));
        _mm512_insertf64x4::<1>(low, _mm256_loadu_pd(table.add(high)))
    }
}

#[inline(always)]
unsafe fn four_pairs(table: *const f64, at: [usize; 4]) -> __m512d {
    unsafe {
        let low = _mm256_loadu2_m128d(table.add(at[1]), table.add(at[0]));
        let high = _mm256_loadu2_m128d(table.add(at[3]), table.add(at[2]));
        _mm512_insertf64x4::<1>(_mm512_castpd256_pd512(low), high)
    }
}
