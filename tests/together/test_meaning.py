"""Extremes keep their meaning through joins and arithmetic, or say that they have lost it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import evtbayes as eb
from evtbayes.records import block_maxima
from evtbayes.records.meaning import tail_of
from tests.together.records import DAYS, excesses, kinds

FLOWS = pd.DataFrame(np.random.default_rng(71).lognormal(3, 0.4, (DAYS.size, 4)), DAYS, list("ABCD"))
FIELD = xr.DataArray(excesses(2, (DAYS.size, 3)), {"time": DAYS.to_numpy(), "site": [0, 1, 2]})
WARMING = pd.DataFrame({"gmst": np.linspace(0, 1, 50)}, pd.RangeIndex(1971, 2021, name="year"))


@pytest.mark.parametrize(
    "join",
    [
        lambda each: pd.concat(each, axis=1),
        pd.DataFrame,
        lambda each: each["A"].to_frame().join(each["B"]),
        lambda each: WARMING.join(each["B"])["B"],
        lambda each: pd.concat(each, axis=1).loc[1990:2010, "C"],
    ],
)
def test_joined_minima_stay_minima(join):
    lows, highs = ({s: block_maxima(FLOWS[s], tail=tail) for s in FLOWS} for tail in ("lower", "upper"))
    assert tail_of(join(lows), None)[0] == "lower"
    assert tail_of(join(lows), "lower") == ("lower", [])
    assert tail_of(join(highs), None) == tail_of(-join(lows), None) == ("upper", [])


def test_a_table_of_stations_is_cut_station_by_station():
    ragged = FLOWS.copy()
    ragged.loc[:"1989", "A"] = ragged.loc["2000-03":"2000-08", "B"] = np.nan
    with pytest.warns(eb.EVTWarning, match="B: Left out 1 year") as caught:
        lows = block_maxima(ragged, tail="lower")
    expected = ragged.groupby(DAYS.year).min()
    expected.loc[2000, "B"] = np.nan
    np.testing.assert_array_equal(lows, expected)
    assert kinds(caught) == ["left_out"]
    assert [tail_of(x, None) for x in (lows, lows["C"], lows[["B", "D"]], 2 * lows)] == [("lower", [])] * 4
    assert [tail_of(x, None) for x in (-lows, -lows["C"])] == [("upper", [])] * 2
    highs = block_maxima(FLOWS)
    assert [tail_of(highs[station], None) for station in highs] == [("upper", [])] * 4
    levels = eb.Regional(lows).fit(250, random_seed=1).return_level(100)["estimate"].values
    assert (levels < lows.quantile(0.1).to_numpy()).all()


@pytest.mark.parametrize("change", [lambda x: x, lambda x: x.isel(site=[1]), lambda x: x.T.astype("f4")])
def test_a_negated_field_turns_its_tail(change, tmp_path):
    block_maxima(-FIELD, tail="lower").rename("x").to_netcdf(tmp_path / "lows.nc")
    lows = change(xr.load_dataarray(tmp_path / "lows.nc"))
    assert (tail_of(lows, None), tail_of(-lows, None)) == (("lower", []), ("upper", []))


def test_a_negated_field_gives_the_levels_of_its_maxima():
    ours, plain = (
        eb.fit_grid(maxima, "year", 100, random_seed=1)["mle"]
        for maxima in (-block_maxima(-FIELD, tail="lower"), block_maxima(FIELD))
    )
    xr.testing.assert_allclose(ours, plain)


def test_a_lazy_field_that_has_changed_asks_for_its_tail():
    lows = block_maxima(FIELD.chunk(site=1), tail="lower")
    assert tail_of(lows, None) == ("lower", [])
    assert [note.kind for note in tail_of(-lows, None)[1]] == ["tail_conflict"]


def test_converted_values_lose_their_old_units():
    flow = FLOWS["A"].copy()
    flow.attrs["units"] = "cfs"
    maxima = block_maxima(flow)
    converted = maxima * 0.0283
    assert [eb.BlockMaxima(y).observations.units for y in (maxima, maxima[5:], converted)] == [
        "cfs",
        "cfs",
        "",
    ]
    converted.attrs["units"] = "m3/s"
    assert eb.BlockMaxima(converted).observations.units == "m3/s"


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.design_level(50, 0.1),
        lambda fit: fit.layer_premium(10, 90, per="year"),
        lambda fit: fit.largest_claims(1),
    ],
)
def test_blocks_of_unknown_length_are_not_called_years(ask, recwarn):
    maxima = block_maxima(FLOWS["A"].to_numpy()[:14_600], block_size=365)
    ask(eb.BlockMaxima(maxima, per_year=1).fit(250, random_seed=1))
    assert kinds(recwarn) == []
    ask(eb.BlockMaxima(maxima).fit(250, random_seed=1))
    assert kinds(recwarn) == ["not_years"]
