"""Every number that steers the iteration of an infinite horizon."""

from enum import IntEnum

# --- Where it stops

PRECISION, OF_TOLERANCE = 1e-6, 0.01
"""Of the values' range, or of `tol` if that asks for more: the error that it aims at."""
OF_A_GUESS = 1e-3
"""Of the range, likewise, where the result is only a first guess."""
STALLED_PRECISION = 1e-4
"""The same, for an iteration that gains no more. Truncation and the search leave a little noise."""
FLAT = 1e-7
"""Of the values' size: the least that counts as their range."""
PROGRESS, PATIENCE = 0.7, 3
"""A stage has stalled if so many rounds leave this share of its least correction."""
UNDER_RELAXATION, REVERSALS = 0.3, 6
"""What a correction that turns back does to the share that is applied, and how often in a stage."""
STALE = 1e-2
"""Of the range: after such a correction, the search does not trust the last optimum."""
MOST_ROUNDS = 200
"""Of a stage. It takes about ten, and more if it is damped or a boundary has far to move."""

# --- The implicit steps

GROWTH = 4.0
"""Of their length, in a round. Faster growth may outrun the policy."""
NEGLIGIBLE = 1e-4
"""The share of an error that a step may leave, at which they stop growing."""
LEAST_SHIFT = 1e-13
"""A change that outlives its inverse, in sweeps, cannot be told by rounding from one that stays."""
SLOWEST, MOST_DAMPING = 0.99, 0.9
"""The share that a step may leave if it is to bound the error, and if it is to be shortened."""
LASTING = 0.5
"""A change of which a step leaves this share outlasts the step."""
SLOWEST_FALL = 0.9
"""From one correction to the next: what is assumed if they show no fall."""
LEAST_LEFT = 0.1
"""Of the last correction: the least error that is taken to be left."""
RETREATS = (2, 16)
"""The unstable rounds that a stage may answer with a shorter step; more with linear weights."""
REFUSALS = 2
"""So many coarser grids in a row that find no finite value speak for the finer ones too."""
AT_REST = 1e-3
"""Of the range. Where paths come to rest at no cost, so small a correction is the grid's error."""
LONGEST_FRONT = 300
"""In time scales: an infeasible set that still grows after that is taken as it is."""

# --- Kinks

UNEVEN = 0.75
"""Of the largest second difference in a cell: by how much they vary if it has a kink."""
KINKS = (0.1, 1e-2, 0.0)
"""Of the slope: the least change that counts as a kink, in one stage after another."""


class Stage(IntEnum):
    OWN = 0
    """The run's own step, from the first guess."""
    LINEAR = 1
    """Linear weights everywhere. Their solution is the start of the later stages."""
    OWN_AGAIN = 2
    BLENDED = 3
    """Linear weights at kinks. Further stages take them at ever slighter ones."""


LAST_STAGE = Stage.BLENDED + len(KINKS) - 1

# --- Linear systems

FEWEST_CELLS = 8
"""Along an axis of the coarsest grid that gives a first guess."""
DIFFERENCE = 1e-6
"""Of the values: the change by which Krylov's method differentiates the step."""
FORCING = 1e-2
"""Of the right side: the residual that it may leave. The next policy changes more than that."""
KRYLOV_VECTORS, RESTARTS = 15, 8
USUAL_ROUNDS = 4
"""Of a run with a good first guess."""
SLICES = 12
"""The arrays like the values that an iteration holds, but for its linear solver's."""
