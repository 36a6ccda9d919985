"""Tracing the functions of one regime, and checking what their samples show."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from costogo.errors import ModelError
from costogo.model import (
    Choice,
    Dirichlet,
    Event,
    Exit,
    Face,
    Impulse,
    Jump,
    Problem,
    Reflecting,
)
from costogo.model.checks import show
from costogo.model.controls import Control
from costogo.model.correlation import check_motions, factor
from costogo.model.functions import reads_previous_step
from costogo.model.laws import JumpLaw
from costogo.model.regimes import RegimeIndex
from costogo.model.shapes import Shape, conform
from costogo.tracing.compiler import Compiler
from costogo.tracing.margins import margins
from costogo.tracing.operations import needed, operations_under
from costogo.tracing.program import map_nodes
from costogo.tracing.samples import Samples
from costogo.tracing.user_function import UserFunction


class RegimeTracer:
    """The coefficients of one regime, or of a problem that has none."""

    def __init__(
        self, problem: Problem, compiler: Compiler, samples: Samples, index: RegimeIndex | None
    ) -> None:
        self.problem = problem
        self.compiler = compiler
        self.graph = compiler.graph
        self.samples = samples
        self.index = index
        self.admissible: int | None = None
        self.controls = tuple(problem._controls_of_both)
        """The names that `a` or `z` has in what is being traced."""

    def entry(self, laws: Sequence[JumpLaw]) -> dict[str, Any]:
        problem = self.problem
        controls = self._controls("controls", problem._controls_of_both)
        self._of_the_step = self.samples
        if problem.admissible is not None:
            self.admissible = self._admissible("admissible", problem.admissible, "t, x, a")
        stopping, regimes, opponent = problem.stopping, problem.regimes, problem.opponent
        is_opposed = [name not in problem.controls for name in self.controls]
        entry: dict[str, Any] = {
            "controls": controls,
            "admissible": self.admissible,
            "margins": [] if self.admissible is None else margins(self.graph, self.admissible),
            "drift": self._nodes("drift", problem.drift, "t, x, a", "vector"),
            "noise": self._noise(),
            "running": self._payoff("running", problem.running, "t, x, a"),
            "discount": self._nodes("discount", problem.discount, "t, x, a")[0],
            "terminal": self._payoff("terminal", problem.terminal, "x"),
            "stopping": None if stopping is None else self._payoff("stopping", stopping, "t, x"),
            "dirichlet": self._on_faces("the Dirichlet value", _exit_value),
            "slopes": self._on_faces("the slope of Reflecting", _slope),
            "jumps": [self._jump(k, jump, laws[k]) for k, jump in enumerate(problem.jumps)],
            "rates": self._row("rates", regimes and regimes.rates, "t, x, a"),
            "switching": self._row("switching", regimes and regimes.switching, "t, x"),
            "by_opponent": is_opposed if any(is_opposed) else [],
            "opponent_stopping": opponent and self._opponent_stopping(opponent.stopping),
            "exits": [self._exit(f"exits[{k}]", one) for k, one in enumerate(problem.exits)],
            # Last, because they replace the samples of the controls with their own.
            "impulse": problem.impulse and self._impulse(problem.impulse),
            "events": [self._event(f"events[{k}]", one) for k, one in enumerate(problem.events)],
        }
        self._check_integers(entry)
        return entry

    def _check_integers(self, entry: dict[str, Any]) -> None:
        graph, roots = self.graph, list[int]()
        map_nodes(entry if self.samples.integers else [], roots.append)
        read = {tuple(graph.nodes[node]) for node in needed(graph.nodes, roots)}
        for axis in self.samples.integers:
            name = list(self.problem.states)[axis]
            for label, nodes in ("drift", [entry["drift"]]), ("diffusion", entry["noise"]):
                own = [column[axis] for column in nodes if graph.constants.get(column[axis]) != 0]
                # A callback gives all its components at once, so only its values show a 0.
                is_called = all(graph.nodes[node][0] == "call" for node in own)
                if own and not (is_called and not np.nan_to_num(self._of_the_step.run(own)).any()):
                    raise ModelError(
                        f"{label} must be 0 for the integer state {name!r}. Move it by a Jump, an "
                        "Impulse or an Event, or make it continuous."
                    )
                for column in nodes:
                    column[axis] = graph.const(0)
            is_differentiated = any(n[0] in ("gradient", "hessian") and axis in n[1:] for n in read)
            if is_differentiated and not graph.callbacks:
                raise ModelError(
                    f"A function reads a derivative of v along the integer state {name!r}, which "
                    "has none. Read the others by name, as in v.gradient.name."
                )

    def _nodes(
        self,
        label: str,
        given: Any,
        signature: str,
        shape: Shape = "number",
        samples: Samples | None = None,
        size_components: int | None = None,
    ) -> list[int]:
        problem = self.problem
        if not callable(given):
            constant = conform(label, 0 if given is None else given, shape, len(problem.states))
            return [self.graph.const(number) for number in constant.ravel(order="F")]
        parameters = signature.replace("a, z", "a, size").split(", ")
        parameters += ["v"] * reads_previous_step(given, signature)
        user = UserFunction(
            label,
            given,
            tuple(parameters),
            shape,
            tuple(problem.states),
            self.controls,
            self.index,
            size_components,
            integers=tuple(list(problem.states)[axis] for axis in self.samples.integers),
        )
        guard = self.admissible if "a" in parameters or self.samples.dates is not None else None
        return self.compiler.compile(user, samples or self.samples, guard)

    def _payoff(
        self, label: str, given: Any, signature: str, samples: Samples | None = None
    ) -> int:
        cost = self.compiler.signed(self._nodes(label, given, signature, samples=samples)[0])
        if signature in ("x", "t, x") and -math.inf in (samples or self.samples).run([cost]):
            wrong, right = ("-np.inf", "np.inf")[:: int(self.compiler.sign)]
            raise ModelError(
                f"{label} is {wrong} in part of the box, which under sense={self.problem.sense!r} "
                f"is an infinite gain. To forbid those states, write {right}."
            )
        return cost

    def _opponent_stopping(self, given: Any) -> int | None:
        """As the opponent minimises it."""
        if given is None:
            return None
        (payoff,) = self._nodes("opponent.stopping", given, "t, x")
        gain = self.graph.apply("neg", self.compiler.signed(payoff))
        if -math.inf in self.samples.run([gain]):
            wrong, right = ("np.inf", "-np.inf")[:: int(self.compiler.sign)]
            raise ModelError(
                f"opponent.stopping is {wrong} in part of the box, which under "
                f"sense={self.problem.sense!r} is an infinite gain for it. Where it may not stop, "
                f"write {right}; for an obstacle, give Exit(where, {wrong})."
            )
        return gain

    def _exit(self, label: str, given: Exit) -> dict[str, int]:
        where = self._truth(f"{label}.where", given.where, "t, x", is_strict=True)
        return {"where": where, "value": self._payoff(f"{label}.value", given.value, "t, x")}

    def _admissible(self, label: str, given: Any, signature: str) -> int | None:
        allowed = self._truth(label, given, signature)
        return None if self.graph.constants.get(allowed) else allowed

    def _truth(self, label: str, given: Any, signature: str, *, is_strict: bool = False) -> int:
        """Unless it `is_strict`, a number may stand for true as long as it seems meant to."""
        (node,) = self._nodes(label, given, signature)
        if node not in self.graph.truths and (is_strict or node not in self.graph.constants):
            (values,) = self.samples.run([node])
            values = values[np.argsort(values % 1 == 0, kind="stable")]
            if (values % 1 > 0).all() or (is_strict and ((values % 1 > 0) | (values < 0)).any()):
                raise ModelError(
                    f"{label} must give true or false, but gave numbers such as {values[0]:g}, "
                    "which all count as true. Write a comparison, such as `... <= 0`."
                )
        return self.graph.truth(node)

    def _controls(self, label: str, controls: Mapping[str, Control]) -> list[dict[str, Any]]:
        entries: list[dict[str, Any]] = []
        for name, control in controls.items():
            if isinstance(control, Choice):
                entries.append({"choice": [self.graph.const(value) for value in control.values]})
                continue
            (low,) = self._nodes(f"the low bound of {label}[{name!r}]", control.low, "t, x")
            (high,) = self._nodes(f"the high bound of {label}[{name!r}]", control.high, "t, x")
            lows, highs = self.samples.run([low, high])
            if (lows > highs).all() and self.index is None:
                raise ModelError(
                    f"The bounds of {label}[{name!r}] must have low <= high, but were reversed at "
                    f"every point tried, such as ({lows[0]:g}, {highs[0]:g}). Swap them."
                )
            entries.append({"interval": {"low": low, "high": high, "periodic": control.periodic}})
        self.samples, self.controls = replace(self.samples, controls=entries), tuple(controls)
        return entries

    def _noise(self) -> list[list[int]]:
        graph, problem, d = self.graph, self.problem, len(self.problem.states)
        flat = self._nodes("diffusion", problem.diffusion, "t, x, a", "matrix")
        columns = [flat[start : start + d] for start in range(0, len(flat), d)]

        def moves(column: list[int]) -> bool:
            return any(graph.constants.get(node) != 0 for node in column)

        live = [k for k, column in enumerate(columns) if moves(column)]
        if problem.correlation is None or not live:
            return [columns[k] for k in live]
        check_motions(problem.correlation, len(columns))
        mixed = []
        for weights in factor(problem.correlation[np.ix_(live, live)]).T:
            total = [graph.const(0)] * d
            for k, weight in zip(live, weights, strict=True):
                terms = [graph.apply("mul", node, graph.const(weight)) for node in columns[k]]
                total = [graph.apply("add", *pair) for pair in zip(total, terms, strict=True)]
            mixed.append(total)
        return [column for column in mixed if moves(column)]

    def _on_faces(self, label: str, function_of: Callable[[Face], Any]) -> list[list[int | None]]:
        """A payoff for each face that has one. One that several share is traced once."""
        pairs = [[*map(function_of, pair)] for pair in self.problem.boundary.values()]
        shared: dict[int, tuple[Any, list[tuple[int, float]]]] = {}
        for axis, (pair, ends) in enumerate(zip(pairs, self.problem.states.values(), strict=True)):
            for value, end in zip(pair, ends, strict=True):
                if value is not None:
                    shared.setdefault(id(value), (value, []))[1].append((axis, end))
        nodes = {}
        for key, (value, faces) in shared.items():
            on_faces = replace(self.samples, controls=(), faces=faces)
            nodes[key] = self._payoff(label, value, "t, x", on_faces)
        return [[nodes.get(id(value)) for value in pair] for pair in pairs]

    def _jump(self, position: int, jump: Jump, law: JumpLaw) -> dict[str, Any]:
        label = f"jumps[{position}]"
        (rate,) = self._nodes(f"{label}.rate", jump.rate, "t, x, a")
        self._check_rate(f"{label}.rate", rate)
        components = law.sizes.shape[1] if jump._vector_size else None
        samples = replace(self.samples, law=law)
        to = self._nodes(f"{label}.to", jump.to, jump._parameters, "vector", samples, components)
        return {"rate": rate, "to": to}

    def _check_rate(self, label: str, rate: int) -> None:
        allowed = self.graph.const(1) if self.admissible is None else self.admissible
        invented = {"value", "gradient", "hessian"}
        if invented.isdisjoint(operations_under(self.graph.nodes, [rate, allowed])):
            rates, admissible = self.samples.run([rate, allowed])
            for point in np.flatnonzero((rates < 0) & (admissible != 0)):
                x = self.samples.inputs["state"][:, point]
                raise ModelError(
                    f"{label} cannot be negative, but is {rates[point]:g} at x = {show(x)}. "
                    "Bound it with np.maximum(..., 0)."
                )

    def _row(self, label: str, given: Any, signature: str) -> list[int]:
        """This regime's, of a matrix between regimes that is a function."""
        if self.index is None or not callable(given):
            return []
        nodes = self._nodes(label, given, signature, "row")
        nodes[self.index] = self.graph.const(0)
        for name, node in zip(self.index.names, nodes, strict=True) if label == "rates" else ():
            self._check_rate(f"In rates, the one from {self.index.name!r} to {name!r}", node)
        return nodes

    def _event(self, label: str, event: Event) -> dict[str, Any]:
        graph, signature, self.admissible = self.graph, event._parameters, None
        if not len(event.dates):
            # It never happens, so its functions need not work at any time.
            event = Event([0], controls=dict.fromkeys(event.controls, Choice([0])))
        self.samples = replace(self.samples, controls=(), dates=event.dates)
        controls = self._controls(f"{label}.controls", event.controls)
        if event.admissible is not None:
            self.admissible = self._admissible(f"{label}.admissible", event.admissible, signature)
        to = [graph.node("state", axis) for axis in range(len(self.problem.states))]
        if event.to is not None:
            to = self._nodes(f"{label}.to", event.to, signature, "vector")
        ends = None if event.ends is None else self._truth(f"{label}.ends", event.ends, signature)
        return {
            "controls": controls,
            "admissible": self.admissible,
            "margins": [] if self.admissible is None else margins(graph, self.admissible),
            "to": to,
            "cost": self._payoff(f"{label}.payoff", event.payoff, signature),
            "ends": ends,
            "by_opponent": event.by_opponent,
        }

    def _impulse(self, impulse: Impulse) -> dict[str, Any]:
        return {
            "controls": self._controls("impulse.controls", impulse.controls),
            "to": self._nodes("impulse.to", impulse.to, "t, x, z", "vector"),
            "cost": self._nodes("impulse.cost", impulse.cost, "t, x, z")[0],
        }


def _exit_value(face: Face) -> Any:
    return face.value if isinstance(face, Dirichlet) else None


def _slope(face: Face) -> Any:
    return face.slope if isinstance(face, Reflecting) and face._has_slope else None
