//! The bounds that truncation keeps each cell's values within.
//!
//! With `m` and `M` the least and greatest of a cell's nodal values, `cell` truncation allows
//! `[m - K h |m|, M + K h |M|]`. `smooth` allows `[m, M]`, widened along each axis by `δ² gap² / 2`
//! if all second divided differences share a sign, `δ²` being the smallest. So a value that is read is a
//! mean of two nodal values with weights that are not negative, up to a term of order `Δx²`.

mod stencils;
mod strip;

use costogo_hardware::{Kernel, LANES, Lanes, Row, Team, WIDEST};

pub(crate) use self::stencils::{Differences, Stencils};
use self::strip::{Found, Strip};
use crate::MOST_AXES;
use crate::chunks::in_chunks;
use crate::tables::{PADDING, Tables};

/// The most node gaps in a strip, so that its nodes fit a row.
const STRIP: usize = LANES - 1;

pub(crate) fn fit(stencils: &Stencils, tables: &Tables, h: f64, pairs: &mut [f64], team: &Team) {
    in_chunks(pairs, 2, tables.len(), team, |first, pairs| {
        let job = Job { stencils, tables, h, first_cell: first / 2, pairs };
        match stencils.lines.len() {
            lines if lines % 3 == 0 => tables.set.run(Fit::<3>(job)),
            lines if lines % 2 == 0 => tables.set.run(Fit::<2>(job)),
            _ => tables.set.run(Fit::<1>(job)),
        }
    });
}

struct Job<'a> {
    stencils: &'a Stencils,
    tables: &'a Tables,
    h: f64,
    first_cell: usize,
    pairs: &'a mut [f64],
}

/// Takes the lines of a strip `G` at a time.
struct Fit<'a, const G: usize>(Job<'a>);

impl<const G: usize> Kernel for Fit<'_, G> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Job { stencils, tables, h, first_cell, mut pairs } = self.0;
        let (degree, last) = (stencils.degree, tables.grid.dimension() - 1);
        let (shape, longest) = (&tables.cell_layout.shape, STRIP / degree);
        let (mut found, mut range) = (Found([[0.0; LANES + WIDEST]; 2]), [Row::ZERO; 2]);
        let (mut cell, mut layer) = ([0; MOST_AXES], first_cell / tables.cell_layout.len);
        if first_cell > 0 {
            (0..=last).for_each(|axis| cell[axis] = tables.cell_layout.index(first_cell, axis));
        }
        while !pairs.is_empty() {
            let count = (shape[last] - cell[last]).min(longest).min(pairs.len() / 2);
            let corner = cell.map(|index| index * degree);
            let strides = tables.node_layout.strides.iter();
            let origin = PADDING + layer * tables.node_layout.len;
            let start = strides.zip(corner).fold(origin, |start, (stride, k)| start + stride * k);
            let strip = Strip::<G> { stencils, tables, corner, start, gaps: count * degree };
            strip.bound::<V>(h, &mut found, &mut range);
            let own = pairs.split_off_mut(..2 * count).expect("no more cells than pairs");
            for (index, pair) in own.as_chunks_mut().0.iter_mut().enumerate() {
                let lane = index * degree % LANES;
                *pair = [range[0][lane], range[1][lane]];
            }
            cell[last] += count;
            for axis in (1..=last).rev() {
                if cell[axis] == shape[axis] {
                    (cell[axis - 1], cell[axis]) = (cell[axis - 1] + 1, 0);
                }
            }
            if cell[0] == shape[0] {
                (layer, cell[0]) = (layer + 1, 0);
            }
        }
    }
}
