"""Putting steps where they reduce the error most.

Between two sampled times, the last run is repeated with a quarter of its steps. The difference,
weighted by its influence, is the error `e` that those `n` steps commit. At order `p`, the total is
least if they grow as `(e / n)^(1/(p+1))`.
"""

from itertools import pairwise

import numpy as np

from costogo.model.checks import Floats
from costogo.solver.adaptive.estimates import largest
from costogo.solver.adaptive.influence import Influence
from costogo.solver.adaptive.rounds import Round
from costogo.solver.adaptive.time_grid import GROUP
from costogo.solver.fixed.runner import Runner


def step_factors(runner: Runner, last: Round, influence: Influence, growth: float) -> Floats:
    """For each group of steps, into how many to cut it, to gain what `growth` in all would."""
    run, order = last.run, last.estimate.time.order
    groups = run.times[::GROUP]
    if last.resolution.tied:
        return np.full(len(groups) - 1, growth)
    ends = np.searchsorted(groups, run.sampled_times)
    errors, counts = np.zeros(len(ends) - 1), np.diff(ends)
    for k, (first, final) in enumerate(pairwise(ends)):
        t = float(groups[first])
        states, weights = influence.at(t, is_promised=last.estimate.promises(t))
        repeated = runner.repeat(run, groups[first : final + 1])
        gaps = np.abs(repeated.sampled(t, states) - run.function.sampled(t, states))
        gaps = np.fmax.reduce(gaps.reshape(-1, len(states)), axis=0, initial=0.0)
        errors[k] = gaps @ weights / influence.weights.shape[1] if t else largest(gaps)
    run.function.release()
    if not 0 < errors.sum() < np.inf:
        return np.full(len(groups) - 1, growth)
    shape = (errors / counts) ** (1 / (order + 1))
    shape = np.maximum(shape, shape.max() / growth)
    shape *= (errors @ shape**-order / errors.sum()) ** (1 / order)
    # Paths may miss where a part commits its error, so each gets some of the growth.
    return np.repeat(np.maximum(growth * shape, growth**0.5), counts)
