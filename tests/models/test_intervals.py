"""Rounded, censored and historical values, fixed shapes, scaling and varying thresholds, against SciPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import evtbayes as eb
from evtbayes.model.intervals import step_of
from evtbayes.pymc_backend.graph import build
from tests.catalogue import DAYS, MAXIMA, SERIES, TOP, YEARS, gev, trend

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning", "ignore::RuntimeWarning:tests.models")
HISTORY = pd.DataFrame({"lower": [np.nan, 72, 75, 70], "upper": [70, 72, 90, np.nan], "count": [90, 1, 1, 2]})
MOVING = 4.5 + np.sin(np.arange(2000) / 8)
COARSE, WHOLE = (MAXIMA / 4).round() * 4, SERIES.round()
FULL = np.delete(TOP, 3, axis=0)


def mass(law, low, high):
    return np.log(law.cdf(high) - law.cdf(low)).sum()


def history(law):
    return 90 * law.logcdf(70) + law.logpdf(72) + mass(law, 75, 90) + 2 * law.logsf(70)


def count_above(law, x):
    return -law.logcdf(x)


def rounded_top_k(law):
    """Poisson counts by interval: exactly so many in each but the last, and at least so many there."""
    total = 0
    for row in (FULL / 4).round() * 4:
        values, ties = np.unique(row, return_counts=True)
        means = count_above(law, values - 2) - count_above(law, values + 2)
        total += stats.poisson.logsf(ties[0] - 1, means[0]) - count_above(law, values[0] + 2)
        total += (ties[1:] * np.log(means[1:])).sum()
    return total


def censored_top_k(law):
    """Each block is watched down to 42 or to its last value; points from 70 up are only counted."""
    exact, lowest = FULL[(FULL > 42) & (FULL < 70)], np.maximum(FULL[:, -1], 42)
    points = (law.logpdf(exact) - law.logcdf(exact)).sum() + special.xlogy(
        (FULL >= 70).sum(), count_above(law, 70)
    )
    return points - count_above(law, lowest).sum()


def scaled(p):
    factor = np.exp(p["scale_by_year"] * (YEARS["year"] - 1990))
    return gev(p["mu"] * factor, p["sigma"] * factor, p["xi"]).logpdf(MAXIMA).sum()


def process(law, points, thresholds):
    return points + np.broadcast_to(law.logcdf(thresholds), SERIES.shape).sum() / 50


def intensity(law, x):
    return (law.logpdf(x) - law.logcdf(x)).sum()


MODELS = {
    "history": (
        lambda: eb.BlockMaxima(MAXIMA, history=HISTORY),
        lambda p: gev(**p).logpdf(MAXIMA).sum() + history(gev(**p)),
    ),
    "low floods": (
        lambda: eb.BlockMaxima(MAXIMA, censor_below=47),
        lambda p: np.where(MAXIMA <= 47, gev(**p).logcdf(47), gev(**p).logpdf(MAXIMA)).sum(),
    ),
    "dry years": (
        lambda: eb.BlockMaxima(np.maximum(60 - MAXIMA, 0), tail="lower", censor_below=0),
        lambda p: np.where(
            MAXIMA >= 60, (law := gev(60 - p["mu"], p["sigma"], p["xi"])).logsf(60), law.logpdf(MAXIMA)
        ).sum(),
    ),
    "rounded maxima": (
        lambda: eb.BlockMaxima(COARSE, rounding="auto"),
        lambda p: mass(gev(**p), COARSE - 2, COARSE + 2),
    ),
    "rounded top k": (lambda: eb.TopK((FULL / 4).round() * 4, rounding=4), lambda p: rounded_top_k(gev(**p))),
    "censored top k": (
        lambda: eb.TopK(np.minimum(FULL, 70), censored=FULL >= 70, censor_below=42),
        lambda p: censored_top_k(gev(**p)),
    ),
    "rounded peaks": (
        lambda: eb.Peaks(WHOLE, 5, 50, rounding=1),
        lambda p: mass(
            stats.genpareto(p["xi"], 5.5, p["sigma"]), WHOLE[WHOLE > 5] - 0.5, WHOLE[WHOLE > 5] + 0.5
        ),
    ),
    "rounded process": (
        lambda: eb.PointProcess(WHOLE, 5, 50, rounding=1),
        lambda p: process(
            law := gev(**p),
            np.log(count_above(law, WHOLE[WHOLE > 5] - 0.5) - count_above(law, WHOLE[WHOLE > 5] + 0.5)).sum(),
            5.5,
        ),
    ),
    "rounded and truncated": (
        lambda: eb.TruncatedSample(COARSE[COARSE >= 44], "gumbel", 43, rounding=4),
        lambda p: (
            mass(gev(**p), np.maximum(COARSE[COARSE >= 44] - 2, 43), COARSE[COARSE >= 44] + 2)
            - (COARSE >= 44).sum() * gev(**p).logsf(43)
        ),
    ),
    "fixed shape": (lambda: eb.BlockMaxima(MAXIMA, xi=0.2), lambda p: gev(**p, xi=0.2).logpdf(MAXIMA).sum()),
    "fixed shape and trend": (
        lambda: eb.BlockMaxima(MAXIMA, data=YEARS, mu="year", xi=-0.3),
        lambda p: gev(trend(p, YEARS["year"]), p["sigma"], -0.3).logpdf(MAXIMA).sum(),
    ),
    "scaled": (lambda: eb.BlockMaxima(MAXIMA, data=YEARS[["year"]] - 1990, scale_by="year"), scaled),
    "peaks over a moving threshold": (
        lambda: eb.Peaks(SERIES, MOVING, 50),
        lambda p: stats.genpareto.logpdf((SERIES - MOVING)[SERIES > MOVING], p["xi"], 0, p["sigma"]).sum(),
    ),
    "process over a moving threshold": (
        lambda: eb.PointProcess(SERIES, MOVING, 50),
        lambda p: process(gev(**p), intensity(gev(**p), SERIES[SERIES > MOVING]), MOVING),
    ),
    "rate": (
        lambda: eb.Peaks(SERIES, 5, 50, data=DAYS, rate="year"),
        lambda p: stats.genpareto.logpdf(SERIES[SERIES > 5], p["xi"], 5, p["sigma"]).sum(),
    ),
}
every_model = pytest.mark.parametrize("name", MODELS)


@every_model
def test_likelihood_is_scipys_before_and_after_saving(name, tmp_path):
    make, loglik = MODELS[name]
    fit = make().fit(draws=20, sampler="direct", random_seed=1)
    fit.save(tmp_path / "fit.nc")
    loaded = eb.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    drawn = {key: draws[1, 7] for key, draws in fit.posterior.draws.items()}
    assert loaded.log_likelihood()[1, 7].sum() == pytest.approx(loglik(drawn), abs=1e-7)
    mle = loaded.model.mle()
    assert mle.loglik == pytest.approx(loglik(mle.params), abs=1e-7)
    assert mle.loglik >= loaded.log_likelihood().sum("observation").max()


@every_model
def test_pymc_graph_has_the_same_density(name):
    problem = MODELS[name][0]().density
    graph = build(problem)
    logp, point = graph.compile_logp(mode="FAST_COMPILE"), graph.initial_point()
    whitened = np.random.default_rng(0).normal(size=(4, point["coordinates"].size))
    theirs = np.array([logp(point | {"coordinates": v}) for v in whitened])
    ours = problem.target(problem.mode.point[:, None] + problem.mode.root @ whitened.T)
    np.testing.assert_allclose(theirs - theirs[0], ours - ours[0], atol=1e-6)


@pytest.mark.parametrize("name", ["fixed shape", "fixed shape and trend", "scaled", "rate"])
def test_charts_have_the_right_jacobian(name):
    problem = MODELS[name][0]().density
    size, u = problem.mode.point.size, problem.mode.point + 0.3
    steps = problem.target.theta(u[:, None] + 1e-6 * np.hstack([np.eye(size), -np.eye(size)]))
    numeric = np.linalg.slogdet((steps[:, :size] - steps[:, size:]) / 2e-6)[1]
    assert np.ravel(problem.target.transform.decode(list(u[:, None]))[1])[0] == pytest.approx(
        numeric, abs=1e-6
    )
    assert np.isfinite(problem.target(np.random.default_rng(1).normal(0, 0.5, (size, 50)))).all()


@given(
    st.sampled_from([0.01, 0.1, 0.25, 1, 5, 1000]),
    st.floats(-1e3, 1e3),
    st.sets(st.integers(0, 300), min_size=1),
)
def test_the_step_of_rounding_is_found(step, origin, more):
    assert step_of(origin + step * np.array([0, 2, 5, *more])) == pytest.approx(step)


def test_continuous_values_have_no_step():
    assert step_of(MAXIMA) is None


def test_unclear_ranks_are_refused():
    with pytest.raises(eb.DataError, match=r"block 1.*least extreme"):
        eb.TopK(FULL, censored=np.arange(FULL.size).reshape(FULL.shape) == 3)
