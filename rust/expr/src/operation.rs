//! The elementwise operations, with NumPy's meaning.

macro_rules! operations {
    ($type:ident: $($variant:ident)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $type {
            $($variant),*
        }

        impl $type {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn named(name: &str) -> Option<Self> {
                $(if name.eq_ignore_ascii_case(stringify!($variant)) {
                    return Some(Self::$variant);
                })*
                None
            }
        }
    };
}

operations!(Unary: Neg Abs Sign Floor Ceil Rint Trunc Not Sqrt Cbrt Exp Expm1 Log Log1p Sin Cos Tan
    Asin Acos Atan Sinh Cosh Tanh Asinh Acosh Atanh Erf Erfc Ndtr);
operations!(Binary: Add Sub Mul Div Mod Pow Atan2 Hypot Min Max Lt Le Eq Ne And Or);

/// Takes the sign of the divisor.
pub fn floored_remainder(a: f64, b: f64) -> f64 {
    let remainder = a % b;
    if remainder == 0.0 {
        0.0_f64.copysign(b)
    } else if (remainder < 0.0) != (b < 0.0) {
        remainder + b
    } else {
        remainder
    }
}

/// `np.interp`: linear between the knots, and constant beyond them.
pub fn interpolate(knots: &[f64], values: &[f64], x: f64) -> f64 {
    match knots.partition_point(|&knot| knot <= x) {
        _ if x.is_nan() => x,
        0 => values[0],
        above if above == knots.len() || x == knots[above - 1] => values[above - 1],
        above => {
            let slope = (values[above] - values[above - 1]) / (knots[above] - knots[above - 1]);
            slope * (x - knots[above - 1]) + values[above - 1]
        }
    }
}
