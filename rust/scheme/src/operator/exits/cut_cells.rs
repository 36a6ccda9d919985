//! The cells that an exit cuts at one time. Each is examined when it is first read in.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use costogo_hardware::{LANES, LaneSet, Row, require_room};
use costogo_interp::{Axis, Grid, MOST_STATES};

use super::finder::{ExitFinder, Scene};
use crate::error::Result;

const UNKNOWN: u8 = 0;
const WHOLE: u8 = 1;
const CUT: u8 = 2;

/// For each axis; along an integer one, each level counts as a cell.
pub type Index = [usize; MOST_STATES];

pub struct CutCells {
    pub grid: Arc<Grid>,
    pub time: f64,
    kinds: Vec<AtomicU8>,
}

fn cells(axis: &Axis) -> usize {
    axis.cells() + usize::from(axis.is_integer())
}

impl CutCells {
    pub fn new(grid: &Arc<Grid>, time: f64) -> Result<Self, String> {
        let count = grid.axes().iter().fold(1_usize, |all, axis| all.saturating_mul(cells(axis)));
        require_room(count, 1, "cut cells")?;
        let kinds = (0..count).map(|_| AtomicU8::new(UNKNOWN)).collect();
        Ok(CutCells { grid: grid.clone(), time, kinds })
    }

    /// Goes on to another time, at which the exits are the same unless they `may_move`.
    pub fn advance(&mut self, time: f64, may_move: bool) {
        if may_move && time != self.time {
            self.kinds.iter_mut().for_each(|kind| *kind.get_mut() = UNKNOWN);
        }
        self.time = time;
    }

    /// Replaces a guess at the cell of a lane's point by the true one.
    pub fn locate(&self, points: &[Row], lane: usize, cell: &mut Index) {
        for ((axis, row), k) in self.grid.axes().iter().zip(points).zip(cell) {
            let (x, edges) = (row[lane], axis.edges());
            if axis.is_integer() {
                *k = ((x - axis.low()).round() as usize).min(axis.cells());
            } else if !(edges[*k] <= x && x < edges[*k + 1]) {
                // Neighbouring lanes are mostly in neighbouring cells.
                let is_next = *k + 2 < edges.len() && edges[*k + 1] <= x && x < edges[*k + 2];
                *k = if is_next { *k + 1 } else { axis.cell_of(x) };
            }
        }
    }

    pub fn is_cut(&self, cell: &Index, scene: Scene, finder: &mut ExitFinder) -> Result<bool> {
        let axes = self.grid.axes().iter().zip(cell);
        let kind = &self.kinds[axes.fold(0, |number, (axis, k)| number * cells(axis) + k)];
        if kind.load(Relaxed) == UNKNOWN {
            kind.store(if self.examine(cell, scene, finder)? { CUT } else { WHOLE }, Relaxed);
        }
        Ok(kind.load(Relaxed) == CUT)
    }

    /// Whether an exit meets a line between neighbouring nodes of the cell.
    fn examine(&self, cell: &Index, scene: Scene, finder: &mut ExitFinder) -> Result<bool> {
        let (axes, mut n) = (self.grid.axes(), 0);
        let width = |axis: &Axis| if axis.is_integer() { 1 } else { axis.degree() + 1 };
        for mut rest in 0..axes.iter().map(width).product() {
            let mut node = *cell;
            for (k, axis) in node.iter_mut().zip(axes) {
                (*k, rest) = (*k * axis.degree() + rest % width(axis), rest / width(axis));
            }
            let goes_on =
                |&k: &usize| !axes[k].is_integer() && node[k] < (cell[k] + 1) * axes[k].degree();
            for along in (0..axes.len()).filter(goes_on) {
                let at = |k: usize, further: bool| axes[k].nodes()[node[k] + usize::from(further)];
                finder.set_line(n, self.time, |k| [at(k, false), at(k, k == along)]);
                n = (n + 1) % LANES;
                if n == 0 && !finder.follow(scene, LaneSet::first(LANES))?.is_empty() {
                    return Ok(true);
                }
            }
        }
        Ok(!finder.follow(scene, LaneSet::first(n))?.is_empty())
    }
}
