//! Keeping to the controls that were found before.

use costogo_hardware::{LaneSet, Row};

use crate::lanes::LaneMap;
use crate::objective::{Result, Task};

/// Whatever comes of them. A point that has none keeps its value, unless it is skipped anyway.
pub fn follow(task: &mut Task) -> Result<()> {
    let (set, objective, mut idle) = (task.instructions, &mut task.objective, task.skipped);
    for row in &*task.controls {
        idle |= set.lanes_outside(row, task.n, f64::MIN, f64::MAX);
    }
    objective.ignore(idle);
    let outcome = objective.evaluate(LaneMap::Own, Some(task.controls), task.n)?;
    if idle == task.skipped {
        task.values[..task.n].copy_from_slice(&outcome.cost[..task.n]);
    } else {
        let followed = LaneSet::first(task.n).without(idle);
        followed.for_each(|lane| task.values[lane] = outcome.cost[lane]);
    }
    outcome.inadmissible.without(idle).for_each(|lane| task.values[lane] = outcome.value(lane));
    Ok(())
}

/// Answers the points whose controls are still allowed, and still lead to feasible states. `rows` is
/// storage for a copy of the controls.
pub fn follow_where_allowed(task: &mut Task, rows: &mut [Row]) -> Result<()> {
    let (set, controls, objective) = (task.instructions, task.set, &mut task.objective);
    let (n, mut stale, mut moved) = (task.n, LaneSet::EMPTY, Row::ZERO);
    for choice in &controls.choices {
        let (given, row) = (&task.controls[choice.position], &mut rows[choice.position]);
        set.each(n, |k| row[k] = if given[k].is_nan() { choice.values[0] } else { given[k] });
        stale |= set.lanes_outside(given, n, f64::MIN, f64::MAX);
    }
    for interval in &controls.intervals {
        let (given, row) = (&task.controls[interval.position], &mut rows[interval.position]);
        let [low, high] = objective.bounds(interval.position);
        set.each(
            n,
            #[inline(always)]
            |k| {
                row[k] = (if given[k].is_nan() { 0.0 } else { given[k] }).max(low[k]).min(high[k]);
                moved[k] = f64::from(!((low[k] <= given[k]) & (given[k] <= high[k])));
            },
        );
        stale |= set.lanes_outside(&moved, n, 0.0, 0.0);
    }
    stale |= task.skipped;
    objective.ignore(stale);
    let outcome = objective.evaluate(LaneMap::Own, Some(rows), n)?;
    stale |= outcome.rejected(n, set);
    task.values[..n].copy_from_slice(&outcome.cost[..n]);
    task.skipped |= LaneSet::first(n).without(stale);
    objective.ignore(LaneSet::EMPTY);
    Ok(())
}
