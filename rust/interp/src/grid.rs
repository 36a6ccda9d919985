//! A product of axes, with the interpolator that places the nodes in their cells.

use crate::basis::positions;
use crate::method::MOST_DEGREE;
use crate::{Axis, Method, Truncation};

pub const MOST_AXES: usize = 6;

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
        if !(1..=MOST_AXES).contains(&edges.len()) || periodic.len() != edges.len() {
            return Err(format!(
                "a grid needs 1 to {MOST_AXES} axes and a periodic flag for each, \
                 but has {} axes and {} flags",
                edges.len(),
                periodic.len()
            ));
        }
        if !(1..=MOST_DEGREE).contains(&method.degree()) {
            return Err(format!("the degree must be 1 to {MOST_DEGREE}, but got {method:?}"));
        }
        let positions = positions(method);
        let axis = |(index, edges)| {
            Axis::new(edges, periodic[index], &positions)
                .map_err(|fault| format!("axis {index} {fault}"))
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
