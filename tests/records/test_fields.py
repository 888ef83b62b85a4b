import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from evtbayes import DataError, EVTWarning
from evtbayes.records import block_maxima, fields

pytestmark = pytest.mark.filterwarnings("error")


def field(times=None):
    times = pd.date_range("1990", "1994-12-31") if times is None else times
    values = np.random.default_rng(1).gumbel(size=(2, len(times), 3))
    coords = {"time": times, "lat": ("lat", [10, 20], {"units": "degrees_north"})}
    return xr.DataArray(values, coords, ("lat", "time", "lon"), "rain", {"units": "mm"})


@settings(max_examples=15)
@given(
    st.sampled_from([{}, {"season": "DJF"}, {"start_month": 10}, {"block": "month"}, {"min_coverage": 0}]),
    st.sampled_from(["upper", "lower"]),
    st.integers(0, 1500),
    st.integers(1, 400),
)
def test_each_cell_is_its_own_series(options, tail, start, length):
    daily = field()
    daily[1, start : start + length, 2] = np.nan
    with warnings.catch_warnings(action="ignore", category=EVTWarning):
        maxima = block_maxima(daily[:, ::-1], tail=tail, **options)
        for cell in ((0, 0), (1, 2)):
            alone = block_maxima(daily[cell[0], :, cell[1]].to_series(), tail=tail, **options)
            assert maxima[cell[0], :, cell[1]].to_series().dropna().to_dict() == alone.to_dict()


def test_a_partial_year_is_left_out_of_its_cell_alone(tmp_path, monkeypatch):
    daily = field()
    daily.loc[20, "1992-03":"1992-08", 1] = np.nan
    daily[0, :, 0] = np.nan
    expected = daily.groupby("time.year").max().transpose("lat", "year", "lon")
    expected.loc[20, 1992, 1] = np.nan
    daily.to_netcdf(tmp_path / "daily.nc", engine="h5netcdf")
    monkeypatch.setattr(fields, "_PIECE", 600)
    with xr.open_dataarray(tmp_path / "daily.nc") as stored, pytest.warns(EVTWarning, match="out 1 year of"):
        maxima = block_maxima(stored)
    xr.testing.assert_equal(maxima, expected)
    maxima.to_netcdf(tmp_path / "maxima.nc", engine="h5netcdf")
    stored = xr.load_dataarray(tmp_path / "maxima.nc")
    assert [stored.attrs[key] for key in ("units", "tail", "per_year")] == ["mm", "upper", 1]
    assert (stored.name, stored["lat"].attrs) == ("rain", {"units": "degrees_north"})


def test_dask_stays_lazy():
    dask = pytest.importorskip("dask")
    daily = field()
    daily[0, :100, 0] = np.nan
    with dask.config.set(scheduler=lambda *a, **k: pytest.fail("computed")):
        lazy = block_maxima(daily.chunk(time=500, lon=2), tail="lower")
    with pytest.warns(EVTWarning, match="single cells"):
        xr.testing.assert_equal(lazy.compute(), block_maxima(daily, tail="lower"))


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap", "julian"])
def test_model_calendars(calendar):
    pytest.importorskip("cftime")
    daily = field(xr.date_range("0001-01-01 12:00", "0006-01-01", calendar=calendar, use_cftime=True))
    expected = daily.groupby("time.year").max()
    np.testing.assert_array_equal(block_maxima(daily, min_coverage=1), expected)
    assert block_maxima(daily[0, :, 0], min_coverage=1).to_dict() == expected[0, :, 0].to_series().to_dict()
    monthly = block_maxima(daily, block="month", min_coverage=1)
    np.testing.assert_array_equal(monthly, daily.resample(time="MS").max())
    with pytest.warns(EVTWarning, match=r"2 seasons under 90% complete: 1 \(6.%\), 6 \(3.%\)"):
        winters = block_maxima(daily, season="DJF")
    np.testing.assert_array_equal(winters, daily.resample(time="QS-DEC").max()[:, 4:-1:4])
    daily[0, 400:440, 0] = daily[0, 400:430, 1] = np.nan
    with pytest.warns(EVTWarning, match="out 1 year of"):
        assert block_maxima(daily)[0, 1].isnull().values.tolist() == [True, False, False]


def test_whole_numbers_without_dates():
    counts = xr.DataArray(np.arange(12, dtype="uint8").reshape(6, 2), dims=("step", "site"))
    minima = block_maxima(counts, dim="step", block_size=3, tail="lower")
    assert minima.values.tolist() == [[0, 1], [6, 7]] and minima.dims == ("block", "site")


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (field().drop_vars("time"), "dim="),
        (field().to_dataset(), "one variable"),
        (field().assign_attrs(_FillValue=-999), "still encoded"),
        (field().rename(lon="year"), "rename"),
        (field()[:, :100], "the best has 27%"),
    ],
)
def test_bad_fields(bad, cause):
    with pytest.raises(DataError, match=cause):
        block_maxima(bad)
