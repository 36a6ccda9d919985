"""Each sub-step is a mean, with no negative weight, of reads within their cells' range."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import costogo as cg
from costogo.engine import Mesh, Ranks, Scheme
from costogo.engine.scheme import Splitting
from costogo.tracing import trace

# Extrapolation beyond an Open face is outside the theorem, for either scheme.
FACES = [cg.Periodic(), cg.Reflecting(), cg.Open(extrapolate=False), cg.Dirichlet(0.0)]
seeds = st.integers(0, 2**32 - 1)


def random_problem(generator, *, is_controlled):
    """With no cost and no discount, so that the weights of a sub-step add up to 1."""
    c = generator.normal(size=(6, 2)) * generator.integers(0, 2, (6, 2))
    faces = generator.choice(len(FACES), 2)

    def control(a):
        return a.u if is_controlled else 0.5

    terms = {
        "jumps": [cg.Jump(9.0, lambda t, x, a, z: [x.x + z, x.y], ([-0.3, 0.2], [0.5, 0.5]))],
        "regimes": cg.Regimes(["a", "b"], rates=[[0, 3], [1, 0]]),
    }
    return cg.Problem(
        states={"x": (0, 1), "y": (0, 1)},
        controls={"u": cg.Choice([-1, 0.2, 1])} if is_controlled else {},
        drift=lambda t, x, a: c[0] + c[1] * np.sin(5 * x[::-1]) + c[2] * control(a),
        diffusion=lambda t, x, a: np.column_stack(
            [c[3] * np.sqrt(x) + 0.1 * c[5] * control(a), c[4] * (1 + x.x)]
        ),
        boundary={"x": FACES[faces[0]], "y": FACES[faces[1]]},
        horizon=1,
        **{name: term for name, term in terms.items() if generator.random() < 0.4},
    )


def sub_steps(problem, generator, interpolation, cells):
    """A function for each, from values to values."""
    program = trace(problem)
    edges = tuple(np.linspace(0, 1, cells + 1) ** generator.choice([1, 1.5]) for _ in range(2))
    splitting = Splitting(int(generator.choice([3, 4, 5, 9])), 9.0)
    mesh = Mesh(edges, program.periodic, interpolation, "cell")
    scheme = Scheme(program, mesh, None, 8, splitting=splitting)
    subdomain, grouped = Ranks().subdomain(scheme, 1), {}
    for sweep in scheme.step.sweeps([10 ** generator.uniform(-3, 0), 0.0], decides=True):
        grouped.setdefault((sweep.phase, sweep.position), []).append(sweep)

    def taken(sweeps):
        def apply(values):
            values = np.array(values.reshape(subdomain.shape))
            policy = subdomain.blank_policy().ravel()
            for sweep in sweeps:
                subdomain.searching("sweep").sweep(sweep, None, values.reshape(-1), policy)
            return values

        return apply

    return subdomain.shape, [taken(sweeps) for sweeps in grouped.values()]


@settings(max_examples=40)
@given(seeds)
def test_no_weight_is_negative_and_they_add_up_to_one(seed):
    generator = np.random.default_rng(seed)
    problem = random_problem(generator, is_controlled=False)
    shape, steps = sub_steps(problem, generator, "linear", 4)
    ends = any(isinstance(faces[0], cg.Dirichlet) for faces in problem.boundary.values())
    for step in steps:
        weights = np.array([step(unit).ravel() for unit in np.eye(np.prod(shape))])
        assert weights.min() >= -1e-15
        # The rest of the weight is on the faces that end the process.
        assert weights.sum(axis=0).max() <= 1 + 1e-12
        assert ends or weights.sum(axis=0) == pytest.approx(1, abs=1e-12)


@settings(max_examples=60)
@given(seeds)
def test_a_controlled_sub_step_is_monotone(seed):
    generator = np.random.default_rng(seed)
    problem = random_problem(generator, is_controlled=True)
    shape, steps = sub_steps(problem, generator, "bernstein2", 5)
    lower = generator.normal(size=shape)
    higher = lower + generator.random(shape) * generator.integers(0, 2, shape)
    for step in steps:
        assert (step(higher) >= step(lower) - 1e-12).all()


@settings(max_examples=80)
@given(seeds, st.sampled_from(["legendre2", "legendre6", "chebyshev3", "spline", "monotone"]))
def test_a_truncated_sub_step_makes_no_new_extreme(seed, interpolation):
    generator = np.random.default_rng(seed)
    problem = random_problem(generator, is_controlled=generator.random() < 0.5)
    shape, steps = sub_steps(problem, generator, interpolation, 5)
    values = generator.choice([-1.0, 1.0], shape)
    for step in steps:
        assert np.abs(step(values)).max() <= 1 + 1e-12
