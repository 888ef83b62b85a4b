"""An answer, and its guards, belong to the place where it is asked."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import evtbayes as eb
from evtbayes.answers.places import counterpart, default_place, named_place
from tests.cli.conftest import command  # noqa: F401
from tests.together.records import DAYS, GMST, covers, event_dates, excesses, kinds

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
SEASON = "1 + cos(2 * pi * (month - 1) / 12)"
MONTHS = pd.DataFrame({"month": DAYS.month}, DAYS)


@pytest.mark.parametrize(("inflation", "growth"), [(0.04, 0), (0, 0.08), (0.03, -0.06)])
def test_one_claims_premium_follows_the_share_of_large_claims(inflation, growth):
    dates = event_dates(1, 500 * np.exp(growth * np.arange(-10, 10)), 2001)
    age = dates.year + dates.day_of_year / 365 - 2001
    claims = pd.Series(np.exp(inflation * age) * np.random.default_rng(2).random(age.size) ** -0.5, dates)
    fit, years = eb.Peaks(claims, 5, years=20, rate="1 + year").fit(500, random_seed=1), np.array([0.5, 19.5])
    premium = fit.layer_premium(10, 6, at={"year": 2001 + years})
    assert covers(premium, np.exp(2 * inflation * years) * (1 / 6 - 1 / 16))
    assert (premium["upper"] / premium["lower"] < 1.8).all()


@pytest.fixture(scope="module")
def rising():
    """From 0.4 peaks a year in 1961 to 7 in 2020."""
    dates = event_dates(1, 7 * np.exp(0.05 * np.arange(-59, 1)), 1961).insert(0, pd.Timestamp("1961"))
    peaks = pd.Series(10 + excesses(2, dates.size), dates)
    return eb.Peaks(peaks, 10, years=60, rate="1 + year").fit(500, random_seed=1)


@pytest.mark.parametrize("estimator", [lambda fit: fit, lambda fit: fit.model.mle()])
def test_guards_use_the_rate_at_the_place(rising, estimator):
    result = estimator(rising)
    assert result.largest_claims(2, at={"year": 2020.5})["estimate"] > 20
    with pytest.raises(eb.DataError, match="peaks a year"):
        result.largest_claims(2, at={"year": [1965.5, 2020.5]})
    # The record as a whole has 2.3 peaks a year, which is too few for this.
    assert covers(result.return_level(0.3, at={"year": 2020.5}), 10 + 80 * (2.1**0.1 - 1))
    with pytest.raises(eb.DataError, match="too short"):
        result.return_level(0.3, at={"year": 1965.5})


def test_expected_shortfall_is_refused_in_a_quiet_season():
    scale = 8 * np.exp(0.4 * np.cos(2 * np.pi * (DAYS.month - 1) / 12))
    rain = pd.Series(np.random.default_rng(1).exponential(scale), DAYS)
    fit = eb.Peaks(rain, 30, data=MONTHS, sigma=SEASON, rate=SEASON).fit(500, random_seed=1)
    assert covers(fit.expected_shortfall(0.95, at={"month": 1}), scale[0] * (1 - np.log(0.05)))
    with pytest.raises(eb.DataError, match="where it is asked"):
        fit.expected_shortfall(0.98, at={"month": 7})


def test_a_premium_is_guarded_by_the_stations_own_values():
    sizes = np.array([10, 30, 100, 300, 1000])
    fit = eb.Regional(pd.DataFrame(sizes * np.random.default_rng(1).gumbel(1, 0.2, (40, 5)))).fit(
        250, random_seed=1
    )
    assert covers(fit.layer_premium(5, 12, per="year", at={"station": 0}), 2 * (np.exp(-1) - np.exp(-3.5)))
    with pytest.raises(eb.DataError, match="cannot count values short of"):
        fit.layer_premium(5, 12, per="year", at={"station": 4})


@pytest.mark.parametrize("season", [0, 3])
def test_a_threshold_follows_its_covariate(season):
    gmst = ((DAYS.year - 1981) / 39).to_numpy().round(3)
    threshold = 29 + 2 * gmst + season * np.cos(2 * np.pi * DAYS.month / 12).to_numpy()
    heat = pd.Series(threshold - 9 + excesses(1, DAYS.size, 3, -0.1), DAYS)
    tail = eb.Peaks(heat, threshold, data={"gmst": gmst}, sigma="1 + gmst").density.tail
    today = default_place(tail)
    for value in (0, 0.1234, 2.5):
        for place in (counterpart(tail, today, {"gmst": value}), named_place(tail, {"gmst": value})):
            change = place.table["threshold"].to_numpy() - today.table["threshold"].to_numpy()
            assert change == pytest.approx(2 * (value - 1), abs=1e-6)


def test_a_threshold_that_follows_loosely_says_so():
    rng, gmst = np.random.default_rng(1), np.linspace(0, 1, 2000)
    threshold = 10 + gmst + rng.normal(0, 2, 2000)
    peaks = threshold - 5 + excesses(1, 2000)
    tail = eb.Peaks(peaks, threshold, 50, data={"gmst": gmst}, sigma="1 + gmst").density.tail
    with pytest.warns(eb.EVTWarning, match="only loosely"):
        named_place(tail, {"gmst": 2.0})


def test_the_latest_year_is_found_in_any_order(tmp_path, command):  # noqa: F811
    values = 30 + 4 * GMST + np.random.default_rng(1).gumbel(0, 2, 60)
    table = pd.DataFrame({"heat": values, "gmst": GMST}, pd.RangeIndex(1961, 2021, name="year"))
    table.sample(frac=1, random_state=1).to_csv(tmp_path / "heat.csv")
    printed = command(f"fit {tmp_path}/heat.csv --column heat --mu 1+gmst --json")
    assert printed["return_levels"][0]["at"] == {"gmst": pytest.approx(1.44)}
    fit = eb.BlockMaxima(table["heat"][::-1], data=table[::-1], mu="1 + gmst").fit(100, random_seed=1)
    assert "gmst = 1.44" in eb.plots.return_level_data(fit).fitted.attrs["notes"][0]


def test_draws_by_month_are_pooled_into_a_year_everywhere(tmp_path, command):  # noqa: F811
    draws = np.random.default_rng(1).normal([10.0] * 11 + [20], 0.01, (4, 200, 12))
    fit = eb.from_draws(
        xr.DataArray(draws, {"month": range(1, 13)}, ("chain", "draw", "month")), 1, 0, per_year=12
    )
    fit.save(tmp_path / "fit.nc")
    (row,) = command(f"show {tmp_path}/fit.nc --periods 100 --json")["return_levels"]
    assert row["annual"] and row["estimate"] == pytest.approx(20 - np.log(-np.log(0.99)), abs=0.01)
    with pytest.warns(eb.EVTWarning) as caught:
        fit.return_level(100)
    assert kinds(caught) == ["one_season"]


def test_a_season_without_peaks_is_still_part_of_the_year():
    wet = DAYS.month.isin([11, 12, 1, 2])
    seasons = np.where(wet, "wet", np.where(DAYS.month.isin([6, 7]), "dry", "mild"))
    rain = pd.Series(
        np.random.default_rng(1).exponential(pd.Series(seasons).map({"wet": 10, "mild": 6, "dry": 1})), DAYS
    )
    fit = eb.Peaks(rain, 35, family="exponential", data={"s": seasons}, sigma="s", rate="s").fit(
        500, random_seed=1
    )
    # The other seasons add under 1% to the count of the 120 wet days.
    assert covers(fit.return_level(100, over={"s": seasons[:365]}), 10 * np.log(120 * 100))
    with pytest.raises(eb.DataError, match="No peak fell at s = dry"):
        fit.return_level(100, at={"s": "dry"})


def test_a_negative_level_that_falls_has_no_double_negative(tmp_path):
    cold = -np.exp(0.2 * GMST) * np.random.default_rng(1).gumbel(30, 2, 60)
    fit = eb.BlockMaxima(cold, tail="lower", data={"gmst": GMST}, scale_by="gmst").fit(100, random_seed=1)
    fit.report(tmp_path / "cold.html", 100, event=-45, against={"gmst": 0})
    share = re.search(r"An equally rare.*?, or (\S+?)%.*? lower", (tmp_path / "cold.html").read_text())[1]
    assert float(share) == pytest.approx(100 * np.expm1(0.2 * 1.44), abs=15)


def test_scaling_by_a_covariate_far_from_zero_is_refused_with_its_cure():
    rain = np.exp(0.2 * GMST) * np.random.default_rng(1).gumbel(30, 3, 60)
    with pytest.raises(eb.DataError, match=r"scale_by='center\(g\)'"):
        eb.BlockMaxima(rain, data={"g": GMST + 1e4}, scale_by="g")
    near, far = (
        eb.BlockMaxima(rain, data={"g": GMST + shift}, scale_by=formula)
        .mle()
        .return_level(100, at={"g": shift})
        for shift, formula in ((0, "g"), (1e4, "center(g)"))
    )
    xr.testing.assert_allclose(near.drop_vars("g"), far.drop_vars("g"), rtol=1e-3)
