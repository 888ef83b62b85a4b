"""Rounding, and the noise of arithmetic, at a threshold or a bound."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import evtbayes as eb
from tests.together.records import GMST, covers, excesses, kinds

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
TENTHS = (10 * excesses(1, 5000)).round()


@given(st.integers(50, 250), st.sampled_from([None, 0.1]), st.sampled_from([None, 2]))
def test_a_hair_over_the_threshold_is_not_over_it(tenths, rounding, run):
    noisy, exact = (
        eb.Peaks(x, tenths / 10, 100, rounding=rounding, run=run) for x in (TENTHS * 0.1, TENTHS / 10)
    )
    assert noisy.values == pytest.approx(exact.values)
    assert noisy.observations.exceedances == tenths_over(tenths)
    assert eb.records.decluster(TENTHS * 0.1, tenths / 10, 0).size == tenths_over(tenths)


def tenths_over(limit):
    return np.count_nonzero(limit < TENTHS)


@given(st.integers(3, 60))
def test_a_hair_over_a_bound_is_at_it(tenths):
    model = eb.BlockMaxima(TENTHS * 0.1, censor_below=tenths / 10)
    assert model.observations.censored_below.sum() == TENTHS.size - tenths_over(tenths)


@pytest.mark.parametrize("capped_first", [False, True])
def test_a_cap_on_rounded_values(capped_first):
    """The mask may be of the recorded values, or of the true ones."""
    law = stats.genextreme(0.05, 60, 8)
    true = law.rvs(20_000, random_state=1)
    recorded = np.minimum(5 * (true / 5).round(), 75)
    model = eb.BlockMaxima(recorded, rounding=5, censored=(true if capped_first else recorded) >= 75)
    assert set(model.observations.at_least[model.observations.censored]) == {75 if capped_first else 72.5}
    assert capped_first or covers(model.mle().return_level(100, method="delta"), law.ppf(0.99))


def test_the_chance_of_a_year_that_is_recorded_as_dry():
    lows = np.maximum(5 - np.random.default_rng(1).gumbel(2, 2, 4000), 0).round()
    fit = eb.BlockMaxima(lows, tail="lower", censor_below=0, rounding=1).fit(250, random_seed=1)
    chance = stats.gumbel_r.sf(4.5, 2, 2)
    assert covers(fit.exceedance_probability(0, per="year"), chance)
    assert covers(fit.return_period(0), 1 / chance)
    assert fit.return_level(1.1 / chance)["estimate"] == 0 < fit.return_level(0.9 / chance)["estimate"]


def test_an_attribution_stops_at_the_bound():
    lows = np.maximum(8 - 4 * GMST - np.random.default_rng(4).gumbel(2, 2, 60), 0)
    model = eb.BlockMaxima(lows, tail="lower", censor_below=0, data={"g": GMST}, mu="1 + g")
    for result in (model.fit(250, random_seed=1), model.mle()):
        with pytest.warns(eb.EVTWarning) as caught:
            change = result.attribution(0.5, {"g": 0}, {"g": 1.4})["estimate"].sel(quantity="change")
        assert change == pytest.approx(0.5) and "at_bound" in kinds(caught)


@pytest.mark.parametrize(("true_bound", "advice"), [(9.5, "by -0.5"), (10, None), (10.5, "by +0.5")])
def test_a_truncation_of_rounded_values_is_noticed(true_bound, advice):
    true = np.random.default_rng(1).gumbel(10, 3, 8000)
    recorded = true[true > true_bound].round()
    warned = eb.TruncatedSample(recorded, "gumbel", 10, rounding=1).warnings
    assert [advice in text for text in warned] == ([True] if advice else [])
    cured = eb.TruncatedSample(recorded, "gumbel", true_bound, rounding=1)
    assert not cured.warnings and covers(cured.mle().interval().loc[["mu"]], 10)


def test_large_values_may_be_censored_in_a_fit_of_troughs():
    x = 100 - excesses(1, 2000)
    plain, capped = (
        eb.Peaks(x, 85, 50, tail="lower"),
        eb.Peaks(np.minimum(x, 95), 85, 50, tail="lower", censored=x >= 95),
    )
    assert capped.mle().loglik == pytest.approx(plain.mle().loglik)
