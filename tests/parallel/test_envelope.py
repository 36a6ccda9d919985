"""A halo holds every foot that the core reads, but little more."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import costogo as cg
from costogo.engine import Mesh, Ranks, Scheme
from costogo.engine.step import Sweep
from costogo.parallel.blocks import slices, split
from costogo.parallel.halo import Halo
from costogo.parallel.windows import nodes_of, spans
from costogo.tracing import trace


def scheme_of(problem, edges, interpolation="linear"):
    program = trace(problem)
    return Scheme(program, Mesh(edges, program.periodic, interpolation, "smooth"), None, 8)


SIDES = st.sampled_from([cg.Open(), cg.Reflecting(), cg.Dirichlet(0.0)])
FACES = st.tuples(SIDES, SIDES) | st.just(cg.Periodic())


@settings(max_examples=30)
@given(
    st.tuples(FACES, FACES),
    st.sampled_from(["linear", "legendre2", "monotone"]),
    st.sampled_from(["diffusion", "jumps", "impulse"]),
    st.integers(2, 12),
    st.integers(0, 10**6),
)
def test_the_envelope_holds_every_foot(faces, interpolation, term, ranks, seed):
    generator = np.random.default_rng(seed)
    c = (generator.normal(0, 0.5, 10) * (generator.random(10) < 0.7)).tolist()
    terms = {
        "jumps": [
            cg.Jump(1, lambda t, x, a, z: [x.u + z * a.p, x.w * c[8]], ([-0.1, 0.2], [0.5] * 2))
        ],
        "impulse": cg.Impulse({"z": (0, 0.3)}, lambda t, x, z: [x.u, x.w + z.z * c[9]], 0.1),
    }
    problem = cg.Problem(
        states={"u": (0, 1), "w": (-1, 1)},
        controls={"p": (lambda t, x: -x.u - t, 1), "q": cg.Choice([-1, 0.5])},
        drift=lambda t, x, a: [c[0] * a.p + c[1] * x.w * t, c[2] * np.sin(5 * x.u) + c[3] * a.q],
        diffusion=lambda t, x, a: [
            [c[4] * x.u, c[5] / 2],
            [c[6] * a.q / 2, c[7] * np.cos(x.w) / 2],
        ],
        running=lambda t, x, a: a.p**2,
        horizon=1,
        boundary=dict(zip("uw", faces, strict=True)),
        **{name: given for name, given in terms.items() if name == term},
    )
    edges = (np.linspace(0, 1, 31), np.linspace(0, 1, 21) ** generator.choice([1, 1.5]) * 2 - 1)
    scheme = scheme_of(problem, edges, interpolation)
    t, h = generator.uniform(0, 0.9), 10 ** generator.uniform(-3, -1)
    for block in split(scheme.mesh.shape, ranks, [False] * 2):
        halo, part = Halo(scheme, block), Ranks().subdomain(scheme, 1)
        halo.admit_step(t, h)
        part.block = slices(block)
        stepper = part.new_stepper(spans(scheme.mesh, halo.window))
        stepper.search("sweep", 1e-6, None, "unknown")
        window = generator.random(np.diff(nodes_of(scheme.mesh, halo.window)).prod())
        for phase in ["step"] + ["impulse"] * (term == "impulse"):
            stepper.sweep(
                Sweep(phase, t, h),
                window,
                np.zeros(part.shape).ravel(),
                part.blank_policy().ravel(),
            )
        assert stepper.take_misses() == 0


def test_the_halo_is_as_wide_as_the_feet_reach_and_follows_the_time():
    problem = cg.Problem(
        states={"x": (0, 1)},
        controls={"a": (0, 1)},
        drift=lambda t, x, a: a.a * np.where(t < 0.5, 10.0, 0.0),
        diffusion=0.25,
        horizon=1,
    )
    halo = Halo(scheme_of(problem, (np.linspace(0, 1, 101),)), np.array([[40, 60]]))
    # Nodes 40 to 59; noise moves them 2.5 cells, and the early drift up to 10 more.
    halo.admit_step(0.8, 0.01)
    assert halo.window.tolist() == [[37, 62]]
    halo.admit_step(0.1, 0.01)
    assert halo.window.tolist() == [[37, 72]]
