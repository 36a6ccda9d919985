"""What the user states: a problem, its controls, its faces and its terms beyond diffusion."""

from costogo.model.controls import Choice, Interval
from costogo.model.events import Event
from costogo.model.exits import Exit
from costogo.model.faces import Constraint, Dirichlet, Face, Open, Periodic, Reflecting
from costogo.model.impulse import Impulse
from costogo.model.integers import Integers
from costogo.model.jumps import Jump
from costogo.model.opponent import Opponent
from costogo.model.problem import Problem
from costogo.model.regimes import Regimes
from costogo.model.selection import select

__all__ = [
    "Choice",
    "Constraint",
    "Dirichlet",
    "Event",
    "Exit",
    "Face",
    "Impulse",
    "Integers",
    "Interval",
    "Jump",
    "Open",
    "Opponent",
    "Periodic",
    "Problem",
    "Reflecting",
    "Regimes",
    "select",
]
