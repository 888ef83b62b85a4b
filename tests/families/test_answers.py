"""Every answer and every plot, on every family and both tails, against SciPy and quadrature."""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, stats

import evtbayes as eb
from evtbayes import plots
from tests.families.independent import NEW, TRUE, Independent, sample
from tests.monte_carlo import LIMIT

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
PER_YEAR, BLOCK_SIZE = 3, 40


def known(family, tail, values):
    """A fit whose draws are all but the true parameters, so that its answers have closed forms."""
    given = dict(TRUE[family])
    given["mu"] += xr.DataArray(np.random.default_rng(1).normal(0, 1e-9, (4, 250)), dims=("chain", "draw"))
    options = {"observed": values, "per_year": PER_YEAR, "block_size": BLOCK_SIZE}
    return eb.from_draws(**given, family=family, tail=tail, **options)


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("family", TRUE)
def test_every_answer_and_plot(family, tail):
    truth, values = Independent(family, **TRUE[family], tail=tail), sample(family, tail=tail)
    fit, sign = known(family, tail, values), 1 if tail == "upper" else -1
    level, close = truth.level(0.05), partial(pytest.approx, rel=1e-5)

    def passed(x, blocks):
        with np.errstate(divide="ignore"):
            return -np.expm1(blocks * np.log1p(-truth.beyond(x)))

    def area(function, start, width=np.inf):
        end = start + sign * width if np.isfinite(width) else truth.level(1e-15)
        edges = np.unique(
            [start, end, *np.clip(truth.level(10.0 ** -np.arange(2, 15)), *sorted([start, end]))]
        )
        return sum(integrate.quad(function, low, high)[0] for low, high in pairwise(edges))

    yearly, each = partial(passed, blocks=PER_YEAR), partial(passed, blocks=1 / BLOCK_SIZE)
    assert yearly(fit.return_level(100).to_dataarray().values.ravel()) == close(0.01)
    assert fit.return_period(level)["estimate"] == close(1 / yearly(level))
    assert passed(fit.design_level(50, 0.1).item(), 50 * PER_YEAR) == close(0.1)
    assert fit.exceedance_probability(level)["estimate"] == close(each(level))
    assert fit.exceedance_probability(level, per="year")["estimate"] == close(yearly(level))
    p = 1 - each(level) if tail == "upper" else each(level)
    assert fit.quantile(p)["estimate"] == fit.value_at_risk(p)["estimate"] == close(level)
    excess = area(each, level) / each(level)
    assert fit.mean_excess(level)["estimate"] == close(excess)
    assert fit.expected_shortfall(p)["estimate"] == close(level + sign * excess)
    end = fit.endpoint()["estimate"].item()
    assert truth.beyond(end) < 1e-12 < 1 - truth.beyond(level) and sign * (end - truth.level(1e-12)) > 0
    if tail == "upper":
        for width in (5, np.inf):
            assert fit.layer_premium(width, level)["estimate"] == close(area(each, level, width))
            count = area(lambda x: -PER_YEAR * np.log1p(-truth.sf(x)), level, width)
            assert fit.layer_premium(width, level, per="year")["estimate"] == close(count)
    if family in NEW:
        with pytest.raises(eb.DataError, match="not max-stable"):
            fit.largest_claims(1)

    curve, points = plots.return_level_data(fit)
    assert yearly(curve["estimate"].to_numpy()) == close(1 / curve["period"].to_numpy())
    assert np.isin(points["level"], values).all()
    qq, pp, density = plots.qq_data(fit), plots.pp_data(fit), plots.density_data(fit).fitted
    assert qq["model"].to_numpy() == close(truth.ppf(qq["probability"].to_numpy()))
    assert pp["model"].to_numpy() == close(truth.cdf(np.sort(values)))
    assert density["estimate"].to_numpy() == close(truth.pdf(density["value"].to_numpy()))
    along = plots.trend_data(fit, periods=100).fitted
    assert yearly(along["estimate"].to_numpy()) == close(0.01)
    # Replicates, and the extremes of whole replicated records, follow the distribution.
    replicates = truth.cdf(fit.posterior_predictive(1).values.ravel())
    extremes = passed(plots.predictive_check_data(fit)["replicate"].to_numpy(), values.size)
    assert min(stats.kstest(u, "uniform").pvalue for u in (replicates, extremes)) > 1e-6


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("family", NEW)
def test_the_likelihood_and_attribution_with_every_option(family, tail):
    gmst, step = np.linspace(0, 1, 150), 0.5
    values = step * np.round(sample(family, 150, tail) * (1 + 0.1 * gmst) / step)
    floor, cap = step * np.round(np.quantile(values, [0.05, 0.97]) / step)
    values = np.minimum(values, cap)
    history = pd.DataFrame(
        {"lower": [np.nan, 55, 58], "upper": [75, 60, 58], "count": [20, 1, 1], "gmst": 0.0}
    )
    options = {"rounding": step, "censored": values >= cap, "censor_below": floor, "history": history}
    model = eb.BlockMaxima(values, family, tail=tail, data={"gmst": gmst}, mu="1 + gmst", **options)
    mle = model.mle()

    def at(gmst, named=mle.params):
        others = {name: named[name] for name in mle.params.index[2:]}
        return Independent(family, named["mu_intercept"] + named["mu_gmst"] * gmst, **others, tail=tail)

    def loglik(named):
        gauged, past = at(gmst, named), at(0, named)
        high = np.where(values >= cap, 1, gauged.cdf(np.maximum(values, floor) + step / 2))
        low = np.where(values <= floor, 0, gauged.cdf(values - step / 2))
        before = 20 * np.log(past.cdf(75)) + np.log(past.cdf(60) - past.cdf(55)) + np.log(past.pdf(58))
        return np.log(high - low).sum() + before

    assert mle.loglik == pytest.approx(loglik(mle.params), abs=1e-6)
    for name, error in mle.se.items():
        moved = [loglik({**mle.params, name: mle.params[name] + shift * error}) for shift in (-0.05, 0.05)]
        assert max(moved) < mle.loglik
    event = at(1).level(0.2)
    change = mle.attribution(event, {"gmst": 1}, {"gmst": 0.5}, method="delta")["estimate"]
    assert change.sel(quantity="probability_ratio") == pytest.approx(0.2 / at(0.5).beyond(event))
    assert change.sel(quantity="change") == pytest.approx(event - at(0.5).level(0.2))
    seasons = mle.return_level(3, over={"gmst": [0, 1]}, method="delta")["estimate"].item()
    assert (1 - at(0).beyond(seasons)) * (1 - at(1).beyond(seasons)) == pytest.approx((2 / 3) ** 2)


@pytest.mark.parametrize("family", NEW)
def test_profile_intervals_and_saving(family, tmp_path):
    values = sample(family)
    model = eb.BlockMaxima(values, family)
    fit, mle = model.fit(200, random_seed=1), model.mle()
    if shape := list(TRUE[family])[2:]:
        for end in mle.interval().loc[shape[0], ["lower", "upper"]]:
            fixed = eb.BlockMaxima(values, family, **{shape[0]: end}).mle()
            assert 2 * (mle.loglik - fixed.loglik) == pytest.approx(stats.chi2(1).ppf(0.95), abs=1e-2)
    draw = {name: each[0] for name, each in fit.posterior.named.items()}
    assert fit.log_likelihood()[0, 0].values == pytest.approx(np.log(Independent(family, **draw).pdf(values)))
    fit.save(tmp_path / "fit.nc")
    xr.testing.assert_allclose(eb.load(tmp_path / "fit.nc").return_level(100), fit.return_level(100))


def test_an_infinite_mean_of_log_pearson():
    """It is infinite where ln(10) sigma skew / 2 is 1 or more."""
    skews = xr.DataArray(np.resize([0.5, 1.5, 1.8, 1.9], (4, 100)), dims=("chain", "draw"))
    fit = eb.from_draws(3, 0.5, skew=skews, family="lp3")
    assert fit.layer_premium(np.inf, 5000, per="year")["prob_infinite"] == 0.5


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("family", NEW)
def test_a_grid_agrees_with_single_fits(family, tail):
    gmst = np.linspace(0, 1, 60)
    cells = np.array([sample(family, 60, tail, seed) * (1 + 0.1 * gmst) for seed in (1, 2)])
    options = {"family": family, "tail": tail, "per_year": 2}
    place = {}
    if tail == "lower":
        options, place = options | {"data": {"gmst": gmst}, "scale_by": "gmst"}, {"at": {"gmst": 1}}
        place |= {"event": 45, "against": {"gmst": 0}}
    grid = eb.fit_grid(xr.DataArray(cells, dims=("cell", "block")), "block", 50, **options, **place).squeeze()
    assert not grid["fitted_alone"].any()
    for values, (_, cell) in zip(cells, grid.groupby("cell"), strict=True):
        model = eb.BlockMaxima(values, **options)
        fit, mle = model.fit(random_seed=1), model.mle()
        levels = fit.return_level(50, at=place.get("at"))
        error = LIMIT * 1.25 * (levels["upper"] - levels["lower"]).item() / 3.92 * np.sqrt(2 / 1000)
        for name in ("estimate", "predictive"):
            assert cell[name].item() == pytest.approx(levels[name].item(), abs=error)
        expected = mle.return_level(50, at=place.get("at"), method="delta")["estimate"].item()
        assert cell["mle"].item() == pytest.approx(expected, rel=1e-3)
        assert [cell[f"{name}_mle"].item() for name in mle.params.index] == pytest.approx(
            list(mle.params), abs=1e-2
        )
        if place:
            change = mle.attribution(45, place["at"], place["against"], method="delta")["estimate"]
            assert cell["change_mle"].item() == pytest.approx(change.sel(quantity="change").item(), rel=1e-2)
