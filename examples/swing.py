"""A swing contract: four rights to sell at 30, one at most on each of twelve dates."""

import sys

import numpy as np

import costogo as cg

sell = cg.Event(
    np.arange(1, 13) / 12,
    controls={"take": cg.Choice([0, 1])},
    to=lambda t, x, z: [x.price, x.rights - z.take],
    payoff=lambda t, x, z: z.take * (30 - x.price),
)
swing = cg.Problem(
    states={"price": (0, 150), "rights": cg.Integers(0, 4)},
    drift=lambda t, x, a: [0.12 * x.price, 0],
    diffusion=lambda t, x, a: [[0.4 * x.price], [0]],
    discount=0.14,
    events=[sell],
    horizon=1,
    sense="max",
)
solution = cg.solve(swing, tol=1e-3, region={"price": (20, 40)})

print(f"one right: {solution.value(0, [30, 1]):.4f}")
print(f"four rights: {solution.value(0, [30, 4]):.4f}")
print(f"simulated: {solution.simulate([30, 4], paths=20_000, seed=0).mean:.1f}")

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
    for rights in range(1, 5):
        solution.plot(at={"rights": rights}, region={"price": (15, 45)}, label=rights, ax=left)
    solution.plot("take", t=0.5, region={"price": (15, 45)}, ax=right)
    left.set_title("The value, by the rights left")
    right.set_title("Where to sell in mid-year")
    figure.savefig(sys.argv[1])
