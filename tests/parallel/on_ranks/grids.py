"""The ranks give the serial bits on every kind of grid and face."""

import numpy as np
from support import USUAL, WORLD, compare, repeats, require, same, steered, untraceable

import costogo as cg

DERIVATIVES = ("value", "gradient", "hessian", "policy")


def check_interpolators():
    for name in ("linear", "legendre2", "legendre5", "chebyshev3", "bernstein2", "monotone"):
        cells = 6 if name == "legendre5" else 11
        compare(steered(), DERIVATIVES, cells=cells, steps=3, interpolation=name)


def check_truncations():
    for rule in ("cell", "none", 2.0):
        compare(steered(), cells=12, steps=3, truncation=rule)


def check_spline():
    uneven = np.sinh(np.linspace(-2, 2, 301)) / np.sinh(2)
    for cells in (300, uneven):
        compare(steered(1), within=1e-12, cells=cells, steps=4, interpolation="spline")
    ring = steered(boundary=cg.Periodic())
    for search in (None, cg.Exhaustive(5)):
        compare(ring, within=1e-12, cells=[400, 2], steps=3, interpolation="spline", search=search)


def check_faces():
    faces = [cg.Open(), cg.Reflecting(), cg.Periodic(), cg.Dirichlet(lambda t, x: t + x[1])]
    faces.append({"x0": (cg.Reflecting(), cg.Dirichlet(0.3)), "x1": cg.Periodic()})
    for boundary in faces:
        compare(steered(boundary=boundary), DERIVATIVES, cells=[16, 14], steps=4)
    fading = {"diffusion": lambda t, x, a: 0.4 * (1 - x[0] ** 2), "boundary": cg.Constraint()}
    compare(steered(1, **fading), DERIVATIVES, cells=40, steps=6)


def check_uneven_grids():
    shares = np.linspace(0, 1, 19)
    cells = [-1 + 2 * shares**3, -1 + 3 * np.sqrt(shares)]
    for name, boundary in (("legendre2", cg.Periodic()), ("monotone", cg.Open())):
        compare(steered(boundary=boundary), DERIVATIVES, cells=cells, steps=4, interpolation=name)


def check_dimensions():
    for d, cells in ((1, 50), (3, 5), (4, 2)):
        compare(steered(d), ("value", "policy"), cells=cells, steps=2)
    correlated = steered(3, correlation=[[1, 0, 0], [0, 1, 0.6], [0, 0.6, 1]])
    compare(correlated, cells=[9, 3, 8], steps=2)


def check_more_ranks_than_nodes():
    for boundary in (cg.Open(), cg.Periodic()):
        problem = steered(1, boundary=boundary)
        ours, serial = compare(problem, DERIVATIVES, cells=1, steps=2, interpolation="linear")
        whole = ours.gather(WORLD.size - 1)
        same((whole or serial).values, serial.values, "gathered on a rank with no nodes")


def check_halo_that_spans_ranks_and_changes_with_time():
    def drift(t, x, a):
        return a.a + np.where(t < 0.1, 30.0, 0.0)

    for boundary in (cg.Open(), cg.Periodic()):
        ours, _ = compare(steered(1, drift=drift, boundary=boundary), (), cells=60, steps=12)
        require(repeats(ours) == 0, "the envelope foresees it")


def check_coefficients_that_cannot_be_bounded():
    problems = [
        steered(1, drift=lambda t, x, a: a.a + untraceable(x[0])),
        steered(1, drift=lambda t, x, a, v: a.a + 2 * np.tanh(v.value) + v.gradient[0]),
        steered(1, controls={"a": (-np.inf, np.inf)}),
        steered(1, controls={"a": (-1e6, 1e6)}, boundary=cg.Periodic()),
    ]
    for problem in problems:
        ours, _ = compare(problem, ("policy",), cells=24, steps=3)
        require(WORLD.size == 1 or repeats(ours) > 0, "a miss was met")


def check_threads_and_exhaustive_search():
    options = USUAL | {"cells": 20, "steps": 3, "search": cg.Exhaustive(9)}
    ours, _ = compare(steered(), ("policy",), **options)
    same(cg.solve(steered(), comm=WORLD, threads=2, **options).values, ours.values, "threads")
