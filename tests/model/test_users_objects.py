"""Tracing and copying leave a user's objects as they were."""

import copy
import dataclasses
import pickle
import warnings

import numpy as np
import pytest

import costogo as cg


def value(regime=None, **terms):
    problem = terms.pop("problem", None) or cg.Problem(states={"s": (0, 2)}, horizon=3, **terms)
    return cg.solve(problem, cells=2, steps=3).value(0, 1, regime)


class Annuity:
    def __init__(self, is_method):
        running = self.running if is_method else lambda t, x, a: self.running(t, x, a)
        self.total = 2
        self.problem = cg.Problem(states={"s": (0, 2)}, running=running, horizon=4)

    def running(self, t, x, a):
        return self.total / self.problem.horizon


@pytest.mark.parametrize("is_method", [True, False])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_model_and_its_problem_are_copied_together(clone, is_method):
    original = Annuity(is_method)
    assert value(problem=clone(original.problem)) == pytest.approx(2)
    twin = clone(original)
    twin.total = 3
    assert value(problem=twin.problem) == pytest.approx(3)
    assert value(problem=original.problem) == pytest.approx(2)


def test_a_table_in_slots_is_traced():
    @dataclasses.dataclass(slots=True, frozen=True)
    class Tariff:
        prices: np.ndarray

        def price(self, t, x, a):
            return max(self.prices[x.regime, int(t)], 0)

    tariff = Tariff(np.array([[0.0, 0, 0, 0], [1, 2, 4, 4]]))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert value("on", regimes=cg.Regimes(["off", "on"]), running=tariff.price) == 7
    assert type(tariff.prices) is np.ndarray


def test_what_a_model_caches_stays_plain_numbers():
    class Model:
        cache = None

        def running(self, t, x, a):
            features = np.ones(2)
            features[0] = x.s
            if Model.cache is None:
                Model.cache = np.array([1.0, 2.0])
            return Model.cache @ features

    assert value(running=Model().running) == pytest.approx(9)
    assert (type(Model.cache), Model.cache.dtype) == (np.ndarray, float)
