import numpy as np
import pandas as pd
import pytest
from scipy import stats

import evtbayes as eb
from tests.catalogue import MAXIMA, YEARS
from tests.monte_carlo import LIMIT, draws_of

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")


def test_simulated_coefficients_are_recovered():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"year": rng.uniform(1900, 2020, 1500), "site": rng.choice(["a", "b"], 1500)})
    data["co2"] = 300 + 0.8 * (data["year"] - 1900) + rng.normal(0, 3, 1500)
    truth = {"mu_intercept": -40, "mu_year": 0.02, "mu_co2": 0.05, "mu_site[T.b]": 2}
    truth |= {"log_sigma_intercept": -9.5, "log_sigma_year": 0.005, "xi": 0.15}
    mu = -40 + 0.02 * data["year"] + 0.05 * data["co2"] + 2 * (data["site"] == "b")
    y = stats.genextreme.rvs(-0.15, mu, np.exp(-9.5 + 0.005 * data["year"]), random_state=rng)
    model = eb.BlockMaxima(y, data=data, mu="year + co2 + site", sigma="year")
    summary, mle = model.fit(draws=300, sampler="direct", random_seed=1).summary(), model.mle()
    for name, value in truth.items():
        assert abs(summary.loc[name, "mean"] - value) < LIMIT * summary.loc[name, "sd"]
        assert abs(mle.params[name] - value) < LIMIT * mle.se[name]


@pytest.mark.parametrize(
    ("one", "same"),
    [
        ("year + I(year**2)", "poly(year, 2)"),
        ("year", "I(1e6 * (year - 1990))"),
        ("site", "0 + C(site)"),
        ("bs(year, df=3)", "year + I(year**2) + I(year**3)"),
    ],
)
def test_the_same_span_gives_the_same_levels(one, same):
    at = {"year": [1975, 2010], "site": ["c", "a"]}
    fits = [eb.BlockMaxima(MAXIMA, data=YEARS, mu=formula).mle() for formula in (one, same)]
    a, b = (fit.return_level([10, 100], at=at, method="delta") for fit in fits)
    assert a["upper"].dims == ("period", "at")
    np.testing.assert_allclose(a["upper"], b["upper"], rtol=1e-4)


def test_levels_at_covariates_and_design_levels_over_a_path():
    fit = eb.BlockMaxima(MAXIMA + 0.3 * np.arange(60), data=YEARS, mu="1 + year").fit(random_seed=1)
    path = np.arange(2020, 2050)
    mu = draws_of(fit, "mu_intercept") + draws_of(fit, "mu_year") * path[:, None, None]
    law = stats.genextreme(-draws_of(fit, "xi"), mu, draws_of(fit, "sigma"))
    levels = fit.return_level(100, at=pd.DataFrame({"year": path}))
    np.testing.assert_allclose(levels["estimate"][0], np.median(law.isf(0.01), axis=(1, 2)))
    np.testing.assert_array_equal(levels["year"], path)
    design = fit.design_level(30, 0.05, at={"year": path}).item()
    assert 1 - law.cdf(design).prod(axis=0).mean() == pytest.approx(0.05, rel=1e-6)
    with pytest.raises(eb.DataError, match="each of the 50 years"):
        fit.design_level(50, 0.05, at={"year": path})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mu": "yaer"}, "'yaer'.*no such column.*year, site"),
        ({"mu": "y ~ year"}, "right-hand side"),
        ({"mu": "year +* ("}, "Cannot read"),
        ({"mu": "0 + year"}, "intercept"),
        ({"mu": "year + I(2 * year)"}, "cannot be told apart"),
        ({"mu": "log(year - 2000)"}, "not finite"),
        ({"mu": 3.0}, "formulas"),
        ({"mu": "year + year**2"}, "Wrap it"),
        ({"mu": "(year - 1950)"}, "Wrap it"),
        ({"mu": "sin(2 * pi * year)"}, "rounding"),
        ({"xi": "year", "family": "gumbel"}, "no xi"),
        ({"mu": "year", "data": YEARS[:9]}, "9 rows"),
        ({"mu": "year", "data": None}, "data="),
        ({"mu": "year", "data": YEARS.where(YEARS["year"] > 1961)}, "2 missing values"),
        ({"mu": "year", "data": YEARS.astype(str)}, "numbers as text"),
        ({"mu": "I(open('file', 'w'))"}, "not allowed"),
        ({"mu": "I(year.__class__)"}, "not allowed"),
        ({"mu": "I(np.load('file'))"}, "not allowed"),
        ({"mu": "I([x for x in year])"}, "not allowed"),
        ({"mu": "I(year * 9**9**9)"}, "not allowed"),
        ({"mu": "bs(year, df=10**9)"}, "not allowed"),
    ],
)
def test_bad_formulas(options, cause):
    with pytest.raises(eb.DataError, match=cause):
        eb.BlockMaxima(MAXIMA, **({"data": YEARS} | options))


@pytest.mark.parametrize(
    ("at", "cause"),
    [
        (None, "at="),
        ({"year": 1990}, "'site'"),
        ({"year": 1990, "site": "z"}, "level"),
        ({"year": 2100, "site": "a"}, "Cannot evaluate"),
        ({"year": "1990", "site": "a"}, "text"),
    ],
)
def test_bad_at(at, cause):
    mle = eb.BlockMaxima(MAXIMA, "gumbel", data=YEARS, mu="bs(year, df=3) + site").mle()
    with pytest.raises(eb.DataError, match=cause):
        mle.return_level(100, at=at)


def test_covariates_follow_their_values_past_missing_ones():
    y = np.where(np.arange(60) % 7 == 0, np.nan, MAXIMA)
    gappy = eb.BlockMaxima(y, data=YEARS, mu="year").mle()
    assert gappy.loglik == eb.BlockMaxima(y[y > 0], data=YEARS[y > 0], mu="year").mle().loglik
