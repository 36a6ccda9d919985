//! Sharing a table among threads while fitting.

use std::convert::Infallible;

use costogo_hardware::Team;

/// Nodes in a job. A window with fewer than a few jobs is not worth waking threads for.
const JOB: usize = 1 << 14;

/// Calls `work(first, chunk)` on chunks of whole `unit`s, of a table that stands for `nodes` nodes.
pub(crate) fn in_chunks(
    table: &mut [f64],
    unit: usize,
    nodes: usize,
    team: &Team,
    work: impl Fn(usize, &mut [f64]) + Sync,
) {
    if nodes < 4 * JOB {
        return work(0, table);
    }
    let size = table.len().div_ceil(nodes / JOB).next_multiple_of(unit);
    let jobs = table.chunks_mut(size).enumerate();
    let Ok(()) = team.share(jobs, &mut vec![(); team.threads()], |(), (job, chunk)| {
        work(job * size, chunk);
        Ok::<(), Infallible>(())
    });
}
