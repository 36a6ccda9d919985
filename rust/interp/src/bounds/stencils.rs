//! The nodes of a cell, and the weights of their second divided differences.

use crate::MOST_AXES;
use crate::tables::PADDING;
use crate::window::{Layout, Window};

pub(crate) struct Stencils {
    pub degree: usize,
    /// A strip's lines: how far each is from the first, in all and along each axis.
    pub lines: Vec<(usize, [u8; MOST_AXES])>,
    pub axes: Vec<Differences>,
}

/// For each node of an axis, and some padding.
pub(crate) struct Differences {
    /// The second divided difference weighs the rise to each neighbour by these.
    pub weights: [Vec<f64>; 2],
    /// Half the squared largest gap of the cell that starts at the node.
    pub scales: Vec<f64>,
}

impl Differences {
    pub fn new(window: &Window, degree: usize) -> Self {
        let blank = vec![f64::NAN; window.nodes() + PADDING];
        let (mut weights, mut scales) = ([blank.clone(), blank.clone()], blank);
        for node in 0..window.nodes() {
            if let [Some((_, below)), Some((_, above))] = [0, 1].map(|s| window.neighbour(node, s))
            {
                weights[0][node] = 1.0 / (below * (below + above));
                weights[1][node] = 1.0 / (above * (below + above));
            }
        }
        for (cell, gaps) in window.gaps.chunks(degree).enumerate() {
            scales[cell * degree] = gaps.iter().fold(0.0, |most, gap| (gap * gap / 2.0).max(most));
        }
        Differences { weights, scales }
    }
}

impl Stencils {
    pub fn new(windows: &[Window], nodes: &Layout, degree: usize) -> Self {
        let mut lines = vec![(0, [0; MOST_AXES])];
        for axis in 0..windows.len() - 1 {
            let along = |(offset, mut steps): (usize, [u8; MOST_AXES])| {
                (0..=degree).map(move |step| {
                    steps[axis] = step as u8;
                    (offset + step * nodes.strides[axis], steps)
                })
            };
            lines = lines.into_iter().flat_map(along).collect();
        }
        let axes = windows.iter().map(|window| Differences::new(window, degree)).collect();
        Stencils { degree, lines, axes }
    }
}
