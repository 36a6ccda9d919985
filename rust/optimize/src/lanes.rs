//! Which function of a batch each lane evaluates, and small operations on lanes.

use costogo_hardware::{LANES, LaneSet, Lanes, Row, padded};

/// Which point of the batch each lane works on.
#[derive(Clone, Copy)]
pub enum LaneMap<'a> {
    Own,
    Each(&'a [u8; LANES]),
    One(usize),
}

impl LaneMap<'_> {
    #[inline(always)]
    pub fn point(self, lane: usize) -> usize {
        match self {
            LaneMap::Own => lane,
            LaneMap::Each(points) => usize::from(points[lane]) % LANES,
            LaneMap::One(point) => point,
        }
    }
}

/// Gives each lane the number of its point.
#[inline(always)]
pub fn to_lanes(by_point: &Row, map: LaneMap, n: usize, by_lane: &mut Row) {
    let by_lane = &mut by_lane[..padded(n)];
    match map {
        LaneMap::Own => by_lane.copy_from_slice(&by_point[..padded(n)]),
        LaneMap::One(point) => by_lane.fill(by_point[point]),
        LaneMap::Each(points) => {
            for (out, points) in
                by_lane.as_chunks_mut::<8>().0.iter_mut().zip(points.as_chunks::<8>().0)
            {
                let of = |point: u8| by_point[usize::from(point) % LANES];
                *out = if *points == [points[0]; 8] {
                    [of(points[0]); 8]
                } else {
                    std::array::from_fn(|k| of(points[k]))
                };
            }
        }
    }
}

/// For one trial of some lanes of `n`. A packed lane costs about twice as much as a point's own.
#[inline(always)]
pub(crate) fn is_worth_packing_once(members: usize, n: usize) -> bool {
    2 * members < n
}

#[inline(always)]
pub(crate) fn common(some: LaneSet, others: LaneSet) -> LaneSet {
    some.without(some.without(others))
}

/// The first lane of each vector that holds any of some lanes.
#[inline(always)]
pub(crate) fn vectors_of<V: Lanes>(lanes: LaneSet) -> impl Iterator<Item = usize> {
    let (mut rest, mut next) = (lanes, 0);
    // Most sets are the first few lanes, whose vectors need no looking for.
    let whole = if lanes == LaneSet::first(lanes.count()) { lanes.count() } else { 0 };
    rest = rest.without(LaneSet::first(whole));
    std::iter::from_fn(
        #[inline(always)]
        move || {
            if next >= whole {
                next = rest.next()? / V::COUNT * V::COUNT;
                rest = rest.without(LaneSet::first(next + V::COUNT));
            }
            next += V::COUNT;
            Some((next - V::COUNT) % LANES / V::COUNT * V::COUNT)
        },
    )
}

/// Writes 1 to some lanes of a row, and 0 to the others.
pub(crate) fn indicate(lanes: LaneSet, row: &mut Row) {
    let is_most = 2 * lanes.count() > LANES;
    row.fill(f64::from(is_most));
    let fewer = if is_most { LaneSet::first(LANES).without(lanes) } else { lanes };
    fewer.for_each(|lane| row[lane] = f64::from(!is_most));
}

#[inline(always)]
pub(crate) fn is_number<V: Lanes>(x: V) -> V::Mask {
    x.eq(x)
}

/// `x`, or `otherwise` where that is NaN.
#[inline(always)]
pub(crate) fn number_or<V: Lanes>(x: V, otherwise: V) -> V {
    V::select(is_number(x), x, otherwise)
}

/// The nearest control within the bounds, after one turn at most if it is periodic; `low` for a NaN.
#[inline(always)]
pub(crate) fn wrapped<V: Lanes>(mut a: V, low: V, high: V, is_periodic: bool) -> V {
    if is_periodic {
        let turn = high - low;
        a = V::select(a.lt(low), a + turn, V::select(high.lt(a), a - turn, a));
    }
    a.clamp(low, high)
}

/// Copies some lanes of a batch of `n`.
pub(crate) fn copy_lanes(lanes: LaneSet, n: usize, from: &Row, to: &mut Row) {
    let others = LaneSet::first(n).without(lanes);
    if others.is_empty() {
        to[..n].copy_from_slice(&from[..n]);
    } else if others.count() < lanes.count() {
        let kept = std::mem::replace(to, *from);
        others.for_each(|lane| to[lane] = kept[lane]);
        to[n..].copy_from_slice(&kept[n..]);
    } else {
        lanes.for_each(|lane| to[lane] = from[lane]);
    }
}
