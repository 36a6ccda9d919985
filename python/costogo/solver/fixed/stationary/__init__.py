"""The infinite horizon: the fixed point of the Bellman step, by policy iteration."""
