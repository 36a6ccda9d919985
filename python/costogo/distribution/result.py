"""A law on some nodes, and means under it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from costogo.errors import ModelError
from costogo.model import Choice, Problem, Regimes
from costogo.model.checks import Floats, show
from costogo.tracing import Program, interpret, trace


@dataclass(frozen=True, eq=False, repr=False)
class MassOnNodes:
    nodes: tuple[Floats, ...]
    """The coordinates along each axis. They are the distribution's own, not the solution's."""
    mass: Floats
    """The probability of each node, with a last axis for any regimes."""
    ended: float
    """The probability that the process has ended."""
    t: float | None
    """None in the long run."""
    _controls: Floats = field(repr=False)
    """For each regime, a line for each node."""
    _program: Program = field(repr=False)

    def mean(self, f: Callable[..., Any]) -> float:
        """The expectation of `f(x)` or `f(x, a)`, in which a path that has ended counts as 0.

        `f` is written for one point, like any function of a model.
        """
        program, total = self._traced(f), 0.0
        points = np.stack(np.meshgrid(*self.nodes, indexing="ij")).reshape(len(self.nodes), -1)
        masses = self.mass.reshape(points.shape[1], -1).T
        for regime, mass, controls in zip(program.regimes, masses, self._controls, strict=True):
            x, a = points[:, mass > 0], controls[mass > 0].T
            with np.errstate(all="ignore"):
                (values,) = interpret(program, [regime.running], x=x, a=a)
            if np.isnan(values[: x.shape[1]]).any():
                where = show(x[:, np.isnan(values).argmax()].tolist())
                raise ValueError(f"f has no value at x = {where}, which the state may reach.")
            total += float(mass[mass > 0] @ values[: x.shape[1]])
        return total

    @property
    def _widths(self) -> list[Floats]:
        """Along each axis, the length that each node stands for."""
        return [
            np.ones(len(x)) if is_integer else np.diff(np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]])
            for x, is_integer in zip(self.nodes, self._program.integer, strict=True)
        ]

    def _traced(self, f: Callable[..., Any]) -> Program:
        """As the running cost of a problem with the same names."""
        count, own = _required_arguments(f), self._program
        controls: dict[str, Any] = {}
        for k, (name, control) in enumerate(
            zip(own.control_names, own.regimes[0].controls, strict=True)
        ):
            used = np.unique(np.nan_to_num(self._controls[..., k]))
            controls[name] = (
                tuple(used[[0, -1]]) if control.is_interval and len(used) > 1 else Choice(used)
            )
        problem = Problem(
            states=own.states,
            controls=controls if count == 2 and controls else None,
            regimes=Regimes(own.regime_names) if own.regime_names else None,
            running=(lambda t, x, a: f(x, a)) if count == 2 else (lambda t, x, a: f(x)),
            horizon=1,
        )
        try:
            return trace(problem)
        except ModelError as error:
            raise ModelError(f"f is read as `running` is, and as that: {error}") from None

    def __repr__(self) -> str:
        when = "in the long run" if self.t is None else f"at t = {self.t:g}"
        shape = "×".join(str(len(x)) for x in self.nodes)
        names = ", ".join(self._program.state_names)
        return f"<Distribution of {names} {when}: {shape} nodes, ended {self.ended:.3g}>"


def _required_arguments(f: Any) -> int:
    try:
        signature = inspect.signature(f)
    except (TypeError, ValueError):
        signature = None
    for count in (1, 2) if signature else ():
        try:
            signature and signature.bind(*range(count))
        except TypeError:
            continue
        return count
    raise ModelError(
        f"mean needs a function of (x) or of (x, a), such as lambda x: x[0], but got {show(f)}."
    )
