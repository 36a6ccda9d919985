//! The search over several continuous controls: a lattice finds the basins, quadratic models descend
//! them, and searches along lines finish the work where the cost is not smooth.

use costogo_hardware::{LANES, LaneSet};

use super::line::Lines;
use super::multistart::Scanned;
use super::trials::{Incumbent, Limits, Trials};
use super::trust_region::Findings;
use super::{multistart, trust_region};
use crate::merit::Score;
use crate::objective::Result;
use crate::space::{ObjectiveClass, Vector};

const MOST_CYCLES: usize = 12;
/// A point that still gains after so many is zigzagging along a valley.
const DIRECT_CYCLES: usize = 3;
const MOST_CONSTRAINT_STEPS: usize = 40;
/// Of a deflection: a step along a constraint that is shorter than this calls for a smaller one.
const LEAST_PROGRESS: f64 = 0.25;
/// Over the range of the cost: the most that is smooth. A parabola has about 8, and a stencil that
/// starts astride a kink shows thousands, and takes it for a minimum.
const SMOOTH_CURVATURE: f64 = 100.0;

pub fn search(
    active: LaneSet,
    previous: impl Fn(usize) -> Option<Vector>,
    class: ObjectiveClass,
    trials: &mut Trials,
    lines: &mut Lines,
) -> Result<()> {
    for point in active {
        let anchors = || std::array::from_fn(|j| trials.limits[point].anchor(j));
        let start = previous(point).unwrap_or_else(anchors);
        trials.push(point, |j| start[j]);
    }
    trials.run(false)?;
    let cold = active.keep(|point| previous(point).is_none());
    let is_unbounded =
        |point: usize| trials.limits[point].is_unbounded.as_flattened().contains(&true);
    let unscaled = cold.keep(|point| class == ObjectiveClass::ManyMinima || is_unbounded(point));
    along_axes(unscaled, None, trials, lines)?;
    // A quadratic that is convex has no other basin to look for.
    let trusted = active.keep(|point| {
        class == ObjectiveClass::Unimodal && trials.incumbents[point].score.is_feasible()
    });
    let active = active.without(trust_region::descend(incumbents(trusted, trials), trials)?.convex);
    let Scanned { starts, insides, ranges } = multistart::scan(active, class, trials)?;
    let infeasible = active.keep(|point| !trials.incumbents[point].score.is_feasible());
    let Findings { mut rough, curvatures, .. } = trust_region::descend(starts, trials)?;
    rough |= active.keep(|k| ranges[k] > 0.0 && curvatures[k] > SMOOTH_CURVATURE * ranges[k]);
    rough |= infeasible;
    // Lines lead off a kink or out of the forbidden, and from there a model may do better again.
    lines.walled = LaneSet::EMPTY;
    let mut again = polish(rough, trials, lines)?;
    let walled = lines.walled;
    again |= walled;
    let feasible = again.keep(|point| trials.incumbents[point].score.is_feasible());
    let stuck = trust_region::descend(incumbents(feasible, trials), trials)?.rough;
    follow_constraint(stuck.keep(|point| walled.contains(point)), &insides, trials, lines)
}

fn incumbents(points: LaneSet, trials: &Trials) -> Vec<multistart::Start> {
    points.map(|point| (point, trials.incumbents[point].controls)).collect()
}

/// Follows a wall that no model describes, by aiming rays at it from a place inside.
fn follow_constraint(
    mut points: LaneSet,
    insides: &[Option<Vector>],
    trials: &mut Trials,
    lines: &mut Lines,
) -> Result<()> {
    points = points.keep(|point| insides[point].is_some());
    let mut deflections = [0.25; LANES];
    for _ in 0..MOST_CONSTRAINT_STEPS {
        if points.is_empty() {
            break;
        }
        let before = trials.incumbents.clone();
        for (j, sign) in (0..trials.m).flat_map(|j| [(j, 1.0), (j, -1.0)]) {
            for point in points {
                let (limits, inside) = (&trials.limits[point], insides[point].unwrap_or_default());
                let from = trials.incumbents[point].controls;
                let scales = trust_region::scales(limits, &from, trials.m);
                let mut ray: Vector = std::array::from_fn(|k| from[k] - inside[k]);
                let length = distance(limits, &from, &inside, trials.m);
                ray[j] += sign * deflections[point] * length * scales[j];
                let aim = std::array::from_fn(|k| limits.bring_in(k, inside[k] + ray[k]));
                lines.add_oblique(point, limits, aim, ray, 4.0 * deflections[point]);
            }
            lines.search(ObjectiveClass::Unimodal, trials)?;
        }
        // A ray deflected nearly along itself can gain a little for ever, so a gain is not enough.
        for point in points {
            let (from, to) = (&before[point].controls, &trials.incumbents[point].controls);
            let limits = &trials.limits[point];
            let ray = distance(limits, from, &insides[point].unwrap_or_default(), trials.m);
            let is_far =
                distance(limits, from, to, trials.m) > LEAST_PROGRESS * deflections[point] * ray;
            if !(is_far && has_gained(point, before[point].score, trials)) {
                deflections[point] /= 4.0;
            }
        }
        points = points.keep(|point| deflections[point] > 5e-4);
    }
    Ok(())
}

/// The largest difference of any control, in the scales at `from`.
fn distance(limits: &Limits, from: &Vector, to: &Vector, m: usize) -> f64 {
    let scales = trust_region::scales(limits, from, m);
    (0..m).fold(0.0, |most, k| ((from[k] - to[k]) / scales[k]).abs().max(most))
}

/// Steps aside in one control and comes back to the valley's floor in another, which shows the way
/// along a valley that no axis follows.
fn along_valleys(points: LaneSet, trials: &mut Trials, lines: &mut Lines) -> Result<()> {
    let m = trials.m;
    let pairs = (0..m).flat_map(|i| (0..m).map(move |j| (i, j)));
    for pair in pairs.filter(|(i, j)| i != j && !points.is_empty()) {
        let cut_off = along_a_valley(points, pair, 1.0, trials, lines)?;
        along_a_valley(cut_off, pair, -1.0, trials, lines)?;
    }
    Ok(())
}

/// Returns the points that came back to a bound: on that side, the floor may lie beyond it.
fn along_a_valley(
    points: LaneSet,
    (aside, back): (usize, usize),
    side: f64,
    trials: &mut Trials,
    lines: &mut Lines,
) -> Result<LaneSet> {
    if points.is_empty() {
        return Ok(points);
    }
    let held = trials.incumbents.clone();
    for point in points {
        let (limits, mut from) = (&trials.limits[point], held[point].controls);
        let scales = trust_region::scales(limits, &from, trials.m);
        let step = 1e-2 * side * scales[aside];
        let has_room = (limits.low[aside]..=limits.high[aside]).contains(&(from[aside] + step));
        from[aside] += if has_room { step } else { -step };
        let direction = std::array::from_fn(|k| if k == back { scales[k] } else { 0.0 });
        lines.add_oblique(point, limits, from, direction, 0.25);
        trials.incumbents[point] = Incumbent::NONE;
    }
    lines.search(ObjectiveClass::Unimodal, trials)?;
    let mut cut_off = LaneSet::EMPTY;
    for point in points {
        let (from, to) = (held[point].controls, trials.incumbents[point].controls);
        let limits = &trials.queue.limits[point];
        let is_inner = |j: usize, a: &Vector| limits.low[j] < a[j] && a[j] < limits.high[j];
        if is_inner(aside, &from) && !is_inner(back, &to) {
            cut_off.insert(point);
        }
        if !trials.incumbents[point].score.beats(held[point].score) {
            trials.queue.incumbents[point] = held[point].clone();
        }
        let direction = std::array::from_fn(|k| to[k] - from[k]);
        lines.add_oblique(point, limits, from, direction, 100.0);
    }
    lines.search(ObjectiveClass::Unimodal, trials)?;
    Ok(cut_off)
}

fn has_gained(point: usize, old: Score, trials: &Trials) -> bool {
    let new = trials.incumbents[point].score;
    new.feasibility < old.feasibility
        || old.height - new.height > 4.0 * trials.tolerance(point, new)
}

/// Searches each control in turn, from the incumbent. Without a class, at every scale.
fn along_axes(
    points: LaneSet,
    class: Option<ObjectiveClass>,
    trials: &mut Trials,
    lines: &mut Lines,
) -> Result<()> {
    for j in (0..trials.m).filter(|_| !points.is_empty()) {
        for point in points {
            let (limits, from) = (&trials.limits[point], &trials.incumbents[point].controls);
            lines.add_along_axis(point, limits, from, j, class.map(|_| from[j]));
        }
        lines.search(class.unwrap_or(ObjectiveClass::ManyMinima), trials)?;
    }
    Ok(())
}

/// Cycles through the axes, the diagonals of each two, and the direction of the cycle's progress.
/// Returns the points that gained by it.
fn polish(mut points: LaneSet, trials: &mut Trials, lines: &mut Lines) -> Result<LaneSet> {
    let mut moved = LaneSet::EMPTY;
    for cycle in 0..MOST_CYCLES {
        if points.is_empty() {
            break;
        }
        let before = trials.incumbents.clone();
        along_axes(points, Some(ObjectiveClass::Unimodal), trials, lines)?;
        let m = trials.m;
        let diagonals = (0..m).flat_map(|i| (0..i).flat_map(move |j| [(i, j, 1.0), (i, j, -1.0)]));
        for diagonal in diagonals.map(Some).chain([None]) {
            for point in points {
                let (limits, from) = (&trials.limits[point], trials.incumbents[point].controls);
                let mut direction: Vector =
                    std::array::from_fn(|j| from[j] - before[point].controls[j]);
                let mut reach = 8.0;
                if let Some((i, j, sign)) = diagonal {
                    let scales = trust_region::scales(limits, &from, m);
                    (direction, reach) = (Vector::default(), scales[i].min(scales[j]));
                    (direction[i], direction[j]) = (1.0, sign);
                }
                if direction != Vector::default() {
                    lines.add_oblique(point, limits, from, direction, reach);
                }
            }
            lines.search(ObjectiveClass::Unimodal, trials)?;
        }
        let stalled = points.keep(|point| !has_gained(point, before[point].score, trials));
        along_valleys(if cycle < DIRECT_CYCLES { stalled } else { points }, trials, lines)?;
        points = points.keep(|point| has_gained(point, before[point].score, trials));
        moved |= points;
    }
    Ok(moved)
}
