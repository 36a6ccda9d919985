//! Keeping to the controls that were found before.

use costogo_hardware::{InstructionSet, LaneSet, Row};
use costogo_infeasible as infeasible;

use crate::lanes::Who;
use crate::objective::{Aborted, Objective, Task};
use crate::space::ControlSet;

/// Whatever comes of them. A point that has none keeps its value, unless it is settled anyway.
pub fn follow(
    set: InstructionSet,
    objective: &mut dyn Objective,
    task: Task,
) -> Result<(), Aborted> {
    let mut idle = task.settled;
    for row in &*task.controls {
        idle |= set.lanes_outside(row, task.n, f64::MIN, f64::MAX);
    }
    objective.ignore(idle);
    let outcome = objective.evaluate(Who::Own, Some(task.controls), task.n)?;
    if idle == task.settled {
        task.values[..task.n].copy_from_slice(&outcome.cost[..task.n]);
    } else {
        LaneSet::first(task.n)
            .without(idle)
            .for_each(|lane| task.values[lane] = outcome.cost[lane]);
    }
    outcome.refused.without(idle).for_each(|lane| task.values[lane] = outcome.value(lane));
    Ok(())
}

/// Settles the points whose controls are still allowed, and still lead to feasible states. `rows` is
/// room for a copy of the controls.
pub fn follow_where_allowed(
    (set, controls): (InstructionSet, &ControlSet),
    objective: &mut dyn Objective,
    task: &mut Task,
    rows: &mut [Row],
) -> Result<(), Aborted> {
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
    stale |= task.settled;
    objective.ignore(stale);
    let outcome = objective.evaluate(Who::Own, Some(rows), n)?;
    stale |= outcome.refused;
    stale |= set.lanes_outside(&outcome.cost, n, f64::MIN, infeasible::THRESHOLD);
    task.values[..n].copy_from_slice(&outcome.cost[..n]);
    task.settled |= LaneSet::first(n).without(stale);
    objective.ignore(LaneSet::EMPTY);
    Ok(())
}
