"""Anyone's draws get every answer."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import evtbayes as eb
from tests.catalogue import MAXIMA, SERIES

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
RNG = np.random.default_rng(1)
SAMPLE = ("chain", "draw")
MU = xr.DataArray(RNG.normal([10, 20, 30], 0.3, (2, 400, 3)), {"station": list("abc")}, (*SAMPLE, "station"))
RISE = xr.DataArray([0.0, 1.0], {"year": [1950, 2020]}) * xr.DataArray(
    RNG.normal(2, 0.2, (2, 400)), dims=SAMPLE
)
SIGMA, XI = (xr.DataArray(RNG.normal(mean, 0.05, (2, 400)), dims=SAMPLE) for mean in (2, 0.1))
OBSERVED = xr.DataArray(RNG.gumbel([10, 20, 30], 2, (20, 3)), {"station": list("abc")}, ("block", "station"))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("family", ["gev", "gpd"])
def test_a_built_in_fits_draws_give_its_answers(family, sign):
    tail = "upper" if sign > 0 else "lower"
    model = (
        eb.BlockMaxima(sign * MAXIMA, tail=tail)
        if family == "gev"
        else eb.Peaks(sign * SERIES, sign * 5, 50, tail=tail)
    )
    fit, level = model.fit(250, random_seed=1), sign * (70 if family == "gev" else 12)
    draws = fit.idata["posterior"].dataset
    own = eb.from_draws(
        draws.get("mu", sign * 5), draws["sigma"], draws["xi"], family, tail, draws.get("rate"), model.values
    )
    asks = [
        lambda f: f.return_level([10, 100]),
        lambda f: f.return_period(level),
        lambda f: f.design_level(50, 0.1),
    ]
    asks += [
        lambda f: f.endpoint(),
        lambda f: f.exceedance_probability(level, per="year"),
        lambda f: f.posterior_predictive(1),
    ]
    asks += [lambda f: f.layer_premium([5, 10], level, "year").drop_vars("mle")] * (sign > 0)
    for ask in asks:
        xr.testing.assert_allclose(ask(own), ask(fit))


def test_dimensions_are_kept():
    fit = eb.from_draws(MU + RISE, SIGMA, XI)
    levels, design = fit.return_level([10, 100]), fit.design_level(2, 0.1, at={"year": [1950, 2020]})
    assert levels["estimate"].dims == ("period", "station", "year") and design.dims == ("station",)
    laws = [stats.genextreme(-XI, (MU + RISE).sel(station="b", year=year), SIGMA) for year in (1950, 2020)]
    assert levels["estimate"].sel(period=100, station="b", year=2020) == pytest.approx(
        np.median(laws[1].isf(0.01))
    )
    height = design.sel(station="b").item()
    assert (laws[0].cdf(height) * laws[1].cdf(height)).mean() == pytest.approx(0.9)
    picked = fit.return_level(100, at={"station": ["c", "a"]})["predictive"]
    np.testing.assert_allclose(picked[0], levels["predictive"].sel(period=100, station=["c", "a"]), rtol=1e-6)
    ratio = fit.attribution(28, {"year": 2020}, {"year": 1950})["estimate"].sel(quantity="probability_ratio")
    assert ratio.sel(station="b") == pytest.approx(np.median(laws[1].sf(28) / laws[0].sf(28)))


def test_each_station_has_its_own_threshold_and_rate():
    thresholds, rate = (
        xr.DataArray(values, {"station": list("abc")}) for values in ([10.0, 20, 30], [2.0, 3, 4])
    )
    fit = eb.from_draws(thresholds, SIGMA, XI, "gpd", rate=rate)
    expected = np.median(stats.genpareto.isf(1 / 300, XI, 20, SIGMA))
    assert fit.return_level(100)["estimate"].sel(station="b") == pytest.approx(expected)
    assert fit.return_period(15, at={"station": "a"})["estimate"] == pytest.approx(
        np.median(0.5 / stats.genpareto.sf(5, XI, 0, SIGMA))
    )
    with pytest.raises(eb.DataError, match="short of the threshold 30"):
        fit.return_period(15)


def test_arrays_are_paired_by_label():
    sigma = (MU / 10).isel(station=[2, 0, 1])
    expected = np.median(stats.genextreme.isf(0.01, -0.1, MU, MU / 10), axis=(0, 1))
    for scale in (sigma, sigma.transpose(), (MU / 10).drop_vars("station")):
        levels = eb.from_draws(MU, scale, 0.1).return_level(100)["estimate"]
        np.testing.assert_allclose(levels.sel(period=100, station=list("abc")), expected)
    fit = eb.from_draws(MU, SIGMA, XI, observed=pd.Series([31.0, 11, 21], list("cab")))
    assert fit.posterior.observations.rows.tolist() == [2, 0, 1]


def test_a_coordinate_gives_each_claim_its_own_rate():
    sigma = MU.isel(station=xr.DataArray([2, 0, 0, 1], dims="claim"))
    rate = xr.DataArray([4.0, 3, 2], {"station": list("cba")})
    levels = eb.from_draws(0, sigma, 0.1, "gpd", rate=rate).return_level(100)["estimate"]
    expected = stats.genpareto.isf(0.01 / np.array([4, 2, 2, 3]), 0.1, 0, sigma)
    np.testing.assert_allclose(levels.sel(period=100), np.median(expected, axis=(0, 1)))


def test_one_unmixed_station_among_hundreds_is_seen():
    mu = xr.DataArray(np.random.default_rng(2).normal(size=(4, 500, 250)), dims=(*SAMPLE, "station"))
    assert not eb.from_draws(mu, 1, 0).warnings
    mu[0, :, 101] += 3
    assert "r_hat" in [message.kind for message in eb.from_draws(mu, 1, 0).warnings]


@pytest.mark.parametrize("observed", [None, OBSERVED])
def test_saving(observed, tmp_path):
    fit = eb.from_draws(MU, SIGMA, 0.1, observed=observed, units="m")
    fit.save(tmp_path / "fit.nc")
    loaded = eb.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded.return_level(100), fit.return_level(100))
    xr.testing.assert_equal(loaded.idata, fit.idata)
    assert repr(loaded) == repr(fit) and "mu[b]" in repr(fit) and len(fit.summary()) == 5


def test_what_needs_more_than_draws_is_refused():
    fit = eb.from_draws(MU, SIGMA, XI)
    for ask in (fit.compare_mle, fit.log_likelihood, fit.log_prior, lambda: eb.compare({"a": fit, "b": fit})):
        with pytest.raises(eb.DataError, match="likelihood and prior"):
            ask()
    with pytest.raises(eb.DataError, match="observed="):
        fit.posterior_predictive()
    with pytest.raises(eb.DataError, match="rate="):
        eb.from_draws(0, SIGMA, XI, "gpd").return_level(100)
    with pytest.raises(eb.DataError, match="no station z"):
        fit.return_level(100, at={"station": "z"})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"mu": MU.values}, "DataArray"),
        ({"sigma": -SIGMA}, "positive"),
        ({"xi": XI.where(XI > 0.1)}, "missing"),
        ({"sigma": SIGMA[:, :100]}, "differ"),
        ({"mu": 1, "sigma": 1, "xi": 0}, "'draw'"),
        ({"mu": MU.rename(station="period")}, "rename"),
        ({"rate": 3}, "per_year"),
        ({"observed": MAXIMA}, "DataArray"),
        ({"observed": OBSERVED.assign_coords(station=list("abz"))}, "station z"),
    ],
)
def test_bad_draws(changes, cause):
    with pytest.raises(eb.DataError, match=cause):
        eb.from_draws(**{"mu": MU, "sigma": SIGMA, "xi": XI} | changes)
