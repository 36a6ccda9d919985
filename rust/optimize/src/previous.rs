//! Keeping to the controls that were found before.

use costogo_hardware::LaneSet;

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
