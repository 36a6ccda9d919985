//! The tensor cubic spline `I v(x) = Σ_i c_i Π_k B_{i_k}(x_k)`, which meets the values at the nodes.
//! There is a B-spline coefficient `c` for each node, and one beyond each end.

mod fill;
mod system;

use std::cell::RefCell;

use costogo_hardware::{Kernel, Lanes, Team, WIDEST};

use self::system::System;
use crate::Grid;
use crate::basis::{ONE, Polynomial, times_factor};
use crate::chunks::in_chunks;
use crate::locate::Place;
use crate::rule::{Rule, dot};
use crate::source::records;
use crate::tables::Tables;
use crate::tensor::Read;
use crate::window::Window;

thread_local! {
    static SCRATCH: RefCell<Vec<[f64; WIDEST]>> = const { RefCell::new(Vec::new()) };
}

pub(crate) struct Spline {
    systems: Vec<System>,
    even: [Polynomial; 4],
    /// For each uneven axis and each of its cells, the four cubics.
    uneven: Vec<Option<Vec<[f64; 16]>>>,
}

impl Spline {
    pub fn new(grid: &Grid, windows: &[Window]) -> Self {
        let by_cell = |window: &Window| {
            let record = |cell| {
                let cubics = b_splines([-2, -1, 0, 1, 2].map(|k| window.gap(cell + k)));
                std::array::from_fn(|k| cubics[k / 4][k % 4])
            };
            (0..window.span.cells as isize).map(record).collect()
        };
        let axes = grid.axes().iter().zip(windows);
        Spline {
            systems: windows.iter().map(System::new).collect(),
            even: b_splines([1.0; 5]),
            uneven: axes.map(|(axis, window)| (!axis.is_even()).then(|| by_cell(window))).collect(),
        }
    }

    pub fn fit(&self, tables: &Tables, table: &mut [f64], team: &Team) {
        if tables.has_infeasible() {
            tables.embed(&fill::continued(tables), table);
        } else {
            tables.embed(tables.nodal(), table);
        }
        let layout = &tables.table_layout;
        for (axis, system) in self.systems.iter().enumerate() {
            let (length, stride) = (layout.shape[axis], layout.strides[axis]);
            in_chunks(
                &mut table[..tables.entries()],
                length * stride,
                tables.len(),
                team,
                |_, blocks| {
                    SCRATCH.with_borrow_mut(|scratch| {
                        scratch.resize(scratch.len().max(3 * length), [0.0; WIDEST]);
                        tables.set.run(Solve { system, blocks, length, stride, scratch });
                    });
                },
            );
        }
        for (node, _) in tables.depths.iter().enumerate().filter(|&(_, &depth)| depth > 0.0) {
            table[tables.entry_of(node)] = f64::NAN;
        }
    }

    pub fn read(&self, read: Read) {
        if self.uneven.iter().all(Option::is_none) { read.by(&self.even) } else { read.by(self) }
    }
}

/// The four B-splines on the middle one of five cells, by the recurrence of Cox and de Boor.
fn b_splines(widths: [f64; 5]) -> [Polynomial; 4] {
    let [a, b, _, c, d] = widths.map(|width| width / widths[2]);
    let knots = [-0.5 - b - a, -0.5 - b, -0.5, 0.5, 0.5 + c, 0.5 + c + d];
    let mut splines = [ONE; 4];
    for degree in 1..4 {
        let lower = std::mem::take(&mut splines);
        for k in 0..degree {
            let (start, end) = (knots[3 + k - degree], knots[3 + k]);
            for (spline, root, divisor) in [(k, end, start - end), (k + 1, start, end - start)] {
                let part = times_factor(lower[k], root, divisor);
                (0..4).for_each(|power| splines[spline][power] += part[power]);
            }
        }
    }
    splines
}

impl Rule<4> for &Spline {
    type Weights<V: Lanes> = [V; 4];

    #[inline(always)]
    fn weights<V: Lanes>(self, place: &Place, axis: usize, lane: usize) -> [V; 4] {
        let Some(cubics) = &self.uneven[axis] else {
            return self.even.weights(place, axis, lane);
        };
        let cubics = records(cubics, V::load(&place.cells, lane));
        let u = V::load(&place.within, lane);
        let mut weights = [u; 4];
        for (weight, c) in weights.iter_mut().zip(cubics.chunks_exact(4)) {
            *weight = c[3].mul_add(u, c[2]).mul_add(u, c[1]).mul_add(u, c[0]);
        }
        weights
    }

    #[inline(always)]
    fn combine<V: Lanes>(weights: &[V; 4], entries: &[V; 4]) -> V {
        dot(weights, entries)
    }
}

/// Turns values into coefficients along one axis, a line to each lane.
struct Solve<'a> {
    system: &'a System,
    blocks: &'a mut [f64],
    length: usize,
    stride: usize,
    scratch: &'a mut [[f64; WIDEST]],
}

impl Kernel for Solve<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Solve { system, blocks, length, stride, scratch } = self;
        let (entries, scratch) = scratch.split_at_mut(length);
        let lines = blocks.len() / length;
        for first in (0..lines).step_by(V::COUNT) {
            let count = V::COUNT.min(lines - first);
            let start = |line: usize| line / stride * stride * length + line % stride;
            let is_packed = count == V::COUNT && first % stride + count <= stride;
            if is_packed {
                for (entry, source) in entries.iter_mut().zip(blocks[start(first)..].chunks(stride))
                {
                    V::from_slice(source).write(entry);
                }
            } else {
                for lane in 0..count {
                    let line = &blocks[start(first + lane)..];
                    (0..length).for_each(|k| entries[k][lane] = line[k * stride]);
                }
            }
            system.solve::<V>(entries, scratch);
            if is_packed {
                for (entry, target) in entries.iter().zip(blocks[start(first)..].chunks_mut(stride))
                {
                    V::from_slice(entry).write(target);
                }
            } else {
                for lane in 0..count {
                    let line = &mut blocks[start(first + lane)..];
                    (0..length).for_each(|k| line[k * stride] = entries[k][lane]);
                }
                // Idle lanes would otherwise be solved again and again, and decay or overflow.
                if count < V::COUNT {
                    entries.fill([0.0; WIDEST]);
                }
            }
        }
    }
}
