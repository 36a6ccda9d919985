"""The report of a solve."""

import math
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Report:
    """What a solve did, and what it cost."""

    cells: tuple[int, ...]
    """Along each axis of the final grid."""
    nodes: int
    """In the whole of that grid."""
    steps: int
    """In time; with an infinite horizon, the sweeps of the final run."""
    dt: float
    """The mean length of a step."""
    interpolation: str
    truncation: str | float
    extrapolated: bool
    """Whether the values were extrapolated from two lengths of step."""
    runs: int
    """The solves on fixed grids that were made to choose the grid and estimate the error."""
    evaluations: int
    """Of one node's cost under one control, in all the runs."""
    instruction_set: str
    threads: int
    ranks: int
    seconds: float
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    """What the solver changed or sampled that a user should know. A note is no warning."""
    scheme: str = "euler"
    """The step that ran."""
    errors: dict[str, float] = field(default_factory=dict, hash=False)
    """The estimated error by source, if there is an estimate.

    The keys are `"time"`, `"axis <name>"` for each state, `"quadrature"` of the jumps' sizes,
    `"faces"`, and `"iteration"` with no horizon.
    """

    def __str__(self) -> str:
        digits = max(0, 2 - math.floor(math.log10(max(self.seconds, 1e-3))))
        lines = {
            "grid": f"{' × '.join(map(str, self.cells))} cells, {self.nodes:,} nodes",
            "method": f"{self.scheme}, {self.interpolation}, truncation {self.truncation}",
            "steps": f"{self.steps:,} of {self.dt:.3g}" + ", extrapolated" * self.extrapolated,
            "error": ", ".join(f"{name} {size:.2g}" for name, size in self.errors.items()),
            "work": f"{self.evaluations:,} evaluations in {_counted(self.runs, 'run')}",
            "machine": f"{self.instruction_set}, {_counted(self.threads, 'thread')}"
            + f" on each of {self.ranks} ranks" * (self.ranks > 1),
            "time": f"{self.seconds:.{digits}f} s",
        }
        remarks = [("note", note) for note in self.notes]
        remarks += [("warning", warning) for warning in self.warnings]
        return "\n".join(f"{name:8}{text}" for name, text in [*lines.items(), *remarks] if text)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + "s" * (count != 1)
