//! Following the paths from a node to its feet, as far as any exit.

use costogo_hardware::{LANES, LaneSet, Row};
use costogo_infeasible as infeasible;
use costogo_optimize::{LaneMap, to_lanes};

use super::cut_cells::Index;
use super::finder::ExitFinder;
use crate::error::Result;
use crate::model::dynamics::Feet;
use crate::operator::context::StepContext;

/// Of a path: one that starts in an exit, as a query may, is taken to go so far.
const LEAST_SHARE: f64 = 1e-12;
/// Of a gap: a shorter move is rounding, and has no direction.
const AT_REST: f64 = 1e-9;

/// What the paths to one foot have met.
#[derive(Default)]
pub struct Meetings {
    /// The lanes that end at an exit within the step, with the reach and the payoff there.
    pub ended: LaneSet,
    pub reaches: Row,
    pub paid: Row,
    /// Those that run into an obstacle, and how far they would go on, in widths of the box.
    pub blocked: LaneSet,
    pub excess: Row,
}

impl Meetings {
    /// `frame` has the rows of the dynamics, and `states` those of the points.
    pub fn find(
        &mut self,
        context: StepContext,
        (frame, states, map, n): (&[Row], &[Row], LaneMap, usize),
        (feet, sign): (&Feet, f64),
        lanes: LaneSet,
        finder: &mut ExitFinder,
    ) -> Result<()> {
        // The drift goes with the time, which with noise is the square of the reach.
        let (d, degree, set) = (states.len(), feet.count(), context.set);
        let [start, rest @ ..] = &mut finder.path;
        finder.degree = degree;
        rest[0].iter_mut().for_each(|row| row[..n].fill(0.0));
        for (k, start) in start[..d].iter_mut().enumerate() {
            to_lanes(&states[k], map, n, start);
            let (centre, drift) = (&frame[feet.centre[k]], &mut rest[degree - 1][k]);
            set.each(
                n,
                #[inline(always)]
                |lane| drift[lane] = centre[lane] - start[lane],
            );
            if let Some(spread) = feet.spread_along(k).map(|register| &frame[register]) {
                set.each(
                    n,
                    #[inline(always)]
                    |lane| rest[0][k][lane] = sign * spread[lane],
                );
            }
        }
        start[d][..n].fill(context.times.t);
        rest[degree - 1][d][..n].fill(context.times.elapsed);
        let stretches = stretch(context, finder, lanes);
        (self.ended, self.blocked) = (LaneSet::EMPTY, LaneSet::EMPTY);
        for lane in finder.follow(context.scene(), lanes)? {
            let (share, paid) = (finder.shares[lane].max(LEAST_SHARE), finder.paid[lane]);
            let is_obstacle = infeasible::is(paid);
            if is_obstacle {
                let length = |k: usize| {
                    finder.path[1..=degree].iter().map(|rows| rows[k][lane].abs()).sum::<f64>()
                };
                let lengths = (0..d).map(|k| length(k) * context.domain.axes[k][0].inverse_width);
                self.excess[lane] = ((1.0 - share) * lengths.fold(0.0, f64::max)).max(f64::EPSILON);
                self.blocked.insert(lane);
            }
            let share = share * stretches[lane];
            if share <= 1.0 {
                self.reaches[lane] = if degree == 1 { share.sqrt() } else { share };
                self.paid[lane] = if is_obstacle { 0.0 } else { paid };
                self.ended.insert(lane);
            }
        }
        Ok(())
    }
}

/// Lengthens each path without noise to a gap between nodes, and returns the factors. Interpolation
/// takes part of a shorter one that far anyway, and would so pass an obstacle that no step reaches.
fn stretch(context: StepContext, finder: &mut ExitFinder, lanes: LaneSet) -> Row {
    let (mut factors, mut cell, exits) =
        (Row([1.0; LANES]), Index::default(), &context.regime.exits);
    let Some(cuts) =
        context.cuts.filter(|_| finder.degree == 1 && exits.has_obstacles && !exits.may_move)
    else {
        return factors;
    };
    let ([start, moves, _], axes) = (&mut finder.path, cuts.grid.axes());
    for lane in lanes {
        cuts.locate(start, lane, &mut cell);
        let gaps = context.values.axes().iter().map(|&k| {
            let edges = &axes[k].edges()[cell[k]..];
            moves[k][lane].abs() * axes[k].degree() as f64 / (edges[1] - edges[0])
        });
        let gaps = gaps.fold(0.0, |most, gaps| if gaps > most { gaps } else { most });
        if (AT_REST..1.0).contains(&gaps) {
            factors[lane] = 1.0 / gaps;
            moves[..axes.len()].iter_mut().for_each(|row| row[lane] /= gaps);
        }
    }
    factors
}
