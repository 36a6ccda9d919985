"""The step that is iterated. At some nodes it may read linearly between the same nodes.

Linear weights are positive, so policy iteration converges under them from any start. With a higher
degree it may not, beside a kink.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from costogo.engine import Ranks, Subdomain
from costogo.engine.subdomain import SearchMode
from costogo.model.checks import Floats
from costogo.solver.fixed.stationary.matrix import StepMatrix, masked


class BlendedStep:
    """Whole arrays are those of all the nodes. Only the first rank has them."""

    def __init__(self, subdomain: Subdomain, dt: float) -> None:
        self.subdomain, self.ranks = subdomain, subdomain.ranks
        # With few bits, every multiple of the step is exact, so all sweeps are the very same.
        fraction, exponent = math.frexp(dt)
        self._dt = math.ldexp(round(fraction * 2**42), exponent - 42)
        self.is_linear: NDArray[np.bool_] | bool = False
        """At each node and regime of the block; or at all."""
        self.sweeps = 0
        self._matrices: dict[Subdomain, StepMatrix] = {}

    def swept(self, values: Floats, policy: Floats, mode: SearchMode, count: int = 1) -> Floats:
        """The values after so many steps. A search leaves its controls in `policy`."""
        self.sweeps += count
        if not count:
            return values
        if isinstance(is_linear := self.is_linear, bool):
            return self._marched(self._parts[0], values, policy, mode, count)
        for _ in range(count):
            controls = policy if mode == "frozen" else policy.copy()
            linear = self._marched(self._linear, values, controls, mode, 1)
            values = self._marched(self.subdomain, values, policy, mode, 1)
            values[is_linear], policy[is_linear] = linear[is_linear], controls[is_linear]
        return values

    def matrix(self, values: Floats, policy: Floats) -> sparse.csr_matrix | None:
        """Its derivative, on the first rank."""
        whole, controls = (
            self.gathered(values),
            self.gathered(policy.reshape(*values.shape[:-1], -1)),
        )
        is_linear = (
            None
            if isinstance(self.is_linear, bool)
            else self.gathered(self.is_linear.astype(float))
        )
        parts = self._parts
        with self.ranks.together():
            if whole is None or controls is None:
                return None
            controls = controls.reshape(*whole.shape, policy.shape[-1])
            found = [self._matrix(part).at(whole, controls) for part in parts]
            if is_linear is None:
                return found[0]
            rows = np.moveaxis(is_linear, -1, 0) > 0
            return sparse.csr_matrix(masked(found[0], ~rows) + masked(found[1], rows))

    def take_counters(self) -> int:
        """The evaluations that the subdomain itself has not counted."""
        return self._linear.take_counters()[0] if "_linear" in vars(self) else 0

    def largest(self, sizes: Floats) -> float:
        return float(self.ranks.largest(np.nan_to_num([sizes.max(initial=0.0)], nan=np.inf))[0])

    def gathered(self, part: Floats) -> Floats | None:
        whole = self.subdomain.gather(part[None], 0)
        return None if whole is None else whole[0]

    def scattered(self, whole: Floats | None) -> Floats:
        shape = (*self.subdomain.mesh.shape, self.subdomain.scheme.regimes)
        shared = self.ranks.total(np.zeros(shape) if whole is None else whole.reshape(shape))
        return np.ascontiguousarray(shared[self.subdomain.block])

    @property
    def _parts(self) -> list[Subdomain]:
        if isinstance(self.is_linear, bool):
            return [self._linear if self.is_linear else self.subdomain]
        return [self.subdomain, self._linear]

    @cached_property
    def _linear(self) -> Subdomain:
        own = self.subdomain.scheme
        scheme = replace(own, mesh=replace(own.mesh, edges=own.mesh.nodes, interpolation="linear"))
        scheme.compiled_like(own)
        linear = self.ranks.subdomain(scheme, self.subdomain.threads)
        linear.basins = self.subdomain.basins
        return linear

    def _matrix(self, part: Subdomain) -> StepMatrix:
        if part not in self._matrices:
            whole = part if self.ranks.size == 1 else Ranks().subdomain(part.scheme, 1)
            self._matrices[part] = StepMatrix(whole, self._dt)
        return self._matrices[part]

    def _marched(
        self, part: Subdomain, values: Floats, policy: Floats, mode: SearchMode, count: int
    ) -> Floats:
        with self.ranks.together():
            values = values.copy()
        for first in range(0, count, 1024):
            part.march(
                self._dt * np.arange(min(1024, count - first), -1, -1.0), values, policy, mode
            )
        return values
