"""A value function over time, and the questions that it answers."""
