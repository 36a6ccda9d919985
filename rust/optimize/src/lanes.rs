//! Which function of a batch each lane evaluates.

use costogo_hardware::{LANES, Row, padded};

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
