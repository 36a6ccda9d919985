"""Reading the argument `size` of a jump: a table, or a SciPy distribution."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from costogo.errors import ModelError
from costogo.model.checks import Floats, float_array, pair, show
from costogo.model.laws import (
    MAX_NORMAL_COMPONENTS,
    SCORES_PER_UNIT,
    WIDEST_SCORE,
    JumpLaw,
    square_root,
    tabulated,
)

MAX_SIZES = 100_000
NEGLIGIBLE_TAIL = 1e-14
"""The probability that a discrete law may lose at each end."""
# Of the mean deviation: what one band of scores, or a tail, may get wrong of the mean.
_MEAN_ERROR = 1e-8
# Beyond it the normal law's tail underflows.
_LAST_SCORE = 37.0
_FIRST_BANDS = 512
# Each halves a band's probability, so these bring any gap between two modes under the error.
_HALVINGS = 40


def jump_law(size: Any) -> tuple[JumpLaw, bool]:
    """The argument `size` as a law, and whether functions see its draws as vectors."""
    if size is None:
        return tabulated(np.zeros(1), np.ones(1), continuous=False), False
    if type(size).__name__ == "multivariate_normal_frozen":
        if len(size.mean) == 1:
            from scipy.stats import norm

            return _from_scipy(norm(size.mean.item(), math.sqrt(size.cov.item()))), True
        if len(size.mean) > MAX_NORMAL_COMPONENTS:
            raise ModelError(
                f"A normal size of a Jump can have at most {MAX_NORMAL_COMPONENTS} components, but "
                f"got {len(size.mean)}. Give the law of the few sums that move the states."
            )
        spread = square_root(size.cov).T * math.sqrt(len(size.mean))
        sizes = size.mean + np.concatenate([spread, -spread])
        return tabulated(sizes, np.ones(len(sizes)), continuous=True), True
    if is_distribution(size):
        try:
            return _from_scipy(size), False
        except ModelError:
            raise
        except (TypeError, ValueError) as error:
            raise _bad_distribution(size) from error
    wanted = "a frozen SciPy distribution such as stats.norm(0, 0.1), or (values, probabilities)"
    return _from_table(*pair("The size of a Jump", size, wanted))


def is_distribution(size: object) -> bool:
    """Whether it is one of SciPy's for one number, of the old kind or the new."""
    return hasattr(size, "ppf") or hasattr(size, "icdf")


def is_discrete(law: Any) -> bool:
    # Every distribution of the new kind has a `pmf`, and the transformed ones recurse in it.
    if hasattr(law, "ppf"):
        return hasattr(law, "pmf")
    return any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)


def inverses(law: Any) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    """The quantiles, from the probability below and from that above."""
    return (law.ppf, law.isf) if hasattr(law, "ppf") else (law.icdf, law.iccdf)


def at_even_scores(law: Any) -> JumpLaw:
    """The quantiles at evenly spaced normal scores, centred on the median."""
    scores = np.linspace(-WIDEST_SCORE, 0, round(WIDEST_SCORE * SCORES_PER_UNIT) + 1)[:-1]
    lower, upper = _quantiles(law, scores), _quantiles(law, -scores)
    # Some laws cannot compute their farthest quantiles.
    with np.errstate(invalid="ignore"):
        start = np.flatnonzero(~np.isfinite(lower + upper)).max(initial=-1) + 1
    if start > len(scores) // 2:
        raise _bad_distribution(law)
    density = np.exp(-(scores[start:] ** 2) / 2)
    sizes = np.concatenate([lower[start:], [inverses(law)[0](0.5)], upper[start:][::-1]])
    return tabulated(sizes, np.concatenate([density, [1.0], density[::-1]]), continuous=True)


def _from_table(values: object, probabilities: object) -> tuple[JumpLaw, bool]:
    sizes = float_array("The values of a Jump's size", values)
    weights = float_array("The probabilities of a Jump's size", probabilities)
    if sizes.ndim not in (1, 2) or sizes.size == 0 or weights.shape != sizes.shape[:1]:
        raise ModelError(
            "The size of a Jump needs a list of values and one probability for each, as in "
            f"([-1, 1], [0.5, 0.5]), but got shapes {sizes.shape} and {weights.shape}."
        )
    if not np.isfinite(sizes).all():
        raise ModelError(f"The values of a Jump's size must be finite, but got {show(sizes)}.")
    if not (weights >= 0).all() or abs(weights.sum() - 1) > 1e-6:
        raise ModelError(
            "The probabilities of a Jump's size must not be negative and must sum to 1, but got "
            f"{show(weights)}, with sum {weights.sum():.8g}. Divide weights by their sum."
        )
    return tabulated(sizes, weights, continuous=False), sizes.ndim == 2


def _from_scipy(law: Any) -> JumpLaw:
    median = inverses(law)[0](0.5)
    if np.ndim(median) != 0 or not np.isfinite(median):
        raise _bad_distribution(law)
    if is_discrete(law):
        return _from_discrete(law, float(median))
    even = at_even_scores(law)
    return even if even.is_smooth else _refined(law, even, float(median))


def _from_discrete(law: Any, median: float) -> JumpLaw:
    family, (below, above) = getattr(law, "dist", law), inverses(law)
    if hasattr(family, "xk"):  # rv_discrete(values=...), whose support need not be whole numbers
        return tabulated(family.xk + (law.support()[0] - family.xk[0]), family.pk, continuous=False)
    # Finding a far quantile of a heavy tail may take all the memory, so the tail is weighed first.
    beyond = getattr(law, "sf", None) or getattr(law, "ccdf", None)
    is_long = beyond is not None and beyond(median + MAX_SIZES) > 1e3 * NEGLIGIBLE_TAIL
    first, last = below(NEGLIGIBLE_TAIL), math.inf if is_long else above(NEGLIGIBLE_TAIL)
    if not last - first < MAX_SIZES:
        raise ModelError(
            f"The size of a Jump can take at most {MAX_SIZES:,} values, but its law ranges from "
            f"{first:g} to {last:g}. Use a continuous law, or (values, probabilities)."
        )
    sizes = first + np.arange(round(last - first) + 1)
    if not hasattr(family, "numargs") or family is law:
        return tabulated(sizes, law.pmf(sizes), continuous=False)
    # A size less the shift need not be whole in floating point, and would have no probability.
    shapes, options = law.args[: family.numargs], dict(law.kwds)
    shift = options.pop("loc", sum(law.args[family.numargs :]))
    return tabulated(
        sizes, family.pmf(np.rint(sizes - shift), *shapes, **options), continuous=False
    )


def _refined(law: Any, even: JumpLaw, median: float) -> JumpLaw:
    """Simpson's rule in the score, on bands that are halved where the quantiles bend or jump."""
    widest = (len(even.sizes) // 2) / SCORES_PER_UNIT
    allowed = _MEAN_ERROR * float(even.probabilities @ np.abs(even.sizes[:, 0] - median))
    scores = np.linspace(-widest, widest, 2 * _FIRST_BANDS + 1)
    sizes = _quantiles(law, scores)
    for _ in range(_HALVINGS):
        masses = np.diff(scores[::2]) * _density(scores[1::2])
        bends = np.abs(sizes[:-1:2] - 2 * sizes[1::2] + sizes[2::2])
        # Simpson's rule is exact for a parabola, so only a bend unlike its neighbours' is an error.
        is_rough = (masses * bends > allowed) & (8 * bends > np.abs(np.diff(sizes[::2])))
        if not is_rough.any():
            break
        (gaps,) = np.nonzero(np.repeat(is_rough, 2))
        middles = (scores[gaps] + scores[gaps + 1]) / 2
        scores = np.insert(scores, gaps + 1, middles)
        sizes = np.insert(sizes, gaps + 1, _quantiles(law, middles))
    weights, lengths = np.zeros(len(scores)), np.diff(scores[::2]) / 6
    weights[1::2] = 4 * lengths
    weights[::2] = np.append(lengths, 0) + np.append(0, lengths)
    weights, has_mean = weights * _density(scores), True
    for end, way in (0, -1), (-1, 1):
        if abs(sizes[end] - median) * _density(scores[end]) > allowed:
            tail = _tail(law, way * widest, median, allowed)
            has_mean &= tail is not None
            if tail is not None:
                place = 0 if way < 0 else len(sizes)
                sizes, weights = (
                    np.insert(sizes, place, tail[0]),
                    np.insert(weights, place, tail[1]),
                )
    table = tabulated(sizes, weights * np.isfinite(sizes), continuous=True)
    return dataclasses.replace(table, has_mean=has_mean)


def _tail(law: Any, first: float, median: float, allowed: float) -> tuple[float, float] | None:
    """The mean and the probability of the sizes beyond a score; None if that mean is not found."""
    edges = np.linspace(first, math.copysign(_LAST_SCORE, first), 4 * _FIRST_BANDS + 1)
    scores = (edges[1:] + edges[:-1]) / 2
    weights = np.abs(np.diff(edges)) * _density(scores)
    sizes = _quantiles(law, scores)
    with np.errstate(all="ignore"):
        terms = weights * (sizes - median)
    is_known = np.isfinite(terms)
    if hasattr(law, "support") and np.isinf(law.support()[int(first > 0)]):
        is_known[1:] &= sizes[1:] != sizes[:-1]  # the inverse has run out of digits
    count = int(np.cumprod(is_known).sum())
    if not count or abs(terms[count - 1]) > allowed:
        return None
    return median + terms[:count].sum() / weights[:count].sum(), weights[:count].sum()


def _quantiles(law: Any, scores: Floats) -> Floats:
    from scipy.special import ndtr

    sizes, tails = np.empty(len(scores)), ndtr(-np.abs(scores))
    with np.errstate(all="ignore"):
        for inverse, some in zip(inverses(law), (scores <= 0, scores > 0), strict=True):
            if some.any():
                sizes[some] = inverse(tails[some])
    return sizes


def _density(scores: Floats) -> Floats:
    return np.exp(-(scores**2) / 2) / math.sqrt(math.tau)


def _bad_distribution(law: Any) -> ModelError:
    name = getattr(getattr(law, "dist", law), "name", type(law).__name__)
    return ModelError(
        f"The size of a Jump must be the law of one number, but {name} with the parameters "
        f"{show((*getattr(law, 'args', ()), *getattr(law, 'kwds', {}).values()))} has no finite "
        "quantiles. Freeze it with valid, scalar parameters, as in stats.norm(0, 0.1)."
    )
