//! A cell's width that varies continuously: at an edge, it is the mean of the cells that meet there.

use costogo_hardware::{Kernel, Lanes, Row, padded, vectors};

use crate::Axis;
use crate::locate::UnevenAxis;

pub(super) struct Widths<'a> {
    pub axis: &'a Axis,
    pub x: &'a Row,
    pub n: usize,
}

impl Kernel for Widths<'_> {
    type Output = Row;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Row {
        let Widths { axis, x, n } = self;
        let (count, length) = (axis.cells(), axis.high() - axis.low());
        let mut widths = Row([length / count as f64; _]);
        if axis.is_even() {
            return widths;
        }
        let (mut cells, mut uneven) = (Row::ZERO, UnevenAxis::new(axis));
        for lane in vectors::<V>(n) {
            let (cell, within) = uneven.find(V::load(x, lane));
            cell.store(&mut cells, lane);
            within.store(&mut widths, lane);
        }
        let width = |cell: usize| axis.edges()[cell + 1] - axis.edges()[cell];
        let ends = if axis.is_periodic() { [count - 1, 0] } else { [0, count - 1] };
        for lane in 0..padded(n) {
            let (cell, t) = (cells[lane] as usize, widths[lane] + 0.5);
            let below = width(cell.checked_sub(1).unwrap_or(ends[0]));
            let above = width(if cell + 1 < count { cell + 1 } else { ends[1] });
            widths[lane] = (width(cell) + below + t * (above - below)) / 2.0;
        }
        widths
    }
}
