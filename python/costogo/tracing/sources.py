"""The functions behind a program, kept to say why one of them gave NaN."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from costogo.model.checks import Floats
from costogo.tracing.samples import Samples
from costogo.tracing.user_function import UserFunction

# A part of the labels of the functions that the core reports under each name.
_LABELS = {
    "control bound": " bound of ",
    "jump rate": "].rate",
    "jump destination": "].to",
    "intervention cost": "impulse.cost",
    "intervention destination": "impulse.to",
    "slope": "the slope of Reflecting",
    "Dirichlet": "the Dirichlet value",
    "opponent": "opponent.stopping",
    "exit": "exits[",
}
_MOST_SIZES = 2048


class Sources:
    """A trace has NaN for a `raise`, a failed `assert` or an index out of range.

    Calling the function itself at the point brings the exception back.
    """

    def __init__(self) -> None:
        self._functions: list[tuple[UserFunction, Samples]] = []

    def add(self, user: UserFunction, samples: Samples) -> None:
        self._functions.append((user, samples))

    def raise_at(
        self,
        name: str,
        value: float,
        t: float,
        x: Sequence[float],
        a: Sequence[float],
        regime: int,
        event: int | None = None,
    ) -> None:
        """Raise the user's own exception, if one lies behind a bad value that the core reports."""
        if not math.isnan(value):
            return
        known: dict[Any, float] = {("time",): t}
        known |= {("state", i): number for i, number in enumerate(x)}
        known |= {("control", j): number for j, number in enumerate(a)}
        for user, samples in self._functions:
            is_meant = _LABELS[name] in user.label if name in _LABELS else name == user.label
            if event is not None or "events[" in user.label:
                is_meant = f"events[{event}]" in user.label
            if is_meant and user.regime in (None, regime):
                with np.errstate(all="ignore"):
                    for row in _rows(user, samples, known):
                        user.at(row)

    def __reduce__(self) -> tuple[Any, ...]:
        return Sources, ()  # like a file, a pickled program needs none of the traced code


def _rows(user: UserFunction, samples: Samples, known: dict[Any, float]) -> Iterator[Floats]:
    """The point, with several values of what the core does not report: `v` and a jump's size."""
    guesses = dict(samples.inputs)
    if samples.law is not None:
        sizes = samples.law.sizes[np.argsort(-samples.law.probabilities)[:_MOST_SIZES]]
        guesses["size"] = sizes.T
    columns = [
        np.atleast_1d(known[one] if one in known else guesses[one[0]][one[1:]])
        for one in user.inputs
    ]
    for k in range(max(map(len, columns))):
        yield np.array([column[k % len(column)] for column in columns])
