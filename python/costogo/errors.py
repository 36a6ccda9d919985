"""The exceptions and warnings that costogo raises."""


class ModelError(ValueError):
    """A mistake in a model, or in the arguments that it is solved with."""


class TooLargeError(ModelError, MemoryError):
    """A job that was refused because it would not fit in memory."""


class MissingCodeError(ValueError):
    """A loaded solution needs a function that its file could not hold."""


class AccuracyWarning(UserWarning):
    """The answer may be further from the truth than was asked for."""


class PerformanceWarning(UserWarning):
    """The answer is right, but comes much more slowly than it could."""


class NoFiniteValueError(ModelError):
    """An infinite horizon has none, at least on some grid."""

    def __init__(self, reason: str = "") -> None:
        super().__init__(
            reason
            or "This problem seems to have no finite value: under the best policy found, the "
            "future never stops counting. Raise the discount above the rate at which the payoffs "
            "grow, make sure that every path can end at a Dirichlet face, or give a finite horizon."
        )
