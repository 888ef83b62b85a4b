import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from evtbayes import DataError, EVTWarning
from evtbayes.records import block_maxima, decluster, extremal_index, top_k
from evtbayes.records.timeline import observed_years, tidy_order, timed

pytestmark = pytest.mark.filterwarnings("error")

VALUES = st.lists(st.one_of(st.integers(0, 9).map(float), st.just(np.nan)), min_size=1, max_size=60)


def noise(start, end, freq="D", **options):
    times = pd.date_range(start, end, freq=freq, **options)
    return pd.Series(np.random.default_rng(1).gumbel(size=len(times)), times)


def by_year(series):
    return series.groupby(series.index.year).max().to_dict()


def test_import_is_light():
    code = "import sys, evtbayes.records; print({'pymc', 'scipy', 'xarray', 'openpyxl'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_fort_collins(shared_csv):
    rain = shared_csv("fort_collins").set_index("date")["precip"]
    maxima = block_maxima(rain)
    assert (len(maxima), maxima.sum(), maxima.index.name) == (100, pytest.approx(175.67), "year")
    with pytest.warns(EVTWarning, match=r"Left out 2 years under 90% complete: 1900 \(74%\), 2000 \(25%\)"):
        maxima = block_maxima(rain, start_month=10)
    assert (len(maxima), maxima.sum(), maxima.index[0]) == (99, pytest.approx(175.36), 1901)
    assert "Left out 2 years" in maxima.attrs["notes"][-1]


def test_newlyn(shared_csv):
    surge = shared_csv("newlyn")["surge"]
    assert len(decluster(surge, 0.322, run=10)) == 35
    surge.index = pd.date_range("1971", periods=len(surge), freq="15h")
    shuffled = surge.sample(frac=1, random_state=0)
    assert len(decluster(shuffled, 0.322, run="150h")) == 35
    assert extremal_index(shuffled, 0.322).estimate == pytest.approx(0.2507144, abs=1e-7)
    assert extremal_index(-shuffled, -0.322, run="150h", tail="lower").clusters == 35


def test_maxima_and_minima_match_pandas_in_any_order_and_container():
    series = noise("1990", "1999-12-31")
    before = series.copy()
    forms = [series[::-1], series.to_frame(), series.to_period("D"), xr.DataArray(series, dims="time")]
    forms += [series.set_axis(series.index.date), pd.concat([series, series[:400]])]
    for form in forms:
        assert block_maxima(form).to_dict() == by_year(series)
    assert (-block_maxima(series, tail="lower")).to_dict() == by_year(-series)
    pd.testing.assert_series_equal(series, before)


@pytest.mark.parametrize("season", ["DJF", [12, 1, 2]])
def test_a_winter_belongs_to_the_year_of_its_end(season):
    series = noise("1990-12-01", "1995-11-30")
    winter = series[series.index.month.isin([12, 1, 2])]
    expected = winter.groupby(winter.index.year + (winter.index.month == 12)).max().to_dict()
    assert block_maxima(series, season=season).to_dict() == expected
    assert block_maxima(winter, season=season).to_dict() == expected
    with pytest.raises(DataError, match="season="):
        block_maxima(winter)


@pytest.mark.parametrize("absent", [True, False])
def test_gaps_count_whether_missing_or_absent(absent):
    series = noise("1990", "1995-12-31")
    series["1991-03":"1991-05"] = series["1993":"1993"] = np.nan
    series["1991-08-01"] = 99
    with pytest.warns(EVTWarning, match=r"1991 \(74%\), 1993 \(0%\).*99 in 1991"):
        maxima = block_maxima(series.dropna() if absent else series)
    assert list(maxima.index) == [1990, 1992, 1994, 1995]


@pytest.mark.parametrize("freq", ["YS", "YE", "YS-JUL", "MS", "ME", "W", "QE", "6h"])
def test_whole_years_are_complete_at_any_interval(freq):
    series = noise("1990", "2001-12-31 23:00", freq)
    assert block_maxima(series, min_coverage=1).to_dict() == by_year(series)


def test_annual_values_stay_one_a_year():
    series = noise("1990", "2010", "YS")
    assert block_maxima(series, start_month=10).tolist() == series.tolist()
    assert block_maxima(series.set_axis(series.index.year.rename("year"))).tolist() == series.tolist()
    with pytest.raises(DataError, match="one value a year"):
        block_maxima(series, season="DJF")


def test_the_local_clock_decides_the_year():
    series = noise("2000", "2002-12-31 23:00", "h", tz="Pacific/Auckland")
    series["2001-01-01 00:00"] = 99
    assert block_maxima(series, min_coverage=1).idxmax() == 2001


def test_a_change_of_interval_is_neither_a_gap_nor_extra_time():
    series = pd.concat([noise("1990", "1993-06-30"), noise("1993-07-01", "1995-12-31 23:00", "h")])
    with pytest.warns(EVTWarning, match="between 1 h and 1 d"):
        assert block_maxima(series, min_coverage=1).to_dict() == by_year(series)
    gappy = series.drop(series["1994-03":"1994-03"].index).drop(series["1991-04":"1991-04"].index)
    assert observed_years(gappy.index).sum() * 365.25 == pytest.approx(2191 - 61)


def test_a_thousand_years():
    times = pd.DatetimeIndex(np.arange("0850", "1850", dtype="M8[D]").astype("M8[s]"))
    series = pd.Series(np.random.default_rng(0).normal(size=len(times)), times)
    assert block_maxima(series).to_dict() == by_year(series)
    assert len(decluster(series, 3, "2D")) == len(decluster(series.to_numpy(), 3, 2))
    assert observed_years(noise("1700", "2199-12-31", unit="ns").index).sum() == pytest.approx(500, abs=0.02)


def test_blocks_by_length():
    with pytest.warns(EVTWarning, match=r"3 \(33%\)"):
        assert block_maxima([1, 5, 2, 7, 3, 4, 6], block_size=3).to_dict() == {1: 5, 2: 7}


def test_claims_have_maxima_but_tell_no_exposure(shared_csv):
    losses = timed(shared_csv("danish").set_index("date"))
    assert len(tidy_order(losses)[0]) == len(losses)
    with pytest.warns(EVTWarning, match="irregular"):
        assert block_maxima(losses).to_dict() == by_year(losses)
    with pytest.raises(DataError, match="years="):
        observed_years(losses.index)
    with pytest.raises(DataError, match="give a time"):
        decluster(losses, 10, run=3)


@pytest.mark.parametrize(("freq", "memory", "share"), [("D", 1, 0.01), ("D", 1, 0.55), ("h", 72, 0.03)])
def test_exceedances_alone_tell_no_exposure(freq, memory, share):
    series = noise("1990", "2000", freq).rolling(memory).mean()
    with pytest.raises(DataError, match="years="):
        observed_years(series.index[series > series.quantile(1 - share)])


def test_exposure_leaves_out_scattered_and_long_gaps():
    series = noise("1900", "1999").drop(noise("1920", "1980").index).sample(frac=0.8, random_state=0)
    assert observed_years(series.index.sort_values()).sum() * 365.25 == pytest.approx(len(series))


def test_a_market_is_observed_all_year():
    with pytest.warns(EVTWarning, match="weekdays"):
        assert observed_years(pd.bdate_range("2001", "2010-12-31")).sum() == pytest.approx(10, abs=0.01)


def test_duplicate_stamps():
    series = noise("2000", "2000-12-31")
    extra = pd.Series([series.iloc[0], np.nan, 99], series.index[:3])
    order, notes = tidy_order(both := pd.concat([series, extra]))
    assert sorted(both.iloc[order]) == sorted([*series, 99])
    assert "1 repeated time" in notes[1] and "2 duplicate rows" in notes[2]
    assert [note.kind for note in notes] == ["sorted", "conflict", "left_out"]
    with pytest.warns(EVTWarning, match="several stations"):
        assert block_maxima(both).tolist() == [99]
    assert observed_years(both.index[order]).sum() * 365.25 == pytest.approx(366)


def test_a_storm_at_the_turn_of_the_year_counts_once():
    series = noise("2000", "2001-12-31") * 0
    series[pd.to_datetime(["2000-02-01", "2000-03-01", "2000-12-31", "2001-01-01"])] = [20, 19, 10, 9]
    series[pd.to_datetime(["2001-06-01", "2001-06-03", "2001-06-04"])] = [5, 4, 3]
    assert top_k(series, 2, "3D").to_dict("index") == {2000: {"r1": 20, "r2": 19}, 2001: {"r1": 5, "r2": 3}}


@given(VALUES, st.integers(1, 4), st.integers(0, 8), st.integers(4, 12))
def test_top_k_is_the_greedy_choice_over_the_whole_record(values, k, separation, size):
    values = [1.0, 0.0, 1.0, 0.0, *values]
    events = []
    for i in sorted(np.flatnonzero(~np.isnan(values)), key=lambda i: -values[i]):
        if all(abs(i - j) >= separation for j in events):
            events.append(i)
    expected = {}
    for i in events:
        expected.setdefault(i // size + 1, []).append(values[i])
    with warnings.catch_warnings(action="ignore", category=EVTWarning):
        table = top_k(-np.array(values), k, separation, min_coverage=0, block_size=size, tail="lower")
    assert {b: (-row).dropna().tolist() for b, row in table.iterrows()} == {
        b: v[:k] for b, v in expected.items()
    }


@given(VALUES, st.integers(0, 5))
def test_decluster_matches_a_plain_loop(values, run):
    values, peaks, last = [*values, 7.0], [], -99
    for i, value in enumerate(values):
        if value > 5:
            if i - last > run:
                peaks.append(i)
            elif value > values[peaks[-1]]:
                peaks[-1] = i
            last = i
    assert list(decluster(values, 5, run).index) == peaks


@pytest.mark.parametrize("run", [3, "3", "3D", "72h", pd.Timedelta(days=3), np.timedelta64(3, "D")])
def test_absent_rows_and_clock_changes_do_not_move_clusters(run):
    series = noise("2000", "2030", tz="Europe/Paris")
    series[np.random.default_rng(2).random(len(series)) < 0.15] = np.nan
    expected = decluster(series.to_numpy(), 1, 3).tolist()
    assert decluster(series.dropna(), 1, run).tolist() == expected
    assert extremal_index(series.dropna(), 1, run).clusters == len(expected)


DAILY = noise("2000", "2001-12-31")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: block_maxima([1, 2, 3]), "block_size= .--block-size"),
        (lambda: block_maxima([1, 2, 3], block="month"), "need dates"),
        (lambda: block_maxima(DAILY, 10, block="month"), "yearly blocks"),
        (lambda: block_maxima([], block_size=2), "empty"),
        (lambda: block_maxima(DAILY[:0]), "empty"),
        (lambda: block_maxima(DAILY[:100]), "the best has 27%"),
        (lambda: block_maxima(DAILY[:1]), "single time"),
        (lambda: block_maxima(DAILY, 13), "1 to 12"),
        (lambda: block_maxima(DAILY, min_coverage=90), "between 0 and 1"),
        (lambda: block_maxima(DAILY, season="winter"), "consecutive"),
        (lambda: block_maxima(DAILY, season=[1, 3]), "consecutive"),
        (lambda: block_maxima(DAILY.reset_index()), "pick"),
        (lambda: block_maxima(DAILY.set_axis(DAILY.index.where(DAILY < 3))), "time is missing"),
        (lambda: top_k(DAILY, 400, 1), "lower k"),
        (lambda: decluster(DAILY, 99, 1), "No value is above"),
        (lambda: decluster(DAILY, 1, "soon"), "steps or a time"),
        (lambda: decluster(DAILY, 1, "-1D"), "steps or a time"),
        (lambda: decluster(DAILY, 1, 1.5), "whole number"),
        (lambda: decluster([1, 2], 1, "1D"), "no time index"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(DataError, match=message):
        call()


def test_extremes_keep_their_meaning():
    series = noise("1990", "1999-12-31").rename("flow")
    series.attrs["units"] = "m3/s"
    series["1995-03"] = np.nan

    def meaning(result):
        return {
            key: value for key, value in result.attrs.items() if not key.startswith(("notes", "extracted"))
        }

    low = {"tail": "lower", "units": "m3/s"}
    assert meaning(block_maxima(series, tail="lower")) == low | {"block": "year", "per_year": 1}
    assert meaning(top_k(series, 2, 3, season="JJA", tail="lower")) == low | {
        "name": "flow",
        "block": "season",
        "per_year": 1,
    }
    by_length = block_maxima(np.arange(20), block_size=5)
    assert meaning(by_length) == {"tail": "upper", "block": "block", "block_size": 5}
    assert meaning(decluster(series, -1, 3, tail="lower")) == low | {
        "threshold": -1,
        "observations": 3652 - 31,
        "exceedances": (series < -1).sum(),
        "years": pytest.approx((3652 - 31) / 365.25),
    }
    assert "years" not in decluster(series[series > 2], 3, "3D").attrs


def test_monthly_blocks_match_pandas():
    series = noise("1990-01-20", "1994-12-31")
    with pytest.warns(EVTWarning, match=r"1 month under 90% complete: 1990-01 \(38%\)") as caught:
        minima = block_maxima(series, block="month", tail="lower")
    assert caught[0].message.kind == minima.attrs["notes"][-1].kind == "left_out"
    assert minima.to_dict() == series["1990-02":].resample("MS").min().to_dict()
    assert (minima.attrs["block"], minima.attrs["per_year"]) == ("month", 12)
    # The tail is handed on, so minima of minima are minima.
    assert block_maxima(minima["1991":]).to_dict() == block_maxima(series["1991":], tail="lower").to_dict()
    with pytest.warns(EVTWarning, match="extracted as minima"):
        block_maxima(minima["1991":], tail="upper")
    winter = top_k(series["1991":], 1, 0, season="DJF", block="month")
    monthly = series["1991":].resample("MS").max()
    assert winter["r1"].to_dict() == monthly[monthly.index.month.isin([12, 1, 2])].to_dict()
    assert winter.attrs["per_year"] == 3
    with pytest.raises(DataError, match="less than one value a month"):
        block_maxima(noise("1990", "2000", "QS"), block="month")


@pytest.mark.parametrize("month", [4, 10])
def test_the_start_month_of_annual_peaks_is_named(month):
    offsets = [0, 11, 5, 0, 8, 11, 1, 6, 2, 9]
    times = [pd.Timestamp(1990 + i, month, 15) + pd.DateOffset(months=k) for i, k in enumerate(offsets)]
    peaks = pd.Series(np.arange(10.0), times)
    with pytest.warns(EVTWarning) as caught:
        block_maxima(peaks)
    assert f"start_month={month} " in str(caught[0].message)
    assert block_maxima(peaks, start_month=month).tolist() == peaks.tolist()
