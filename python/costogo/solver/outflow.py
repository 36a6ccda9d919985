"""A controller that leaves by an `Open` face may collect a value that only extrapolation makes.

A wider box may not show it, since the controller leaves that too. So leaving is forbidden, and the
answers are compared.
"""

from dataclasses import dataclass, field

import numpy as np

from costogo.analysis.beyond import Face
from costogo.errors import ModelError
from costogo.model.checks import Floats
from costogo.solver.box import BoxError, BoxProbe, face_name
from costogo.solver.density import Visits, looks, visits
from costogo.solver.estimates import largest
from costogo.solver.runner import Run, Runner
from costogo.tracing import Program


@dataclass(frozen=True)
class Outflow:
    closed: dict[Face, str] = field(default_factory=dict)
    """The kinds of face to solve with, in place of open ones."""
    note: str | None = None
    error: BoxError = field(default_factory=lambda: BoxError(0.0, None))


def closable(runner: Runner, seen: Visits) -> dict[Face, str]:
    """The faces that paths left by though some control could have held them, each with the kind
    of face that forbids it. Noise that cannot be switched off is left free."""
    motion, program, kinds = runner.analysis.motion, runner.program, {}
    for axis, side in np.argwhere(seen.escaped_by).tolist():
        moving = [[r.drift[axis], *(column[axis] for column in r.noise)] for r in program.regimes]
        if "control" in program.reads(node for nodes in moving for node in nodes):
            face = motion.interior.copy()
            face[axis] = program.box[axis, side]
            with runner.ranks.together():
                drift, variance = (ranges[0, axis] for ranges in motion.on(motion.boxes(face)))
            if (drift[0] <= 0) if side else (drift[1] >= 0):
                kinds[axis, side] = "no_outflow" if variance[0] > 0 else "constraint"
    return kinds


def check(
    runner: Runner, probe: BoxProbe, kinds: dict[Face, str], points: Floats, allowed: float
) -> Outflow:
    """Whether the value in the region depends on leaving, by more than is `allowed`."""
    program, region = runner.program, runner.request.region
    free = probe.run(probe.edges).at_start(points)

    def forbidden(edges: tuple[Floats, ...]) -> tuple[float, list[Face]]:
        """The change in the value, and the faces that paths then press on."""
        try:
            run = probe.run(edges, kinds, looks(program))
        except ModelError:
            return 0.0, []
        values = run.at_start(points)
        if (np.isnan(values) & ~np.isnan(free)).any() or largest(values - free) <= allowed:
            return 0.0, []
        return largest(values - free), _pressed(run, visits(run, region), list(kinds))

    change, pressed = forbidden(probe.edges)
    if change and not pressed:
        return Outflow(kinds, _note(program, list(kinds), change))
    if pressed:
        # Paths that go on leaving a wider box may be right to, unless the model ends out there.
        change, still_pressed = forbidden(probe.widened(list(kinds)))
        if change and all(probe.beyond[face].is_limited for face in still_pressed):
            return Outflow(error=BoxError(change, pressed[0]))
    return Outflow()


def _pressed(run: Run, seen: Visits, faces: list[Face]) -> list[Face]:
    """Those that some path moves to, and comes within a cell of."""
    pressed, states = [], np.array(seen.states)
    for axis, side in faces:
        edges = run.surface.scheme.mesh.edges[axis]
        distances = np.abs(states[..., axis] - edges[-side])
        is_near = (distances[1:] < np.diff(edges)[-side]) & (distances[1:] <= distances[0])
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
