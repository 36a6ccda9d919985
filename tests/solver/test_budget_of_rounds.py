"""The budget of work, where policy iteration takes far more rounds than is usual."""

import numpy as np
import pytest

import costogo as cg
from costogo.solver.adaptive.constants import WORK_WITH_TOL
from costogo.solver.fixed.stationary.constants import USUAL_ROUNDS
from costogo.solver.fixed.stationary.solver import StationarySolver


def test_every_round_counts_against_the_budget(monkeypatch):
    iterate, rounds = StationarySolver.iterate, []

    def counted(self, subdomain, dt, state, **options):
        work = self.cost(subdomain.scheme, subdomain.mesh.shape, dt).work / USUAL_ROUNDS
        for sweeps in iterate(self, subdomain, dt, state, **options):
            rounds.append(work)
            yield sweeps

    monkeypatch.setattr(StationarySolver, "iterate", counted)
    least_time = cg.Problem(
        states={"q": (-5, 5), "v": (-4, 4)},
        controls={"u": (-1, 1)},
        drift=lambda t, x, a: [x.v, a.u],
        running=1,
        stopping=lambda t, x: 0 if x @ x <= 0.05 else np.inf,
        horizon=np.inf,
    )
    effort = 0.02
    with pytest.warns(cg.AccuracyWarning):
        cg.solve(least_time, tol=0.1, region={"q": (-2, 2), "v": (-1.5, 1.5)}, effort=effort)
    # The last runs are begun on a guess of their rounds, and the faces are checked after them.
    assert sum(rounds) < 2 * effort * WORK_WITH_TOL
