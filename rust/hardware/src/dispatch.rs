//! Choosing the instruction set, and compiling a kernel once for each.

use crate::portable::Portable;
use crate::{Lanes, padded};

/// Code that is generic over the vector type. `run`, and all that it calls with vectors, must be
/// `#[inline(always)]`: only then is it compiled with the chosen instructions.
pub trait Kernel {
    type Output;

    fn run<V: Lanes>(self) -> Self::Output;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Level {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "aarch64")]
    Neon,
    Scalar,
}

/// An instruction set that this processor has been seen to have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InstructionSet(Level);

impl InstructionSet {
    pub const SCALAR: Self = Self(Level::Scalar);

    /// The fastest comes first, and the scalar reference last.
    pub fn available() -> Vec<Self> {
        let mut levels = Vec::new();
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            if is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512dq")
                && is_x86_feature_detected!("avx512vl")
            {
                levels.push(Self(Level::Avx512));
            }
            levels.push(Self(Level::Avx2));
        }
        #[cfg(target_arch = "aarch64")]
        levels.push(Self(Level::Neon));
        levels.push(Self::SCALAR);
        levels
    }

    pub fn best() -> Self {
        Self::available()[0]
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => "avx512",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => "avx2",
            #[cfg(target_arch = "aarch64")]
            Level::Neon => "neon",
            Level::Scalar => "scalar",
        }
    }

    #[inline(always)]
    pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self.0 {
            // SAFETY: only `available` makes this level, after detecting its features.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { run_avx512(kernel) },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { run_avx2(kernel) },
            #[cfg(target_arch = "aarch64")]
            Level::Neon => run_portable::<K, 4>(kernel),
            Level::Scalar => run_portable::<K, 1>(kernel),
        }
    }

    /// Lets the compiler vectorise the plain loops of an `#[inline(always)]` closure.
    #[inline(always)]
    pub fn vectorise<T>(self, loops: impl FnOnce() -> T) -> T {
        self.run(PlainLoops(loops))
    }

    /// Runs such a loop over the lanes of a batch of `n`, up to a whole vector.
    #[inline(always)]
    pub fn each(self, n: usize, mut body: impl FnMut(usize)) {
        self.vectorise(
            #[inline(always)]
            || {
                for lane in 0..padded(n) {
                    body(lane);
                }
            },
        );
    }
}

struct PlainLoops<F>(F);

impl<T, F: FnOnce() -> T> Kernel for PlainLoops<F> {
    type Output = T;

    #[inline(always)]
    fn run<V: Lanes>(self) -> T {
        (self.0)()
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512dq,avx512vl,avx2,fma")]
fn run_avx512<K: Kernel>(kernel: K) -> K::Output {
    kernel.run::<crate::avx512::Avx512>()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,fma")]
fn run_avx2<K: Kernel>(kernel: K) -> K::Output {
    kernel.run::<crate::avx2::Avx2>()
}

#[inline(never)]
fn run_portable<K: Kernel, const N: usize>(kernel: K) -> K::Output {
    kernel.run::<Portable<N>>()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Uses every operation, on a table read at uneven offsets.
    struct Exercise;

    impl Kernel for Exercise {
        type Output = Vec<f64>;

        #[inline(always)]
        fn run<V: Lanes>(self) -> Vec<f64> {
            let table: Vec<f64> = (0..40).map(|k| f64::from(k * k % 17) / 3.0 - 2.0).collect();
            let starts = [7.0, 0.0, 36.0, 3.0, 3.0, 21.0, 12.0, 30.0];
            let mut out = vec![0.0; 8];
            for lane in (0..8).step_by(V::COUNT) {
                let at = V::from_slice(&starts[lane..]).offsets();
                // SAFETY: the largest start is four short of the table's end.
                let ([a, b, c, d], [e, f]) =
                    unsafe { (V::quads(table.as_ptr(), &at), V::pairs(table.as_ptr(), &at)) };
                let mask = (a.lt(b) & !c.le(d)) | e.eq(f);
                let chosen = V::select(mask, a.mul_add(b, c).floor(), d.abs().sqrt());
                (chosen + e.min(c).or_bits(V::splat(-0.0)) * f.max(d) / V::splat(3.0) - b)
                    .write(&mut out[lane..]);
            }
            out
        }
    }

    #[test]
    fn every_back_end_equals_the_scalar_one() {
        let expected = InstructionSet::SCALAR.run(Exercise);
        assert_eq!(run_portable::<_, 4>(Exercise), expected);
        for set in InstructionSet::available() {
            assert_eq!(set.run(Exercise), expected, "{}", set.name());
        }
    }
}
