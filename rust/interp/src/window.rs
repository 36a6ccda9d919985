//! The part of an axis that a field holds.

use costogo_hardware::require_room;

use crate::grid::BYTES_ALONG_AN_AXIS;
use crate::{Grid, Span, Truncation};

/// A span with what reading it needs. Its cells and nodes are numbered from 0.
pub(crate) struct Window {
    pub span: Span,
    /// Whether it is a whole periodic axis, so that its last node is its first.
    pub is_ring: bool,
    /// Whether the axis goes on beyond its low end, and its high end.
    pub is_cut: [bool; 2],
    /// How the axis's cells become the window's, unless they are the same.
    pub numbering: Option<Numbering>,
    /// Between neighbouring nodes, as shares of the axis.
    pub gaps: Vec<f64>,
}

/// Cell `c` of the axis is cell `c + shift` of the window, plus `period` if `c < seam`.
pub(crate) struct Numbering {
    pub shift: f64,
    pub seam: f64,
    pub period: f64,
    /// The first and last cell that read as they do on the whole grid.
    pub valid: [f64; 2],
}

impl Numbering {
    /// The window's number for a cell of the axis, or else the side on which it is missed.
    pub fn of(&self, cell: usize) -> Result<usize, usize> {
        let cell = cell as f64;
        let local = cell + self.shift + if cell < self.seam { self.period } else { 0.0 };
        let is_valid = (self.valid[0]..=self.valid[1]).contains(&local);
        if is_valid { Ok(local as usize) } else { Err(usize::from(local >= self.valid[0])) }
    }
}

impl Grid {
    /// Whether a field could be made on a window, without making it.
    pub fn check(&self, window: &[Span], truncation: Truncation) -> Result<(), String> {
        Window::of_each_axis(self, window, truncation).map(drop)
    }
}

impl Window {
    pub fn of_each_axis(
        grid: &Grid,
        window: &[Span],
        truncation: Truncation,
    ) -> Result<Vec<Self>, String> {
        if window.len() != grid.dimension() {
            return Err(format!("{window:?} is no window of {} axes", grid.dimension()));
        }
        if let Truncation::Cell { k } = truncation
            && !(0.0..f64::INFINITY).contains(&k)
        {
            return Err(format!("the truncation's K must be finite and at least 0, but got {k}"));
        }
        let cells = window.iter().fold(0_usize, |sum, span| sum.saturating_add(span.cells));
        require_room(cells, grid.method().degree() * BYTES_ALONG_AN_AXIS, "the axes")?;
        let new = |(axis, &span)| Window::new(grid, axis, span, grid.margin(truncation));
        window.iter().enumerate().map(new).collect()
    }

    fn new(grid: &Grid, index: usize, span: Span, margin: usize) -> Result<Self, String> {
        let axis = &grid.axes()[index];
        let (all, periodic) = (axis.cells(), axis.is_periodic());
        let room = if periodic { 3 * all + 2 * margin } else { all.saturating_sub(span.first) };
        if span.first >= all || !(1..=room).contains(&span.cells) {
            return Err(format!("{span:?} does not fit axis {index}, which has {all} cells"));
        }
        let is_ring = periodic && span.cells == all;
        let is_cut =
            if periodic { [!is_ring; 2] } else { [span.first > 0, span.first + span.cells < all] };
        let numbering = (span != Span { first: 0, cells: all }).then(|| {
            let [below, above] = is_cut.map(|cut| if cut { margin as f64 } else { 0.0 });
            let (first, cells, period) = (span.first as f64, span.cells as f64, all as f64);
            // Number one period about the window's middle, so that a miss names the nearer end.
            let lowest = if periodic { ((cells - period) / 2.0).floor() } else { -first };
            let seam = (first + lowest).rem_euclid(period);
            Numbering { shift: lowest - seam, seam, period, valid: [below, cells - 1.0 - above] }
        });
        let gaps = (span.first..span.first + span.cells)
            .flat_map(|cell| {
                grid.positions.windows(2).map(move |u| (u[1] - u[0]) * axis.share(cell))
            })
            .collect();
        Ok(Window { span, is_ring, is_cut, numbering, gaps })
    }

    #[inline(always)]
    pub fn nodes(&self) -> usize {
        self.gaps.len() + 1
    }

    /// The node next to `node` on a side (0 is low), and the gap to it.
    #[inline(always)]
    pub fn neighbour(&self, node: usize, side: usize) -> Option<(usize, f64)> {
        let last = self.gaps.len();
        match side {
            0 if node > 0 => Some((node - 1, self.gaps[node - 1])),
            0 => self.is_ring.then(|| (last - 1, self.gaps[last - 1])),
            _ if node < last => Some((node + 1, self.gaps[node])),
            _ => self.is_ring.then(|| (1, self.gaps[0])),
        }
    }

    /// A gap that may lie beyond the ends: a ring wraps, and other windows repeat the end's.
    pub fn gap(&self, index: isize) -> f64 {
        let count = self.gaps.len() as isize;
        let inside = if self.is_ring { index.rem_euclid(count) } else { index.clamp(0, count - 1) };
        self.gaps[inside as usize]
    }
}

/// Where the entries of a box lie in C order.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub shape: Vec<usize>,
    pub strides: Vec<usize>,
    pub len: usize,
}

impl Layout {
    /// Twice this still fits the 32-bit offsets of the kernels.
    const MOST_ENTRIES: usize = i32::MAX as usize;

    pub fn new(shape: impl Iterator<Item = usize>) -> Result<Self, String> {
        let shape: Vec<usize> = shape.collect();
        let (mut strides, mut len) = (vec![0; shape.len()], 1_usize);
        for axis in (0..shape.len()).rev() {
            strides[axis] = len;
            len = len.saturating_mul(shape[axis]);
        }
        if len > Self::MOST_ENTRIES {
            return Err(format!(
                "one process can hold {} nodes, but the grid has shape {shape:?}: \
                 use fewer cells, or more MPI ranks",
                Self::MOST_ENTRIES
            ));
        }
        Ok(Layout { shape, strides, len })
    }

    #[inline(always)]
    pub fn index(&self, entry: usize, axis: usize) -> usize {
        entry / self.strides[axis] % self.shape[axis]
    }
}
