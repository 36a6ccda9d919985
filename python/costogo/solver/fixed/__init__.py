"""A run on a given grid: the time loop, the stationary solve, and their checkpoints."""
