"""What would give an absurd answer, or none, gets its cause and its cure first."""

import numpy as np
import pandas as pd
import pytest

import evtbayes as eb
from tests.together.records import covers

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
MONTHS = pd.date_range("1981", "2020-12", freq="MS", name="time")
SEASON = "1 + cos(2 * pi * year)"


def kinds_of(model):
    return [message.kind for message in model.warnings]


def test_a_river_with_dry_years(shared_csv):
    flows = shared_csv("flood_orestimba")["upper"]
    with pytest.raises(eb.DataError, match=r"12 of the 82 values tie at 0.*give censor_below=0; if it marks"):
        eb.BlockMaxima(flows)
    assert kinds_of(eb.BlockMaxima(flows, rounding=1)) == ["ties"]
    cured = eb.BlockMaxima(flows, censor_below=0).fit(random_seed=1)
    # Bulletin 17C has 13,820.
    assert not cured.warnings and cured.return_level(100)["lower"] < 13_820 < cured.return_level(100)["upper"]


def test_a_heap_of_zeros_under_skewed_values():
    flows = np.append(np.zeros(14), np.random.default_rng(1).lognormal(6, 1.6, 60))
    with pytest.raises(eb.DataError, match="censor_below=0"):
        eb.BlockMaxima(flows).fit(random_seed=1)


@pytest.mark.parametrize("dated", [True, False])
def test_monthly_maxima_of_a_seasonal_river(dated):
    rng, year = np.random.default_rng(1), MONTHS.year + (MONTHS.month - 1) / 12
    size = np.exp(1.5 * np.cos(2 * np.pi * year))
    steady, seasonal = (pd.Series(rng.gumbel(10, 2, 480) * s, MONTHS if dated else None) for s in (1, size))
    assert kinds_of(eb.BlockMaxima(steady, per_year=12)) == []
    assert kinds_of(eb.BlockMaxima(seasonal, per_year=12)) == ["seasons"]
    assert kinds_of(eb.BlockMaxima(seasonal, per_year=12, data={"year": year}, mu="1 + year")) == ["seasons"]
    shifted = eb.BlockMaxima(steady + 5 * np.log(size), per_year=12, data={"year": year}, mu=SEASON)
    assert kinds_of(shifted) == []
    truth = 10 + 2 * np.log(np.exp(5 * np.log(size[:12]) / 2).to_numpy().sum() / -np.log(0.99))
    assert covers(shifted.mle().return_level(100, over={"year": year[:12]}, method="delta"), truth)


Y = np.random.default_rng(1).gumbel(10, 2, 3000)
LABELS = {
    "a": np.arange(3000).astype(str).astype(object) + "x",
    "b": np.arange(3000) % 40,
    "c": np.arange(3000) // 75,
}


@pytest.mark.parametrize(
    "ask",
    [
        lambda: eb.BlockMaxima(Y).fit(10**10),
        lambda: eb.BlockMaxima(Y).fit(1000, 10**8),
        lambda: eb.BlockMaxima(Y).prior_predictive(10, draws=10**10),
        lambda: eb.Regional(Y.reshape(30, 100)).fit(10**6),
        lambda: eb.BlockMaxima(Y, data=LABELS, mu="a"),
        lambda: eb.BlockMaxima(Y, data=LABELS, mu="C(b):C(c)"),
        lambda: (
            eb.BlockMaxima(Y[:50], data={"b": range(50)}, mu="b")
            .fit()
            .return_level(9, at={"b": range(10**5)})
        ),
    ],
)
def test_sizes_past_the_limits(ask):
    with pytest.raises(eb.DataError, match="the limit is"):
        ask()
