"""The law of a jump keeps its humps, its tails and its shift."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import costogo as cg
from costogo.model.distributions import jump_law

few = settings(max_examples=8)
new_laws = pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="they came in SciPy 1.15")


def summing(law, box=(-5, 5)):
    """Its value at 0 is the mean size."""
    jump = cg.Jump(1, lambda t, x, a, z: x.x + z, law)
    return cg.Problem(states={"x": box}, jumps=jump, terminal=lambda x: x.x, horizon=1)


@new_laws
@few
@given(st.floats(-4, -0.3), st.floats(-4, -1), st.floats(0.2, 2))
def test_two_humps(meets, log_weight, log_width, gap):
    weight, width = 10**log_weight, 10**log_width
    humps = [stats.Normal(mu=mean, sigma=width) for mean in (-gap, 0.05)]
    law = stats.Mixture(humps, weights=[weight, 1 - weight])
    meets(summing(law), [0.0], law.mean(), 1e-4)
    sizes, weights = jump_law(law)[0].quadrature(48)
    assert weights.min() > 0
    assert weights @ sizes[:, 0] ** 2 == pytest.approx(law.moment(2), rel=1e-5)


@few
@given(st.floats(1.1, 4))
def test_a_heavy_tail(meets, index):
    meets(summing(stats.pareto(index), (0, 200)), [0.0], index / (index - 1), 1e-2)


@pytest.mark.parametrize("law", [stats.pareto(0.8), stats.pareto(1), stats.cauchy()])
def test_a_tail_without_a_mean_warns(law):
    with pytest.warns(cg.AccuracyWarning) as caught:
        cg.solve(summing(law), cells=8, steps=4)
    assert any("tail so heavy" in str(one.message) for one in caught)


@settings(max_examples=40)
@given(st.floats(-3, 3), st.floats(0.5, 20), st.integers(0, 2))
def test_a_shifted_discrete_law(shift, mean, spelling):
    law = [
        stats.poisson(mean, loc=shift),
        stats.poisson(mean, shift),
        stats.binom(n=40, p=mean / 40, loc=shift),
    ][spelling]
    sizes, weights = jump_law(law)[0].quadrature(48)
    assert weights @ sizes[:, 0] == pytest.approx(mean + shift, abs=1e-9)


@new_laws
def test_truncated_and_transformed_laws(meets):
    normal = stats.Normal()
    meets(summing(stats.truncate(normal, 0, 2)), [0.0], stats.truncnorm(0, 2).mean(), 1e-3)
    meets(summing(stats.exp(0.2 * normal)), [0.0], np.exp(0.02), 1e-3)
    meets(summing(stats.abs(normal) - 1), [0.0], np.sqrt(2 / np.pi) - 1, 1e-3)


@pytest.mark.parametrize(
    "law",
    [
        stats.laplace_asymmetric(2),
        stats.lognorm(1.5),
        stats.t(4),
        stats.beta(0.3, 0.3),
        stats.rv_histogram(([1, 0, 5], [0, 0.1, 3, 3.01]), density=False),
    ],
)
@pytest.mark.parametrize("points", [48, 300])
def test_a_quadrature_has_the_law_s_mean_and_variance(law, points):
    sizes, weights = jump_law(law)[0].quadrature(points)
    mean = weights @ sizes[:, 0]
    assert mean == pytest.approx(law.mean(), abs=1e-5 * law.std())
    assert weights @ (sizes[:, 0] - mean) ** 2 == pytest.approx(law.var(), rel=1e-4)


def test_a_discrete_tail_that_is_too_long_is_refused():
    with pytest.raises(cg.ModelError, match="at most 100,000 values"):
        summing(stats.zipf(1.5))
