"""Paths under the policy of a value function."""
