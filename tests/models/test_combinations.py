"""Options together, and records in the forms in which they really come."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import evtbayes as eb
from evtbayes import records

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
DAYS = pd.date_range("1980-01-01", "1999-12-31")
STEADY = pd.Series(np.random.default_rng(1).exponential(10, DAYS.size), DAYS)
MONTHLY = STEADY.resample("MS").max()
EVENTS = STEADY[STEADY > 30]


def kinds(model):
    return [message.kind for message in model.warnings]


def level(model, **where):
    return model.mle().return_level(100, method="delta", **where)["estimate"].item()


@pytest.mark.parametrize("formula", ["name", "C(month)", "bs(month, df=3)"])
def test_a_season_without_peaks_does_not_stop_the_answers(formula):
    data = pd.DataFrame({"month": DAYS.month, "name": DAYS.month_name()}, DAYS)
    x = STEADY.where(DAYS.month.isin([2, 3, 4, 5]), 0)
    model, peaks = eb.Peaks(x, 25, data=data, sigma=formula), x > 25
    alone = eb.Peaks(x[peaks].to_numpy(), 25, years=20, data=data[peaks], sigma=formula)
    march = {"month": 3, "name": "March"}
    assert level(model, at=march) == pytest.approx(level(alone, at=march), rel=1e-4)
    assert model.density.tail.seasons.iloc[:, 0].nunique() == 4


@pytest.mark.parametrize(
    "monthly",
    [
        MONTHLY.set_axis(MONTHLY.index.strftime("%Y-%m-%d")),
        MONTHLY.set_axis(MONTHLY.index.strftime("%Y-%m")),
        MONTHLY.set_axis(MONTHLY.index.date),
        STEADY.groupby([DAYS.year, DAYS.month]).max(),
        xr.DataArray(MONTHLY.to_numpy(), {"time": ("row", MONTHLY.index)}, "row"),
        MONTHLY[(np.arange(240) % 7 > 0) | (MONTHLY.index.year == 1990)],
    ],
    ids=["days as text", "months as text", "date objects", "two levels", "coordinate", "gaps"],
)
def test_months_are_known_however_they_are_labelled(monthly):
    model = eb.BlockMaxima(monthly)
    assert "per_year=12" in model.warnings[0] and model.observations.period_unit == "block"


def test_water_years_are_not_taken_for_months():
    labels = [f"{year}-{(year + 1) % 100:02d}" for year in range(1990, 2010)]
    assert eb.BlockMaxima(pd.Series(MONTHLY.to_numpy()[:20], labels)).observations.period_unit == "year"


def test_negated_minima_are_maxima_under_new_labels_too():
    minima = records.block_maxima(np.log(STEADY), tail="lower")
    for negated in ((5 - 2 * minima).reset_index(drop=True), -xr.DataArray(minima)):
        model = eb.BlockMaxima(negated)
        assert model.observations.tail == "upper" and "tail_conflict" not in kinds(model)
    unclear = (5 - 2 * minima).sort_values(ignore_index=True)[1:]
    assert "tail_conflict" in kinds(eb.BlockMaxima(unclear))
    assert "tail_conflict" not in kinds(eb.BlockMaxima(unclear, tail="upper"))


@pytest.mark.parametrize("labels", ["dates", "data"])
def test_a_history_may_not_count_the_gauged_years_again(labels):
    y = STEADY[STEADY.groupby(DAYS.year).idxmax()]
    given = {"y": y} if labels == "dates" else {"y": y.values, "data": {"year": y.index.year}, "mu": "year"}
    with pytest.raises(eb.DataError, match="the gauged record"):
        eb.BlockMaxima(**given, history=records.history(1900, 1999, 90, {1920: 95}))
    # The last date may be of the next water year.
    model = eb.BlockMaxima(**given, history=records.history(1900, 1979 + (labels == "dates"), 90, {1920: 95}))
    assert len(model.observations.values) == 100 + (labels == "dates")


def test_a_shifted_year_is_not_mixed_with_the_calendars():
    y, history = records.block_maxima(STEADY), records.history(1900, 1979, 90, {1920: 95})
    for values in (y, y.to_numpy()):
        with pytest.raises(eb.DataError, match="not the calendar year"):
            eb.BlockMaxima(values, data={"year": np.arange(20)}, mu="year", history=history)
    with pytest.raises(eb.DataError, match="not the calendar year"):
        eb.Peaks(EVENTS, 30, years=20, data={"year": EVENTS.index.year - 1980}, rate="year")


def test_a_rate_in_whole_years_is_that_of_the_whole_year():
    years = EVENTS.index.year
    dated = eb.Peaks(EVENTS, 30, years=20, data={"year": years}, rate="year")
    labelled = eb.Peaks(EVENTS.set_axis(years.rename("year")), 30, rate="year")
    np.testing.assert_allclose(dated.mle().params, labelled.mle().params, rtol=1e-4)


def test_events_that_fill_only_part_of_a_year_warn():
    assert "record_length" in kinds(eb.Peaks(EVENTS["1980-10":"1986-03"], 30, rate="year"))
    assert not eb.Peaks(EVENTS, 30, rate="year").warnings


def test_a_threshold_that_is_passed_unevenly_warns_and_the_advice_is_right():
    late = DAYS.month > 6
    thresholds, year = np.where(late, 25, 45), {"threshold": [45, 25], "late": [False, True]}
    assert "PointProcess" in eb.Peaks(STEADY, thresholds).warnings[0]
    for model in (
        eb.Peaks(STEADY, thresholds, data={"late": late}, rate="late", xi=0),
        eb.PointProcess(STEADY, thresholds, xi=0),
    ):
        found = model.mle().return_level(100, 0.999, over=year, method="delta")
        assert found["lower"] < 10 * np.log(36_525) < found["upper"] and not model.warnings


def test_a_varying_threshold_moves_to_the_boundary_of_the_rounding_in_questions_too():
    mle = eb.Peaks(5 * (STEADY / 5).round(), np.where(DAYS.day > 15, 30, 35), rounding=5).mle()
    p = mle.params
    found = mle.return_level(100, at={"threshold": [30, 32.5]}, method="delta")["estimate"]
    np.testing.assert_allclose(found, stats.genpareto.isf(0.01 / p["rate"], p["xi"], 32.5, p["sigma"]))


@pytest.mark.parametrize(("step", "origin"), [(0.1, 273.15), (0.01, 0), (0.01, 273.15)])
def test_rounding_in_single_precision(step, origin):
    x = (origin + step * (STEADY / step).round()).astype("float32")
    for threshold in origin + np.arange(30, 31, 0.2):
        model = eb.Peaks(x, threshold, rounding="auto")
        assert model.observations.rounding == step
        assert model.threshold == pytest.approx(threshold + step / 2, abs=step / 50)


def test_a_step_that_the_values_do_not_have_warns():
    assert kinds(eb.Peaks(STEADY.round(1), 30, rounding=5)) == ["rounding"]
    assert not eb.Peaks((0.254 * (STEADY / 0.254).round()).round(1), 30, rounding=0.254).warnings


def test_no_threshold_is_under_the_bound_of_censoring():
    detected = STEADY.where(STEADY > 35, 0)
    with pytest.raises(eb.DataError, match="Move the threshold"):
        eb.Peaks(detected, 25, censor_below=35)
    assert eb.Peaks(detected.round(), 35, censor_below=35, rounding=1).threshold == 35.5
    assert eb.Peaks(STEADY, "average", censor_below=35).threshold_weights.index.min() >= 35


def test_hundreds_of_largest_claims_over_a_year():
    mle = eb.Peaks(STEADY.to_numpy(), 0, years=10, data={"z": DAYS.day}, sigma="z").mle()
    at, over = (mle.largest_claims(200, method="delta", **{key: {"z": 9}}) for key in ("at", "over"))
    assert over["estimate"].item() == pytest.approx(at["estimate"].item(), rel=1e-6)


@pytest.mark.parametrize(("family", "tail"), [("gpd", "upper"), ("frechet", "lower")])
def test_the_design_level_of_single_draws(family, tail):
    fit = eb.TruncatedSample(STEADY.to_numpy()[:60], family, tail=tail).fit(100, random_seed=1)
    named, found = fit.posterior.named, fit.design_level(2, 0.5).item()
    if family == "gpd":
        spared = stats.genpareto.cdf(found, named["xi"], 0, named["sigma"])
    else:
        spared = stats.invweibull.sf(found, named["shape"], 0, named["scale"])
    assert (spared**2).mean() == pytest.approx(0.5, rel=1e-4)


@pytest.mark.parametrize(("sign", "tail"), [(1, "upper"), (-1, "lower")])
def test_a_years_end_point_is_that_of_its_most_extreme_season(sign, tail):
    z = np.arange(60) % 2
    y = sign * stats.genextreme.rvs(0.3, 5 * z, random_state=1)
    fit = eb.BlockMaxima(y, tail=tail, data={"z": z}, mu="z", xi=-0.3).fit(100, random_seed=1)
    assert fit.endpoint(over={"z": [0, 1]})["estimate"] == fit.endpoint(at={"z": 1})["estimate"]


def test_clusters_of_low_values_mirror_those_of_high_ones():
    high, low = (
        eb.Peaks(sign * STEADY.round(), sign * 30, run=3, rounding=1, tail=tail).observations.interval
        for sign, tail in ((1, "upper"), (-1, "lower"))
    )
    np.testing.assert_array_equal(low, -high[::-1])


def test_the_chance_of_one_value_follows_a_modelled_rate():
    late = DAYS.month > 6
    x = STEADY * np.where(late, 1.5, 1)
    mle = eb.Peaks(x, 30, data={"late": late}, rate="late").mle()
    found = mle.exceedance_probability(30, at={"late": [False, True]}, method="delta")["estimate"]
    np.testing.assert_allclose(found[0], [(x[~late] > 30).mean(), (x[late] > 30).mean()], rtol=1e-4)
