import os

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import evtbayes as eb
from evtbayes.grid.cells import CellFitter
from tests.monte_carlo import LIMIT


def grid(rows=3, columns=4):
    values = stats.genextreme.rvs(-0.1, 30, 8, (50, rows, columns), random_state=1)
    coords = {"year": 1970 + np.arange(50), "lat": ("lat", np.arange(rows) * 0.5, {"units": "degrees_north"})}
    return xr.DataArray(values, coords, ("year", "lat", "lon"), "rain", {"units": "mm"})


def statuses(result):
    return np.array(result["status"].attrs["flag_meanings"].split())[result["status"].values]


@pytest.mark.parametrize(("family", "tail"), [("gev", "upper"), ("gumbel", "lower")])
def test_a_cell_is_an_ordinary_fit(family, tail):
    maxima = grid(1, 2) * (1 if tail == "upper" else -1)
    cell = eb.fit_grid(maxima, "year", [10, 100], family=family, tail=tail).isel(lat=0, lon=1)
    fit = eb.BlockMaxima(maxima[:, 0, 1], family, tail=tail).fit(draws=20_000, random_seed=1)
    table = fit.compare_mle([10, 100])
    assert cell["ess_bulk"] >= 1000 and cell["n"] == 50
    np.testing.assert_allclose([cell["mu_mle"], *cell["mle"]], table["mle"][["mu", "level_10", "level_100"]])
    # With 1,000 effective draws a median errs by about 1% of the 95% interval, and a skewed end by 6%.
    for ours, row in (
        (cell.sel(period=100), table.loc["level_100"]),
        (cell.sel(period=10), table.loc["level_10"]),
    ):
        for name, error in (("estimate", 0.01), ("predictive", 0.01), ("lower", 0.06), ("upper", 0.06)):
            assert abs(ours[name] - row[name]) < LIMIT * error * (row["upper"] - row["lower"])
    assert cell["sigma_lower"] < table.loc["sigma", "estimate"] < cell["sigma_upper"]


def test_coordinates_and_units_are_kept():
    result = eb.fit_grid(grid(), "year", [10, 100])
    assert result["predictive"].dims == ("lat", "lon", "period") and "year" not in result.coords
    assert result["lat"].attrs == {"units": "degrees_north"}
    assert result["upper"].attrs == result["mu"].attrs == {"units": "mm"} and not result["xi"].attrs


def test_bad_cells_get_a_status_and_nan(recwarn):
    maxima = grid(1, 8)
    maxima[:, 0, 0], maxima[5:, 0, 1], maxima[:, 0, 2] = np.nan, np.nan, 7
    maxima[3, 0, 3], maxima[:30, 0, 4], maxima[:9, 0, 5] = np.inf, 0, np.nan
    maxima[:, 0, 6] = -(np.arange(50) ** 3)
    result = eb.fit_grid(maxima, "year", [100]).isel(lat=0)
    expected = "no_data too_short constant unusable_values unusable_values ok warning ok"
    assert " ".join(statuses(result)) == expected
    assert result["n"].values.tolist() == [0, 5, 50, 50, 50, 41, 50, 50]
    assert result.drop_vars(["n", "status"]).isel(lon=slice(5)).to_dataarray().isnull().all()
    assert np.isnan(result["mle"][6]) and np.isfinite(result["estimate"][5:]).all()
    assert not recwarn


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"dim": "time"}, "no dimension 'time'"),
        ({"periods": [1]}, "too short"),
        ({"maxima": grid().values}, "DataArray"),
        ({"maxima": grid().assign_attrs(_FillValue=-999)}, "still encoded"),
        ({"maxima": grid().rename(lon="n")}, "rename"),
        ({"prior": "martins_stedinger", "family": "gumbel"}, "'xi'"),
    ],
)
def test_bad_arguments(change, cause):
    with pytest.raises(eb.DataError, match=cause):
        eb.fit_grid(**({"maxima": grid(), "dim": "year", "periods": [100]} | change))


def test_progress_shows_only_when_wanted(capsys):
    for wanted in (None, True):
        eb.fit_grid(grid(1, 1), "year", [100], progressbar=wanted)
        assert ("Fitting cells" in capsys.readouterr().err) == bool(wanted)


def test_dask_is_lazy_and_chunks_do_not_matter(monkeypatch):
    pytest.importorskip("dask")
    eager, calls = eb.fit_grid(grid(), "year", [100]), []
    real = CellFitter.__call__
    monkeypatch.setattr(CellFitter, "__call__", lambda *a, **k: calls.append(1) or real(*a, **k))
    lazy = [
        eb.fit_grid(grid().chunk(chunks), "year", [100]) for chunks in ({"lat": 1, "year": 7}, {"lon": 3})
    ]
    assert not calls and lazy[0]["estimate"].chunks
    for result, scheduler in zip(lazy, ("threads", "synchronous"), strict=True):
        xr.testing.assert_identical(result.compute(scheduler=scheduler), eager)
    xr.testing.assert_identical(eb.fit_grid(grid()[:, 2, 1], "year", [100]), eager.isel(lat=2, lon=1))


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_cluster_survives_a_killed_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    pytest.importorskip("zarr")
    maxima, marker = grid(4, 10), tmp_path / "killed"
    maxima.to_netcdf(tmp_path / "in.nc", engine="h5netcdf")

    def die_once(block):
        if block["lat"][0] == 1 and not marker.exists():
            marker.touch()
            os._exit(1)
        return block

    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster),
        xr.open_dataarray(tmp_path / "in.nc", engine="h5netcdf", chunks={"lat": 1}) as source,
    ):
        eb.fit_grid(source.map_blocks(die_once, template=source), "year", [100]).to_zarr(
            tmp_path / "out.zarr"
        )
    assert marker.exists()
    stored = xr.open_zarr(tmp_path / "out.zarr").load()
    xr.testing.assert_equal(stored, eb.fit_grid(maxima, "year", [100]))
    assert stored["estimate"].attrs["units"] == "mm"
