//! Values on a window of a grid, ready to be read anywhere in it.

use std::cell::RefCell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use costogo_hardware::{InstructionSet, LaneSet, Row, Team, padded, require_room};

use crate::basis::{Polynomial, nodal_weights};
use crate::bounds::{self, Stencils};
use crate::cluster::Polynomials;
use crate::grid::BYTES_ALONG_AN_AXIS;
use crate::locate::{Coordinates, Locate, Place};
use crate::monotone::Monotone;
use crate::rule::Linear;
use crate::spline::Spline;
use crate::sum::Sum;
use crate::tables::Tables;
use crate::tensor::Read;
use crate::{Grid, MOST_AXES, Method, Span, Truncation, front, infeasible};

/// The cubic methods keep so many times as much for each node of an axis.
const OF_A_CUBIC: usize = 6;
/// For each node: its depth, if any is infeasible, and what a spline needs to fill those in.
const BYTES_OF_A_FIT: [usize; 2] = [8, 72];

thread_local! {
    /// Kept, since clearing this much stack would cost as much as a short batch.
    static PLACES: RefCell<Box<[Place; MOST_AXES + 1]>> = RefCell::default();
}

enum Interpolator {
    /// For a grid with no continuous axis.
    None,
    Nodal(Vec<Polynomial>),
    Spline(Box<Spline>),
    Monotone(Monotone),
}

pub struct Field {
    pub(crate) tables: Tables,
    /// What it was made from.
    source: (Arc<Grid>, Vec<Span>),
    stencils: Option<Stencils>,
    interpolator: Interpolator,
    /// Made when a cluster is first read.
    polynomials: OnceLock<Polynomials>,
}

impl Field {
    pub fn new(
        grid: Arc<Grid>,
        window: &[Span],
        truncation: Truncation,
        set: InstructionSet,
    ) -> Result<Field, String> {
        let source = (grid.clone(), window.to_vec());
        let tables = Tables::new(grid, window, truncation, set)?;
        let Tables { grid, windows, node_layout, bounds, .. } = &tables;
        let (method, along) = (grid.method(), windows.iter().map(|window| window.nodes()).sum());
        let factor = if method.reach() > 0 { OF_A_CUBIC } else { 1 };
        require_room(along, factor * BYTES_ALONG_AN_AXIS, "the interpolator")?;
        Ok(Field {
            stencils: (!bounds.is_empty())
                .then(|| Stencils::new(windows, node_layout, method.degree())),
            interpolator: match method {
                _ if windows.is_empty() => Interpolator::None,
                Method::Spline => Interpolator::Spline(Spline::new(grid, windows).into()),
                Method::Monotone => Interpolator::Monotone(Monotone::new(windows)),
                _ => Interpolator::Nodal(nodal_weights(method)),
            },
            tables,
            source,
            polynomials: OnceLock::new(),
        })
    }

    /// Another on the same window.
    pub(crate) fn blank(&self) -> Field {
        let (Tables { rows, layers, truncation, set, .. }, (grid, window)) =
            (&self.tables, &self.source);
        let mut field = Field::new(grid.clone(), window, *truncation, *set).expect("made before");
        field.tables.rows.clone_from(rows);
        field.tables.layers.axes.clone_from(&layers.axes);
        field
    }

    /// From now on, each axis reads this row of the points.
    pub(crate) fn read_rows(&mut self, rows: &[usize]) {
        let Tables { rows: continuous, layers, .. } = &mut self.tables;
        let own = continuous.iter_mut().chain(layers.axes.iter_mut().map(|(row, _)| row));
        own.for_each(|row| *row = rows[*row]);
    }

    /// That of its continuous axes.
    pub fn grid(&self) -> &Arc<Grid> {
        &self.tables.grid
    }

    /// For each of those, its row of the points.
    pub fn rows(&self) -> &[usize] {
        &self.tables.rows
    }

    /// The number of nodes in the window.
    #[expect(clippy::len_without_is_empty, reason = "a window has at least one cell")]
    pub fn len(&self) -> usize {
        self.tables.len()
    }

    /// Fails if there is no memory for what a `fit` may need beyond the field's own tables.
    pub fn require_room_to_fit(&self) -> Result<(), String> {
        let is_spline = matches!(self.interpolator, Interpolator::Spline(_));
        let nodes =
            self.len().saturating_sub(if is_spline { 0 } else { self.tables.depths.capacity() });
        require_room(nodes, BYTES_OF_A_FIT[usize::from(is_spline)], "the interpolator")
    }

    /// Takes the value of node `k`, in C order, from `values[k * stride]`. `h` is the time step.
    pub fn fit(&mut self, values: &[f64], stride: usize, h: f64, team: &Team) {
        self.polynomials.take();
        let tables = &mut self.tables;
        tables.copy(&values[..(tables.len() - 1) * stride + 1], stride, team);
        let mut table = Borrowed::from(tables, |tables| &mut tables.coefficients);
        match &self.interpolator {
            Interpolator::None | Interpolator::Nodal(_) => {}
            Interpolator::Spline(spline) => spline.fit(table.rest, &mut table.entries, team),
            Interpolator::Monotone(monotone) => {
                table.rest.embed(table.rest.nodal(), &mut table.entries);
                monotone.extend(table.rest, &mut table.entries);
            }
        }
        drop(table);
        if let Some(stencils) = &self.stencils {
            let mut bounds = Borrowed::from(tables, |tables| &mut tables.bounds);
            let pairs = &mut bounds.entries[..2 * bounds.rest.cells()];
            bounds::fit(stencils, bounds.rest, h, pairs, team);
        }
    }

    /// Interpolates at `n` points, given as a row for each axis and clamped to the box. Writes
    /// whole vectors.
    pub fn evaluate(&self, points: &[Row], n: usize, out: &mut Row) {
        if n == 0 {
            return;
        }
        PLACES.with_borrow_mut(|places| {
            for (axis, &row) in self.tables.rows.iter().enumerate() {
                self.locate(axis, Coordinates::at(&points[row]), n, &mut places[axis]);
            }
            self.locate_layers(|row| &points[row], n, &mut places[self.tables.rows.len()]);
            let places = &places.each_ref()[..=self.tables.rows.len()];
            self.read(places, n, Sum::plain(out));
            if self.has_infeasible() && !self.tables.rows.is_empty() {
                front::correct(&self.tables, places, n, out);
            }
        });
    }

    /// The first half of a read, along one axis. Returns the lanes that were beyond the box, or NaN.
    pub fn locate(&self, axis: usize, x: Coordinates, n: usize, place: &mut Place) -> LaneSet {
        self.tables.set.run(Locate { tables: &self.tables, axis, x, n, place, keeps_points: false })
    }

    /// Likewise along all the integer axes at once, given each row of the points.
    pub fn locate_layers<'a>(&self, row: impl Fn(usize) -> &'a Row, n: usize, place: &mut Place) {
        if self.tables.layers.count > 1 {
            self.tables.layers.locate(row, n, &mut place.cells);
        }
    }

    /// The second half, with a place for each continuous axis and then that of the layers. A cell
    /// with an infeasible node gives NaN.
    pub fn read(&self, places: &[&Place], n: usize, sum: Sum) {
        let read = Read { tables: &self.tables, places, n, sum };
        match &self.interpolator {
            Interpolator::None => look_up(read),
            Interpolator::Nodal(weights) => read_nodal(read, weights),
            Interpolator::Spline(spline) => spline.read(read),
            Interpolator::Monotone(monotone) => read.by(monotone),
        }
    }

    /// Both halves at once, for points that all lie in one feasible cell. It rounds differently.
    /// Returns false, with anything in the sum, if they do not.
    pub fn read_cluster(&self, x: &[Coordinates], n: usize, sum: Sum) -> bool {
        let Interpolator::Nodal(weights) = &self.interpolator else { return false };
        let (tables, make) = (&self.tables, || Polynomials::of(&self.tables, weights));
        n > 0
            && Polynomials::serve(tables, weights)
            && self.polynomials.get_or_init(make).read(tables, x, n, sum)
    }

    /// The value of a node, by its index along each axis of the whole grid.
    pub fn at_node(&self, index: &[usize]) -> f64 {
        let (tables, degree) = (&self.tables, self.tables.grid.method().degree());
        let levels = tables.layers.axes.iter();
        let layer = levels.fold(0, |layer, (row, axis)| layer * (axis.cells() + 1) + index[*row]);
        let mut entry = layer * tables.node_layout.len;
        for (k, (window, &row)) in tables.windows.iter().zip(&tables.rows).enumerate() {
            let cell = (index[row] / degree).min(tables.grid.axes()[k].cells() - 1);
            let own = window.numbering.as_ref().map_or(Ok(cell), |numbering| numbering.of(cell));
            let own = own.unwrap_or_else(|side| {
                tables.misses.fetch_or(1 << (2 * row + side), Relaxed);
                0
            });
            entry += (own * degree + index[row] - cell * degree) * tables.node_layout.strides[k];
        }
        match tables.depths.get(entry) {
            Some(&depth) if depth > 0.0 => infeasible::encode(depth),
            _ => tables.nodal()[entry],
        }
    }

    pub fn has_infeasible(&self) -> bool {
        self.tables.has_infeasible()
    }

    /// Has bit `2 * axis + side` set if a read since the last call needed more than the window holds
    /// on that side. Such a read returns any number.
    pub fn take_misses(&self) -> u32 {
        self.tables.misses.swap(0, Relaxed)
    }
}

/// A table that is written while the rest are read. It goes back even after a panic, since the
/// unsafe reads trust its length.
struct Borrowed<'a> {
    rest: &'a mut Tables,
    entries: Vec<f64>,
    home: fn(&mut Tables) -> &mut Vec<f64>,
}

impl<'a> Borrowed<'a> {
    fn from(rest: &'a mut Tables, home: fn(&mut Tables) -> &mut Vec<f64>) -> Self {
        Borrowed { entries: std::mem::take(home(rest)), rest, home }
    }
}

impl Drop for Borrowed<'_> {
    fn drop(&mut self) {
        *(self.home)(self.rest) = std::mem::take(&mut self.entries);
    }
}

/// Each layer is one node.
fn look_up(Read { tables, places, n, sum }: Read) {
    for (k, &layer) in places[0].cells[..padded(n)].iter().enumerate() {
        let value = match tables.depths.get(layer as usize) {
            Some(&depth) if depth > 0.0 => infeasible::encode(depth),
            _ => tables.nodal()[layer as usize],
        };
        sum.total[k] = sum.weights[k] * value + if sum.is_first { 0.0 } else { sum.total[k] };
    }
}

fn read_nodal(read: Read, weights: &[Polynomial]) {
    fn sized<const W: usize>(read: Read, weights: &[Polynomial]) {
        read.by::<W, _>(weights.first_chunk::<W>().expect("a weight for each node"));
    }
    match weights.len() {
        2 => read.by(Linear),
        3 => sized::<3>(read, weights),
        4 => sized::<4>(read, weights),
        5 => sized::<5>(read, weights),
        6 => sized::<6>(read, weights),
        _ => sized::<7>(read, weights),
    }
}
