"""Every number that steers the choice of a resolution.

Those under "Estimates" decide what is promised, and `benches/calibration.py` sets them. The others
affect only what an answer costs, since its error is measured afterwards.
"""

# --- The aim

DIGITS = 1e-3
"""Of the values' scale: the tolerance, if none is given."""
LATER_TIMES = 5.0
"""In tolerances: the error that is allowed after `t = 0`."""
WORK_FOR_LATER_TIMES = 2.0
"""The factor by which those may raise the work."""
NEAR_THE_HORIZON = 1 / 512
"""Of the horizon: no work is spent on times as close to it, where a kink is not yet smooth."""
WORTH_A_NOTE = 0.1
"""Of the horizon: the user is told of a time that is not held, if it is further from it."""
WITHOUT_A_PROMISE = 10.0
"""In tolerances: where none was given, only an error beyond this is worth a warning."""
MINOR = 0.1
"""An error that is at most this share of another hardly adds to it."""
ROUNDING = 2e-12
"""Of the values' size: no smaller error is aimed at."""

# --- Estimates

SAFETY = 1.25
"""Richardson's estimate is as often too small as too large, so it is multiplied by this."""
SAFETY_AT_A_KINK = 1.5
"""A further factor without noise, where the coarser grids may both meet a payoff's kink luckily."""
MARGIN = 0.7
"""Of the tolerance: what an estimate must come under, since even so it is no bound."""
COARSENING = 1.5
"""Between the cells of one run and the next. Less gives errors too alike to be told apart."""
LEAST_ORDER_IN_TIME, LEAST_ORDER_IN_SPACE = 0.5, 0.75
"""An order that is observed to be lower is put down to chance."""
MOST_ORDER_IN_TIME, MOST_ORDER_IN_SPACE = 1.5, 2.5
"""A faster fall is not trusted to go on, since a kink's error may lie just under it."""
SMOOTH = 0.8
"""Of the order in space that the theory gives: a value that shows so much has no kink."""
MOST_LUCK = 2.0
"""By how much a difference that changes sign is raised, at most, if it falls too fast."""
ERRATIC = 1.2
"""Of the last difference: the error, if the differences have unlike shapes."""
NEAR = 4.0
"""In tolerances: from so small an error, the orders are trusted to predict the next round's."""
MISFIT = 0.35
"""Of the last difference in time: extrapolation needs the order to fit within this."""
LOOKAHEAD = 16.0
"""How many times shorter than Euler's step a policy looks, if the values were extrapolated."""
UNPROVEN = 0.03
"""Of what extrapolation removes: the least that is taken to be left. A fit may be luck."""
NEIGHBOURHOOD = 0.25
"""In deviations of the noise: how far round a point errors are looked for. They change sign."""
SAMPLED_POINTS = (64, 4000)
"""The fewest and the most in the region. Between those, there are four for each node."""
SAMPLED_TIMES = 6
"""Evenly spread among the steps. More are added towards the horizon."""
SAMPLED_BYTES = 2**24
"""What their slices may take in a run."""

# --- The first resolution

FIRST_WORK = 1.5e6
"""In nanoseconds. A smaller run would save little beside the cost of setting it up."""
STEPS_IF_SMOOTH = 32
"""The most that a value with no kink starts with."""
GAPS_FOR_A_STEP = 2.0
"""The gaps between nodes along each axis, over the number of steps."""
LEAST_NODES = 48
"""A step on fewer is hardly quicker."""
MOST_FIRST_NODES = 30_000
"""With many states the degree starts lower, so that the fewest cells have no more."""
LEAST_CELLS = 3
"""So that there are two coarser grids."""
DEGREE = 4
"""Few steps leave a high degree cheap, and a higher one gains only on very smooth values."""
STIFF = 8.0
"""A rate times the horizon, from which Euler's step needs far more steps than the split one."""
GRADING = 2.0
"""Steps grow as this power after a kink, which restores the second order."""
INCOMMENSURATE = 0.93
"""Of the longest step allowed. Steps that divide a feature evenly would all be exact by luck."""
SHORTER_FOR_AN_EXIT = 10.0
"""Until the step is so many times shorter than at first, an infinite value may be due to it."""
WITHOUT_CELLS = 1e-3
"""Of the usual step with no horizon. With only integer states, a shorter one costs nothing."""
AT_A_KINK = 0.25
"""The width of the cells at a kink of the payoff, over that of the others in the region."""
AT_A_POLE = 0.05
"""Likewise the least, where cells shrink towards a pole of the model beyond a face."""

# --- Refinement

AIM = 0.75
"""Of the error that is accepted. A prediction may be off, and another round costs more."""
SLIGHT_WORK = 1e7
"""In nanoseconds. So small a run always gets a full round."""
TO_CONFIRM = 2.0
"""By how much more work a round may be made sure enough to be only confirmed."""
LEAST_GROWTH, MOST_GROWTH = 1.3, 32.0
"""Of the work, from one round to the next. Orders are not trusted to predict further."""
MOST_STEPS, MOST_CELLS = 6.0, 3.0
"""Likewise, of the steps and of the cells along one axis."""
HOPED_ORDER = 2.0
"""The least that refinement in space counts on. To fall short costs less than to overshoot."""
WORTH_OF_A_DEGREE = 2.0
"""A factor in the degree gains as much on a smooth value as this power of it in the cells."""
STATES_FOR_EVEN_DEGREES = 4
"""The most that afford them. An odd one has no node at a symmetric extremum, and flattens it."""
STALLED = 0.8
"""An error that refinement leaves so much of has another source."""
PILING_UP = 0.3
"""The error in space grows as this power of the steps: 1 if every read adds to it, 0 if none."""
MOST_STRIDE, LEAST_SEARCHES = 16, 4
"""The steps from one search of the controls to the next, and the searches of the coarsest run."""
REUSE_LOSS = 0.05
"""Of the tolerance: what a stride may lose. The estimate counts it about three times over."""
ORDER_OF_REUSE = 1.7
"""Less than the theory's 2, which does not hold where a control rides on a moving bound."""
WIDENINGS = 3
"""Of a game's box, each by half its width at a face. Then a face that is too close is reported."""
BROAD_SHARE = 0.1
"""Of the cells: those that are laid out as at first, in case the solution hides a need."""
WIDENING = 0.3
"""By how much of itself a cell may be wider than the next; more if cells are few."""
UNVISITED = 2e-5
"""Of the most likely place: the influence of one that no path reached."""
PATHS, LINES, STEPS_OF_PATHS = 128, 8, 32
"""The paths that show where errors matter, the lines through them, and their most steps."""

# --- Budgets, for each rank, which `effort` multiplies

WORK_WITH_TOL, WORK_WITHOUT_TOL = 2.5e11, 6e9
"""In nanoseconds: some minutes, and some seconds."""
MANY_STATES = 3
"""From so many states on, the work is that many times as much."""
BYTES = 2 * 2**30
HOPELESS = 1000.0
"""In budgets: a tolerance that needs more gets only `WORK_WITHOUT_TOL`."""
WORK_OF_A_ROUND = 3.0
"""In that of its finest run."""
