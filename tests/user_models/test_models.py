"""The models in models/ converge, and recover the truth of data that SciPy simulates."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import arviz as az
import numpy as np
import nutpie
import pytensor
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


def test_hierarchical_has_the_plain_density_and_no_end_point_to_meet(python_backend):
    """Sampling it takes a minute."""
    rng = np.random.default_rng(5)
    station = np.repeat(np.arange(3), [20, 30, 25])
    maxima = stats.genextreme.rvs(0.3, np.array([40, 60, 70])[station], 12, random_state=rng)
    centre, spread = maxima.mean(), maxima.std(ddof=1)
    model = load("hierarchical")["build"](maxima, station)
    outputs = [model.logp(jacobian=False), *model.replace_rvs_by_values(model.free_RVs)]
    evaluate = pytensor.function(model.value_vars, outputs, mode=pytensor.compile.Mode("py", None))
    for _ in range(10):
        logp, *values = evaluate(*(rng.uniform(-1, 1, (3,) * value.ndim) for value in model.value_vars))
        at = SimpleNamespace(**{rv.name: value for rv, value in zip(model.free_RVs, values, strict=True)})
        xi = at.regional_xi_tenths / 10 + at.xi_spread * at.deviation
        terms = [
            stats.norm.logpdf([at.regional_mu, at.regional_log_sigma, at.regional_xi_tenths], 0, [2, 2, 3]),
            stats.lognorm.logpdf([at.mu_spread, at.log_sigma_spread], 0.75, scale=[0.5, 0.25]),
            stats.halfnorm.logpdf(at.xi_spread, scale=0.1),
            stats.norm.logpdf(at.deviation),
            stats.norm.logpdf(at.mu, centre + spread * at.regional_mu, spread * at.mu_spread),
            stats.lognorm.logpdf(at.sigma, at.log_sigma_spread, scale=spread * np.exp(at.regional_log_sigma)),
            stats.genextreme.logpdf(maxima, -xi[station], at.mu[station], at.sigma[station]),
        ]
        assert np.isfinite(logp) and logp == pytest.approx(np.hstack(terms).sum())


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
