//! A regular table round a cloud of points, read multilinearly wherever its entries are smooth.

/// With more axes a table would need more entries than it could save searches.
pub const MOST_TABLE_AXES: usize = 3;
/// Of an entry's size: the error that a read may have.
const PRECISION: f64 = 1e-3;

#[derive(Clone, Copy)]
struct EvenAxis {
    low: f64,
    high: f64,
    gaps: usize,
}

/// Each entry is a short line of numbers.
#[derive(Default)]
pub struct RegularTable {
    axes: Vec<EvenAxis>,
    entries: Vec<f64>,
    /// For each cell, which is numbered as its lowest node.
    is_smooth: Vec<bool>,
}

impl RegularTable {
    /// Over some points, which lie one after another. `gaps` says how many to have in a range of an axis.
    pub fn around(points: &[f64], d: usize, gaps: impl Fn(usize, [f64; 2]) -> usize) -> Self {
        let axis = |k: usize| {
            // Several running extremes, so that none waits for the one before.
            let mut ends = [[f64::MAX, f64::MIN]; 4];
            for some in points[k..].chunks(4 * d) {
                for ([low, high], &x) in ends.iter_mut().zip(some.iter().step_by(d)) {
                    (*low, *high) =
                        (if x < *low { x } else { *low }, if x > *high { x } else { *high });
                }
            }
            let [low, high] =
                ends.into_iter().fold(ends[0], |a, b| [a[0].min(b[0]), a[1].max(b[1])]);
            EvenAxis { low, high, gaps: if low < high { gaps(k, [low, high]).max(2) } else { 0 } }
        };
        RegularTable { axes: (0..d).map(axis).collect(), ..Self::default() }
    }

    pub fn size(&self) -> usize {
        self.axes.iter().fold(1, |size, axis| size.saturating_mul(axis.gaps + 1))
    }

    fn stride(&self, axis: usize) -> usize {
        self.axes[axis + 1..].iter().map(|axis| axis.gaps + 1).product()
    }

    /// Its nodes, one after another.
    pub fn nodes(&self) -> Vec<f64> {
        let coordinate = |node: usize, k: usize| {
            let EvenAxis { low, high, gaps } = self.axes[k];
            let share = (node / self.stride(k) % (gaps + 1)) as f64 / gaps.max(1) as f64;
            (low + share * (high - low)).min(high)
        };
        (0..self.size())
            .flat_map(|node| (0..self.axes.len()).map(move |k| coordinate(node, k)))
            .collect()
    }

    /// Takes a line for each node. A number that `is_discrete` is smooth only where it is constant.
    pub fn fill(&mut self, entries: &[f64], is_discrete: &[bool]) {
        let (width, size) = (is_discrete.len(), self.size());
        let lines: Vec<_> = (0..self.axes.len())
            .map(|k| (self.stride(k), self.axes[k].gaps))
            .filter(|line| line.1 > 0)
            .collect();
        self.is_smooth = vec![true; size];
        for (j, &is_discrete) in is_discrete.iter().enumerate() {
            let at = |node: usize| entries[node * width + j];
            // A line's error is an eighth of the second difference.
            let allowed =
                8.0 * PRECISION * (0..size).map(|node| at(node).abs()).fold(0.0, f64::max);
            for (node, is_smooth) in self.is_smooth.iter_mut().enumerate() {
                let bend = |&(stride, gaps): &(usize, usize)| {
                    let index = node / stride % (gaps + 1);
                    let middle = node - index * stride + index.clamp(1, gaps - 1) * stride;
                    let [below, above] =
                        [middle - stride, middle + stride].map(|k| at(k) - at(middle));
                    if is_discrete { below.abs() + above.abs() } else { (below + above).abs() }
                };
                *is_smooth &=
                    lines.iter().map(bend).sum::<f64>() <= if is_discrete { 0.0 } else { allowed };
            }
        }
        for &(stride, gaps) in &lines {
            for node in (0..size).filter(|node| node / stride % (gaps + 1) < gaps) {
                self.is_smooth[node] &= self.is_smooth[node + stride];
            }
        }
        self.entries = entries.to_vec();
    }

    /// Writes a line for each point; NaN where it is not smooth. Beyond the table it is constant.
    pub fn read(&self, points: &[f64], lines: &mut [f64]) {
        let width = self.entries.len() / self.size();
        match self.axes.len() {
            _ if self.entries.is_empty() => lines.fill(f64::NAN),
            1 if width == 1 => self.read_in::<1, 2>(1, points, lines),
            1 => self.read_in::<1, 2>(width, points, lines),
            2 => self.read_in::<2, 4>(width, points, lines),
            MOST_TABLE_AXES => self.read_in::<3, 8>(width, points, lines),
            _ => lines.fill(f64::NAN),
        }
    }

    #[inline(always)]
    fn read_in<const D: usize, const CORNERS: usize>(
        &self,
        width: usize,
        points: &[f64],
        lines: &mut [f64],
    ) {
        let axes: [_; D] = std::array::from_fn(|k| {
            let EvenAxis { low, high, gaps } = self.axes[k];
            let scale = if gaps == 0 { 0.0 } else { gaps as f64 / (high - low) };
            (low, scale, (gaps as f64).next_down().max(0.0), self.stride(k) * gaps.min(1))
        });
        let offsets: [usize; CORNERS] =
            std::array::from_fn(|corner| (0..D).map(|k| (corner >> k & 1) * axes[k].3).sum());
        for (point, line) in points.as_chunks::<D>().0.iter().zip(lines.chunks_exact_mut(width)) {
            let (mut node, mut shares) = (0, [0.0; D]);
            for (k, &(low, scale, last, stride)) in axes.iter().enumerate() {
                let place = (point[k] - low) * scale;
                let place = if place < last { if place > 0.0 { place } else { 0.0 } } else { last };
                let cell = place as u32;
                (node, shares[k]) = (node + cell as usize * stride, place - f64::from(cell));
            }
            for (j, number) in line.iter_mut().enumerate() {
                let mut corners = offsets.map(|offset| self.entries[(node + offset) * width + j]);
                for k in (0..D).rev() {
                    (0..1 << k).for_each(|c| {
                        corners[c] += shares[k] * (corners[c + (1 << k)] - corners[c])
                    });
                }
                *number = if self.is_smooth[node] { corners[0] } else { f64::NAN };
            }
        }
    }
}
