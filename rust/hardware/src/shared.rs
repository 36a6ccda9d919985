//! A table that several threads read and write at once, each at scattered entries of its own.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::{Row, pad};

#[derive(Clone, Copy)]
pub struct SharedTable<'a>(&'a [AtomicU64]);

impl<'a> SharedTable<'a> {
    pub fn new(table: &'a mut [f64]) -> Self {
        const { assert!(align_of::<f64>() == align_of::<AtomicU64>()) };
        // SAFETY: the types have one size and alignment, any bits are valid for both, and nothing
        // else can reach the table while this borrows it.
        SharedTable(unsafe { &*(std::ptr::from_mut(table) as *const [AtomicU64]) })
    }

    #[inline(always)]
    pub fn get(self, entry: usize) -> f64 {
        f64::from_bits(self.0[entry].load(Relaxed))
    }

    /// Fills a row from one column of some lines, given the width of a line and that column.
    #[inline]
    pub fn gather(self, lines: &[usize], (width, column): (usize, usize), row: &mut Row) {
        row.iter_mut().zip(lines).for_each(|(to, line)| *to = self.get(line * width + column));
        pad(std::slice::from_mut(row), lines.len());
    }

    #[inline]
    pub fn scatter(self, lines: &[usize], (width, column): (usize, usize), row: &Row) {
        for (from, line) in row.iter().zip(lines) {
            self.0[line * width + column].store(from.to_bits(), Relaxed);
        }
    }
}
