"""Rough sizes of the coefficients, from a few samples. They guide choices, and bound nothing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from costogo.engine.terminal import MAY_JUMP
from costogo.model.checks import Floats
from costogo.tracing import Program, interpret
from costogo.tracing.operations import operations_under

_SAMPLES = 48
_TIMES = 4096
_KINKED = MAY_JUMP | {"abs", "min", "max", "interp", "sqrt", "hypot"}


@dataclass(frozen=True)
class Survey:
    """The arrays have an entry for each axis, in widths of the box."""

    steering: Floats
    """The most by which the controls change the drift."""
    shaking: Floats
    """Likewise the noise."""
    pace: Floats
    """One over a typical time to cross the box."""
    discount: float
    """A typical rate of discount."""
    least_discount: float
    is_ever_discounted: bool
    is_noisy: bool
    """Whether noise moves every state."""

    @classmethod
    def of(cls, program: Program) -> "Survey":
        widths = np.ptp(program.box, axis=1)[:, None]
        steering, shaking, pace, discounts, is_noisy = [], [], [], [], True
        for discount, drift, noise in _sampled(program, program.box):
            steering.append(np.abs(np.subtract(*np.split(drift / widths, 2, axis=1))).max(axis=1))
            change = np.abs(np.subtract(*np.split(noise / widths, 2, axis=2)))
            shaking.append(change.max(axis=(0, 2), initial=0.0))
            pace.append(np.median(np.abs(drift / widths) + 4 * np.sum((noise / widths) ** 2, 0), 1))
            discounts.append(discount)
            is_noisy &= bool(noise.any(axis=(0, 2)).all())
        return cls(
            steering=np.max(steering, axis=0),
            shaking=np.max(shaking, axis=0),
            pace=np.max(pace, axis=0),
            discount=float(np.mean(discounts)),
            least_discount=float(np.min(discounts)),
            is_noisy=is_noisy,
            is_ever_discounted=bool(np.max(discounts) > 0),
        )

    def is_short_sighted(self, h: float, controls: int) -> bool:
        """Whether the controls move a foot by only a small part of the box.

        The fewer they are, the cheaper is a fine scan, and the smaller the part.
        """
        reach = self.steering * h + self.shaking * math.sqrt(h)
        return bool(np.all(reach <= {1: 0.03, 2: 0.1}.get(controls, 0.25)))


def may_cross(program: Program, axis: int, place: float, outward: float) -> bool:
    """Whether noise or drift carries a state through a place on its axis, in one direction."""
    box = program.box.copy()
    box[axis] = place
    return any(
        _has_controls(program, box, regime)
        and (noise[:, axis].any() or (outward * drift[axis] > 0).any())
        for regime, (_, drift, noise) in zip(
            program.structure["regimes"], _sampled(program, box), strict=True
        )
    )


def _has_controls(program: Program, box: Floats, regime: Any) -> bool:
    """Not if some bounds are reversed all over the box, as those of `(0.01, x)` are at 0."""
    where, _ = _samples(program, box, regime)
    intervals = [control["interval"] for control in regime["controls"] if "interval" in control]
    bounds = (interpret(program, [ends["low"], ends["high"]], **where) for ends in intervals)
    return not any(np.all(low > high) for low, high in bounds)


def typical_noise(program: Program, box: Floats) -> Floats:
    """Along each axis, how far a foot lies from the centre, over the root of the step."""
    sizes = [
        math.sqrt(len(noise)) * np.median(np.abs(noise).max(axis=0, initial=0.0), axis=1)
        for _, _, noise in _sampled(program, box)
    ]
    return np.asarray(np.max(sizes, axis=0))


def prevailing_drift(program: Program, box: Floats) -> Floats:
    """Along each axis, the speed at which the whole of a box is carried one way."""
    speeds = [np.abs(np.median(drift, axis=1)) for _, drift, _ in _sampled(program, box)]
    return np.asarray(np.max(speeds, axis=0))


def ends_smoothly(program: Program) -> bool:
    """Whether the value has no kink at the horizon: in a payoff, or against a Dirichlet face."""
    for regime in program.structure["regimes"]:
        if _KINKED & operations_under(program.nodes, [regime["terminal"]]):
            return False
        if regime["stopping"] is not None or regime["impulse"]:
            return False
        for axis, side in np.argwhere(np.array(program.structure["faces"]) == "dirichlet"):
            x = _samples(program, program.box, regime)[0]["x"]
            x[axis] = program.box[axis, side]
            nodes = [regime["terminal"], regime["dirichlet"][axis][side]]
            payoffs = interpret(program, nodes, t=program.horizon, x=x)
            if not np.allclose(payoffs[0], payoffs[1], rtol=1e-9, atol=0):
                return False
    return True


def longest_step(program: Program, region: Floats) -> float:
    """The longest step that sees every thin layer in the region.

    Where drift leads away from a Dirichlet face, only steps that are short enough for the noise to
    beat it ever reach the face. Longer ones all agree on a wrong value beside it.
    """
    longest = math.inf
    for axis, side in np.argwhere(np.array(program.structure["faces"]) == "dirichlet"):
        box = region.copy()
        box[axis] = face = program.box[axis, side]
        for _, drift, noise in _sampled(program, box):
            away = (1 - 2 * side) * float(np.median(drift[axis]))
            variance = float(np.median(np.sum(noise[:, axis] ** 2, axis=0)))
            if away > 0 and away * abs(region[axis, side] - face) < 6 * variance:
                longest = min(longest, variance / away**2 / 2)
    return longest


def steps_to_follow(program: Program, region: Floats) -> int:
    """The even steps, up to a limit, that would not miss a pulse of some coefficient in time."""
    if math.isinf(program.horizon) or ["time"] not in program.nodes:
        return 1
    times, needed = (np.arange(_TIMES) + 0.5) * program.horizon / _TIMES, 1
    for regime in program.structure["regimes"]:
        wanted = [regime["running"], regime["discount"], *regime["drift"]]
        wanted += [*np.ravel(regime["noise"]).tolist(), *(jump["rate"] for jump in regime["jumps"])]
        wanted = [node for node in wanted if "time" in program.reads([node])]
        where, a = _samples(program, region, regime)
        one_point = {name: np.asarray(value)[..., :1] for name, value in where.items()}
        rows = interpret(program, wanted, a=a[:, :1], **one_point | {"t": times})
        for row in np.nan_to_num(rows, posinf=0, neginf=0):
            row -= np.median(row)
            sums, allowed = np.cumsum(row), 0.1 * np.abs(row).sum()
            for steps in (2**k for k in range(4, 12) if 2**k > needed):
                stride = _TIMES // steps
                seen = stride * np.cumsum(row[stride // 2 :: stride])
                if np.abs(seen - sums[stride - 1 :: stride]).max() > allowed:
                    needed = 2 * steps
    return needed


def _sampled(program: Program, box: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Each regime's discount, drift and noise columns, at samples of a box."""
    for regime in program.structure["regimes"]:
        d, (where, a) = len(box), _samples(program, box, regime)
        wanted = [regime["discount"], *regime["drift"], *np.ravel(regime["noise"]).tolist()]
        rows = np.nan_to_num(interpret(program, wanted, a=a, **where), posinf=0, neginf=0)
        yield rows[0], rows[1 : 1 + d], rows[1 + d :].reshape(-1, d, 2 * _SAMPLES)


def _samples(program: Program, box: Floats, regime: Any) -> tuple[dict[str, Any], Floats]:
    """Inputs for `interpret`, and controls. Each point comes twice, with opposite controls."""
    generator, d = np.random.default_rng(0), len(box)
    x = box[:, :1] + np.ptp(box, axis=1)[:, None] * generator.random((d, _SAMPLES))
    t = generator.random(_SAMPLES) * (program.horizon if math.isfinite(program.horizon) else 0)
    where: dict[str, Any] = {"t": np.tile(t, 2), "x": np.tile(x, 2)}
    where |= {"value": [0.0], "gradient": np.zeros((d, 1)), "hessian": np.zeros((d, d, 1))}
    return where, _controls(program, regime["controls"], where, generator)


def _controls(
    program: Program, controls: list[Any], where: dict[str, Any], generator: np.random.Generator
) -> Floats:
    rows = np.empty((len(controls), 2 * _SAMPLES))
    for row, control in zip(rows, controls, strict=True):
        if "choice" in control:
            row[:] = generator.choice(interpret(program, control["choice"])[:, 0], len(row))
            continue
        ends = [control["interval"]["low"], control["interval"]["high"]]
        low, high = interpret(program, ends, **where)
        with np.errstate(invalid="ignore"):
            anchor, share = np.clip(0.0, low, high), generator.random(_SAMPLES)
            low = np.where(np.isinf(low), anchor - 1, low)
            high = np.where(np.isinf(high), anchor + 1, high)
            row[:] = low + (high - low) * np.concatenate([share, 1 - share])
    return rows
