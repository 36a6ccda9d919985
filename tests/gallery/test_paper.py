"""Coarse rows of the tables in Xavier Warin's paper. benches/paper_tables.py runs the rest."""

from decimal import Decimal

import pytest

import costogo as cg
from costogo import gallery

CASES = {
    "1": gallery.case1(),
    "2": gallery.case2(),
    "3": gallery.case3(),
    "4 drift": gallery.case4("drift"),
    "4 gradient": gallery.case4("gradient"),
    "5": gallery.case5(),
    "5 dirichlet": gallery.case5_dirichlet(),
}


def error(name, interpolation, cells, controls):
    case = CASES[name]
    solution = cg.solve(
        case.problem,
        cells=cells,
        steps=case.steps,
        interpolation=interpolation,
        truncation="cell",
        search=controls and cg.Exhaustive(controls),
        keep=[0],
    )
    return case.error_at_nodes(solution)


@pytest.mark.parametrize(
    ("name", "interpolation", "cells", "controls", "published"),
    [
        ("1", "legendre2", 20, None, "0.059"),
        ("1", "chebyshev3", 20, None, "0.165"),
        ("1", "spline", 20, None, "0.461"),
        ("1", "monotone", 20, None, "0.815"),
        ("2", "legendre2", 20, None, "0.01422"),
        ("2", "legendre3", 20, None, "0.0137"),
        ("3", "legendre2", 8, 200, "0.0710"),
        ("3", "spline", 10, 200, "0.312"),
        ("4 drift", "legendre2", 20, 801, "0.054"),
        ("4 gradient", "legendre2", 20, 801, "0.054"),
        ("4 drift", "linear", 200, 201, "0.0445"),
        ("4 drift", "bernstein2", 100, 201, "0.0575"),
        ("5", "legendre2", 10, 101, "0.032"),
        ("5 dirichlet", "linear", 40, 41, "1.21"),
    ],
)
def test_error_is_near_the_published_one(name, interpolation, cells, controls, published):
    rounding = 0.5 * 10.0 ** Decimal(published).as_tuple().exponent
    assert error(name, interpolation, cells, controls) <= 1.25 * float(published) + rounding


@pytest.mark.parametrize(
    ("name", "cells", "published"),
    [("4 drift", 20, 0.054), ("4 gradient", 20, 0.054), ("5", 10, 0.032)],
)
def test_default_search_is_no_worse_than_the_published_scan(name, cells, published):
    assert error(name, "legendre2", cells, None) <= published
