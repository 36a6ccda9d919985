"""Running a function on symbols."""

import dis
from collections.abc import Sequence

import numpy as np

from costogo.errors import ModelError
from costogo.tracing.branches import Results, Tracer
from costogo.tracing.fallbacks import Untraceable, UsageError, failing_line, is_library
from costogo.tracing.graph import GraphTooLarge
from costogo.tracing.rebinding import Rebinder
from costogo.tracing.symbols import node_of, symbol
from costogo.tracing.user_function import UserFunction


def run_on_symbols(
    tracer: Tracer, user: UserFunction, inputs: Sequence[int], *, thorough: bool
) -> list[int] | None:
    """The nodes of the function's results, or None if the tracer has noted why there are none.

    A branch that ends in the user's own `raise`, or returns nothing, gives NaN, which `Sources`
    explains if the solver ever takes it. NaN would count as true in a condition, so there such a
    branch is left to a callback.
    """
    may_give_nan = not user.label.endswith(("admissible", ".ends"))

    def run() -> Results:
        row = np.array([[symbol(tracer, node) for node in inputs]], dtype=object)
        (arguments,) = user.arguments(row)
        try:
            result = user.call(function, arguments)
        except Exception as error:
            if may_give_nan and _is_deliberate(error):
                return None
            raise
        if result is None and may_give_nan:
            return None
        return [node_of(tracer, item) for item in user.flatten(result)]

    try:
        function = Rebinder(thorough)(user.function)
        results = tracer.explore(run)
    except Untraceable:
        return None
    except GraphTooLarge:
        raise
    except (UsageError, NameError) as error:
        if not isinstance(error, UnboundLocalError):
            raise user.failure(error) from error
        tracer.note(f"a branch raises {error!r}", "Give the `if` an `else`.", failing_line(error))
        return None
    except Exception as error:
        if not tracer.refused:
            reason = str(error) if isinstance(error, ModelError) else repr(error)
            tracer.note(f"tracing stops with {reason}", line=failing_line(error))
        return None
    if results is None:
        tracer.note("it refuses traced arguments", "Remove its checks of their type.")
    return results


def _is_deliberate(error: Exception) -> bool:
    """Whether a `raise` or an `assert` in the user's code made the exception from nothing."""
    traceback = error.__traceback__
    while traceback is not None and traceback.tb_next is not None:
        traceback = traceback.tb_next
    if traceback is None or error.__context__ is not None or isinstance(error, TypeError):
        return False
    frame = traceback.tb_frame
    instruction = dis.opname[frame.f_code.co_code[traceback.tb_lasti]]
    return instruction == "RAISE_VARARGS" and not is_library(frame.f_globals.get("__name__"))
