"""Moves of the state at the times of a Poisson process."""

from dataclasses import dataclass, field
from typing import Any

from costogo.errors import ModelError
from costogo.model.checks import show
from costogo.model.construction import called_like
from costogo.model.distributions import is_distribution, jump_law
from costogo.model.frozen import Frozen, spell
from costogo.model.functions import Coefficient, accepts, coefficient
from costogo.model.laws import JumpLaw


@called_like("Jump(rate, to, size)")
@dataclass(frozen=True, repr=False, eq=False)
class Jump(Frozen):
    r"""At the intensity `rate(t, x, a)`, the state moves to `to(t, x, a, z)`.

    `size` is the law of `z`: a frozen SciPy distribution, or `(values, probabilities)`. Without
    one, `z` is 0 and `to` may leave it out.

    With the rate :math:`\lambda`, and :math:`L^a` as in `Problem`, the equation is

    .. math::

        \partial_t v + \min_a \Big\{ L^a v + \lambda(t, x, a) \,
            \mathbb{E}_z \big[ v(t, \text{to}(t, x, a, z)) - v(t, x) \big] \Big\} = 0.

    Several jumps add a term each. Nothing is added to the drift to compensate them.

    Example:
        For jumps of mean 0, the mean of :math:`X_T^2` is :math:`x^2 + \lambda T \, \mathbb{E} z^2`:

        >>> import costogo as cg
        >>> jump = cg.Jump(rate=2, to=lambda t, x, a, z: x.x + z, size=([-0.5, 0.5], [0.5, 0.5]))
        >>> walk = cg.Problem(
        ...     states={"x": (-6, 6)}, jumps=[jump], terminal=lambda x: x.x**2, horizon=1
        ... )
        >>> solution = cg.solve(walk, tol=1e-3, region={"x": (-1, 1)})
        >>> print(f"{solution.value(0, 1):.2f} {1 + 2 * 0.5**2:.2f}")
        1.50 1.50
    """

    rate: Coefficient
    to: Coefficient
    size: Any = None
    _law: JumpLaw = field(init=False)
    _distribution: Any = field(init=False)
    _vector_size: bool = field(init=False)
    _parameters: str = field(init=False)

    def __post_init__(self) -> None:
        rate = coefficient("The rate of a Jump", self.rate, "t, x, a")
        if not callable(rate) and rate < 0:
            raise ModelError(
                f"The rate of a Jump cannot be negative, but got {rate}. "
                "It is the expected number of jumps in a unit of time."
            )
        law, vector_size = jump_law(self.size)
        parameters = "t, x, a, z"
        if self.size is None and callable(self.to) and accepts(self.to, "t, x, a"):
            parameters = "t, x, a"
        to = coefficient("The `to` of a Jump", self.to, parameters, None)
        self._set(rate=rate, to=to, _law=law, _vector_size=vector_size, _parameters=parameters)
        self._set(_distribution=self.size if is_distribution(self.size) else None)
        if self.size is not None and not law.continuous:
            self._set(size=(law.sizes if vector_size else law.sizes[:, 0], law.probabilities))

    def __repr__(self) -> str:
        law = "continuous law" if self._law.continuous else f"{len(self._law.sizes)} values"
        size = "" if self.size is None else f", size=<{law}>"
        return f"Jump(rate={spell(self.rate)}, to={spell(self.to)}{size})"


def jump_list(jumps: object, states: int) -> tuple[Jump, ...]:
    """The argument `jumps` as a tuple; one `Jump` needs no list."""
    listed = () if jumps is None else [jumps] if isinstance(jumps, Jump) else jumps
    if not isinstance(listed, list | tuple) or not all(isinstance(j, Jump) for j in listed):
        raise ModelError(f"jumps must be a list of Jump(rate, to, size), but got {show(jumps)}.")
    for index, jump in enumerate(listed):
        coefficient(f"jumps[{index}].to", jump.to, jump._parameters, "vector", states)
    return tuple(listed)
