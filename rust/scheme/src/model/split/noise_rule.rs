//! The quadrature of the noise: symmetric points `z` with positive weights, of mean 0 and variance 1.

use costogo_expr::{Binary, Builder, NodeId};

use crate::error::require;

/// Of its weight: what the point at 0 keeps at least, so that every weight stays positive.
const LEAST_OF_THE_MIDDLE: f64 = 0.01;

/// A symmetric quadrature of the normal law: its points from 0 up, and the weight of each.
pub struct NoiseRule(Vec<(f64, f64)>);

impl NoiseRule {
    /// From all its points and weights.
    pub fn new(points: &[f64], weights: &[f64]) -> Result<Self, String> {
        let upper = points.iter().copied().zip(weights.iter().copied()).filter(|&(z, _)| z >= 0.0);
        let rule = NoiseRule(upper.collect());
        let total: f64 = rule.0.iter().map(|&(z, w)| if z > 0.0 { 2.0 * w } else { w }).sum();
        let is_sound = rule.0.iter().all(|&(z, w)| z.is_finite() && w > 0.0);
        require(is_sound && (total - 1.0).abs() < 1e-12, "a symmetric rule for the noise")?;
        Ok(rule)
    }

    /// The points and their weights. Given the `room` up to a face, the points are drawn in towards
    /// it, and take weight from the point at 0 to keep the variance. A controller of the noise would
    /// else profit from feet that are far beyond the face and weigh little.
    pub(super) fn within(&self, b: &mut Builder, room: Option<NodeId>) -> Vec<(NodeId, NodeId)> {
        let (one, farthest) =
            (b.constant(1.0), self.0.iter().fold(0.0, |most, point| point.0.max(most)));
        let middle = self.0.iter().find(|point| point.0 == 0.0).map_or(0.0, |point| point.1);
        let scale = room.filter(|_| middle > 0.0).map_or(one, |room| {
            let least = b.constant(((1.0 - middle) / (1.0 - LEAST_OF_THE_MIDDLE * middle)).sqrt());
            let fitting = b.scaled(1.0 / farthest, room);
            let scale = b.binary(Binary::Max, fitting, least);
            b.binary(Binary::Min, scale, one)
        });
        let square = b.mul(scale, scale);
        let factor = b.div(one, square);
        let point = |&(z, weight): &(f64, f64)| match z > 0.0 || scale == one {
            true => (b.scaled(z, scale), b.scaled(weight, factor)),
            false => {
                let others = b.scaled(1.0 - middle, factor);
                (b.constant(0.0), b.sub(one, others))
            }
        };
        self.0.iter().map(point).collect()
    }
}
