//! Moving numbers between rows of lanes and tables that have a line for each point.

use costogo_hardware::{Row, pad, padded};

pub fn copy_rows(from: &[Row], to: &mut [Row], n: usize) {
    for (from, to) in from.iter().zip(to) {
        to[..padded(n)].copy_from_slice(&from[..padded(n)]);
    }
}

pub fn column(rows: &[Row], lane: usize) -> Vec<f64> {
    rows.iter().map(|row| row[lane]).collect()
}

/// Fills each row from one column of a table with `stride` numbers to a line.
pub fn transpose_in(table: &[f64], stride: usize, n: usize, rows: &mut [Row]) {
    for (column, row) in rows.iter_mut().enumerate() {
        if stride == 1 {
            row[..n].copy_from_slice(&table[..n]);
        } else {
            (0..n).for_each(|lane| row[lane] = table[lane * stride + column]);
        }
    }
    pad(rows, n);
}

pub fn transpose_out(rows: &[Row], n: usize, stride: usize, table: &mut [f64]) {
    for (column, row) in rows.iter().enumerate() {
        if stride == 1 {
            table[..n].copy_from_slice(&row[..n]);
        } else {
            (0..n).for_each(|lane| table[lane * stride + column] = row[lane]);
        }
    }
}
