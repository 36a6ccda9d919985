//! What a field holds: nodal values, coefficients and truncation bounds, on a window of a grid.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use costogo_hardware::{InstructionSet, LANES, NEAR, Team, WIDEST};

use crate::chunks::in_chunks;
use crate::window::{Layout, Window};
use crate::{Grid, Span, Truncation, infeasible};

/// Spare entries at the ends of a table, so that a row's worth can be borrowed anywhere in it.
pub(crate) const PADDING: usize = LANES + WIDEST;

pub(crate) struct Tables {
    pub grid: Arc<Grid>,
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
        let (method, windows) = (grid.method(), Window::of_each_axis(&grid, window, truncation)?);
        let node_layout = Layout::new(windows.iter().map(Window::nodes))?;
        let cell_layout = Layout::new(window.iter().map(|span| span.cells))?;
        let table_layout = Layout::new(windows.iter().map(|w| w.nodes() + 2 * method.reach()))?;
        let truncated = method.overshoots() && truncation != Truncation::None;
        let ends = window.iter().zip(&table_layout.strides);
        Ok(Tables {
            last_stencil: ends
                .map(|(span, stride)| (span.cells - 1) * method.degree() * stride)
                .sum(),
            values: zeros(node_layout.len + 2 * PADDING)?,
            depths: Vec::new(),
            coefficients: zeros(if method.reach() > 0 { table_layout.len + PADDING } else { 0 })?,
            bounds: zeros(if truncated { 2 * cell_layout.len + NEAR } else { 0 })?,
            misses: AtomicU32::new(0),
            rows: (0..grid.dimension()).collect(),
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
        let own = &mut self.values[PADDING..PADDING + len];
        in_chunks(own, 1, len, team, |first, chunk| {
            let source = &values[first * stride..];
            if stride == 1 {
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

    pub fn len(&self) -> usize {
        self.node_layout.len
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
        strides.map(|(axis, stride)| (self.node_layout.index(node, axis) + reach) * stride).sum()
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
    let mut table = Vec::new();
    table.try_reserve_exact(len).map_err(|_| {
        format!("there is no room for {} MB of nodal values: use fewer cells", len / 125_000)
    })?;
    table.resize(len, 0.0);
    Ok(table)
}
