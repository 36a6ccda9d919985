"""A traced problem: all that the solver, solutions and files see of it."""

import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from costogo.model.checks import Floats
from costogo.model.laws import JumpLaw
from costogo.tracing.operations import INPUTS, operations_under
from costogo.tracing.sources import Sources


@dataclass(frozen=True, eq=False, repr=False)
class Program:
    """The graph and coefficients that `docs/program.md` describes, with the problem's plain data.

    `sign` is +1 under `sense="min"` and -1 under `"max"`. `rates` and `switching` have a row for
    each regime, and one without regimes; a switch that is not allowed has an infinite price.
    """

    structure: dict[str, Any]
    numbers: Floats
    callbacks: tuple[Callable[[Floats], Floats], ...]
    state_names: tuple[str, ...]
    control_names: tuple[str, ...]
    impulse_names: tuple[str, ...]
    regime_names: tuple[str, ...]
    box: Floats
    horizon: float
    sign: float
    rates: Floats
    switching: Floats
    jump_laws: tuple[JumpLaw, ...]
    sources: Sources = field(default_factory=Sources)

    @property
    def nodes(self) -> list[list[Any]]:
        nodes: list[list[Any]] = self.structure["nodes"]
        return nodes

    def reads(self, node_ids: Iterable[int | None]) -> set[str]:
        """Which of time, state, control, size, value, gradient and hessian the nodes depend on."""
        return operations_under(self.nodes, (i for i in node_ids if i is not None)) & INPUTS

    def fingerprint(self) -> str:
        """A digest that is the same in any process for the same problem.

        A callback counts by the values that it gave at fixed sample points when it was traced.
        """
        names = [self.state_names, self.control_names, self.impulse_names, self.regime_names]
        arrays = [self.numbers, self.box, self.rates, self.switching]
        arrays.append(np.array([self.horizon, self.sign]))
        for law in self.jump_laws:
            arrays += [law.sizes, law.probabilities, np.array(float(law.continuous))]
        # Ten digits, because another processor's library may round the last ones differently.
        sampled = [[f"{v:.9e}" for v in getattr(f, "sampled", ())] for f in self.callbacks]
        text = [self.structure, names, sampled, [array.shape for array in arrays]]
        digest = hashlib.sha256(json.dumps(text, sort_keys=True).encode())
        for array in arrays:
            digest.update(np.where(np.isnan(array), np.nan, array).astype("<f8").tobytes())
        return digest.hexdigest()

    def __repr__(self) -> str:
        return (
            f"Program(states={self.state_names}, controls={self.control_names}, "
            f"nodes={len(self.nodes)}, callbacks={len(self.callbacks)})"
        )
