//! The samples of a scan in each lane, and whether they show a cost that is simple.

use costogo_hardware::{Kernel, LaneSet, Lanes, Marks, Row};
use costogo_infeasible as infeasible;

use super::layout::Layout;
use crate::lanes::{common, vectors_of};
use crate::objective::Tolerance;

/// How much the curvature of a simple cost may vary, as a share of its scale: over the first stage,
/// and over the second. At twice these, seeded families of values with wells and waves have their
/// basins missed several times as often.
const SPREADS: [f64; 2] = [0.25, 0.7];
/// And how far beyond the scan's range it may lie between the places.
const MARGIN: f64 = 0.2;
/// Of the window: the least span on which that holds. On a shorter one, a slight kink would break it.
const SHORTEST_SPAN: f64 = 0.03;
/// In tolerances: a cost that varies no more than this is simple.
const FLAT: f64 = 16.0;

#[derive(Default)]
pub struct Scan {
    /// The ends of the window.
    pub ends: [Row; 2],
    /// NaN where a lane has none in that row.
    pub places: Vec<Row>,
    pub keys: Vec<Row>,
    /// The last optimum and the anchor, unless they are among the places.
    pub special_places: [Row; 2],
    pub special_keys: [Row; 2],
}

/// What a scan of a simple cost leads one to expect of the curvature between its places.
#[derive(Default)]
pub struct Expected {
    /// How much it varies over the scan.
    pub spread: Row,
    limits: [Row; 2],
    /// The least span on which the limits hold.
    span: Row,
}

impl Expected {
    #[inline(always)]
    pub fn admits<V: Lanes>(&self, curvature: V, span: V, lane: usize) -> V::Mask {
        let is_within = V::load(&self.limits[0], lane).le(curvature)
            & curvature.le(V::load(&self.limits[1], lane));
        is_within
            | (span.lt(V::load(&self.span, lane))
                & curvature.abs().lt(V::splat(infeasible::THRESHOLD)))
    }
}

/// Finds the points whose samples at an early stage fit a parabola, or the sinusoid of the layout,
/// so well that no basin is likely to lie between them.
pub struct FindSimple<'a> {
    pub scan: &'a Scan,
    pub layout: &'a Layout,
    pub stage: usize,
    pub points: LaneSet,
    pub tolerance: Tolerance<'a>,
    pub expected: &'a mut Expected,
}

impl Kernel for FindSimple<'_> {
    type Output = LaneSet;

    #[inline(always)]
    fn run<V: Lanes>(self) -> LaneSet {
        let FindSimple { scan, layout, stage, points, tolerance, expected } = self;
        let (never, mut simple) = (V::splat(f64::INFINITY), Marks::default());
        let (spread, stage) = (SPREADS[stage], &layout.stages[stage]);
        let gaps = stage.rows.len() as f64 - 1.0;
        // A sinusoid's own curvature changes by this share from its minimum to the next place.
        let bending = 1.0 - (layout.angle / gaps).cos();
        for lane in vectors_of::<V>(points) {
            let (mut least, mut highest) = (never, V::splat(f64::NEG_INFINITY));
            for keys in &scan.keys[..stage.rows.len()] {
                let key = V::load(keys, lane);
                (least, highest) = (key.min(least), key.max(highest));
            }
            let (mut low, mut high, mut rise) = (never, V::splat(f64::NEG_INFINITY), never);
            for (rows, weights) in &stage.triples {
                let (mut curvature, mut top) = (V::splat(0.0), V::splat(0.0));
                for k in 0..3 {
                    let height = V::load(&scan.keys[rows[k]], lane) - least;
                    curvature = height.mul_add(V::splat(weights[k]), curvature);
                    top = height.max(top);
                }
                (low, high, rise) = (curvature.min(low), curvature.max(high), top.min(rise));
            }
            // Half the curvature of a parabola that rises as much over two gaps. On a bound it
            // stands for the slope, which rules out a basin as well as a curvature does.
            let rise = rise + V::splat(FLAT) * tolerance.at(least, lane);
            let scale = low.max(rise * V::splat(0.125 * gaps * gaps));
            let is_simple = (high - low).le(V::splat(spread) * scale)
                & highest.lt(V::splat(infeasible::THRESHOLD));
            simple.add(lane, V::bits(is_simple));
            let width = V::load(&scan.ends[1], lane) - V::load(&scan.ends[0], lane);
            let (unit, margin) =
                (V::splat(1.0) / (width * width), V::splat(MARGIN + 0.5 * bending) * scale);
            ((low - margin) * unit).store(&mut expected.limits[0], lane);
            ((high + margin) * unit).store(&mut expected.limits[1], lane);
            ((high - low + V::splat(bending) * scale) * unit).store(&mut expected.spread, lane);
            (V::splat(SHORTEST_SPAN) * width).store(&mut expected.span, lane);
        }
        common(simple.lanes(), points)
    }
}
