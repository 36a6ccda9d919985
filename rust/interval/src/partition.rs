//! Pieces of an axis that are short enough to resolve every smooth function of that variable.
//!
//! On each piece `P`, every nonlinear node `f` has `min(|P| sup |f'|, osc f) ≤ ½ range f`. The range
//! is that of true values, so intervals that overestimate only make more pieces.

use std::collections::BinaryHeap;

use costogo_expr::{Binary, Node, Unary};

use crate::expression::{Expression, bit, with_side};
use crate::interval::{Found, Interval};

/// Of a node's range: the most that it may vary on a piece.
const SHARE: f64 = 0.5;
/// Of a node's size: a range below this is a constant that intervals cannot recognise as one.
const FLAT: f64 = 1e-3;
/// Of the axis: a pole is not approached further than this.
const SHORTEST: f64 = 1e-12;

/// The ends of the pieces, in order. It gives up after `most`. Without `tables`, the knots of
/// `np.interp` are left to the breakpoints.
pub fn partition(
    expression: &Expression,
    (sides, variable): (&[Interval], usize),
    tables: bool,
    most: usize,
) -> Found<f64> {
    let (expression, axis) = (expression.simplified(sides), sides[variable]);
    let mut found = Found { items: vec![axis.low, axis.high], is_complete: true };
    for (id, mask) in expression.dependencies().into_iter().enumerate() {
        let is_table = matches!(expression.nodes[id], Node::Interp(..));
        if mask == bit(variable) && is_nonlinear(&expression, id) && (tables || !is_table) {
            refine(&expression.part(&[id]), (sides, variable), most, &mut found);
        }
    }
    found.items.sort_unstable_by(f64::total_cmp);
    found.items.dedup();
    found
}

/// Whether a node can change much faster in one place than its operands do. Sums and products of
/// a few of them cannot.
pub(crate) fn is_nonlinear(expression: &Expression, id: usize) -> bool {
    use Unary::{Abs, Ceil, Floor, Neg, Not, Rint, Sign, Trunc};
    match expression.nodes[id] {
        Node::Unary(Neg | Abs | Sign | Floor | Ceil | Rint | Trunc | Not, _) => false,
        Node::Binary(Binary::Div, [_, b]) => !matches!(expression.nodes[b], Node::Constant(_)),
        Node::Unary(..) | Node::Binary(Binary::Pow | Binary::Atan2, _) | Node::Interp(..) => true,
        _ => false,
    }
}

/// Halves the piece that varies most, until none varies too much.
fn refine(
    function: &Expression,
    (sides, variable): (&[Interval], usize),
    most: usize,
    found: &mut Found<f64>,
) {
    let (id, axis) = (function.outputs[0], sides[variable]);
    let on = |piece| function.evaluate(&with_side(sides, variable, piece));
    // The bits of floats that are not negative have their order.
    let entry = |piece: Interval| {
        let values = on(piece);
        let slope = function.differentiate(&values, variable)[id].magnitude();
        let variation = (slope * piece.width()).min(values[id].width());
        [variation, piece.low, piece.high].map(f64::to_bits)
    };
    let finite_value = |x| Some(on(Interval::point(x))[id]).filter(|v| !v.is_unbounded());
    let ends = [axis.low, axis.high].into_iter().filter_map(finite_value);
    let mut range = ends.fold(Interval::EMPTY, Interval::hull);
    let shortest = (SHORTEST * axis.width()).max(4.0 * f64::EPSILON * axis.magnitude());
    let mut pieces = BinaryHeap::from([entry(axis)]);
    while let Some([variation, low, high]) = pieces.pop().map(|entry| entry.map(f64::from_bits)) {
        let piece = Interval::new(low, high);
        if variation <= SHARE * range.width().max(FLAT * range.magnitude()) {
            return;
        }
        if found.items.len() >= most {
            found.is_complete = false;
            return;
        }
        if piece.width() > shortest {
            found.items.push(piece.middle());
            range = finite_value(piece.middle()).map_or(range, |value| range.hull(value));
            pieces.extend(piece.halves().map(entry));
        }
    }
}
