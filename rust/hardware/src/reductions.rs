//! Questions about a whole row.

use crate::{InstructionSet, Kernel, LaneSet, Lanes, Marks, Row, WIDEST, vectors};

impl InstructionSet {
    /// Those of the first `n` lanes that are below `low`, above `high`, or NaN.
    pub fn lanes_outside(self, row: &Row, n: usize, low: f64, high: f64) -> LaneSet {
        self.run(Outside { row, n, low, high }).below(n)
    }

    /// The first of some lanes that holds their least number, passing over NaN.
    pub fn least_lane(self, row: &Row, among: LaneSet) -> usize {
        self.run(Least { row, among })
    }
}

struct Outside<'a> {
    row: &'a Row,
    n: usize,
    low: f64,
    high: f64,
}

impl Kernel for Outside<'_> {
    type Output = LaneSet;

    #[inline(always)]
    fn run<V: Lanes>(self) -> LaneSet {
        let (low, high, mut outside) = (V::splat(self.low), V::splat(self.high), Marks::default());
        // Most rows have none, and one test of the whole is much cheaper than marking each vector.
        let mut are_inside = low.le(high);
        for lane in vectors::<V>(self.n) {
            let x = V::load(self.row, lane);
            are_inside = are_inside & low.le(x) & x.le(high);
        }
        for lane in vectors::<V>(if V::all(are_inside) { 0 } else { self.n }) {
            let x = V::load(self.row, lane);
            outside.add(lane, V::bits(!(low.le(x) & x.le(high))));
        }
        outside.lanes()
    }
}

struct Least<'a> {
    row: &'a Row,
    among: LaneSet,
}

impl Kernel for Least<'_> {
    type Output = usize;

    #[inline(always)]
    fn run<V: Lanes>(self) -> usize {
        let Least { row, among } = self;
        let n = among.count();
        // The usual set is the first few lanes, most of which fill whole vectors.
        let whole = if among == LaneSet::first(n) { n - n % V::COUNT } else { 0 };
        let mut least = V::splat(f64::INFINITY);
        for lane in (0..whole).step_by(V::COUNT) {
            least = V::load(row, lane).min(least);
        }
        let mut lanes = [f64::INFINITY; WIDEST];
        least.write(&mut lanes);
        let rest = among.without(LaneSet::first(whole));
        let lower = |least: f64, x: f64| if x < least { x } else { least };
        let least = lanes.into_iter().chain(rest.map(|lane| row[lane])).fold(f64::INFINITY, lower);
        for lane in (0..whole).step_by(V::COUNT) {
            let equal = V::bits(V::load(row, lane).eq(V::splat(least)));
            if equal != 0 {
                return lane + equal.trailing_zeros() as usize;
            }
        }
        rest.into_iter().find(|&lane| row[lane] == least).or(among.min()).unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reductions_heed_only_the_lanes_asked_about() {
        let mut row = Row(std::array::from_fn(|lane| (lane as f64 - 70.0).abs()));
        (row[3], row[100]) = (f64::NAN, -1.0);
        for set in InstructionSet::available() {
            assert_eq!(set.least_lane(&row, LaneSet::first(99)), 70);
            assert_eq!(set.least_lane(&row, LaneSet::first(101)), 100);
            assert_eq!(set.least_lane(&row, LaneSet::first(99).without(LaneSet::only(70))), 69);
            let outside: Vec<_> = set.lanes_outside(&row, 100, 0.0, 68.5).collect();
            assert_eq!(outside, [0, 1, 3]);
        }
    }
}
