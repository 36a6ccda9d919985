//! The operations that are one intrinsic each, on every instruction set of x86-64.

/// Each `unsafe` block is sound because a value of the type exists only where its instructions do,
/// and a slice is cut to length before it is read or written.
macro_rules! by_intrinsic {
    (memory: $splat:ident, $load:ident, $store:ident, $first:ident) => {
        #[inline(always)]
        fn splat(value: f64) -> Self {
            Self(unsafe { $splat(value) })
        }

        #[inline(always)]
        fn from_slice(values: &[f64]) -> Self {
            Self(unsafe { $load(values[..Self::COUNT].as_ptr()) })
        }

        #[inline(always)]
        fn write(self, values: &mut [f64]) {
            unsafe { $store(values[..Self::COUNT].as_mut_ptr(), self.0) }
        }

        #[inline(always)]
        fn first(self) -> f64 {
            unsafe { $first(self.0) }
        }
    };
    (compare: $intrinsic:ident, $mask:path) => {
        by_intrinsic!(compare: $intrinsic, $mask; lt _CMP_LT_OQ, le _CMP_LE_OQ, eq _CMP_EQ_OQ);
    };
    (compare: $intrinsic:ident, $mask:path; $($method:ident $predicate:ident),*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self::Mask {
            $mask(unsafe { $intrinsic::<$predicate>(self.0, other.0) })
        }
    )*};
    ($type:ident: $($trait:ident $method:ident $intrinsic:expr),*) => {$(
        impl std::ops::$trait for $type {
            type Output = Self;
            by_intrinsic!($method(other) $intrinsic);
        }
    )*};
    ($($method:ident($($operand:ident),*) $intrinsic:expr),*) => {$(
        #[inline(always)]
        fn $method(self $(, $operand: Self)*) -> Self {
            Self(unsafe { $intrinsic(self.0 $(, $operand.0)*) })
        }
    )*};
}

pub(crate) use by_intrinsic;
