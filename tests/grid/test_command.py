import numpy as np
import pandas as pd
import pytest
import xarray as xr

import evtbayes as eb
from evtbayes.cli import main


@pytest.fixture
def daily(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    days = pd.date_range("1990-06-01", "2019-12-31")
    values = np.random.default_rng(1).gumbel(10, 3, (days.size, 2, 2)).astype("float32")
    values[:, 0, 0] = np.nan
    field = xr.DataArray(values, {"time": days, "lat": [1, 2]}, ("time", "lat", "lon"), attrs={"units": "mm"})
    packed = {"pr": {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -999}}
    xr.Dataset({"pr": field, "other": field}).to_netcdf("in.nc", engine="h5netcdf", encoding=packed)
    years = np.arange(2025, 1979, -1)
    pd.DataFrame({"Year": years, "gmst": (years - 1980) / 40}).to_csv("gmst.csv", index=False)
    return xr.load_dataset("in.nc")["pr"]


@pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
def test_from_a_daily_field_to_a_map_of_ratios(daily, capsys):
    flags = "--data gmst.csv --scale-by gmst --at gmst=1 --against gmst=0 --event-year 2019 --progress"
    assert main(["grid", "in.nc", "out.nc", "--variable", "pr", "--periods", "100", *flags.split()]) == 0
    out, err = capsys.readouterr()
    assert "1 no_data" in out and "1990 (58%)" in out and "Taking extremes" in err and "Fitting cells" in err
    maxima = eb.records.block_maxima(daily)
    where = {"at": {"gmst": 1}, "against": {"gmst": 0}, "event": maxima.sel(year=2019)}
    data = {"gmst": (maxima["year"].values - 1980) / 40}
    stored = xr.load_dataset("out.nc")
    xr.testing.assert_equal(stored, eb.fit_grid(maxima, "year", 100, data=data, scale_by="gmst", **where))
    assert stored["change"].attrs["units"] == "mm" and "1990 (58%)" in stored.attrs["notes"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("in.nc out.nc", "pr, other"),
        ("in.nc in.nc --variable pr", "another file"),
        ("gmst.csv out.nc", "as netCDF"),
        ("absent.nc out.nc", "no file"),
        ("in.nc absent/out.nc --variable pr", "folder"),
        ("in.nc out.nc --variable pr --event-year 1990", "complete years"),
        ("in.nc out.nc --variable pr --mu 1+year", "--at year="),
        ("in.nc out.nc --variable pr --mu 1+year --at 2000", "gmst=1.2"),
    ],
)
def test_errors_leave_no_file(daily, tmp_path, capsys, words, cause):
    assert main(["grid", *words.split()]) == 2 and cause in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["gmst.csv", "in.nc"]
