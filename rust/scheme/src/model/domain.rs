//! The box and the kinds of its faces.

use costogo_hardware::{InstructionSet, LaneSet, Row, padded};
use costogo_interp::MOST_STATES;
use serde::Deserialize;

use crate::error::require;

pub type Point = [f64; MOST_STATES];

/// How far beyond a `Constraint` face rounding may put a foot, in widths of the box.
const ROUNDING: f64 = 1e-12;
/// How far from a whole number rounding may leave an integer state.
pub const NEARLY_WHOLE: f64 = 1e-7;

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
    /// An end of the range of a whole-number state.
    Integer,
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
    /// The sides that a chosen move may not pass.
    pub constraints: Vec<Side>,
    /// Those that hold back the drift.
    pub drift_limits: Vec<Side>,
    pub dirichlet: Vec<Side>,
    /// The axes of whole numbers.
    pub integers: Vec<usize>,
    folds: bool,
}

impl Domain {
    pub fn new(ends: &[[f64; 2]], faces: &[[Face; 2]]) -> Result<Self, String> {
        require(ends.len() == faces.len(), "two faces for each state")?;
        let mut axes = Vec::new();
        for (axis, (&[low, high], &faces)) in ends.iter().zip(faces).enumerate() {
            let width = high - low;
            require(width > 0.0 && width.is_finite(), "a finite box")?;
            let is_paired = |kind| (faces[0] == kind) == (faces[1] == kind);
            require(is_paired(Face::Periodic), "periodic faces in pairs")?;
            require(is_paired(Face::Integer), "integer faces in pairs")?;
            let slack = ROUNDING * width + 4.0 * f64::EPSILON * low.abs().max(high.abs());
            axes.push([(faces[0], low, -1.0), (faces[1], high, 1.0)].map(
                |(face, end, outward)| {
                    let limit = match face {
                        Face::Reflecting | Face::Periodic => outward * f64::MAX,
                        Face::Constraint | Face::NoOutflow => end + outward * slack,
                        Face::Integer => end + outward * NEARLY_WHOLE,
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
        let constraints = [of_kind(Face::Constraint), of_kind(Face::Integer)].concat();
        let dirichlet = of_kind(Face::Dirichlet);
        let integers = (0..axes.len()).filter(|&k| faces[k][0] == Face::Integer).collect();
        let drift_limits = [of_kind(Face::Constraint), of_kind(Face::NoOutflow)].concat();
        Ok(Domain { axes, constraints, drift_limits, dirichlet, integers, folds })
    }

    pub fn dimension(&self) -> usize {
        self.axes.len()
    }

    pub fn sides(&self) -> impl Iterator<Item = &Side> {
        self.axes.iter().flatten()
    }

    /// The lanes in which some integer state is no whole number, and those in which one is out of range.
    pub fn misplaced(&self, points: &[Row], n: usize, set: InstructionSet) -> [LaneSet; 2] {
        let (mut found, mut parts) = ([LaneSet::EMPTY; 2], Row::ZERO);
        for &axis in &self.integers {
            let (x, [lower, upper]) = (&points[axis], &self.axes[axis]);
            set.each(n, |k| parts[k] = x[k] - (x[k] + 0.5).floor());
            found[0] |= set.lanes_outside(&parts, n, -NEARLY_WHOLE, NEARLY_WHOLE);
            found[1] |= set.lanes_outside(x, n, lower.limit, upper.limit);
        }
        found
    }

    /// Clears the integer states of rounding.
    pub fn round(&self, points: &mut [Row], n: usize) {
        for &axis in &self.integers {
            points[axis][..n].iter_mut().for_each(|x| *x = x.round());
        }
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
