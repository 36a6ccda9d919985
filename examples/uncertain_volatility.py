"""The best and the worst price of a butterfly spread, when the volatility lies in a range."""

import sys

import costogo as cg

rate = 0.1
butterfly = cg.Problem(
    states={"price": (60, 160)},
    controls={"volatility": cg.Choice([0.15, 0.25])},  # an end of the range is always best
    drift=lambda t, x, a: rate * x.price,
    diffusion=lambda t, x, a: a.volatility * x.price,
    discount=rate,
    terminal=lambda x: max(10 - abs(x.price - 100), 0),
    horizon=0.25,
)
bid = cg.solve(butterfly, tol=1e-3, region={"price": (90, 110)})
ask = cg.solve(butterfly.replace(sense="max"), tol=1e-3, region={"price": (90, 110)})

for price in (90, 100, 110):
    print(f"at {price}: worth from {bid.value(0, price):.4f} to {ask.value(0, price):.4f}")

if len(sys.argv) > 1:
    ask.plot(label="greatest", ax=bid.plot(label="least")).figure.savefig(sys.argv[1])
