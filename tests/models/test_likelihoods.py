"""Every model's likelihood, in NumPy and in PyMC, against SciPy."""

import numpy as np
import pytest
from scipy import optimize

import evtbayes as eb
from evtbayes.pymc_backend.graph import build
from tests.catalogue import CATALOGUE

pytestmark = pytest.mark.filterwarnings(
    "ignore::evtbayes.EVTWarning", "ignore::RuntimeWarning:tests.catalogue"
)
every_model = pytest.mark.parametrize("name", CATALOGUE)


@every_model
def test_pointwise_log_likelihood_sums_to_scipys(name):
    make, loglik = CATALOGUE[name]
    fit = make().fit(draws=20, sampler="direct", random_seed=1)
    totals = fit.log_likelihood().sum("observation")
    for draw in (0, 19):
        parameters = {
            k: v.item() for k, v in fit.idata["posterior"].isel(chain=1, draw=draw).data_vars.items()
        }
        assert totals[1, draw] == pytest.approx(loglik(parameters), abs=1e-7)


@every_model
def test_mle_is_a_maximum_of_scipys_likelihood(name):
    make, loglik = CATALOGUE[name]
    mle = make().mle()
    params, se = (series.drop(["zeta", "rate"], errors="ignore") for series in (mle.params, mle.se))
    assert loglik(params) == pytest.approx(mle.loglik, abs=1e-7)
    assert mle.aic == pytest.approx(2 * len(params) - 2 * mle.loglik)
    best = optimize.minimize(
        lambda step: -loglik(params + se * step / 100), np.zeros(len(params)), method="Nelder-Mead",
        options={"maxfev": 60, "initial_simplex": np.vstack([np.zeros(len(params)), np.eye(len(params))])},
    )  # fmt: skip
    assert -best.fun < mle.loglik + 1e-6


@every_model
def test_pymc_model_has_the_same_posterior_density(name):
    model = CATALOGUE[name][0]()
    assert_same_density(model)


@pytest.mark.parametrize(
    "prior",
    [
        "flat",
        "martins_stedinger",
        "penalised_complexity",
        eb.priors.coles_tawn([5, 50, 500], (60, 70), [(15, 25), (10, 20)]),
    ],
)
def test_pymc_model_has_the_same_prior(prior):
    assert_same_density(CATALOGUE["maxima"][0](prior=prior))


def assert_same_density(model):
    graph = build(model.density)
    logp, point = graph.compile_logp(mode="FAST_COMPILE"), graph.initial_point()
    whitened = np.random.default_rng(0).normal(size=(4, point["coordinates"].size))
    theirs = np.array([logp(point | {"coordinates": v}) for v in whitened])
    ours = model.density.target(model.density.mode.point[:, None] + model.density.mode.root @ whitened.T)
    np.testing.assert_allclose(theirs - theirs[0], ours - ours[0], atol=1e-6)
    assert np.ptp(ours) > 0.1
