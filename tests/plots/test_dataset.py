import numpy as np
import pytest

import costogo as cg
from costogo.engine import mesh


def test_labelled_by_states_and_times(plane, monkeypatch):
    monkeypatch.setattr(mesh, "_CHUNK", 7)
    solution = plane(["east", "north"])
    assert solution.to_xarray()["value"].dims == ("east", "north")
    assert np.array_equal(solution.to_xarray()["value"], solution.values)
    data = solution.to_xarray([0.5, 0, 1])
    assert data["value"].dims == ("t", "east", "north")
    assert abs(data["value"] - (data.east + 2 * data.north + 1 - data.t)).max() < 1e-12


def test_a_variable_for_each_control(regulator):
    data = regulator.to_xarray(0.5).sel(x1=slice(-2, 2), x2=slice(-2, 2))
    value, first, second = data.values()
    assert value.name == "value" and data.t == 0.5
    assert abs(first + data.x1 / 1.5).max() < 0.03 and abs(second + data.x2 / 1.5).max() < 0.03


def test_decisions(put, plant, reset):
    assert put.to_xarray().stops.sel(price=[70, 100]).values.tolist() == [True, False]
    switches = plant.to_xarray().switches_to.sel(spread=[-1, 0, 1], method="nearest")
    assert switches.sel(regime="off").values.tolist() == [0, 0, 1]
    assert switches.sel(regime="on").values.tolist() == [0, 1, 1]
    impulses = reset.to_xarray().sel(x=[0.25, 0.75], method="nearest")
    assert impulses.intervenes.values.tolist() == [False, True]
    assert impulses.target.values == pytest.approx([np.nan, 0], nan_ok=True, abs=1e-6)


def test_infeasible_states(store):
    data = store.to_xarray().sel(stock=0.5)
    assert data["value"] == -np.inf and np.isnan(data.withdrawal)


def test_names_that_clash():
    problem = cg.Problem(
        states={"value": (0, 1), "t": (0, 1)},
        controls={"value_": (2, 3)},
        running=lambda t, x, a: a[0],
        horizon=1,
    )
    data = cg.solve(problem, cells=1, steps=2).to_xarray([0.5])
    assert data["value_"].dims == ("t_", "value", "t")
    assert np.allclose(data["value_"], 1) and np.allclose(data["value__"], 2)


def test_survives_netcdf(plant, tmp_path):
    import xarray

    data = plant.to_xarray()
    data.to_netcdf(tmp_path / "plant.nc", engine="scipy")
    assert xarray.load_dataset(tmp_path / "plant.nc").equals(data)


@pytest.mark.parametrize(("times", "message"), [([0.5], "not kept"), ([[0]], "flat list")])
def test_mistakes(plane, times, message):
    with pytest.raises(ValueError, match=message):
        plane("x", keep=[0]).to_xarray(times)
