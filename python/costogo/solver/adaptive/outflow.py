"""A controller that leaves by an `Open` face may collect a value that only extrapolation makes.

A wider box may not show it, since the controller leaves that too. So leaving is forbidden, and the
answers are compared.
"""

from collections.abc import Callable

import numpy as np

from costogo.analysis.beyond import Face
from costogo.errors import ModelError
from costogo.model.checks import Floats
from costogo.solver.adaptive.box import BoxError, BoxProbe, face_name
from costogo.solver.adaptive.density import Occupancy, occupancy, pilot_samples
from costogo.solver.adaptive.estimates import largest
from costogo.solver.fixed.runner import Run, Runner
from costogo.tracing import Program

# Of the way from where it starts. A path that makes for a face may arrive only at the last moment.
_NEAR = 0.1


class Outflow:
    """Closes the faces on which the answer depends, and opens them again if paths press on them."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self.closed: dict[Face, str] = {}
        """The kinds of face that the runner now has in place of open ones."""
        self.error = BoxError(0.0, None)
        """What is left of the faces' influence."""
        self.is_suspected = bool(runner.program.control_names and runner.program.open_faces)
        self._gain = 0.0
        self._may_close = True

    @property
    def notes(self) -> tuple[str, ...]:
        return (_note(self._runner.program, list(self.closed), self._gain),) * bool(self.closed)

    def review(
        self, pilot: Run, seen: Occupancy, new_probe: Callable[[], BoxProbe], allowed: float
    ) -> bool:
        """Judges by a run and its paths, and tells whether the faces have changed."""
        if self.closed:
            if not _outflow_faces(pilot, seen, list(self.closed)):
                return False
            self._runner.change_faces({})
            self.closed, self._may_close = {}, False
            return True
        kinds, self.error = self._closable(seen), BoxError(0.0, None)
        self.is_suspected = bool(kinds)
        if not kinds:
            return False
        probe = new_probe()
        free = probe.values(probe.run(probe.edges))
        self._gain = _gain(probe, self._forbidding(probe, probe.edges, kinds), free, allowed)
        if self._gain and self._may_close:
            self._runner.change_faces(kinds)
            self.closed = kinds
        elif self._gain:
            self._compare_with_a_wider_box(probe, kinds, free, allowed)
        return bool(self.closed)

    def _closable(self, seen: Occupancy) -> dict[Face, str]:
        """The faces that paths left by though some control could have held them, each with the
        kind of face that forbids it. Noise that cannot be switched off is left free."""
        runner, kinds = self._runner, {}
        motion, program = runner.analysis.motion, runner.program
        for axis, side in np.argwhere(seen.escaped_by).tolist():
            moving = [node for r in program.regimes for node in r.motion[axis :: len(r.drift)]]
            if "control" in program.reads(moving):
                face = motion.interior.copy()
                face[axis] = program.box[axis, side]
                drift, variance = (ranges[0, axis] for ranges in motion.on(motion.boxes(face)))
                if (drift[0] <= 0) if side else (drift[1] >= 0):
                    kinds[axis, side] = "no_outflow" if variance[0] > 0 else "constraint"
        return kinds

    def _compare_with_a_wider_box(
        self, probe: BoxProbe, kinds: dict[Face, str], free: Floats, allowed: float
    ) -> None:
        """Paths that go on leaving a wider box may be right to, unless the model ends there."""
        faces = list(kinds)
        run = self._forbidding(probe, probe.widened(faces), kinds)
        gain, pressed = self._gain, []
        if run is not None:
            gain = _gain(probe, run, free, allowed)
            pressed = _outflow_faces(run, occupancy(run, self._runner.request.region), faces)
        limited = [face for face in pressed if probe.beyond[face].is_limited]
        if gain and (limited or not pressed):
            self.error = BoxError(gain, (limited or faces)[0])

    def _forbidding(
        self, probe: BoxProbe, edges: tuple[Floats, ...], kinds: dict[Face, str]
    ) -> Run | None:
        try:
            return probe.run(edges, kinds, pilot_samples(self._runner.program))
        except ModelError:
            return None


def _gain(probe: BoxProbe, run: Run | None, free: Floats, allowed: float) -> float:
    """What leaving is worth, if that is more than allowed. It is 0 if no path can be kept in."""
    if run is None:
        return 0.0
    values = probe.values(run)
    if (np.isnan(values) & ~np.isnan(free)).any() or largest(values - free) <= allowed:
        return 0.0
    return largest(values - free)


def _outflow_faces(run: Run, seen: Occupancy, faces: list[Face]) -> list[Face]:
    """Those that some path moves to, and comes near, or within a cell of."""
    pressed, states = [], np.array(seen.states)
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
    return (
        f"The controller left by the Open {names} to gain {change:.2g} from the value that is "
        "extrapolated there. That was forbidden, and paths from the region then keep clear of "
        "it. Outside the region the value may depend on this."
    )
