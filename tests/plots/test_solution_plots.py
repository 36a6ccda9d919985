"""Pictures are checked by the numbers in them."""

import io
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

import costogo as cg
from costogo import gallery


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def drawn(ax, label):
    """Where the lines with a label are not blank."""
    points = np.concatenate([line.get_xydata() for line in ax.lines if line.get_label() == label])
    return points[~np.isnan(points[:, 1])].T


def heat(ax):
    (mesh,) = [item for item in ax.collections if isinstance(item, QuadMesh)]
    corners = mesh.get_coordinates()
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    return centres[..., 0], centres[..., 1], mesh.get_array(), mesh.colorbar.ax.get_ylabel()


@pytest.mark.parametrize("name", ["regulator", "put", "plant", "store", "reset"])
@pytest.mark.parametrize("what", ["value", "policy"])
def test_every_kind_of_solution_renders(name, what, request):
    ax = request.getfixturevalue(name).plot(what)
    assert isinstance(ax, Axes) and ax.has_data()
    ax.figure.savefig(io.BytesIO(), dpi=30)


def test_a_curve_for_each_time(plane):
    ax = plane(["wealth"]).plot(t=[0, 0.25])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("wealth", "value")
    assert legend(ax) == ["t = 0", "t = 0.25"]
    x, y = drawn(ax, "t = 0.25")
    assert (x.min(), x.max()) == (0, 1)
    assert y == pytest.approx(x + 0.75)


def test_a_map_has_the_first_state_across(plane):
    ax = plane(["east", "north"], keep=[0]).plot()
    x, y, values, label = heat(ax)
    assert (ax.get_xlabel(), ax.get_ylabel(), label) == ("east", "north", "value")
    assert np.allclose(values, x + 2 * y + 1)


def test_a_slice_says_where_it_is(plane):
    ax = plane("abcd").plot(at={"b": 0.25}, t=0.5, region={"c": (0.5, 1)})
    x, y, values, _ = heat(ax)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_ylim()) == ("a", "c", (0.5, 1))
    assert ax.get_title() == "t = 0.5, b = 0.25, d = 0.5"
    assert np.allclose(values, x + 0.5 + 3 * y + 2 + 0.5)


def test_a_map_over_time(plane):
    t, x, values, _ = heat(plane("ab").plot(t="all", at={"a": 1}))
    assert np.allclose(values, 1 + 2 * x + 1 - t)


def test_controls_by_name(regulator):
    first, second = regulator._program.control_names
    _, y, controls, label = heat(regulator.plot(control=second, region=regulator.region))
    assert label == second
    assert np.allclose(controls, -y / 2, atol=0.02)
    assert legend(regulator.plot("policy", at={"x2": 1})) == [first, second]


def test_the_free_boundary_of_a_put(put):
    prices, _ = drawn(put.plot(), "stop")
    assert prices.max() == pytest.approx(80.9, abs=1)  # from a fine binomial tree
    assert legend(put.plot(t="all")) == ["stop"]


def test_where_to_switch(plant):
    ax = plant.plot()
    assert set(legend(ax)) == {"off", "on", "switch to off", "switch to on"}
    trigger = 0.5504  # by smooth pasting
    assert drawn(ax, "switch to on")[0].min() == pytest.approx(trigger, abs=0.04)
    assert drawn(ax, "switch to off")[0].max() == pytest.approx(-trigger, abs=0.04)
    assert plant.plot(regime="on").get_title() == "regime on"


def test_where_to_intervene(reset):
    assert drawn(reset.plot(), "intervene")[0].min() == pytest.approx(0.5, abs=0.02)
    assert reset.plot("policy").get_ylabel() == "target"


def test_infeasible_states_are_blank(store):
    stock, _ = drawn(store.plot(t=[0, 0.5]), "t = 0.5")
    assert stock.max() == pytest.approx(0.125, abs=0.01)
    t, stock, controls, _ = heat(store.plot("policy", t="all"))
    assert controls.mask[stock > (1 - t) / 4 + 0.02].all()
    assert not controls.mask[stock < (1 - t) / 4 - 0.02].any()
    assert heat(store.plot(t="all", region={"stock": (0.5, 1)}))[2].mask.all()


def test_draws_on_given_axes(put):
    figure, (left, right) = plt.subplots(1, 2)
    assert put.plot(ax=right) is right
    assert not left.has_data() and plt.get_fignums() == [figure.number]


def test_a_loaded_solution(put, tmp_path):
    put.save(tmp_path / "put")
    assert np.array_equal(
        drawn(cg.load(tmp_path / "put").plot(), "stop"), drawn(put.plot(), "stop")
    )


def test_a_loaded_solution_that_lacks_its_callbacks(tmp_path):
    problem = gallery.american_put().problem.replace(drift=lambda t, x, a: 0.05 * float(x.price))
    with pytest.warns(cg.PerformanceWarning):
        solution = cg.solve(problem, cells=10, steps=4)
    solution.save(tmp_path / "put")
    loaded = cg.load(tmp_path / "put")
    with pytest.warns(UserWarning, match="only the value"):
        assert np.array_equal(
            loaded.plot().lines[0].get_ydata(), solution.plot().lines[0].get_ydata()
        )
    with pytest.warns(UserWarning, match="only the value"):
        assert list(loaded.to_xarray()) == ["value"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"what": "polcy"}, "Did you mean 'policy'"),
        ({"what": "policy"}, "no controls"),
        ({"time": 0}, "no argument 'time'"),
        ({"t": 0.5}, "was not kept"),
        ({"t": "all"}, "only 0 was kept"),
        ({"t": []}, "a list of times"),
        ({"at": {"nort": 0}}, "Did you mean 'north'"),
        ({"at": {"north": 2}}, "outside its range"),
        ({"at": {"north": 0, "east": 0}}, "holds every state"),
        ({"at": [0, 0]}, "must be a dict"),
        ({"region": {"east": (1, 0)}}, "low <= high"),
        ({"region": {"east": (1, 1)}}, "low < high"),
        ({"region": {"east": (0, 2)}}, r"region.*must lie in the box"),
        ({"regime": 0}, "has none"),
        ({"ax": "left"}, "one matplotlib Axes"),
    ],
)
def test_mistakes_leave_no_figure(plane, options, message):
    with pytest.raises(ValueError, match=message):
        plane(["east", "north"], keep=[0]).plot(**options)
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("method", "package", "extra"),
    [("plot", "matplotlib", "plot"), ("to_xarray", "xarray", "xarray")],
)
def test_a_missing_extra_is_named(put, monkeypatch, method, package, extra):
    for name in [package, *(name for name in sys.modules if name.startswith(f"{package}."))]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=rf"needs {package}.*'\.\[{extra}\]'"):
        getattr(put, method)()


def test_a_control_is_drawn_by_its_name_and_curves_take_a_label(reset):
    ax = reset.plot("target", t=[0, 0.1], region=(0.6, 1), label="mine")
    assert (ax.get_ylabel(), ax.get_xlim()) == ("target", (0.6, 1))
    assert ax.get_legend_handles_labels()[1][:2] == ["mine, t = 0", "mine, t = 0.1"]
    assert reset.simulate(0.2, paths=2, steps=2).plot("x").get_ylabel() == "x"


def test_an_event_along_an_integer_state():
    """Taking one is worth the price less the number already held."""
    take = cg.Event(
        [0.5],
        controls={"take": cg.Choice([0, 1])},
        payoff=lambda t, x, z: z.take * (x.price - x.held),
    )
    states = {"held": cg.Integers(0, 3), "price": (0, 4)}
    solution = cg.solve(
        cg.Problem(states=states, events=[take], horizon=1, sense="max"), cells=4, steps=2
    )
    held, taken = solution.plot("take", t=0.5, at={"price": 1.5}).lines[0].get_data()
    assert (list(held), list(taken)) == ([0, 1, 2, 3], [1, 1, 0, 0])
    with pytest.raises(ValueError, match=r"0\.5"):
        solution.plot("take", t=0.25)


def outline(ax, k):
    """The points of the `k`-th line that a map has drawn round a set."""
    lines = [item for item in ax.collections if not getattr(item, "filled", True)]
    return lines[k].get_paths()[0].vertices.T


def test_level_sets_over_time_and_in_slices(plane):
    ax = plane("abc").plot(level=2, t=[0, 0.5], at={"c": [0, 0.1]})
    assert legend(ax) == [f"c = {c}, t = {t}" for c in (0, 0.1) for t in (0, 0.5)]
    for k, rest in enumerate([1, 0.5, 1.3, 0.8]):
        a, b = outline(ax, k)
        assert a + 2 * b + rest == pytest.approx(2)
    t, a = outline(plane("a").plot(level=1, t="all"), 0)
    assert a == pytest.approx(t)
    with pytest.raises(ValueError, match="set of the value"):
        plane("ab").plot("policy", level=0)


def test_exits_and_paths_on_a_map():
    disc = cg.Exit(lambda t, x: np.hypot(x.x - 1, x.y) < 0.5, 0)
    wall = cg.Exit(lambda t, x: abs(x.y - 0.803) < 1e-6, np.inf)
    states = {"x": (-2, 2), "y": (-1, 1)}
    problem = cg.Problem(states=states, drift=[1, 0], running=1, exits=[disc, wall], horizon=2)
    solution = cg.solve(problem, cells=8, steps=8)
    ax = solution.plot(paths=solution.simulate([-1, 0.3], paths=1))
    assert legend(ax) == ["exit", "obstacle", "path"]
    x, y = outline(ax, 0)
    assert np.hypot(x - 1, y) == pytest.approx(0.5, abs=0.01)
    assert outline(ax, 1)[1] == pytest.approx(0.803, abs=0.01)
    assert drawn(ax, "path")[:, -1] == pytest.approx([0.6, 0.3])
