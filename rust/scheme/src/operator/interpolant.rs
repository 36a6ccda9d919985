//! The values that feet read: on the whole window, or on the sections that the batch lies in.

use std::borrow::Cow;

use costogo_hardware::{LANES, LaneSet, Row, padded};
use costogo_interp::{Coordinates, Field, Grid, LineMap, Place, Sections, Sum};
use costogo_optimize::LaneMap;

#[derive(Clone, Copy)]
pub enum Interpolant<'a> {
    Whole(&'a Field),
    /// `by_point` gives the section of each point of the batch.
    Sections {
        sections: &'a Sections,
        by_point: &'a LineMap,
    },
    /// Each node needs only its own value.
    None,
}

/// Each method is that of [`Field`].
impl Interpolant<'_> {
    /// The axes along which it interpolates.
    pub fn axes(&self) -> &[usize] {
        match self {
            Interpolant::Whole(field) => field.rows(),
            Interpolant::Sections { sections, .. } => sections.rows(),
            Interpolant::None => &[],
        }
    }

    /// It has only those axes.
    pub fn grid(&self) -> Option<&Grid> {
        match self {
            Interpolant::Whole(field) => Some(field.grid()),
            Interpolant::Sections { sections, .. } => Some(sections.grid()),
            Interpolant::None => None,
        }
    }

    /// Whether `read` cannot serve.
    pub fn needs_evaluate(&self) -> bool {
        match self {
            Interpolant::Whole(field) => field.has_infeasible(),
            Interpolant::Sections { sections, .. } => sections.needs_evaluate(),
            Interpolant::None => false,
        }
    }

    pub fn evaluate(&self, points: &[Row], map: LaneMap, n: usize, out: &mut Row) {
        match *self {
            Interpolant::Whole(field) => field.evaluate(points, n, out),
            Interpolant::Sections { sections, by_point } => {
                sections.evaluate(points, &by_lane(by_point, map, n), n, out);
            }
            Interpolant::None => unreachable!("no foot leaves its node"),
        }
    }

    /// Along one of its own axes.
    pub fn locate(&self, index: usize, x: Coordinates, n: usize, place: &mut Place) -> LaneSet {
        match self {
            Interpolant::Whole(field) => field.locate(index, x, n, place),
            Interpolant::Sections { sections, .. } => sections.locate(index, x, n, place),
            Interpolant::None => unreachable!("it has no axis"),
        }
    }

    pub fn locate_layers<'r>(&self, row: impl Fn(usize) -> &'r Row, n: usize, place: &mut Place) {
        match self {
            Interpolant::Whole(field) => field.locate_layers(row, n, place),
            Interpolant::Sections { sections, .. } => sections.locate_layers(row, n, place),
            Interpolant::None => {}
        }
    }

    pub fn read(&self, places: &[&Place], map: LaneMap, n: usize, sum: Sum) {
        match *self {
            Interpolant::Whole(field) => field.read(places, n, sum),
            Interpolant::Sections { sections, by_point } => {
                sections.read(places, &by_lane(by_point, map, n), n, sum);
            }
            Interpolant::None => unreachable!("no foot leaves its node"),
        }
    }
}

fn by_lane<'a>(by_point: &'a LineMap, map: LaneMap, n: usize) -> Cow<'a, LineMap> {
    if let LaneMap::Own = map {
        return Cow::Borrowed(by_point);
    }
    let mut lines = [0; LANES];
    (0..padded(n)).for_each(|lane| lines[lane] = by_point[map.point(lane)]);
    Cow::Owned(lines)
}
