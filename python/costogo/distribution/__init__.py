"""The law of the state under the policy, from a Markov chain on a grid of its own."""
