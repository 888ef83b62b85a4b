"""The posterior mixed over thresholds."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import evtbayes as eb
from tests.monte_carlo import assert_mean

pytestmark = pytest.mark.filterwarnings("ignore::evtbayes.EVTWarning")
X = np.random.default_rng(1).lognormal(size=7300)


@pytest.fixture(scope="module")
def fit():
    return eb.Peaks(X, "average", 365).fit(random_seed=1)


def test_weights_are_leave_one_out_scores():
    """By quadrature, with each of the highest values really left out."""
    thresholds = np.sort(X)[[-400, -120, -41]] + 1e-9
    sigma, xi = np.meshgrid(np.geomspace(1, 40, 90), np.linspace(-0.7, 1.3, 90))
    scores = []
    for u in thresholds:
        peaks, law = np.sort(X[u < X]), stats.genpareto(xi, u, sigma)
        each = law.logpdf(peaks[:, None, None])
        posterior = np.exp((total := each.sum(axis=0) - xi**2 / 2) - total.max())
        score = 40 * np.log(peaks.size - 0.5) - peaks.size * np.average(
            law.sf(thresholds[-1]), weights=posterior
        )
        for i in range(-40, 0):
            others = np.delete(each, i, axis=0).sum(axis=0) - xi**2 / 2
            score += np.log(np.average(np.exp(each[i]), weights=np.exp(others - others.max())))
        scores.append(score)
    expected = np.exp(scores - np.max(scores))
    found = eb.Peaks(X, "average", 365, thresholds=thresholds).threshold_weights
    # Importance sampling from 1,500 points leaves about 0.1 of noise in a score.
    np.testing.assert_allclose(np.log(found), np.log(expected / expected.sum()), atol=0.3)


def test_the_mixture_holds_each_thresholds_posterior_in_its_share(fit):
    weights, named = fit.model.threshold_weights, fit.posterior.named
    assert [(u < X).sum() for u in weights.index[[0, -1]]] == [
        1000,
        40,
    ] and fit.model.threshold == weights.idxmax()
    for u, weight in weights.items():
        assert (named["threshold"] == u).mean() == pytest.approx(weight, abs=1e-3)
    alone = eb.Peaks(X, fit.model.threshold, 365).fit(random_seed=2).posterior.named["xi"]
    assert_mean(
        named["xi"][None, named["threshold"] == fit.model.threshold], alone.mean(), reference_draws=2000
    )
    level = fit.return_level(100)["predictive"].item()
    rates = named["rate"] * stats.genpareto.sf(level, named["xi"], named["threshold"], named["sigma"])
    assert rates.mean() == pytest.approx(0.01, rel=1e-5) and not fit.warnings


def test_no_candidate_is_mostly_censored():
    cap = np.sort(X)[-25]
    model = eb.Peaks(np.minimum(X, cap), "average", 365, censored=cap <= X)
    assert (model.threshold_weights.index[-1] < X).sum() == 100


def test_levels_short_of_every_threshold_are_refused(fit):
    with pytest.raises(eb.DataError, match="short of the threshold"):
        fit.return_period(np.sort(X)[-1100])


def test_what_needs_one_threshold_says_so(fit):
    with pytest.warns(eb.EVTWarning, match="weightiest"):
        mle = fit.model.mle()
    table = fit.compare_mle(100)
    assert (
        mle.loglik == eb.Peaks(X, fit.model.threshold, 365).mle().loglik
        and "weightiest" in table.attrs["note"]
    )
    assert table.loc["level_100", "mle"] == pytest.approx(mle.return_level(100)["estimate"].item())
    assert "'average'" in eb.Peaks(X[:2000], "auto", 365, thresholds=[2, 3]).warnings[0]


def test_the_log_likelihood_is_of_the_peaks_that_all_thresholds_share(fit):
    named, top = fit.posterior.named, fit.posterior.observations
    law = stats.genpareto(named["xi"][5], named["threshold"][5], named["sigma"][5])
    np.testing.assert_allclose(fit.log_likelihood()[0, 5], law.logpdf(top.values) - law.logsf(top.threshold))


@pytest.mark.parametrize("model", [eb.Peaks, eb.PointProcess])
def test_saving_keeps_the_whole_mixture(model, tmp_path):
    data = {"t": np.arange(X.size) // 730}
    fit = model(-X, "average", 365, tail="lower", run=1, data=data, sigma="center(t)").fit(100, random_seed=1)
    fit.save(tmp_path / "fit.nc")
    loaded = eb.load(tmp_path / "fit.nc")
    for ask in (lambda f: f.return_level(100, at={"t": 5}), lambda f: f.quantile(1e-4, at={"t": 5})):
        xr.testing.assert_identical(ask(loaded), ask(fit))
    xr.testing.assert_identical(loaded.model.fit(100, random_seed=1).idata, fit.idata)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"x": X[:30]}, "Too few values"),
        ({"thresholds": [5, 1000]}, "1000 leaves fewer"),
        ({"thresholds": 5}, "two or more"),
        ({"threshold": 5, "thresholds": [5, 6]}, "leave it out"),
    ],
)
def test_bad_candidates(options, cause):
    with pytest.raises(eb.DataError, match=cause):
        eb.Peaks(**{"x": X, "threshold": "average"} | options)
