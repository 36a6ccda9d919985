//! Where a read leaves its values: weighted and added up, so that a quadrature needs no further pass.

use costogo_hardware::{Lanes, Row};

pub struct Sum<'a> {
    pub weights: &'a Row,
    /// Whether to replace what `total` holds.
    pub is_first: bool,
    pub total: &'a mut Row,
}

impl<'a> Sum<'a> {
    /// The values themselves.
    pub fn plain(total: &'a mut Row) -> Self {
        Sum { weights: &const { Row([1.0; _]) }, is_first: true, total }
    }

    #[inline(always)]
    pub(crate) fn add<V: Lanes>(&mut self, values: V, lane: usize) {
        let before = if self.is_first { V::splat(0.0) } else { V::load(self.total, lane) };
        V::load(self.weights, lane).mul_add(values, before).store(self.total, lane);
    }
}
