"""Peaks of a raw series: exposure, clusters and the threshold."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import evtbayes as eb
from tests.monte_carlo import assert_quantiles, draws_of
from tests.reference import DANISH, RAIN

DAILY = RAIN.set_axis(pd.date_range("1914-01-01", periods=len(RAIN)))


def test_gaps_are_not_observed_time():
    assert eb.Peaks(DAILY, 30).years == pytest.approx(len(RAIN) / 365.25, rel=1e-4)
    gap = (DAILY.index.year >= 1930) & (DAILY.index.year < 1940)
    absent = eb.Peaks(DAILY[~gap].sample(frac=1, random_state=1), 30)
    with pytest.warns(eb.EVTWarning, match="3,652 missing"):
        blank = eb.Peaks(DAILY.mask(gap), 30)
    assert absent.years == pytest.approx(blank.years) == pytest.approx((~gap).sum() / 365.25, rel=1e-4)
    np.testing.assert_array_equal(absent.values, blank.values)


def test_duplicate_rows_count_once():
    model = eb.Peaks(pd.concat([DAILY, DAILY[:500]]), 30)
    assert model.values.size == 152 and "Left out 500 duplicate rows." in model.notes


def test_rate_posteriors_are_conjugate():
    p = [0.025, 0.5, 0.975]
    series = eb.Peaks(RAIN, 30, 365).fit(random_seed=1)
    assert_quantiles(draws_of(series, "zeta"), stats.beta.ppf(p, 152.5, 17531 - 152 + 0.5))
    np.testing.assert_allclose(draws_of(series, "rate"), 365 * draws_of(series, "zeta"))
    alone = eb.Peaks(DANISH[DANISH > 10], 10, years=11).fit(random_seed=1)
    assert_quantiles(draws_of(alone, "rate"), stats.gamma.ppf(p, 109.5) / 11)


def test_clusters_are_warned_of_and_removed():
    echoing = np.repeat(RAIN.to_numpy(), 3)
    with pytest.warns(eb.EVTWarning, match="clusters.*run="):
        eb.Peaks(echoing, 30, 3 * 365)
    ours, plain = eb.Peaks(echoing, 30, 3 * 365, run=3).mle(), eb.Peaks(DAILY, 30, 365, run="1D").mle()
    assert ours.params.to_numpy() == pytest.approx(plain.params.to_numpy())
    assert ours.params["zeta"] == pytest.approx(152 / 17531)
    assert ours.params["rate"] < 365 * ours.params["zeta"]


def test_newlyn_clusters(shared_csv):
    assert eb.Peaks(shared_csv("newlyn")["surge"], 0.322, run=10).values.size == 35


def test_an_automatic_threshold_is_declared():
    with pytest.warns(eb.EVTWarning, match="(?i)chosen from the data"):
        fit = eb.Peaks(DANISH, "auto", years=11).fit(random_seed=1)
    assert fit.model.threshold == eb.records.select_threshold(DANISH).threshold
    assert "from the data" in fit.warnings[0]


def test_a_time_index_gives_the_year_as_a_covariate():
    year = pd.DataFrame({"year": 1914 + np.arange(len(RAIN)) / 365.25})
    ours, given = (eb.PointProcess(DAILY, 30, data=data, mu="year").mle() for data in (None, year))
    assert ours.params["mu_year"] == pytest.approx(given.params["mu_year"], abs=0.01 * given.se["mu_year"])


@pytest.mark.parametrize(
    ("make", "doubt"),
    [
        (lambda: eb.Peaks(DAILY[DAILY > 30], 28, years=48), "cut off"),
        (lambda: eb.Peaks(DAILY[DAILY.index.month > 3], 30), "gaps.*years="),
        (lambda: eb.Peaks(DAILY, 30, per_year=12), "dates span"),
        (lambda: eb.Peaks(DAILY[DAILY > 30], 30, years=48).mle().quantile(0.99), "one exceedance"),
        (
            lambda: (
                eb.PointProcess(DAILY[:4000], 25, mu="year")
                .mle()
                .return_level(1.2, at={"year": [1500, 2300]}, method="delta")
            ),
            "short of 25",
        ),
    ],
)
def test_doubtful_records_and_questions(make, doubt):
    with pytest.warns(eb.EVTWarning, match=doubt):
        make()


def test_sound_records_raise_no_doubt(recwarn):
    eb.Peaks(DAILY[DAILY > 30], 30, years=48)
    eb.Peaks(
        DANISH.set_axis(pd.date_range("1980", periods=len(DANISH)).repeat(2)[: len(DANISH)]), 10, years=3
    )
    assert not recwarn
