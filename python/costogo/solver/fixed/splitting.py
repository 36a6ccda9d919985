"""The quadratures of the split step, as the model's form suggests."""

from costogo.analysis import Analysis
from costogo.analysis.rates import jump_rate
from costogo.engine.scheme import Splitting

# Three points make the step of second order. At a kink, their error is what is left of it.
_POINTS_IF_SMOOTH, _POINTS_AT_A_KINK = 3, 5


def splitting(analysis: Analysis) -> Splitting:
    motion, rate = analysis.motion, 0.0
    if analysis.program.has_jumps:
        # A control may be able to ask for any rate, but the order does not rest on this one.
        rate = jump_rate(motion, motion.slabs(motion.interior, effort=0))
    return Splitting(_POINTS_AT_A_KINK if analysis.is_kinked else _POINTS_IF_SMOOTH, rate)
