"""Choosing for how many steps a control is reused before it is searched again.

One that is `k` steps old loses about `(k h)²`. All the runs of a round have one stride, so the
estimate in time sees that loss, and the stride affects only the cost of an answer.
"""

from dataclasses import replace

import numpy as np

from costogo.model.checks import Floats
from costogo.solver.adaptive import constants
from costogo.solver.adaptive.rounds import Round
from costogo.solver.adaptive.time_grid import GROUP
from costogo.solver.fixed.runner import Runner
from costogo.solver.fixed.strides import searched


def affordable_stride(runner: Runner, last: Round, times: Floats, volatilities: Floats) -> int:
    """The longest that loses little with these times, by a trial on a coarser grid."""
    program, now, dates = runner.program, last.resolution, runner.dates.every
    # A front that the control carries moves only at a search, and so would lag alike in all the
    # runs. Between two it must stay within a gap of the nodes, or the noise carry it further.
    speeds = runner.sizes.controlled_drift
    gaps = np.array([np.median(np.diff(x)) for x in last.run.function.scheme.mesh.nodes])
    with np.errstate(all="ignore"):
        longest = np.maximum(np.square(volatilities / speeds), gaps / speeds)
    longest = longest[speeds > 0].min(initial=np.inf)
    most = min(constants.MOST_STRIDE, (len(times) - 1) / (GROUP * constants.LEAST_SEARCHES))
    most = min(most, max(longest / np.diff(times).max(), now.stride))
    is_searched = (program.control_names or program.impulse_names) and not runner.request.search
    if most < 2 or not is_searched or program.has_terminal_constraint or program.is_game:
        return 1
    usual = replace(now.in_space()[1].discretisation, times=now.in_time()[1].times)
    trial, start = replace(usual, stride=2 * now.stride), np.zeros(1)
    exposure = _exposure(usual.times, dates, trial.stride) - _exposure(
        usual.times, dates, now.stride
    )
    if exposure <= 0:
        return now.stride
    a, b = (
        runner.run(one, (), start).sampled(start, last.estimate.points) for one in (usual, trial)
    )
    price, stride = last.estimate.in_tolerances(a - b) / exposure, 1
    while (
        2 * stride <= most and price * _exposure(times, dates, 2 * stride) <= constants.REUSE_LOSS
    ):
        stride *= 2
    return stride


def _exposure(times: Floats, dates: Floats, stride: int) -> float:
    """In proportion to what reuse is expected to lose."""
    searches = np.flatnonzero(searched(times, dates, stride))
    latest = searches[np.searchsorted(searches, np.arange(len(times) - 1))]
    return float(np.diff(times) @ (times[latest] - times[:-1]) ** constants.ORDER_OF_REUSE)
