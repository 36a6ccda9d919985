"""The errors in the tables of Xavier Warin's paper.

They are the largest at the nodes, under `cell` truncation, as printed in "Some non monotone schemes
for time dependent Hamilton-Jacobi-Bellman equations in stochastic control".
"""

import csv
from decimal import Decimal
from pathlib import Path


def errors(case: int) -> dict[str, dict[int, Decimal]]:
    """Interpolator → cells → error, with the digits that were printed."""
    columns: dict[str, dict[int, Decimal]] = {}
    with Path(__file__).with_name("published_errors.csv").open() as file:
        for row in csv.DictReader(file):
            if int(row["case"]) == case:
                column = columns.setdefault(row["interpolation"], {})
                column[int(row["cells"])] = Decimal(row["max_error"])
    return columns
