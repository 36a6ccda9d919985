//! The layers of a field: one interpolant for each combination of the levels of its integer axes.
//!
//! Tables hold one whole layer after another, whatever the order of the axes.

use costogo_hardware::{Row, padded, require_room};

use crate::window::Layout;
use crate::{Axis, Grid, Span};

pub(crate) struct Layers {
    /// Each integer axis, with its row of the points that are read.
    pub axes: Vec<(usize, Axis)>,
    pub count: usize,
    /// For each entry of a table, its node in C order; empty if that is the entry itself.
    nodes: Vec<u32>,
}

impl Layers {
    pub fn new(grid: &Grid, window: &[Span]) -> Result<Self, String> {
        let all = grid.axes();
        let mut order: Vec<usize> = (0..all.len()).filter(|&k| all[k].is_integer()).collect();
        if order.iter().any(|&k| window[k] != grid.whole()[k]) {
            return Err("a window must hold every level of an integer axis".into());
        }
        let axes: Vec<_> = order.iter().map(|&k| (k, all[k].clone())).collect();
        let lengths = all.iter().zip(window).map(|(axis, span)| span.cells * axis.degree() + 1);
        let (layout, mut nodes) = (Layout::new(lengths)?, Vec::new());
        let count = order.iter().map(|&k| layout.shape[k]).product();
        order.extend(grid.continuous_axes());
        if !order.is_sorted() {
            require_room(layout.len, size_of::<u32>(), "the order of the nodes")?;
            nodes.reserve_exact(layout.len);
            nodes.push(0);
            for &axis in order.iter().rev() {
                let (inner, stride) = (nodes.len(), layout.strides[axis] as u32);
                (0..inner * (layout.shape[axis] - 1)).for_each(|k| nodes.push(nodes[k] + stride));
            }
        }
        Ok(Layers { axes, count, nodes })
    }

    pub fn is_in_order(&self) -> bool {
        self.nodes.is_empty()
    }

    #[inline(always)]
    pub fn node(&self, entry: usize) -> usize {
        self.nodes.get(entry).map_or(entry, |&node| node as usize)
    }

    /// The number of each point's layer. A point beyond an axis is on its nearest level.
    pub fn locate<'a>(&self, row: impl Fn(usize) -> &'a Row, n: usize, numbers: &mut Row) {
        let numbers = &mut numbers[..padded(n)];
        numbers.fill(0.0);
        for (index, axis) in &self.axes {
            let (low, last) = (axis.low(), axis.cells() as f64);
            for (number, &x) in numbers.iter_mut().zip(&**row(*index)) {
                let level = ((x - low + 0.5).max(0.0).min(last)) as i32;
                *number = *number * (last + 1.0) + f64::from(level);
            }
        }
    }
}
