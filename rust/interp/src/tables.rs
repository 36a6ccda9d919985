//! What a field holds: nodal values, coefficients and truncation bounds, on a window of a grid.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use costogo_hardware::{InstructionSet, LANES, NEAR, Team, WIDEST, require_room};

use crate::chunks::in_chunks;
use crate::layers::Layers;
use crate::window::{Layout, Window};
use crate::{Grid, Span, Truncation, infeasible};

/// Spare entries at the ends of a table, so that a row's worth can be borrowed anywhere in it.
pub(crate) const PADDING: usize = LANES + WIDEST;

pub(crate) struct Tables {
    /// That of one layer, which has only the continuous axes. The layouts are of one layer too.
    pub grid: Arc<Grid>,
    pub layers: Layers,
    pub windows: Vec<Window>,
    /// For each axis, its row of the points that are read. A section skips some.
    pub rows: Vec<usize>,
    pub truncation: Truncation,
    pub set: InstructionSet,
    pub node_layout: Layout,
    pub cell_layout: Layout,
    pub table_layout: Layout,
    /// Where the stencil of the last cell begins.
    pub last_stencil: usize,
    /// Padded at both ends. An infeasible node is NaN, which marks each read that meets it.
    pub values: Vec<f64>,
    /// Of infeasible nodes, and 0 at the others; empty if there is none.
    pub depths: Vec<f64>,
    /// What the cubic methods read instead of the values; padded at the end.
    pub coefficients: Vec<f64>,
    /// A low and a high for each cell, and padding; empty without truncation.
    pub bounds: Vec<f64>,
    pub misses: AtomicU32,
}

impl Tables {
    pub fn new(
        grid: Arc<Grid>,
        window: &[Span],
        truncation: Truncation,
        set: InstructionSet,
    ) -> Result<Tables, String> {
        if window.len() != grid.dimension() {
            return Err(format!("{window:?} is no window of {} axes", grid.dimension()));
        }
        let (layers, rows) = (Layers::new(&grid, window)?, grid.continuous_axes());
        let grid = if layers.axes.is_empty() { grid } else { Arc::new(grid.along(&rows)) };
        let window: &Vec<Span> = &rows.iter().map(|&axis| window[axis]).collect();
        let (method, windows) = (grid.method(), Window::of_each_axis(&grid, window, truncation)?);
        let node_layout = Layout::new(windows.iter().map(Window::nodes))?;
        let cell_layout = Layout::new(window.iter().map(|span| span.cells))?;
        let table_layout = Layout::new(windows.iter().map(|w| w.nodes() + 2 * method.reach()))?;
        let entries = Layout::new([layers.count, table_layout.len].into_iter())?.len;
        let truncated = method.overshoots() && truncation != Truncation::None && !rows.is_empty();
        let (cells, is_cubic) = (layers.count * cell_layout.len, method.reach() > 0);
        let ends = window.iter().zip(&table_layout.strides);
        Ok(Tables {
            last_stencil: ends.fold(entries - table_layout.len, |start, (span, stride)| {
                start + (span.cells - 1) * method.degree() * stride
            }),
            values: zeros(layers.count * node_layout.len + 2 * PADDING)?,
            depths: Vec::new(),
            coefficients: zeros(if is_cubic { entries + PADDING } else { 0 })?,
            bounds: zeros(if truncated { 2 * cells + NEAR } else { 0 })?,
            misses: AtomicU32::new(0),
            rows,
            layers,
            grid,
            windows,
            truncation,
            set,
            node_layout,
            cell_layout,
            table_layout,
        })
    }

    pub fn copy(&mut self, values: &[f64], stride: usize, team: &Team) {
        let (set, len, found) = (self.set, self.len(), AtomicBool::new(false));
        let (own, layers) = (&mut self.values[PADDING..PADDING + len], &self.layers);
        in_chunks(own, 1, len, team, |first, chunk| {
            let source = &values[first * stride..];
            if !layers.is_in_order() {
                (0..chunk.len()).for_each(|k| chunk[k] = values[layers.node(first + k) * stride]);
            } else if stride == 1 {
                chunk.copy_from_slice(&source[..chunk.len()]);
            } else {
                (0..chunk.len()).for_each(|node| chunk[node] = source[node * stride]);
            }
            if set.vectorise(
                #[inline(always)]
                || chunk.iter().filter(|&&value| infeasible::is(value)).count() > 0,
            ) {
                found.store(true, Relaxed);
            }
        });
        self.depths.clear();
        if found.into_inner() {
            self.depths.extend(own.iter_mut().map(|value| match infeasible::is(*value) {
                true => infeasible::depth(std::mem::replace(value, f64::NAN)),
                false => 0.0,
            }));
        }
    }

    /// The nodes of all the layers.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.layers.count * self.node_layout.len
    }

    /// Likewise the cells.
    #[inline(always)]
    pub fn cells(&self) -> usize {
        self.layers.count * self.cell_layout.len
    }

    /// Likewise the entries that stencils read.
    pub fn entries(&self) -> usize {
        self.layers.count * self.table_layout.len
    }

    pub fn has_infeasible(&self) -> bool {
        !self.depths.is_empty()
    }

    #[inline(always)]
    pub fn nodal(&self) -> &[f64] {
        &self.values[PADDING..PADDING + self.len()]
    }

    /// What stencils read, with the padding after it.
    #[inline(always)]
    pub fn table(&self) -> &[f64] {
        if self.grid.method().reach() == 0 { &self.values[PADDING..] } else { &self.coefficients }
    }

    /// Where a node's own entry is, in a table that reaches beyond the nodes.
    pub fn entry_of(&self, node: usize) -> usize {
        let reach = self.grid.method().reach();
        let strides = self.table_layout.strides.iter().enumerate();
        strides
            .fold(node / self.node_layout.len * self.table_layout.len, |entry, (axis, stride)| {
                entry + (self.node_layout.index(node, axis) + reach) * stride
            })
    }

    /// Copies each node's value to its own entry.
    pub fn embed(&self, values: &[f64], table: &mut [f64]) {
        let length = self.node_layout.shape[self.grid.dimension() - 1];
        for (line, values) in values.chunks_exact(length).enumerate() {
            table[self.entry_of(line * length)..][..length].copy_from_slice(values);
        }
    }
}

fn zeros(len: usize) -> Result<Vec<f64>, String> {
    require_room(len, size_of::<f64>(), "nodal values")?;
    Ok(vec![0.0; len])
}
