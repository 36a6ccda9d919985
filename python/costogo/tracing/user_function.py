"""Calling one of the user's functions, with numbers or with symbols."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from costogo.errors import ModelError
from costogo.model.checks import Floats
from costogo.model.frozen import Frozen
from costogo.model.regimes import RegimeIndex
from costogo.model.shapes import Shape, conform, row_of
from costogo.tracing.fallbacks import described, failing_line
from costogo.tracing.points import PreviousStep, point_class
from costogo.tracing.symbols import wrap

Input = tuple[Any, ...]  # an input node, such as ("state", 0)


@dataclass(frozen=True, repr=False, eq=False)
class UserFunction(Frozen):
    """A function, with what it takes and gives.

    `parameters` is drawn from t, x, a, z (an intervention's controls), size and v. A point is a
    row with a number for each of `inputs`. `size_components` is None for a scalar size.
    """

    label: str
    function: Callable[..., Any]
    parameters: tuple[str, ...]
    shape: Shape
    states: tuple[str, ...]
    controls: tuple[str, ...]
    regime: RegimeIndex | None
    size_components: int | None = None
    python_floats: bool = False
    integers: tuple[str, ...] = ()

    @cached_property
    def inputs_by_parameter(self) -> dict[str, list[Input]]:
        axes = range(len(self.states))
        controls: list[Input] = [("control", j) for j in range(len(self.controls))]
        every: dict[str, list[Input]] = {
            "t": [("time",)],
            "x": [("state", i) for i in axes],
            "a": controls,
            "z": controls,
            "size": [("size", k) for k in range(self.size_components or 1)],
            "v": [
                ("value",),
                *(("gradient", i) for i in axes),
                *(("hessian", min(i, j), max(i, j)) for i in axes for j in axes),
            ],
        }
        return {parameter: every[parameter] for parameter in self.parameters}

    @cached_property
    def inputs(self) -> list[Input]:
        return [one for group in self.inputs_by_parameter.values() for one in group]

    def arguments(self, rows: NDArray[Any]) -> Iterator[tuple[Any, ...]]:
        """The arguments at each row of points; they are views, which the function may change."""
        columns, start = [], 0
        for parameter, group in self.inputs_by_parameter.items():
            columns.append(self._argument(parameter, rows[:, start : start + len(group)]))
            start += len(group)
        return zip(*columns, strict=False)

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """Call the function, or a copy of it."""
        if self.parameters[-1] == "v":
            return function(*arguments[:-1], v=arguments[-1])
        return function(*arguments)

    def flatten(self, result: object) -> NDArray[Any]:
        """A result as a flat array; a matrix goes column by column."""
        if self.shape == "row" and self.regime is not None:
            return row_of(self.label, result, self.regime, len(self.regime.names))
        return conform(self.label, result, self.shape, len(self.states)).ravel(order="F")

    def at(self, row: Floats, arguments: tuple[Any, ...] = ()) -> Floats:
        """The results at one point, whose `arguments` may have been made already."""
        arguments = arguments or next(self.arguments(row[None].copy()))
        try:
            result = self.call(self.function, arguments)
        except Exception as error:
            raise self.failure(error, row) from error
        if self.shape == "number" and isinstance(result, float):
            return np.array([result])
        try:
            return self.flatten(result).astype(float)
        except ModelError as error:
            raise ModelError(f"{error} It was called{self.describe(row)}.") from None

    def failure(self, error: Exception, row: Floats | None = None) -> ModelError:
        """The error to report for an exception of the function's."""
        line = failing_line(error)
        place = f" ({line[0]}:{line[1]})" if line else ""
        point = "" if row is None else self.describe(row)
        if isinstance(error, ModelError):
            return ModelError(f"In {self.label}{place}{point}: {error}")
        return ModelError(f"{self.label} raised {described(error)}{place}{point}. {_remedy(error)}")

    def describe(self, row: Floats) -> str:
        """' at t=..., x.wealth=...', for the inputs that are known."""
        letter = "z" if "z" in self.parameters else "a"
        names: dict[Input, str] = {("time",): "t"}
        names |= {("state", i): f"x.{name}" for i, name in enumerate(self.states)}
        names |= {("control", j): f"{letter}.{name}" for j, name in enumerate(self.controls)}
        given = zip(self.inputs, row, strict=True)
        parts = [f"{names[one]}={v:.6g}" for one, v in given if one in names and not np.isnan(v)]
        if self.regime is not None:
            parts.append(f"x.regime={self.regime} ({self.regime.name!r})")
        return f" at {', '.join(parts)}" if parts else ""

    def _argument(self, parameter: str, block: NDArray[Any]) -> Iterator[Any]:
        traced = block.dtype == object

        def points(
            letter: str, names: tuple[str, ...], regime: RegimeIndex | None, rows: Any
        ) -> Iterator[Any]:
            integers = self.integers if letter == "x" and not traced else ()
            kind = point_class(letter, names, regime, traced, self.python_floats, integers)
            return map(np.ndarray.view, rows, repeat(kind))

        if parameter == "x":
            return points("x", self.states, self.regime, block)
        if parameter in ("a", "z"):
            return points(parameter, self.controls, None, block)
        if parameter == "v":
            d = len(self.states)
            gradients = points("v.gradient", self.states, None, block[:, 1 : 1 + d])
            hessians = map(wrap, block[:, 1 + d :].reshape(-1, d, d))
            return map(PreviousStep, block[:, 0], gradients, hessians)
        if parameter == "size" and self.size_components is not None:
            return map(wrap, block)
        return iter(block[:, 0].tolist() if self.python_floats else block[:, 0])


def _remedy(error: Exception) -> str:
    if "integers" in str(error) and "indices" in str(error):
        return "States and controls are floats: pick by one with costogo.select(index, options)."
    if isinstance(error, KeyError) and any(isinstance(key, RegimeIndex) for key in error.args):
        return "x.regime is an index: pick by name with costogo.select(x.regime, {name: ...})."
    if "bitwise_xor" in str(error):
        return "A power is written with **."
    if type(error) is IndexError:
        return "Keep the index within range, at t = horizon and on the faces of the box too."
    return (
        "It gets one point at a time, and must work on the whole box for all admissible controls."
    )
