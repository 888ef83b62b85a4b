"""A region's own maxima pass its levels as often as their periods say."""

import numpy as np
import pytest

import evtbayes as eb
from benchmarks.regional_coverage import VARIED, Scenario, simulate
from evtbayes.regional.storms import Errors

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
NETWORKS = ["flood_ca", "flood_mi", "flood_us", "heat_us", "rain_appal", "rain_it", "sea_useast", "wind_nl"]
LARGE = simulate(Scenario(0.2, VARIED, stations=300, aridity=0.5), np.random.default_rng(1))[0]


def shares_passing(maxima):
    """Of the 2-year and the 20-year level; and the kinds of the fit's warnings."""
    fit = eb.Regional(maxima).fit(250, sampler="direct", random_seed=1)
    levels = fit.return_level([2, 20])["estimate"].values
    shares = (maxima.to_numpy() > levels[:, None]).sum(axis=(1, 2)) / maxima.count().sum()
    return *shares, [message.kind for message in fit.warnings]


def test_a_large_varied_region_is_not_pushed_up():
    half, twentieth, kinds = shares_passing(LARGE)
    assert 0.46 < half < 0.54 and 0.038 < twentieth < 0.062 and "miscalibrated" not in kinds


@pytest.mark.parametrize("name", NETWORKS)
def test_real_networks(name, shared_network):
    half, twentieth, kinds = shares_passing(shared_network(name))
    assert 0.46 < half < 0.54 and 0.038 < twentieth < 0.062 and "miscalibrated" not in kinds


def test_a_region_that_is_pushed_up_says_so(monkeypatch):
    """A pool that sees each station's own loadings falls into Peelle's puzzle."""
    monkeypatch.setattr("evtbayes.regional.storms.Errors", lambda own, each, _: Errors(own, each, each))
    half, _, kinds = shares_passing(LARGE)
    assert half < 0.46 and "miscalibrated" in kinds
