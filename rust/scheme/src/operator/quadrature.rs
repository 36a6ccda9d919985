//! The expectation over one step of the diffusion, from the values at its feet (departure points):
//! `E v = Σ weight × v(foot)`.
//!
//! Feet inside the box are located, read, truncated and summed without ever being written down. The
//! few others are packed together and left to [`BoundaryFeet`]. Both ways round alike.

use costogo_expr::Register;
use costogo_hardware::{LaneSet, Row, padded};
use costogo_interp::{Coordinates, MOST_AXES, Place, Sum};
use costogo_optimize::{LaneMap, to_lanes};

use super::boundary::feet::{BoundaryFeet, FootOrigins};
use super::boundary::reader::BoundaryReader;
use super::context::StepContext;
use super::interpolant::Interpolant;
use crate::error::Result;
use crate::model::dynamics::Feet;

/// Along one axis: the places of two feet, and of a centre that several pairs may share.
#[derive(Default)]
struct AlongAxis {
    feet: [Place; 2],
    centre: Place,
    /// Which centre that is, and its lanes beyond the box.
    known: Option<(Register, LaneSet)>,
}

#[derive(Default)]
pub struct Quadrature {
    axes: Vec<AlongAxis>,
    layers: Place,
    boundary: BoundaryFeet,
    /// The rows of the dynamics, with only the lanes that are left to `boundary`.
    packed: Vec<Row>,
    pub sum: Row,
    /// Lanes with a foot stopped at an exit, and by how much their weights exceed 1 in all.
    pub stopped: LaneSet,
    pub excess_weight: Row,
    /// Lanes that noise alone drives through a constraint, and how far.
    pub escaped: LaneSet,
    pub escape: Row,
}

impl Quadrature {
    pub fn new(dimension: usize) -> Self {
        let axes = (0..dimension).map(|_| AlongAxis::default()).collect();
        Self { axes, boundary: BoundaryFeet::new(dimension), ..Self::default() }
    }

    /// Fills `sum`. `own` has the values of the points themselves.
    pub fn expect(
        &mut self,
        context: StepContext,
        (origins, own): (&FootOrigins, &Row),
        reader: &mut BoundaryReader,
    ) -> Result<()> {
        let FootOrigins { frame, map, n, idle, .. } = *origins;
        (self.stopped, self.escaped) = (LaneSet::EMPTY, LaneSet::EMPTY);
        let has_exits = !context.regime.exits.is_empty();
        if !has_exits && self.add_clusters(context, origins) {
            return Ok(());
        }
        self.axes.iter_mut().for_each(|axis| axis.known = None);
        for (index, feet) in context.dynamics.feet.iter().enumerate() {
            let is_first = index == 0;
            if feet.is_node {
                to_lanes(own, map, n, &mut self.boundary.values[0]);
                self.add_values(context, origins, feet, is_first);
                continue;
            }
            let outside = match context.values.needs_evaluate() || has_exits || reader.record.is_on
            {
                true => LaneSet::first(n),
                false => self.locate(context, origins, feet).without(idle),
            };
            if 2 * outside.count() > n {
                self.boundary.read(context, origins, feet, reader)?;
                self.add_values(context, origins, feet, is_first);
                self.note_faces(|lane| lane);
                continue;
            }
            let before = (!outside.is_empty())
                .then_some(if is_first { &Row::ZERO } else { &self.sum })
                .copied();
            for foot in 0..feet.count() {
                let (axes, mut places) = (context.values.axes(), [&self.layers; MOST_AXES + 1]);
                for ((place, along), &axis) in places.iter_mut().zip(&self.axes).zip(axes) {
                    *place = feet.spread_along(axis).map_or(&along.centre, |_| &along.feet[foot]);
                }
                let (weights, total) = (&frame[feet.weights[foot]], &mut self.sum);
                let sum = Sum { weights, is_first: is_first && foot == 0, total };
                context.values.read(&places[..=axes.len()], map, n, sum);
            }
            if let Some(before) = &before {
                self.redo(context, (origins, feet), (outside, before), reader)?;
            }
        }
        Ok(())
    }

    /// The feet of one point's many controls may lie in one cell each. Tells whether all did.
    fn add_clusters(&mut self, context: StepContext, origins: &FootOrigins) -> bool {
        let (Interpolant::Whole(field), LaneMap::One(_), []) =
            (context.values, origins.map, &context.domain.integers[..])
        else {
            return false;
        };
        let (frame, mut is_first) = (origins.frame, true);
        for feet in &context.dynamics.feet {
            for foot in 0..feet.count() {
                let mut x = [Coordinates::at(&Row::ZERO); MOST_AXES];
                for axis in 0..feet.centre.len() {
                    x[axis] = coordinates(frame, feet, axis, foot);
                }
                let sum =
                    Sum { weights: &frame[feet.weights[foot]], is_first, total: &mut self.sum };
                if !field.read_cluster(&x[..feet.centre.len()], origins.n, sum) {
                    return false;
                }
                is_first = false;
            }
        }
        true
    }

    /// Returns the lanes with a foot beyond the box.
    fn locate(&mut self, context: StepContext, origins: &FootOrigins, feet: &Feet) -> LaneSet {
        let (values, mut outside) = (context.values, LaneSet::EMPTY);
        values.locate_layers(|axis| &origins.frame[feet.centre[axis]], origins.n, &mut self.layers);
        for (index, (along, &axis)) in self.axes.iter_mut().zip(values.axes()).enumerate() {
            let locate = |foot: usize, place: &mut Place| {
                values.locate(index, coordinates(origins.frame, feet, axis, foot), origins.n, place)
            };
            if feet.spread_along(axis).is_some() {
                (0..2).for_each(|foot| outside |= locate(foot, &mut along.feet[foot]));
                continue;
            }
            let known = along.known.filter(|known| known.0 == feet.centre[axis]);
            let beyond = known.map_or_else(|| locate(0, &mut along.centre), |known| known.1);
            along.known = Some((feet.centre[axis], beyond));
            outside |= beyond;
        }
        outside
    }

    /// Adds the values that `boundary` holds for every lane.
    fn add_values(
        &mut self,
        context: StepContext,
        origins: &FootOrigins,
        feet: &Feet,
        is_first: bool,
    ) {
        for (foot, values) in self.boundary.values[..feet.count()].iter().enumerate() {
            let (weights, sum) = (&origins.frame[feet.weights[foot]], &mut self.sum);
            let is_first = is_first && foot == 0;
            context.set.each(
                origins.n,
                #[inline(always)]
                move |k| {
                    sum[k] = weights[k].mul_add(values[k], if is_first { 0.0 } else { sum[k] })
                },
            );
        }
    }

    /// Replaces the sum of some lanes, given what it was before these feet.
    fn redo(
        &mut self,
        context: StepContext,
        (origins, feet): (&FootOrigins, &Feet),
        (lanes, before): (LaneSet, &Row),
        reader: &mut BoundaryReader,
    ) -> Result<()> {
        let (sources, n, frame) = (lanes.packed(), lanes.count(), origins.frame);
        self.packed.resize(frame.len(), Row::ZERO);
        for &register in feet.all() {
            to_lanes(&frame[register], LaneMap::Each(&sources), n, &mut self.packed[register]);
        }
        let mut owners = sources;
        owners[..padded(n)]
            .iter_mut()
            .for_each(|lane| *lane = origins.map.point(usize::from(*lane)) as u8);
        let (map, idle) = (LaneMap::Each(&owners), LaneSet::EMPTY);
        let packed = FootOrigins { frame: &self.packed, map, n, idle, ..*origins };
        self.boundary.read(context, &packed, feet, reader)?;
        context.set.vectorise(
            #[inline(always)]
            || {
                for (k, lane) in lanes.enumerate() {
                    self.sum[lane] = before[lane];
                    for (&weight, values) in
                        feet.weights.iter().zip(&self.boundary.values).take(feet.count())
                    {
                        self.sum[lane] = frame[weight][lane].mul_add(values[k], self.sum[lane]);
                    }
                }
            },
        );
        self.note_faces(|k| usize::from(sources[k]));
        Ok(())
    }

    /// Takes over what `boundary` has found, given the lane that each of its own stands for.
    fn note_faces(&mut self, lane_of: impl Fn(usize) -> usize) {
        for (k, lane) in self.boundary.stopped.map(|k| (k, lane_of(k))) {
            let earlier = if self.stopped.contains(lane) { self.excess_weight[lane] } else { 0.0 };
            self.excess_weight[lane] = earlier + self.boundary.excess_weight[k];
            self.stopped.insert(lane);
        }
        for (k, lane) in self.boundary.escaped.map(|k| (k, lane_of(k))) {
            let earlier = if self.escaped.contains(lane) { self.escape[lane] } else { 0.0 };
            self.escape[lane] = self.boundary.escape[k].max(earlier);
            self.escaped.insert(lane);
        }
    }
}

fn coordinates<'a>(frame: &'a [Row], feet: &Feet, axis: usize, foot: usize) -> Coordinates<'a> {
    let spread = feet.spread_along(axis).map_or(&Row::ZERO, |spread| &frame[spread]);
    Coordinates { centre: &frame[feet.centre[axis]], spread, is_below: foot == 1 }
}
