"""The double integrator's least time to a disc, which takes policy iteration many rounds."""

import numpy as np
import pytest

import costogo as cg
from costogo.solver.adaptive.constants import WORK_WITH_TOL
from costogo.solver.fixed.stationary.constants import USUAL_ROUNDS
from costogo.solver.fixed.stationary.solver import StationarySolver

LEAST_TIME = cg.Problem(
    states={"q": (-5, 5), "v": (-4, 4)},
    controls={"u": (-1, 1)},
    drift=lambda t, x, a: [x.v, a.u],
    running=1,
    stopping=lambda t, x: 0 if x @ x <= 0.05 else np.inf,
    horizon=np.inf,
)


def test_a_grid_whose_open_faces_have_no_limit():
    cells = {
        "q": np.r_[-5, -4.5, np.linspace(-3.4, 3.4, 30), 4.5, 5],
        "v": np.r_[-4, -3.4, np.linspace(-2.2, 2.2, 30), 3.4, 4],
    }
    solution = cg.solve(LEAST_TIME, cells=cells, dt=0.05, region={"q": (-2, 2), "v": (-1, 1)})
    # To the origin it takes 2 √q, and the disc is met a little sooner.
    assert solution.value(0, [2, 0]) == pytest.approx(2 * np.sqrt(2) - 0.25, abs=0.2)


def test_every_round_counts_against_the_budget(monkeypatch):
    iterate, rounds = StationarySolver.iterate, []

    def counted(self, subdomain, dt, state, **options):
        work = self.cost(subdomain.scheme, subdomain.mesh.shape, dt).work / USUAL_ROUNDS
        for sweeps in iterate(self, subdomain, dt, state, **options):
            rounds.append(work)
            yield sweeps

    monkeypatch.setattr(StationarySolver, "iterate", counted)
    effort = 0.02
    with pytest.warns(cg.AccuracyWarning):
        cg.solve(LEAST_TIME, tol=0.1, region={"q": (-2, 2), "v": (-1.5, 1.5)}, effort=effort)
    # The last runs are begun on a guess of their rounds, and the faces are checked after them.
    assert sum(rounds) < 2 * effort * WORK_WITH_TOL
