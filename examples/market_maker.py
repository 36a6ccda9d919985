"""A market maker in whole lots: a wider quote earns more, and is hit less often."""

import sys

import numpy as np

import costogo as cg


def buys(t, x, a):
    return 140 * np.exp(-1.5 * a.bid) if x.lots < 10 else 0


def sells(t, x, a):
    return 140 * np.exp(-1.5 * a.ask) if x.lots > -10 else 0


book = cg.Problem(
    states={"lots": cg.Integers(-10, 10)},
    controls={"bid": (0, 5), "ask": (0, 5)},  # the distances from the mid price
    jumps=[cg.Jump(buys, lambda t, x, a: x.lots + 1), cg.Jump(sells, lambda t, x, a: x.lots - 1)],
    running=lambda t, x, a: buys(t, x, a) * a.bid + sells(t, x, a) * a.ask - 0.2 * x.lots**2,
    terminal=lambda x: -0.02 * x.lots**2,
    horizon=1,
    sense="max",
)
solution = cg.solve(book, tol=1e-3)

bid, ask = solution.policy(0, 3)
print(f"value with no inventory: {solution.value(0, 0):.3f}")
print(f"with three lots, bid {bid:.3f} below the mid price and ask {ask:.3f} above it")

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
    solution.plot("policy", region={"lots": (-9, 9)}, ax=left)
    solution.distribution(0.5, 0).plot(ax=right)
    left.set_title("The quotes")
    right.set_title("The inventory at half time")
    figure.savefig(sys.argv[1])
