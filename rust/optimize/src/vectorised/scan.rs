//! The least of an even scan `f_k` of one control, and `f_{k-1} - 2 f_k + f_{k+1}` there, by lane.

use costogo_hardware::{InstructionSet, Kernel, Lanes, Row, vectors};

/// The lowest place of a scan.
#[derive(Default)]
pub struct Basin {
    pub index: Row,
    pub cost: Row,
    /// The second difference there.
    pub curvature: Row,
    /// How low any other basin might go.
    pub competitor: Row,
    /// Of the whole scan.
    pub highest: Row,
}

impl Basin {
    /// `scan` has a row of costs for each place.
    pub fn find(&mut self, scan: &[Row], n: usize, is_periodic: bool, set: InstructionSet) {
        set.run(FindBasin { scan, n, is_periodic, basin: self });
    }
}

struct FindBasin<'a> {
    scan: &'a [Row],
    n: usize,
    is_periodic: bool,
    basin: &'a mut Basin,
}

impl Kernel for FindBasin<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let FindBasin { scan, n, is_periodic, basin } = self;
        let (last, zero, never) = (scan.len() - 1, V::splat(0.0), V::splat(f64::INFINITY));
        for lane in vectors::<V>(n) {
            let (mut index, mut least, mut curvature, mut highest) =
                (zero, never, zero, zero - never);
            let (mut own_floor, mut competitor) = (never, never);
            for k in 0..=last {
                let is_end = !is_periodic && (k == 0 || k == last);
                // At an end, the second difference is that of the place beside it.
                let middle = if is_end { k.clamp(1, last - 1) } else { k };
                let before = V::load(&scan[if middle == 0 { last } else { middle - 1 }], lane);
                let after = V::load(&scan[if middle == last { 0 } else { middle + 1 }], lane);
                let (cost, between) = (V::load(&scan[k], lane), V::load(&scan[middle], lane));
                let second = (before - between) + (after - between);
                let (is_minimum, depth) = if is_end {
                    (cost.le(between), second.max(zero))
                } else {
                    (cost.le(before) & cost.le(after), V::splat(2.0) * (before.max(after) - cost))
                };
                let (floor, is_lower) =
                    (V::select(is_minimum, cost - depth, never), cost.lt(least));
                competitor = competitor.min(V::select(is_lower, own_floor, floor));
                own_floor = V::select(is_lower, floor, own_floor);
                index = V::select(is_lower, V::splat(k as f64), index);
                curvature = V::select(is_lower, second, curvature);
                (least, highest) = (cost.min(least), cost.max(highest));
            }
            index.store(&mut basin.index, lane);
            least.store(&mut basin.cost, lane);
            curvature.store(&mut basin.curvature, lane);
            competitor.store(&mut basin.competitor, lane);
            highest.store(&mut basin.highest, lane);
        }
    }
}
