//! The cells and nodes along one state.

use crate::locator::Locator;

#[derive(Clone, Debug)]
pub struct Axis {
    edges: Vec<f64>,
    nodes: Vec<f64>,
    periodic: bool,
    is_integer: bool,
    pub(crate) locator: Locator,
}

impl Axis {
    /// `positions` are those of a cell's nodes, from -½ to ½.
    pub(crate) fn new(edges: Vec<f64>, periodic: bool, positions: &[f64]) -> Result<Self, String> {
        let &[low, .., high] = edges.as_slice() else {
            return Err(format!("needs at least two cell edges, but has {}", edges.len()));
        };
        if !(high - low).is_finite() || !edges.is_sorted_by(|left, right| left < right) {
            return Err("needs cell edges that are finite and strictly increasing".into());
        }
        let mut nodes = Vec::new();
        for cell in edges.windows(2) {
            let inner = &positions[..positions.len() - 1];
            nodes.extend(inner.iter().map(|u| cell[0] + (u + 0.5) * (cell[1] - cell[0])));
        }
        nodes.push(high);
        if !nodes.is_sorted_by(|left, right| (right - left).is_normal() && left < right) {
            return Err("has cells too narrow for floating point to tell their nodes apart: \
                        use fewer cells, or shift the state towards 0"
                .into());
        }
        Ok(Axis { locator: Locator::new(&edges), edges, nodes, periodic, is_integer: false })
    }

    /// Of a whole-number state. Its levels are its edges and its nodes.
    pub(crate) fn of_levels(levels: Vec<f64>) -> Result<Self, String> {
        if !levels.windows(2).all(|two| two[0].fract() == 0.0 && two[1] == two[0] + 1.0) {
            return Err("needs consecutive whole numbers".into());
        }
        Ok(Axis { is_integer: true, ..Axis::new(levels, false, &[-0.5, 0.5])? })
    }

    #[inline(always)]
    pub fn is_integer(&self) -> bool {
        self.is_integer
    }

    /// The number of the level that is nearest to `x`, or 0 for NaN.
    #[inline(always)]
    pub(crate) fn level_of(&self, x: f64) -> usize {
        ((x - self.low() + 0.5) as usize).min(self.cells())
    }

    /// The gaps between nodes in a cell.
    pub fn degree(&self) -> usize {
        (self.nodes.len() - 1) / self.cells()
    }

    #[inline(always)]
    pub fn low(&self) -> f64 {
        self.edges[0]
    }

    #[inline(always)]
    pub fn high(&self) -> f64 {
        self.edges[self.cells()]
    }

    #[inline(always)]
    pub fn cells(&self) -> usize {
        self.edges.len() - 1
    }

    #[inline(always)]
    pub fn edges(&self) -> &[f64] {
        &self.edges
    }

    /// Every edge is a node. A periodic axis has a node at both ends.
    #[inline(always)]
    pub fn nodes(&self) -> &[f64] {
        &self.nodes
    }

    #[inline(always)]
    pub fn is_periodic(&self) -> bool {
        self.periodic
    }

    /// Whether the cells are equal, but for rounding.
    pub fn is_even(&self) -> bool {
        matches!(self.locator, Locator::Even { .. })
    }

    /// The cell that holds `x`, or the nearest. An edge belongs to the cell above it.
    #[inline(always)]
    pub fn cell_of(&self, x: f64) -> usize {
        if let Locator::Even { scale } = self.locator {
            let guess = (((x - self.low()) * scale) as u32 as usize).min(self.cells() - 1);
            if (self.edges[guess]..self.edges[guess + 1]).contains(&x) {
                return guess;
            }
        }
        self.edges[1..self.cells()].partition_point(|&edge| edge <= x)
    }

    /// The width of a cell as a share of the axis. Beyond the last, cells repeat.
    pub(crate) fn share(&self, cell: usize) -> f64 {
        if self.is_even() {
            return 1.0 / self.cells() as f64;
        }
        let cell = cell % self.cells();
        (self.edges[cell + 1] - self.edges[cell]) / (self.high() - self.low())
    }
}
