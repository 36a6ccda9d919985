"""A library's elementwise function, called back on whole batches of points."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from costogo.errors import ModelError
from costogo.model.checks import Floats
from costogo.model.frozen import Frozen
from costogo.tracing.fallbacks import described


@dataclass(frozen=True, repr=False)
class Elementwise(Frozen):
    """Calls `function` with a row for each argument; the last ones are named by `keywords`.

    If `guarded`, a further row comes first, and is 0 at the points whose branch makes no call.
    """

    label: str = field(compare=False)
    function: Callable[..., Any]
    keywords: tuple[str, ...] = ()
    guarded: bool = False
    sampled: list[float] = field(default_factory=list, compare=False)

    def __call__(self, arguments: Floats) -> Floats:
        results = np.full((1, arguments.shape[1]), np.nan)
        wanted = arguments[0] != 0 if self.guarded else slice(None)
        rows = np.array(arguments[int(self.guarded) :, wanted])
        if rows.shape[1]:
            try:
                results[0, wanted] = self._at(rows)
            except Exception as error:
                raise ModelError(
                    f"{self.label} raised {described(error)}{self._failing_input(rows)}. It must "
                    "be defined on the whole box, for every control within its bounds."
                ) from error
        return results

    def _at(self, rows: Floats) -> Floats:
        positional = len(rows) - len(self.keywords)
        named = dict(zip(self.keywords, rows[positional:], strict=True))
        with np.errstate(all="ignore"):
            return np.reshape(self.function(*rows[:positional], **named), rows.shape[1])

    def _failing_input(self, rows: Floats) -> str:
        name = getattr(self.function, "__name__", type(self.function).__name__)
        for point in rows.T:
            try:
                self._at(point[:, None])
            except Exception:
                return f" in {name}({', '.join(f'{number:.6g}' for number in point)})"
        return ""
