//! How an axis finds the cell of a point: by arithmetic, by a table of buckets, or by bisection.

/// Buckets allowed beyond a few for each cell: two megabytes of them.
const SPARE_BUCKETS: usize = 1 << 16;

#[derive(Clone, Debug)]
pub(crate) enum Locator {
    Even {
        scale: f64,
    },
    /// Equal buckets so narrow that none holds two edges. Each has the number and position of an
    /// edge that bounds all its points' cells, and the inverse widths below and above that edge.
    Buckets {
        scale: f64,
        records: Vec<[f64; 4]>,
        /// For each edge, the first and last bucket that have its record.
        runs: Vec<[f64; 2]>,
    },
    Search,
}

impl Locator {
    pub fn new(edges: &[f64]) -> Self {
        let cells = edges.len() - 1;
        let (low, high) = (edges[0], edges[cells]);
        let width = (high - low) / cells as f64;
        let rounding = (2.0 * f64::EPSILON * low.abs().max(high.abs())).min(1e-6 * width);
        if (1..cells).all(|k| (edges[k] - (low + k as f64 * width)).abs() <= rounding) {
            return Locator::Even { scale: cells as f64 / (high - low) };
        }
        let narrowest = edges.windows(2).map(|cell| cell[1] - cell[0]).fold(f64::MAX, f64::min);
        let scale = 1.001 / narrowest;
        let bucket = |x: f64| ((x - low) * scale) as usize;
        if bucket(high) > 4 * cells + SPARE_BUCKETS {
            return Locator::Search;
        }
        let mut records = Vec::with_capacity(bucket(high) + 1);
        let mut runs = vec![[0.0; 2]];
        for edge in 1..cells {
            let [below, split, above] = [edges[edge - 1], edges[edge], edges[edge + 1]];
            let last = bucket(if edge + 1 == cells { high } else { split });
            runs.push([records.len() as f64, last as f64]);
            records.resize(
                last + 1,
                [edge as f64, split, 1.0 / (split - below), 1.0 / (above - split)],
            );
        }
        Locator::Buckets { scale, records, runs }
    }
}
