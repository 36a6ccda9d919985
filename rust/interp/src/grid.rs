//! A product of axes, with the interpolator that places the nodes in their cells.

use costogo_hardware::require_room;

use crate::basis::positions;
use crate::method::MOST_DEGREE;
use crate::{Axis, Method, Truncation};

/// That are interpolated along.
pub const MOST_AXES: usize = 6;
/// With those of whole numbers.
pub const MOST_STATES: usize = 12;

/// For each node of an axis: a bound on its own tables, and on those of a field's window.
pub(crate) const BYTES_ALONG_AN_AXIS: usize = 64;

/// Cells of one axis, with `cells * degree + 1` nodes. On a periodic axis they may pass the last
/// cell, and go on from the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub first: usize,
    pub cells: usize,
}

#[derive(Clone, Debug)]
pub struct Grid {
    axes: Vec<Axis>,
    method: Method,
    /// Of a cell's nodes, from -½ to ½.
    pub(crate) positions: Vec<f64>,
}

impl Grid {
    pub fn new(edges: Vec<Vec<f64>>, periodic: &[bool], method: Method) -> Result<Grid, String> {
        Self::with_integers(edges, periodic, &vec![false; periodic.len()], method)
    }

    /// The edges of an integer axis are its levels.
    pub fn with_integers(
        edges: Vec<Vec<f64>>,
        periodic: &[bool],
        integer: &[bool],
        method: Method,
    ) -> Result<Grid, String> {
        let continuous = integer.iter().filter(|&&is_integer| !is_integer).count();
        let is_flagged = [periodic.len(), integer.len()] == [edges.len(); 2];
        if !(is_flagged && (1..=MOST_STATES).contains(&edges.len()) && continuous <= MOST_AXES) {
            return Err(format!(
                "a grid needs 1 to {MOST_STATES} axes, at most {MOST_AXES} of them continuous, \
                 and flags for each, but has {} axes and {} flags",
                edges.len(),
                periodic.len()
            ));
        }
        if !(1..=MOST_DEGREE).contains(&method.degree()) {
            return Err(format!("the degree must be 1 to {MOST_DEGREE}, but got {method:?}"));
        }
        let nodes = edges.iter().map(Vec::len).sum::<usize>() * method.degree();
        require_room(nodes, BYTES_ALONG_AN_AXIS, "the axes")?;
        let positions = positions(method);
        let axis = |(index, edges): (usize, _)| {
            let axis = match integer[index] {
                true => Axis::of_levels(edges),
                false => Axis::new(edges, periodic[index], &positions),
            };
            axis.map_err(|fault| format!("axis {index} {fault}"))
        };
        let axes = edges.into_iter().enumerate().map(axis).collect::<Result<_, _>>()?;
        Ok(Grid { axes, method, positions })
    }

    #[inline(always)]
    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    #[inline(always)]
    pub fn dimension(&self) -> usize {
        self.axes.len()
    }

    #[inline(always)]
    pub fn method(&self) -> Method {
        self.method
    }

    /// The grid of some of its axes.
    pub(crate) fn along(&self, axes: &[usize]) -> Grid {
        let axes = axes.iter().map(|&axis| self.axes[axis].clone()).collect();
        Grid { axes, method: self.method, positions: self.positions.clone() }
    }

    /// Those that are interpolated along.
    pub(crate) fn continuous_axes(&self) -> Vec<usize> {
        (0..self.axes.len()).filter(|&axis| !self.axes[axis].is_integer()).collect()
    }

    /// The window that holds every cell.
    pub fn whole(&self) -> Vec<Span> {
        self.axes.iter().map(|axis| Span { first: 0, cells: axis.cells() }).collect()
    }

    /// The cells, at each end of a window that is not a face, that only serve to read the others.
    pub fn margin(&self, truncation: Truncation) -> usize {
        match self.method {
            // An end's influence shrinks 3.7 times a cell if they are even, and twice at worst.
            Method::Spline if self.axes.iter().all(Axis::is_even) => 28,
            Method::Spline => 48,
            Method::Monotone => 2,
            method => usize::from(method.overshoots() && truncation == Truncation::Smooth),
        }
    }
}
