//! A record of what a cost reads. With the controls held, the cost is a constant plus
//! `Σ weight × v(point)` over the reads of its lane, which makes one row of a sparse matrix.

use costogo_hardware::Row;

use crate::model::domain::Point;

pub struct Read {
    pub lane: usize,
    pub point: Point,
    pub weight: f64,
    /// The kind of jump that lands there; None for a foot.
    pub jump: Option<usize>,
    /// The regime whose values are read, if it is another.
    pub regime: Option<usize>,
}

/// It keeps nothing unless it is on.
#[derive(Default)]
pub struct Record {
    pub is_on: bool,
    pub reads: Vec<Read>,
}

impl Record {
    /// Of the point at `index` of some rows.
    pub fn add(&mut self, lane: usize, (rows, index): (&[Row], usize), weight: f64) {
        let point = std::array::from_fn(|axis| rows.get(axis).map_or(0.0, |row| row[index]));
        self.add_point(lane, point, weight);
    }

    pub fn add_point(&mut self, lane: usize, point: Point, weight: f64) {
        self.reads.push(Read { lane, point, weight, jump: None, regime: None });
    }

    /// Multiplies the weights from the `first` read on.
    pub fn scale(&mut self, first: usize, factor: impl Fn(&Read) -> f64) {
        self.reads[first..].iter_mut().for_each(|read| read.weight *= factor(read));
    }
}
