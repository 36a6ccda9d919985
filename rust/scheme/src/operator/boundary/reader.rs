//! Reading the value beyond the box. Past an `Open` face at `b`, `v(b + s) = 2 v(b) - v(b - s)` plus a
//! limited term of curvature, so that a linear value is continued exactly.

use costogo_hardware::{InstructionSet, Kernel, LANES, LaneSet, Lanes, Row, padded, vectors};
use costogo_infeasible as infeasible;
use costogo_interp::MOST_STATES;
use costogo_optimize::LaneMap;

use super::dirichlet::DirichletEvaluator;
use super::slopes::SlopeEvaluator;
use crate::error::Result;
use crate::model::compiled::Regime;
use crate::model::domain::Domain;
use crate::model::formula::When;
use crate::operator::context::StepContext;
use crate::operator::exits::finder::ExitFinder;
use crate::operator::exits::reader::Wanted;
use crate::operator::interpolant::Interpolant;
use crate::operator::record::Record;

#[derive(Default)]
pub struct BoundaryReader {
    pub dirichlet: DirichletEvaluator,
    pub exits: ExitFinder,
    slopes: SlopeEvaluator,
    pub record: Record,
    /// Points one and two spacings inward of the face, and the values there.
    inward: [Vec<Row>; 2],
    values: [Row; 2],
    /// How many spacings beyond the face each point is.
    spacings: Row,
    /// Whether a controller could exploit an error of extrapolation.
    is_controlled: bool,
}

impl BoundaryReader {
    pub fn new(regime: &Regime, dimension: usize, set: InstructionSet) -> Self {
        BoundaryReader {
            dirichlet: DirichletEvaluator::new(&regime.dirichlet, dimension, set),
            exits: ExitFinder::new(&regime.exits, dimension, set),
            slopes: SlopeEvaluator::new(regime, set),
            inward: [vec![Row::ZERO; dimension], vec![Row::ZERO; dimension]],
            is_controlled: is_controlled(regime),
            ..Self::default()
        }
    }

    /// Reads every lane but those that are `idle`. Those `outside` are paid if at a `Dirichlet` face,
    /// and else extrapolated. Those that are `clear` are known to lie in no exit.
    pub fn read(
        &mut self,
        context: StepContext,
        (points, map, n): (&mut [Row], LaneMap, usize),
        [outside, idle, clear]: [LaneSet; 3],
        when: When,
        out: &mut Row,
    ) -> Result<()> {
        let (model, first) =
            ((context.regime, context.domain, context.set), self.record.reads.len());
        let has_slopes = self.slopes.pay(model, (points, n), context.times.reading)?;
        context.domain.fold(points, n, context.set);
        context.values.evaluate(points, map, n, out);
        let [mut paid, mut cut] = [LaneSet::EMPTY; 2];
        if let (Interpolant::Whole(field), Some(cuts)) = (context.values, context.cuts) {
            let (lanes, wanted) =
                (LaneSet::first(n).without(idle), Wanted::Continuous(&mut self.record));
            let out = std::slice::from_mut(out);
            [paid, cut] = self.exits.correct(
                context.scene(),
                (field, cuts),
                (points, lanes, clear),
                wanted,
                out,
            )?;
        }
        if !outside.is_empty() {
            let on_faces = self.dirichlet.pay(
                &context.regime.dirichlet,
                points,
                outside.without(paid),
                when,
                out,
            )?;
            if !cut.is_empty() {
                self.record.scale(first, |read| f64::from(!on_faces.contains(read.lane)));
            }
            paid |= on_faces;
            self.extrapolate(context, (points, map, n), outside.without(paid), out);
        }
        if has_slopes {
            (0..n).for_each(|lane| out[lane] += self.slopes.paid[lane]);
        }
        if self.record.is_on {
            let read = LaneSet::first(n).without(paid).without(cut);
            read.for_each(|lane| self.record.add(lane, (points, lane), 1.0));
        }
        Ok(())
    }

    /// Reads the destination of a jump or an impulse, and raises `violation` to how far it is beyond
    /// a constraint. A lane whose point is not finite reads NaN.
    pub fn read_destination(
        &mut self,
        context: StepContext,
        (points, map, n): (&mut [Row], LaneMap, usize),
        t: f64,
        out: &mut Row,
        violation: &mut Row,
    ) -> Result<()> {
        let (mut outside, mut lost) = (LaneSet::EMPTY, LaneSet::EMPTY);
        for ([lower, upper], row) in context.domain.axes.iter().zip(&*points) {
            outside |= context.set.lanes_outside(row, n, lower.limit, upper.limit);
        }
        for lane in outside {
            if points.iter().any(|row| !row[lane].is_finite()) {
                lost.insert(lane);
            }
            for side in &context.domain.constraints {
                violation[lane] = violation[lane].max(side.excess(points[side.axis][lane]));
            }
        }
        self.read(
            context,
            (points, map, n),
            [outside.without(lost), lost, LaneSet::EMPTY],
            When::At(t),
            out,
        )?;
        lost.for_each(|lane| out[lane] = f64::NAN);
        Ok(())
    }

    /// Continues the line through the face's point and one as far inside as the point is outside.
    /// Curvature is added only where it counts against the controller, who would else seek it out.
    /// It is measured over twice the distance: else a node near a corner may read itself with a
    /// weight below -1, and blow up.
    fn extrapolate(
        &mut self,
        context: StepContext,
        (points, map, n): (&[Row], LaneMap, usize),
        lanes: LaneSet,
        out: &mut Row,
    ) {
        let mut within = lanes;
        for (row, sides) in points.iter().zip(&context.domain.axes).filter(|_| !lanes.is_empty()) {
            let [low, high] = sides.map(|side| side.extrapolates_from());
            within = within.without(context.set.lanes_outside(row, n, low, high));
        }
        let beyond = lanes.without(within);
        let count = beyond.count();
        if count == 0 {
            return;
        }
        let sources = beyond.packed();
        for (packed, row) in self.inward[0].iter_mut().zip(points) {
            (0..padded(count)).for_each(|k| packed[k] = row[usize::from(sources[k]) % LANES]);
        }
        let (inward, spacings) = (&mut self.inward, &mut self.spacings);
        let least = if self.is_controlled { 0.5 } else { 1.0 };
        let (domain, is_sub_step) = (context.domain, context.dynamics.number > 0);
        let cells =
            if self.is_controlled && is_sub_step { high_degree_cells(context) } else { NO_CELLS };
        context.set.run(Inward { domain, points: inward, spacings, least, cells, n: count });
        let owners = sources.map(|lane| map.point(usize::from(lane)) as u8);
        let reads = 1 + usize::from(self.is_controlled);
        for (points, values) in self.inward.iter_mut().zip(&mut self.values).take(reads) {
            context.values.evaluate(points, LaneMap::Each(&owners), count, values);
        }
        for (index, lane) in beyond.enumerate() {
            let (v0, v1, k) = (out[lane], self.values[0][index], self.spacings[index]);
            if infeasible::is(v0) || infeasible::is(v1) {
                continue;
            }
            let is_linear = !self.is_controlled || infeasible::is(self.values[1][index]);
            let (outer, inner) =
                (v0 - v1, if is_linear { 0.0 } else { v1 - self.values[1][index] });
            let [of_outer, of_inner, of_bend] = if is_linear {
                [k, 0.0, 0.0]
            } else if outer >= inner {
                // Exact for a parabola, or a strong control would go out there for less. In Euler's
                // step only at k = ½: its feet leave by several faces, and k² would blow up.
                [k, 0.0, if is_sub_step { 0.5 * k * (k + 1.0) } else { 0.5 * k + 0.125 }]
            } else if outer >= 0.0 {
                [k, 0.0, 0.0]
            } else {
                // A fall that steepens towards the face would feed on itself; take the gentler one.
                [0.0, if inner < 0.0 { k } else { 0.0 }, 0.0]
            };
            out[lane] += of_outer * outer + of_inner * inner + of_bend * (outer - inner);
            if self.record.is_on {
                let (first, second) = (of_outer + of_bend, of_inner - of_bend);
                self.record.add(lane, (points, lane), first);
                self.record.add(lane, (&self.inward[0], index), second - first);
                self.record.add(lane, (&self.inward[1], index), -second);
            }
        }
    }
}

/// In a game, what counts against one player is sought out by the other. So the value goes on
/// linearly there, unless the controller is so strong that it would leave the box to gain by that.
fn is_controlled(regime: &Regime) -> bool {
    let dynamics = &regime.dynamics;
    dynamics
        .game
        .as_ref()
        .map_or(dynamics.tape.controls.len() > 0, |_| regime.has_unbounded_control)
        || regime.impulse.is_some()
        || regime.events.iter().any(|event| !event.tape.controls.intervals.is_empty())
}

/// For each axis, the widths of its first cell and its last.
type EndCells = [[f64; 2]; MOST_STATES];
const NO_CELLS: EndCells = [[f64::MIN_POSITIVE; 2]; MOST_STATES];

/// Those over which the parabola is to be fitted. A drift out of the box would else carry in their
/// own polynomials, in which any error grows as the time to the power of the degree.
fn high_degree_cells(context: StepContext) -> EndCells {
    let mut cells = NO_CELLS;
    if let Some(grid) = context.values.grid().filter(|grid| grid.method().degree() > 2) {
        for (&index, axis) in context.values.axes().iter().zip(grid.axes()) {
            cells[index] = [0, axis.cells() - 1].map(|k| axis.edges()[k + 1] - axis.edges()[k]);
        }
    }
    cells
}

/// Turns points beyond the box, given in the first rows, into those one and two spacings inside it.
struct Inward<'a> {
    domain: &'a Domain,
    points: &'a mut [Vec<Row>; 2],
    spacings: &'a mut Row,
    /// The fewest spacings that a point may lie beyond the face, unless they are half of `cells`.
    least: f64,
    cells: EndCells,
    n: usize,
}

impl Kernel for Inward<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Inward { domain, points: [near, far], spacings, least, cells, n } = self;
        spacings[..padded(n)].fill(f64::MIN_POSITIVE);
        for ((near, far), [lower, upper]) in near.iter_mut().zip(&mut *far).zip(&domain.axes) {
            let [below, above] = cells[lower.axis].map(|width| V::splat(2.0 / width));
            let (low, high) = (lower.extrapolates_from(), upper.extrapolates_from());
            for lane in vectors::<V>(n) {
                let x = V::load(near, lane);
                let rest = x - x.clamp(V::splat(low), V::splat(high));
                x.clamp(V::splat(lower.end), V::splat(upper.end)).store(near, lane);
                rest.store(far, lane);
                let needed = rest.abs() * V::splat(2.0 * lower.inverse_width);
                let usual = (rest * above).max(V::splat(0.0) - rest * below).min(V::splat(least));
                needed.max(usual).max(V::load(spacings, lane)).store(spacings, lane);
            }
        }
        for lane in vectors::<V>(n) {
            let share = V::splat(1.0) / V::load(spacings, lane);
            for (near, far) in near.iter_mut().zip(&mut *far) {
                let (on_face, spacing) = (V::load(near, lane), V::load(far, lane) * share);
                (on_face - spacing).store(near, lane);
                (on_face - (spacing + spacing)).store(far, lane);
            }
        }
    }
}
