import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from evtbayes import DataError, EVTWarning
from evtbayes.classical import index_flood, lmoments

PERIODS = [2, 10, 50, 100, 1000]


def region(stations=20, years=40, seed=1, ragged=False):
    rng = np.random.default_rng(seed)
    values = stats.genextreme(-0.1, 10, 2).rvs((years, stations), random_state=rng)
    if ragged:
        values[np.arange(years)[:, None] >= rng.integers(10, years, stations)] = np.nan
    return pd.DataFrame(values * rng.uniform(1, 9, stations)).add_prefix("S")


def test_the_swiss_rain_against_lmomrfa(shared_csv):
    found = index_flood(shared_csv("swiss_rain_maxima").set_index("year"), simulations=4000, random_seed=1)
    assert_allclose(found.ratios, [0.22795, 0.2731, 0.20227], atol=1e-5)
    assert_allclose(list(vars(found.growth).values()), [0.7891, 0.27901, 0.15443], atol=1e-5)
    assert_allclose(found.growth_curve(PERIODS), [0.89431, 1.53989, 2.28292, 2.65868, 4.23217], atol=1e-5)
    assert_allclose(found.return_level(100).loc[["S01", "S53"], 100], [80.90885, 160.86737], atol=1e-4)
    assert (found.discordant, round(found.correlation, 4)) == (["S70"], 0.5616)
    assert_allclose(found.heterogeneity, [-1.08677, -1.87765, -2.58114], atol=0.2)
    assert_allclose(found.goodness_of_fit[["glo", "gev", "gno"]], [2.32693, -1.02181, -3.06229], atol=0.2)
    # Z is over a simulated deviation, which lmomRFA's usual 500 regions know to 3.2%.
    assert_allclose(found.goodness_of_fit[["pe3", "gpa"]], [-6.68134, -9.77706], rtol=0.1)
    bounds = found.growth_interval(100, 0.9, random_seed=1)
    # A 5% point of 1,000 simulations is known to 0.067 deviations, ours and theirs alike.
    assert_allclose([bounds.lower, bounds.upper], [2.2973, 3.08436], atol=4 * 0.095 * 0.245)
    assert bounds.se == pytest.approx(0.24474, rel=4 * 0.035)


def test_a_ragged_region_against_the_definitions():
    maxima = region(7, ragged=True)
    found = index_flood(maxima, random_seed=1)
    moments = stats.lmoment(maxima.to_numpy(), nan_policy="omit")
    ratios = np.array([moments[1] / moments[0], *moments[2:]])
    assert_allclose(found.ratios, ratios @ maxima.count() / maxima.count().sum())
    centred = ratios.T - ratios.mean(axis=1)
    distances = np.diag(centred @ np.linalg.inv(np.cov(ratios)) @ centred.T)
    assert_allclose(found.stations["discordancy"], distances * 7 / 18)
    law = stats.genextreme(-found.growth.xi, found.growth.mu, found.growth.sigma)
    assert law.mean() == pytest.approx(1)
    assert_allclose(found.return_level([10, 50]), np.outer(maxima.mean(), law.isf([0.1, 0.02])))
    assert index_flood(maxima.iloc[:, :4], random_seed=1).stations["discordancy"].isna().all()


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("glo", stats.fisk(4)),
        ("gev", stats.genextreme(0.5)),
        ("gno", stats.lognorm(0.7)),
        ("pe3", stats.pearson3(-1.2)),
        ("gpa", stats.genpareto(0.2)),
        ("kappa", stats.kappa4(0.4, 0.1)),
    ],
)
def test_l_kurtosis_against_a_large_ideal_sample(family, law):
    skewness, kurtosis = stats.lmoment(law.ppf((np.arange(200_000) + 0.5) / 200_000))[2:]
    if family == "kappa":
        assert_allclose(lmoments.kappa_shapes(skewness, kurtosis), [-0.1, 0.4], atol=1e-3)
    else:
        assert lmoments.matched(family, skewness)[1] == pytest.approx(kurtosis, abs=2e-4)


def test_sound_regions_have_standard_scores_and_seldom_warn():
    runs = 40
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = [
            index_flood(region(seed=i, ragged=True), simulations=100, random_seed=i) for i in range(runs)
        ]
    scores = np.array([[r.heterogeneity["H1"], r.goodness_of_fit["gev"]] for r in found])
    assert_allclose(scores.mean(axis=0), 0, atol=4 / np.sqrt(runs))
    assert_allclose(scores.std(axis=0), 1, atol=4 / np.sqrt(2 * runs))
    assert len(caught) <= stats.binom.isf(1e-3, runs, 0.06)


def test_a_misplaced_decimal_point_and_a_mixed_region_warn():
    slipped, mixed = region(), region()
    slipped.loc[3, "S7"] *= 10
    mixed.iloc[:, :10] += mixed.iloc[:, :10].mean()
    for maxima, kind, text in ((slipped, "discordant", "S7"), (mixed, "heterogeneous", "H1")):
        with pytest.warns(EVTWarning) as caught:
            index_flood(maxima, random_seed=1)
        assert caught[0].message.kind == kind and text in str(caught[0].message)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x: x["S0"], "years by stations"),
        (lambda x: x.assign(when=np.arange(1950, 1990)), "set_index"),
        (lambda x: x.assign(S2=x["S2"][:4]), "S2 has 4 values"),
        (lambda x: x.assign(S2=-x["S2"]), "S2 has a negative"),
        (lambda x: x.assign(S2=1.0), "S2 are equal"),
        (lambda x: x.rename(columns={"S1": "S0"}), "named S0"),
    ],
)
def test_refusals(spoil, cause):
    with pytest.raises(DataError, match=cause):
        index_flood(spoil(region()))
