"""What a solve may spend on choosing its resolution."""

import math

from costogo.engine import Scheme
from costogo.engine.mesh import MAX_CELLS
from costogo.simulation.simulate import MAX_STEPS
from costogo.solver.adaptive import constants
from costogo.solver.adaptive.resolution import Resolution, StationaryStep
from costogo.solver.fixed.discretisation import Discretisation
from costogo.solver.fixed.runner import Run, Runner
from costogo.solver.fixed.work import bytes_of

# Those that a run holds beside its values, whatever it keeps: its own, and the run's before it.
_SLICES = 6


class Budget:
    def __init__(self, runner: Runner) -> None:
        self._runner, request = runner, runner.request
        self._allowance = request.effort * runner.store.planned_ranks
        work = constants.WORK_WITH_TOL if request.has_tolerance else constants.WORK_WITHOUT_TOL
        many = constants.MANY_STATES
        self.work = (
            self._allowance * work * (many if len(runner.program.continuous_axes) >= many else 1)
        )
        self._whole = self.work
        self.most_points = min([MAX_CELLS, *(law.most_points for law in runner.program.jump_laws)])
        """Of a quadrature of the jumps."""
        self._correction = 1.0

    @property
    def work_of_a_run(self) -> float:
        """The most that the finest run of the next round may take."""
        return max(self.work - self._runner.work, 0.0) / constants.WORK_OF_A_ROUND

    def learn(self, now: Resolution, run: Run) -> None:
        """Corrects its guesses by what a run has cost."""
        self._correction *= run.work / self.expected(now)

    def lower_for(self, needed: float) -> None:
        """A tolerance that is far out of reach is not worth the whole budget, while it seems so."""
        self.work = self._whole
        if needed > constants.HOPELESS * self._whole:
            self.work = min(self._whole, self._allowance * constants.WORK_WITHOUT_TOL)

    def expected(self, resolution: Resolution) -> float:
        """The work of its finest run."""
        (scheme, shape), runner, time = self._measured(resolution), self._runner, resolution.time
        steps, h = (
            (1, time.dt)
            if isinstance(time, StationaryStep)
            else (time.steps, runner.time_scale / time.steps)
        )
        return self._correction * runner.expected_work(scheme, shape, steps, h)

    def allows(self, resolution: Resolution) -> bool:
        scheme, shape = self._measured(resolution)
        return (
            max(resolution.cells) <= MAX_CELLS
            and getattr(resolution.time, "steps", 0) <= MAX_STEPS
            and bytes_of(scheme, math.prod(shape), _SLICES) <= constants.BYTES * self._allowance
            and self.expected(resolution) <= self.work_of_a_run
        )

    def _measured(self, resolution: Resolution) -> tuple[Scheme, list[float]]:
        """Its scheme on one cell, and its shape. The true grid may be too large to make."""
        box = self._runner.program.box
        method = resolution.scheme, resolution.interpolation, resolution.jump_points
        scheme = self._runner.scheme(Discretisation(tuple(box), box[0], *method))
        pairs = zip(scheme.mesh.degrees, resolution.cells, strict=True)
        return scheme, [float(gaps * cells + 1) for gaps, cells in pairs]
