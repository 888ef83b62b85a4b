"""PyMC's workflow on models that the helpers build, without a warning."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import evtbayes as eb
from evtbayes.pymc_backend.conditional import LocationOfRanks, ScaleFromGap

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.usefixtures("python_backend")]

X = np.linspace(-1, 1, 70)
Y = stats.genextreme.rvs(0.3, 10 + X, 2, random_state=1)
QUIET = {"progressbar": False}


def priors(*names):
    dists = {"mu": pm.Normal.dist(10, 5), "sigma": pm.HalfNormal.dist(4), "xi": pm.Normal.dist(0, 0.2)}
    return {name: dists[name] for name in names or dists}


def stationary():
    with pm.Model() as model:
        eb.GEV("y", *eb.gev_parameters(Y, **priors()), observed=Y)
    return model


def trend():
    with pm.Model() as model:
        x = pm.Data("x", X)
        mu = pm.Deterministic("mu", pm.Normal("level", 10, 5) + pm.Normal("rise", 0, 2) * x)
        eb.GEV("y", *eb.gev_parameters(Y, mu=mu, **priors("sigma", "xi")), observed=Y, shape=x.shape)
    return model


def trace(model, draws=200, **means):
    """Stands in for a sampled posterior."""
    rng = np.random.default_rng(0)
    posterior = {name: mean * rng.normal(1, 0.01, (2, draws // 2)) for name, mean in means.items()}
    data = {data.name: data.get_value() for data in model.data_vars}
    return az.from_dict({"posterior": posterior} | ({"constant_data": data} if data else {}))


def test_prior_predictive_draws_the_priors_and_the_data():
    with pm.Model():
        normal = pm.Normal.dist(0.1, 0.2)
        eb.GEV("y", *eb.gev_parameters(Y, mu=normal, sigma=pm.HalfNormal.dist(4), xi=normal), observed=Y)
        drawn = pm.sample_prior_predictive(500, random_seed=1)
    mu, sigma, xi = (drawn.prior[name].values[0] for name in ("mu", "sigma", "xi"))
    chance = stats.genextreme.cdf(drawn.prior_predictive["y"].values[0, :, 0], -xi, mu, sigma)
    laws = stats.norm(0.1, 0.2), stats.halfnorm(0, 4), stats.norm(0.1, 0.2), stats.uniform
    for draws, law in zip((mu, sigma, xi, chance), laws, strict=True):
        assert stats.kstest(draws, law.cdf).pvalue > 1e-4
    assert stats.pearsonr(mu, xi).pvalue > 1e-4


def test_log_prior_sensitivity_and_graph():
    model = stationary()
    idata = trace(model, mu=10, sigma=2.5, xi=-0.2)
    pm.stats.compute_log_prior(idata, model=model, **QUIET)
    pm.compute_log_likelihood(idata, model=model, **QUIET)
    for name, law in {
        "mu": stats.norm(10, 5),
        "sigma": stats.halfnorm(0, 4),
        "xi": stats.norm(0, 0.2),
    }.items():
        np.testing.assert_allclose(idata.log_prior[name], law.logpdf(idata.posterior[name]))
    assert az.psense_summary(idata, round_to=9).loc["xi", "prior"] > 0
    assert "sigma ~ Halfnormal" in pm.model_to_mermaid(model)
    assert "sigma ~ HalfNormal(0, 4)" in model.str_repr()


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_find_map_finds_the_mode_of_port_pirie():
    y = eb.datasets.portpirie()["sea_level"]
    with pm.Model():
        flat = {name: pm.Normal.dist(0, 1000) for name in ("mu", "sigma", "xi")}
        eb.GEV("y", *eb.gev_parameters(y, **flat), observed=y)
        mode = pm.find_MAP(return_inferencedata=True, jitter=False, **QUIET).posterior
    # Coles (2001), section 3.4.1.
    assert [mode[name].item() for name in flat] == pytest.approx([3.875, 0.198, -0.050], abs=1e-3)


@pytest.mark.parametrize("rows", [70, 9])
def test_new_covariates_leave_xi_alone(rows):
    model, future = trend(), np.linspace(3, 5, rows)
    idata = trace(model, level=10, rise=1, sigma=2, xi=-0.3)
    pm.set_data({"x": future}, model=model)
    drawn = pm.sample_posterior_predictive(idata, model, var_names=["y", "xi"], random_seed=1, **QUIET)
    at = idata.posterior.to_dataset().expand_dims(row=1, axis=-1)
    np.testing.assert_array_equal(drawn.posterior_predictive["xi"], idata.posterior["xi"])
    mu = at["level"].values + at["rise"].values * future
    chances = stats.genextreme.cdf(drawn.posterior_predictive["y"], -at["xi"], mu, at["sigma"])
    assert stats.kstest(chances.ravel(), "uniform").pvalue > 1e-4
    assert pm.sample_prior_predictive(2, model).prior_predictive["y"].shape == (1, 2, rows)


def range_of(model, name, **point):
    """The values of a variable at the two ends of its coordinate."""
    values = {value.name: point.get(value.name, 0.0) for value in model.value_vars}
    (natural,) = model.replace_rvs_by_values([model[name]])
    function = pytensor.function(model.value_vars, natural, on_unused_input="ignore")
    return [float(function(**values | {f"{name}_raw__": u})) for u in (-200.0, 200.0)]


def test_sampling_again_with_new_covariates_never_keeps_the_old_limits():
    model, point = trend(), {"level": 12, "rise": 3}
    sigma = float(model.replace_rvs_by_values([model["sigma"]])[0].eval({"sigma_raw__": 0.0}))
    assert range_of(pm.do(model, {"x": -X}), "xi", **point) == pytest.approx([-1, 10])
    for x in (X, -X):
        pm.set_data({"x": x}, model=model)
        z = (Y - 12 - 3 * x) / sigma
        assert range_of(model, "xi", **point) == pytest.approx([-1 / z.max(), -1 / z.min()])


@pytest.mark.parametrize("name", ["mu", "sigma", "xi"])
def test_do_gives_the_plain_model_with_that_parameter_fixed(name):
    fixed = {"mu": 10.0, "sigma": 3.0, "xi": -0.1}
    model = pm.do(stationary(), {name: fixed[name]})
    assert {v.name for v in model.free_RVs} == fixed.keys() - {name}
    theta = model.replace_rvs_by_values([model[each] for each in fixed])
    function = pytensor.function(model.value_vars, [model.logp(jacobian=False), *theta])
    logp, mu, sigma, xi = function(-0.3, -0.3)
    laws = {"mu": stats.norm(10, 5).logpdf(mu), "sigma": stats.halfnorm(0, 4).logpdf(sigma)}
    laws["xi"] = stats.norm(0, 0.2).logpdf(xi)
    expected = stats.genextreme.logpdf(Y, -xi, mu, sigma).sum() + sum(laws.values()) - laws[name]
    assert np.isfinite(expected) and logp == pytest.approx(expected)


def test_a_nested_model_takes_a_variable_of_its_parent_and_a_prior_may_be_hierarchical():
    with pm.Model() as model:
        xi, spread = pm.Normal("xi", 0, 0.2), pm.Gamma("spread", 4, 1)
        with pm.Model("site"):
            eb.gpd_parameters(Y, 0, sigma=pm.HalfNormal.dist(spread), xi=xi)
    idata = trace(model, 4, xi=-0.1, spread=3, **{"site::sigma": 5})
    found = pm.stats.compute_log_prior(idata, model=model, **QUIET).log_prior["site::sigma"]
    expected = stats.halfnorm.logpdf(idata.posterior["site::sigma"], 0, idata.posterior["spread"])
    np.testing.assert_allclose(found, expected)


@given(st.floats(-8, 12), st.floats(0.05, 20), st.floats(-1.5, 1.5))
def test_a_coordinate_exists_just_where_the_data_are_inside_the_support(mu, sigma, xi):
    room = (1 + xi * (np.array([0.0, 4.0]) - mu) / sigma).min()
    cases = (ScaleFromGap(0.0, 4.0, 3.0), sigma, mu), (LocationOfRanks(0.0, 1.0, 4.0, 9.0, 2.0), mu, sigma)
    for coordinate, value, other in cases:
        with np.errstate(all="ignore"):
            u = coordinate.encode(value, other, xi)
        if room > 1e-6:
            assert coordinate.decode(u, other, xi)[0] == pytest.approx(value, abs=1e-6)
        elif room < -1e-6:
            assert np.isnan(u)
