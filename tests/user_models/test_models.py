"""The models in models/ converge, and recover the truth of data that SciPy simulates."""

import runpy
from pathlib import Path

import arviz as az
import numpy as np
import nutpie
import pytest
from scipy import stats

import evtbayes as eb


def load(name):
    return runpy.run_path(Path(__file__).parents[2] / "models" / f"{name}.py")


def sample(name, *data, asked=(), **options):
    """The posterior and the answers."""
    script = load(name)
    model = script["build"](*data)
    # Straight to nutpie, and without the raw coordinates, there is less to compile.
    kept = [variable.name for variable in model.unobserved_RVs if not variable.name.endswith("_raw")]
    compiled = nutpie.compile_pymc_model(model, var_names=kept)
    # R-hat's own noise is about 4 / ESS, so a test at 1.01 needs an ESS well over 400.
    idata = nutpie.sample(compiled, draws=3000, chains=4, cores=1, seed=1, progress_bar=False, **options)
    assert int(idata.sample_stats["diverging"].sum()) == 0
    posterior = idata.posterior.to_dataset()
    assert max(float(r.max()) for r in az.rhat(posterior).data_vars.values()) < 1.01
    assert min(float(n.min()) for n in az.ess(posterior).data_vars.values()) > 1000
    return posterior, script["answers"](idata, model, *asked)


def agrees(levels, draws, *dims):
    found = levels["estimate"].sel(period=100)
    assert found.dims == dims
    np.testing.assert_allclose(found, np.median(draws, axis=(0, 1)))


def recovers(draws, truth, within):
    """The truth is inside four posterior standard deviations, and those are under `within`."""
    mean, sd = draws.mean(("chain", "draw")).values, draws.std(("chain", "draw")).values
    assert np.all(np.abs(mean - truth) < 4 * sd)
    assert np.all(sd < within)


def test_regional_shape():
    rng = np.random.default_rng(1)
    mu, sigma, xi = rng.uniform(50, 150, 8), rng.uniform(10, 30, 8), rng.normal(-0.2, 0.03, 8)
    station = np.repeat(np.arange(8), rng.integers(25, 60, 8))
    maxima = stats.genextreme.rvs(-xi[station], mu[station], sigma[station], random_state=rng)
    names = np.array(list("ABCDEFGH"))[station]
    posterior, levels = sample("regional_shape", maxima, names, target_accept=0.95)
    agrees(
        levels, stats.genextreme.isf(0.01, -posterior["xi"], posterior["mu"], posterior["sigma"]), "station"
    )
    assert "".join(posterior["station"].values) == "ABCDEFGH"
    recovers(posterior["regional_xi"], -0.2, 0.07)
    recovers(posterior["xi"], xi, 0.1)
    recovers(posterior["mu"], mu, sigma / 3)
    recovers(posterior["sigma"], sigma, sigma / 3)


def test_hierarchical():
    rng = np.random.default_rng(5)
    mu, sigma, xi = rng.normal(60, 15, 6), 12 * rng.lognormal(0, 0.3, 6), rng.normal(-0.2, 0.05, 6)
    station = np.repeat(np.arange(6), rng.integers(25, 45, 6))
    maxima = stats.genextreme.rvs(-xi[station], mu[station], sigma[station], random_state=rng)
    posterior, levels = sample("hierarchical", maxima, station, target_accept=0.99)
    agrees(
        levels, stats.genextreme.isf(0.01, -posterior["xi"], posterior["mu"], posterior["sigma"]), "station"
    )
    recovers(posterior["xi"], xi, 0.12)
    recovers(posterior["mu"], mu, sigma / 3)
    recovers(posterior["sigma"], sigma, sigma / 3)


def test_smooth_trend():
    rng = np.random.default_rng(2)
    year = np.delete(np.arange(1900, 2020), [40, 41, 42])
    mu = 3000 + 200 * np.sin((year - 1900) / 25)
    maxima = stats.genextreme.rvs(0.15, mu, 150, random_state=rng)
    posterior, levels = sample("smooth_trend", maxima, year, target_accept=0.99)
    sigma, xi = (posterior[name].values[..., None] for name in ("sigma", "xi"))
    agrees(levels, stats.genextreme.isf(0.01, -xi, posterior["mu"], sigma), "year")
    recovers(posterior["mu"], mu, 75)
    recovers(posterior["sigma"], 150, 20)
    recovers(posterior["xi"], -0.15, 0.1)
    assert np.std(posterior["mu"].mean(("chain", "draw")).values - mu) < np.std(mu) / 2


def test_historical_floods():
    rng = np.random.default_rng(3)
    truth = stats.genextreme(-0.1, 500, 150)
    maxima, past, mark = truth.rvs(30, random_state=rng), truth.rvs(400, random_state=rng), truth.ppf(0.98)
    posterior, (levels, _) = sample("historical_floods", maxima, mark, 400, int((past > mark).sum()))
    agrees(levels, posterior["level_100"])
    recovers(posterior["mu"], 500, 50)
    recovers(posterior["sigma"], 150, 40)
    recovers(posterior["xi"], 0.1, 0.15)
    recovers(posterior["level_100"], truth.ppf(0.99), 150)


def test_policy_claims():
    rng = np.random.default_rng(4)
    loss = stats.genpareto.rvs(0.5, 1e5, 2e5, size=1500, random_state=rng)
    deductible, limit = rng.choice([0, 2e5, 4e5], 1500), rng.choice([6e5, 2e6, np.inf], 1500)
    seen = loss > deductible
    claims = np.minimum(loss, limit)[seen], deductible[seen], limit[seen]
    posterior, levels = sample("policy_claims", *claims, 1e5, asked=[30])
    agrees(levels, stats.genpareto.isf(1 / 3000, posterior["xi"], 1e5, posterior["sigma"]))
    recovers(posterior["sigma"], 2e5, 2.5e4)
    recovers(posterior["xi"], 0.5, 0.08)
    with pytest.raises(eb.DataError, match="ground-up"):
        load("policy_claims")["build"](loss, deductible, limit, 1e5)
