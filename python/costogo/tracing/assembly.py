"""Tracing every function of a problem, and laying the nodes out as a program."""

import math
from collections.abc import Sequence

import numpy as np

from costogo.errors import ModelError
from costogo.model import (
    Face,
    Integers,
    Open,
    Problem,
)
from costogo.model.checks import read_only, show
from costogo.model.laws import JumpLaw
from costogo.tracing.calendar import Calendar
from costogo.tracing.compiler import Compiler
from costogo.tracing.fallbacks import warn_of
from costogo.tracing.program import Program, map_nodes
from costogo.tracing.regime import RegimeTracer
from costogo.tracing.samples import Samples


def trace(problem: Problem, laws: Sequence[JumpLaw] | None = None) -> Program:
    """The program of a problem, with the values that its functions' globals have now.

    `laws` stand in for those of its jumps.
    """
    if not isinstance(problem, Problem):
        raise ModelError(f"problem must be a costogo.Problem, but got {show(problem)}.")
    box = read_only(list(problem.states.values()))
    laws = tuple(jump._law for jump in problem.jumps) if laws is None else tuple(laws)
    regimes = problem.regimes
    count = len(regimes.names) if regimes else 1
    compiler = Compiler(1.0 if problem.sense == "min" else -1.0, math.isinf(problem.horizon))
    integer = [isinstance(ends, Integers) for ends in problem.states.values()]
    samples = Samples(
        compiler.graph, box, problem.horizon, integers=np.flatnonzero(integer).tolist()
    )
    with np.errstate(all="ignore"):
        entries = [
            RegimeTracer(problem, compiler, samples, index).entry(laws)
            for index in (regimes._indices() if regimes else [None])
        ]
    roots: list[int] = []
    map_nodes(entries, roots.append)
    moved, nodes, numbers, callbacks = compiler.graph.pruned(roots)
    warn_of(compiler.causes)
    tables = (regimes.rates, regimes.switching) if regimes else (None, None)
    rates, switching = (None if callable(table) else table for table in tables)
    return Program(
        structure={
            "nodes": nodes,
            "faces": [
                ["integer" if is_integer else _kind(face) for face in pair]
                for pair, is_integer in zip(problem.boundary.values(), integer, strict=True)
            ],
            "regimes": map_nodes(entries, moved.__getitem__),
        },
        numbers=numbers,
        callbacks=callbacks,
        state_names=tuple(problem.states),
        control_names=tuple(problem._controls_of_both),
        impulse_names=tuple(problem.impulse.controls) if problem.impulse else (),
        regime_names=regimes.names if regimes else (),
        box=box,
        horizon=problem.horizon,
        sign=compiler.sign,
        rates=read_only(np.zeros((count, count)) if rates is None else rates),
        switching=read_only(np.where(np.eye(count), 0, np.inf) if switching is None else switching),
        jump_laws=laws,
        sources=compiler.sources,
        calendar=Calendar(
            tuple(event.dates for event in problem.events),
            tuple(tuple(event.controls) for event in problem.events),
            problem.horizon,
        ),
    )


def _kind(face: Face) -> str:
    if isinstance(face, Open) and not face.extrapolate:
        return "project"
    return next(c for c in type(face).__mro__ if Face in c.__bases__).__name__.lower()
