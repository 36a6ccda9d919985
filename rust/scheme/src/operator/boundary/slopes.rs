//! What a path pays where a `Reflecting` face with a slope `g` mirrors it: beyond an upper face at
//! `b`, `v(b + s) = v(b - s) + 2 s g`.

use costogo_expr::Frame;
use costogo_hardware::{InstructionSet, Row, pad, padded};

use crate::error::Result;
use crate::model::compiled::Regime;
use crate::model::domain::{Domain, Face, Side};
use crate::model::formula::When;

#[derive(Default)]
pub struct SlopeEvaluator {
    frames: Vec<Frame>,
    points: Vec<Row>,
    /// For each lane of the last points.
    pub paid: Row,
}

impl SlopeEvaluator {
    pub fn new(regime: &Regime, set: InstructionSet) -> Self {
        let frames = regime.slopes.iter().map(|(formula, _)| formula.frame(set)).collect();
        SlopeEvaluator { frames, ..Self::default() }
    }

    /// Fills `paid` for points that are yet to be mirrored, and tells whether any is beyond a face.
    pub fn pay(
        &mut self,
        (regime, domain, set): (&Regime, &Domain, InstructionSet),
        (points, n): (&[Row], usize),
        t: f64,
    ) -> Result<bool> {
        let mut is_due = false;
        for ((formula, side), frame) in regime.slopes.iter().zip(&mut self.frames) {
            let length = |lane: usize| mirrored_length(domain, side, points[side.axis][lane]);
            if !(0..n).any(|lane| length(lane) > 0.0) {
                continue;
            }
            if !std::mem::replace(&mut is_due, true) {
                self.paid[..padded(n)].fill(0.0);
            }
            points.clone_into(&mut self.points);
            domain.fold(&mut self.points, n, set);
            for (row, [lower, upper]) in self.points.iter_mut().zip(&domain.axes) {
                row[..n].iter_mut().for_each(|x| *x = x.max(lower.end).min(upper.end));
            }
            self.points[side.axis].fill(side.end);
            pad(&mut self.points, n);
            let mut slopes = Row::ZERO;
            formula.evaluate(frame, When::At(t), &self.points, n, &mut slopes)?;
            for lane in (0..n).filter(|&lane| length(lane) > 0.0) {
                self.paid[lane] += 2.0 * side.outward * length(lane) * slopes[lane];
            }
        }
        Ok(is_due)
    }
}

/// The sum of the distances by which a point is beyond this face, each time that it is mirrored there.
fn mirrored_length(domain: &Domain, side: &Side, x: f64) -> f64 {
    let (beyond, width) = ((x - side.end) * side.outward, 1.0 / side.inverse_width);
    if domain.axes[side.axis].iter().any(|side| side.face != Face::Reflecting) {
        return beyond.max(0.0);
    }
    let first = beyond.max(-beyond - 2.0 * width).max(0.0);
    let times = (first / (2.0 * width)).ceil();
    times * (first - (times - 1.0) * width)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_slopes_continue_a_line_through_any_number_of_reflections() {
        let domain = Domain::new(&[[1.0, 3.0]], &[[Face::Reflecting; 2]]).unwrap();
        for x in (-40..40).map(|k| 0.37 * f64::from(k)) {
            let mut folded = [Row([x; _])];
            domain.fold(&mut folded, 1, InstructionSet::best());
            let paid = |side: &Side| 2.0 * side.outward * mirrored_length(&domain, side, x);
            assert!((folded[0][0] + domain.sides().map(paid).sum::<f64>() - x).abs() < 1e-12);
        }
    }
}
