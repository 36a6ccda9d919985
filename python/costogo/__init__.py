"""A fast solver for the Hamilton-Jacobi-Bellman equations of stochastic control."""

from costogo.engine import Exhaustive, Interpolant
from costogo.errors import AccuracyWarning, MissingCodeError, ModelError, PerformanceWarning
from costogo.model import (
    Choice,
    Constraint,
    Dirichlet,
    Event,
    Exit,
    Impulse,
    Integers,
    Interval,
    Jump,
    Open,
    Opponent,
    Periodic,
    Problem,
    Reflecting,
    Regimes,
    select,
)
from costogo.solution import Distribution, Simulation, Solution, load
from costogo.solver import solve
from costogo.solver.convergence import Convergence, convergence
from costogo.value.report import Report

__all__ = [
    "AccuracyWarning",
    "Choice",
    "Constraint",
    "Convergence",
    "Dirichlet",
    "Distribution",
    "Event",
    "Exhaustive",
    "Exit",
    "Impulse",
    "Integers",
    "Interpolant",
    "Interval",
    "Jump",
    "MissingCodeError",
    "ModelError",
    "Open",
    "Opponent",
    "PerformanceWarning",
    "Periodic",
    "Problem",
    "Reflecting",
    "Regimes",
    "Report",
    "Simulation",
    "Solution",
    "convergence",
    "load",
    "select",
    "solve",
]
