"""Turning one function into nodes: traced if that agrees with direct calls, else called back."""

import contextlib
import dataclasses

import numpy as np

from costogo.errors import ModelError
from costogo.tracing.algebra import Algebra
from costogo.tracing.branches import Tracer
from costogo.tracing.direct import DirectCalls
from costogo.tracing.fallbacks import FallbackCause, defining_line
from costogo.tracing.operations import needed, operations_under
from costogo.tracing.pointwise import Pointwise, used_inputs
from costogo.tracing.samples import Samples
from costogo.tracing.sources import Sources
from costogo.tracing.symbolic import run_on_symbols
from costogo.tracing.user_function import UserFunction


class Compiler:
    """Adds the functions of one problem to a graph, and gathers what must be called back."""

    def __init__(self, sign: float, stationary: bool) -> None:
        self.graph = Algebra()
        self.causes: dict[FallbackCause, str] = {}
        self.sources = Sources()
        self.sign = sign
        self._stationary = stationary

    def compile(self, user: UserFunction, samples: Samples, admissible: int | None) -> list[int]:
        """The nodes of a function's results. It may fail where `admissible` is false."""
        graph = self.graph
        nodes = self._nodes(user, samples, admissible, graph.node("time"))
        if self._stationary and "time" in (operations := operations_under(graph.nodes, nodes)):
            at_start = dataclasses.replace(samples, horizon=0.0)
            if "call" not in operations or not np.array_equal(
                samples.run(nodes), at_start.run(nodes), equal_nan=True
            ):
                raise ModelError(
                    f"{user.label} depends on t, but with horizon=np.inf nothing may. Give a "
                    "finite horizon, put exp(-r t) in discount=r, or make time a state."
                )
            nodes = self._nodes(user, at_start, admissible, graph.const(0))
        if graph.callbacks:
            self._record_samples(nodes, samples)
        return nodes

    def signed(self, node: int) -> int:
        """A payoff as the cost that a program minimises, or the reverse."""
        return self.graph.apply("mul", node, self.graph.const(self.sign))

    def _nodes(
        self, user: UserFunction, samples: Samples, admissible: int | None, time: int
    ) -> list[int]:
        graph = self.graph
        inputs = [time if one == ("time",) else graph.node(*one) for one in user.inputs]
        for position, one in enumerate(user.inputs):
            if one[0] in ("value", "gradient", "hessian"):
                inputs[position] = self.signed(inputs[position])
        for thorough in (False, True):
            if thorough:
                # Else what it computes once and keeps would be one of this attempt's arrays.
                with contextlib.suppress(ModelError):
                    DirectCalls(user, inputs, samples, admissible)
            tracer = Tracer(graph, user.label, defining_line(user.function))
            nodes = run_on_symbols(tracer, user, inputs, thorough=thorough)
            if nodes is not None or "np.where" in tracer.causes[-1].remedy:
                break
        # Python's truths add up as numbers, and so do a trace's; NumPy's add up to 1 at most.
        for python_floats in (True, False) if tracer.counts_truths else (False,):
            if python_floats != user.python_floats:
                user = dataclasses.replace(user, python_floats=python_floats)
            try:
                direct = DirectCalls(user, inputs, samples, admissible)
            except ModelError:
                if python_floats:
                    continue
                raise
            if nodes is None or direct.agree_in_every_case(nodes, tracer.conditions):
                break
        else:
            remedy = "Write it in plain arithmetic and NumPy, without checks of type."
            tracer.note("its trace differs from a direct call", remedy)
            nodes = None
        if nodes is None:
            direct.check_repeatable()
            del tracer.causes[:-1]
            nodes = self._call_back(direct, inputs, admissible)
        self.sources.add(user, samples)
        if graph.callbacks and "call" in operations_under(graph.nodes, nodes):
            for cause in tracer.causes:
                self.causes.setdefault(cause, user.label)
        return nodes

    def _call_back(
        self, direct: DirectCalls, inputs: list[int], admissible: int | None
    ) -> list[int]:
        graph, user, count = self.graph, direct.user, len(direct.results)
        for used in (used_inputs(user), tuple(range(len(inputs)))):
            arguments = [inputs[position] for position in used]
            guard = [] if admissible is None else [admissible]
            if "control" not in operations_under(graph.nodes, arguments):
                # It must not come to depend on the controls through its guard alone.
                guard = [g for g in guard if "control" not in operations_under(graph.nodes, [g])]
            callback = Pointwise(user, used, count, bool(guard))
            # Rust counts the points by the arguments, so there is at least one.
            nodes = graph.call(callback, count, guard + arguments or [graph.const(0)])
            if direct.agree_with(nodes):
                break
        return nodes

    def _record_samples(self, nodes: list[int], samples: Samples) -> None:
        """Keep what each callback gives at the samples, by which a file recognises it."""
        graph = self.graph
        calls = [i for i in needed(graph.nodes, nodes) if graph.nodes[i][0] == "call"]
        if calls:
            for index, values in zip(calls, samples.run(calls), strict=True):
                graph.callbacks[graph.nodes[index][1]].sampled.extend(values.tolist())  # type: ignore[attr-defined]
