"""Controls, regimes, jumps and impulses."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import costogo as cg
from costogo.model.correlation import factor
from costogo.model.distributions import jump_law


def stay(t, x, a, z=0):
    return x


MISTAKES = [
    (lambda: cg.Interval(0, np.inf, periodic=True), "finite, distinct bounds"),
    (lambda: cg.Interval(0, 1, periodic="yes"), "True or False"),
    (lambda: cg.Problem({"s": (0, 1)}, 1), "every argument named"),
    (lambda: cg.Interval(0, 1, period=True), "Did you mean 'periodic'"),
    (lambda: cg.Choice(0, 1), r"Choice\(\[0, 1\]\)"),
    (lambda: cg.Dirichlet(), "missing.*'value'"),
    (lambda: cg.Reflecting(0), "range in states"),
    (lambda: cg.Regimes(["a", "b"], pd.DataFrame(1, ["b", "a"], ["b", "a"])), "order 'a', 'b'"),
    (lambda: cg.select([1, 2], 0), "index of select must be one number"),
    (lambda: cg.select(0, {1: 5, 2: 6}), "must have the keys 0, 1"),
    (lambda: cg.Choice([]), "one or more"),
    (lambda: cg.Choice(3), "takes a list"),
    (lambda: cg.Choice(["on", "off"]), "real numbers"),
    (lambda: cg.Dirichlet(lambda x: 0), r"function of \(t, x\)"),
    (lambda: cg.Regimes("ab"), "list of strings"),
    (lambda: cg.Regimes(["a", "a"]), "must differ"),
    (lambda: cg.Regimes(["a", "b"], rates=[1, 2]), "2 × 2"),
    (lambda: cg.Regimes(["a", "b"], rates=[[0, -1], [1, 0]]), "from 'a' to 'b' is -1"),
    (lambda: cg.Regimes(["a", "b"], switching=[[0, -2], [1, 0]]), "round trip"),
    (lambda: cg.Jump(-1, stay), "cannot be negative"),
    (lambda: cg.Jump(1, stay, ([1, 2], [0.5, 0.6])), "sum to 1"),
    (lambda: cg.Jump(1, stay, ([1, 2], [1])), "one probability for each"),
    (lambda: cg.Jump(1, stay, stats.norm(0, -1)), "valid, scalar parameters"),
    (lambda: cg.Jump(1, stay, 0.1), "frozen SciPy distribution"),
    (lambda: cg.Impulse({"q": (0, 1)}, stay, -1), "cannot be negative"),
    (lambda: cg.Impulse({"q": (0, 1)}, lambda x, z: x, 1), r"\(t, x, z\)"),
]


@pytest.mark.parametrize(("make", "message"), MISTAKES, ids=[m for _, m in MISTAKES])
def test_a_mistake_is_refused_at_once(make, message):
    with pytest.raises(cg.ModelError, match=message):
        make()


def test_a_generator_matrix_does_for_rates():
    assert cg.Regimes(["a", "b"], [[-1, 1], [2, -2]]).rates.tolist() == [[0, 1], [2, 0]]


@pytest.mark.parametrize("rank", [1, 2, 5])
def test_the_factor_of_a_singular_correlation(rank):
    loadings = np.random.default_rng(rank).normal(size=(5, rank))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    lower = factor(loadings @ loadings.T)
    assert lower.shape == (5, rank)
    np.testing.assert_allclose(lower @ lower.T, loadings @ loadings.T, atol=1e-12)


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(-0.1, 0.3),
        stats.expon(scale=2),
        stats.lognorm(0.4),
        stats.uniform(1, 2),
        stats.poisson(3),
        stats.rv_discrete(values=([0.5, 4], [0.25, 0.75])),
    ],
)
def test_a_quadrature_has_positive_weights_and_the_laws_moments(law):
    sizes, weights = jump_law(law)[0].quadrature(32)
    assert (weights > 0).all()
    moments = weights @ sizes ** np.arange(3)
    np.testing.assert_allclose(moments, [1, law.mean(), law.var() + law.mean() ** 2], rtol=1e-5)


def test_a_normal_vector_may_have_one_component():
    sizes, weights = jump_law(stats.multivariate_normal(1, 4))[0].quadrature(32)
    np.testing.assert_allclose(weights @ sizes ** np.arange(3), [1, 1, 5], rtol=1e-5)


def test_a_normal_vector_keeps_its_covariance():
    covariance = [[1, 0.6], [0.6, 2]]
    sizes, weights = jump_law(stats.multivariate_normal([1, -1], covariance))[0].quadrature(36)
    np.testing.assert_allclose(weights @ sizes, [1, -1])
    np.testing.assert_allclose(np.cov(sizes.T, aweights=weights, ddof=0), covariance)
