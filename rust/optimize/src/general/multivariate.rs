//! The search over several continuous controls: a lattice finds the basins, quadratic models descend
//! them, and searches along lines finish the work where the cost is not smooth.

use costogo_hardware::{LANES, LaneSet};

use super::line::Line;
use super::line_search::Lines;
use super::trials::{Leader, Trials};
use super::{multistart, trust_region};
use crate::merit::Score;
use crate::objective::{Aborted, Objective};
use crate::space::{Terrain, Vector};

const MOST_CYCLES: usize = 12;
const MOST_SLIDES: usize = 40;

type Room<'a> = (&'a mut Trials, &'a mut Lines);

pub fn search(
    active: LaneSet,
    previous: impl Fn(usize) -> Option<Vector>,
    terrain: Terrain,
    (trials, lines): Room,
    objective: &mut dyn Objective,
) -> Result<(), Aborted> {
    for point in active {
        let anchors = || std::array::from_fn(|j| trials.limits[point].anchor(j));
        let start = previous(point).unwrap_or_else(anchors);
        trials.push(point, |j| start[j]);
    }
    trials.run(objective, false)?;
    let cold = active.keep(|point| previous(point).is_none());
    let is_unbounded =
        |point: usize| trials.limits[point].is_unbounded.as_flattened().contains(&true);
    let unscaled = cold.keep(|point| terrain == Terrain::Rugged || is_unbounded(point));
    along_axes(unscaled, None, (trials, lines), objective)?;
    // A quadratic that is convex has no other basin to look for.
    let trusted =
        active.keep(|point| terrain == Terrain::Bowl && trials.leaders[point].score.is_feasible());
    let active =
        active.without(trust_region::descend(leaders(trusted, trials), trials, objective)?.convex);
    let (starts, insides) = multistart::starts(active, terrain, trials, objective)?;
    let stranded = active.keep(|point| !trials.leaders[point].score.is_feasible());
    let mut rough = trust_region::descend(starts, trials, objective)?.rough;
    rough |= stranded;
    // Lines lead off a kink or out of the forbidden, and from there a model may do better again.
    lines.walled = LaneSet::EMPTY;
    let mut again = polish(rough, (trials, lines), objective)?;
    let walled = lines.walled;
    again |= walled;
    let feasible = again.keep(|point| trials.leaders[point].score.is_feasible());
    let stuck = trust_region::descend(leaders(feasible, trials), trials, objective)?.rough;
    slide(stuck.keep(|point| walled.contains(point)), &insides, (trials, lines), objective)
}

fn leaders(points: LaneSet, trials: &Trials) -> Vec<multistart::Start> {
    points.map(|point| (point, trials.leaders[point].controls)).collect()
}

/// Follows a wall that no model describes, by aiming rays at it from a place inside.
fn slide(
    mut points: LaneSet,
    insides: &[Option<Vector>],
    (trials, lines): Room,
    objective: &mut dyn Objective,
) -> Result<(), Aborted> {
    points = points.keep(|point| insides[point].is_some());
    let mut swerves = [0.25; LANES];
    for _ in 0..MOST_SLIDES {
        if points.is_empty() {
            break;
        }
        let before = trials.leaders.clone();
        for (j, sign) in (0..trials.m).flat_map(|j| [(j, 1.0), (j, -1.0)]) {
            for point in points {
                let (limits, inside) = (&trials.limits[point], insides[point].unwrap_or_default());
                let from = trials.leaders[point].controls;
                let scales = trust_region::scales(limits, &from, trials.m);
                let mut ray: Vector = std::array::from_fn(|k| from[k] - inside[k]);
                let length =
                    (0..trials.m).fold(0.0, |most, k| (ray[k] / scales[k]).abs().max(most));
                ray[j] += sign * swerves[point] * length * scales[j];
                let aim = std::array::from_fn(|k| limits.bring_in(k, inside[k] + ray[k]));
                lines.add(Line::oblique(point, limits, aim, ray, 4.0 * swerves[point]));
            }
            lines.search(Terrain::Bowl, trials, objective)?;
        }
        for point in points.keep(|point| !has_gained(point, before[point].score, trials)) {
            swerves[point] /= 4.0;
        }
        points = points.keep(|point| swerves[point] > 5e-4);
    }
    Ok(())
}

/// Steps aside in one control and comes back to the valley's floor in another, which shows the way
/// along a valley that no axis follows.
fn along_ridges(
    points: LaneSet,
    (trials, lines): Room,
    objective: &mut dyn Objective,
) -> Result<(), Aborted> {
    let m = trials.m;
    let pairs = (0..m).flat_map(|i| (0..m).map(move |j| (i, j)));
    for (aside, back) in pairs.filter(|(i, j)| i != j && !points.is_empty()) {
        let held = trials.leaders.clone();
        for point in points {
            let (limits, mut from) = (&trials.limits[point], held[point].controls);
            let scales = trust_region::scales(limits, &from, m);
            let step = 1e-2 * scales[aside];
            from[aside] += if from[aside] + step <= limits.high[aside] { step } else { -step };
            let direction = std::array::from_fn(|k| if k == back { scales[k] } else { 0.0 });
            lines.add(Line::oblique(point, limits, from, direction, 0.25));
            trials.leaders[point] = Leader::NOBODY;
        }
        lines.search(Terrain::Bowl, trials, objective)?;
        for point in points {
            let (from, to) = (held[point].controls, trials.leaders[point].controls);
            if !trials.leaders[point].score.beats(held[point].score) {
                trials.leaders[point] = held[point].clone();
            }
            let direction = std::array::from_fn(|k| to[k] - from[k]);
            lines.add(Line::oblique(point, &trials.limits[point], from, direction, 100.0));
        }
        lines.search(Terrain::Bowl, trials, objective)?;
    }
    Ok(())
}

fn has_gained(point: usize, old: Score, trials: &Trials) -> bool {
    let new = trials.leaders[point].score;
    new.tier < old.tier || old.height - new.height > 4.0 * trials.tolerance(point, new)
}

/// Searches each control in turn, from the leader. Without a terrain, at every scale.
fn along_axes(
    points: LaneSet,
    terrain: Option<Terrain>,
    (trials, lines): Room,
    objective: &mut dyn Objective,
) -> Result<(), Aborted> {
    for j in (0..trials.m).filter(|_| !points.is_empty()) {
        for point in points {
            let (limits, from) = (&trials.limits[point], &trials.leaders[point].controls);
            lines.add(Line::along_axis(point, limits, from, j, terrain.map(|_| from[j])));
        }
        lines.search(terrain.unwrap_or(Terrain::Rugged), trials, objective)?;
    }
    Ok(())
}

/// Cycles through the axes, the diagonals of each two, and the direction of the cycle's progress.
/// Returns the points that gained by it.
fn polish(
    mut points: LaneSet,
    (trials, lines): Room,
    objective: &mut dyn Objective,
) -> Result<LaneSet, Aborted> {
    let mut moved = LaneSet::EMPTY;
    for _ in 0..MOST_CYCLES {
        if points.is_empty() {
            break;
        }
        let before = trials.leaders.clone();
        along_axes(points, Some(Terrain::Bowl), (trials, lines), objective)?;
        let m = trials.m;
        let diagonals = (0..m).flat_map(|i| (0..i).flat_map(move |j| [(i, j, 1.0), (i, j, -1.0)]));
        for diagonal in diagonals.map(Some).chain([None]) {
            for point in points {
                let (limits, from) = (&trials.limits[point], trials.leaders[point].controls);
                let mut direction: Vector =
                    std::array::from_fn(|j| from[j] - before[point].controls[j]);
                let mut reach = 8.0;
                if let Some((i, j, sign)) = diagonal {
                    let scales = trust_region::scales(limits, &from, m);
                    (direction, reach) = (Vector::default(), scales[i].min(scales[j]));
                    (direction[i], direction[j]) = (1.0, sign);
                }
                if direction != Vector::default() {
                    lines.add(Line::oblique(point, limits, from, direction, reach));
                }
            }
            lines.search(Terrain::Bowl, trials, objective)?;
        }
        let stalled = points.keep(|point| !has_gained(point, before[point].score, trials));
        along_ridges(stalled, (trials, lines), objective)?;
        points = points.keep(|point| has_gained(point, before[point].score, trials));
        moved |= points;
    }
    Ok(moved)
}
