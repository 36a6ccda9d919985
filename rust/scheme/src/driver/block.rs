//! A box of the grid's nodes, numbered in C order.

use std::ops::Range;

use costogo_hardware::{Row, pad, require_room};
use costogo_interp::{Grid, MOST_STATES};

use crate::error::require;

pub struct Block {
    pub(crate) ranges: Vec<Range<usize>>,
    pub(crate) coordinates: Vec<Vec<f64>>,
    size: usize,
}

impl Block {
    pub fn new(grid: &Grid, ranges: &[Range<usize>]) -> Result<Self, String> {
        require(ranges.len() == grid.dimension(), "a range of nodes for each axis")?;
        require_room(grid.axes().iter().map(|axis| axis.nodes().len()).sum(), 8, "the block")?;
        let mut coordinates = Vec::new();
        for (axis, range) in grid.axes().iter().zip(ranges) {
            let nodes = axis.nodes().get(range.clone()).ok_or("expected nodes of the grid")?;
            // Both ends of a periodic axis are one state, and must get the very same value.
            let wrap =
                |&x: &f64| if axis.is_periodic() && x == axis.high() { axis.low() } else { x };
            coordinates.push(nodes.iter().map(wrap).collect());
        }
        let size = ranges.iter().try_fold(1_usize, |size, range| size.checked_mul(range.len()));
        Ok(Block {
            ranges: ranges.to_vec(),
            coordinates,
            size: size.ok_or("expected fewer nodes")?,
        })
    }

    pub fn whole(grid: &Grid) -> Result<Self, String> {
        let ranges: Vec<_> = grid.axes().iter().map(|axis| 0..axis.nodes().len()).collect();
        Self::new(grid, &ranges)
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// Writes the coordinates of `n` nodes, from number `first` on.
    pub(crate) fn fill(&self, first: usize, n: usize, points: &mut [Row]) {
        let (last, outer) = self.coordinates.split_last().expect("an axis");
        let mut digits = [0; MOST_STATES];
        let (mut along, mut rest) = (first % last.len(), first / last.len());
        for (digit, axis) in digits.iter_mut().zip(outer).rev() {
            (*digit, rest) = (rest % axis.len(), rest / axis.len());
        }
        let mut lane = 0;
        while lane < n {
            let run = lane..n.min(lane + last.len() - along);
            points[outer.len()][run.clone()].copy_from_slice(&last[along..][..run.len()]);
            for ((row, axis), &digit) in points.iter_mut().zip(outer).zip(&digits) {
                row[run.clone()].fill(axis[digit]);
            }
            for (digit, axis) in digits.iter_mut().zip(outer).rev() {
                *digit = if *digit + 1 < axis.len() { *digit + 1 } else { 0 };
                if *digit > 0 {
                    break;
                }
            }
            (lane, along) = (run.end, 0);
        }
        pad(points, n);
    }
}
