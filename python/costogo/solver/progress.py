"""Telling the user how far a solve has come."""

import contextlib
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from costogo.errors import ModelError
from costogo.model.checks import show

_DELAY = 1.0
_LAYOUT = "{l_bar}{bar}| {elapsed} so far, {remaining} to go"


class Progress:
    """Counts work done against work planned. The share that it shows never falls."""

    def __init__(self, option: object, *, is_shown_here: bool) -> None:
        is_flag = isinstance(option, int | np.bool_ | np.integer) and option in (0, 1)
        if not (option is None or is_flag or callable(option)):
            raise ModelError(
                "progress must be None, True, False, or a function of the share that is done, "
                f"but got {show(option)}."
            )
        self._show: Callable[[float], object] | None = None
        if is_shown_here and callable(option):
            self._show = option
        elif is_shown_here and (option or (option is None and _is_watched())):
            self._show = self._draw
        self._bar: Any = None
        self._started = time.monotonic()
        self._share = self._left = 0.0

    def plan(self, work: float) -> None:
        """Sets the work that is expected from now on."""
        self._left = work

    def advance(self, work: float) -> None:
        # More may follow than was planned, so the end is approached but not reached.
        self._share += (1 - self._share) * min(work / max(self._left, 1e-300), 0.9)
        self._left = max(self._left - work, work)
        self._report(self._share)

    def finish(self) -> None:
        self._report(1.0)

    def close(self) -> None:
        if self._bar is not None:
            with contextlib.suppress(Exception):
                self._bar.close()

    def _report(self, share: float) -> None:
        try:
            if self._show is not None:
                self._show(share)
        except Exception as error:  # a display that fails is no reason to lose a solve
            self._show = None
            with contextlib.suppress(Exception):  # nor is a warning that is turned into an error
                warnings.warn(
                    f"Showing the progress failed with {show(error)}; the solve goes on without. "
                    "A function given as progress takes one number, the share that is done.",
                    stacklevel=1,
                )

    def _draw(self, share: float) -> None:
        if self._bar is None and share < 1 and time.monotonic() - self._started > _DELAY:
            from tqdm.auto import tqdm

            self._bar = tqdm(
                total=1.0, initial=share, desc="solving", bar_format=_LAYOUT, leave=False
            )
        if self._bar is not None:
            self._bar.update(share - self._bar.n)


def _is_watched() -> bool:
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except (AttributeError, ValueError):
        return False
