//! The box and the kinds of its faces.

use costogo_hardware::{InstructionSet, Row, padded};
use costogo_interp::MOST_AXES;
use serde::Deserialize;

use crate::error::require;

pub type Point = [f64; MOST_AXES];

/// How far beyond a `Constraint` face rounding may put a foot, in widths of the box.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Face {
    Open,
    /// Open, without extrapolation.
    Project,
    Dirichlet,
    Constraint,
    /// A constraint on the drift alone. To the noise it is open.
    #[serde(rename = "no_outflow")]
    NoOutflow,
    Reflecting,
    Periodic,
}

#[derive(Clone, Copy, Debug)]
pub struct Side {
    pub axis: usize,
    pub face: Face,
    pub end: f64,
    /// -1 on the lower side, and 1 on the upper.
    pub outward: f64,
    /// A foot beyond this needs the face's rule.
    pub limit: f64,
    pub inverse_width: f64,
}

impl Side {
    /// Positive beyond the face, in widths of the box.
    #[inline(always)]
    pub fn excess(&self, x: f64) -> f64 {
        (x - self.limit) * (self.outward * self.inverse_width)
    }

    /// A point beyond this is extrapolated to.
    #[inline(always)]
    pub fn extrapolates_from(&self) -> f64 {
        if self.face == Face::Project { self.outward * f64::MAX } else { self.end }
    }
}

pub struct Domain {
    pub axes: Vec<[Side; 2]>,
    pub constraints: Vec<Side>,
    /// Those, and the sides that hold back only the drift.
    pub drift_limits: Vec<Side>,
    pub exits: Vec<Side>,
    folds: bool,
}

impl Domain {
    pub fn new(ends: &[[f64; 2]], faces: &[[Face; 2]]) -> Result<Self, String> {
        require(ends.len() == faces.len(), "two faces for each state")?;
        let mut axes = Vec::new();
        for (axis, (&[low, high], &faces)) in ends.iter().zip(faces).enumerate() {
            let width = high - low;
            require(width > 0.0 && width.is_finite(), "a finite box")?;
            let is_paired = (faces[0] == Face::Periodic) == (faces[1] == Face::Periodic);
            require(is_paired, "periodic faces in pairs")?;
            let slack = ROUNDING * width + 4.0 * f64::EPSILON * low.abs().max(high.abs());
            axes.push([(faces[0], low, -1.0), (faces[1], high, 1.0)].map(
                |(face, end, outward)| {
                    let limit = match face {
                        Face::Reflecting | Face::Periodic => outward * f64::MAX,
                        Face::Constraint | Face::NoOutflow => end + outward * slack,
                        _ => end,
                    };
                    Side { axis, face, end, outward, limit, inverse_width: 1.0 / width }
                },
            ));
        }
        let of_kind = |kind| -> Vec<Side> {
            axes.iter().flatten().filter(|s| s.face == kind).copied().collect()
        };
        let folds = faces.iter().flatten().any(|f| matches!(f, Face::Reflecting | Face::Periodic));
        let (constraints, exits) = (of_kind(Face::Constraint), of_kind(Face::Dirichlet));
        let drift_limits = [of_kind(Face::Constraint), of_kind(Face::NoOutflow)].concat();
        Ok(Domain { axes, constraints, drift_limits, exits, folds })
    }

    pub fn dimension(&self) -> usize {
        self.axes.len()
    }

    pub fn sides(&self) -> impl Iterator<Item = &Side> {
        self.axes.iter().flatten()
    }

    /// Brings points in through the reflecting and periodic faces.
    pub fn fold(&self, points: &mut [Row], n: usize, set: InstructionSet) {
        if self.folds {
            set.vectorise(
                #[inline(always)]
                || {
                    for (sides, row) in self.axes.iter().zip(points) {
                        fold(sides, &mut row[..padded(n)]);
                    }
                },
            );
        }
    }
}

#[inline(always)]
fn fold([lower, upper]: &[Side; 2], coordinates: &mut [f64]) {
    let (low, high) = (lower.end, upper.end);
    let wrap = |coordinates: &mut [f64], period: f64| {
        for x in coordinates {
            *x -= if *x == high { 0.0 } else { period * ((*x - low) / period).floor() };
        }
    };
    match (lower.face, upper.face) {
        (Face::Periodic, _) => wrap(coordinates, high - low),
        (Face::Reflecting, Face::Reflecting) => {
            for x in coordinates.iter_mut() {
                *x = if *x < low { low + (low - *x) } else { *x };
            }
            wrap(coordinates, 2.0 * (high - low));
        }
        _ => {}
    }
    for side in [lower, upper] {
        if side.face == Face::Reflecting {
            for x in coordinates.iter_mut() {
                let beyond = *x - side.end;
                *x = if beyond * side.outward > 0.0 { side.end - beyond } else { *x };
            }
        }
    }
}
