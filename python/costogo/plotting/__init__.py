"""Pictures of solutions, distributions, paths and errors. Drawing one imports matplotlib."""

from costogo.plotting.distribution import plot_distribution
from costogo.plotting.errors import plot_errors
from costogo.plotting.paths import plot_paths
from costogo.plotting.solution import plot_solution

__all__ = ["plot_distribution", "plot_errors", "plot_paths", "plot_solution"]
