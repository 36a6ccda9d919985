"""A controller that leaves by an `Open` face may collect a value that only extrapolation makes.

A wider box may not show it, since the controller leaves that too. So leaving is forbidden, and the
answers are compared.
"""

import logging
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from costogo.analysis.beyond import Face
from costogo.errors import ModelError
from costogo.model.checks import Floats
from costogo.solver.adaptive.box import BoxError, BoxProbe, face_name
from costogo.solver.adaptive.estimates import largest
from costogo.solver.adaptive.influence import Influence
from costogo.solver.adaptive.rounds import Round
from costogo.solver.fixed.runner import Run, Runner
from costogo.tracing import Program

# Of the way from where it starts. A path that makes for a face may arrive only at the last moment.
_NEAR = 0.1

log = logging.getLogger("costogo")


class Outflow:
    """Closes the faces on which the answer depends, unless paths then press on them."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self.closed: dict[Face, str] = {}
        """The kinds of face that the runner now has in place of open ones."""
        # An opponent would drive paths against a closed face.
        is_steered = bool(runner.program.control_names) and not runner.program.is_game
        self._is_suspected = is_steered and bool(runner.program.open_faces)
        self._pressed: dict[Face, str] = {}
        self._gain = 0.0
        self._may_close = is_steered

    @property
    def notes(self) -> tuple[str, ...]:
        return (_note(self._runner.program, list(self.closed), self._gain),) * bool(self.closed)

    def review(self, last: Round, paths: Callable[[], Influence]) -> bool:
        """Judges by a round and its paths, and tells whether the faces have changed."""
        # Until a round is nearly good enough, what its paths do may be due to its errors.
        is_sound = last.estimate.is_near
        if self.closed:
            if not (is_sound and _outflow_faces(last.run, paths(), list(self.closed))):
                return False
            log.info("paths press on the closed faces, so those are opened again")
            self._runner.change_faces({})
            self.closed, self._may_close = {}, False
            return True
        kinds, self._pressed = self._closable(paths().escaped_by) if self._is_suspected else {}, {}
        self._is_suspected = bool(kinds) or (self._is_suspected and not is_sound)
        if not kinds:
            return False
        probe = self._probe(last)
        run = self._forbidding(probe, probe.edges, kinds)
        self._gain = _gain(probe, run, last)
        if not (run and self._gain):
            return False
        if self._may_close and not self._pressing(run, list(kinds)):
            log.info("leaving by the open faces gains %.2g, and is forbidden", self._gain)
            self._runner.change_faces(kinds)
            self.closed = kinds
        else:
            self._pressed = kinds
        return bool(self.closed)

    def close_for_a_finite_value(self) -> bool:
        """If the payoffs bound what a controller can gain, only leaving can gain without end.

        Faces that no control can hold paths back from lose their extrapolation, in a second call.
        """
        runner = self._runner
        is_open = np.isin(runner.program.faces, ["open"]) & bool(runner.program.control_names)
        with runner.ranks.together():
            motion, costs = (
                runner.analysis.motion,
                [r.running for r in runner.analysis.motion.program.regimes],
            )
            is_bounded = motion.intervals.ranges(costs, motion.slabs(runner.program.box)).min() >= 0
            is_bounded |= runner.analysis.bounds.at(0.0)[0] > -np.inf
            kinds = self._closable(is_open) or {
                (axis, side): "project" for axis, side in np.argwhere(is_open).tolist()
            }
        if not (kinds and is_bounded and self._may_close):
            return False
        log.info("the value has no limit with open faces, so leaving by them is forbidden")
        self.closed, self._gain = self.closed | kinds, np.inf
        runner.change_faces(self.closed)
        return True

    def is_pressed_in(self, run: Run) -> bool:
        """Whether paths from the region press on a face that was closed."""
        return bool(self.closed and self._pressing(run, list(self.closed)))

    def finish(self, last: Round) -> BoxError:
        """What is left of the influence of faces that paths press on.

        Paths that go on leaving a wider box may be right to, unless the model ends there.
        """
        faces, gain, pressed = list(self._pressed), self._gain, []
        if not faces:
            return BoxError(0.0, None)
        probe = self._probe(last)
        if run := self._forbidding(probe, probe.widened(faces), self._pressed):
            gain = _gain(probe, run, last)
            pressed = self._pressing(run, faces)
        limited = [face for face in pressed if probe.beyond[face].is_limited]
        if gain and (limited or not pressed):
            return BoxError(gain, (limited or faces)[0])
        return BoxError(0.0, None)

    def _probe(self, last: Round) -> BoxProbe:
        return BoxProbe(self._runner, last.resolution.in_time()[2], last.estimate.points)

    def _pressing(self, run: Run, faces: list[Face]) -> list[Face]:
        return _outflow_faces(run, Influence.of(run, self._runner.request.region), faces)

    def _closable(self, is_left: NDArray[np.bool_]) -> dict[Face, str]:
        """The faces that paths left by though some control could have held them, each with the
        kind of face that forbids it. Noise that cannot be switched off is left free."""
        runner, kinds = self._runner, {}
        motion, program = runner.analysis.motion, runner.program
        for axis, side in np.argwhere(is_left).tolist():
            moving = [node for r in program.regimes for node in r.motion[axis :: len(r.drift)]]
            if "control" in program.reads(moving):
                face = motion.interior.copy()
                face[axis] = program.box[axis, side]
                drift, variance = (ranges[0, axis] for ranges in motion.on(motion.boxes(face)))
                if (drift[0] <= 0) if side else (drift[1] >= 0):
                    kinds[axis, side] = "no_outflow" if variance[0] > 0 else "constraint"
        return kinds

    def _forbidding(
        self, probe: BoxProbe, edges: tuple[Floats, ...], kinds: dict[Face, str]
    ) -> Run | None:
        try:
            return probe.run(edges, kinds)
        except ModelError:
            return None


def _gain(probe: BoxProbe, run: Run | None, last: Round) -> float:
    """What leaving is worth, if that is more than allowed. It is 0 if no path can be kept in."""
    if run is None:
        return 0.0
    values, free = probe.values(run), probe.values(probe.run(probe.edges))
    # Long steps feel a face from further away, so their own error is allowed for.
    allowed = last.estimate.allowed[0].min() + largest(free - last.estimate.values[0])
    if (np.isnan(values) & ~np.isnan(free)).any() or largest(values - free) <= allowed:
        return 0.0
    return largest(values - free)


def _outflow_faces(run: Run, seen: Influence, faces: list[Face]) -> list[Face]:
    """Those that some path moves to, and comes near, or within a cell of."""
    pressed, states = [], seen.states
    for axis, side in faces:
        edges = run.function.scheme.mesh.edges[axis]
        distances = np.abs(states[..., axis] - edges[-side])
        is_near = (distances[1:] < np.maximum(np.diff(edges)[-side], _NEAR * distances[0])) & (
            distances[1:] <= distances[0]
        )
        if is_near.any() or seen.escaped_by[axis, side]:
            pressed.append((axis, side))
    return pressed


def _note(program: Program, faces: list[Face], change: float) -> str:
    names = " and the ".join(face_name(program, face) for face in faces)
    gain = f"{change:.2g}" if change < np.inf else "without end"
    return (
        f"The controller left by the Open {names} to gain {gain} from the value that is "
        "extrapolated there. That was forbidden, and paths from the region then keep clear of "
        "it. Outside the region the value may depend on this."
    )
