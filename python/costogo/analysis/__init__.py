"""What the graph of a program says before any solve: its dates, features, rates and bounds."""

from costogo.analysis.analysis import Analysis
from costogo.analysis.bounds import ValueBounds
from costogo.analysis.dates import Dates
from costogo.analysis.intervals import Intervals
from costogo.analysis.scales import Scales
from costogo.analysis.spacing import Spacing

__all__ = ["Analysis", "Dates", "Intervals", "Scales", "Spacing", "ValueBounds"]
