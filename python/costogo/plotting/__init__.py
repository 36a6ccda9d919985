"""Pictures of solutions, of simulated paths and of errors. Drawing one imports matplotlib."""

from costogo.plotting.errors import plot_errors
from costogo.plotting.paths import plot_paths
from costogo.plotting.solution import plot_solution

__all__ = ["plot_errors", "plot_paths", "plot_solution"]
