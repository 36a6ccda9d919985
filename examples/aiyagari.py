"""Aiyagari's economy: households save against idle spells, and firms rent what they save."""

import sys

import numpy as np
from scipy.optimize import brentq

import costogo as cg

share, depreciation, hours = 0.35, 0.1, [0.5, 1.5]


def capital(r):
    """What firms demand at an interest rate, for one unit of labour."""
    return (share / (r + depreciation)) ** (1 / (1 - share))


def household(r):
    wage = (1 - share) * capital(r) ** share
    return cg.Problem(
        states={"wealth": (0, 50)},
        controls={"consumption": (0.01, 10)},
        regimes=cg.Regimes(["idle", "busy"], rates=0.25),
        drift=lambda t, x, a: wage * cg.select(x.regime, hours) + r * x.wealth - a.consumption,
        running=lambda t, x, a: -1 / a.consumption,
        discount=0.05,
        boundary=cg.Constraint(),
        horizon=np.inf,
        sense="max",
    )


first = cg.solve(household(0.03), tol=1e-3, region={"wealth": (0, 20)})


def wealth(r):
    return cg.solve(household(r), start=first).distribution()


r = brentq(lambda r: wealth(r).mean(lambda x: x.wealth) - capital(r), 0.0, 0.045, xtol=1e-6)
law = wealth(r)
print(f"interest rate: {r:.5f}")
print(f"capital: {capital(r):.3f}")
print(f"share of households at the borrowing limit: {law.mass[0].sum():.3f}")

if len(sys.argv) > 1:
    law.plot().figure.savefig(sys.argv[1])
