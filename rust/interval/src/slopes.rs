//! Forward differentiation in intervals: an enclosure of `∂f/∂x` wherever `f` has a derivative.
//!
//! At a kink it holds the slopes of both sides. A jump adds nothing to it.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI};

use costogo_expr::{Binary, Node, Unary};

use crate::arithmetic::{binary, knots_passed, select, unary};
use crate::expression::Expression;
use crate::interval::Interval;

const ZERO: Interval = Interval::ZERO;
const ONE: Interval = Interval::ONE;

impl Expression<'_> {
    /// The enclosure of each output's derivative in one variable.
    pub fn slopes(&self, sides: &[Interval], variable: usize) -> Vec<Interval> {
        let slopes = self.differentiate(&self.evaluate(sides), variable);
        self.outputs.iter().map(|&output| slopes[output]).collect()
    }

    /// That of each node, given the enclosures of their values.
    pub(crate) fn differentiate(&self, values: &[Interval], variable: usize) -> Vec<Interval> {
        let mut slopes: Vec<Interval> = Vec::with_capacity(values.len());
        for (node, &value) in self.nodes.iter().zip(values) {
            let slope = match *node {
                Node::Input(input) if self.variables.position(input) == variable => ONE,
                _ if node.arguments().iter().all(|&a| slopes[a] == ZERO) => ZERO,
                Node::Unary(operation, a) => of_unary(operation, values[a], value) * slopes[a],
                Node::Binary(operation, [a, b]) => {
                    of_binary(operation, [values[a], values[b], value], [slopes[a], slopes[b]])
                }
                Node::Where([c, a, b]) => select(values[c], slopes[a], slopes[b]),
                Node::Interp(a, ref table) => {
                    of_table(&self.numbers[table.clone()], values[a]) * slopes[a]
                }
                Node::Call { .. } => Interval::REALS,
                Node::Constant(_) | Node::Input(_) | Node::Lookup(..) => ZERO,
            };
            slopes.push(Interval { may_be_nan: false, ..slope });
        }
        slopes
    }
}

fn of_unary(operation: Unary, a: Interval, value: Interval) -> Interval {
    let inverse_root = |x| ONE / unary(Unary::Sqrt, x);
    let gaussian = |x: Interval| unary(Unary::Exp, -x.square()) * Interval::point(FRAC_2_SQRT_PI);
    match operation {
        Unary::Sign | Unary::Floor | Unary::Ceil | Unary::Rint | Unary::Trunc | Unary::Not => ZERO,
        Unary::Neg => -ONE,
        Unary::Abs => select(binary(Binary::Lt, a, ZERO), -ONE, ONE),
        Unary::Sqrt => ONE / (value + value),
        Unary::Cbrt => ONE / (Interval::point(3.0) * value.square()),
        Unary::Exp | Unary::Expm1 => unary(Unary::Exp, a),
        Unary::Log => ONE / a.abs(),
        Unary::Log1p => ONE / (ONE + a).abs(),
        Unary::Sin => unary(Unary::Cos, a),
        Unary::Cos => -unary(Unary::Sin, a),
        Unary::Tan => ONE + value.square(),
        Unary::Asin => inverse_root(ONE - a.square()),
        Unary::Acos => -inverse_root(ONE - a.square()),
        Unary::Atan => ONE / (ONE + a.square()),
        Unary::Sinh => unary(Unary::Cosh, a),
        Unary::Cosh => unary(Unary::Sinh, a),
        Unary::Tanh => ONE / unary(Unary::Cosh, a).square(),
        Unary::Asinh => inverse_root(ONE + a.square()),
        Unary::Acosh => inverse_root(a.square() - ONE),
        Unary::Atanh => ONE / (ONE - a.square()),
        Unary::Erf => gaussian(a),
        Unary::Erfc => -gaussian(a),
        Unary::Ndtr => {
            gaussian(a * Interval::point(FRAC_1_SQRT_2)) * Interval::point(0.5 * FRAC_1_SQRT_2)
        }
    }
}

fn of_binary(operation: Binary, [a, b, value]: [Interval; 3], [da, db]: [Interval; 2]) -> Interval {
    // A factor that is undefined does not count where its operand is constant.
    let term =
        |factor: Interval, slope: Interval| if slope == ZERO { ZERO } else { factor * slope };
    match operation {
        Binary::Lt | Binary::Le | Binary::Eq | Binary::Ne | Binary::And | Binary::Or => ZERO,
        Binary::Add => da + db,
        Binary::Sub => da - db,
        Binary::Mul => term(b, da) + term(a, db),
        Binary::Div => (da - term(value, db)) / b,
        Binary::Mod => da - term(unary(Unary::Floor, a / b), db),
        Binary::Pow => {
            term(b * binary(Binary::Pow, a, b - ONE), da) + term(value * unary(Unary::Log, a), db)
        }
        Binary::Atan2 => (term(b, da) - term(a, db)) / (a.square() + b.square()),
        Binary::Hypot => {
            let cosine = |x: Interval| (x / value).within(-1.0, 1.0);
            term(cosine(a), da) + term(cosine(b), db)
        }
        Binary::Min => select(binary(Binary::Lt, a, b), da, db),
        Binary::Max => select(binary(Binary::Lt, b, a), da, db),
    }
}

fn of_table(table: &[f64], a: Interval) -> Interval {
    let (knots, values) = table.split_at(table.len() / 2);
    let passed = knots_passed(knots, a);
    Interval::around((passed.start..=passed.end).filter_map(|above| {
        if above == 0 || above == knots.len() {
            return Some(0.0);
        }
        let run = knots[above] - knots[above - 1];
        (run > 0.0).then(|| (values[above] - values[above - 1]) / run)
    }))
}
